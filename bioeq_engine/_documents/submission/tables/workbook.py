"""An agency's tables as a workbook, with a sheet for each. A lone figure is a number."""

import io
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from ...._base.render.spreadsheet import CREATED, encodable
from ...._base.wording import printable
from ..forms.templates import Filled
from .filling import FilledTable, FilledTables

_LONGEST_NAME = 24  # Excel allows 31 characters, and a repeated name gets a number.
_NARROWEST, _WIDEST = 12, 50


def tables_as_workbook(tables: FilledTables) -> bytes:
    import xlsxwriter

    stream, names = io.BytesIO(), set[str]()
    word = printable(tables.layout.words["table"])
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        style = cache(lambda **properties: book.add_format(properties))
        for each in tables.sets:
            for table in each.tables:
                sheet = book.add_worksheet(_sheet_name(f"{word} {table.number}", names))
                above = [f"{word} {table.number}. {table.title}", each.heading, *table.above]
                below = [*table.notes, "", tables.heading, *tables.opening]
                _write(sheet, style, table, above, below, bool(tables.layout.numbers.thousands))
    return stream.getvalue()


def _sheet_name(wanted: str, taken: set[str]) -> str:
    name = first = re.sub(r"[\[\]:*?/\\']", " ", wanted)[:_LONGEST_NAME].strip() or "Table"
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{first} ({count})"
    taken.add(name.lower())
    return name


def _write(
    sheet: Any,
    style: Callable[..., Any],
    table: FilledTable,
    above: list[str],
    below: list[str],
    grouped: bool,
) -> None:
    for row, text in enumerate(above):
        sheet.write_string(row, 0, encodable(text), style(bold=row == 0))
    grid = [list(map(Filled, table.header)), *table.rows]
    for row, cells in enumerate(grid, len(above) + 1):
        for column, cell in enumerate(cells):
            align = "left" if column in table.text_columns else "right"
            look = {"border": 1, "valign": "top", "align": align, "bold": cells is grid[0]}
            if cell.number is None:
                sheet.write_string(row, column, encodable(cell.text), style(text_wrap=True, **look))
            else:
                form = ("#,##0" if grouped else "0") + f".{'0' * cell.decimals}".rstrip(".")
                sheet.write_number(row, column, cell.number, style(num_format=form, **look))
    for row, text in enumerate(below, len(above) + len(grid) + 2):
        sheet.write_string(row, 0, encodable(text))
    for column, cells in enumerate(zip(*table.rows, strict=True)):
        longest = max(len(line) for cell in cells for line in cell.text.split("\n"))
        heading = max(map(len, table.header[column].split()), default=0)
        sheet.set_column(column, column, min(max(longest, heading, _NARROWEST), _WIDEST) + 2)
