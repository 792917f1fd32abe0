"""Excel's xlsx format (ECMA-376)."""

import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias
from xml.etree.ElementTree import Element

from ...table import as_text
from .number_formats import EPOCH_1900, EPOCH_1904, format_code, formatted
from .package import attributes, check_size, elements, local_name
from .sheet import NO_RESULT, Font, Merge, Sheet, SheetError, column_number, seen_text

# A cell's text, or its parts. A part without a font has the cell's.
_Text: TypeAlias = str | list[tuple[str, Font | None]]

_DIGITS = "0123456789"
_MOST_KNOWN_CELLS = 20_000
_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")


class _Style(NamedTuple):
    font: Font = Font()
    number_format: str | None = None


class Xlsx:
    format = "xlsx"

    def __init__(self, package: zipfile.ZipFile) -> None:
        self._package = package
        book = next(part for kind, part in self._links("").values() if kind == "officeDocument")
        if book.endswith(".bin"):
            raise SheetError("a binary workbook (xlsb). Save it as xlsx.")
        links = self._links(book)
        self._parts = dict(links.values())
        self._listed: dict[str, tuple[str, bool]] = {}
        settings: dict[str, str] = {}
        for element in elements(package, book, ("workbook", "sheets")):
            given = attributes(element)
            if local_name(element.tag) != "sheet":
                settings |= given
            elif (link := links.get(given["id"])) and link[0] == "worksheet":
                self._listed[given["name"]] = link[1], given.get("state", "visible") != "visible"
        self._epoch = EPOCH_1904 if settings.get("date1904") in _TRUE else EPOCH_1900
        # A program that cannot calculate asks for this, and may store 0 for every result.
        self._is_uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        self._strings: list[_Text] = []
        self._more_strings = self._shared_strings()
        self._columns: dict[str, int] = {}
        # Labels and times repeat, so most cells have been seen before.
        self._known_cells: dict[tuple[object, ...], tuple[str, bool]] = {}

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        is_whole = whole is not None or len(self._listed) == 1
        return [self._sheet(name, is_whole) for name in whole or self._listed]

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        names = {each.lower().replace("\\", "/"): each for each in self._package.namelist()}
        listing = names[posixpath.join(folder, "_rels", f"{name}.rels").lower()]
        links = {}
        for link in map(attributes, elements(self._package, listing, ("Relationships",))):
            path = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            if target := names.get(path.lstrip("/").lower()):
                links[link["Id"]] = link["Type"].rpartition("/")[2], target
            elif link.get("Type", "").endswith("/worksheet"):
                raise ValueError("a sheet is missing")
        return links

    def _shared_strings(self) -> Iterator[_Text]:
        check_size(self._package, self._parts["sharedStrings"])
        for element in elements(self._package, self._parts["sharedStrings"], ("sst",)):
            if local_name(element.tag) == "si":
                yield _text(element)

    @cached_property
    def _styles(self) -> dict[str | None, _Style]:
        if "styles" not in self._parts:
            return {}
        check_size(self._package, self._parts["styles"])
        lists = ("styleSheet", "numFmts", "fonts", "cellXfs", "cellStyleXfs", "cellStyles", "dxfs")
        codes: dict[str, str] = {}
        fonts: dict[str, Font] = {}
        styles: dict[str | None, _Style] = {}
        within = ""
        for element in elements(self._package, self._parts["styles"], lists):
            tag = local_name(element.tag)
            if tag in lists:
                within = tag
            elif tag == "numFmt":
                codes[element.get("numFmtId", "")] = element.get("formatCode", "")
            elif tag == "font":
                fonts[str(len(fonts))] = _font(element)
            elif tag == "xf" and within == "cellXfs":
                number = element.get("numFmtId", "0")
                font = fonts.get(element.get("fontId", "0"), Font())
                styles[str(len(styles))] = _Style(font, format_code(int(number), codes.get(number)))
        styles[None] = styles.get("0", _Style())
        return {key: style for key, style in styles.items() if style != _Style()}

    def _sheet(self, name: str, whole: bool) -> Sheet:
        part, hidden = self._listed[name]
        if whole:
            check_size(self._package, part)
        sheet, number = Sheet(name, hidden, whole), 0
        containers = ("worksheet", "sheetData", "cols", "mergeCells")
        for element in elements(self._package, part, containers):
            tag = local_name(element.tag)
            if tag == "row":
                number = int(element.get("r") or number + 1)
                cells, struck = self._row(element)
                sheet.add_rows(range(number, number + 1), cells, struck, _is_hidden(element, "ht"))
                if sheet.is_cut:
                    break
            elif tag == "col" and _is_hidden(element, "width"):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                sheet.hidden_columns.append(range(first - 1, last))
            elif tag == "mergeCell":
                sheet.merged.append(_merge(element.attrib["ref"]))
        return sheet

    def _row(self, row: Element) -> tuple[dict[int, str], set[int]]:
        cells, struck = {}, set()
        columns, known, column = self._columns, self._known_cells, -1
        namespace = row.tag.removesuffix("row")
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
                seen = self._cell(cell, namespace, stored, self._styles.get(key[1], _PLAIN))
                if stored and len(known) < _MOST_KNOWN_CELLS:
                    known[key] = seen
            if seen[0]:
                cells[column] = seen[0]
                if seen[1]:
                    struck.add(column)
        return cells, struck

    def _cell(
        self, cell: Element, namespace: str, stored: str | None, style: _Style
    ) -> tuple[str, bool]:
        kind = cell.get("t", "n")
        if kind == "n" and stored and stored != "0" and style is _PLAIN:
            return as_text(float(stored)), False
        if kind == "s" and stored:
            while int(stored) >= len(self._strings):
                self._strings.append(next(self._more_strings))
            return _seen(self._strings[int(stored)], style.font)
        if (inline := cell.find(f"{namespace}is")) is not None:
            return _seen(_text(inline), style.font)
        if cell.find(f"{namespace}f") is not None:
            is_absent = stored is None or (not stored and kind != "str")
            if is_absent or (stored == "0" and self._is_uncalculated):
                return NO_RESULT, style.font.struck
        if kind == "b" and stored:
            return str(stored in _TRUE), style.font.struck
        if kind != "n" or not stored:
            return (stored or "").strip(), style.font.struck
        if style.number_format is None:
            return as_text(float(stored)), style.font.struck
        shown = formatted(float(stored), style.number_format, self._epoch)
        return shown or as_text(float(stored)), style.font.struck or not shown


