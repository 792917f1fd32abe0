"""Three estimates of the ratio under the log-normal model, whatever the scale of the tests."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..models import least_squares_means, treatment_weights, usual_model
from ..sample import MetricSample, Row
from .anova import crossover_anova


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
