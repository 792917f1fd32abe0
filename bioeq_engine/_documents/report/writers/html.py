"""A report as one HTML file that loads nothing."""

import hashlib
from base64 import b64encode
from importlib.resources import files

import jinja2

from ...._base.render.blocks import Table
from ...._base.wording import printable
from ..blocks import Report, fits_a_page, is_narrow
from ..plots.rendering import images

_LONGEST_WORD = 22
_LONGEST_UNWRAPPED = 14


def html_bytes(report: Report) -> bytes:
    folder, suffix = files(__package__), report.pictures or ".svg"
    style = (folder / "page.css").read_text("utf-8") + _page(report)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(text=printable, base64=_base64, cell_class=_cell_class)
    environment.filters.update(is_narrow=is_narrow, fits_a_page=fits_a_page)
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.from_string((folder / "page.jinja").read_text("utf-8")).render(
        report=report,
        images=images(report, suffix),
        media_type="image/png" if suffix == ".png" else "image/svg+xml",
        style=style,
        style_hash=_base64(hashlib.sha256(style.encode()).digest()),
    )
    return page.encode()


def _base64(content: bytes) -> str:
    return b64encode(content).decode()


def _page(report: Report) -> str:
    """Return a printed page's CSS. The footer is escaped, so that a name cannot end the style."""
    escaped = "".join(f"\\{ord(character):06x}" for character in report.footer)
    return f'@page {{ size: {report.paper}; @bottom-left {{ content: "{escaped}"; }} }}\n'


def _cell_class(cell: str, table: Table, column: int) -> str:
    """Return a cell's CSS classes. Only an overlong word may break in the middle."""
    cell, words = printable(cell), table.holds_text(column)
    longest = max(map(len, cell.split()), default=0)
    applies = {
        "w": words,
        "long": longest > _LONGEST_WORD,
        "whole": words and len(cell) <= _LONGEST_UNWRAPPED,
        "indent": cell.startswith("  "),
    }
    return " ".join(name for name, is_wanted in applies.items() if is_wanted)
