"""Variances within and between subjects, and the residuals that they rest on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._base.errors import EstimationError
from ...._base.lazy import stats
from ....numerics import FloatArray, IntArray, t_probability
from ..linear import Fit, fit, indicators, least_squares_means, repeats_model, usual_model
from ..sample import MetricSample, Row, consecutive, require_crossover
from .models import crossover_anova


def variances(sample: MetricSample) -> Iterator[Row]:
    model = sample.once(usual_model)
    pooled = "total" if sample.is_parallel else "within"
    found: list[tuple[str, str | None, float, float]] = [(pooled, None, model.variance(), model.df)]
    if not sample.is_parallel and len(sample.layout.sequences) > 1:
        estimate, unit = sample.once(crossover_anova)
        if between := estimate.between:
            found.append(("between", None, between.value * np.square(unit), int(between.df)))
    found += [("within", t, own.rss / own.df, own.df) for t, own in sample.once(_repeats).items()]
    mean = least_squares_means(sample, model).get(sample.layout.reference, np.nan)
    for source, treatment, variance, df in found:
        sd = np.sqrt(variance)
        cv = np.sqrt(np.expm1(variance)) if sample.scale == "log" else sd / mean
        figures = {"variance": variance, "df": df, "sd": sd, "cv": cv}
        yield {"source": source, "treatment": treatment, **figures}


def _repeats(sample: MetricSample) -> dict[str, Fit]:
    """Fit the repeats of each treatment that has a within-subject variance of its own."""
    planned = {t for sequence in sample.layout.sequences for t in sequence if sequence.count(t) > 1}
    models = {t: repeats_model(sample, t) for t in sample.data.treatments() if t in planned}
    return {label: model for label, model in models.items() if model.df > 0}


def _repeated_pairs(sample: MetricSample) -> list[tuple[str, Fit, Fit]]:
    """Return each test product with its model of repeats and the reference's."""
    require_crossover(sample)
    models, reference = sample.once(_repeats), sample.layout.reference
    tests = [test for test in sample.tests if test in models]
    if reference not in models or not tests:
        raise EstimationError("it needs repeats of both the reference and a test product")
    return [(test, models[test], models[reference]) for test in tests]


def variance_ratio(sample: MetricSample) -> Iterator[Row]:
    for label, test, reference in _repeated_pairs(sample):
        f, dfs = test.variance() / reference.variance(), (test.df, reference.df)
        yield {
            "test": label,
            "f": f,
            "df_test": test.df,
            "df_reference": reference.df,
            "p": 2 * min(special.fdtr(*dfs, f), special.fdtrc(*dfs, f)),
            "lower_90": f / special.fdtri(*dfs, 0.95),
            "upper_90": f / special.fdtri(*dfs, 0.05),
        }


def bartlett(sample: MetricSample) -> Iterator[Row]:
    require_crossover(sample)
    if not sample.once(_repeats):
        raise EstimationError("it needs repeats of a treatment")
    for label in sample.once(_repeats):
        own = sample.data.treatment == label
        starts = np.unique(sample.data.subject[own], return_index=True)[1]
        groups = [g for g in np.split(sample.response[own], starts[1:]) if len(g) > 1]
        row: Row = {"treatment": label, "n": len(groups), "chi2": None, "df": len(groups) - 1}
        if all(np.ptp(group) > 0 for group in groups):
            test = stats.bartlett(*groups)
            yield row | {"chi2": test.statistic, "p": test.pvalue}
        else:
            yield row | {"p": None}


def subject_by_formulation(sample: MetricSample) -> Iterator[Row]:
    """Estimate the subject-by-formulation variance from the subjects' T - R contrasts."""
    _repeated_pairs(sample)
    complete = sample.completers()
    for label, test, reference in _repeated_pairs(complete):
        given = complete.data.treatment.reshape(-1, sample.layout.periods)
        doses = np.array([given == label, given == sample.layout.reference])
        both = doses.any(axis=2).all(axis=0)
        if not both.any():
            raise EstimationError("no subject completed with both treatments")
        shares = doses[:, both] / doses[:, both].sum(axis=2, keepdims=True)
        values = complete.response.reshape(given.shape)[both]
        cells = consecutive(complete.cells()[:: given.shape[1]][both])
        contrasts = fit(((shares[0] - shares[1]) * values).sum(axis=1), cells)
        errors = np.array([test.variance(), reference.variance()]) @ np.square(shares).sum(axis=2)
        total = contrasts.variance()
        variance = (
            total - (np.bincount(cells) - 1) @ contrasts.solution.level_means(errors) / contrasts.df
        )
        yield {
            "test": label,
            "n": len(cells),
            "variance_of_contrasts": total,
            "variance": variance,
            "sd": np.sqrt(np.maximum(variance, 0)),
        }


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
