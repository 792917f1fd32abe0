"""LibreOffice's ods format (OpenDocument)."""

import re
import zipfile
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...limits import MOST_COLUMNS
from ...table import as_text
from .number_formats import (
    FormatRule,
    apply_rules,
    duration_text,
    format_code,
    moment_text,
    seen_number,
)
from .package import attributes, check_size, elements, local_name
from .sheet import (
    LEAST_VISIBLE,
    MOST_KNOWN_CELLS,
    NO_RESULT,
    Area,
    Font,
    Sheet,
    Tally,
    area_of,
    cell_name,
    seen_text,
)

_CONTAINERS = frozenset(
    """document-content document-styles styles automatic-styles body spreadsheet table table-rows
    table-row-group table-header-rows table-columns table-column-group
    table-header-columns""".split()  # noqa: SIM905
)
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}


class _Cell(NamedTuple):
    """A cell as it is seen, how often it is repeated, and the rows and columns that it spans."""

    text: str
    struck: bool
    repeats: int
    span: tuple[int, int] | None
    comment: str


class Ods:
    format = "ods"

    def __init__(self, package: zipfile.ZipFile) -> None:
        check_size(package, "content.xml")
        self._package = package
        self._styles = OdsStyles()
        self._tally = Tally()
        # Labels and times repeat, so most cells have been seen before.
        self._known_cells: dict[tuple[object, ...], _Cell] = {}
        # Where each run of like columns ends, and the style of its cells.
        self._column_ends: list[int] = []
        self._column_styles: list[str | None] = []
        if "styles.xml" in package.namelist():
            check_size(package, "styles.xml")
            for element in elements(package, "styles.xml", _CONTAINERS):
                self._styles.keep(element)

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        sheets: list[Sheet] = []
        sheet, number = None, 1
        for element in elements(self._package, "content.xml", _CONTAINERS):
            tag = local_name(element.tag)
            if tag == "table":
                sheet, number = self._new_sheet(attributes(element), whole), 1
                sheets += [sheet] if sheet else []
            elif sheet is None or sheet.is_cut:
                self._styles.keep(element)
            elif tag == "table-row":
                number = self._add_rows(sheet, number, element)
            elif tag == "table-column":
                self._add_columns(sheet, attributes(element))
            elif tag == "conditional-formats":
                apply_rules(sheet, [rule for each in element for rule in self._styles.rules(each)])
        return sheets

    def _new_sheet(self, given: dict[str, str], whole: Collection[str] | None) -> Sheet | None:
        self._column_ends, self._column_styles = [], []
        if whole is not None and given["name"] not in whole:
            return None
        is_hidden = self._styles.get("table", given.get("style-name")).get("display") == "false"
        return Sheet(given["name"], is_hidden, whole is not None, self._tally)

    def _add_columns(self, sheet: Sheet, given: dict[str, str]) -> None:
        start = self._column_ends[-1] if self._column_ends else 0
        end = start + int(given.get("number-columns-repeated", 1))
        self._column_ends.append(end)
        self._column_styles.append(given.get("default-cell-style-name"))
        if self._styles.is_hidden("table-column", given):
            sheet.hidden_columns.append(range(start, end))

    def _add_rows(self, sheet: Sheet, number: int, row: Element) -> int:
        """Add a row as often as it is repeated, and return the next one's number."""
        of_row = attributes(row)
        cells: dict[int, str] = {}
        struck: set[int] = set()
        end, of_cells = 0, of_row.get("default-cell-style-name")
        for element in row:
            cell = self._known_cell(element, of_cells or self._column_style(end))
            start, end = end, end + cell.repeats
            if cell.comment:
                sheet.comments[number, start] = cell.comment
            if cell.span:
                down, across = cell.span
                sheet.merged.append(Area(number, number + down - 1, start, start + across - 1))
            if cell.text and len(cells) <= MOST_COLUMNS:
                is_one = cell.repeats == 1
                for column in (start,) if is_one else range(start, end)[: MOST_COLUMNS + 1]:
                    cells[column] = cell.text
                    if cell.struck:
                        struck.add(column)
        numbers = range(number, number + int(of_row.get("number-rows-repeated", 1)))
        sheet.add_rows(numbers, cells, struck, self._styles.is_hidden("table-row", of_row))
        return numbers.stop

    def _column_style(self, column: int) -> str | None:
        at = bisect_right(self._column_ends, column)
        return self._column_styles[at] if at < len(self._column_styles) else None

    def _known_cell(self, element: Element, usual_style: str | None) -> _Cell:
        content = None
        if children := len(element):
            child = element[0]
            if children > 1 or len(child):
                return self._cell(element, usual_style)
            content = child.tag, child.text
        key = element.tag, content, usual_style, *element.items()
        if (cell := self._known_cells.get(key)) is None:
            cell = self._cell(element, usual_style)
            if len(self._known_cells) < MOST_KNOWN_CELLS:
                self._known_cells[key] = cell
        return cell

    def _cell(self, element: Element, usual_style: str | None) -> _Cell:
        given = attributes(element)
        span = int(given.get("number-rows-spanned", 1)), int(given.get("number-columns-spanned", 1))
        font = self._styles.font("table-cell", given.get("style-name") or usual_style, Font())
        # What a merged cell covers is not seen.
        is_seen = local_name(element.tag) == "table-cell"
        text, struck = self._seen(element, given, font) if is_seen else ("", False)
        repeats = int(given.get("number-columns-repeated", 1))
        notes = [child for child in element if local_name(child.tag) == "annotation"]
        comment = _comment(notes) if notes else ""
        return _Cell(text, struck, repeats, span if max(span) > 1 else None, comment)

    def _seen(self, cell: Element, given: dict[str, str], font: Font) -> tuple[str, bool]:
        paragraphs = [child for child in cell if local_name(child.tag) == "p"]
        if len(paragraphs) == 1 and not len(paragraphs[0]):
            shown, struck = (paragraphs[0].text or "").strip(), font.struck
        else:
            runs = (run for each in paragraphs for run in (*self._runs(each, font), ("\n", font)))
            shown, struck = seen_text(runs)
        if given.get("value-type") == "error":
            return shown or "an error", struck
        if "value" in given:
            value = float(given["value"])
            seen = seen_number(value, shown) if paragraphs else as_text(value)
            return seen or as_text(value), struck or font.struck or not seen
        text = _typed(given, shown) or shown or given.get("string-value", "").strip()
        if "formula" in given and not (text or paragraphs or "string-value" in given):
            return NO_RESULT, font.struck
        return text, struck

    def _runs(self, element: Element, font: Font) -> Iterator[tuple[str, Font]]:
        yield element.text or _SPACES.get(local_name(element.tag), ""), font
        for child in element:
            own = self._styles.font("text", attributes(child).get("style-name"), font)
            yield from self._runs(child, own)
            yield child.tail or "", font


