"""Least squares with one factor absorbed, so that its number of levels costs next to nothing.

Centring every column within the factor's levels gives the same coefficients and residuals as
one dummy for each level (the Frisch-Waugh-Lovell theorem).
"""

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import EstimationError

# The columns hold only -1, 0 and 1, so what is not zero is far above these.
_ZERO_EIGENVALUE_PER_ROW = 1e-11
ZERO = 1e-8
# An SD of logs this small is floating-point error, not measurement.
_NO_SCATTER = 1e-12


@attrs.frozen(eq=False)
class AbsorbedFit:
    """A fitted model. Matrices of columns are indexed [column, row] or [column, level].

    `inverse` is a generalised inverse of the centred columns' cross-products, and `aliased`
    holds, as its columns, the combinations of coefficients that the data cannot see.
    """

    level: IntArray
    counts: IntArray
    column_means: FloatArray
    response_means: FloatArray
    centred: FloatArray
    inverse: FloatArray
    aliased: FloatArray
    coefficients: FloatArray
    residuals: FloatArray

    @property
    def rss(self) -> float:
        return float(np.square(self.residuals).sum())

    @property
    def df(self) -> int:
        rank = len(self.coefficients) - self.aliased.shape[1]
        return len(self.residuals) - len(self.counts) - int(rank)

    def is_estimable(self, combination: FloatArray) -> bool:
        return bool(np.all(np.abs(combination @ self.aliased) < ZERO))

    def extra_squares(self, tested: slice) -> tuple[float, int]:
        """The sum of squares and df of some columns, adjusted for all others."""
        combinations = estimable_rows(np.eye(len(self.coefficients))[tested], self.aliased[tested])
        return hypothesis_squares(
            combinations @ self.coefficients, combinations @ self.inverse @ combinations.T
        )

    def studentized(self) -> FloatArray:
        """Externally studentized residuals; NaN for a row that the model is bound to fit."""
        leverage = 1 / self.counts[self.level] + (self.inverse @ self.centred * self.centred).sum(0)
        free = np.where(leverage < 1 - ZERO, 1 - leverage, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            variance_without = np.maximum(self.rss - self.residuals**2 / free, 0) / (self.df - 1)
            return np.asarray(self.residuals / np.sqrt(variance_without * free))


def fit_absorbed(response: FloatArray, columns: FloatArray, level: IntArray) -> AbsorbedFit:
    """Fit `response ~ level + columns`. Every level from 0 to the highest must occur."""
    counts = np.bincount(level)
    column_means = sums_by(level, columns) / counts
    response_means = np.bincount(level, response) / counts
    centred = columns - column_means.take(level, axis=1)
    deviations = response - response_means[level]
    values, vectors = np.linalg.eigh(centred @ centred.T)
    seen = values > _ZERO_EIGENVALUE_PER_ROW * len(response)
    inverse = vectors[:, seen] / values[seen] @ vectors[:, seen].T
    coefficients = inverse @ (centred @ deviations)
    return AbsorbedFit(
        level=level,
        counts=counts,
        column_means=column_means,
        response_means=response_means,
        centred=centred,
        inverse=inverse,
        aliased=vectors[:, ~seen],
        coefficients=coefficients,
        residuals=deviations - coefficients @ centred,
    )


def sums_by(level: IntArray, columns: FloatArray) -> FloatArray:
    sums = np.empty((len(columns), level.max() + 1))
    for index, column in enumerate(columns):
        sums[index] = np.bincount(level, column)
    return sums


def consecutive(codes: IntArray) -> IntArray:
    """The same grouping in the same order, numbered from 0 without gaps."""
    return np.asarray(np.cumsum(np.bincount(codes) > 0, dtype=np.intp)[codes] - 1)


def estimable_rows(hypothesis: FloatArray, unseen: FloatArray) -> FloatArray:
    """The part of a hypothesis that can be tested, given each row's reach into the unseen."""
    if not unseen.size:
        return hypothesis
    left, singular, _ = np.linalg.svd(unseen)
    return np.asarray(left[:, np.count_nonzero(singular > ZERO) :].T @ hypothesis)


def hypothesis_squares(estimates: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """The sum of squares and df of independent estimates with this unscaled covariance."""
    return float(estimates @ np.linalg.solve(covariance, estimates)), len(estimates)


def require_scatter(squares: float, df: int) -> float:
    """The residual variance, if the data allow one."""
    if df < 1:
        raise EstimationError("too few values remain to estimate the residual variance")
    if squares / df < _NO_SCATTER**2:
        raise EstimationError(
            "the model fits the values exactly, which real measurements never do; check that "
            "they were not copied"
        )
    return squares / df
