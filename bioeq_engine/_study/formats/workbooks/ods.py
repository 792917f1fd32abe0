"""LibreOffice's ods format (OpenDocument)."""

import re
import zipfile
from bisect import bisect_right
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...limits import MOST_COLUMNS
from ...table import as_text
from .conditions import apply_rules
from .number_formats import duration_text, moment_text, seen_number
from .ods_styles import OdsStyles
from .package import attributes, check_size, elements, local_name
from .sheet import MOST_KNOWN_CELLS, NO_RESULT, Area, Font, Sheet, Tally, seen_text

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
    style: str | None
    text_boxes: tuple[str, ...]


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
        # By sheet, and by style with conditions: the cells that have it.
        self._styled: dict[str, dict[str | None, list[Area]]] = {}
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
            elif tag == "shapes":
                sheet.text_boxes.update(dict.fromkeys(self._text_boxes(element), 1))
            elif tag == "conditional-formats":
                self._apply_formats(sheet, element)
        for sheet in sheets:
            for style, areas in self._styled.pop(sheet.name, {}).items():
                apply_rules(sheet, list(self._styles.rules(self._styles.conditional[style], areas)))
        return sheets

    def _apply_formats(self, sheet: Sheet, formats: Element) -> None:
        """Apply LibreOffice's list of rules. Unless an entry is empty, it has the styles' too."""
        if all(map(len, formats)):
            self._styled[sheet.name].clear()
        apply_rules(sheet, [rule for each in formats for rule in self._styles.rules(each)])

    def _new_sheet(self, given: dict[str, str], whole: Collection[str] | None) -> Sheet | None:
        self._column_ends, self._column_styles = [], []
        if whole is not None and given["name"] not in whole:
            return None
        self._styled[given["name"]] = {}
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
        numbers = range(number, number + int(of_row.get("number-rows-repeated", 1)))
        end, of_cells = 0, of_row.get("default-cell-style-name")
        for element in row:
            cell = self._known_cell(element, of_cells or self._column_style(end))
            start, end = end, end + cell.repeats
            if cell.comment:
                sheet.comments[number, start] = cell.comment
            if cell.text_boxes:
                sheet.text_boxes.update(dict.fromkeys(cell.text_boxes, number))
            if cell.text and cell.style in self._styles.conditional:
                area = Area(number, numbers[-1], start, end - 1)
                self._styled[sheet.name].setdefault(cell.style, []).append(area)
            if cell.span:
                down, across = cell.span
                sheet.merged.append(Area(number, number + down - 1, start, start + across - 1))
            if cell.text and len(cells) <= MOST_COLUMNS:
                is_one = cell.repeats == 1
                for column in (start,) if is_one else range(start, end)[: MOST_COLUMNS + 1]:
                    cells[column] = cell.text
                    if cell.struck:
                        struck.add(column)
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
        style = given.get("style-name") or usual_style
        font = self._styles.font("table-cell", style, Font())
        # What a merged cell covers is not seen.
        is_seen = local_name(element.tag) == "table-cell"
        text, struck = self._seen(element, given, font) if is_seen else ("", False)
        repeats = int(given.get("number-columns-repeated", 1))
        notes = [child for child in element if local_name(child.tag) == "annotation"]
        comment = " ".join(map(self._text, notes))
        boxes = tuple(self._text_boxes(element))
        return _Cell(text, struck, repeats, span if max(span) > 1 else None, comment, style, boxes)

    def _text_boxes(self, parent: Element) -> Iterator[str]:
        return (self._text(each) for each in parent if ":drawing:" in each.tag)

    def _text(self, element: Element) -> str:
        """Return all the paragraphs of a comment or a shape."""
        lines = (self._runs(each, Font()) for each in element.iterfind(".//{*}p"))
        return "\n".join("".join(text for text, _ in runs) for runs in lines)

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
            value, is_percentage = float(given["value"]), given.get("value-type") == "percentage"
            seen = seen_number(value, shown, is_percentage) if paragraphs else as_text(value)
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
