"""Writes the same workbook as xlsx, xls or ods, each with another library."""

import re
import zipfile
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import xlsxwriter
import xlwt
from odf import opendocument, style, table, text

SUFFIXES = ("xlsx", "xls", "ods")


@dataclass(frozen=True)
class Cell:
    """A formatted cell. An ods file stores what is `shown`, and the others the format's `code`.

    `tail` is further text with a font of its own: `raised` or `struck`.
    """

    value: object
    code: str = "General"
    shown: str | None = None
    struck: bool = False
    tail: tuple[str, str] | None = None
    formula: bool = False


@dataclass
class Sheet:
    """Rows and columns count from 0. A merged range is (top, left, bottom, right)."""

    rows: list
    hidden: bool = False
    hidden_rows: tuple = ()
    hidden_columns: tuple = ()
    merged: tuple = ()
    further: dict = field(default_factory=dict)

    def cells(self):
        placed = {(r, c): cell for r, row in enumerate(self.rows) for c, cell in enumerate(row)}
        return {
            place: cell if isinstance(cell, Cell) else Cell(cell)
            for place, cell in sorted((placed | self.further).items())
            if cell is not None and cell != ""
        }


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def write_workbook(path, sheets):
    sheets = sheets if isinstance(sheets, dict) else {"Data": sheets}
    sheets = {name: s if isinstance(s, Sheet) else Sheet(s) for name, s in sheets.items()}
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](path, sheets)
    return path


def rewritten(path, part, old, new, rename=str):
    with zipfile.ZipFile(path) as package:
        texts = {name: package.read(name).decode(errors="replace") for name in package.namelist()}
    (name,) = (name for name in texts if name.endswith(part))
    texts[name], count = re.subn(old, new, texts[name])
    assert count
    with zipfile.ZipFile(path, "w") as package:
        for name, content in texts.items():
            package.writestr(rename(name), content)
    return path


def _xlsx(path, sheets):
    book = xlsxwriter.Workbook(path, {"in_memory": True})
    fonts = {"raised": {"font_script": 1}, "struck": {"font_strikeout": True}}
    for name, source in sheets.items():
        sheet = book.add_worksheet(name)
        sheet.hide() if source.hidden else sheet.activate()
        for merged in source.merged:
            sheet.merge_range(*merged, None)
        for place, cell in source.cells().items():
            form = None
            if cell != Cell(cell.value):
                form = book.add_format({"num_format": cell.code, "font_strikeout": cell.struck})
            if cell.tail:
                font = book.add_format(fonts[cell.tail[0]])
                sheet.write_rich_string(*place, cell.value, font, cell.tail[1])
            else:
                sheet.write(*place, f"={cell.value}" if cell.formula else cell.value, form)
        for row in source.hidden_rows:
            sheet.set_row(row, options={"hidden": True})
        for column in source.hidden_columns:
            sheet.set_column(column, column, options={"hidden": True})
    book.close()


def _xls(path, sheets):
    book = xlwt.Workbook()
    fonts = {"raised": "escapement superscript", "struck": "struck_out on"}
    for name, source in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(source.hidden)
        for top, left, bottom, right in source.merged:
            sheet.merge(top, bottom, left, right)
        for place, cell in source.cells().items():
            form, value = xlwt.Style.default_style, cell.value
            if cell != Cell(cell.value):
                form = xlwt.easyxf(f"font: struck_out {'on' if cell.struck else 'off'}", cell.code)
            if isinstance(value, timedelta):
                value /= timedelta(days=1)
            if cell.tail:
                font = xlwt.easyfont(fonts[cell.tail[0]])
                sheet.write_rich_text(*place, [value, (cell.tail[1], font)])
            else:
                sheet.write(*place, xlwt.Formula(str(value)) if cell.formula else value, form)
        for row in source.hidden_rows:
            sheet.row(row).hidden = True
        for column in source.hidden_columns:
            sheet.col(column).hidden = True
    book.save(path)


def _ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, family, properties in [
        ("hidden", "table", style.TableProperties(display="false")),
        ("cross", "table-cell", style.TextProperties(textlinethroughstyle="solid")),
        ("struck", "text", style.TextProperties(textlinethroughstyle="solid")),
        ("raised", "text", style.TextProperties(textposition="super 58%")),
    ]:
        book.automaticstyles.addElement(made := style.Style(name=name, family=family))
        made.addElement(properties)
    for name, source in sheets.items():
        sheet = table.Table(name=name, **({"stylename": "hidden"} if source.hidden else {}))
        book.spreadsheet.addElement(sheet)
        for column in range(max(source.hidden_columns, default=0) + 1):
            shown = "collapse" if column in source.hidden_columns else "visible"
            sheet.addElement(table.TableColumn(visibility=shown))
        _ods_rows(sheet, source)
    book.save(path)


def _ods_rows(sheet, source):
    spans = {(top, left): (b - top + 1, r - left + 1) for top, left, b, r in source.merged}
    last_row, last_column, line = -1, -1, None
    for (row, column), cell in source.cells().items():
        if row != last_row:
            if row > last_row + 1:
                sheet.addElement(table.TableRow(numberrowsrepeated=row - last_row - 1))
            line = table.TableRow(visibility="filter" if row in source.hidden_rows else "visible")
            sheet.addElement(line)
            last_row, last_column = row, -1
        if column > last_column + 1:
            line.addElement(table.TableCell(numbercolumnsrepeated=column - last_column - 1))
        line.addElement(made := _ods_cell(cell))
        last_column = column
        if span := spans.get((row, column)):
            made.setAttribute("numberrowsspanned", span[0])
            made.setAttribute("numbercolumnsspanned", span[1])


def _ods_cell(cell):
    value = cell.value
    if cell.formula:
        return table.TableCell(formula=f"of:={value}")
    if isinstance(value, timedelta):
        typed = {"valuetype": "time", "timevalue": f"PT{value.total_seconds():.0f}S"}
    elif isinstance(value, date | datetime):
        typed = {"valuetype": "date", "datevalue": value.isoformat()}
    elif isinstance(value, str):
        typed = {"valuetype": "string"}
    else:
        typed = {"valuetype": "float", "value": value}
    made = table.TableCell(**typed, **({"stylename": "cross"} if cell.struck else {}))
    made.addElement(paragraph := text.P(text=str(value) if cell.shown is None else cell.shown))
    if cell.tail:
        paragraph.addElement(text.Span(stylename=cell.tail[0], text=cell.tail[1]))
    return made
