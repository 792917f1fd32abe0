"""The ruleset and the methods that a study file declares, and where an analysis departs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..._base.errors import BioeqError, RulesetError
from ..._base.problems import Place, option, worded
from ..._rules.judging.study_types import PK
from ..._rules.model.finding import Finding
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import MisfitError, current_fitting
from ..._rules.rulesets.loading import RulesetLike
from ..._rules.rulesets.overrides import with_scheme
from ..._rules.rulesets.record import DRUGS, RulesetRecord
from ..._study.file.source import StudySource
from ..._study.whole import WholeStudy
from ..opening import open_study, optional_ruleset, source_ruleset
from ..steps import Request

# Each is a key of the study file and a field of the request.
_OPTIONS = ("two_stage", "adjust")


def _declared(source: StudySource) -> dict[str, Any]:
    return {key: value for key in _OPTIONS if (value := getattr(source.file, key)) is not None}


@contextmanager
def as_declared(request: Request, source: StudySource) -> Iterator[Request]:
    """Fill what the request leaves open from the study file. A fault then names the file's key."""
    taken = {key: text for key, text in _declared(source).items() if getattr(request, key) is None}
    try:
        yield request._replace(**taken)
    except RulesetError as error:
        if isinstance(error, MisfitError) or not (
            keys := [r.key for r in error.remedies if r.key in taken]
        ):
            raise
        as_keys = worded(error.message, lambda mention: f"key {mention.remedy.key}")
        place = Place(file=source.name, key=keys[0])
        raise RulesetError(f"{source.name}, {as_keys}", code="invalid-key", place=place) from None


def overrides(request: Request, source: StudySource) -> Iterator[Finding]:
    """Warn of each declared method that an option replaced."""
    for key, own in _declared(source).items():
        if (used := getattr(request, key)) != own:
            message = (
                f"The study file has {key} = {own}. An option overrides it with {used}, so this "
                "analysis is not the protocol's."
            )
            yield Finding("option-overrides", "warning", message)


def required_ruleset(given: RulesetLike | None, source: StudySource) -> RulesetRecord:
    if (ruleset := optional_ruleset(given, source)) is None:
        raise RulesetError(
            "No ruleset is named. Give "
            + option("ruleset", hint="ID")
            + ', or write ruleset = "ID" in a study file. '
            + _advice(source),
            code="no-ruleset",
        )
    return ruleset


def _advice(source: StudySource) -> str:
    """Name the agencies' current rulesets that fit the study, for each kind of drug."""
    try:
        study = open_study(source)
    except BioeqError:  # The data's own fault is reported once a ruleset is named.
        return "`bioeq rulesets` lists them."
    layout, own = study.analytes[0].layout, study.study_type.name
    if own != PK:
        return f"`bioeq rulesets --study-type {own}` lists them."
    fitting = current_fitting(layout, default_index())
    kinds = [
        f"{heading}: {', '.join(ids)}."
        for drug, heading in DRUGS.items()
        if (ids := [each.id for each in fitting if each.drug == drug])
    ]
    if not kinds:
        return "`bioeq rulesets` lists them."
    return f"Use the protocol's. These fit the design {'/'.join(layout.labels)}. {' '.join(kinds)}"


def about_study_file(study: WholeStudy, ruleset: RulesetRecord) -> Iterator[Finding]:
    """Report where the analysis departs from the study file."""
    if study.file.ruleset is not None and not _is_the_protocols(ruleset, study.source):
        message = (
            f"The study file names the ruleset {study.file.ruleset}. This analysis overrides it "
            f"with {ruleset.id}, so it is not the protocol's."
        )
        yield Finding("ruleset-overridden", "note", message)
    for key in study.source.overridden():
        yield Finding("option-overrides", "note", f"An option overrides the study file's {key}.")


def _is_the_protocols(ruleset: RulesetRecord, source: StudySource) -> bool:
    try:
        if named := source_ruleset(source):
            named = with_scheme(named, ruleset.scheme_as_given, replace=False)
    except RulesetError:
        return False
    return named is ruleset or (named is not None and named.sha256() == ruleset.sha256())
