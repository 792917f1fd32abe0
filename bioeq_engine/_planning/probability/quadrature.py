"""Adaptive quadrature of many integrals at once, and the chi laws that are integrated over.

Each panel gets a Clenshaw-Curtis rule. The last Chebyshev coefficients of the integrand show how
far the result can be out, and a panel where they are too large is divided. So a jump or a bend that
nobody declared costs time, and not accuracy.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from ..._rules.model.sampling import Law, Part
from ...numerics import FloatArray, IntArray, Values

_PIECES = 6
_MOST_ROUNDS = 16
# An integrand that needs more panels than this divided at once is noise, and no function's bends.
_MOST_ROUGH_PANELS = 12
_COEFFICIENTS_CHECKED = 2
# The end nodes lie this far inside a panel, since the integrand may jump at its ends.
_INSIDE = 1e-10


class Accuracy(NamedTuple):
    """The intervals between a panel's nodes, and the error that a panel may have."""

    order: int
    tolerance: float


class NotIntegrableError(Exception):
    """The integral cannot be found to the accuracy asked for."""


@cache
def panel_rule(order: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes from 0 to 1, and a matrix for the values at them.

    Its first column gives the integral, and the others the last Chebyshev coefficients.
    """
    degrees = np.arange(order + 1)
    angles = np.pi * degrees / order
    halved = np.where(degrees % order, 1, 0.5)
    to_coefficients = np.cos(np.outer(angles, degrees)) * np.outer(halved, halved) * 2 / order
    weights = to_coefficients[:, ::2] @ (1 / (1 - degrees[::2] ** 2))
    nodes = np.clip((1 - np.cos(angles)) / 2, _INSIDE, 1 - _INSIDE)
    return nodes, np.column_stack([weights, to_coefficients[:, -_COEFFICIENTS_CHECKED:]])


def integrals(
    integrand: Callable[[IntArray, FloatArray], FloatArray],
    owner: IntArray,
    start: Values,
    width: Values,
    order: int,
    tolerance: Values,
) -> FloatArray:
    """Return one integral for each owner, as the sum over its panels.

    Parameters
    ----------
    integrand
        Takes the panels' owners, and their nodes as rows; or one row, if all panels share it.
    owner
        For each panel, the number of its integral. These rise from 0.
    start, width
        Of each panel, as a column; or one number for all.
    tolerance
        The error that a panel may have: one number, or one for each panel.
    """
    nodes, matrix = panel_rule(order)
    count = int(owner[-1]) + 1
    total = np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        sums = integrand(owner, start + width * nodes[None]) @ matrix * width
        rough = np.hypot(sums[:, 1], sums[:, 2]) > tolerance
        if not np.count_nonzero(rough):
            return np.asarray(total + np.bincount(owner, sums[:, 0], count))
        total += np.bincount(owner, np.where(rough, 0, sums[:, 0]), count)
        if np.bincount(owner[rough]).max() > _MOST_ROUGH_PANELS:
            break
        divided = np.flatnonzero(rough).repeat(_PIECES)
        owner = owner[divided]
        tolerance, start, width = (rows_of(each, divided) for each in (tolerance, start, width))
        width = np.zeros((len(divided), 1)) + width / _PIECES
        start = start + width * (np.arange(len(divided)) % _PIECES)[:, None]
    raise NotIntegrableError


def rows_of(values: Values, rows: IntArray) -> Values:
    """Take these rows of an array. A single number stands for every row."""
    return values[rows] if isinstance(values, np.ndarray) else values


_TAIL = 1e-9
_LOG_TAIL = -math.log(_TAIL)
# A series of more terms than this is slower than simulation.
_MOST_TERMS = 1 << 16
# The error left by the correction for correlation is of the order of this figure squared.
_MOST_CORRELATION = 0.1


@lru_cache(maxsize=1024)
def chi_range(df: float) -> tuple[float, float]:
    """Return the range that holds all but a negligible part of the chi distribution."""
    return math.sqrt(special.chdtri(df, 1 - _TAIL)), math.sqrt(special.chdtri(df, _TAIL))


def chi_density(value: Values, df: Values) -> FloatArray:
    log_gamma = special.gammaln(df / 2) if isinstance(df, np.ndarray) else math.lgamma(df / 2)
    constant = (1 - df / 2) * math.log(2) - log_gamma
    return np.asarray(np.exp((df - 1) * np.log(value) + (constant - 0.5 * value * value)))


@attrs.frozen(eq=False)
class Chi:
    """A variable from `low` to `high` whose square has the mean `df`.

    Without `series` it follows the chi distribution. With one it is `scale` times a chi variable
    whose df are any of `series_df`; the series' first column holds the probability of each.
    """

    df: float
    low: float
    high: float
    scale: float = 1.0
    series_df: FloatArray | None = None
    series: FloatArray | None = None

    def density(self, value: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the density, and the `tilt` that corrects for a correlation with the effect.

        Given the value, the standardised effect is below z with the probability
        Phi(z) - tilt z phi(z).
        """
        if self.series is None or self.series_df is None:
            return chi_density(value, self.df), None
        distinct, position = np.unique(value, return_inverse=True)
        sums = chi_density(distinct[:, None] / self.scale, self.series_df) @ self.series
        density = np.maximum(sums[position.reshape(value.shape), 0], 1e-300)
        tilt = sums[position.reshape(value.shape), 1] / density if self.series[:, 1].any() else None
        return density / self.scale, tilt


def first_term(law: Law) -> Chi:
    """Return the variable behind the first term of the law's SE."""
    df = law.se_terms[0].df
    return _weighted_sum(law.parts) if law.parts else Chi(df, *chi_range(df))


def _weighted_sum(parts: tuple[Part, ...]) -> Chi:
    """Write the sum as its smallest weight times a chi-square variable on df + 2K df.

    K is a sum of negative binomial variables. Its law comes from its generating function by FFT.
    """
    dfs, weights, correlations = np.array(parts, dtype=np.float64).T
    df = float(dfs.sum())
    weights = weights * df / (weights @ dfs)
    chance = weights.min() / weights
    mean, spread = dfs / 2 @ (1 / chance - 1), (dfs / 2 @ ((1 - chance) / chance**2)) ** 0.5
    first = max(int(mean - 7 * spread), 0)
    size = int(mean + 7 * spread + _LOG_TAIL / chance.min()) - first
    if size > _MOST_TERMS or correlations.sum() > _MOST_CORRELATION:
        raise NotIntegrableError
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)[:, None]
    factors = chance / (1 - (1 - chance) * circle)
    whole = np.exp(np.log(factors) @ (dfs / 2))
    # Each correlated part adds r^2/2 times the change that two more df in it would make.
    change = whole * ((circle * factors - 1) @ (correlations / 2))
    series = np.roll(np.fft.irfft([whole, change], size), -first, axis=1).T
    # The bounds of Laurent and Massart (2000) on the tails of such a sum.
    reach = 2 * (weights**2 @ dfs * _LOG_TAIL) ** 0.5
    scale = float(weights.min()) ** 0.5
    low = max(max(df - reach, 0) ** 0.5, scale * chi_range(df)[0])
    high = min(df + reach + 2 * weights.max() * _LOG_TAIL, weights.max() * chi_range(df)[1] ** 2)
    return Chi(df, low, high**0.5, scale, df + 2.0 * (first + np.arange(size)), series)
