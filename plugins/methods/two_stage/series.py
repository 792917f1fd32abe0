"""Series that replace slow special functions in large arrays, where they hold to about 1e-6."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy import special

from bioeq_engine.numerics import FloatArray, Values

Function: TypeAlias = Callable[..., FloatArray]

# One study, or a few, always get the special functions themselves.
_FEWEST_VALUES = 64
# Fisher's expansion of Student's quantile: for each power of 1 / df, a polynomial in z squared.
_FISHER_TERMS = (
    np.array([1, 1]) / 4,
    np.array([3, 16, 5]) / 96,
    np.array([-15, 17, 19, 3]) / 384,
    np.array([-945, -1920, 1482, 776, 79]) / 92160,
    np.array([17955, -765, -1782, 930, 339, 27]) / 368640,
)


def by_series(
    holds: NDArray[np.bool_] | np.bool_, series: Function, otherwise: Function, *values: Values
) -> FloatArray:
    """Apply `series` to the values for which it `holds`, and `otherwise` to the rest."""
    if np.broadcast(*values).size < _FEWEST_VALUES or not holds.any():
        return otherwise(*values)
    if holds.all():
        return series(*values)
    holds, *arrays = np.broadcast_arrays(holds, *values)
    found = np.empty(holds.shape)
    found[holds] = series(*(each[holds] for each in arrays))
    found[~holds] = otherwise(*(each[~holds] for each in arrays))
    return found


def hill_score(t: Values, df: Values) -> FloatArray:
    """Return the normal score of a t statistic, by the transformation of Hill (1970)."""
    shifted = df - 0.5
    scale, y = 48 * np.square(shifted), shifted * np.log1p(np.square(t) / df)
    rest = polyval(y, (85.5, 24, 3.3, 0.4)) / (0.8 * y * y + 100 + scale)
    return np.asarray(np.copysign((1 + (y + 3 - rest) / scale) * np.sqrt(y), t))


def fisher_t(score: Values, df: Values) -> FloatArray:
    """Return the t statistic that has this normal score, by Fisher's expansion."""
    square = np.square(score)
    rest: Values = 0.0
    for term in reversed(_FISHER_TERMS):
        rest = (rest + polyval(square, term)) / df
    return np.asarray(score * (1 + rest))


def edgeworth_power(
    low_room: Values, high_room: Values, low_t: Values, high_t: Values, df: Values
) -> FloatArray:
    """Return the sum of two one-sided powers less 1, by Edgeworth's series for the noncentral t."""
    # The mean, variance and third cumulant of the estimated SD over the true one.
    mean = polyval(1 / df, (1, -1 / 4, 1 / 32, 5 / 128))
    variance = 1 - mean * mean
    third = mean * (1 / df - 2 * variance)

    def rejects(room: Values, t: Values) -> Values:
        sd = np.sqrt(1 + t * t * variance)
        z, slope = (room - t * mean) / sd, t / sd
        skew = third * slope * slope * slope / 6
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return np.asarray(special.ndtr(z) - skew * (z * z - 1) * density)

    return np.asarray(np.clip(rejects(low_room, low_t) + rejects(high_room, high_t) - 1, 0, 1))
