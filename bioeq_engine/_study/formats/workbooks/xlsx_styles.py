"""The fonts, number formats and formatted strings of an xlsx file."""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias
from xml.etree.ElementTree import Element

from .number_formats import format_code, rewriting_code
from .package import check_size, elements, local_name
from .sheet import Font, seen_text

# A cell's text, or its parts. A part without a font has the cell's.
Text: TypeAlias = str | list[tuple[str, Font | None]]

TRUE = ("1", "true")

_LISTS = ("styleSheet", "numFmts", "fonts", "cellXfs", "cellStyleXfs", "cellStyles", "dxfs")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")


class Style(NamedTuple):
    font: Font = Font()
    number_format: str | None = None


PLAIN = Style()


class XlsxStyles(NamedTuple):
    """The styles that change how a cell is read, by their number."""

    of_cells: dict[str | None, Style]
    conditional: dict[str | None, Style]


def read_styles(package: zipfile.ZipFile, part: str | None) -> XlsxStyles:
    codes: dict[str, str] = {}
    fonts: dict[str, Font] = {}
    of_cells: dict[str | None, Style] = {}
    conditional: dict[str | None, Style] = {}
    for within, tag, element in _entries(package, part) if part else ():
        if tag == "numFmt":
            codes[element.get("numFmtId", "")] = element.get("formatCode", "")
        elif tag == "font":
            fonts[str(len(fonts))] = _font(element)
        elif tag == "xf" and within == "cellXfs":
            number = element.get("numFmtId") or "0"
            font = fonts.get(element.get("fontId", "0"), Font())
            of_cells[str(len(of_cells))] = Style(font, format_code(int(number), codes.get(number)))
        elif tag == "dxf":
            conditional[str(len(conditional))] = conditional_style(element)
    of_cells[None] = of_cells.get("0", PLAIN)
    return XlsxStyles(
        *({key: s for key, s in each.items() if s != PLAIN} for each in (of_cells, conditional))
    )


def read_text(element: Element) -> Text:
    """Read a string. The phonetic guides of Japanese text are no part of it."""
    runs: list[tuple[str, Font | None]] = []
    for child in element:
        if local_name(child.tag) == "t":
            runs.append((_unescaped(child.text), None))
        elif local_name(child.tag) == "r":
            font = child.find("{*}rPr")
            runs.append((_unescaped(child.findtext("{*}t")), None if font is None else _font(font)))
    return runs if any(font for _, font in runs) else "".join(text for text, _ in runs).strip()


def seen_in(text: Text, font: Font) -> tuple[str, bool]:
    """Return a string as it is seen in a cell with this font, and whether it is struck through."""
    if isinstance(text, str):
        return text, font.struck
    return seen_text((part, own or font) for part, own in text)


def _entries(package: zipfile.ZipFile, part: str) -> Iterator[tuple[str, str, Element]]:
    """Yield each entry of the lists of styles, with its list's name and its own."""
    check_size(package, part)
    within = ""
    for element in elements(package, part, _LISTS):
        tag = local_name(element.tag)
        if tag in _LISTS:
            within = tag
        elif tag != "AlternateContent":
            yield within, tag, element
        elif (usual := element.find("{*}Fallback/*")) is not None:
            # Some programs give an entry in two forms. It still counts as one.
            yield within, local_name(usual.tag), usual


def conditional_style(element: Element) -> Style:
    font, number = element.find("{*}font"), element.find("{*}numFmt")
    code = None if number is None else rewriting_code(number.get("formatCode"))
    return Style(Font() if font is None else Font(struck=_font(font).struck), code)


def _font(element: Element) -> Font:
    given = {local_name(child.tag): child.get("val", "true") for child in element}
    return Font(given.get("strike") in TRUE, given.get("vertAlign") == "superscript")


def _unescaped(text: str | None) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text or "")
