"""Maximising the restricted likelihood, for one study or many. The last axis runs over them.

The variance parameters are quadratic forms of free ones (the entries of a Cholesky factor, or
standard deviations). A variance of 0 or a correlation of 1 is then an ordinary stationary point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray

from .likelihood import (
    Patterns,
    Point,
    Slopes,
    differentiate,
    dot,
    evaluate,
    inverted,
    product,
    times,
)

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])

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
# The shares of a step that are tried in turn. Few studies need the small ones, so these are tried
# together.
_SHARES = np.split(0.5 ** np.arange(30), [1, 2, 5])
# The entries of the design matrices of all searches that run together. More take more memory, and
# are no quicker.
_ENTRIES_AT_ONCE, _MOST_AT_ONCE = 300_000, 2048


class Starts(NamedTuple):
    """Points to search from. Variance j is its floor plus `free @ forms[j] @ free`.

    `floors` are the variances' least values. A residual variance of exactly 0 makes the covariance
    matrix singular, and close to 0 rounding error swamps the likelihood.
    """

    study: IntArray
    forms: FloatArray
    free: FloatArray
    floors: FloatArray

    def take(self, index: Any) -> Starts:
        return Starts(*(each.take(index, axis=-1) for each in self))

    def variances(self) -> FloatArray:
        return self.floors + times(times(self.forms, self.free), self.free)


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Join named tuples of arrays along their last axis."""
    if len(parts) == 1:
        return parts[0]
    return type(parts[0])(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class _Ends(NamedTuple):
    """Where searches ended. `deviance` is NaN unless that is a maximum."""

    deviance: FloatArray
    iterations: IntArray
    is_unbounded: NDArray[np.bool_]


@attrs.frozen(eq=False)
class RemlFit:
    """Each study's highest maximum. The figures of one that has not `converged` mean nothing.

    `spread` is the variance parameters' covariance, those on a boundary being held there.
    `has_rival` says that some start led to a lower maximum, and `is_unbounded` that from some
    start the likelihood rose without end.
    """

    patterns: Patterns
    point: Point
    slopes: Slopes
    spread: FloatArray
    iterations: IntArray
    converged: NDArray[np.bool_]
    has_rival: NDArray[np.bool_]
    is_unbounded: NDArray[np.bool_]

    def satterthwaite(self, contrast: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the contrast's variance and its df, from the observed information."""
        weights = contrast @ self.point.covariance
        variance, slope = contrast @ weights, times(times(self.slopes.p, weights), weights)
        return variance, 2 * variance**2 / dot(slope, times(self.spread, slope))

    def kenward_roger(self, contrast: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the variance and df of one contrast by Kenward and Roger's method."""
        patterns, point = self.patterns, self.point
        spread = 2 * inverted(differentiate(patterns, point, expected=True).hessian)[0]
        variance, df = attrs.evolve(self, spread=spread).satterthwaite(contrast)
        weights = contrast @ point.covariance
        by_period = patterns.structure @ times(point.precision, patterns.design @ weights)
        weighted = patterns.counts[:, None] * times(point.precision, by_period)
        moved = times(self.slopes.p, weights)
        inflation = np.einsum("jpas,kpas->jks", by_period, weighted)
        inflation -= np.einsum("jas,kas->jks", moved, times(point.covariance, moved))
        return variance + 2 * dot(spread, inflation), df


class Search(NamedTuple):
    """Further starts for some studies, for a likelihood that may have several maxima.

    They are tried if a study's usual starts end at different places, or else where `always` says.
    """

    starts: Callable[[IntArray], Starts]
    always: NDArray[np.bool_]


@np.errstate(all="ignore")
def fit_reml(patterns: Patterns, starts: Starts, search: Search | None = None) -> RemlFit:
    """Return the best of the maxima that each study reaches from its starts."""
    studies = patterns.counts.shape[1]
    starts, ends = _descend(patterns, starts)
    lowest, highest = np.full(studies, np.inf), np.full(studies, -np.inf)
    np.minimum.at(lowest, starts.study, ends.deviance)
    np.maximum.at(highest, starts.study, ends.deviance)
    is_settled = highest - lowest < _SAME_DEVIANCE
    if search and len(open_ := np.flatnonzero(search.always | ~is_settled)):
        more_starts, more_ends = _descend(patterns, search.starts(open_))
        starts, ends = joined([starts, more_starts]), joined([ends, more_ends])
    order = np.lexsort((np.round(ends.deviance, 7), starts.study))
    best = order[np.searchsorted(starts.study[order], np.arange(studies))]
    above_best = ends.deviance - ends.deviance[best][starts.study]
    chosen = starts.take(best)
    point = evaluate(patterns, chosen.variances())
    slopes = differentiate(patterns, point)
    newton = _newton(chosen, slopes)
    return RemlFit(
        patterns,
        point,
        slopes,
        spread=2
        * product(product(newton.jacobian, newton.inverse), newton.jacobian.swapaxes(0, 1)),
        iterations=ends.iterations[best],
        converged=np.isfinite(ends.deviance[best]),
        has_rival=np.bincount(starts.study, above_best > _OTHER_MAXIMUM) > 0,
        is_unbounded=np.bincount(starts.study, ends.is_unbounded) > 0,
    )


def _descend(patterns: Patterns, starts: Starts) -> tuple[Starts, _Ends]:
    """Return where the search from each start ends, and what it found there."""
    at_once = min(max(_ENTRIES_AT_ONCE // patterns.design.size, 1), _MOST_AT_ONCE)
    cuts = range(at_once, len(starts.study), at_once)
    chunks = np.split(np.arange(len(starts.study)), cuts)
    reached, ends = zip(*(_descend_together(patterns, starts.take(c)) for c in chunks), strict=True)
    return joined(reached), joined(ends)


def _descend_together(patterns: Patterns, starts: Starts) -> tuple[Starts, _Ends]:
    """Maximise by Newton's method with step halving. A search that has ended drops out."""
    count = len(starts.study)
    reached = starts._replace(free=starts.free.copy())
    ends = _Ends(np.full(count, np.nan), np.zeros(count, np.intp), np.zeros(count, np.bool_))
    going, data = np.arange(count), patterns.take(starts.study)
    point = evaluate(data, starts.variances())
    for iteration in range(_MOST_ITERATIONS):
        slopes = differentiate(data, point)
        newton = _newton(starts, slopes)
        is_unbounded = (slopes.gradient * starts.floors >= _LOST_AT_FLOOR).any(axis=0)
        moves = _line_search(patterns, starts, newton, point.deviance)
        is_maximum = (newton.gain < _STALLED) & ~is_unbounded
        ends.deviance[going] = np.where(is_maximum, point.deviance, np.nan)
        ends.iterations[going], ends.is_unbounded[going] = iteration, is_unbounded
        reached.free[:, going] = starts.free
        if moves is None:
            break
        moved, starts, point = moves
        going, data = going[moved], patterns.take(starts.study)
        ends.deviance[going] = np.nan
    return reached, ends


class _Newton(NamedTuple):
    """A step in the free parameters, its predicted gain, and the matrices behind it."""

    step: FloatArray
    gain: FloatArray
    jacobian: FloatArray
    inverse: FloatArray


def _newton(at: Starts, slopes: Slopes) -> _Newton:
    jacobian = 2 * times(at.forms, at.free)
    transposed = jacobian.swapaxes(0, 1)
    gradient = times(transposed, slopes.gradient)
    hessian = product(transposed, product(slopes.hessian, jacobian))
    hessian += 2 * np.einsum("js,jabs->abs", slopes.gradient, at.forms)
    inverse, downhill = _positive_inverse(hessian)
    step = -times(inverse, gradient)
    gain = -dot(gradient, step)
    on_saddle = downhill.any(axis=0) & (gain < _STALLED)  # The gradient shows no way off it.
    step, gain = np.where(on_saddle, downhill, step), np.where(on_saddle, np.inf, gain)
    longest = np.sqrt(dot(at.free, at.free) / dot(step, step))
    return _Newton(step * np.minimum(longest, 1), gain, jacobian, inverse)


def _positive_inverse(hessian: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Invert with every curvature made positive, and give a direction where one was not."""
    diagonal = np.abs(hessian.diagonal().T)
    scale = 1 / np.sqrt(np.maximum(diagonal, _FLAT * np.abs(hessian).max(axis=(0, 1))))
    scales = scale[:, None] * scale
    scaled, downhill = hessian * scales, np.zeros_like(scale)
    inverse, pivots = inverted(scaled)
    # Eigenvalues are slow to find, and only needed where one may be small or negative.
    is_positive = (pivots > 0).all(axis=0) & (inverse.trace() * _FLAT < 1)
    if len(others := np.flatnonzero(~is_positive & np.isfinite(scaled).all(axis=(0, 1)))):
        values, vectors = np.linalg.eigh(scaled[..., others].T)
        curvatures = np.maximum(np.abs(values), _FLAT)[:, None]
        inverse[..., others] = (vectors / curvatures @ vectors.swapaxes(1, 2)).T
        downhill[:, others] = vectors[:, :, 0].T * (values[:, 0] < -np.sqrt(_FLAT))
    return inverse * scales, downhill * scale


def _line_search(
    patterns: Patterns, at: Starts, newton: _Newton, deviance: FloatArray
) -> tuple[IntArray, Starts, Point] | None:
    """Return the searches that a share of their step takes lower, and where it takes them."""
    waiting = np.flatnonzero((newton.gain >= _CONVERGED) & np.isfinite(deviance))
    found = []
    for shares in _SHARES:
        if not len(waiting):
            break
        tried = np.repeat(waiting, len(shares))
        trial = at.take(tried)
        trial.free[...] += newton.step[:, tried] * np.tile(shares, len(waiting))
        point = evaluate(patterns.take(trial.study), trial.variances())
        is_lower = (point.deviance < deviance[tried]).reshape(len(waiting), -1)
        has_moved = is_lower.any(axis=1)
        first = np.flatnonzero(has_moved) * len(shares) + is_lower.argmax(axis=1)[has_moved]
        if len(first) == len(tried):
            found.append((tried, trial, point))
        elif len(first):
            found.append((tried[first], trial.take(first), point.take(first)))
        waiting = waiting[~has_moved]
    if not found:
        return None
    moved, starts, points = zip(*found, strict=True)
    return np.concatenate(moved), joined(starts), joined(points)
