"""Taking excluded rows out of a study, if it cannot be read with them.

An excluded row usually stays, so that listings show it. But a subject who got the wrong product
contradicts the design, and an excluded sample may hold any text.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Generic, TypeAlias, TypeVar

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..columns.roles import Columns, assign_columns
from ..table import RawTable
from ..values.cells import encode, period_number
from ..values.labels import label_key
from ..values.sample_times import read_times
from .exclusions import NEAR_IN_HOURS, Edit, Keys, Mask
from .schema import StudyExclusion

T = TypeVar("T")
SetAside: TypeAlias = dict[StudyExclusion, Edit]


@attrs.frozen
class Builder(Generic[T]):
    """How to build something from a table, and how to ask it for each subject's sequence."""

    build: Callable[[Columns], T]
    sequences: Callable[[T], Mapping[str, object]]

    def attempt(self, found: Columns) -> T | StudyError:
        try:
            return self.build(found)
        except StudyError as error:
            return error

    def count(self, built: T) -> int:
        return len(set(self.sequences(built).values()))


def build_with_exclusions(
    found: Columns, exclusions: Sequence[StudyExclusion], builder: Builder[T]
) -> tuple[T, SetAside]:
    """Build with as many of the excluded rows as fit, and return those that were set aside."""
    if not (candidates := [each for each in exclusions if each.metric is None]):
        return builder.build(found), {}
    whole = builder.attempt(found)
    if not isinstance(whole, StudyError) and _adds_no_sequence(
        builder.sequences(whole), candidates
    ):
        return whole, {}
    keys = keys_of_rows(found)
    aside = {e: rows for e in candidates if (rows := _rows_of(e, keys, found)).any()}
    best = builder.attempt(_without(found, aside.values())) if aside else whole
    if isinstance(best, StudyError):
        if isinstance(whole, StudyError):
            raise best
        return whole, {}
    for exclusion in list(aside):
        trial = builder.attempt(_without(found, [r for e, r in aside.items() if e != exclusion]))
        if not isinstance(trial, StudyError) and builder.count(trial) <= builder.count(best):
            best = trial
            del aside[exclusion]
    return best, _edits(found, keys, aside)


def without_unreadable(
    table: RawTable, exclusions: Sequence[StudyExclusion], label: Callable[[RawTable], T]
) -> tuple[T, SetAside]:
    """Read a table's labels. If that fails, set aside each excluded profile that is to blame."""
    try:
        return label(table), {}
    except StudyError:
        found, candidates = assign_columns(table), [e for e in exclusions if e.is_of_profiles]
        if not candidates or "subject" not in found.roles:
            raise
    keys = keys_of_rows(found)
    aside = {e: rows for e in candidates if (rows := keys.named_by(e)).any()}
    best = label(_without(found, aside.values()).table)
    for exclusion in list(aside):
        with suppress(StudyError):
            best = label(_without(found, [r for e, r in aside.items() if e != exclusion]).table)
            del aside[exclusion]
    return best, _edits(found, keys, aside)


def _edits(found: Columns, keys: Keys, aside: Mapping[StudyExclusion, Mask]) -> SetAside:
    return {
        e: Edit(e, keys.subjects(rows), set_aside=found.table.take(np.flatnonzero(rows).tolist()))
        for e, rows in aside.items()
    }


def _adds_no_sequence(sequences: Mapping[str, object], made: Sequence[StudyExclusion]) -> bool:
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


def _rows_of(exclusion: StudyExclusion, keys: Keys, found: Columns) -> Mask:
    rows = keys.named_by(exclusion)
    if exclusion.time is None:
        return rows
    if len(np.unique(keys.period[rows])) == 1:
        profile = np.unique([keys.subject, keys.period], axis=1, return_inverse=True)[1].ravel()
        with suppress(StudyError):
            read = read_times(found, profile, np.zeros_like(rows))
            for times in (read.nominal, read.time):
                if (near := rows & (np.abs(times - exclusion.time) < NEAR_IN_HOURS)).any():
                    return np.asarray(near)
    return np.zeros_like(rows)


def _without(found: Columns, masks: Collection[Mask]) -> Columns:
    if not masks:
        return found
    kept = np.flatnonzero(~np.any(list(masks), axis=0)).tolist()
    # With nothing left, the table's own fault is the one to report.
    return attrs.evolve(found, table=found.table.take(kept)) if kept else found
