"""Summaries and pictures of the metrics."""

from collections.abc import Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from ...._analysis.view.cells import ABSENT, figure, in_chunks, share
from ...._base.errors import EstimationError
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._base.wording import listing
from ...._pk.explore.sample import MetricSample, Row, require_both_treatments
from ...._pk.explore.topics.descriptive import descriptive, hodges_lehmann
from ...._rules.model.design import Layout
from ...._rules.model.metrics import label_of
from ..blocks import Blocks
from ..data import ReportData
from ..plots import metrics as plot_metrics

_STATISTICS = (
    *("n", "Geometric mean", "Geometric CV", "Mean", "SD", "CV"),
    *("Median", "Minimum", "Maximum"),
)


def metrics(data: ReportData) -> Blocks:
    described = [_of_population(data, each) for each in data.described()]
    sizes = {each.metric: str(len(each.data.subjects())) for each in described}
    with np.errstate(all="ignore"):  # A tmax of zero has no logarithm.
        summaries = {each.metric: list(descriptive(each)) for each in described}
    yield Section("Pharmacokinetic metrics")
    yield Section("Summary statistics", 2)
    yield Paragraph(
        "The tables and figures of this section describe the values that remain after the "
        "exclusions, in the subjects who were analysed for each metric."
    )
    for words, treatments in in_chunks(data.treatments, 3):
        yield _overview(data, summaries, sizes, treatments, words)
    rows = [
        (data.label(metric), treatment, *_statistics(row))
        for metric, found in summaries.items()
        for treatment in data.treatments
        if (row := _of_treatment(found, treatment))
    ]
    header = ("Metric", "Treatment", *_STATISTICS)
    yield Table(
        rows,
        header,
        caption="Summary statistics by treatment",
        text_columns=(0, 1),
        note=f"n counts values. They are of {_by_size(data, sizes)}.",
        dense=True,
    )
    yield _dropouts(data)
    for sample in described:
        if sample.metric == "tmax" and len(sample.data):
            yield from tmax_difference(data, sample)
    for sample in described:
        if sample.metric in data.analysed and len(sample.data):
            yield Section(sample.metric, 2)
            yield from _plots(data, sample)


def _of_population(data: ReportData, sample: MetricSample) -> MetricSample:
    others = set(data.study.subjects) - data.population(sample.metric)
    return attrs.evolve(sample, data=sample.data.without(others))


def _by_size(data: ReportData, sizes: Mapping[str, str]) -> str:
    if len(counts := dict.fromkeys(sizes.values())) == 1:
        return f"{next(iter(counts))} subjects"
    own = ([label_of(m) or m for m, size in sizes.items() if size == count] for count in counts)
    return "; ".join(f"{n} subjects for {listing(m)}" for n, m in zip(counts, own, strict=True))


def _dropouts(data: ReportData) -> Table:
    """List the values that the summaries leave out."""
    values: dict[tuple[int, int, str], dict[str, float]] = {}
    metrics = []
    for sample in data.described():
        own = sample.data.without(data.population(sample.metric))
        metrics += [sample.metric] if len(own) else []
        for *place, value in zip(own.subject, own.period, own.treatment, own.value, strict=True):
            values.setdefault(tuple(place), {})[sample.metric] = value
    rows = [
        (
            data.study.subjects[code],
            str(data.study.period_numbers[period - 1]),
            str(treatment),
            *(figure(found.get(metric)) for metric in metrics),
        )
        for (code, period, treatment), found in sorted(values.items())
    ]
    header = ("Subject", "Period", "Treatment", *map(data.label, metrics))
    caption = "Dropouts and partly excluded subjects: values that are in no summary statistic"
    return Table(rows, header, caption=caption, text_columns=(0, 1, 2), dense=True)


def _of_treatment(rows: Sequence[Row], treatment: str) -> Row | None:
    return next((r for r in rows if (r["by"], r["level"]) == ("treatment", treatment)), None)


def _overview(
    data: ReportData,
    summaries: dict[str, list[Row]],
    sizes: Mapping[str, str],
    treatments: Sequence[str],
    part: str,
) -> Table:
    def cell(metric: str, row: Row | None) -> str:
        if row is None:
            return ABSENT
        if metric == "tmax":
            return f"{row['median']:.2f} ({row['min']:.2f}{ABSENT}{row['max']:.2f})"
        return f"{figure(row['mean'])} ({share(row['cv'], 1)})"

    rows = [
        (
            data.label(metric),
            sizes[metric],
            *(cell(metric, _of_treatment(found, t)) for t in treatments),
        )
        for metric, found in summaries.items()
        if found
    ]
    tmax = "; for tmax, median (range)" if "tmax" in summaries else ""
    return Table(
        rows,
        ("Metric", "Subjects", *treatments),
        caption=f"Arithmetic mean (CV){tmax}{part}",
        text_columns=(0,),
    )


