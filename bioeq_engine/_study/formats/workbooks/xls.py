"""Excel's old xls format, through xlrd."""

import io
from collections.abc import Collection
from typing import Any

import xlrd

from ...table import as_text
from .number_formats import EPOCH_1900, EPOCH_1904, format_code, formatted
from .sheet import NO_RESULT, Font, Merge, Sheet, seen_text

_SUPERSCRIPT = 1
# The library xlwt signs its files so. It stores an empty text as the result of every formula.
_XLWT_AUTHOR = b"None".ljust(112)


class Xls:
    format = "xls"

    def __init__(self, content: bytes) -> None:
        self._book: Any = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
        )
        self._is_uncalculated = _XLWT_AUTHOR in content
        book = self._book
        self._epoch = EPOCH_1904 if book.datemode else EPOCH_1900
        self._fonts = [
            Font(bool(f.struck_out), f.escapement == _SUPERSCRIPT) for f in book.font_list
        ]
        self._codes = [
            format_code(
                xf.format_key, getattr(book.format_map.get(xf.format_key), "format_str", None)
            )
            for xf in book.xf_list
        ]

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        names = self._book.sheet_names()
        return [self._sheet(name, whole is not None or len(names) == 1) for name in whole or names]

    def _sheet(self, name: str, whole: bool) -> Sheet:
        source = self._book.sheet_by_name(name)
        sheet = Sheet(name, source.visibility != 0, whole)
        for top, below, left, beyond in source.merged_cells:
            sheet.merged.append(Merge(top + 1, below, left, beyond - 1))
        for column, about in source.colinfo_map.items():
            if about.hidden or not about.width:
                sheet.hidden_columns.append(range(column, column + 1))
        for row in range(source.nrows):
            seen = {
                column: self._cell(source, row, column)
                for column, kind in enumerate(source.row_types(row))
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)
            }
            cells = {column: text for column, (text, _) in seen.items() if text}
            struck = {column for column in cells if seen[column][1]}
            about = source.rowinfo_map.get(row)
            hidden = bool(about and (about.hidden or (about.height_mismatch and not about.height)))
            sheet.add_rows(range(row + 1, row + 2), cells, struck, hidden)
            if sheet.is_cut:
                break
        self._book.unload_sheet(name)
        return sheet

    def _cell(self, source: Any, row: int, column: int) -> tuple[str, bool]:
        kind, stored = source.cell_type(row, column), source.cell_value(row, column)
        style = source.cell_xf_index(row, column)
        font = self._fonts[self._book.xf_list[style].font_index]
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[stored], font.struck
        if kind == xlrd.XL_CELL_BOOLEAN:
            return str(bool(stored)), font.struck
        if changes := source.rich_text_runlist_map.get((row, column)):
            starts = [0, *(start for start, _ in changes)]
            fonts = [font, *(self._fonts[index] for _, index in changes)]
            parts = (stored[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True))
            return seen_text(zip(parts, fonts, strict=True))
        if stored == "" and self._is_uncalculated:
            return NO_RESULT, font.struck
        if kind == xlrd.XL_CELL_TEXT or (code := self._codes[style]) is None:
            return as_text(stored), font.struck
        shown = formatted(stored, code, self._epoch)
        return shown or as_text(stored), font.struck or not shown
