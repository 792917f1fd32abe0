"""Taking excluded rows out of a study, if it cannot be read with them.

An excluded row usually stays, so that listings show it. But a subject who got the wrong product
contradicts the design, and an excluded sample may hold any text.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..._rules.model.dataset import Mask
from ..columns.roles import Columns
from ..values.cells import encode, period_number
from ..values.labels import label_key
from .exclusions import Edit, Keys
from .schema import StudyExclusion
from .source import StudySource

T = TypeVar("T")
SetAside: TypeAlias = dict[StudyExclusion, Edit]


@attrs.frozen
class Step(Generic[T]):
    """A step of reading that excluded rows may disturb.

    `sequences` gives each subject's sequence, once the step knows them. `sample` marks the row
    of the sample at some hour, among those of one subject and period.
    """

    build: Callable[[Columns], T]
    sequences: Callable[[T], Mapping[str, object]] = lambda _: {}
    sample: Callable[[Columns, Keys, Mask, float], Mask] | None = None

    def attempt(self, found: Columns) -> T | StudyError:
        try:
            return self.build(found)
        except StudyError as error:
            return error

    def count(self, built: T) -> int:
        return len(set(self.sequences(built).values()))


def without_misfits(found: Columns, source: StudySource, step: Step[T]) -> tuple[T, SetAside]:
    """Take a step with as many of the excluded rows as fit, and return those that were set aside.

    Only trying shows which they are, since a row that does not fit can make another look wrong.
    The rows that a ruleset excludes are tried last.
    """
    own = [each for each in source.exclusions() if each.metric is None]
    whole = step.attempt(found)
    if not isinstance(whole, StudyError) and adds_no_sequence(step.sequences(whole), own):
        return whole, {}
    best, aside = whole, {}
    tiers = [own, [*source.planned, *own]] if isinstance(whole, StudyError) else [own]
    for tier in filter(None, tiers if "subject" in found.roles else ()):
        keys = keys_of_rows(found)
        aside = {e: rows for e in tier if (rows := _rows_of(e, keys, found, step)).any()}
        if not isinstance(best := step.attempt(_without(found, aside.values())), StudyError):
            break
    if isinstance(best, StudyError):
        if isinstance(whole, StudyError):
            raise best
        return whole, {}
    for exclusion in list(aside):
        trial = step.attempt(_without(found, [r for e, r in aside.items() if e != exclusion]))
        if not isinstance(trial, StudyError) and step.count(trial) <= step.count(best):
            best = trial
            del aside[exclusion]
    return best, _edits(found, keys, aside)


def _rows_of(exclusion: StudyExclusion, keys: Keys, found: Columns, step: Step[T]) -> Mask:
    rows = keys.named_by(exclusion)
    if exclusion.where:
        return np.zeros_like(rows)
    if exclusion.time is None:
        return rows
    return step.sample(found, keys, rows, exclusion.time) if step.sample else np.zeros_like(rows)


def _edits(found: Columns, keys: Keys, aside: Mapping[StudyExclusion, Mask]) -> SetAside:
    return {
        e: Edit(e, keys.subjects(rows), set_aside=found.table.take(np.flatnonzero(rows).tolist()))
        for e, rows in aside.items()
    }


def adds_no_sequence(sequences: Mapping[str, object], made: Sequence[StudyExclusion]) -> bool:
    """Say whether every sequence has a subject of whom no period is excluded."""
    named = {label_key(each.subject) for each in made if each.subject and each.is_of_profiles}
    others = {sequence for name, sequence in sequences.items() if label_key(name) not in named}
    return others == set(sequences.values())


def keys_of_rows(found: Columns) -> Keys:
    names, subject = encode(found.cells("subject"))
    if "period" not in found.roles:
        # Parallel groups have one period. In paired data, the table does not say which is which.
        labels = found.cells("treatment") if "treatment" in found.roles else [""] * len(subject)
        is_parallel = len(set(zip(subject.tolist(), labels, strict=True))) == len(names)
        return Keys(names, subject, np.full_like(subject, 1 if is_parallel else 0))
    periods, codes = encode(found.cells("period"))
    return Keys(names, subject, np.array([period_number(each) or 0 for each in periods])[codes])


def _without(found: Columns, masks: Collection[Mask]) -> Columns:
    if not masks:
        return found
    kept = np.flatnonzero(~np.any(list(masks), axis=0)).tolist()
    # With nothing left, the table's own fault is the one to report.
    return attrs.evolve(found, table=found.table.take(kept)) if kept else found
