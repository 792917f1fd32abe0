"""Documents as an HTML fragment for notebooks."""

from collections.abc import Sequence
from html import escape

from ..wording import printable
from .blocks import Document, Heading, Paragraph, Table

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
