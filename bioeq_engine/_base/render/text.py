"""Documents as plain text. The width is fixed, so that a saved output never depends on a window."""

import textwrap
import unicodedata

from ..wording import printable
from .blocks import Document, Heading, Paragraph, Table

WIDTH = 100
_GAP = "  "
_NARROWEST_WRAP = 30
_COMPANION = "\0"


def render_text(document: Document) -> str:
    lines: list[str] = []
    after_heading = True
    for block in document:
        if not after_heading:
            lines.append("")
        after_heading = isinstance(block, Heading)
        match block:
            case Heading(text) | Paragraph(text):
                lines += _wrap(printable(text), WIDTH)
            case Table():
                lines += _table(block)
    return "\n".join(line.rstrip() for line in lines)


def _width(text: str) -> int:
    """Count a terminal's columns: two for a Chinese character, none for a combining accent."""
    return len(text) if text.isascii() else sum(map(_char_width, text))


def _char_width(char: str) -> int:
    if unicodedata.category(char) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(char) in ("W", "F") else 1


def _padded(text: str, width: int, *, left: bool) -> str:
    padding = " " * (width - _width(text))
    return text + padding if left else padding + text


def _wrap(text: str, width: int) -> list[str]:
    # textwrap counts characters, so a wide one gets a companion while the text is wrapped.
    if not text.isascii():
        text = "".join(char + _COMPANION if _char_width(char) == 2 else char for char in text)
    lines = textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)
    return [line.replace(_COMPANION, "") for line in lines] or [""]


def _table(table: Table) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows) if row]
    if not rows:
        return []
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    indent = sum(widths[:-1]) + len(_GAP) * (len(widths) - 1)
    last_wraps = table.holds_text(len(widths) - 1)
    if last_wraps:
        widths[-1] = min(widths[-1], max(WIDTH - indent, _NARROWEST_WRAP))
    if table.header:
        rows.insert(1, ["-" * width for width in widths])
    lines = []
    for row in rows:
        last, *overflow = _wrap(row[-1], widths[-1]) if last_wraps else [row[-1]]
        cells = (
            _padded(cell, width, left=table.holds_text(column))
            for column, (cell, width) in enumerate(zip([*row[:-1], last], widths, strict=True))
        )
        lines += [_GAP.join(cells), *(" " * indent + line for line in overflow)]
    return lines