_PLAIN = _Style()


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size) or 1) == 0


def _merge(reference: str) -> Merge:
    first, _, last = reference.replace("$", "").partition(":")
    rows, columns = [], []
    for corner in (first, last or first):
        letters = corner.rstrip(_DIGITS)
        rows.append(int(corner[len(letters) :] or 0))
        columns.append(column_number(letters))
    return Merge(*rows, *columns)


def _font(element: Element) -> Font:
    given = {local_name(child.tag): child.get("val", "true") for child in element}
    return Font(given.get("strike") in _TRUE, given.get("vertAlign") == "superscript")


def _text(element: Element) -> _Text:
    """Read a string. The phonetic guides of Japanese text are no part of it."""
    runs: list[tuple[str, Font | None]] = []
    for child in element:
        if local_name(child.tag) == "t":
            runs.append((_unescaped(child.text), None))
        elif local_name(child.tag) == "r":
            font = child.find("{*}rPr")
            runs.append((_unescaped(child.findtext("{*}t")), None if font is None else _font(font)))
    return runs if any(font for _, font in runs) else "".join(text for text, _ in runs).strip()


def _unescaped(text: str | None) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text or "")


def _seen(text: _Text, font: Font) -> tuple[str, bool]:
    if isinstance(text, str):
        return text, font.struck
    return seen_text((part, own or font) for part, own in text)
