"""A report as one HTML file that loads nothing."""

import hashlib
from base64 import b64encode
from importlib.resources import files

import jinja2

from .._wording import printable
from .drawing import images
from .model import Grid, Report

_LONGEST_WORD = 22


def html_bytes(report: Report) -> bytes:
    folder = files(__package__)
    style = (folder / "page.css").read_text("utf-8") + _footer(report)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(text=printable, base64=_base64, cell_class=_cell_class)
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.from_string((folder / "page.jinja").read_text("utf-8")).render(
        report=report,
        images=images(report.plots, ".svg"),
        style=style,
        style_hash=_base64(hashlib.sha256(style.encode()).digest()),
    )
    return page.encode()


def _base64(content: bytes) -> str:
    return b64encode(content).decode()


def _footer(report: Report) -> str:
    """Each character is escaped, so that a file's name can end neither the string nor the style."""
    escaped = "".join(f"\\{ord(character):06x}" for character in report.footer)
    return f'@page {{ @bottom-left {{ content: "{escaped}"; }} }}\n'


def _cell_class(cell: str, grid: Grid, column: int) -> str:
    """Only an overlong word may break anywhere; otherwise narrow columns would split every word."""
    cell, words = printable(cell), grid.holds_words(column)
    longest = max(map(len, cell.split()), default=0)
    names = [
        "w" * words,
        "long" * (longest > _LONGEST_WORD),
        "whole" * (words and len(cell) <= 14),
        "indent" * cell.startswith("  "),
    ]
    return " ".join(filter(None, names))
