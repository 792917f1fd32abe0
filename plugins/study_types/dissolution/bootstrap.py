"""Resampling whole units, with the stop rule applied anew in each resample."""

from typing import Final, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import EstimationError

from ...methods.own_scale import ALLOWANCE
from .f2 import F2, f2_from, mean_over
from .profiles import Pair, Product

Statistic: TypeAlias = Literal["estimated", "expected", "bias-corrected"]
# NumPy's names of Hyndman and Fan's types 1 to 9.
PERCENTILES: Final = (
    *("inverted_cdf", "averaged_inverted_cdf", "closest_observation"),
    *("interpolated_inverted_cdf", "hazen", "weibull", "linear", "median_unbiased"),
    "normal_unbiased",
)
# So many resamples at a time stay in the processor's cache.
_CHUNK = 4_000


class Resampled(NamedTuple):
    """The f2 of each resample, and how many times it counts. Resamples are the last axis."""

    values: FloatArray
    points: IntArray


def counts_of(drawn: IntArray, units: int) -> FloatArray:
    """Count how often each unit was drawn. The result has a row for each unit."""
    resamples = len(drawn)
    cells = drawn * resamples + np.arange(resamples)[:, None]
    counts = np.bincount(cells.ravel(), minlength=units * resamples)
    return counts.reshape(units, resamples).astype(np.float64)


def _moments(product: Product, counts: FloatArray, is_plain: bool) -> tuple[FloatArray, FloatArray]:
    """Return each resample's means, and their squared standard errors if those are needed."""
    size, centre = counts.sum(axis=0), product.mean[..., None]
    weights, deviations = counts / size, product.released - centre
    shift = deviations @ weights
    errors = np.zeros(1) if is_plain else (deviations**2 @ weights - shift**2) / (size - 1)
    return centre + shift, errors


def weighted(
    pair: Pair, estimator: F2, statistic: Statistic, counts: tuple[FloatArray, FloatArray]
) -> Resampled:
    """Compute f2 with each unit of the test and of the reference taken so many times."""
    (test, test_errors), (reference, errors) = (
        _moments(product, own, statistic == "estimated")
        for product, own in zip(pair, counts, strict=True)
    )
    counted, squares = estimator.counted(test, reference), (test - reference) ** 2
    if statistic != "estimated":
        squares += test_errors + errors if statistic == "expected" else -test_errors - errors
    return Resampled(f2_from(np.maximum(mean_over(squares, counted), 0)), counted.sum(axis=0))


def resample(
    pair: Pair, estimator: F2, statistic: Statistic, resamples: int, rng: np.random.Generator
) -> Resampled:
    def counts(product: Product, size: int) -> FloatArray:
        return counts_of(rng.integers(0, product.units, (size, product.units)), product.units)

    sizes = (min(_CHUNK, resamples - start) for start in range(0, resamples, _CHUNK))
    chunks = [
        weighted(pair, estimator, statistic, (counts(pair.test, n), counts(pair.reference, n)))
        for n in sizes
    ]
    return Resampled(*(np.concatenate(each, axis=-1) for each in zip(*chunks, strict=True)))


def bca_levels(
    pair: Pair, estimator: F2, statistic: Statistic, values: FloatArray, alpha: float
) -> FloatArray:
    """Return the two shares of one study's resamples at which its BCa interval ends."""
    units = pair.test.units + pair.reference.units
    # The first column keeps every unit, and each other leaves one out.
    counts = 1 - np.eye(units, units + 1, 1)
    by_product = counts[: pair.test.units], counts[pair.test.units :]
    estimates = weighted(pair, estimator, statistic, by_product).values
    bias = special.ndtri(np.mean(values < estimates[0] - ALLOWANCE))
    influence = estimates[1:].mean() - estimates[1:]
    if np.isinf(bias) or not (np.abs(influence) > ALLOWANCE).any():
        raise EstimationError(
            "these data have no BCa interval, since the resamples do not lie on both sides of the "
            "observed f2"
        )
    acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    shifted = bias + special.ndtri([alpha, 1 - alpha])
    return np.asarray(special.ndtr(bias + shifted / (1 - acceleration * shifted)))


def percentiles(values: FloatArray, shares: FloatArray, kind: int = 7) -> FloatArray:
    return np.asarray(np.quantile(values, shares, axis=-1, method=PERCENTILES[kind - 1]))


def bracket(values: FloatArray, share: float) -> FloatArray:
    """Return the range in which other seeds would put a percentile: three SEs of its rank."""
    reach = 3 * np.sqrt(share * (1 - share) / values.shape[-1])
    return percentiles(values, np.clip([share - reach, share + reach], 0, 1), kind=1)
