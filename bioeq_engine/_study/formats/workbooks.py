"""Workbooks: xlsx, ods and xls."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import attrs

from ..._wording import listing, quoted, suggestion
from ..limits import MOST_ROWS_ABOVE_HEADER, too_large
from ..table import FileOrigin, RawTable, as_text
from .grid import Record, find_header, table_from_records
from .packages import checked_package

ZIP_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# A sheet's rows from the first, and its merged cells as top row, bottom row and left column.
_Sheet: TypeAlias = tuple[list[list[Any]], Iterable[tuple[int, int, int]]]
_Sheets: TypeAlias = Mapping[str, Callable[[], _Sheet]]


def table_from_workbook(empty_table: RawTable, content: bytes) -> RawTable:
    if content.startswith(XLS_SIGNATURE):
        kind, sheets = "xls", _xls_sheets(empty_table, content)
    else:
        kind = "ods" if b"opendocument" in content[:200] else "xlsx"
        sheets = _calamine_sheets(checked_package(empty_table, content))
    name = (
        _named_sheet(empty_table, list(sheets))
        if empty_table.options.sheet
        else _only_sheet(empty_table, sheets)
    )
    empty_table = attrs.evolve(empty_table, origin=FileOrigin(kind, sheet=name))
    if len(sheets) > 1 and not empty_table.options.sheet:
        empty_table = empty_table.noting(
            f"The sheet {quoted(name)} was read; no other holds a study's table."
        )
    return table_from_records(empty_table, _records(*sheets[name]()))


def _named_sheet(empty_table: RawTable, names: list[str]) -> str:
    wanted = str(empty_table.options.sheet)
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    known = by_number | {name.strip().casefold(): name for name in names}
    if wanted.casefold() not in known:
        raise empty_table.error(f"no sheet {quoted(wanted)}. {suggestion(wanted, names)}")
    return known[wanted.casefold()]


def _only_sheet(empty_table: RawTable, sheets: _Sheets) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    scores = {}
    for name, load in sheets.items():
        if first := list(islice(_records(*load()), MOST_ROWS_ABOVE_HEADER + 1)):
            scores[name] = find_header(first, empty_table.options)[1]
    likely = [name for name, score in scores.items() if score > 1] or list(scores)
    if not likely:
        raise empty_table.error("no data. Every sheet is empty.")
    if len(likely) > 1:
        raise empty_table.error(
            f"the sheets {listing(map(quoted, likely))} could each hold the study. Choose one with "
            "--sheet NAME."
        )
    return likely[0]


def _records(rows: list[list[Any]], merged: Iterable[tuple[int, int, int]]) -> Iterator[Record]:
    """Yield a sheet's rows as text.

    A label that is merged down several rows belongs to each of them that has data.
    """
    filled = [any(cell != "" for cell in row) for row in rows]
    for top, bottom, column in merged:
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if filled[row] and column < min(len(rows[row]), len(rows[top])):
                rows[row][column] = rows[top][column]
    for number, cells in enumerate(rows, 1):
        if any(record := list(map(as_text, cells))):
            yield number, record


def _calamine_sheets(content: bytes) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def load(name: str) -> _Sheet:
        sheet = book.get_sheet_by_name(name)
        merged = [(start[0], end[0], start[1]) for start, end in sheet.merged_cell_ranges or ()]
        return sheet.to_python(skip_empty_area=False), merged

    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(load, name) for name in names}


def _xls_sheets(empty_table: RawTable, content: bytes) -> _Sheets:
    """Open an xls file with xlrd, which tells a cell with an error from an empty one."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )

    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[stored]
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(stored, book.datemode)
        return bool(stored) if kind == xlrd.XL_CELL_BOOLEAN else stored

    def load(sheet: Any) -> _Sheet:
        merged = [(top, below - 1, left) for top, below, left, _ in sheet.merged_cells]
        rows = [
            list(map(value, sheet.row_types(n), sheet.row_values(n))) for n in range(sheet.nrows)
        ]
        width = max(map(len, rows), default=0)
        if problem := too_large(sum(map(bool, rows)), width):
            raise empty_table.error(f"a sheet is {problem}")
        return [row and row + [""] * (width - len(row)) for row in rows], merged

    return {sheet.name: partial(load, sheet) for sheet in book.sheets()}
