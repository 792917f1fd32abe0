"""A sheet as a person sees it, whatever the workbook's format."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, Protocol

import attrs

from ...limits import (
    MOST_SHEET_ROWS,
    MOST_WORKBOOK_CELLS,
    SHEET_TOO_LONG,
    WORKBOOK_TOO_FULL,
    too_large,
)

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
