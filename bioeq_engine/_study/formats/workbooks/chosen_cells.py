"""The range of cells that the user chose, and the header that the user gave to its columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import attrs

from ...._base.problems import option
from ...._base.wording import counted
from ...._rules.model.finding import Doubt
from ...limits import MOST_ROWS
from ...options import Options
from ...table import RawTable
from ...values.numerals import looks_numeric
from ..header_rows import LIKELY_SCORE, Record, header_score
from .sheet import Area, Sheet, area_of, cell_name


def _area(options: Options) -> Area | None:
    if options.cells is None:
        return None
    area = area_of(options.cells)
    # A text file may be longer than any sheet.
    return area if options.cells[-1].isdigit() else area._replace(bottom=MOST_ROWS + 1)


def within_range(records: Iterable[Record], options: Options) -> Iterator[Record]:
    """Keep the chosen cells of a text file's rows."""
    if (area := _area(options)) is None:
        return iter(records)
    rows = ((line, cells[area.left : area.right + 1]) for line, cells in records)
    return (row for row in rows if area.top <= row[0] <= area.bottom and "".join(row[1]).strip())


def chosen_records(table: RawTable, records: Iterable[Record]) -> Iterator[Record]:
    """Return the chosen cells of a text file, under the header that was given."""
    rows = within_range(records, table.options)
    if not table.options.header or (first := next(rows, None)) is None:
        return rows
    _check_header_fits(table, *first)
    return chain([(first[0], [*table.options.header]), first], rows)


def chosen_sheet(table: RawTable, sheet: Sheet) -> Sheet:
    """Return the chosen cells of a sheet in their places, under the header that was given."""
    if area := _area(table.options):
        sheet = _cropped(sheet, area)
    if not (table.options.header and sheet.rows):
        return sheet
    filled, top = set(chain(*sheet.rows.values())), min(sheet.rows)
    columns = range(area.left, area.right + 1) if area else range(min(filled), max(filled) + 1)
    _check_header_fits(table, top, [sheet.rows[top].get(column, "") for column in columns])
    names = {at: name for at, name in zip(columns, table.options.header, strict=True) if name}
    merged = [each for each in sheet.merged if each.top >= top]
    return attrs.evolve(sheet, rows={top - 1: names, **sheet.rows}, merged=merged)


def first_column(table: RawTable) -> int:
    """Return where the columns that a given header names begin. A sheet keeps those to the left."""
    if not table.origin.sheet:
        return 0
    filled = (at for at, field in enumerate(table.fields) if field.header or any(field.cells))
    return area.left if (area := _area(table.options)) else next(filled, 0)


def _cropped(sheet: Sheet, area: Area) -> Sheet:
    def inside(line: int, column: int) -> bool:
        return area.top <= line <= area.bottom and area.left <= column <= area.right

    rows = {
        line: {column: text for column, text in cells.items() if inside(line, column)}
        for line, cells in sheet.rows.items()
    }
    struck = {line: {c for c in own if inside(line, c)} for line, own in sheet.struck.items()}
    return attrs.evolve(
        sheet,
        rows={line: cells for line, cells in rows.items() if cells},
        struck={line: columns for line, columns in struck.items() if columns},
        comments={place: text for place, text in sheet.comments.items() if inside(*place)},
        unknown_rules={place for place in sheet.unknown_rules if inside(*place)},
    )


def _check_header_fits(table: RawTable, line: int, cells: Sequence[str]) -> None:
    """Refuse a header of another length, which would move every later name to a wrong column."""
    names = table.options.header
    if len(cells) != len(names):
        problem = (
            f" has {counted(len(names), 'name')}, and the table {counted(len(cells), 'column')}. "
            "Give a name, even if empty, for each column. To read only a part, give "
        )
    elif header_score(cells, table.options) >= LIKELY_SCORE or not any(map(looks_numeric, cells)):
        problem = " is for rows of data, and this row is none. To start below it, give "
    else:
        return
    problem = option("reading.header") + problem + option("reading.cells", hint="RANGE") + "."
    raise table.line_error("invalid-option", line, problem)


def sheet_records(sheet: Sheet, options: Options) -> Iterator[Record]:
    """Yield a sheet's rows from column A to the end of the chosen range."""
    if area := _area(options):
        last = min(area.right, max(chain(*sheet.rows.values()), default=0))
        for line, cells in sheet.rows.items():
            yield line, [cells.get(column, "") for column in range(last + 1)]


def noting_range(table: RawTable, records: Iterable[Record]) -> RawTable:
    """Say which cells were read, and doubt a range that ends in the middle of like rows."""
    if (area := _area(table.options)) is None:
        return table
    own = ((line, cells[area.left : area.right + 1]) for line, cells in records)
    looks = {
        line: (looks_numeric(cells[0].strip()), bytes(bool(cell.strip()) for cell in cells))
        for line, cells in own
        if "".join(cells).strip()
    }
    top, bottom = area.top, area.bottom
    while table.options.header and top in looks and looks.get(top - 1) == looks[top]:
        top -= 1
    while bottom in looks and looks.get(bottom + 1) == looks[bottom]:
        bottom += 1
    table = table.noting(f"Only the cells {table.options.cells} were read.")
    if (top, bottom) == (area.top, area.bottom):
        return table
    whole = f"{cell_name(top, area.left)}:{cell_name(bottom, area.right)}"
    message = f"The table seems to go on beyond {table.options.cells}, and to fill {whole}."
    settings = {"reading": {"cells": whole}}
    return table.doubting(Doubt("rows-beyond-range", message, "with those rows", settings))
