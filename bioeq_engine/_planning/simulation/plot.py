"""Pass rates with their Monte Carlo intervals."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base.errors import PlanningError
from ..._base.render.figures import line_style, literal, new_figure

Row = dict[str, Any]

_AXES = {
    "gmr": "True ratio",
    "cv": "CV",
    "n": "Subjects",
    "dropouts": "Share of dropouts",
    "cv_test": "CV of the test",
    "sd_interaction": "SD of the subject-by-treatment interaction",
    "carry_over": "Carry-over, as a ratio",
}
_MOST_PANELS = 24


def draw(rows: Sequence[Row], varied: Sequence[str], title: str | None) -> Figure:
    """Draw curves along the setting with the most values, with panels for the others."""
    if all(row["on_limit"] for row in rows):
        varied = [key for key in varied if key != "gmr"]
    varied = [key for key in varied if key != "studies"]
    along = [key for key in _AXES if key in varied and None not in (row[key] for row in rows)]
    across = max(along, key=lambda key: len({row[key] for row in rows}), default=None)
    rulesets = list(dict.fromkeys(row["ruleset"] for row in rows))
    if across is None or len(rows) == len(rulesets):
        figure = new_figure(7.5, min(1.5 + 0.3 * len(rows), 60))
        _dots(figure.subplots(), rows, varied)
    else:
        figure = _panels(rows, across, [key for key in varied if key != across], rulesets)
    figure.suptitle(literal(f"Simulated: {title}" if title else "Simulated studies"), wrap=True)
    return figure


def _label(row: Row, keys: Sequence[str]) -> str:
    shown = ((key, f"{row[key]:.4g}" if isinstance(row[key], float) else row[key]) for key in keys)
    return ", ".join(f"{key} {value}" for key, value in shown if value is not None)


def _bars(rows: Sequence[Row]) -> tuple[Any, Any]:
    rate, lower, upper = np.transpose([(r["rate"], r["rate_lower"], r["rate_upper"]) for r in rows])
    return rate, np.array([rate - lower, upper - rate])


def _dots(axes: Axes, rows: Sequence[Row], varied: Sequence[str]) -> None:
    rate, bars = _bars(rows)
    axes.errorbar(
        rate, range(len(rows)), xerr=bars, fmt="o", color="black", markersize=4, capsize=3
    )
    names = [", ".join(filter(None, [row["ruleset"], _label(row, varied)])) for row in rows]
    axes.set_yticks(range(len(rows)), list(map(literal, names)))
    axes.set(xlabel="Pass rate, with its 95% interval", ylim=(len(rows) - 0.5, -0.5))
    axes.grid(color="0.9")


def _panels(rows: Sequence[Row], across: str, others: Sequence[str], rulesets: list[str]) -> Figure:
    panels: dict[str, list[Row]] = {}
    for row in rows:
        panels.setdefault(_label(row, others), []).append(row)
    if len(panels) > _MOST_PANELS:
        raise PlanningError(
            f"The plot would have over {_MOST_PANELS} panels. Plot the table yourself."
        )
    columns = min(len(panels), 2)
    lines = -(-len(panels) // columns)
    figure = new_figure(7.5, 1.3 + (3.4 if columns == 1 else 2.7) * lines)
    grid = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    handles = {}
    for axes, (name, members) in zip(grid, panels.items(), strict=False):
        for index, ruleset in enumerate(rulesets):
            if points := sorted(
                (r for r in members if r["ruleset"] == ruleset), key=lambda r: r[across]
            ):
                rate, bars = _bars(points)
                x = [point[across] for point in points]
                handles[literal(ruleset)] = axes.errorbar(
                    x, rate, yerr=bars, capsize=2, **line_style(index)
                )
        axes.set_title(textwrap.fill(literal(name), 90 // columns), fontsize="small")
        axes.set_xlabel(_AXES[across])
        axes.grid(color="0.9")
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.supylabel("Pass rate, with its 95% interval", fontsize="medium")
    figure.legend(
        list(handles.values()), list(handles), loc="outside lower center", ncols=3, frameon=False
    )
    return figure
