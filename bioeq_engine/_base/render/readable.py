"""Documents as text and as HTML for notebooks, and the base of everything that prints well.

The width of text is fixed, so that a saved output never depends on the terminal.
"""

import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape

import attrs

from ..problems import Voice, in_python, worded
from ..wording import printable
from .blocks import Document, Heading, Paragraph, Table


class Readable(ABC):
    """A base class that gives text and notebook forms from one description."""

    __slots__ = ()

    @abstractmethod
    def _document(self) -> Document: ...

    def __repr__(self) -> str:
        return render_text(_worded(self._document(), in_python))

    def _repr_html_(self) -> str:
        return render_html(_worded(self._document(), in_python))


class Page(Readable):
    """A finished document, to print or to show in a notebook."""

    def __init__(self, document: Document) -> None:
        self._blocks = document

    def _document(self) -> Document:
        return self._blocks


def as_printed(result: Readable) -> str:
    """Return the text that a command prints for a result."""
    return render_text(result._document())  # noqa: SLF001 (its base class is this module's)


def _worded(document: Document, voice: Voice) -> Document:
    return [
        attrs.evolve(block, rows=[[worded(cell, voice) for cell in row] for row in block.rows])
        if isinstance(block, Table)
        else attrs.evolve(block, text=worded(block.text, voice))
        for block in document
    ]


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


# These classes stop notebooks from typesetting a user's `$x$` as mathematics.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def render_html(document: Document) -> str:
    parts = []
    for block in document:
        match block:
            case Heading(text):
                parts.append(f"<h4>{_text(text)}</h4>")
            case Paragraph(text):
                parts.append(f"<p>{_text(text)}</p>")
            case Table(rows, header):
                head = f"<thead>{_row(header, 'th', block)}</thead>" if header else ""
                body = "".join(_row(row, "td", block) for row in rows)
                parts.append(f"<table>{head}<tbody>{body}</tbody></table>")
    return "\n".join([_OPENING, *parts, "</div>"])


def _text(text: str) -> str:
    return escape(printable(text))


def _row(cells: Sequence[str], tag: str, table: Table) -> str:
    html = "".join(
        f'<{tag} style="text-align:{"left" if table.holds_text(index) else "right"}">'
        f"{_text(cell)}</{tag}>"
        for index, cell in enumerate(cells)
    )
    return f"<tr>{html}</tr>"
