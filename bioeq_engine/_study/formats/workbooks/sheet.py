"""A sheet as a person sees it, whatever the workbook's format."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise, repeat
from typing import NamedTuple, Protocol

import attrs

from ...._base.wording import listing, quoted
from ...limits import (
    MOST_SHEET_ROWS,
    MOST_WORKBOOK_CELLS,
    SHEET_TOO_LONG,
    WORKBOOK_TOO_FULL,
    too_large,
)
from ...table import RawTable
from ...values.concentrations import is_blq_text
from ..header_rows import Record

NO_RESULT = "a formula without a result"
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰ"

_TO_RAISED = dict(zip("0123456789+-()abcdefgh", RAISED, strict=True)) | {"\u2212": "⁻"}
# In points. A row or a column that was dragged narrower than this shows nothing.
LEAST_VISIBLE = 3.0
POINTS_IN_CHARACTER = 5.25
MOST_KNOWN_CELLS = 20_000

_LONG_STROKE = "\u0336"
# Enough to tell what a sheet holds, and to hold most studies whole.
_CELLS_IN_OPENING = 20_000


class SheetError(Exception):
    """A reason to refuse a workbook. The caller adds the file's name."""


class Font(NamedTuple):
    struck: bool = False
    raised: bool = False


class Area(NamedTuple):
    """A rectangle of cells. All four bounds belong to it."""

    top: int
    bottom: int
    left: int
    right: int


@attrs.define
class Tally:
    """The cells kept of all a workbook's sheets. The limit is on their sum."""

    cells: int = 0

    def add(self, cells: int) -> None:
        self.cells += cells
        if self.cells > MOST_WORKBOOK_CELLS:
            raise SheetError(WORKBOOK_TOO_FULL)


