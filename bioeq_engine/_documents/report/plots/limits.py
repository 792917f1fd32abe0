"""Intervals against their limits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...._analysis.view.result_view import ResultView
from ...._base.render.figures import new_figure
from ...._rules.judging.assessment import Assessment
from ...._rules.model.results import MetricResult
from ....numerics import FloatArray, cv_from_sd, sd_from_cv
from ..patient_risk import PatientRisk
from .frames import GREY
from .style import WIDTH, legend_below, log_axis, series, short

_WIDEST = (1.0, 10_000.0)  # Per cent. An interval or a limit beyond it runs off the axis.
_BAND = "#e4ebf1"
_PASSES, _FAILS = series(0)["color"], series(1)["color"]


def forest(rows: Sequence[tuple[str, MetricResult]]) -> Figure:
    figure = new_figure(WIDTH, 0.85 + (0.3 if len(rows) < 7 else 0.22) * len(rows))
    axes = figure.subplots()
    log_axis(axes, "x")
    views = [ResultView(result) for _, result in rows]
    axis_range = _axis_range(
        [x for v in views for x in (v.ratio, *(v.interval or ()), *(v.limits or ()))]
    )
    for position, view in enumerate(views):
        _limits(axes, position, view, axis_range)
        _interval(axes, position, view, axis_range)
    axes.axvline(100, color=GREY, linewidth=0.6, zorder=1.5)
    axes.set(xlim=axis_range, ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("Ratio of test to reference (%, log scale)")
    if axis_range[0] > 50 and axis_range[1] < 200:
        axes.set_xticks(
            [x for x in (60, 70, 80, 90, 100, 110, 125, 140, 160, 180) if _in(x, axis_range)]
        )
    axes.set_yticks(range(len(rows)), [short(name, 44) for name, _ in rows])
    outcomes = axes.secondary_yaxis("right")
    outcomes.set_yticks(range(len(rows)), [short(view.outcome(), 30) for view in views])
    for each in (axes, outcomes):
        each.tick_params(axis="y", length=0)
        each.spines[["left", "right"]].set_visible(False)
    legend_below(figure, axes)
    return figure


def _in(value: float, axis_range: tuple[float, float]) -> bool:
    return axis_range[0] < value < axis_range[1]


def _axis_range(ratios: Sequence[float | None]) -> tuple[float, float]:
    seen = [100 * ratio for ratio in ratios if ratio and _in(100 * ratio, _WIDEST)]
    return min([95.0, *seen]) / 1.06, max([105.0, *seen]) * 1.06


def _clipped(ratios: Sequence[float], axis_range: tuple[float, float]) -> FloatArray:
    return np.asarray(np.clip(100 * np.array(ratios), axis_range[0] / 1.05, axis_range[1] * 1.05))


def _limits(axes: Axes, position: int, view: ResultView, axis_range: tuple[float, float]) -> None:
    if view.limits is None:
        return
    direct, (low, high) = not view.limits_are_implied, _clipped(view.limits, axis_range)
    axes.barh(
        position,
        high - low,
        0.7,
        low,
        facecolor=_BAND if direct else "none",
        edgecolor=GREY,
        linewidth=0.7,
        linestyle="-" if direct else "--",
        label="Limits" if direct else "Limits that a bound implies",
    )


def _interval(axes: Axes, position: int, view: ResultView, axis_range: tuple[float, float]) -> None:
    passed = view.result.verdict == "pass"
    colour = _PASSES if passed else _FAILS
    if view.interval:
        axes.plot(
            _clipped(view.interval, axis_range), [position] * 2, "|-", color=colour, linewidth=1.8
        )
    if view.ratio is not None:
        face = colour if passed else "white"
        at = _clipped([view.ratio], axis_range)
        axes.plot(at, [position], "o" if passed else "s", color=colour, mfc=face, markersize=5.5)


def limit_curve(assessment: Assessment, risk: PatientRisk | None) -> Figure:
    result, rule = assessment.result, assessment.rule
    observed = result.cv_wr or 0.0
    breaks = np.asarray(cv_from_sd(np.array(rule.breakpoints())))
    top = max(1.3 * observed, 1.2 * breaks.max(initial=0), 0.3)
    beside = np.outer(breaks, [1 - 1e-6, 1 + 1e-6]).ravel()
    figure = new_figure(WIDTH, 2.7)
    axes, *others = figure.subplots(1, 2 if risk else 1, squeeze=False)[0]
    cvs = np.sort(np.concatenate([np.linspace(top / 30, top, 200), beside]))
    _draw_limits(axes, assessment, cvs)
    if risk:
        _draw_risk(others[0], risk, np.concatenate([np.linspace(top / 30, top, 40), beside]))
    legend_below(figure, axes, *others)
    return figure


def _draw_limits(axes: Axes, assessment: Assessment, cvs: FloatArray) -> None:
    result, view = assessment.result, ResultView(assessment.result)
    lower, upper = map(np.asarray, assessment.rule.limits(sd_from_cv(cvs)))
    axis_range = _axis_range([*lower.tolist(), *upper.tolist(), *(view.interval or ())])
    lower, upper = _clipped(lower.tolist(), axis_range), _clipped(upper.tolist(), axis_range)
    log_axis(axes)
    axes.fill_between(100 * cvs, lower, upper, color=_BAND, linewidth=0)
    for side in (lower, upper):
        axes.plot(100 * cvs, side, color=GREY, label="Limits")
    axes.axhline(100, color=GREY, linewidth=0.5)
    at, look = 100 * (result.cv_wr or 0), {"color": _FAILS}
    axes.plot([at, at], _clipped(view.interval or (1, 1), axis_range), "_-", linewidth=1.8, **look)
    axes.plot(
        [at], _clipped([view.ratio or 1], axis_range), "s", ms=4.5, label="This study", **look
    )
    if axis_range[0] > 35 and axis_range[1] < 280:
        axes.set_yticks(
            [tick for tick in (40, 50, 65, 80, 100, 125, 150, 200) if _in(tick, axis_range)]
        )
    axes.set(xlabel="CVwR (%)", ylabel="Ratio (%, log scale)", ylim=axis_range)


def _draw_risk(axes: Axes, risk: PatientRisk, cvs: FloatArray) -> None:
    at = float(cv_from_sd(risk.observed.swr))
    cvs = np.sort(np.append(cvs, at))
    errors = risk.curve(cvs)
    axes.plot(100 * cvs, errors, color=_PASSES, label="Type I error")
    axes.axhline(risk.level, color="black", linestyle=":", linewidth=0.9, label="Nominal alpha")
    axes.plot([100 * at], [risk.observed.error], "s", ms=4.5, color=_FAILS)
    top = 1.12 * max(risk.level, float(np.nanmax(errors)))
    axes.set(xlabel="True CVwR (%)", ylabel="Type I error", ylim=(0, top))
