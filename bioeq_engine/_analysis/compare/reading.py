"""Reading one study for several rulesets, of which some may exclude rows that do not fit."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from ..._base.errors import RulesetError, StudyError
from ..._pk.nca.protocol import source_ruleset
from ..._rules.rulesets.record import RulesetRecord
from ..._study.file.source import StudySource
from ..._study.record import StudyRecord
from ..planned_exclusions import read_under

Reader = Callable[[StudySource], StudyRecord]

NEEDS_EXCLUSIONS = (
    "the data cannot be read without the rows that another ruleset excludes; to judge them under "
    "this one too, write those [[exclusions]] in the study file"
)


def read_under_any(
    named: Sequence[RulesetRecord], source: StudySource, read: Reader
) -> tuple[StudyRecord, bool]:
    """Read a study, and say whether that needed the exclusions of a ruleset.

    Those of the named rulesets are tried, or else those of the study file's.
    """
    try:
        return read(source), False
    except StudyError:
        plans: list[RulesetRecord | None] = [*named]
        with suppress(RulesetError):
            plans = plans or [source_ruleset(source)]
        for plan in plans:
            if study := readable_under(plan, source, read):
                return study, True
        raise


def readable_under(
    ruleset: RulesetRecord | None, source: StudySource, read: Reader
) -> StudyRecord | None:
    """Return the study without the rows that a ruleset excludes, if it has any and that helps."""
    if ruleset and ruleset.contents.exclusions:
        with suppress(StudyError):
            return read_under(ruleset, source, read)
    return None
