"""The ruleset that a study file names, and the NCA settings of both together."""

import attrs

from ..._base.errors import RulesetError
from ..._base.problems import option
from ..._base.wording import listing
from ..._rules.model.finding import Finding
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.rulesets.loading import RulesetLike, as_ruleset
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.parsing import key_error
from ..._study.file.source import StudySource


def optional_ruleset(given: RulesetLike | None, source: StudySource) -> RulesetRecord | None:
    """Return the ruleset that was given, or else the one that the study file names."""
    return source_ruleset(source) if given is None else as_ruleset(given)


def source_ruleset(source: StudySource) -> RulesetRecord | None:
    if (name := source.ruleset()) is None:
        return None
    try:
        return as_ruleset(name)
    except RulesetError as error:
        raise RulesetError.at_key(source.name, "ruleset", error.message, error.code) from error


def with_dosing(settings: NcaSettings, source: StudySource) -> NcaSettings:
    """Add the study file's [dosing] to a ruleset's settings."""
    if not (given := source.file.dosing.given()):
        return settings
    try:
        return attrs.evolve(settings, **given)
    except ValueError as error:
        raise key_error(source.name, "dosing", f"with the ruleset's settings, {error}") from None


def other_analytes(source: StudySource) -> list[Finding]:
    """Warn that only one of the study file's analytes is read, unless that one was asked for."""
    if len(analytes := source.file.analytes) < 2 or "analyte" in source.file.reading:
        return []
    others = listing(analytes[1:], last="or")
    message = (
        f"This is {analytes[0]} alone. For {others}, run it again with "
        + option("reading.analyte", hint="NAME")
        + "."
    )
    return [Finding("one-analyte", "warning", message)]
