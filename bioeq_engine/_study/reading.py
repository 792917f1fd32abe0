"""From a file or DataFrame to a validated study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import numpy as np

from .._errors import StudyError
from .._model.design import Layout
from .._wording import listing, quoted, suggestion
from ..numerics import IntArray
from .cells import encode, read_labels, read_periods
from .columns import FACTORS, Columns, assign_columns
from .consistency import check_rows
from .sequences import read_sequences
from .study import Rows, Study
from .table import Table, table_from_file, table_from_frame

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_NESTING_ROLES = ("sequence", *FACTORS)
# Far above any real study; beyond it a column has been taken for the wrong role.
_MOST_TREATMENTS = 26


class ReadOptions(TypedDict, total=False):
    """The keywords of `read_study`, for the functions that pass them on."""

    columns: Mapping[str, str] | None
    reference: str | None
    subjects_within: str | Iterable[str]


def as_study(data: Data | Study, options: ReadOptions) -> Study:
    if not isinstance(data, Study):
        return read_study(data, **options)
    if options:
        raise StudyError(f"The study has been read. Give {listing(options)} to read_study instead.")
    return data


def read_study(
    data: Data,
    *,
    columns: Mapping[str, str] | None = None,
    reference: str | None = None,
    subjects_within: str | Iterable[str] = (),
) -> Study:
    """Read and validate a study with one row per subject and period.

    Parameters
    ----------
    data
        The path of a CSV file, or a DataFrame.
    columns
        Headers by role or metric, such as `{"subject": "ID", "cmax": "PK"}`.
    reference
        The reference treatment's label, if it is not `R`.
    subjects_within
        `sequence`, `group` or `stage`, if subject numbers start again in each.

    Raises
    ------
    StudyError
        With the row and column at fault, and what to do.
    """
    found = assign_columns(_table(data), columns or {})
    nesting = as_list(subjects_within)
    treatments, treatment = _read_treatments(found)
    sequences, sequence, period = _read_schedule(found, treatments, treatment)
    layout = Layout(sequences, _choose_reference(found, treatments, reference))
    subjects, subject = encode(_subject_labels(found, nesting, layout, sequence))
    rows = Rows(subjects, subject, sequence, period, np.array(treatments)[treatment])
    check_rows(found, rows, layout)
    options = {
        "columns": {key: str(header) for key, header in (columns or {}).items()},
        "reference": layout.reference,
        "subjects_within": nesting,
    }
    return Study(found, rows, layout, options)


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """Accept one name where several are allowed, and drop repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names or ())))


def _table(data: Data) -> Table:
    if isinstance(data, str | os.PathLike):
        return table_from_file(Path(data))
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        raise StudyError(f"Give a study as a path or a DataFrame, not as {type(data).__name__}.")
    return table_from_frame(data)


def _read_treatments(found: Columns) -> tuple[tuple[str, ...], IntArray]:
    table, column = found.table, found.role("treatment")
    cells = read_labels(table, column, "treatment")
    treatments, codes = encode(cells)
    if not 2 <= len(treatments) <= _MOST_TREATMENTS:
        raise table.error(
            f"a study needs 2 to {_MOST_TREATMENTS} treatments, and this column holds "
            f"{listing(map(quoted, treatments))}. Check that it is the right column and complete.",
            column=column,
        )
    seen: dict[str, str] = {}
    for label in treatments:
        if (other := seen.setdefault(label.casefold(), label)) != label:
            raise table.error(
                f"the treatments {quoted(other)} and {quoted(label)} differ only in case. "
                "Spell each treatment in one way.",
                *sorted([cells.index(other), cells.index(label)]),
                column=column,
            )
    return treatments, codes


def _read_schedule(
    found: Columns, treatments: tuple[str, ...], treatment: IntArray
) -> tuple[tuple[tuple[str, ...], ...], IntArray, IntArray]:
    """The sequences, and each row's sequence and period. Parallel groups may omit both columns."""
    table = found.table
    subjects = table.columns[found.role("subject")]
    one_row_each = len(set(subjects)) == len(subjects)
    column = found.role(
        "treatment" if one_row_each and "sequence" not in found.roles else "sequence"
    )
    cells = read_labels(table, column, "sequence")
    sequences, sequence = read_sequences(table, column, cells, treatments)
    if len(sequences[0]) == 1 and "period" not in found.roles:
        return sequences, sequence, np.ones_like(treatment)
    return sequences, sequence, read_periods(table, found.role("period"))


def _choose_reference(found: Columns, treatments: tuple[str, ...], chosen: str | None) -> str:
    wanted = "R" if chosen is None else str(chosen).strip()
    for label in treatments:
        if label.casefold() == wanted.casefold():
            return label
    if chosen is None:
        problem = (
            f"none of the treatments {listing(map(quoted, treatments))} is labelled R. "
            "Say which is the reference with --reference LABEL."
        )
    else:
        problem = f"the reference {quoted(wanted)} is not there. {suggestion(wanted, treatments)}"
    raise found.table.error(problem, column=found.role("treatment"))


def _subject_labels(
    found: Columns, nesting: list[str], layout: Layout, sequence: IntArray
) -> Sequence[str]:
    labels = read_labels(found.table, found.role("subject"), "subject")
    for role in nesting:
        if role not in _NESTING_ROLES:
            raise StudyError(
                f"--subjects-within cannot be {quoted(role)}. {suggestion(role, _NESTING_ROLES)}"
            )
        outer = (
            np.array(layout.labels)[sequence].tolist()
            if role == "sequence"
            else read_labels(found.table, found.role(role), role)
        )
        labels = [f"{level}/{label}" for level, label in zip(outer, labels, strict=True)]
    return labels
