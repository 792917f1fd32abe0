"""Concentration against time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...._base.render.figures import new_figure
from ...._pk.nca.calculation.curves import FEWEST_KNOTS, spline_slopes
from ...._rules.model.nca_settings import NcaSettings
from ...._rules.model.profiles import ProfileSamples
from ....numerics import FloatArray
from .frames import GREY
from .style import WIDTH, axis_title, legend_below, log_axis, series, short

TIME = "Time (h)"
NOTHING = "Nothing quantifiable"
_FIT = {"color": "black", "linewidth": 0.8, "label": "Terminal fit"}


class Stroke(NamedTuple):
    """Points, with the keywords of the line that joins them."""

    x: FloatArray
    y: FloatArray
    look: dict[str, Any]


class Curve(NamedTuple):
    """One line of a plot. `repeat` counts the earlier doses of the same treatment."""

    label: str
    style: int
    repeat: int
    time: FloatArray
    value: FloatArray
    samples: ProfileSamples | None = None

    def points(self, log: bool = False) -> tuple[FloatArray, FloatArray]:
        kept = np.isfinite(self.time) & (self.value > 0 if log else np.isfinite(self.value))
        return self.time[kept], self.value[kept]

    def look(self) -> dict[str, Any]:
        return series(self.style, self.repeat) | {"label": short(self.label, 30)}


def mean_curves(means: Sequence[tuple[Curve, FloatArray]], axis: str) -> Figure:
    figure = new_figure(WIDTH, 2.9)
    linear, log = figure.subplots(1, 2, sharex=True)
    for index, (curve, sd) in enumerate(means):
        look = curve.look()
        linear.plot(*curve.points(), **look)
        log.plot(*curve.points(log=True), **look)
        # Bars of two treatments point apart, so that they do not hide each other.
        reach = curve.value + (-sd if index % 2 else sd)
        linear.vlines(curve.time, curve.value, reach, color=look["color"], linewidth=0.6)
        linear.plot(curve.time, reach, "_", color=look["color"], markersize=3, mew=0.6)
    _as_log(log, [curve for curve, _ in means])
    for axes in (linear, log):
        axes.set(xlabel=TIME, ylabel=axis_title(axis))
    legend_below(figure, linear)
    return figure


def _as_log(axes: Axes, curves: Sequence[Curve]) -> None:
    if any((curve.value > 0).any() for curve in curves):
        log_axis(axes)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, NOTHING, ha="center", transform=axes.transAxes)


def overlaid_curves(curves: Mapping[str, Sequence[Curve]], axis: str) -> Figure:
    columns = 3 if len(curves) in (3, 5, 6) else min(len(curves), 2 if len(curves) < 5 else 4)
    rows = -(-len(curves) // columns)
    figure = new_figure(WIDTH, min(0.5 + 1.9 * rows, 8))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (treatment, own) in zip(panels.flat, curves.items(), strict=False):
        lines = [np.column_stack(curve.points()) for curve in own]
        colour = own[0].look()["color"]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=0.7))
        axes.autoscale_view()
        axes.set(title=f"{short(treatment)}: {len(own)} profiles", xlabel=TIME)
    for axes in panels.flat[len(curves) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(axis_title(axis))
    return figure


def area_curve(samples: ProfileSamples, settings: NcaSettings, axis: str) -> Figure:
    kept = np.isfinite(samples.used) & (samples.time >= 0)
    if settings.auct_end == "last-quantifiable" and settings.tau is None:
        kept &= samples.time <= samples.time[~samples.blq & (samples.used > 0)].max(initial=0)
    time, first = np.unique(samples.time[kept], return_index=True)
    value = samples.used[kept][first]
    figure = new_figure(WIDTH, 2.7)
    linear, log = figure.subplots(1, 2, sharex=True)
    if len(time) > 1:
        fine = np.union1d(time, np.linspace(time[0], time[-1], 400))
        spline = _spline(time, value, fine)
        joined = spline if settings.area == "spline" else _joined(time, value, fine, settings)
        linear.fill_between(fine, joined, color="#e4ebf1", linewidth=0, label="Area")
        linear.plot(fine, spline, "--", color=series(1)["color"], label="Cubic spline")
    curve = Curve("Straight lines", 0, 0, time, value, samples)
    linear.vlines(time, 0, value, color=GREY, linewidth=0.4)
    linear.plot(*curve.points(), **curve.look())
    semi_log(log, [curve])
    for axes in (linear, log):
        axes.set(xlabel=TIME, ylabel=axis_title(axis))
    legend_below(figure, linear, log)
    return figure


def _spline(time: FloatArray, value: FloatArray, fine: FloatArray) -> FloatArray:
    """Evaluate the not-a-knot spline. Through two or three points it is their polynomial."""
    if len(time) < FEWEST_KNOTS:
        return np.asarray(np.polyval(np.polyfit(time, value, len(time) - 1), fine))
    slope = spline_slopes(np.zeros(len(time), dtype=np.intp), time, value)
    at = np.clip(np.searchsorted(time, fine) - 1, 0, len(time) - 2)
    width, rise = np.diff(time)[at], np.diff(value)[at]
    part = (fine - time[at]) / width
    bend = (1 - part) * (slope[at] * width - rise) - part * (slope[at + 1] * width - rise)
    return np.asarray(value[at] + part * rise + part * (1 - part) * bend)


def _joined(
    time: FloatArray, value: FloatArray, fine: FloatArray, settings: NcaSettings
) -> FloatArray:
    straight = np.interp(fine, time, value)
    if settings.area == "linear":
        return straight
    segment = np.clip(np.searchsorted(time, fine) - 1, 0, len(time) - 2)
    falls = (np.diff(value) < 0) & (value[1:] > 0)
    curved = np.exp(np.interp(fine, time, np.log(np.where(value > 0, value, 1))))
    return np.where(falls[segment], curved, straight)


def semi_log_strokes(curves: Sequence[Curve]) -> Iterator[Stroke]:
    """Yield each curve, then the points of its terminal fit, then the fit."""
    for curve in curves:
        look: dict[str, Any] = curve.look() | {"markersize": 2, "linewidth": 0.8}
        yield Stroke(*curve.points(log=True), look)
        if (samples := curve.samples) and (used := samples.in_lambda_z).any():
            large: dict[str, Any] = look | {"markersize": 4.5, "linestyle": "", "label": None}
            yield Stroke(samples.time[used], samples.used[used], large)
            yield Stroke(samples.time[used], samples.fitted[used], _FIT)


def semi_log(axes: Axes, curves: Sequence[Curve]) -> None:
    for stroke in semi_log_strokes(curves):
        axes.plot(stroke.x, stroke.y, **stroke.look)
    _as_log(axes, curves)
