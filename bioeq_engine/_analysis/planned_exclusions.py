"""Reading a study that is consistent only without what the ruleset's plan excludes."""

from collections.abc import Callable

import attrs

from .._base.errors import StudyError
from .._rules.rulesets.record import RulesetRecord
from .._study.file.schema import StudyExclusion
from .._study.file.source import StudySource
from .._study.record import StudyRecord


def read_under(
    ruleset: RulesetRecord | None, source: StudySource, read: Callable[[StudySource], StudyRecord]
) -> StudyRecord:
    """Read a study. If that fails, set aside the rows that the ruleset excludes anyway."""
    try:
        return read(source)
    except StudyError:
        planned = [
            StudyExclusion(subject=each.subject, period=each.period, reason=each.reason)
            for each in (ruleset.contents.exclusions if ruleset else ())
            if each.metric is None
        ]
        if not planned:
            raise
    study = read(attrs.evolve(source, planned=tuple(planned)))
    needed = [edit.entry for edit in study.log.edits if edit.set_aside]
    return read(attrs.evolve(source, planned=tuple(each for each in planned if each in needed)))
