"""Residuals: their distribution, and the largest of them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from .._errors import EstimationError, StudyError
from .._explore import residuals
from .._explore.parts import PARTS
from .._explore.sample import Row, Sample
from .._model.assessment import Assessment
from .._render.blocks import Paragraph
from .cells import fixed, p_value
from .data import Data
from .model import Blocks, Grid, Plot, Section
from .plot_residuals import residual_plots

_KINDS = {"within": "within subjects", "between": "between subjects"}


def diagnostics(data: Data) -> Blocks:
    yield Section("Residual diagnostics")
    yield Paragraph(_model(data))
    normality, outliers = [], []
    for each in data.analysis._assessments:
        name, sample = data.name(each.result), _sample(data, each)
        try:
            found = _rows(residuals.residuals, sample)
        except (EstimationError, StudyError) as error:
            yield Paragraph(f"{name} has no residuals: {error}.")
            continue
        if series := _series(found):
            yield _plot(data, each, series)
        with suppress(EstimationError):  # Too few residuals for the test, or too many.
            normality += [_normality(name, row) for row in _rows(residuals.normality, sample)]
        outliers += [_outlier(data, name, row) for row in _rows(residuals.outliers, sample)]
    yield Grid(PARTS["normality"].title, ("Metric", "Residuals", "n", "W", "p"), normality, (0, 1))
    header = ("Metric", "Residuals", "Subject", "Sequence", "Period", "Studentized", "Bonferroni p")
    part = PARTS["outliers"]
    yield Grid(part.title, header, outliers, range(4), part.note, True).without_empty_columns()
    if normality and not outliers:
        yield Paragraph(f"No studentized residual lies beyond \u00b1{residuals.FLAGGED_BEYOND}.")


def _plot(data: Data, assessment: Assessment, series: dict[str, list[float]]) -> Plot:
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
            "need not be the ruleset's rule for outliers."
        )
    return Plot(data.key("residuals", result), caption, partial(residual_plots, series, reference))


def _model(data: Data) -> str:
    layout = data.study._layout
    terms = "treatment" if layout.periods == 1 else "subject, period and treatment"
    if len(layout.sequences) == 1:
        terms = "subject and treatment" if layout.periods == 2 else terms
    if data.analysis._assessments[0].comparison.factors:
        terms += ", allowing for groups or stages"
    within = (
        " A subject's only two residuals are opposite, so the first stands for both. Residuals "
        "between subjects are those of the means of subjects with a value in every period."
    )
    return (
        f"The residuals are internally studentized, from a linear model of the natural logs on "
        f"{terms}. It is fitted to the two treatments compared, in the subjects "
        "who entered the interval, and it is the same whichever estimator gave the verdict."
        + (within if layout.periods > 1 else "")
    )


def _sample(data: Data, assessment: Assessment) -> Sample:
    values = assessment.comparison.data
    if entered := assessment.result.subjects["comparison"]:
        values = values.without(set(data.study.subjects).difference(entered))
    return data.sample(assessment.result.metric, values)


def _rows(part: Callable[[Sample], Iterable[Row]], sample: Sample) -> list[Row]:
    with np.errstate(all="ignore"):
        return list(part(sample))


def _series(rows: list[Row]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for row in rows:
        found.setdefault(_KINDS[row["kind"]], []).append(row["studentized"])
    return found


def _normality(name: str, row: Row) -> tuple[str, ...]:
    return name, _KINDS[row["kind"]], str(row["n"]), fixed(row["w"], 4), p_value(row["p"])


def _outlier(data: Data, name: str, row: Row) -> tuple[str, ...]:
    sequence = data.sequences[data.study.sequences.index(row["sequence"])]
    where = (row["subject"], sequence, str(row["period"] or ""))
    figures = (fixed(row["studentized"], 3), p_value(row["p_bonferroni"]))
    return name, _KINDS[row["kind"]], *where, *figures
