"""The ruleset that a study file names."""

from .._errors import RulesetError
from .._rulesets.loading import RulesetLike, as_ruleset
from .._rulesets.record import RulesetRecord
from .._study.file.source import StudySource


def optional_ruleset(given: RulesetLike | None, source: StudySource) -> RulesetRecord | None:
    """Return the ruleset that was given, or else the one that the study file names."""
    return source_ruleset(source) if given is None else as_ruleset(given)


def source_ruleset(source: StudySource) -> RulesetRecord | None:
    if (name := source.ruleset()) is None:
        return None
    try:
        return as_ruleset(name)
    except RulesetError as error:
        raise RulesetError(f"{source.name}, key ruleset: {error}") from error
