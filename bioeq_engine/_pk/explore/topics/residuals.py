"""Studentized residuals within and between subjects, their normality, and the largest of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._base.errors import EstimationError
from ....numerics import FloatArray, IntArray, t_probability
from ..linear import Fit, fit, indicators, usual_model
from ..sample import MetricSample, Row, consecutive

FLAGGED_BEYOND = 2
_SHAPIRO_SIZES = range(3, 5001)


class Residuals(NamedTuple):
    """One kind of residuals. `rows` are their positions in `sample`."""

    kind: str
    sample: MetricSample
    rows: IntArray
    raw: FloatArray
    studentized: FloatArray
    df: int

    def label(self, index: int) -> Row:
        row = int(self.rows[index])
        period = self.sample.data.period[row] if self.kind == "within" else None
        return {"kind": self.kind, **self.sample.label(row), "period": period}


def residuals(sample: MetricSample) -> Iterator[Row]:
    for each in sample.once(_both_kinds):
        for index, figures in enumerate(zip(each.raw, each.studentized, strict=True)):
            yield each.label(index) | dict(zip(("residual", "studentized"), figures, strict=True))


def normality(sample: MetricSample) -> Iterator[Row]:
    from scipy import stats

    testable = [each for each in sample.once(_both_kinds) if len(each.rows) in _SHAPIRO_SIZES]
    if not testable:
        raise EstimationError("the Shapiro-Wilk test takes 3 to 5000 residuals")
    for each in testable:
        w, p = map(float, stats.shapiro(each.studentized))
        yield {"kind": each.kind, "n": len(each.rows), "w": w, "p": p}


def outliers(sample: MetricSample) -> Iterator[Row]:
    for each in sample.once(_both_kinds):
        for index in np.flatnonzero(np.abs(each.studentized) > FLAGGED_BEYOND).tolist():
            internal, df = each.studentized[index], each.df
            external = internal * np.sqrt((df - 1) / np.maximum(df - internal**2, 0))
            p = 2 * len(each.rows) * t_probability(-abs(external), df - 1)
            yield each.label(index) | {"studentized": internal, "p_bonferroni": min(p, 1.0)}


def _both_kinds(sample: MetricSample) -> list[Residuals]:
    found, reasons = [], []
    for kind in (_between,) if sample.is_parallel else (_within, _between):
        try:
            found.append(kind(sample))
        except EstimationError as error:
            reasons.append(error)
    if not found:
        raise reasons[0]
    return found


def _within(sample: MetricSample) -> Residuals:
    """Return the residuals within subjects.

    A subject's only two residuals are opposite, so the first stands for both.
    """
    model = sample.once(usual_model)
    studentized = model.studentized()
    follows = np.diff(model.level, prepend=-1) == 0
    second_of_two = follows & (np.bincount(model.level)[model.level] == 2)
    rows = np.flatnonzero(~np.isnan(studentized) & ~second_of_two)
    return Residuals(
        "within", sample, rows, model.solution.residuals[rows], studentized[rows], model.df
    )


def _between(sample: MetricSample) -> Residuals:
    """Return the residuals of the completers' means about the mean of their sequence."""
    complete, periods = sample.completers(), sample.layout.periods
    means = complete.response.reshape(-1, periods).mean(axis=1)
    model = _ancova(complete) if sample.covariates else fit(means, complete.cells()[::periods])
    studentized = model.studentized()
    kept = np.flatnonzero(~np.isnan(studentized))
    return Residuals(
        "between",
        complete,
        kept * periods,
        model.solution.residuals[kept],
        studentized[kept],
        model.df,
    )


def _ancova(sample: MetricSample) -> Fit:
    """Fit parallel groups on treatment, any groups or stages, and the covariates."""
    terms = {"blocks": indicators(sample.blocks())}
    for each in sample.covariates:
        values = each.values[sample.data.subject]
        terms[each.name] = (
            indicators(values.astype(np.intp)) if each.categorical else values[:, None]
        )
    return fit(sample.response, consecutive(sample.data.sequence), terms)
