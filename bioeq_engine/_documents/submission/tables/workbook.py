"""An agency's tables as a workbook. Each has a sheet, which prints one page wide."""

import io
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from ...._base.render.tabular import CREATED, encodable
from ...._base.wording import printable
from ..forms.schema import Form
from ..forms.templates import Filled
from .filling import FilledTable, FilledTables

_PAPER_CODES = {"letter": 1, "A4": 9}
_UPRIGHT_WIDTH = 95  # In characters. A wider sheet is printed across the page.
_LINE_HEIGHT = 15
_LONGEST_NAME = 24  # Excel allows 31 characters, and a repeated name gets a number.
_NARROWEST, _WIDEST = 10, 32


def tables_as_workbook(tables: FilledTables) -> bytes:
    import xlsxwriter

    stream, names = io.BytesIO(), set[str]()
    form, word = tables.form, printable(tables.form.words["table"])
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        style = cache(lambda **properties: book.add_format(properties))
        for each in tables.sets:
            for table in each.tables:
                sheet = book.add_worksheet(_sheet_name(f"{word} {table.number}", names))
                above = [table.caption(form, whole=form.self_contained), each.heading, *table.above]
                below = [*table.notes, "", tables.heading, *tables.opening]
                _write(sheet, style, table, above, below, form)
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
    form: Form,
) -> None:
    widths = _set_page(sheet, table, form)
    sheet.repeat_rows(len(above) + 1)
    for row, text in enumerate(above):
        _write_line(sheet, row, text, style(bold=row == 0, text_wrap=True, valign="top"), widths)
    grid = [list(map(Filled, table.header)), *table.rows]
    for row, cells in enumerate(grid, len(above) + 1):
        for column, cell in enumerate(cells):
            align = "left" if column in table.text_columns else "right"
            look = {"border": 1, "valign": "top", "align": align, "bold": cells is grid[0]}
            if cell.number is None:
                sheet.write_string(row, column, encodable(cell.text), style(text_wrap=True, **look))
            else:
                digits = "#,##0" if form.numbers.thousands else "0"
                digits += f".{'0' * cell.decimals}".rstrip(".")
                sheet.write_number(row, column, cell.number, style(num_format=digits, **look))
    for row, text in enumerate(below, len(above) + len(grid) + 2):
        _write_line(sheet, row, text, style(text_wrap=True, valign="top"), widths)


def _set_page(sheet: Any, table: FilledTable, form: Form) -> list[int]:
    """Set the columns and the printed page. Return the columns' widths."""
    widths = []
    for column, cells in enumerate(zip(*table.rows, strict=True)):
        longest = max(len(line) for cell in cells for line in cell.text.split("\n"))
        heading = max(map(len, table.header[column].split()), default=0)
        widths.append(min(max(longest, heading, _NARROWEST), _WIDEST) + 2)
        sheet.set_column(column, column, widths[-1])
    sheet.set_paper(_PAPER_CODES[form.page.size])
    sheet.fit_to_pages(1, 0)
    if table.form.landscape or sum(widths) > _UPRIGHT_WIDTH:
        sheet.set_landscape()
    return widths


def _write_line(sheet: Any, row: int, text: str, look: Any, widths: list[int]) -> None:
    """Write a caption or a note across the table. Excel gives merged cells no height of itself."""
    if len(widths) > 1:
        sheet.merge_range(row, 0, row, len(widths) - 1, "", look)
    sheet.write_string(row, 0, encodable(text), look)
    sheet.set_row(row, _LINE_HEIGHT * (1 + int(1.1 * len(text)) // sum(widths)))
