"""A file or DataFrame as columns of text, each cell traceable to where it came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from .._base.errors import StudyError
from .._base.facade import CacheOwner, cached_on_owner
from .._base.problems import Place, option, sentences
from .._base.wording import listing, name_items, quoted
from .._rules.judging.study_types import Role
from .._rules.model.finding import Doubt, doubt_name
from .options import Options

_Item = TypeVar("_Item")

HIDDEN_ROWS = "hidden-rows"
STRUCK_THROUGH = "struck-through"


class StoredNumber(str):
    """The text of a number that was stored as a number, so its point is a decimal point."""

    __slots__ = ()


class Percentage(StoredNumber):
    """A stored fraction that its cell shows in per cent, as 0.85 is shown as 85%."""

    __slots__ = ()


class JoinedRow(str):
    """The label of a row among those of several files or sheets, such as `7 of a.csv`."""

    row: object
    origin: Place


@attrs.frozen(eq=False)
class Column:
    """One column of text. Its cells are stripped of padding.

    A column that was assembled from others has its `role` or metric set and says `how`; its
    `rows` and `headers` give each cell's place in the file.
    """

    header: str
    cells: Sequence[str]
    role: str | None = None
    how: str | None = None
    unit: str | None = None
    rows: Sequence[object] | None = None
    headers: Sequence[str] | None = None

    def take(self, rows: Sequence[int]) -> Column:
        return attrs.evolve(
            self,
            cells=pick(self.cells, rows),
            rows=self.rows and pick(self.rows, rows),
            headers=self.headers and pick(self.headers, rows),
        )


@attrs.frozen
class FileOrigin:
    """Where a table came from.

    `skipped` holds the number of each row that is neither header, data nor empty, and why.
    `caption` has the period or treatment that the titles above the header name.
    `references` has, by header, the code that a column's label gives to the reference.
    `labels` has the label of each variable of a SAS file.
    """

    format: str
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skipped: tuple[tuple[int, str], ...] = ()
    caption: Mapping[str, str] = attrs.Factory(dict)
    references: Mapping[str, str] = attrs.Factory(dict)
    labels: Mapping[str, str | None] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class RawTable(CacheOwner):
    """A file's table as text.

    `row_labels` are a file's line numbers or a frame's index; `notes` tell what was unusual.
    `left_out` has the entries of the option `leave_out` that found rows. `doubted_lines` has the
    labels of the rows in each doubt, by its name; None if other rows have those labels too.
    `roles` are those of the study type, if it declares its own.
    """

    name: str
    sha256: str
    options: Options
    origin: FileOrigin
    fields: tuple[Column, ...] = ()
    row_labels: Sequence[object] = ()
    row_noun: str = "row"
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    left_out: tuple[str, ...] = ()
    is_filled_down: bool = False
    doubted_lines: Mapping[str, frozenset[object] | None] = attrs.Factory(dict)
    roles: tuple[Role, ...] = ()

    @property
    def header(self) -> tuple[str, ...]:
        return tuple([field.header for field in self.fields])

    @property
    def columns(self) -> tuple[Sequence[str], ...]:
        return tuple(field.cells for field in self.fields)

    @property
    def is_further(self) -> bool:
        """Whether it is a study type's further table, which has no subjects."""
        return bool(self.roles) and all(role.name != "subject" for role in self.roles)

    def column_of(self, role: str) -> int | None:
        """Return the position of the first column that was given this role."""
        return next((at for at, field in enumerate(self.fields) if field.role == role), None)

    def take(self, rows: Sequence[int]) -> RawTable:
        fields = tuple(field.take(rows) for field in self.fields)
        return attrs.evolve(self, fields=fields, row_labels=pick(self.row_labels, rows))

    def having(self, fields: Iterable[Column]) -> RawTable:
        return attrs.evolve(self, fields=tuple(fields))

    def rewriting(self, column: int, cells: Sequence[str]) -> RawTable:
        field = attrs.evolve(self.fields[column], cells=cells)
        return self.having([*self.fields[:column], field, *self.fields[column + 1 :]])

    def noting(self, *sentences: str) -> RawTable:
        return attrs.evolve(self, notes=(*self.notes, *sentences))

    def doubting(self, *doubts: Doubt) -> RawTable:
        here = Place(file=Path(self.name).name, sheet=self.origin.sheet)
        placed = (each if each.place.file else attrs.evolve(each, place=here) for each in doubts)
        return attrs.evolve(self, doubts=(*self.doubts, *placed))

    def doubting_rows(
        self, code: str, message: str, rows: Iterable[int], about: str | None = None
    ) -> RawTable:
        """Raise a doubt whether these rows are data, or drop them if `leave_out` names it.

        `rows` are positions in this table. `message` says what was seen, and in which rows.
        """
        if not (doubted := set(rows)):
            return self
        name = doubt_name(code, about)
        if not (named := [each for each in self.options.leave_out if each in (code, name)]):
            settings = {"reading": {"leave_out": [name]}}
            place = self.place(
                sorted(doubted), self.header.index(about) if about in self.header else None
            )
            place = attrs.evolve(place, file=Path(place.file or "").name)
            doubt = Doubt(code, message, "without those rows", settings, about=about, place=place)
            lines = frozenset(pick(self.row_labels, doubted))
            is_whole = sum(label in lines for label in self.row_labels) == len(doubted)
            doubted_lines = {
                **self.doubted_lines,
                name: lines if is_whole and name not in self.doubted_lines else None,
            }
            return attrs.evolve(self.doubting(doubt), doubted_lines=doubted_lines)
        kept = [row for row in range(len(self.row_labels)) if row not in doubted]
        if not kept:
            raise self.error(
                "no-data",
                f"no rows remain without {name}. Take it out of "
                + option("reading.leave_out")
                + ".",
            )
        table = self.take(kept).noting(f"{message} Those rows were left out, as asked ({name}).")
        return attrs.evolve(table, left_out=(*self.left_out, *named))

    def name_rows(self, rows: Iterable[int]) -> str:
        """Return `rows 3 and 7`, as the file numbers them."""
        labels = dict.fromkeys(pick(self.row_labels, rows))
        return f"{self.row_noun}{'s' if len(labels) > 1 else ''} {listing(labels, most=6)}"

    def place(self, rows: Sequence[int] = (), column: int | None = None) -> Place:
        """Return where these rows and this column are in the file."""
        field = None if column is None else self.fields[column]
        labels = self._lines(rows, column)
        header = field.header if field else None
        if field and field.headers and rows:
            header = field.headers[rows[0]]
        own = [each for each in labels if isinstance(each, JoinedRow)]
        if len(origins := {each.origin for each in own}) == 1 and len(own) == len(labels):
            return attrs.evolve(origins.pop(), rows=tuple(each.row for each in own), column=header)
        return Place(file=self.name, sheet=self.origin.sheet, rows=tuple(labels), column=header)

    def _lines(self, rows: Iterable[int], column: int | None) -> list[object]:
        own = None if column is None else self.fields[column].rows
        return list(dict.fromkeys(pick(own or self.row_labels, rows)))

    def error(self, code: str, problem: str, *rows: int, column: int | None = None) -> StudyError:
        place, words = self.place(rows, column), [self.name]
        if self.origin.sheet is not None:
            words.append(f"sheet {quoted(self.origin.sheet)}")
        if rows:
            words.append(name_items(self.row_noun, self._lines(rows, column)))
        if place.column is not None:
            words.append(f"column {quoted(place.column)}")
        causes = [
            doubt.message
            + " If that is no data, give "
            + option("reading.leave_out", doubt.name)
            + "."
            for doubt in self._doubts_behind(rows, column)
        ]
        message = sentences([f"{', '.join(words)}: " + problem, *causes])
        return StudyError(message, code=code, place=place)

    def _doubts_behind(self, rows: Sequence[int], column: int | None) -> Iterator[Doubt]:
        """Yield the doubts about these rows. What nobody sees may cause any row's fault."""
        lines = set(self._lines(rows, column))
        for doubt in self.doubts if rows else ():
            is_unseen = doubt.code in (HIDDEN_ROWS, STRUCK_THROUGH)
            if is_unseen or not lines.isdisjoint(
                self.doubted_lines.get(doubt.name) or doubt.place.rows
            ):
                yield doubt

    @cached_on_owner
    def rows_in_doubt(self, name: str) -> NDArray[np.bool_] | None:
        """Mark the rows that `leave_out` would drop for a doubt; None if only decoding can tell."""
        if name not in (doubt.name for doubt in self.doubts):
            return np.zeros(len(self.row_labels), dtype=np.bool_)
        lines = self.doubted_lines.get(name)
        # A row that was put together from several lines is more than any one of them.
        if lines is None or any(field.rows for field in self.fields):
            return None
        marked = np.fromiter(map(lines.__contains__, self.row_labels), np.bool_)
        return (
            marked if len(set(pick(self.row_labels, marked.nonzero()[0]))) == len(lines) else None
        )

    def line_error(self, code: str, line: object, problem: str) -> StudyError:
        """Make an error about a line of the file that is not yet a row of the table."""
        return attrs.evolve(self, row_labels=[line]).error(code, problem, 0)


def pick(items: Sequence[_Item], rows: Iterable[int]) -> list[_Item]:
    return list(map(items.__getitem__, rows))


def as_text(cell: object) -> str:
    """Turn a cell into text.

    A float's text is exact; a whole one loses its `.0`, so that subject 7.0 is subject 7.
    """
    if isinstance(cell, float):
        return "" if cell != cell else StoredNumber(float.__repr__(cell).removesuffix(".0"))
    return "" if cell is None else str(cell).strip()


def skipped_sentences(origin: FileOrigin) -> list[str]:
    by_reason: dict[str, list[int]] = {}
    for row, why in origin.skipped:
        by_reason.setdefault(why, []).append(row)
    skipped = [f"{name_items('row', rows, most=6)} ({why})" for why, rows in by_reason.items()]
    return [f"Not read as data: {'; '.join(skipped)}."] if skipped else []
