"""Residuals: their distribution, and the largest of them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from ...._analysis.view.cells import fixed, p_value
from ...._base.errors import EstimationError, StudyError
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._pk.explore.sample import MetricSample, Row
from ...._pk.explore.topics import variances as residuals
from ...._pk.explore.topics.catalogue import TABLES
from ...._rules.judging.assessment import Assessment
from ..blocks import Blocks
from ..data import ReportData
from ..plots.metrics import residual_plots

_KINDS = {"within": "within subjects", "between": "between subjects"}


def diagnostics(data: ReportData) -> Blocks:
    yield Section("Residual diagnostics")
    yield Paragraph(_model(data))
    normality, outliers = [], []
    for each in data.analysis.assessments:
        name, sample = data.name(each.result), fitted_sample(data, each)
        try:
            found = _rows(residuals.residuals, sample)
        except (EstimationError, StudyError) as error:
            yield Paragraph(f"{name} has no residuals: {error}.")
            continue
        if series := residuals_by_kind(found):
            yield _plot(data, each, series)
        with suppress(EstimationError):  # Too few residuals for the test, or too many.
            normality += [_normality(name, row) for row in _rows(residuals.normality, sample)]
        outliers += [_outlier(data, name, row) for row in _rows(residuals.outliers, sample)]
    yield Table(
        normality,
        ("Metric", "Residuals", "n", "W", "p"),
        caption=TABLES["normality"].title,
        text_columns=(0, 1),
    )
    header = ("Metric", "Residuals", "Subject", "Sequence", "Period", "Studentized", "Bonferroni p")
    table = TABLES["outliers"]
    yield Table(
        outliers, header, caption=table.title, text_columns=range(4), note=table.note, dense=True
    ).without_empty_columns()
    if normality and not outliers:
        yield Paragraph(f"No studentized residual lies beyond \u00b1{residuals.FLAGGED_BEYOND}.")


def _plot(data: ReportData, assessment: Assessment, series: dict[str, list[float]]) -> Plot:
    result, estimate = assessment.result, assessment.estimate
    caption = f"{data.name(result)}: normal Q-Q plots and box plots of the studentized residuals."
    variance = estimate.within_reference if estimate and assessment.rule.scaled else None
    reference: list[float] = []
    if variance and variance.residuals is not None:
        reference = variance.residuals[np.isfinite(variance.residuals)].tolist()
    if reference:
        caption += (
            " The box swR holds each subject's largest externally studentized residual in the "
            "model of the reference alone. Whiskers reach up to 1.5 interquartile ranges, which "
            "need not be the rule by which outliers were sought."
        )
    return Plot(data.key("residuals", result), caption, partial(residual_plots, series, reference))


def _model(data: ReportData) -> str:
    layout = data.study.layout
    terms = "treatment" if layout.periods == 1 else "subject, period and treatment"
    if len(layout.sequences) == 1:
        terms = "subject and treatment" if layout.periods == 2 else terms
    if any(each.estimate and each.estimate.factors for each in data.analysis.assessments):
        terms += ", allowing for groups or stages"
    if data.study.file.covariates:
        terms += ", with the covariates"
    within = (
        " A subject's only two residuals are opposite, so the first stands for both. Residuals "
        "between subjects are those of the means of subjects with a value in every period."
    )
    return (
        f"The residuals are internally studentized, from a linear model of the natural logs on "
        f"{terms}. It has the subjects and treatments of the model that gave the interval. "
        "All its effects are fixed, also where the estimator is a mixed model or a rank test."
        + (within if layout.periods > 1 else "")
    )


def fitted_sample(data: ReportData, assessment: Assessment) -> MetricSample:
    """Return the values and the factors of the model that gave the interval."""
    comparison, estimate = assessment.comparison, assessment.estimate
    values = comparison.all_data if estimate and estimate.pools_treatments else comparison.data
    if entered := assessment.result.subjects["comparison"]:
        values = values.without(set(data.study.subjects).difference(entered))
    sample = data.sample(assessment.result.metric, values)
    sample = attrs.evolve(sample, covariates=comparison.covariates)
    return attrs.evolve(sample, factors=estimate.factors) if estimate else sample


def _rows(part: Callable[[MetricSample], Iterable[Row]], sample: MetricSample) -> list[Row]:
    with np.errstate(all="ignore"):
        return list(part(sample))


def residuals_by_kind(rows: list[Row]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for row in rows:
        found.setdefault(_KINDS[row["kind"]], []).append(row["studentized"])
    return found


def _normality(name: str, row: Row) -> tuple[str, ...]:
    return name, _KINDS[row["kind"]], str(row["n"]), fixed(row["w"], 4), p_value(row["p"])


def _outlier(data: ReportData, name: str, row: Row) -> tuple[str, ...]:
    sequence = data.sequences[data.study.sequences.index(row["sequence"])]
    period = data.study.period_numbers[row["period"] - 1] if row["period"] else ""
    where = (row["subject"], sequence, str(period))
    figures = (fixed(row["studentized"], 3), p_value(row["p_bonferroni"]))
    return name, _KINDS[row["kind"]], *where, *figures
