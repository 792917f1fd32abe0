"""Sums of squares for testing hypotheses in a fitted linear model."""

import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray, LeastSquares
from bioeq_engine.plugin import EstimationError

# Weights and indicator columns are small fractions, so what is not zero is far above this.
ZERO = 1e-8
# An SD of logs this small is floating-point error, not measurement.
_NO_SCATTER = 1e-12


def sums_by(level: IntArray, columns: FloatArray) -> FloatArray:
    sums = np.empty((len(columns), level.max() + 1))
    for index, column in enumerate(columns):
        sums[index] = np.bincount(level, column)
    return sums


def consecutive(codes: IntArray) -> IntArray:
    """Renumber codes from 0 without gaps, keeping their order."""
    return np.asarray(np.cumsum(np.bincount(codes) > 0, dtype=np.intp)[codes] - 1)


def extra_squares(fit: LeastSquares, tested: slice) -> tuple[float, int]:
    """Return the sum of squares and df of some columns, adjusted for all the others."""
    combinations = estimable_rows(np.eye(len(fit.coefficients))[tested], fit.aliased[tested])
    return hypothesis_squares(
        combinations @ fit.coefficients, combinations @ fit.inverse @ combinations.T
    )


def estimable_rows(hypothesis: FloatArray, not_estimable: FloatArray) -> FloatArray:
    """Reduce a hypothesis to the part of it that is estimable.

    `not_estimable` says how much each row depends on each quantity that the data do not give.
    """
    if not not_estimable.size:
        return hypothesis
    left, singular, _ = np.linalg.svd(not_estimable)
    return np.asarray(left[:, np.count_nonzero(singular > ZERO) :].T @ hypothesis)


def hypothesis_squares(estimates: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """Return the sum of squares and df of independent estimates with this unscaled covariance."""
    return float(estimates @ np.linalg.solve(covariance, estimates)), len(estimates)


def require_scatter(squares: float, df: int) -> float:
    """Return the residual variance, if the data allow one."""
    if df < 1:
        raise EstimationError("too few values remain to estimate the residual variance")
    if squares / df < _NO_SCATTER**2:
        raise EstimationError(
            "the model fits the values exactly, which real measurements never do; check that "
            "they were not copied"
        )
    return squares / df