def _comment(notes: list[Element]) -> str:
    return " ".join("".join(p.itertext()) for note in notes for p in note.findall("{*}p"))


def _typed(given: dict[str, str], shown: str) -> str | None:
    """Return the text of a date, a duration or a truth value."""
    if "date-value" in given:
        moment = datetime.fromisoformat(given["date-value"]).replace(tzinfo=None)
        return moment_text(moment, ":" in shown)
    if match := _DURATION.fullmatch(given.get("time-value", "")):
        parts = zip(match.groups()[1:], (86_400, 3_600, 60, 1), strict=True)
        seconds = sum(float(amount) * each for amount, each in parts if amount)
        return duration_text(-seconds if match[1] else seconds)
    return given.get("boolean-value", "").capitalize() or None


_LENGTH = re.compile(r"([\d.]+)(in|cm|mm|pt)")
_POINTS_IN = {"in": 72, "cm": 72 / 2.54, "mm": 7.2 / 2.54, "pt": 1}
_SHEET_NAME = re.compile(r"\$?(?:'(?:[^']|'')*'|[^\s.:']*)\.")
_FORMULA = re.compile(r"formula-is\((.*)\)")


class OdsStyles:
    def __init__(self) -> None:
        self._styles: dict[tuple[str, str | None], dict[str, str]] = {}
        self._number_styles: dict[str, Element] = {}

    def keep(self, element: Element) -> None:
        """Remember this element, if it is a style."""
        tag = local_name(element.tag)
        if tag == "number-style":
            self._number_styles[attributes(element)["name"]] = element
        elif tag == "style":
            own = attributes(element)
            family = own.get("family", "")
            style = {**self.get(family, own.get("parent-style-name")), **own}
            for properties in element:
                style |= attributes(properties)
            for name in {own.get("display-name"), own.get("name")} - {None}:
                self._styles[family, name] = style

    def get(self, family: str, name: str | None) -> Mapping[str, str]:
        return self._styles.get((family, name), {})

    def font(self, family: str, name: str | None, inherited: Font) -> Font:
        style = self.get(family, name)
        stroke, position = style.get("text-line-through-style"), style.get("text-position")
        return Font(
            inherited.struck if stroke is None else stroke != "none",
            inherited.raised if position is None else bool(re.match("super|[1-9]", position)),
        )

    def is_hidden(self, family: str, given: Mapping[str, str]) -> bool:
        """Say whether a row or a column with these attributes cannot be seen."""
        style = self.get(family, given.get("style-name"))
        size = _LENGTH.fullmatch(style.get("row-height") or style.get("column-width", ""))
        is_fixed = style.get("use-optimal-row-height") != "true"
        is_flat = size and is_fixed and float(size[1]) * _POINTS_IN[size[2]] < LEAST_VISIBLE
        return bool(is_flat) or given.get("visibility", "visible") != "visible"

    def rules(self, element: Element) -> Iterator[FormatRule]:
        """Read one of LibreOffice's `conditional-format` elements."""
        for given in map(attributes, element):
            name = given.get("apply-style-name")
            struck = self.font("table-cell", name, Font()).struck
            code = self._number_format(self.get("table-cell", name).get("data-style-name", ""))
            if struck or code:
                areas = _areas(attributes(element)["target-range-address"])
                base = (_areas(given.get("base-cell-address", "")) or areas)[0]
                condition = given.get("value", "").replace("!=", "<>")
                own = _FORMULA.fullmatch(condition)
                formula = own[1] if own else cell_name(base.top, base.left) + condition
                formula = re.sub(r"\[\.([$\w]+)\]", r"\1", formula)
                yield FormatRule(areas, (base.top, base.left), formula, struck, code)

    def _number_format(self, name: str) -> str | None:
        """Write a number style as Excel's code for it, as far as it matters here."""
        if (style := self._number_styles.get(name)) is None:
            return None
        parts = []
        for part in style:
            if local_name(part.tag) == "text":
                parts.append('"{}"'.format((part.text or "").replace('"', "")))
            elif local_name(part.tag).endswith(("number", "fraction")):
                decimals = int(attributes(part).get("decimal-places", 0))
                parts.append(f"{0:.{decimals}f}")
        return format_code(0, "".join(parts))


def _areas(addresses: str) -> list[Area]:
    return list(map(area_of, _SHEET_NAME.sub("", addresses).split()))
