"""The report's chapter: each metric against the dose, in a figure and in tables."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, cv_from_sd, percent

from ..common.wording import with_unit
from .adjusted_means import ratios_by_dose
from .levels import Levels, levels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOTE = (
    "The ratios are of means divided by their dose, against the dose {studied:g}. They allow for "
    "neither subjects nor periods."
)


def sections(part: plugin.JudgedPart) -> Iterator[plugin.Block]:
    yield plugin.Section("Exposure and dose")
    dose_label = with_unit("Dose", part.data.unit("dose"))
    judged = [each for each in part.assessments if each.estimate]
    for each in judged:
        comparison, metric = each.comparison, each.result.metric
        labels = dose_label, with_unit(metric, comparison.unit.name if comparison.unit else None)
        figures = each.result.figures
        caption = f"{metric} against the dose, and divided by it, with the geometric means."
        caption += " The solid line is the power model." * ("slope" in figures)
        caption += " The dashed line is exact proportionality."
        draw = partial(_draw, comparison.once(levels_of), figures, *labels)
        yield plugin.Plot(f"dose-{metric}", caption, draw)
        yield _by_dose(comparison, *labels)
    if judged:
        yield _values([each.comparison for each in judged], dose_label)


def _number(value: float) -> str:
    return np.format_float_positional(value, 5, fractional=False, trim="-")


def _by_dose(comparison: plugin.Comparison, dose_label: str, label: str) -> plugin.Table:
    levels, (studied, ratios) = comparison.once(levels_of), ratios_by_dose(comparison)
    rows = []
    for dose in levels.doses.tolist():
        own = levels.value[levels.dose == dose]
        means = map(_number, (own.mean(), np.exp(np.log(own).mean())))
        cv = percent(cv_from_sd(np.log(own).std(ddof=1)), 1) if len(own) > 1 else ""
        against = map(percent, ratios[dose]) if dose in ratios else ("", "")
        rows.append((f"{dose:g}", str(len(own)), *means, cv, *against))
    header = [dose_label, "n", "Mean", "Geometric mean", "Geometric CV"]
    header += ["Ratio of means", "Ratio of geometric means"]
    note = _NOTE.format(studied=studied)
    return plugin.Table(rows, header, caption=f"{label} at each dose", note=note, text_columns=())


def _values(comparisons: list[plugin.Comparison], dose_label: str) -> plugin.Table:
    """List the values that were analysed, which may have been derived from concentrations."""
    rows: dict[tuple[int, int, str], list[str]] = {}
    for column, data in enumerate(each.data for each in comparisons):
        keys = zip(
            data.subject.tolist(), data.period.tolist(), data.treatment.tolist(), strict=True
        )
        for key, name, value in zip(keys, data.names(data.subject), data.value, strict=True):
            cells = [name, str(key[1] or ""), key[2], *[""] * len(comparisons)]
            rows.setdefault(key, cells)[3 + column] = _number(value)
    header = ("Subject", "Period", dose_label, *(each.metric for each in comparisons))
    listed = [rows[key] for key in sorted(rows)]
    table = plugin.Table(
        listed, header, caption="The values analysed", text_columns=(0,), dense=True
    )
    return table.without_empty_columns()


def _draw(levels: Levels, figures: Mapping[str, float], dose_label: str, label: str) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, 3.0), layout="constrained")
    for axes, power, name in zip(figure.subplots(1, 2), (0, 1), ("", " / dose"), strict=True):
        _panel(axes, levels, figures, power)
        axes.set_xlabel(dose_label, parse_math=False)
        axes.set_ylabel(label + name, parse_math=False)
    return figure


def _panel(axes: "Axes", levels: Levels, figures: Mapping[str, float], power: int) -> None:
    """Draw the values over the dose to this power, on log scales."""
    from matplotlib.ticker import LogLocator, NullLocator

    doses, shown = levels.doses, levels.value / levels.dose**power

    def line(intercept: float, slope: float) -> FloatArray:
        return np.asarray(np.exp(intercept) * doses ** (slope - power))

    means = [np.exp(np.log(shown[levels.dose == dose]).mean()) for dose in doses]
    axes.loglog(levels.dose, shown, "o", color="C0", alpha=0.35, markersize=3)
    axes.plot(doses, means, "D", color="C1", markersize=5, zorder=3)
    axes.plot(doses, line(np.log(levels.value / levels.dose).mean(), 1), "--", color="0.4")
    if "slope" in figures:
        axes.plot(doses, line(figures["intercept"], figures["slope"]), color="C1")
    axes.set_xticks(doses, [f"{dose:g}" for dose in doses])
    spread = shown.max() / shown.min()
    steps = (1,) if spread > 300 else (1, 2, 5) if spread > 8 else (1, 1.5, 2, 3, 4, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter("{x:g}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
