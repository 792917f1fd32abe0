"""A planning table as curves, for one stage or two."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.render.figures import line_style, literal, new_figure
from ..numerics import percent
from .details import ONE_STAGE, Row, row_names

_AXES = {"cv": "CV (%)", "n": "Subjects", "gmr": "True ratio (%)"}
# For each question: the axis, the main figure, and one that is drawn thinner beside it.
_CURVES = {
    "limits": ("Limits (%)", "limit_upper", "limit_lower"),
    "power": ("Power", "power", "power_unadjusted"),
    "sample-size": ("Subjects needed", "n", None),
    "type1-error": ("Type I error", "type1_error", "type1_error_unadjusted"),
    "adjust-alpha": ("Adjusted alpha", "alpha", None),
}
_IN_PERCENT = {"cv", "gmr", "limit_lower", "limit_upper"}


def draw(rows: Sequence[dict[str, Any]], varied: tuple[str, ...]) -> Figure:
    across, *others = _ranges(varied)
    question = rows[0]["question"]
    label, main, beside = _CURVES[question]
    curves: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[across]):
        extras = (f"n = {row[k]}" if k == "n" else _ratio_words(row) for k in others)
        curves.setdefault(", ".join([row["ruleset"], *extras]), []).append(row)
    figure = new_figure(7.5, 4.5)
    axes = figure.subplots()
    for index, (name, points) in enumerate(curves.items()):
        x, style = _values(points, across), line_style(index, len(points))
        axes.plot(x, _values(points, main), label=literal(name), **style)
        if beside and any(point[beside] is not None for point in points):
            thin: dict[str, Any] = (
                {} if question == "limits" else {"linewidth": 0.8, "alpha": 0.6, "marker": ""}
            )
            axes.plot(x, _values(points, beside), **style | thin)
            label = label if question == "limits" else f"{_CURVES[question][0]} (thin: unadjusted)"
    if question == "type1-error" and rows[0]["nominal_alpha"]:
        axes.axhline(rows[0]["nominal_alpha"], color="0.3", linewidth=0.8)
    design = "" if question == "limits" else f", {rows[0]['sequences']}"
    fixed = [
        text(rows[0][key])
        for key, text in {
            "n": "n = {}".format,
            "gmr": "ratio {:.1%}".format,
            "cv": "CV {:.1%}".format,
        }.items()
        if key not in varied and key != main and rows[0][key] and len({r[key] for r in rows}) == 1
    ]
    axes.set(xlabel=_AXES[across], ylabel=label)
    axes.set_title(literal(", ".join([rows[0]["metric"] + design, *fixed])))
    axes.grid(color="0.9")
    figure.legend(
        loc="outside lower center", ncols=min(len(curves), 3), frameon=False, handlelength=3.5
    )
    return figure


def _ranges(varied: Sequence[str]) -> list[str]:
    if not (ranges := [key for key in _AXES if key in varied]):
        example = option("cv", "0.2:0.6:0.02")
        raise PlanningError("A plot needs a range. Give one, as in " + example + ".")
    return ranges


def _ratio_words(row: dict[str, Any]) -> str:
    share = row["limit_share"]
    return f"ratio {percent(row['gmr'])}" if share is None else f"ratio at {share:g} of the limit"


def _values(points: Sequence[Row], key: str) -> list[float]:
    scale = 100 if key in _IN_PERCENT else 1
    return [float("nan") if point[key] is None else scale * point[key] for point in points]


_STAGE_AXES = _AXES | {"n": "Subjects in stage 1"}
_BESIDE: dict[str, Any] = {"color": "0.55", "linewidth": 2.5, "alpha": 0.5, "zorder": 1}


def draw_stages(rows: Sequence[Row], varied: Sequence[str]) -> Figure:
    """Draw the answer on the left, and the total size on the right."""
    across, *others = _ranges(varied)
    label, main, _ = _CURVES[rows[0]["question"]]
    label = _STAGE_AXES.get(main, label)
    figure = new_figure(10, 4.5)
    left, right = figure.subplots(1, 2)
    curves = _curves(rows, across, others)
    for index, (name, points) in enumerate(curves.items()):
        x, style = _values(points, across), line_style(index, len(points))
        left.plot(x, _values(points, main), label=literal(name), **style)
        right.plot(x, [point["n_mean"] or point["n"] for point in points], **style)
        if all(point["n_quantiles"] for point in points):
            low, high = ([point["n_quantiles"][end] for point in points] for end in (0, -1))
            right.fill_between(x, low, high, color=style["color"], alpha=0.1, linewidth=0)
    _one_stage(left, right, list(curves.values()), across, main)
    left.set(xlabel=_STAGE_AXES[across], ylabel=label)
    right.set(xlabel=_STAGE_AXES[across], ylabel="Total size: mean, and 5% to 95%")
    for axes in (left, right):
        axes.grid(color="0.9")
    figure.suptitle(literal(_title(rows, varied, main)))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, handlelength=3.5)
    return figure


def _curves(rows: Sequence[Row], across: str, others: Sequence[str]) -> dict[str, list[Row]]:
    rows = sorted(rows, key=lambda row: row[across])
    names = row_names([(row["ruleset"], row["two_stage"]) for row in rows])
    curves: dict[str, list[Row]] = {}
    for row, name in zip(rows, names, strict=True):
        curves.setdefault(", ".join([name, *(_setting(row, k) for k in others)]), []).append(row)
    return curves


def _one_stage(
    left: Axes, right: Axes, curves: Sequence[Sequence[Row]], across: str, main: str
) -> None:
    staged = [points for points in curves if points[0]["two_stage"]]
    if main == "type1_error":
        left.axhline(staged[0][0]["nominal_alpha"], label="the ruleset's alpha", **_BESIDE)
    if main not in ("power", "n"):
        return
    what = (
        "stage 1 alone (left); size for equal power (right)" if main == "power" else "equal power"
    )
    for index, points in enumerate(staged):
        x, name = _values(points, across), None if index else f"{ONE_STAGE}: {what}"
        right.plot(x, _values(points, "one_stage_n"), label=name, **_BESIDE)
        if main == "power":
            left.plot(x, _values(points, "one_stage_power"), **_BESIDE)


def _setting(row: Row, key: str) -> str:
    if key == "n":
        return f"n1 = {row[key]}"
    return f"{'CV' if key == 'cv' else 'ratio'} {percent(row[key], 1)}"


def _title(rows: Sequence[Row], varied: Sequence[str], main: str) -> str:
    fixed = [
        _setting(rows[0], key)
        for key in _AXES
        if key not in (*varied, main) and rows[0][key] and len({row[key] for row in rows}) == 1
    ]
    return ", ".join([rows[0]["metric"], rows[0]["sequences"], *fixed])
