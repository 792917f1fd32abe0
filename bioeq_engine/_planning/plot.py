"""A planning table as curves."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from .._base.errors import PlanningError
from .._base.problems import option
from .._base.render.figures import line_style, literal, new_figure
from ..numerics import percent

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
    if not varied:
        raise PlanningError(
            "A plot needs a range. Give one, as in " + option("cv", "0.2:0.6:0.02") + "."
        )
    across, *others = sorted(varied, key=list(_AXES).index)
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


def _ratio_words(row: dict[str, Any]) -> str:
    share = row["limit_share"]
    return f"ratio {percent(row['gmr'])}" if share is None else f"ratio at {share:g} of the limit"


def _values(points: Sequence[dict[str, Any]], key: str) -> list[float]:
    scale = 100 if key in _IN_PERCENT else 1
    return [float("nan") if point[key] is None else scale * point[key] for point in points]
