"""A study's rows once they are read: typed columns, each cell's place, and what is excluded."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import StudyError
from ..._base.problems import Place
from ...numerics import IntArray
from .metrics import metric_key

Mask = NDArray[np.bool_]
USABLE = -1


class Cells(Protocol):
    """The table that the rows were read from."""

    def place(self, rows: Sequence[int] = (), column: int | None = None) -> Place: ...

    def error(
        self, code: str, problem: str, *rows: int, column: int | None = None
    ) -> StudyError: ...


@attrs.frozen(eq=False)
class TypedColumn:
    """One column's labels or numbers. A number that is missing, or is text, is NaN.

    A cell that cannot be used is refused only if its row is analysed. For such a row, `faults`
    has the number from which `refusal` makes the error. `position` is the column's in the table.
    """

    values: NDArray[Any]
    unit: str | None = None
    position: int | None = None
    faults: IntArray | None = None
    refusal: Callable[[int], StudyError] | None = None
    is_text: Mask | None = None
    is_logged: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.is_text is None or not self.is_text.any()

    @cached_property
    def has_values(self) -> bool:
        return not (self.is_numeric and np.isnan(self.values).all())

    def take(self, rows: Mask | IntArray) -> TypedColumn:
        faults = None if self.faults is None else self.faults[rows]
        is_text = None if self.is_text is None else self.is_text[rows]
        return attrs.evolve(self, values=self.values[rows], faults=faults, is_text=is_text)

    def check(self, wanted: Mask | bool = True) -> None:
        """Refuse the first wanted row that cannot be used."""
        if self.faults is not None and self.refusal is not None:
            faults = self.faults[(self.faults != USABLE) & wanted]
            if len(faults):
                raise self.refusal(int(faults[0]))

    def refusing(self, wrong: Mask, refusal: Callable[[int], StudyError]) -> TypedColumn:
        """Add a fault to these rows. One that a row has already comes first."""
        if not wrong.any():
            return self
        known, earlier = self.faults, self.refusal
        first = 0 if known is None else int(known.max()) + 1
        faults = np.where(wrong, first + np.arange(len(wrong)), USABLE)
        return attrs.evolve(
            self,
            faults=faults if known is None else np.where(known == USABLE, faults, known),
            refusal=lambda at: earlier(at) if earlier and at < first else refusal(at - first),
        )


@attrs.frozen
class Excluded:
    """Why a row is left out, and by whom: the `study file`, a `ruleset` or a `check`.

    `metrics` has the keys of the metrics concerned; None stands for the whole row.
    """

    reason: str
    by: str
    metrics: frozenset[str] | None = None


@attrs.frozen(eq=False, repr=False)
class Dataset:
    """The rows of a study, with a column for each role.

    `data["time"]` is an array: of text for labels, and of floats for numbers and flags, with NaN
    where a cell is empty. A flag is 1 or 0. If a cell cannot be read, asking for its column raises
    the `StudyError` that names it. `"batch" in data` says whether the file has an optional role.
    """

    _columns: Mapping[str, TypedColumn]
    _cells: Cells
    _rows: IntArray  # Each row's position among the cells.
    _excluded: NDArray[np.object_]  # For each row, None or a tuple of `Excluded`.
    _tables: Mapping[str, Dataset | None] = attrs.field(factory=dict)  # None stands for itself.
    _dividing: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, role: str) -> bool:
        return role in self._columns

    def __getitem__(self, role: str) -> NDArray[Any]:
        self._columns[role].check()
        return self._columns[role].values.copy()

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def unit(self, role: str) -> str | None:
        """Return the unit of a role's numbers; None if neither the file nor the user gave one."""
        return self._columns[role].unit

    def where(self, keep: Mask | IntArray) -> Dataset:
        """Return the rows for which `keep` is true."""
        columns = {name: column.take(keep) for name, column in self._columns.items()}
        return attrs.evolve(
            self, columns=columns, rows=self._rows[keep], excluded=self._excluded[keep]
        )

    def with_labels(self, role: str, labels: NDArray[np.str_]) -> Dataset:
        """Return the same rows with other labels for a role, which need not be there yet."""
        return with_columns(self, {role: TypedColumn(labels)})

    def table(self, name: str) -> Dataset | None:
        """Return the rows of a further table that belong to this part; None if it has none."""
        if (other := self._tables.get(name)) is None:
            return self if name in self._tables else None
        for role in (role for role in self._dividing if role in other):
            other = other.where(np.isin(other[role], self[role]))
        return other if len(other) else None

    def place(self, rows: Mask | None = None, role: str | None = None) -> Place:
        """Return where these rows, and the column of this role, are in the file."""
        return self._cells.place(*self._located(rows, role))

    def error(
        self, code: str, problem: str, rows: Mask | None = None, role: str | None = None
    ) -> StudyError:
        """Make a refusal that names the file, these rows and the column, and then the problem."""
        positions, column = self._located(rows, role)
        return self._cells.error(code, problem, *positions, column=column)

    def _located(self, rows: Mask | None, role: str | None) -> tuple[list[int], int | None]:
        positions = [] if rows is None else sorted(self._rows[rows].tolist())
        return positions, None if role is None else self._columns[role].position


# The engine's own access to a data set. Plugins get only the class's public members.
# ruff: noqa: SLF001


def new_dataset(columns: Mapping[str, TypedColumn], cells: Cells, count: int) -> Dataset:
    return Dataset(columns, cells, np.arange(count), np.full(count, None, dtype=np.object_))


def typed_column(data: Dataset, name: str) -> TypedColumn:
    return data._columns[name]


def with_columns(data: Dataset, columns: Mapping[str, TypedColumn]) -> Dataset:
    return attrs.evolve(data, columns={**data._columns, **columns})


def with_tables(
    data: Dataset, tables: Mapping[str, Dataset | None], dividing: tuple[str, ...]
) -> Dataset:
    return attrs.evolve(data, tables=tables, dividing=dividing)


def as_given(data: Dataset, as_read: Dataset) -> Dataset:
    """Return the rows with the columns that were read. A metric may have taken a role's name."""
    return attrs.evolve(data, columns=as_read._columns)


def excluding(data: Dataset, marks: Iterable[tuple[IntArray, Excluded]]) -> Dataset:
    """Return the data set with a further reason for each group of rows. No row is deleted."""
    column = data._excluded.copy()
    for rows, reason in marks:
        for row in rows.tolist():
            column[row] = (*(column[row] or ()), reason)
    return attrs.evolve(data, excluded=column)


def reasons_for(data: Dataset, row: int, metric: str | None = None) -> list[Excluded]:
    """Return why a row is left out: for this metric, or else whole."""
    key = metric and metric_key(metric)
    return [
        each for each in data._excluded[row] or () if each.metrics is None or key in each.metrics
    ]


def included(data: Dataset, metric: str | None = None, by: str | None = None) -> Mask:
    """Mark the rows that nobody excludes, or that `by` does not: for this metric, or else whole."""
    has_reasons = data._excluded.astype(np.bool_)
    kept = ~has_reasons
    for row in has_reasons.nonzero()[0].tolist():
        kept[row] = not any(by in (None, each.by) for each in reasons_for(data, row, metric))
    return kept
