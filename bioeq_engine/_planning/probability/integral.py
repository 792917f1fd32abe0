"""The probability of passing, by integrating a rule over the exact law of its estimate.

Given the SE and swR, each criterion passes the effects in one interval, found by a root search on
its own margin. The normal probability of their intersection is then averaged over the two chi
variables behind SE and swR. The outer one is split at each switch and cap, and the inner one is
cut off where no effect passes any more. Each criterion's edges are smooth in the inner variable,
so they are searched at a few knots and interpolated, unless the interpolation proves poor.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from ..._caching import cached_on_owner
from ..._errors import PluginError
from ..._judging.rule import Rule
from ..._model.estimate import Estimate, Variance
from ..._model.sampling import Law, Term
from ...numerics import FloatArray, IntArray, Values
from .probing import NO_LIMIT, ProbedCriterion
from .quadrature import chebyshev_knots, chi_density, chi_range, gauss_legendre, interpolation
from .roots import crossing

# A function gives the alpha for each swR, or 0 where a study gets no verdict.
Alpha = float | Callable[[FloatArray], FloatArray]

# A branch that fewer than this share of studies take gets at most so many inner nodes.
_RARE_BRANCH, _INNER_NODES_IF_RARE = 0.05, 32
# Without an outer variable the integral is cheap, so it can be made far more exact.
_SINGLE_INTEGRAL_NODES, _SINGLE_INTEGRAL_TOLERANCE = 384, 1e-7
# A row that weighs less than this gets a looser tolerance, by up to this factor.
_LIGHT_WEIGHT, _MOST_LOOSENING = 1e-3, 100
# Outer nodes are added when the SE has more df than the first figure, since the bend between two
# criteria then stays sharp; and when swR has fewer than the second, since it then covers the
# whole of a limit's curve. Both powers are empirical.
_MANY_SE_DF, _FEW_SWR_DF, _MOST_EXTRA_NODES = 60, 22, 8
_FEWEST_NODES_IN_A_PIECE = 4
# With more df a step in the chi variable moves the SE less, so its root may be less exact.
_CHI_TOLERANCE_PER_DF, _MOST_CHI_TOLERANCE = 3, 60
# The margin of a branch in which no criterion looks at the SE.
_ALWAYS_MET = -1e9
# The search for an edge starts just outside the limit, and goes so many times further if it must.
_START_FACTOR, _START_OFFSET, _WIDENING = 1.01, 1e-3, 3
# Where the values of swT that pass are not one interval, so many equally likely ones are tried.
_SWT_POINTS = 4096
_CENTRE_AND_SIDES = np.array([0.0, 1.0, -1.0])[:, None, None]


class Resolution(NamedTuple):
    """How many nodes the integral uses. `tolerance` is for the edges, in SDs of the effect."""

    outer: int
    knots: int
    inner: int
    tolerance: float


FINE = Resolution(outer=44, knots=11, inner=96, tolerance=3e-4)
ROUGH = Resolution(outer=20, knots=5, inner=20, tolerance=3e-2)


@attrs.frozen(eq=False)
class _Rows:
    """The nodes of the outer variable, one in each row.

    `size` is its term over that term's mean.

    `tolerance` is looser for the rows that weigh little.
    """

    law: Law
    sd: FloatArray
    size: FloatArray
    alpha: Values
    reference: Variance | None
    tolerance: FloatArray

    @property
    def swr(self) -> Values:
        return self.reference.sd if self.reference else 0.0

    def estimates(self, chi: Values) -> Callable[[Values], Estimate]:
        """Return a function that gives the estimates at these inner values, for any effect."""
        first, second = (*self.law.se_terms, Term(0, 0))[:2]
        inner, outer = np.square(chi) * (first.mean / first.df), self.size * second.mean
        df: Values = first.df + (second.df if second.mean else 0)
        if self.law.satterthwaite:
            df = (inner + outer) ** 2 / (inner**2 / first.df + outer**2 / second.df)
        se = self.sd * np.sqrt(inner + outer)
        return lambda effect: Estimate(effect=effect, se=se, df=df, within_reference=self.reference)


def integrate(
    rule: Rule,
    criteria: Sequence[Sequence[ProbedCriterion]],
    law: Law,
    sds: FloatArray,
    effects: FloatArray,
    alpha: Alpha,
    resolution: Resolution,
) -> FloatArray:
    """Return the probability of passing, for each true SD of the reference with its true effect.

    `criteria` are those of each branch.
    """
    owner, size, weight = _outer_nodes(law, sds, rule.breakpoints(), resolution.outer)
    swr = sds[owner] * np.sqrt(size * (law.reference.mean if law.reference else 1))
    branch_of, passing = rule.branch_index(swr), np.zeros(len(owner))
    if callable(alpha):
        branch_of[alpha(swr) == 0] = -1
    if len(law.se_terms) == 1 and resolution is FINE:
        resolution = FINE._replace(
            inner=_SINGLE_INTEGRAL_NODES, tolerance=_SINGLE_INTEGRAL_TOLERANCE
        )
    tolerance = resolution.tolerance * np.minimum(
        np.maximum(_LIGHT_WEIGHT / weight, 1), _MOST_LOOSENING
    )
    with np.errstate(all="ignore"):
        for index, branch in enumerate(criteria):
            if (taken := np.flatnonzero(branch_of == index)).size:
                column = taken[:, None]
                reference = law.reference and Variance(swr[column] ** 2, law.reference.df)
                level = alpha(swr[column]) if callable(alpha) else alpha
                rows = _Rows(
                    law, sds[owner[column]], size[column], level, reference, tolerance[column]
                )
                own = _enough_for(weight[taken], owner[taken], resolution)
                passing[taken] = _passing(branch, rows, effects[owner[column]], own)
    if np.isnan(passing).any():
        raise PluginError("a criterion's margin is not a number for some possible studies")
    return np.minimum(np.bincount(owner, passing * weight, len(sds)), 1)


def _enough_for(weight: FloatArray, owner: IntArray, resolution: Resolution) -> Resolution:
    """Lower the resolution for a branch that few studies take: the error stays the same."""
    is_rare = np.bincount(owner, weight).max() < _RARE_BRANCH
    return (
        resolution._replace(inner=min(resolution.inner, _INNER_NODES_IF_RARE))
        if is_rare
        else resolution
    )


def _outer_nodes(
    law: Law, sds: FloatArray, breakpoints: tuple[float, ...], count: int
) -> tuple[IntArray, FloatArray, FloatArray]:
    if len(law.se_terms) == 1:
        return np.arange(len(sds)), np.ones(len(sds)), np.ones(len(sds))
    df = law.se_terms[1].df
    low, high = chi_range(df)
    extra = max((law.se_terms[0].df / _MANY_SE_DF) ** 0.5, (_FEW_SWR_DF / df) ** 0.8, 1)
    density = count * min(extra, _MOST_EXTRA_NODES) / (high - low)
    per_swr = (df / law.reference.mean) ** 0.5 if law.reference else np.inf
    owners, pieces = [], []
    for owner, sd in enumerate(sds.tolist()):
        cuts = (cut for swr in breakpoints if low < (cut := swr / sd * per_swr) < high)
        for start, stop in pairwise([low, *cuts, high]):
            nodes, weights = gauss_legendre(
                _FEWEST_NODES_IN_A_PIECE + int(density * (stop - start))
            )
            pieces.append((start + (stop - start) * nodes, (stop - start) * weights))
            owners += [owner] * len(nodes)
    chi, weight = np.concatenate(pieces, axis=1)
    return np.array(owners), chi**2 / df, weight * chi_density(chi, df)


def _passing(
    branch: Sequence[ProbedCriterion], rows: _Rows, effect: FloatArray, resolution: Resolution
) -> FloatArray:
    """Return the probability of passing one branch, for each row."""
    varying = (
        criterion
        for criterion in branch
        if not (criterion.constant or criterion.is_about_variances)
    )
    criteria = [(criterion, *criterion.centre_and_half_width(rows.swr)) for criterion in varying]
    df, spread = rows.law.se_terms[0].df, rows.sd * rows.law.effect_sd
    low, high = chi_range(df)

    def at_centre(chi: Values) -> Values:
        estimates = rows.estimates(chi)
        margins = (t.margin(estimates(c), rows.alpha) for t, c, _ in criteria if "se" in t.reads)
        return reduce(np.maximum, margins, np.full(np.broadcast(chi, effect).shape, _ALWAYS_MET))

    top = _last_passing(at_centre, df, resolution.knots, rows.tolerance)
    smooth = top is not None
    width = np.full(effect.shape, high - low) if top is None else top - low
    nodes, weights = gauss_legendre(resolution.inner)
    chi = low + width * nodes
    to_nodes, to_last_terms = interpolation(resolution.knots, resolution.inner)
    tolerance = rows.tolerance * spread
    constant = [_constant_edges(criterion) for criterion in branch if criterion.constant]
    lower: Values = max((edges[0] for edges in constant), default=-np.inf)
    upper: Values = min((edges[1] for edges in constant), default=np.inf)
    for criterion in criteria:
        edges = None
        if smooth:
            edges = _edges(
                *criterion, rows, low + width * chebyshev_knots(resolution.knots), tolerance
            )
            if edges.shape[-1] > 1:
                error = np.abs(edges @ to_last_terms) * special.chdtr(df, (low + width) ** 2)
                edges = edges @ to_nodes if (error < tolerance).all() else None
        if edges is None:
            edges = _edges(*criterion, rows, chi, tolerance)
        lower, upper = np.maximum(lower, edges[0]), np.minimum(upper, edges[1])
    inside = special.ndtr((upper - effect) / spread) - special.ndtr((lower - effect) / spread)
    passing = (np.maximum(inside, 0) * chi_density(chi, df)) @ weights * width[:, 0]
    about_variances = [criterion for criterion in branch if criterion.is_about_variances]
    return np.asarray(passing * _variances_passing(about_variances, rows, resolution))


def _last_passing(
    margin: Callable[[Values], Values], df: float, count: int, tolerance: FloatArray
) -> FloatArray | None:
    """Find, for each row, the value up to which the margin is met.

    None if it is met again later.
    """
    low, high = chi_range(df)
    points = low + (high - low) * chebyshev_knots(count)
    margins = np.asarray(margin(points))
    if np.isnan(margins).any():
        return np.full((len(margins), 1), np.nan)
    met = margins <= 0
    if (met[:, 1:] > met[:, :-1]).any():
        return None
    passed, row = met.sum(axis=1, keepdims=True), np.arange(len(met))[:, None]
    before, after = np.maximum(passed - 1, 0), np.minimum(passed, count - 1)
    if (before == after).all():
        return np.asarray(points[after])
    inside, outside = ((points[index], margins[row, index]) for index in (before, after))
    loosening = min(_CHI_TOLERANCE_PER_DF * df, _MOST_CHI_TOLERANCE)
    return crossing(margin, inside, outside, loosening * tolerance)


def _edges(
    criterion: ProbedCriterion,
    centre: Values,
    half_width: Values,
    rows: _Rows,
    chi: FloatArray,
    tolerance: FloatArray,
) -> FloatArray:
    """Return the lowest and the highest effect that pass. Both are the centre where none does."""
    estimates = rows.estimates(chi)
    distance = _START_FACTOR * half_width + np.full(rows.sd.shape, _START_OFFSET)
    directions = _CENTRE_AND_SIDES[:2] if criterion.symmetric else _CENTRE_AND_SIDES
    while True:
        points = centre + directions * distance
        margins = criterion.margin(estimates(points), rows.alpha) + 0 * points
        unbounded = margins[1:] <= 0
        if not unbounded.any() or distance.min() > NO_LIMIT:
            break
        distance = _WIDENING * distance
    # Equal ends tell the search that there is nothing to find.
    outer = np.where(margins[0] > 0, points[0], points[1:])
    inner = np.where(unbounded, outer, points[0])
    edges = crossing(
        lambda effect: criterion.margin(estimates(effect), rows.alpha),
        (inner, margins[0]),
        (outer, margins[1:]),
        tolerance,
    )
    lowest = 2 * points[0] - edges[0] if criterion.symmetric else edges[1]
    return np.where(np.isnan(margins[0]), np.nan, [lowest, edges[0]])


@cached_on_owner
def _constant_edges(criterion: ProbedCriterion) -> FloatArray:
    """Return the edges of a criterion that looks only at the effect. All studies share them."""
    one = np.ones((1, 1))
    rows = _Rows(Law(effect_sd=1, se_terms=(Term(1, 1),)), one, one, 0.05, None, one)
    return _edges(criterion, *criterion.centre_and_half_width(0.3), rows, one, 1e-10 * one).ravel()


def _variances_passing(
    criteria: Sequence[ProbedCriterion], rows: _Rows, resolution: Resolution
) -> Values:
    """Return, for each row, the probability that swT meets the criteria on the variances alone."""
    if not criteria or rows.law.test is None:
        return 1.0
    df, mean = rows.law.test

    def margin(chi: Values) -> Values:
        swt = Variance(np.square(rows.sd * chi) * mean / df, df)
        estimate = attrs.evolve(rows.estimates(1.0)(0.0), within_test=swt)
        return reduce(
            np.maximum, (criterion.margin(estimate, rows.alpha) for criterion in criteria)
        )

    if (top := _last_passing(margin, df, resolution.knots, rows.tolerance / 100)) is not None:
        return np.asarray(special.chdtr(df, top[:, 0] ** 2))
    equally_likely = np.sqrt(special.chdtri(df, (np.arange(_SWT_POINTS) + 0.5) / _SWT_POINTS))
    return np.asarray(np.mean(margin(equally_likely) <= 0, axis=1))