@attrs.define
class Sheet:
    """The cells that are not empty, by row from 1 and column from 0.

    Unless the sheet is wanted `whole`, only its opening is kept. `comments` go by row and column.
    So do `unknown_rules`: the cells whose look depends on a formula that was not worked out.
    `text_boxes` has each text that lies on top of the cells, with its row.
    """

    name: str
    hidden: bool
    whole: bool
    tally: Tally
    rows: dict[int, dict[int, str]] = attrs.Factory(dict)
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: list[range] = attrs.Factory(list)
    struck: dict[int, set[int]] = attrs.Factory(dict)
    merged: list[Area] = attrs.Factory(list)
    comments: dict[tuple[int, int], str] = attrs.Factory(dict)
    unknown_rules: set[tuple[int, int]] = attrs.Factory(set)
    text_boxes: dict[str, int] = attrs.Factory(dict)
    cell_count: int = 0

    @property
    def is_cut(self) -> bool:
        return not self.whole and self.cell_count > _CELLS_IN_OPENING

    def add_rows(
        self, numbers: range, cells: dict[int, str], struck: set[int], hidden: bool
    ) -> None:
        """Add one row, or several that are alike."""
        if not cells:
            return
        if not self.whole:
            numbers = numbers[: _CELLS_IN_OPENING // len(cells) + 1]
        self.cell_count += len(cells) * len(numbers)
        if (rows := len(self.rows) + len(numbers)) > MOST_SHEET_ROWS:
            raise SheetError(f"the sheet {self.name!r} is {too_large(rows, 1) or SHEET_TOO_LONG}")
        self.tally.add(len(cells) * len(numbers))
        for number in numbers:
            self.rows[number] = cells
            if hidden:
                self.hidden_rows.add(number)
            if struck:
                self.struck[number] = struck


class Workbook(Protocol):
    format: str

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        """Return the named sheets whole, or else the opening of every sheet."""


def seen_text(runs: Iterable[tuple[str, Font]]) -> tuple[str, bool]:
    """Join the parts of a cell's text, and say whether all of it is struck through.

    A raised or struck part stays recognisable, so that 62 with a footnote 1 is not 621.
    """
    parts = list(runs)
    fonts = [font for text, font in parts if text.strip()]
    all_struck = bool(fonts) and all(font.struck for font in fonts)
    all_raised = all(font.raised for font in fonts)
    texts = []
    for text, font in parts:
        shown = _raised(text) if font.raised and not all_raised else text
        if font.struck and not all_struck:
            shown = "".join(char + _LONG_STROKE for char in shown)
        texts.append(shown)
    return "".join(texts).strip(), all_struck


def _raised(text: str) -> str:
    return "".join(_TO_RAISED.get(c, f"^{c}" if c.isalnum() else c) for c in text)


def column_number(letters: str) -> int:
    """Return 0 for column A, and 26 for AA."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def area_of(reference: str) -> Area:
    """Read `B2:C7`, `B2` or `B:C`."""
    first, _, last = reference.replace("$", "").partition(":")
    corners = (first, last or first)
    letters = [corner.rstrip("0123456789") for corner in corners]
    top, bottom = (corner[len(own) :] for corner, own in zip(corners, letters, strict=True))
    return Area(int(top or 1), int(bottom or MOST_SHEET_ROWS), *map(column_number, letters))


def cell_name(row: int, column: int) -> str:
    """Return `C7` for row 7 and column 2."""
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


# Beyond so many empty columns or rows, a few cells are no part of the table.
_WIDEST_GAP = 20
_TALLEST_GAP = 100
_MOST_STRAY_CELLS = 3


@attrs.frozen
class Cells:
    """A sheet's rows, and those of its columns that may belong to the table."""

    rows: Mapping[int, Mapping[int, str]]
    columns: list[int]
    notes: tuple[str, ...]

    def records(self) -> Iterator[Record]:
        for number, cells in self.rows.items():
            if any(record := list(map(cells.get, self.columns, repeat("")))):
                yield number, record

    def without(self, gone: Mapping[int, set[int]]) -> "Cells":
        """Empty some columns of some rows."""
        changed = {
            number: {c: text for c, text in self.rows[number].items() if c not in columns}
            for number, columns in gone.items()
        }
        return attrs.evolve(self, rows={**self.rows, **changed})


def with_labels_on_each_row(cells: Cells, lines: Sequence[int], labels: set[int]) -> Cells:
    """Write out the labels that hold for rows below them, so that any row can be left out."""
    rows, above = dict(cells.rows), dict[int, str]()
    for line in lines:
        rows[line] = {**above, **rows[line]}
        above = {column: rows[line][column] for column in labels if column in rows[line]}
    return attrs.evolve(cells, rows=rows)


def cells_of(empty_table: RawTable, sheet: Sheet) -> Cells:
    counts = Counter(chain.from_iterable(sheet.rows.values()))
    columns, stray_columns = _near(counts, _WIDEST_GAP)
    if problem := too_large(len(sheet.rows), len(columns)):
        raise empty_table.error("too-large", problem)
    rows, stray_rows = _with_merged_cells(empty_table, sheet), set[int]()
    if max(rows, default=0) - len(rows) > _TALLEST_GAP:
        _, stray_rows = _near({number: len(row) for number, row in rows.items()}, _TALLEST_GAP)
        # Three cells of a row may be a subject, a treatment and a result.
        stray_rows = {number for number in stray_rows if len(rows[number]) < _MOST_STRAY_CELLS}
    if not (stray_columns or stray_rows):
        return Cells(rows, columns, ())
    places = (
        f"{cell_name(number, column)} ({quoted(cells[column])})"
        for number, cells in sheet.rows.items()
        for column in sorted(cells if number in stray_rows else stray_columns.intersection(cells))
    )
    note = f"Not read, being far from the table: {listing(places, most=6)}."
    return Cells({n: cells for n, cells in rows.items() if n not in stray_rows}, columns, (note,))


def _near(counts: Mapping[int, int], gap: int) -> tuple[list[int], set[int]]:
    """Return the rows or columns to read, without long empty runs, and those of stray cells."""
    runs: list[list[int]] = [[]]
    for previous, place in pairwise([-1, *sorted(counts)]):
        if place - previous > gap:
            runs.append([place])
        else:
            runs[-1] += range(previous + 1, place + 1)
    sizes = [sum(counts.get(place, 0) for place in run) for run in runs]
    fewest = min(_MOST_STRAY_CELLS + 1, max(sizes))
    near = [c for run, size in zip(runs, sizes, strict=True) if size >= fewest for c in run]
    return near, counts.keys() - set(near)


def _with_merged_cells(empty_table: RawTable, sheet: Sheet) -> dict[int, dict[int, str]]:
    """Give a label that is merged downwards to each of its rows, and BLQ to each of its cells."""
    rows, numbers = dict(sorted(sheet.rows.items())), sorted(sheet.rows)
    for top, bottom, left, right in sheet.merged:
        if not (text := sheet.rows.get(top, {}).get(left)):
            continue
        spreads = len(sheet.rows[top]) > 1 and is_blq_text(text, empty_table.options)
        filled = dict.fromkeys(range(left, right + 1) if spreads else [left], text)
        for number in numbers[bisect_right(numbers, top - 1) : bisect_right(numbers, bottom)]:
            # An xlsx file may keep what the merged cell covers, though nobody sees it.
            beside = {c: cell for c, cell in rows[number].items() if not left <= c <= right}
            rows[number] = beside | filled if beside or number == top else {}
    return rows
