"""Conditional formatting that strikes cells through, or shows another text."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ...table import StoredNumber
from .number_formats import COMPARISONS, EPOCH_1900, formatted
from .sheet import Area, Sheet, column_number

_CELL = re.compile(r"(\$?)([A-Z]{1,3})(\$?)(\d+)")
_NUMBER = re.compile(r"-?\d*\.?\d+(?:E[+-]?\d+)?", re.IGNORECASE)
_COMPARISON = re.compile(r'("[^"]*"|[^"<>=]+)(<=|>=|<>|<|>|=)("[^"]*"|[^"<>=]+)')

# Gives a term's value for the cell in this row and column.
_Term = Callable[[int, int], str]
Rows: TypeAlias = Mapping[int, Mapping[int, str]]
# Gives the rows of the sheet with this name, or None if they are not at hand.
_RowsOf = Callable[[str], Rows | None]


class FormatRule(NamedTuple):
    """A style for those cells of `areas` where `formula` holds.

    The formula is written for the cell at `origin`, as a row and a column.
    """

    areas: Sequence[Area]
    origin: tuple[int, int]
    formula: str
    struck: bool
    number_format: str | None


def apply_rules(
    sheet: Sheet, rules: Sequence[FormatRule], rows_of: _RowsOf = lambda _: None
) -> None:
    """Change the sheet's cells as the rules do. A rule that is too hard is only recorded."""
    stored = dict(sheet.rows)
    # The first rule has the last word.
    for rule in reversed(rules):
        match = _COMPARISON.fullmatch(rule.formula.strip())
        left, right = (_term(match[i], rule, stored, rows_of) if match else None for i in (1, 3))
        cells = _cells_in(stored, rule.areas)
        if not (match and left and right):
            sheet.unknown_rules.update(cells)
            continue
        for row, column in cells:
            if _holds(left(row, column), match[2], right(row, column)):
                _restyle(sheet, rule, row, column, stored[row][column])


def _cells_in(rows: Rows, areas: Sequence[Area]) -> Iterator[tuple[int, int]]:
    for top, bottom, left, right in areas:
        numbers = range(top, bottom + 1)
        for row in numbers if len(numbers) < len(rows) else filter(numbers.__contains__, rows):
            yield from ((row, column) for column in rows.get(row, ()) if left <= column <= right)


def _term(text: str, rule: FormatRule, rows: Rows, rows_of: _RowsOf) -> _Term | None:
    """Read a number, a text or a cell's name. Without a `$`, that name moves with the cell."""
    text = text.strip()
    name, _, address = text.rpartition("!")
    if cell := _CELL.fullmatch(address):
        if name:
            if (other := rows_of(name.strip("'").replace("''", "'"))) is None:
                return None
            rows = other
        top, left = rule.origin
        return lambda row, column: rows.get(int(cell[4]) + (0 if cell[3] else row - top), {}).get(
            column_number(cell[2]) + (0 if cell[1] else column - left), ""
        )
    if _NUMBER.fullmatch(text):
        return lambda _row, _column: StoredNumber(text)
    return (lambda _row, _column: text[1:-1]) if text.startswith('"') else None


def _holds(left: str, sign: str, right: str) -> bool:
    return bool(COMPARISONS[sign](_order(left, right), _order(right, left)))


def _order(value: str, other: str) -> tuple[bool, float, str]:
    """Order values as a spreadsheet does: numbers before texts, and an empty cell as zero."""
    if isinstance(value, StoredNumber) or (not value and isinstance(other, StoredNumber)):
        return False, float(value or 0), ""
    return True, 0, value.casefold()


def _restyle(sheet: Sheet, rule: FormatRule, row: int, column: int, stored: str) -> None:
    shown = stored
    if rule.number_format and isinstance(stored, StoredNumber):
        shown = formatted(float(stored), rule.number_format, EPOCH_1900)
        # Repeated rows share their cells.
        sheet.rows[row] = {**sheet.rows[row], column: shown or stored}
    if rule.struck or not shown:
        sheet.struck[row] = {*sheet.struck.get(row, ()), column}
