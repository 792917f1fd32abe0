"""What all figures share. Matplotlib is imported only when one is drawn, and pyplot never."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files import write_whole
from ..wording import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito's colours. Lines and markers differ too, for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v")


def new_figure(width: float, height: float) -> Figure:
    """Make an empty figure. Its size is in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def line_style(index: int, points: int = 1) -> dict[str, Any]:
    """Return the look of a series, with markers on about eight of its points."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "markevery": max(points // 8, 1),
    }


def literal(text: str) -> str:
    """Escape a user's text, so that Matplotlib neither typesets it nor hides it from a legend."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def figure_bytes(figure: Figure, suffix: str, dpi: int = 150) -> bytes:
    """Render a figure. The same figure always gives the same bytes."""
    from matplotlib import rc_context

    undated: dict[str, Any] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
    stream = io.BytesIO()
    with rc_context({"svg.hashsalt": "bioeq"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(stream, format=suffix[1:], dpi=dpi, metadata=undated.get(suffix))
    return stream.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_whole(path, figure_bytes(figure, path.suffix.lower()))
