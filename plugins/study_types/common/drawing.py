"""The kinds of figure that study types draw. Matplotlib is imported only to draw one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bioeq_engine.numerics import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours. The markers differ too, for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00")
_MARKERS = "os^Dv"
_MOST_UPRIGHT_LABELS = 80  # In characters.


class Curve(NamedTuple):
    """A line to draw bold, and the single series or points that lie behind it."""

    x: FloatArray
    y: FloatArray
    behind: Sequence[tuple[FloatArray, FloatArray]] = ()
    marked: bool = True


def curves(named: Mapping[str, Curve], x_label: str, y_label: str) -> Figure:
    figure, axes = canvas(x_label, y_label)
    for index, curve in enumerate(named.values()):
        colour, marker = _look(index)
        axes.plot(curve.x, curve.y, color=colour, marker=marker if curve.marked else "", ms=4)
    _legend(axes, list(named))
    for index, curve in enumerate(named.values()):
        for x, y in curve.behind:
            style = ".-" if np.ptp(x) else "."
            axes.plot(x, y, style, color=_look(index)[0], alpha=0.3, lw=0.5, ms=3, zorder=1)
    axes.set_xlim(left=0)
    return figure


def strips(
    named: Mapping[str, Mapping[str, FloatArray]], x_label: str, y_label: str, *, log: bool = False
) -> Figure:
    """Draw each product's values by group, with a bar at the mean; on a log axis, the geometric."""
    figure, axes = canvas(x_label, y_label)
    places = list(dict.fromkeys(place for own in named.values() for place in own))
    for index in range(len(named)):
        axes.plot([], [], _look(index)[1], color=_look(index)[0], ms=4)
    _legend(axes, list(named))
    for at, place in enumerate(places):
        there = [(index, own[place]) for index, own in enumerate(named.values()) if place in own]
        width = 0.7 / len(there)
        for slot, (index, given) in enumerate(there):
            if not len(values := np.sort(given[~np.isnan(given)])):
                continue
            middle, (colour, marker) = at - 0.35 + (slot + 0.5) * width, _look(index)
            spread = 0.25 * width * np.sin(2.4 * np.arange(len(values)))
            axes.plot(middle + spread, values, marker, color=colour, ms=3, alpha=0.5, mew=0)
            mean = np.exp(np.log(values).mean()) if log else values.mean()
            axes.hlines(mean, middle - 0.4 * width, middle + 0.4 * width, color=colour)
    turned = 90 if len("  ".join(places)) > _MOST_UPRIGHT_LABELS else 0
    axes.set_xticks(range(len(places)), places, rotation=turned, parse_math=False)
    if log:
        _log_axis(axes)
    return figure


def bars(named: Mapping[str, Mapping[str, FloatArray]], x_label: str, y_label: str) -> Figure:
    """Draw each product's share of ones by group, in per cent. All have the same groups."""
    figure, axes = canvas(x_label, y_label)
    width, places = 0.7 / len(named), list(next(iter(named.values())))
    for index, own in enumerate(named.values()):
        at = np.arange(len(places)) - 0.35 + (index + 0.5) * width
        heights = [100 * values.mean() if len(values) else np.nan for values in own.values()]
        axes.plot([], [], "s", color=_look(index)[0])
        axes.bar_label(axes.bar(at, heights, 0.9 * width, color=_look(index)[0]), fmt="%.1f")
    _legend(axes, list(named))
    axes.set_xticks(range(len(places)), places, parse_math=False)
    axes.set_ylim(0, 108)
    return figure


def _look(index: int) -> tuple[str, str]:
    return _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]


def canvas(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    return figure, axes


def _legend(axes: Axes, names: list[str]) -> None:
    """Name the lines that were drawn so far."""
    # The report keeps room for a legend only below the figure.
    where: Any = "outside lower center"
    legend = axes.figure.legend(axes.lines, names, loc=where, ncols=5, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _log_axis(axes: Axes) -> None:
    from matplotlib import ticker

    axes.set_yscale("log")
    low, high = axes.get_ylim()
    is_narrow = high < 5 * low
    axes.yaxis.set_major_locator(
        ticker.MaxNLocator(6) if is_narrow else ticker.LogLocator(subs=(1, 2, 5))
    )
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())
