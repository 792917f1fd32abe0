"""One metric by subject, sequence, period and treatment."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import special

from ...._base.render.figures import new_figure
from ...._pk.explore.sample import MetricSample
from ...._pk.explore.topics.variances import FLAGGED_BEYOND
from ...._rules.model.comparison import Observations
from ....numerics import FloatArray, IntArray
from ..data import ReportData
from .frames import GREY
from .style import WIDTH, axis_title, box_plot, legend_below, log_axis, name_places, series, short

MOST_SEQUENCES = 12
_LABEL_ROOM = 60  # Characters along the axis of subjects.


def values(data: ReportData, sample: MetricSample) -> Figure:
    treatments = [t for t in data.treatments if t in sample.data.treatments()]
    longest = min(max(map(len, (*data.study.subjects, *treatments))), 12)
    upright_labels = 0.09 * longest if longest > 3 else 0
    figure = new_figure(WIDTH, 2.5 + upright_labels + 0.1 * (len(treatments) // 3))
    by_subject, boxes = figure.subplots(
        1, 2, sharey=True, width_ratios=(8, min(len(treatments), 5))
    )
    _by_subject(by_subject, data, sample)
    labels = [short(label, 10) for label in treatments]
    box_plot(boxes, [sample.data.of(t).value for t in treatments], labels, log=True)
    boxes.set_xlabel("Treatment")
    log_axis(by_subject)
    by_subject.set(xlabel="Subject", ylabel=axis_title(data.axis(sample.metric)))
    legend_below(figure, by_subject)
    return figure


def _by_subject(axes: Axes, data: ReportData, sample: MetricSample) -> None:
    found = sample.data
    codes, position = np.unique(found.subject, return_inverse=True)
    doses = [data.administration(s, p) for s, p in zip(found.sequence, found.period, strict=True)]
    starts = np.flatnonzero(np.diff(position, prepend=-1))
    ends = (np.minimum.reduceat(found.value, starts), np.maximum.reduceat(found.value, starts))
    axes.vlines(range(len(codes)), *ends, color="0.7", linewidth=0.6)
    for dose in sorted(set(doses)):
        own = np.array([each == dose for each in doses])
        size = 3.5 if len(codes) < 100 else 2
        look = series(data.style(dose[0]), dose[1], linestyle="", markersize=size)
        label = short(data.administration_label(*dose), 30)
        axes.plot(position[own], found.value[own], label=label, **look)
    names = [short(name, 12) for name in found.names(codes)]
    upright = max(map(len, names)) > 3
    room = 36 if upright else _LABEL_ROOM // (max(map(len, names)) + 1)
    step = -(-len(names) // room)
    name_places(axes, range(0, len(names), step), names[::step], upright)


def _sequences(sample: MetricSample) -> list[int]:
    return [int(index) for index in np.unique(sample.data.sequence)[:MOST_SEQUENCES]]


def profiles(data: ReportData, sample: MetricSample) -> Figure:
    sequences = _sequences(sample)
    columns = len(sequences) if len(sequences) <= 4 else 3
    rows = -(-len(sequences) // columns)
    figure = new_figure(WIDTH, 0.75 + 1.75 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, index in zip(panels.flat, sequences, strict=False):
        own = sample.data.where(sample.data.sequence == index)
        points = np.column_stack([own.period, own.value])
        lines = np.split(points, np.flatnonzero(np.diff(own.subject)) + 1)
        axes.add_collection(LineCollection(lines, colors="0.5", linewidths=0.5, alpha=_ink(lines)))
        for treatment in own.treatments():
            look = series(data.style(treatment)) | {"linestyle": "", "label": short(treatment)}
            axes.plot(own.of(treatment).period, own.of(treatment).value, **look)
        _period_axis(axes, data.study.period_numbers)
        axes.set_title(f"Sequence {short(data.sequences[index])}")
    for axes in panels.flat[len(sequences) :]:
        axes.remove()
    log_axis(panels[0, 0])
    for axes in panels[:, 0]:
        axes.set_ylabel(axis_title(data.axis(sample.metric)))
    legend_below(figure, *panels.flat[: len(sequences)])
    return figure


def _ink(marks: Sized) -> float:
    """Return the opacity for so many marks. Many are fainter, so that they do not merge."""
    return float(np.clip(40 / len(marks), 0.25, 1))


def _period_axis(axes: Axes, periods: tuple[int, ...]) -> None:
    name_places(axes, range(1, len(periods) + 1), list(map(str, periods)), upright=False)
    axes.set(xlim=(0.7, len(periods) + 0.3), xlabel="Period")


def _period_means(values: Observations) -> tuple[IntArray, FloatArray]:
    periods, position = np.unique(values.period, return_inverse=True)
    return periods, np.exp(np.bincount(position, np.log(values.value)) / np.bincount(position))


def _sequence_look(data: ReportData, index: int) -> dict[str, Any]:
    """Return a sequence's look: open markers, in other colours than the treatments'."""
    label = f"Sequence {short(data.sequences[index])}"
    return series(index + len(data.study.layout.treatments)) | {
        "fillstyle": "none",
        "markersize": 4.5,
        "label": label,
    }


def means(data: ReportData, sample: MetricSample) -> Figure:
    found, sequences = sample.data, _sequences(sample)
    figure = new_figure(WIDTH, 2.4 + 0.15 * (len(sequences) // 3))
    by_treatment, by_sequence = figure.subplots(1, 2, sharey=True)
    for treatment in found.treatments():
        look = series(data.style(treatment)) | {"markersize": 5, "label": short(treatment)}
        by_treatment.plot(*_period_means(found.of(treatment)), **look)
    for index in sequences:
        own = found.where(found.sequence == index)
        by_sequence.plot(*_period_means(own), **_sequence_look(data, index))
    for axes in (by_treatment, by_sequence):
        axes.axhline(np.exp(np.log(found.value).mean()), color=GREY, linewidth=0.5)
        _period_axis(axes, data.study.period_numbers)
    by_treatment.set_ylabel(axis_title(data.axis(sample.metric)))
    legend_below(figure, by_treatment, by_sequence)
    return figure


def first_two_periods(sample: MetricSample) -> tuple[IntArray, FloatArray]:
    """Return the sequences and values of the subjects who have both periods 1 and 2."""
    first, second = (sample.data.where(sample.data.period == period) for period in (1, 2))
    _, one, two = np.intersect1d(first.subject, second.subject, return_indices=True)
    return first.sequence[one], np.array([first.value[one], second.value[two]])


def periods(data: ReportData, sample: MetricSample) -> Figure:
    sequence, pairs = first_two_periods(sample)
    shown = [index for index in _sequences(sample) if index in sequence]
    figure = new_figure(WIDTH, 3.1 + 0.15 * (len(shown) // 4))
    linear, log = figure.subplots(1, 2)
    for index in shown:
        own, look = pairs[:, sequence == index], _sequence_look(data, index) | {"linestyle": ""}
        centroid = look | {"markersize": 11, "markeredgewidth": 2, "label": None}
        for axes, centre in ((linear, own.mean(axis=1)), (log, np.exp(np.log(own).mean(axis=1)))):
            axes.plot(*own, **look | {"markersize": 3.5, "alpha": _ink(sequence)})
            axes.plot(*centre, zorder=3, **centroid)
    log_axis(log, "x")
    log_axis(log, "y")
    low, high, label = pairs.min() / 1.15, pairs.max() * 1.1, data.axis(sample.metric)
    for axes, reach, scale in ((linear, (0, high), "Linear"), (log, (low, high), "Log")):
        axes.plot(reach, reach, color=GREY, linewidth=0.6)
        axes.set(xlim=reach, ylim=reach, title=f"{scale} scale")
        first, second = (axis_title(f"Period {p}: {label}") for p in data.study.period_numbers[:2])
        axes.set(xlabel=first, ylabel=second)
    linear.locator_params(nbins=5)
    legend_below(figure, linear)
    return figure


def residual_plots(kinds: Mapping[str, Sequence[float]], reference: Sequence[float]) -> Figure:
    figure = new_figure(WIDTH, 2.4)
    groups = {kind.split()[0]: values for kind, values in kinds.items()}
    groups |= {"swR": reference} if reference else {}
    ratios = [*[5] * len(kinds), 1 + 1.2 * len(groups)]
    *panels, boxes = figure.subplots(1, len(ratios), sharey=True, width_ratios=ratios)
    for axes, (kind, values) in zip(panels, kinds.items(), strict=True):
        # Blom's plotting positions.
        expected = special.ndtri((np.arange(len(values)) + 5 / 8) / (len(values) + 1 / 4))
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        axes.plot(expected, np.sort(values), **series(0) | {"linestyle": "", "markersize": 3})
        axes.set(xlabel="Normal quantile", title=kind.capitalize())
    box_plot(boxes, list(groups.values()), list(groups))
    for axes in (*panels, boxes):
        for side in (-FLAGGED_BEYOND, FLAGGED_BEYOND):
            axes.axhline(side, color=GREY, linewidth=0.6, linestyle=":")
    panels[0].set_ylabel("Studentized residual")
    return figure
