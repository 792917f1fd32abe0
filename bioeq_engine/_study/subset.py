"""Selecting rows of a study, and finding the design that they form."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._base.wording import quoted, suggestion
from .._rules.model.dataset import Mask
from .._rules.model.design import Layout, sequence_label
from .._rules.model.nca_settings import LambdaZRange
from ..numerics import IntArray
from .columns.roles import MISSING
from .file.parsing import key_error
from .record import Rows, StudyRecord
from .row_columns import column_by_row, role_named
from .samples import samples_where
from .values.cells import period_number

_KEY = "comparisons"
_UNKNOWN = -1


def rows_where(study: StudyRecord, where: Mapping[str, Any]) -> Mask:
    """Mark the rows that have one of the wanted values in each of the named columns."""
    chosen = np.ones(len(study.rows.subject), dtype=np.bool_)
    for header, wanted in where.items():
        cells, is_period = _cells(study, header), role_named(study, header) == "period"
        keys, matching = np.array([_key(cell) for cell in cells]), np.zeros_like(chosen)
        for value in map(str, wanted if isinstance(wanted, list) else [wanted]):
            own = keys == _key(str(period_number(value) or value) if is_period else value)
            if not own.any():
                advice = suggestion(value, sorted(set(cells)))
                of = f" of {study.part.analyte}" if study.part.analyte else ""
                problem = f"no row{of} has {quoted(value)} for {header}. {advice}"
                raise key_error(study.source.name, _KEY, problem)
            matching |= own
        chosen &= matching
    return chosen


def _cells(study: StudyRecord, header: str) -> list[str]:
    if (role := role_named(study, header)) == "period":
        return list(map(str, study.rows.period.tolist()))
    if role == "sequence":
        return [study.sequences[code] for code in study.rows.sequence.tolist()]
    column = column_by_row(study, header, _KEY)
    for row in (row for row, cell in enumerate(column.cells) if cell.lower() in MISSING):
        raise column.error(
            "missing-label", "it is empty, so no comparison can claim this row. Fill it in.", row
        )
    return column.cells


def _key(text: str) -> str:
    """Return a key that is equal for `Fed` and `fed`, and for `20` and `20.0`."""
    try:
        return repr(float(text.replace(",", ".")))
    except ValueError:
        return " ".join(text.casefold().split())


def own_periods(study: StudyRecord, treatments: set[str]) -> Mask:
    """Mark the periods that give these treatments, if no other is given in them; else all rows."""
    given = [set(labels) for labels in zip(*study.layout.sequences, strict=True)]
    if any(labels & treatments and labels - treatments for labels in given):
        return np.ones(len(study.rows.subject), dtype=np.bool_)
    return np.array([labels <= treatments for labels in given])[study.layout_period - 1]


def subset(study: StudyRecord, chosen: Mask) -> StudyRecord:
    """Return the study of the chosen rows, with only their periods. Those keep their numbers."""
    rows, at = study.rows, np.flatnonzero(chosen)
    subjects, subject = np.unique(rows.subject[at], return_inverse=True)
    selected = _selected_periods(study, chosen, subjects)
    periods = np.flatnonzero(selected.any(axis=0)).tolist()
    planned = [study.layout.sequences[code] for code in study.sequence_by_subject()[subjects]]
    # A period that serves some subjects only holds, for the others, a treatment in brackets.
    each = [
        tuple(sequence[p] if own[p] else f"({sequence[p]})" for p in periods)
        for sequence, own in zip(planned, selected, strict=True)
    ]
    sequences = sorted(set(each), key=sequence_label)
    kept = Rows(
        tuple(rows.subject_names[code] for code in subjects),
        subject,
        np.array([sequences.index(own) for own in each])[subject],
        rows.period[at],
        rows.treatment[at],
    )
    columns = attrs.evolve(study.columns, table=study.columns.table.take(at.tolist()))
    if samples := study.samples:
        samples, ranges = samples_where(samples, chosen[samples.profile])[0], samples.fit_ranges
        samples = attrs.evolve(samples, labels=columns, fit_ranges=ranges_within(ranges, kept))
    earlier = study.part.positions
    return attrs.evolve(
        study,
        columns=columns,
        rows=kept,
        layout=Layout(tuple(sequences), study.reference),
        data=study.data.where(at),
        samples=samples,
        part=attrs.evolve(
            study.part,
            periods=tuple(study.period_numbers[p] for p in periods),
            positions=at if earlier is None else earlier[at],
        ),
    )


def _selected_periods(study: StudyRecord, chosen: Mask, subjects: IntArray) -> Mask:
    """Say for each of these subjects and each period whether it is selected.

    Where a subject has no row, a complete subject of the same sequence and pattern shows it; or
    else the period is selected if all its rows are.
    """
    state = np.full((len(study.subjects), study.layout.periods), _UNKNOWN)
    state[study.rows.subject, study.layout_period - 1] = chosen
    state, sequence = state[subjects], study.sequence_by_subject()[subjects]
    usual = (state == 1).any(axis=0) & ~(state == 0).any(axis=0)
    is_complete = (state != _UNKNOWN).all(axis=1)
    for index in np.flatnonzero(~is_complete):
        known = state[index] != _UNKNOWN
        alike = is_complete & (sequence == sequence[index])
        alike &= (state[:, known] == state[index, known]).all(axis=1)
        state[index, ~known] = (state[alike.argmax()] if alike.any() else usual)[~known]
    return np.asarray(state == 1)


def ranges_within(ranges: tuple[LambdaZRange, ...], rows: Rows) -> tuple[LambdaZRange, ...]:
    """Keep the manual terminal fits that concern these rows."""
    names = [rows.subject_names[code] for code in rows.subject.tolist()]
    present = {*zip(names, rows.period.tolist(), strict=True), *((name, None) for name in names)}
    return tuple(each for each in ranges if (each.subject, each.period) in present)
