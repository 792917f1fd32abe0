"""The chi distribution, and that of the root of a weighted sum of chi-square variables."""

import math
from functools import lru_cache

import attrs
import numpy as np
from scipy import special

from ..._rules.model.sampling import Law, Part
from ...numerics import FloatArray, Values
from .quadrature import NotIntegrableError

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
