"""LibreOffice's ods format (OpenDocument)."""

import re
import zipfile
from bisect import bisect_right
from collections.abc import Collection, Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from ...limits import MOST_COLUMNS
from ...table import as_text
from .number_formats import duration_text, moment_text, seen_number
from .package import attributes, check_size, elements, local_name
from .sheet import NO_RESULT, Font, Merge, Sheet, seen_text

_CONTAINERS = frozenset(
    """document-content document-styles styles automatic-styles body spreadsheet table table-rows
    table-row-group table-header-rows table-columns table-column-group
    table-header-columns""".split()  # noqa: SIM905
)
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}


class Ods:
    format = "ods"

    def __init__(self, package: zipfile.ZipFile) -> None:
        check_size(package, "content.xml")
        self._package = package
        self._styles: dict[tuple[str, str | None], dict[str, str]] = {}
        self._fonts: dict[str | None, Font] = {}
        # Where each run of like columns ends, and the style of its cells.
        self._column_ends: list[int] = []
        self._column_styles: list[str | None] = []
        if "styles.xml" in package.namelist():
            check_size(package, "styles.xml")
            for element in elements(package, "styles.xml", _CONTAINERS):
                self._keep_style(element)

    def sheets(self, whole: Collection[str] | None = None) -> list[Sheet]:
        sheets: list[Sheet] = []
        sheet, number = None, 1
        for element in elements(self._package, "content.xml", _CONTAINERS):
            tag = local_name(element.tag)
            if tag == "table":
                sheet, number = self._new_sheet(attributes(element), whole), 1
                sheets += [sheet] if sheet else []
            elif tag == "style":
                self._keep_style(element)
            elif sheet is None or sheet.is_cut:
                continue
            elif tag == "table-column":
                self._add_columns(sheet, attributes(element))
            elif tag == "table-row":
                number = self._add_rows(sheet, number, element)
        return sheets

    def _keep_style(self, element: Element) -> None:
        if local_name(element.tag) == "style":
            own = attributes(element)
            style = dict(
                self._styles.get((own.get("family", ""), own.get("parent-style-name")), {})
            )
            for properties in element:
                style |= attributes(properties)
            self._styles[own.get("family", ""), own.get("name")] = style

    def _new_sheet(self, given: dict[str, str], whole: Collection[str] | None) -> Sheet | None:
        self._column_ends, self._column_styles = [], []
        if whole is not None and given["name"] not in whole:
            return None
        style = self._styles.get(("table", given.get("style-name")), {})
        return Sheet(given["name"], style.get("display") == "false", whole is not None)

    def _add_columns(self, sheet: Sheet, given: dict[str, str]) -> None:
        start = self._column_ends[-1] if self._column_ends else 0
        end = start + int(given.get("number-columns-repeated", 1))
        self._column_ends.append(end)
        self._column_styles.append(given.get("default-cell-style-name"))
        if given.get("visibility", "visible") != "visible":
            sheet.hidden_columns.append(range(start, end))

    def _add_rows(self, sheet: Sheet, number: int, row: Element) -> int:
        """Add a row as often as it is repeated, and return the next one's number."""
        of_row = attributes(row)
        cells: dict[int, str] = {}
        struck: set[int] = set()
        end = 0
        for cell in row:
            given = attributes(cell)
            start, end = end, end + int(given.get("number-columns-repeated", 1))
            down = int(given.get("number-rows-spanned", 1))
            across = int(given.get("number-columns-spanned", 1))
            if down > 1 or across > 1:
                sheet.merged.append(Merge(number, number + down - 1, start, start + across - 1))
            # What a merged cell covers is not seen.
            if local_name(cell.tag) != "table-cell" or len(cells) > MOST_COLUMNS:
                continue
            style = given.get("style-name") or of_row.get("default-cell-style-name")
            text, is_struck = self._cell(cell, given, self._cell_font(style, start))
            for column in range(start, end)[: MOST_COLUMNS + 1] if text else ():
                cells[column] = text
                if is_struck:
                    struck.add(column)
        numbers = range(number, number + int(of_row.get("number-rows-repeated", 1)))
        sheet.add_rows(numbers, cells, struck, of_row.get("visibility", "visible") != "visible")
        return numbers.stop

    def _cell_font(self, style: str | None, column: int) -> Font:
        if style is None and (at := bisect_right(self._column_ends, column)) < len(
            self._column_ends
        ):
            style = self._column_styles[at]
        if style not in self._fonts:
            self._fonts[style] = _font(self._styles.get(("table-cell", style), {}), Font())
        return self._fonts[style]

    def _cell(self, cell: Element, given: dict[str, str], font: Font) -> tuple[str, bool]:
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
            style = self._styles.get(("text", attributes(child).get("style-name")), {})
            yield from self._runs(child, _font(style, font))
            yield child.tail or "", font


def _font(style: dict[str, str], inherited: Font) -> Font:
    stroke, position = style.get("text-line-through-style"), style.get("text-position")
    return Font(
        inherited.struck if stroke is None else stroke != "none",
        inherited.raised if position is None else bool(re.match("super|[1-9]", position)),
    )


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
