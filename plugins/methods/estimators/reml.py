"""Restricted maximum likelihood for covariances that are linear in their parameters.

Subjects with the same pattern of observations share their design and covariance matrices, so a
count, a mean and a scatter matrix for each pattern are all that an iteration reads.

The variance parameters are quadratic forms of free ones (the entries of a Cholesky factor, or
standard deviations). A variance of 0 or a correlation of 1 is then an ordinary stationary point.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import EstimationError

_MOST_ITERATIONS = 200
# Newton's predicted gain in -2 log-likelihood. Convergence is quadratic, so little is left.
_CONVERGED = 1e-11
# Where rounding error stops the line search first, this much is still far below any effect.
_STALLED = 1e-7
_SAME_DEVIANCE = 1e-6
_OTHER_MAXIMUM = 1e-3
_FLAT = 1e-10
# What a floor may cost in -2 log-likelihood. Where the likelihood has no bound, as with copied
# values, the slope at the floor shows a cost of 1 or more.
_LOST_AT_FLOOR = 0.01
# One residual gives 1 df. Less means that the likelihood is flat in a variance.
_FEWEST_DF = 0.99
_MOST_HALVINGS = 30


@attrs.frozen(eq=False)
class Patterns:
    """The data that REML reads.

    Arrays run over patterns, then periods. A period without a value holds zeros throughout.

    `structure` is indexed [parameter, pattern, period, period]: the covariance matrix is its sum
    weighted by the variance parameters. `design` has full column rank.

    `floors` are the least values of the parameters. A residual variance of exactly 0 makes the
    covariance matrix singular, and close to 0 rounding error swamps the likelihood.

    Without `restricted`, the likelihood is the ordinary one.
    """

    counts: FloatArray
    observed: FloatArray
    means: FloatArray
    scatter: FloatArray
    design: FloatArray
    structure: FloatArray
    floors: FloatArray | float = 0.0
    restricted: bool = True

    @cached_property
    def padding(self) -> FloatArray:
        """Ones on the diagonal for the periods without a value, to keep the matrices regular."""
        return (1 - self.observed)[:, None] * np.eye(self.design.shape[1])

    @cached_property
    def constant(self) -> float:
        """The part of the deviance that does not depend on the variances."""
        df = self.counts @ self.observed.sum(axis=1) - self.restricted * self.design.shape[2]
        return float(df * np.log(2 * np.pi))


@attrs.frozen(eq=False)
class Point:
    """The generalised least-squares fit at one value of the variance parameters."""

    variances: FloatArray
    deviance: float
    coefficients: FloatArray
    covariance: FloatArray
    precision: FloatArray
    residuals: FloatArray
    squares: FloatArray


@attrs.frozen(eq=False)
class Slopes:
    """Derivatives in the variance parameters; `p` and `q` are Kenward and Roger's -P and Q."""

    gradient: FloatArray
    observed: FloatArray
    expected: FloatArray
    p: FloatArray
    q: FloatArray


@attrs.frozen(eq=False)
class RemlFit:
    """A converged fit.

    `spread` is the variance parameters' covariance, those on a boundary being held there.
    `has_rival` says that some start led to a lower maximum.
    """

    point: Point
    slopes: Slopes
    spread: FloatArray
    iterations: int
    has_rival: bool = False

    def satterthwaite(self, contrast: FloatArray) -> tuple[float, float]:
        """Return the contrast's variance and its df, from the observed information."""
        weights = self.point.covariance @ contrast
        variance, slope = weights @ contrast, self.slopes.p @ weights @ weights
        df = 2 * variance**2 / (slope @ self.spread @ slope)
        if not df > _FEWEST_DF:
            raise EstimationError("the data are too few to determine the mixed model's variances")
        return float(variance), float(df)

    def kenward_roger(self, contrast: FloatArray) -> tuple[float, float]:
        """Return the variance and df of one contrast by Kenward and Roger's method."""
        spread, covariance = 2 * np.linalg.inv(self.slopes.expected), self.point.covariance
        variance, df = attrs.evolve(self, spread=spread).satterthwaite(contrast)
        weights = covariance @ contrast
        moved = self.slopes.p @ weights
        inflation = self.slopes.q @ weights @ weights - moved @ covariance @ moved.T
        return variance + 2 * float((spread * inflation).sum()), df


class Search(NamedTuple):
    """Further starts, each with its own forms, for a likelihood that may have several maxima.

    They are tried if the usual starts end at different places, or else only with `always`.
    """

    starts: Iterable[tuple[FloatArray, FloatArray]] = ()
    always: bool = False


def fit_reml(
    patterns: Patterns, forms: FloatArray, starts: list[FloatArray], search: Search
) -> RemlFit:
    """Return the best of the maxima reached from the starts.

    Variance j is its floor plus `free @ forms[j] @ free`.
    """
    attempts = [_descend(patterns, forms, start) for start in starts]
    deviances = [fit.point.deviance if fit else np.nan for fit in attempts]
    if search.always or not np.ptp(deviances) < _SAME_DEVIANCE:
        attempts += [_descend(patterns, *start) for start in search.starts]
    if not (fits := [fit for fit in attempts if fit]):
        raise EstimationError(
            "the mixed model did not converge, and no other model is put in its place; look for "
            "copied values, or for too few subjects with repeated ones"
        )
    best = min(fits, key=lambda fit: round(fit.point.deviance, 7))
    worst = max(fit.point.deviance for fit in fits)
    return attrs.evolve(best, has_rival=bool(worst - best.point.deviance > _OTHER_MAXIMUM))


