"""Summaries of the values as measured, whatever the scale of the models."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...._base.errors import EstimationError
from ....numerics import FloatArray, cv_from_sd
from ..linear import least_squares_means, treatment_weights, usual_model
from ..sample import MetricSample, Row, require_crossover
from .models import crossover_anova


def descriptive(sample: MetricSample) -> Iterator[Row]:
    data, layout = sample.data, sample.layout
    levels = [("treatment", label, data.treatment == label) for label in layout.treatments]
    if not sample.is_parallel:
        sequences = [(label, data.sequence == index) for index, label in enumerate(layout.labels)]
        periods = [(str(p), data.period == p) for p in range(1, layout.periods + 1)]
        levels += [("sequence", *each) for each in sequences]
        levels += [("period", *each) for each in periods]
        levels += [
            ("cell", f"{s} {p}", in_s & in_p) for s, in_s in sequences for p, in_p in periods
        ]
    for by, level, members in levels:
        if members.any():
            yield {"by": by, "level": level, **_statistics(data.value[members])}


def _statistics(values: FloatArray) -> Row:
    logs = np.log(values)
    sd, log_sd = (each.std(ddof=1) if len(values) > 1 else np.nan for each in (values, logs))
    return {
        "n": len(values),
        "mean": values.mean(),
        "sd": sd,
        "cv": sd / values.mean(),
        "geometric_mean": np.exp(logs.mean()),
        "geometric_cv": cv_from_sd(log_sd),
        "median": np.median(values),
        "min": values.min(),
        "max": values.max(),
    }


def individual_ratios(sample: MetricSample) -> list[Row]:
    require_crossover(sample)
    reference, rows = _by_subject(sample, sample.layout.reference), []
    subjects, first_rows = np.unique(sample.data.subject, return_index=True)
    for test in sample.tests:
        tested = _by_subject(sample, test)
        rows += [
            {
                **sample.label(row),
                "test": test,
                "test_value": tested[subject],
                "reference_value": reference[subject],
                "ratio": tested[subject] / reference[subject],
            }
            for subject, row in zip(subjects.tolist(), first_rows.tolist(), strict=True)
            if subject in tested and subject in reference
        ]
    if not rows:
        raise EstimationError("no subject has values of both the reference and a test product")
    return rows


def _by_subject(sample: MetricSample, treatment: str) -> dict[int, float]:
    """Return the geometric mean of each subject's values; a single value stays exactly as it is."""
    data = sample.data.of(treatment)
    subjects, first, counts = np.unique(data.subject, return_index=True, return_counts=True)
    means = np.exp(np.bincount(data.subject, np.log(data.value))[subjects] / counts)
    values = np.where(counts == 1, data.value[first], means)
    return dict(zip(subjects.tolist(), values.tolist(), strict=True))


def ratio_estimates(sample: MetricSample) -> Iterator[Row]:
    logs, measured = sample.on("log"), sample.on("untransformed")
    model = logs.once(usual_model)
    means = least_squares_means(measured, measured.once(usual_model))
    reference = means.get(sample.layout.reference, 0)
    for test, weights in treatment_weights(logs, model).items():
        effect, se, df = model.estimate(weights)
        ratio = float(np.exp(effect))
        yield _row(test, "maximum-likelihood", *_maximum_likelihood(ratio, se**2))
        yield _row(test, "unbiased", *_unbiased(ratio, se**2, df))
        if min(means.get(test, 0), reference) > 0:
            yield _row(test, "ratio-of-means", means[test] / reference, ratio * _bias(logs), np.nan)


def _row(test: str, method: str, ratio: float, bias: float, variance: float) -> Row:
    figures = {"ratio": ratio, "bias": bias, "variance": variance}
    return {"test": test, "method": method, **figures, "mse": variance + np.square(bias)}


def _maximum_likelihood(ratio: float, variance: float) -> tuple[float, float, float]:
    spread = np.square(ratio) * np.exp(variance) * np.expm1(variance)
    return ratio, ratio * np.expm1(variance / 2), spread


def _unbiased(ratio: float, variance: float, df: int) -> tuple[float, float, float]:
    """Return the minimum-variance unbiased estimate of Liu and Weng."""
    shrinkage, of_square = special.hyp0f1(df / 2, -df * variance * np.array([0.25, 1]))
    return ratio * shrinkage, 0.0, np.square(ratio) * (np.square(shrinkage) - of_square)


def _bias(logs: MetricSample) -> float:
    """Return the relative bias of the ratio of means in a large 2x2, without a period effect."""
    if not logs.is_two_by_two:
        return np.nan
    estimate, _ = logs.once(crossover_anova)
    within = logs.once(usual_model).variance()
    between = estimate.between.value if estimate.between else 0.0
    # The squared SE is the within-subject variance times (1/n1 + 1/n2)/2.
    return float(estimate.se**2 / within / 2 * np.exp(between) * np.expm1(within))
