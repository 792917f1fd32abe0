"""What the report's figures share: size, style, axes and legends."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FixedFormatter,
    FixedLocator,
    FuncFormatter,
    Locator,
    MaxNLocator,
    NullLocator,
)

from ...._base.render.figures import line_style, literal
from ...._base.toml import data_file
from ...._base.wording import printable
from .frames import GREY

WIDTH = 6.6  # Inches: the text of an A4 or a Letter page.
_STYLE = data_file(__package__, "style") | {"axes.edgecolor": GREY}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the report's style, whatever the user's own Matplotlib settings are."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def short(text: str, most: int = 20) -> str:
    """Escape a user's text, and cut it in the middle if it would crowd a figure."""
    text = printable(text)
    return literal(
        text if len(text) <= most else f"{text[: most // 2]}\u2026{text[1 - most // 2 :]}"
    )


def axis_title(text: str) -> str:
    """Format an axis title. A long one has its unit on a line of its own."""
    name, bracket, unit = text.partition(" (")
    return short(name, 30) + ("\n(" if len(text) > 30 and bracket else bracket) + short(unit, 30)


def series(index: int, repeat: int = 0, **changes: Any) -> dict[str, Any]:
    """Return the look of a series. A repeated dose has an open or half-filled marker."""
    look = line_style(index) | {"markersize": 3.5, "markeredgewidth": 0.8}
    if repeat:
        look |= {"fillstyle": "none" if repeat % 2 else "left", "linestyle": ":"}
    return look | changes


def number(value: float) -> str:
    """Write a tick's value."""
    return f"{value + 0.0:.7g}".replace("-", "\u2212", 1 if value < 0 else 0)


def round_logs(low: float, high: float) -> list[float]:
    """Return a handful of round numbers for a log axis, however wide or narrow it is."""
    if high / low < 4:
        return [float(x) for x in MaxNLocator(5).tick_values(low, high) if low <= x <= high]
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [float(x) for x in np.outer(powers, steps).ravel() if low <= x <= high]
        if len(ticks) <= 6:
            break
    return ticks[:: -(-len(ticks) // 6) or 1]


class _RoundLogs(Locator):
    def __call__(self) -> Sequence[float]:
        return round_logs(*sorted(self.axis.get_view_interval()) if self.axis else (1, 10))


def log_axis(axes: Axes, which: Literal["x", "y"] = "y") -> None:
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(_RoundLogs())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_locator(NullLocator())


def legend_columns(labels: Collection[str]) -> int:
    return min(max(105 // (max(map(len, labels)) + 9), 1), 5)


def legend_height(labels: Collection[str]) -> float:
    """Return the room that a legend needs, in inches."""
    return 0.08 + 0.16 * -(-len(labels) // legend_columns(labels)) if labels else 0.0


def name_places(axes: Axes, places: Sequence[int], names: Sequence[str], upright: bool) -> None:
    """Name places on the x axis. Unlike `set_xticks`, this makes no artists."""
    axes.xaxis.set_major_locator(FixedLocator(places))
    axes.xaxis.set_major_formatter(FixedFormatter(names))
    if upright:
        axes.tick_params(axis="x", rotation=90)


def legend_below(figure: Figure, *panels: Axes) -> None:
    """Add one legend below the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        where: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
        handles, labels = list(entries.values()), list(entries)
        figure.legend(handles, labels, loc=where, ncols=legend_columns(labels), handlelength=2.6)


def box_plot(axes: Axes, groups: Sequence[Any], labels: Sequence[str], log: bool = False) -> None:
    """Draw box plots. With `log`, the quartiles and whiskers are those of the logs."""
    from matplotlib.cbook import boxplot_stats

    boxes = boxplot_stats([np.log(group) if log else np.asarray(group) for group in groups])
    for box in boxes:
        for key in ("med", "q1", "q3", "whislo", "whishi", "fliers") if log else ():
            box[key] = np.exp(box[key])
    axes.bxp(
        boxes,
        widths=0.5,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": "0.9", "linewidth": 0.8},
        medianprops={"color": "black", "linewidth": 1.4},
        flierprops={"markersize": 3.5, "markeredgewidth": 0.7},
    )
    axes.set_xlim(0.5, len(boxes) + 0.5)
    name_places(axes, range(1, len(boxes) + 1), labels, upright=log and max(map(len, labels)) > 4)