def _descend(patterns: Patterns, forms: FloatArray, free: FloatArray) -> RemlFit | None:
    """Maximise by Newton's method with step halving.

    Importing SciPy's would take longer than a fit.
    """
    if (point := _evaluate(patterns, patterns.floors + forms @ free @ free)) is None:
        return None
    for iteration in range(_MOST_ITERATIONS):
        slopes, jacobian = _differentiate(patterns, point), 2 * forms @ free
        gradient = slopes.gradient @ jacobian
        hessian = jacobian.T @ slopes.observed @ jacobian + 2 * _weighted(slopes.gradient, forms)
        inverse, downhill = _positive_inverse(hessian)
        step = -inverse @ gradient
        gain = float(-gradient @ step)
        if downhill is not None and gain < _STALLED:
            step, gain = downhill, np.inf  # A saddle: the gradient shows no way off it.
        better = None if gain < _CONVERGED else _search(patterns, forms, free, step, point)
        if better is None:
            spread = 2 * jacobian @ inverse @ jacobian.T
            is_bounded = np.all(slopes.gradient * patterns.floors < _LOST_AT_FLOOR)
            fit = RemlFit(point, slopes, spread, iteration)
            return fit if gain < _STALLED and is_bounded else None
        free, point = better
    return None


def _weighted(weights: FloatArray, arrays: FloatArray) -> FloatArray:
    """Sum arrays with weights. NumPy's `tensordot` takes several times as long."""
    return np.asarray(weights @ arrays.reshape(len(weights), -1)).reshape(arrays.shape[1:])


def _positive_inverse(hessian: FloatArray) -> tuple[FloatArray, FloatArray | None]:
    """Invert with every curvature made positive, and give a direction where one was not."""
    scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), _FLAT * np.abs(hessian).max()))
    values, vectors = np.linalg.eigh(hessian * (scale[:, None] * scale))
    vectors = vectors * scale[:, None]
    inverse = vectors / np.maximum(np.abs(values), _FLAT) @ vectors.T
    return inverse, vectors[:, 0] if values[0] < -np.sqrt(_FLAT) else None


def _search(
    patterns: Patterns, forms: FloatArray, free: FloatArray, step: FloatArray, point: Point
) -> tuple[FloatArray, Point] | None:
    step = step * min(1.0, float(np.sqrt(free @ free) / np.sqrt(step @ step)))
    for halvings in range(_MOST_HALVINGS):
        moved = free + step / 2**halvings
        trial = _evaluate(patterns, patterns.floors + forms @ moved @ moved)
        if trial and trial.deviance < point.deviance:
            return moved, trial
    return None


def _evaluate(patterns: Patterns, variances: FloatArray) -> Point | None:
    """Fit the model at these variances; None where a covariance matrix is singular."""
    counts, design = patterns.counts, patterns.design
    matrices = _weighted(variances, patterns.structure) + patterns.padding
    try:
        log_roots = np.log(np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2))
        precision = np.asarray(np.linalg.inv(matrices), dtype=np.float64)
        weighted = (counts[:, None, None] * precision @ design).reshape(-1, design.shape[2])
        information = weighted.T @ design.reshape(weighted.shape)
        log_root = patterns.restricted * np.log(np.linalg.cholesky(information).diagonal()).sum()
        covariance = np.asarray(np.linalg.inv(information), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    coefficients = covariance @ (patterns.means.ravel() @ weighted)
    residuals = patterns.means - design @ coefficients
    squares = patterns.scatter + counts[:, None, None] * residuals[:, None] * residuals[:, :, None]
    deviance = 2 * (counts @ log_roots.sum(axis=1) + log_root) + (precision * squares).sum()
    deviance += patterns.constant
    if not np.isfinite(deviance):
        return None
    return Point(variances, deviance, coefficients, covariance, precision, residuals, squares)


def _differentiate(patterns: Patterns, point: Point) -> Slopes:
    counts, covariance, size = patterns.counts, point.covariance, len(point.variances)
    left = point.precision @ patterns.structure
    weighted = point.precision @ patterns.design
    moved = patterns.structure @ weighted
    counted = (counts[:, None, None] * moved).reshape(size, -1, len(covariance)).swapaxes(1, 2)
    p = counted @ weighted.reshape(-1, len(covariance))
    q = counted[:, None] @ (point.precision @ moved).reshape(size, -1, len(covariance))
    u = counted @ (point.precision @ point.residuals[:, :, None]).ravel()
    allowed_for = patterns.restricted * covariance  # Only REML allows for the fixed effects.
    scaled_squares, shares = point.precision @ point.squares, allowed_for @ p
    expected = (
        np.einsum("p,jpab,kpba->jk", counts, left, left)
        - 2 * np.einsum("ab,jkba->jk", allowed_for, q)
        + np.einsum("jab,kba->jk", shares, shares)
    )
    quadratic = np.einsum("jpab,kpba->jk", left, left @ scaled_squares) - u @ covariance @ u.T
    gradient = (
        np.einsum("p,jpaa->j", counts, left)
        - np.einsum("jaa->j", shares)
        - np.einsum("jpab,pba->j", left, scaled_squares)
    )
    return Slopes(gradient, quadratic + quadratic.T - expected, expected, p, q)
