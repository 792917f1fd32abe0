"""Reading a study that is consistent only without what the ruleset's plan excludes."""

from collections.abc import Callable, Iterable

import attrs

from .._errors import StudyError
from .._rulesets.record import RulesetRecord
from .._study.file.exclusions import UnmatchedError
from .._study.file.schema import StudyExclusion
from .._study.file.source import StudySource
from .._study.record import StudyRecord


def read_under(
    ruleset: RulesetRecord, source: StudySource, read: Callable[[StudySource], StudyRecord]
) -> StudyRecord:
    """Read a study. If that fails, set aside the rows that the ruleset excludes anyway.

    They become exclusions of the study's own, so that `verify` reads the data in the same way.
    """
    try:
        return read(source)
    except StudyError as error:
        planned = [
            StudyExclusion(
                subject=each.subject, period=each.period, reason=f"{each.reason} ({ruleset.id})"
            )
            for each in ruleset.contents.exclusions
            if each.metric is None
        ]
        if not planned:
            raise
        try:
            study = read(_excluding(source, planned))
        except UnmatchedError:
            raise error from None
    needed = [edit.entry for edit in study.log.edits if edit.set_aside]
    return read(_excluding(source, (each for each in planned if each in needed)))


def _excluding(source: StudySource, exclusions: Iterable[StudyExclusion]) -> StudySource:
    keys = [attrs.asdict(each, filter=lambda _, value: value is not None) for each in exclusions]
    return source.changed({"exclusions": keys})
