"""Excel's old xls format, through xlrd."""

import functools
import io
from collections.abc import Collection
from typing import Any

import xlrd

from ...table import as_text
from .number_formats import EPOCH_1900, EPOCH_1904, format_code, formatted
from .sheet import (
    LEAST_VISIBLE,
    MOST_KNOWN_CELLS,
    NO_RESULT,
    POINTS_IN_CHARACTER,
    Area,
    Font,
    Sheet,
    Tally,
    seen_text,
)

_SUPERSCRIPT = 1
_WITHOUT_VALUE = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)
# Widths are in 256ths of a character, and heights in 20ths of a point.
_LEAST_WIDTH = 256 * LEAST_VISIBLE / POINTS_IN_CHARACTER
_LEAST_HEIGHT = 20 * LEAST_VISIBLE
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
        self._tally = Tally()
        # Labels and times repeat, so most cells have been seen before.
        self._known_cell = functools.lru_cache(maxsize=MOST_KNOWN_CELLS)(self._cell)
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
        sheet = Sheet(name, source.visibility != 0, whole, self._tally)
        for top, below, left, beyond in source.merged_cells:
            sheet.merged.append(Area(top + 1, below, left, beyond - 1))
        for column, about in source.colinfo_map.items():
            if about.hidden or about.width < _LEAST_WIDTH:
                sheet.hidden_columns.append(range(column, column + 1))
        for (row, column), note in source.cell_note_map.items():
            sheet.comments[row + 1, column] = note.text
        for row in range(source.nrows):
            cells, struck = self._row(source, row)
            about = source.rowinfo_map.get(row)
            is_flat = about and about.height_mismatch and about.height < _LEAST_HEIGHT
            hidden = bool(is_flat or (about and about.hidden))
            sheet.add_rows(range(row + 1, row + 2), cells, struck, hidden)
            if sheet.is_cut:
                break
        self._book.unload_sheet(name)
        return sheet

    def _row(self, source: Any, row: int) -> tuple[dict[int, str], set[int]]:
        cells, struck = {}, set()
        rich_texts = source.rich_text_runlist_map
        stored_cells = zip(source.row_types(row), source.row_values(row), strict=True)
        for column, (kind, stored) in enumerate(stored_cells):
            if kind in _WITHOUT_VALUE:
                continue
            style = source.cell_xf_index(row, column)
            if rich_texts and (changes := rich_texts.get((row, column))):
                text, is_struck = self._rich_text(stored, style, changes)
            else:
                text, is_struck = self._known_cell(kind, stored, style)
            if text:
                cells[column] = text
                if is_struck:
                    struck.add(column)
        return cells, struck

    def _rich_text(self, text: str, style: int, changes: list[tuple[int, int]]) -> tuple[str, bool]:
        starts, fonts = zip((0, self._book.xf_list[style].font_index), *changes, strict=True)
        parts = (text[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True))
        return seen_text(zip(parts, (self._fonts[index] for index in fonts), strict=True))

    def _cell(self, kind: int, stored: Any, style: int) -> tuple[str, bool]:
        font = self._fonts[self._book.xf_list[style].font_index]
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[stored], font.struck
        if kind == xlrd.XL_CELL_BOOLEAN:
            return str(bool(stored)), font.struck
        if stored == "" and self._is_uncalculated:
            return NO_RESULT, font.struck
        if kind == xlrd.XL_CELL_TEXT or (code := self._codes[style]) is None:
            return as_text(stored), font.struck
        shown = formatted(stored, code, self._epoch)
        return shown or as_text(stored), font.struck or not shown
