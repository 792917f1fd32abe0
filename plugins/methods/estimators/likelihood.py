"""The restricted likelihood of covariances that are linear in their parameters, with its slopes.

Subjects with the same pattern of observations share their design and covariance matrices, so a
count, a mean and a scatter matrix for each pattern are all that is read.

The last axis of an array runs over studies, of which there may be one or thousands. NumPy then
loops over studies, and not over the few entries of a matrix.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bioeq_engine.numerics import FloatArray

# Larger matrices, as of a study in many groups, are multiplied more quickly one by one.
_SMALL = 16


class Patterns(NamedTuple):
    """The data that REML reads. Arrays run over patterns, then periods.

    A period without a value holds zeros throughout. All studies share `observed`, `design` and
    `structure`. The last is indexed [parameter, pattern, period, period]: the covariance matrix
    is its sum weighted by the variance parameters. Without `restricted`, the likelihood is the
    ordinary one.
    """

    counts: FloatArray
    means: FloatArray
    scatter: FloatArray
    observed: FloatArray
    design: FloatArray
    structure: FloatArray
    restricted: bool = True

    def take(self, studies: Any) -> Patterns:
        counts, means, scatter = (each.take(studies, axis=-1) for each in self[:3])
        return self._replace(counts=counts, means=means, scatter=scatter)

    @property
    def residual_df(self) -> FloatArray:
        return np.asarray(self.observed.sum(axis=1) @ self.counts - self.design.shape[2])


class Point(NamedTuple):
    """The generalised least-squares fit at one value of the variance parameters.

    `deviance` is -2 REML. It is NaN where a covariance matrix is singular.
    """

    variances: FloatArray
    deviance: FloatArray
    coefficients: FloatArray
    covariance: FloatArray
    precision: FloatArray
    residuals: FloatArray
    squares: FloatArray

    def take(self, studies: Any) -> Point:
        return Point(*(each.take(studies, axis=-1) for each in self))


class Slopes(NamedTuple):
    """The deviance's derivatives in the variance parameters; `p` is Kenward and Roger's -P."""

    gradient: FloatArray
    hessian: FloatArray
    p: FloatArray


def product(left: FloatArray, right: FloatArray) -> FloatArray:
    """Multiply each study's matrices."""
    if left.shape[-2] > _SMALL:
        one, other = (np.moveaxis(each, -1, -3).copy() for each in (left, right))
        return np.moveaxis(one @ other, -3, -1)
    return np.asarray(np.einsum("...abs,...bcs->...acs", left, right))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Multiply each study's matrix and vector."""
    return np.asarray(np.einsum("...abs,...bs->...as", matrices, vectors))


def dot(one: FloatArray, other: FloatArray) -> FloatArray:
    """Sum each study's products over all other axes."""
    studies = one.shape[-1]
    return np.asarray(np.einsum("is,is->s", one.reshape(-1, studies), other.reshape(-1, studies)))


def inverted(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the inverses of symmetric matrices, and their pivots, by the sweep operator.

    All pivots are positive if a matrix is positive definite. Their product is its determinant.
    """
    swept, pivots = matrices.copy(), np.empty(matrices[..., 0, :].shape)
    for index in range(swept.shape[-2]):
        row, pivot = swept[..., index, :, :].copy(), pivots[..., index, :]
        pivot[...] = row[..., index, :]
        scaled = row / pivot[..., None, :]
        swept -= row[..., :, None, :] * scaled[..., None, :, :]
        scaled[..., index, :] = -1 / pivot
        swept[..., index, :, :] = swept[..., :, index, :] = scaled
    return -swept, pivots


def _between_columns(design: FloatArray, matrices: FloatArray) -> FloatArray:
    """Return the sum of X' M X over the patterns."""
    columns, (*leading, _, _, _, studies) = design.shape[2], matrices.shape
    half = np.matmul(design.swapaxes(1, 2).copy()[:, None], matrices, order="C")
    half = half.reshape(*leading, -1, columns * studies)
    whole: FloatArray = design.reshape(-1, columns).T @ half
    return whole.reshape(*leading, columns, columns, studies)


def _between_periods(design: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return each pattern's X M X'."""
    half = (design @ matrix.reshape(len(matrix), -1)).reshape(*design.shape, -1)
    return np.asarray(np.matmul(design[:, None], half, order="C"))


def evaluate(patterns: Patterns, variances: FloatArray) -> Point:
    """Fit the model at these variances."""
    counts, means, scatter, observed, design, structure, restricted = patterns
    matrices = (structure.reshape(len(structure), -1).T @ variances).reshape(scatter.shape)
    periods = np.arange(design.shape[1])
    matrices[:, periods, periods] += 1 - observed[..., None]  # This keeps them regular.
    precision, pivots = inverted(matrices)
    weights = counts[:, None, None] * precision
    covariance, information_pivots = inverted(_between_columns(design, weights))
    flat = design.reshape(-1, design.shape[2])
    coefficients = times(covariance, flat.T @ times(weights, means).reshape(len(flat), -1))
    residuals = means - design @ coefficients
    squares = scatter + (counts[:, None] * residuals)[:, None] * residuals[:, :, None]
    deviance = (
        dot(counts, np.log(pivots).sum(axis=1))
        + restricted * np.log(information_pivots).sum(axis=0)
        + dot(precision, squares)
        + (patterns.residual_df + (not restricted) * design.shape[2]) * np.log(2 * np.pi)
    )
    deviance[np.isinf(deviance)] = np.nan
    return Point(variances, deviance, coefficients, covariance, precision, residuals, squares)


def differentiate(patterns: Patterns, point: Point, expected: bool = False) -> Slopes:
    """Return the gradient, and the observed or else the expected Hessian."""
    design, structure, counts = patterns.design, patterns.structure, patterns.counts[:, None, None]
    precision, covariance, size = point.precision, point.covariance, len(structure)
    studies = precision.shape[-1]

    def after_structure(matrices: FloatArray) -> FloatArray:
        rows = matrices.reshape(*matrices.shape[:2], -1)
        return np.asarray(np.matmul(structure, rows, order="C")).reshape(size, *matrices.shape)

    # With the precision W and a parameter's structure V, `moved` is W V W.
    moved = product(precision, after_structure(precision))
    counted = counts * moved
    p = _between_columns(design, counted)
    allowed_for = patterns.restricted * covariance  # Only REML allows for the fixed effects.
    shares = product(allowed_for, p)
    traces = np.einsum("jabs,kbas->jks", shares, shares)
    explained = counts * _between_periods(design, allowed_for)
    unexplained = explained if expected else explained + point.squares
    rest = 2 * product(precision, unexplained) - counts * np.eye(design.shape[1])[..., None]
    flat = moved.reshape(size, -1, studies)
    paired = np.einsum("jis,kis->jks", flat, after_structure(rest).reshape(flat.shape))
    gradient = structure.reshape(size, -1) @ (counts * precision).reshape(-1, studies)
    gradient -= np.einsum("jis,is->js", flat, (explained + point.squares).reshape(-1, studies))
    if expected:
        return Slopes(gradient, traces - paired, p)
    moved_residuals = times(counted, point.residuals).reshape(size, -1, studies)
    u = design.reshape(-1, design.shape[2]).T @ moved_residuals
    hessian = paired - traces - 2 * np.einsum("jas,kas->jks", u, times(covariance, u))
    return Slopes(gradient, (hessian + hessian.swapaxes(0, 1)) / 2, p)