def _statistics(row: Row) -> tuple[str, ...]:
    positive = row["min"] > 0
    return (
        str(row["n"]),
        figure(row["geometric_mean"] if positive else None),
        share(row["geometric_cv"] if positive else None, 1),
        figure(row["mean"]),
        figure(row["sd"]),
        share(row["cv"], 1),
        *(figure(row[key]) for key in ("median", "min", "max")),
    )


def _plots(data: ReportData, sample: MetricSample) -> Blocks:
    metric = sample.metric
    yield Plot(
        f"values-{metric}",
        f"{metric} by subject, and its box plot by treatment. Whiskers reach the last value "
        "within 1.5 interquartile ranges of the box, on the log scale.",
        partial(plot_metrics.values, data, sample),
    )
    if sample.is_parallel:
        return
    most = plot_metrics.MOST_SEQUENCES
    cut = (
        f" Only the first {most} sequences are told apart."
        if len(sample.layout.labels) > most
        else ""
    )
    yield Plot(
        f"profiles-{metric}",
        f"{metric} of each subject across the periods, by sequence. Steep lines mean high "
        f"variation within subjects.{cut}",
        partial(plot_metrics.profiles, data, sample),
    )
    yield Plot(
        f"means-{metric}",
        f"Geometric means of {metric} by period, joined by treatment (left) and by sequence "
        f"(right). The level line is the mean of all values.{cut}",
        partial(plot_metrics.means, data, sample),
    )
    if len(plot_metrics.first_two_periods(sample)[0]):
        first, second, *_ = data.study.period_numbers
        yield Plot(
            f"periods-{metric}",
            f"{metric} in period {second} against period {first}, with the line of identity. Large "
            "markers are the sequences' centroids: arithmetic on the left, geometric on the "
            f"right.{cut}",
            partial(plot_metrics.periods, data, sample),
        )


_BETWEEN_SEQUENCES = "From the subjects with a value in every period, by Wilcoxon's test."
_PAIRED = (
    "From each subject's difference between the products, by Wilcoxon's signed-rank test; a "
    "repeated product counts with its mean. Here the ranks do not allow for period effects."
)


def tmax_difference(data: ReportData, sample: MetricSample) -> Blocks:
    yield Section("Difference in tmax", 2)
    sample, note = sample.on("untransformed"), _BETWEEN_SEQUENCES
    try:
        samples = [sample]
        if not (sample.is_parallel or sample.is_paired or sample.has_mirrored_sequences):
            require_both_treatments(sample)
            samples, note = [_as_paired(sample, test) for test in sample.tests], _PAIRED
        with np.errstate(all="ignore"):
            found = [row for each in samples for row in hodges_lehmann(each)]
    except EstimationError as error:
        yield Paragraph(f"The Hodges-Lehmann interval of tmax was not computed: {error}.")
        return
    keys = ("estimate", "lower_90", "upper_90")
    # Adding zero turns a rounded -0.0 into 0.0.
    rows = [
        (row["contrast"], str(row["n"]), *(figure(round(row[key], 9) + 0.0, 3) for key in keys))
        for row in found
    ]
    yield Table(
        rows,
        ("Difference", "n", "Estimate", "90% CI from", "to"),
        caption=f"{data.label('tmax')}: Hodges-Lehmann estimate and confidence interval",
        text_columns=(0,),
        note=f"{note} It describes the study, and has no part in the verdict.",
    )


def _as_paired(sample: MetricSample, test: str) -> MetricSample:
    """Return each subject's mean of the test and of the reference, as two periods."""
    pair = (test, sample.layout.reference)
    both = [sample.data.of(label) for label in pair]
    subjects = np.intersect1d(both[0].subject, both[1].subject)
    means = [[each.value[each.subject == code].mean() for each in both] for code in subjects]
    data = attrs.evolve(
        sample.data,
        subject=np.repeat(subjects, 2),
        sequence=np.zeros(2 * len(subjects), dtype=np.intp),
        period=np.tile([1, 2], len(subjects)),
        treatment=np.tile(pair, len(subjects)),
        value=np.ravel(means),
    )
    return attrs.evolve(sample, data=data, layout=Layout((pair,), pair[1]), factors=())
