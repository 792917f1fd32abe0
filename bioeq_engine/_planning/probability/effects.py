"""The probability that the estimated effect passes a branch, given its SE and swR.

Where every criterion has a formula for its passing effects, this is a sum of normal probabilities.
Otherwise the branch's own margin is searched, wherever the estimated effect can fall.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special

from ..._base.errors import PluginError
from ..._rules.model.estimate import Estimate, Variance
from ..._rules.model.sampling import Law
from ...numerics import FloatArray, IntArray, Values
from .criterion import PreparedCriterion
from .prepared import PreparedBranch
from .quadrature import chi_range, rows_of

# The search covers so many SDs on each side of the true effect, in steps of this size.
_REACH, _STEP = 6.5, 0.25
_GRID = np.arange(-_REACH, _REACH + _STEP, _STEP)
_GOLDEN = (5**0.5 - 1) / 2
_SWT_POINTS, _SWT_HALVINGS = 17, 22
# Beyond so many SDs the normal density is 0 in floating point.
_FAR = 40.0


class Given(NamedTuple):
    """The true values and the outer variable. Each is a column with a row for each node, or one.

    `second` is the SE's second term over that term's mean. `fixed` holds the fields of the estimate
    that all studies share.
    """

    law: Law
    sd: Values
    effect: Values
    second: Values
    swr: Values
    alpha: Values
    fixed: dict[str, Any]

    def take(self, rows: IntArray) -> Given:
        if isinstance(self.sd, float):  # Then so are the others.
            return self
        sd, effect, second, swr, alpha = [rows_of(each, rows) for each in self[1:6]]
        return Given(self.law, sd, effect, second, swr, alpha, self.fixed)

    def estimate(self, chi: Values, effect: Values = 0.0) -> Estimate:
        """Return the estimates at these values of the inner variable."""
        law, first = self.law, self.law.se_terms[0]
        df: Values = first.df
        if len(law.se_terms) > 1 and (second := law.se_terms[1]).mean:
            inner, outer = chi * chi * (first.mean / first.df), self.second * second.mean
            se, df = self.sd * np.sqrt(inner + outer), first.df + second.df
            if law.satterthwaite:
                df = (inner + outer) ** 2 / (inner**2 / first.df + outer**2 / second.df)
        else:
            se = self.sd * (first.mean / first.df) ** 0.5 * chi
        fields = self.fixed
        if law.reference:
            fields = fields | {"within_reference": Variance(self.swr**2, law.reference.df)}
        return Estimate(effect=effect, se=se, df=df, **fields)


def passing_intervals(
    branch: PreparedBranch, given: Given, chi: Values
) -> list[tuple[int, Values, Values]]:
    """Return intervals of the standardised effect, whose signed sum is the set that passes."""
    estimate, spread = given.estimate(chi), given.sd * given.law.effect_sd
    ends = [each.passing_effects(estimate, given.alpha) for each in branch.criteria]
    intervals = []
    for sign, members in branch.union_terms:
        lower, upper = ends[members[0]] if members else (-np.inf, np.inf)
        for index in members[1:]:
            lower, upper = np.maximum(lower, ends[index][0]), np.minimum(upper, ends[index][1])
        intervals.append((sign, (lower - given.effect) / spread, (upper - given.effect) / spread))
    return intervals


def _below(z: Values, tilt: Values | None) -> Values:
    """Return the probability that the standardised effect is below z."""
    if tilt is None:
        return special.ndtr(z)
    z = np.clip(z, -_FAR, _FAR)
    return np.asarray(special.ndtr(z) - tilt * z * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5)


def by_formula(branch: PreparedBranch, given: Given, chi: Values, tilt: Values | None) -> Values:
    parts = []
    for sign, lower, upper in passing_intervals(branch, given, chi):
        inside = _below(np.maximum(upper, lower), tilt) - _below(lower, tilt)
        parts.append(inside if sign > 0 else -inside)
    return sum(parts[1:], parts[0])


def by_search(
    branch: PreparedBranch, given: Given, chi: FloatArray, tilt: FloatArray | None, halvings: int
) -> FloatArray:
    """Find every passing interval from the margin itself. `given` has a row for each row of `chi`.

    Each node has a grid of its own. An interval narrower than a step is thus seen at some nodes and
    missed at others, which the quadrature notices.
    """
    shape = np.broadcast_shapes(np.shape(given.sd), chi.shape)
    nodes = given.take(np.arange(shape[0]).repeat(shape[1]))
    chis = np.broadcast_to(chi, shape).reshape(-1, 1)
    tilts = None if tilt is None else np.broadcast_to(tilt, shape).ravel()
    spread = nodes.sd * given.law.effect_sd
    grid = _GRID + _STEP * (np.arange(len(chis))[:, None] * _GOLDEN % 1 - 0.5)
    for centre in _centres(branch.criteria, nodes.swr):
        z = (centre - nodes.effect) / spread
        grid = np.where(np.abs(grid - z) < _STEP / 2, z, grid)

    def margin_for(rows: IntArray) -> Callable[[FloatArray], Values]:
        some = nodes.take(rows)
        estimate, scale = some.estimate(chis[rows]), some.sd * given.law.effect_sd

        def margin(z: FloatArray) -> Values:
            moved = attrs.evolve(estimate, effect=some.effect + z * scale)
            return branch.margin(lambda _: moved, some.alpha, checked=z is grid)

        return margin

    rows, edges, signs, at_the_end = _edges(margin_for, grid, halvings)
    below = _below(edges, None if tilts is None else tilts[rows])
    return np.asarray(at_the_end + np.bincount(rows, signs * below, len(grid))).reshape(shape)


def _centres(criteria: Sequence[PreparedCriterion], swr: Values) -> list[Values]:
    """Return the effects at which a passing interval is most likely to close."""
    limits = {id(each.limits): each.limits for each in criteria}.values()
    logs = (np.log(np.broadcast_arrays(*f.limits(swr if f.scaled else 0.0))) for f in limits)
    return [0.0, *((lower + upper) / 2 for lower, upper in logs)]


def _edges(
    margin_for: Callable[[IntArray], Callable[[FloatArray], Values]],
    grid: FloatArray,
    halvings: int,
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Find by bisection each place where a margin changes its sign along a row of the grid.

    Returns its row, the place, and 1 where passing ends or -1 where it starts. Then, for each row,
    1 if its last point passes.
    """
    margins = np.broadcast_to(margin_for(np.arange(len(grid)))(grid), grid.shape)
    if np.isnan(margins).any():
        raise PluginError("a criterion's margin is not a number for some possible studies")
    met = margins <= 0
    rows, columns = np.nonzero(met[:, 1:] != met[:, :-1])
    ends = met[rows, columns][:, None]
    left = grid[rows, columns][:, None]
    width = grid[rows, columns + 1][:, None] - left
    if len(rows):
        margin = margin_for(rows)
        for _ in range(halvings):
            width = width / 2
            left = left + np.where((margin(left + width) <= 0) == ends, width, 0)
    signs = np.where(ends[:, 0], 1.0, -1.0)
    return rows, (left + width / 2)[:, 0], signs, np.where(met[:, -1], 1.0, 0.0)


def variances_passing(criteria: Sequence[PreparedCriterion], given: Given, count: int) -> Values:
    """Return, for each of `count` rows, the probability that swT meets these criteria."""
    if not criteria or given.law.test is None:
        return 1.0
    df, mean = given.law.test

    def margin_for(rows: IntArray) -> Callable[[FloatArray], Values]:
        some = given.take(rows)
        estimate = some.estimate(1.0)

        def margin(chi: FloatArray) -> Values:
            swt = Variance(np.square(some.sd * chi) * (mean / df), df)
            moved = attrs.evolve(estimate, within_test=swt)
            return reduce(np.maximum, (each.margin(moved, some.alpha) for each in criteria))

        return margin

    grid = np.tile(np.linspace(*chi_range(df), _SWT_POINTS), (count, 1))
    rows, edges, signs, at_the_end = _edges(margin_for, grid, _SWT_HALVINGS)
    return np.asarray(at_the_end + np.bincount(rows, signs * special.chdtr(df, edges**2), count))
