"""Variances within and between subjects, and how those of the treatments compare."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...._base.errors import EstimationError
from ..linear import Fit, fit, least_squares_means, means_by, repeats_model, usual_model
from ..sample import MetricSample, Row, consecutive, require_crossover
from .anova import crossover_anova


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
    from scipy import stats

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
        variance = total - (np.bincount(cells) - 1) @ means_by(cells, errors) / contrasts.df
        yield {
            "test": label,
            "n": len(cells),
            "variance_of_contrasts": total,
            "variance": variance,
            "sd": np.sqrt(np.maximum(variance, 0)),
        }
