"""Excel's xlsx format (ECMA-376)."""

import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from datetime import datetime
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ...table import as_text
from .conditions import FormatRule, Rows, apply_rules
from .number_formats import EPOCH_1900, EPOCH_1904, formatted, has_time, iso_text
from .package import attributes, check_size, elements, local_name
from .sheet import (
    LEAST_VISIBLE,
    MOST_KNOWN_CELLS,
    NO_RESULT,
    POINTS_IN_CHARACTER,
    Sheet,
    SheetError,
    Tally,
    area_of,
    cell_name,
    column_number,
)
from .xlsx_notes import comments, text_boxes
from .xlsx_styles import (
    PLAIN,
    TRUE,
    Style,
    Text,
    conditional_style,
    read_styles,
    read_text,
    seen_in,
)

_DIGITS = "0123456789"
_ZERO = re.compile(r"\s*[+-]?(?:0+\.?0*|\.0+)(?:[eE][+-]?\d+)?\s*")
# Excel calls day 1 the first of January. Some other programs count from a day earlier.
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)
_CONTAINERS = ("worksheet", "sheetData", "cols", "mergeCells")
_SIGNS = {
    "lessThan": "<",
    "lessThanOrEqual": "<=",
    "equal": "=",
    "notEqual": "<>",
    "greaterThanOrEqual": ">=",
    "greaterThan": ">",
}


