"""The figures of the checks. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .distances import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 6.6  # Inches: the text of a page.
_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "0.45"
_LONGEST_LABEL = 12


def overlays(curves: Curves, panels: Sequence[tuple[int, int, float]], unit: str | None) -> Figure:
    """Draw each earlier profile with the later one, as measured and divided by its factor."""
    rows = (len(panels) + 1) // 2
    figure = _figure(0.4 + 1.85 * rows)
    for number, (earlier, later, factor) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, min(len(panels), 2), number)
        lines: list[tuple[int, float, str, str, dict[str, Any]]] = [
            (earlier, 1, "o-", "Earlier subject", {"color": _BLUE}),
            (later, 1, "s--", "Later subject", {"color": _ORANGE, "fillstyle": "none"}),
            (later, factor, ":", "Later, divided by the factor", {"color": "black"}),
        ]
        for row, divisor, style, label, look in lines:
            known = np.isfinite(curves.logs[row])
            values = np.exp(curves.logs[row, known]) / divisor
            axes.plot(curves.times[known], values, style, label=label, markersize=3, **look)
        names = [
            f"{_text(curves.subject[i])} {_text(curves.treatment[i])}" for i in (later, earlier)
        ]
        axes.set_title(f"{names[0]} and {names[1]}: factor {factor:.2f}")
        axes.set(xlabel="Time (h)", ylabel="Concentration" + (f" ({_text(unit)})" if unit else ""))
        _log_scale(axes)
    return _with_legend(figure)


def running_ratio(steps: Sequence[Mapping[str, Any]], shift_after: int | None) -> Figure:
    """Draw the cumulative ratio, interval and mean squared error, and the residuals."""
    figure, position = _figure(5.6), np.arange(1, len(steps) + 1)
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    ratio, lower, upper, mse, residual = (
        np.array([step[key] for step in steps])
        for key in ("ratio", "lower", "upper", "mse", "residual")
    )
    top.plot(position, 100 * ratio, "o-", color=_BLUE, markersize=3, label="Ratio so far")
    top.fill_between(
        position, 100 * lower, 100 * upper, color=_BLUE, alpha=0.2, lw=0, label="90% interval"
    )
    top.axhline(100, color=_GREY, linewidth=0.6)
    # The first few intervals are so wide that they would flatten all the others.
    settled = np.flatnonzero(np.isfinite(ratio))[-max(3 * len(steps) // 4, 1) :]
    shown = 100 * np.array([1, *lower[settled], *upper[settled], *ratio[np.isfinite(ratio)]])
    top.set(ylabel="Ratio (%)", ylim=(shown.min() / 1.05, shown.max() * 1.05))
    middle.plot(position, mse, "o-", color=_BLUE, markersize=3)
    middle.set(ylabel="Mean squared error", ylim=(0, 1.1 * np.nanmax(mse)))
    bottom.bar(position, residual, color=_BLUE, width=0.6)
    bottom.axhline(0, color=_GREY, linewidth=0.6)
    bottom.set(ylabel="Residual log(T/R)", xlabel="Position in the order of analysis")
    bottom.set_xlim(0.3, len(steps) + 0.7)
    bottom.locator_params(axis="x", integer=True)
    if shift_after is not None:
        for axes in (top, middle, bottom):
            axes.axvline(shift_after + 0.5, color=_ORANGE, linestyle="--", label="The shift")
    return _with_legend(figure)


def _figure(height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(_WIDTH, height), layout="constrained")


def _with_legend(figure: Figure) -> Figure:
    where: Any = "outside lower center"
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc=where, ncols=3)
    return figure


def _log_scale(axes: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def _text(label: str) -> str:
    """Shorten a user's text in the middle, and keep Matplotlib from typesetting it."""
    if len(label) > _LONGEST_LABEL:
        label = f"{label[:4]}\u2026{label[5 - _LONGEST_LABEL :]}"
    return "".join(char if char.isprintable() else " " for char in label).replace("$", r"\$")
