"""How a table is placed on the page, in HTML and Word alike."""

from ..._render.blocks import Table

_MOST_UNBROKEN_ROWS, _MOST_UNBROKEN_CHARACTERS = 24, 1500
_MOST_NARROW_COLUMNS, _LONGEST_NARROW_ROW = 4, 50


def fits_a_page(table: Table) -> bool:
    characters = sum(len(cell) for row in table.rows for cell in row)
    return len(table.rows) <= _MOST_UNBROKEN_ROWS and characters < _MOST_UNBROKEN_CHARACTERS


def is_narrow(table: Table) -> bool:
    """Say whether it has so few figures that they would be hard to follow across a whole page."""
    longest = max(sum(map(len, row)) for row in (table.header, *table.rows))
    is_small = len(table.header) <= _MOST_NARROW_COLUMNS and longest < _LONGEST_NARROW_ROW
    return table.text_columns is not None and is_small
