"""Where an analysis departs from its study file."""

from collections.abc import Iterator

from ..._base.errors import BioeqError, RulesetError
from ..._base.problems import option
from ..._pk.nca.protocol import optional_ruleset, source_ruleset
from ..._rules.model.finding import Finding
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import current_fitting
from ..._rules.rulesets.loading import RulesetLike
from ..._rules.rulesets.overrides import with_scheme
from ..._rules.rulesets.record import DRUGS, RulesetRecord
from ..._study.file.source import StudySource
from ..._study.reading import read_source
from ..._study.record import StudyRecord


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
        layout = read_source(source).layout
    except BioeqError:  # The data's own fault is reported once a ruleset is named.
        return "`bioeq rulesets` lists them."
    fitting = current_fitting(layout, default_index())
    kinds = [
        f"{heading}: {', '.join(ids)}."
        for drug, heading in DRUGS.items()
        if (ids := [each.id for each in fitting if each.drug == drug])
    ]
    if not kinds:
        return "`bioeq rulesets` lists them."
    return f"Use the protocol's. These fit the design {'/'.join(layout.labels)}. {' '.join(kinds)}"


def about_study_file(study: StudyRecord, ruleset: RulesetRecord) -> Iterator[Finding]:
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