class Xlsx:
    format = "xlsx"

    def __init__(self, package: zipfile.ZipFile) -> None:
        self._package = package
        self._names = {name.lower().replace("\\", "/"): name for name in package.namelist()}
        book = self._book()
        links = self._links(book)
        self._members = dict(links.values())
        self._listed: dict[str, tuple[str, bool]] = {}
        settings: dict[str, str] = {}
        for element in elements(package, book, ("workbook", "sheets")):
            given = attributes(element)
            if local_name(element.tag) != "sheet":
                settings |= given
            elif (link := links.get(given["id"])) and link[0] == "worksheet":
                self._listed[given["name"]] = link[1], given.get("state", "visible") != "visible"
        self._epoch = EPOCH_1904 if settings.get("date1904") in TRUE else EPOCH_1900
        self._day_zero = max(self._epoch, _EXCEL_DAY_ZERO)
        # A program that cannot calculate asks for this, and may store 0 for every result.
        self._doubts_zeros = settings.get("fullCalcOnLoad") in TRUE
        self._styles = read_styles(package, self._member("styles"))
        self._strings: list[Text] = []
        self._more_strings = self._shared_strings()
        self._columns: dict[str, int] = {}
        self._referred: dict[str, Sheet] = {}
        self._tally = Tally()
        # Labels and times repeat, so most cells have been seen before.
        self._known_cells: dict[tuple[object, ...], tuple[str, bool]] = {}

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        is_whole = whole is not None or len(self._listed) == 1
        assumed = self._doubts_zeros, self._day_zero
        sheets = [self._sheet(name, is_whole) for name in whole or self._listed]
        if assumed == (self._doubts_zeros, self._day_zero):
            return sheets
        # A later cell showed that the zeros were results, or that the days count otherwise.
        sheets.clear()
        self._referred.clear()
        self._known_cells.clear()
        self._tally = Tally()
        return self.sheets(whole)

    def _book(self) -> str:
        book = dict(self._links("").values()).get("officeDocument")
        book = book or self._names.get("xl/workbook.xml")
        if book is None or book.startswith(("word", "ppt")):
            raise SheetError(
                "a zip archive or a document, not a workbook. Give the table as xlsx or CSV."
            )
        if book.endswith(".bin"):
            raise SheetError("a binary workbook (xlsb). Save it as xlsx.")
        return book

    def _member(self, kind: str) -> str | None:
        return self._members.get(kind) or self._names.get(f"xl/{kind.lower()}.xml")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part.replace("\\", "/"))
        if not (listed := self._names.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())):
            return {}
        links = {}
        for link in map(attributes, elements(self._package, listed, ("Relationships",))):
            path = posixpath.join("/", folder, link.get("Target", "").replace("\\", "/"))
            path = posixpath.normpath(path).lstrip("/").lower()
            if target := self._names.get(path) or self._names.get(unquote(path)):
                links[link["Id"]] = link["Type"].rpartition("/")[2], target
            elif link.get("Type", "").endswith("/worksheet"):
                raise ValueError("a sheet is missing")
        return links

    def _shared_strings(self) -> Iterator[Text]:
        if part := self._member("sharedStrings"):
            check_size(self._package, part)
            for element in elements(self._package, part, ("sst",)):
                if local_name(element.tag) == "si":
                    self._tally.add(1)
                    yield read_text(element)
        raise ValueError("some of its texts are missing")

    def _sheet(self, name: str, whole: bool) -> Sheet:
        sheet, rules = self._stored(name, whole, self._tally)
        apply_rules(sheet, rules, self._rows_of)
        parts = dict(self._links(self._listed[name][0]).values())
        if part := parts.get("comments"):
            sheet.comments.update(comments(self._package, part))
        if part := parts.get("drawing"):
            sheet.text_boxes.update(text_boxes(self._package, part))
        return sheet

    def _rows_of(self, name: str) -> Rows | None:
        """Return the rows of a sheet that a rule refers to, unless it is unknown or large."""
        if name not in self._listed:
            return None
        if name not in self._referred:
            self._referred[name], _ = self._stored(name, whole=False, tally=Tally())
        return None if self._referred[name].is_cut else self._referred[name].rows

    def _stored(self, name: str, whole: bool, tally: Tally) -> tuple[Sheet, list[FormatRule]]:
        """Return a sheet as it is without its conditional formatting, and the rules of that."""
        part, hidden = self._listed[name]
        if whole:
            check_size(self._package, part)
        sheet, number = Sheet(name, hidden, whole, tally), 0
        rules: list[FormatRule] = []
        for element in elements(self._package, part, _CONTAINERS):
            tag = local_name(element.tag)
            if tag == "row":
                number = self._add_row(sheet, number + 1, element)
                if sheet.is_cut:
                    break
            elif tag == "col" and _is_hidden(element, "width", POINTS_IN_CHARACTER):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                sheet.hidden_columns.append(range(first - 1, last))
            elif tag == "mergeCell":
                sheet.merged.append(area_of(element.attrib["ref"]))
            elif tag == "conditionalFormatting":
                rules += self._rules(element)
            elif tag == "extLst":  # Rules that Excel 2007 did not know, as about another sheet.
                for each in element.iterfind(".//{*}conditionalFormatting"):
                    rules += self._rules(each)
        return sheet, rules

    def _add_row(self, sheet: Sheet, usual: int, row: Element) -> int:
        """Add a row, and return its number. Only its cells may state that, or nothing."""
        stated = row.get("r") or (row[0].get("r") if len(row) else None)
        number = int(stated.removeprefix(stated.rstrip(_DIGITS)) or usual) if stated else usual
        cells, struck = self._row(row)
        if number in sheet.rows:  # Some programs write a row in pieces.
            cells, struck = sheet.rows[number] | cells, struck | sheet.struck.get(number, set())
        sheet.add_rows(range(number, number + 1), cells, struck, _is_hidden(row, "ht", 1))
        return number

    def _row(self, row: Element) -> tuple[dict[int, str], set[int]]:
        cells, struck = {}, set()
        columns, known, column = self._columns, self._known_cells, -1
        namespace, styles = row.tag.removesuffix("row"), self._styles.of_cells
        value_tag = f"{namespace}v"
        for cell in row:
            letters = cell.get("r", "").rstrip(_DIGITS)
            if letters not in columns:
                columns[letters] = column_number(letters)
            column = columns[letters] if letters else column + 1
            if not (parts := len(cell)):
                continue
            stored = cell.findtext(value_tag)
            key = cell.get("t", "n"), cell.get("s"), stored, parts
            if (seen := known.get(key)) is None:
                seen = self._cell(cell, namespace, stored, styles.get(key[1], PLAIN))
                if stored and len(known) < MOST_KNOWN_CELLS:
                    known[key] = seen
            if seen[0]:
                cells[column] = seen[0]
                if seen[1]:
                    struck.add(column)
        return cells, struck

    def _cell(
        self, cell: Element, namespace: str, stored: str | None, style: Style
    ) -> tuple[str, bool]:
        kind, text = cell.get("t", "n"), (stored or "").strip()
        if kind == "s" and text:
            while int(text) >= len(self._strings):
                self._strings.append(next(self._more_strings))
            return seen_in(self._strings[int(text)], style.font)
        if len(cell) > 1 or not text:
            if (inline := cell.find(f"{namespace}is")) is not None:
                return seen_in(read_text(inline), style.font)
            if cell.find(f"{namespace}f") is not None and not self._has_result(kind, stored):
                return NO_RESULT, style.font.struck
        if kind == "n" and text:
            return self._number(text, style)
        if kind == "d":
            if text.startswith(str(EPOCH_1900.date())):
                self._day_zero = EPOCH_1900
            text = iso_text(text, has_time(style.number_format), self._day_zero)
        return str(text in TRUE) if kind == "b" and text else text, style.font.struck

    def _has_result(self, kind: str, stored: str | None) -> bool:
        if stored and _ZERO.fullmatch(stored):
            return not self._doubts_zeros
        if stored and kind == "n":
            self._doubts_zeros = False
        return bool(stored) or (stored is not None and kind == "str")

    def _number(self, text: str, style: Style) -> tuple[str, bool]:
        try:
            value = float(text)
        except ValueError:  # Some programs give a text no type.
            return text, style.font.struck
        if style.number_format is None:
            return as_text(value), style.font.struck
        shown = formatted(value, style.number_format, self._epoch)
        return shown or as_text(value), style.font.struck or not shown

    def _rules(self, element: Element) -> Iterator[FormatRule]:
        for rule in element:
            style = self._styles.conditional.get(rule.get("dxfId"), PLAIN)
            if (own := rule.find("{*}dxf")) is not None:
                style = conditional_style(own)
            if style != PLAIN:
                cells = element.findtext("{*}sqref") or element.attrib["sqref"]
                areas = list(map(area_of, cells.split()))
                origin = min(area.top for area in areas), min(area.left for area in areas)
                formula = rule.findtext("{*}formula") or rule.findtext("{*}f") or ""
                if rule.get("type") != "expression":
                    sign = _SIGNS.get(rule.get("operator", ""))
                    formula = f"{cell_name(*origin)}{sign}{formula}" if sign else ""
                yield FormatRule(areas, origin, formula, style.font.struck, style.number_format)


def _is_hidden(element: Element, size: str, points: float) -> bool:
    given = element.get(size)
    return element.get("hidden") in TRUE or bool(given and float(given) * points < LEAST_VISIBLE)
