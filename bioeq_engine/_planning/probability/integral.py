"""The probability of passing, by integrating a rule over the exact law of its estimate.

The inner variable is the root of the SE's first term. The outer one, if there is a second term, is
the root of that; it also gives swR, and its panels end at each switch and cap. Given both, the
chance that the effect passes comes from `effects`.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._base.errors import PluginError
from ..._base.facade import CacheOwner, cached_on_owner
from ..._rules.model.sampling import Law
from ...numerics import FloatArray, IntArray, Values
from .effects import Given, by_formula, by_search, passing_intervals, variances_passing
from .prepared import PreparedBranch, PreparedRule
from .quadrature import Accuracy, Chi, chi_density, chi_range, integrals

# A function gives the alpha for each swR, or 0 where a study gets no verdict.
Alpha = float | Callable[[FloatArray], FloatArray]

# Searching margins takes much memory, so only this many true values are integrated together.
_MOST_SEARCHED = 4
# The true SD is taken as no larger than this when it is uncertain. Limits could overflow beyond.
_LARGEST_SD = 20.0
_TWO_POINTS = np.array([1e-12, 1.0])


class Resolution(NamedTuple):
    """The accuracy of a single and of a double integral, and the halvings of a search in each."""

    single: Accuracy
    double: Accuracy
    single_halvings: int
    double_halvings: int


FINE = Resolution(Accuracy(56, 1e-9), Accuracy(36, 3e-5), 30, 14)
ROUGH = Resolution(Accuracy(32, 1e-4), Accuracy(20, 2e-3), 12, 8)


@attrs.frozen(eq=False)
class Integral(CacheOwner):
    """A rule with the law of its estimate. `fixed` holds the estimate's other fields."""

    prepared: PreparedRule
    law: Law
    inner: Chi
    fixed: dict[str, Any]

    def passing(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, resolution: Resolution = FINE
    ) -> FloatArray:
        """Return the probability of passing, for each true SD of the reference with its effect."""
        if len(sds) > _MOST_SEARCHED and not self.has_formula:
            parts = np.array_split(np.arange(len(sds)), -(-len(sds) // _MOST_SEARCHED))
            return np.hstack([self.passing(sds[p], effects[p], alpha, resolution) for p in parts])
        with np.errstate(all="ignore"):
            if len(self.law.se_terms) == 1 and not callable(alpha):
                total = self._single(sds, effects, alpha, resolution)
            else:
                total = self._double(sds, effects, alpha, resolution)
        values = total.tolist()  # There are few, so plain Python is quicker here.
        if math.isnan(sum(values)):
            raise PluginError("a criterion's margin is not a number for some possible studies")
        return total if 0 <= min(values) <= max(values) <= 1 else total.clip(0, 1)

    def expected(self, sd: float, effect: float, alpha: Alpha, df: float) -> float:
        """Average the probability over the true SD, of which `sd` is an estimate on `df` df."""

        def integrand(_: IntArray, chi: FloatArray) -> FloatArray:
            sds = np.minimum(sd * df**0.5 / chi.ravel(), _LARGEST_SD)
            passing = self.passing(sds, np.full(len(sds), effect), alpha)
            return np.asarray(passing.reshape(chi.shape) * chi_density(chi, df))

        low, high = chi_range(df)
        order = FINE.double.order
        tolerance = FINE.double.tolerance / (30 if len(self.law.se_terms) == 1 else 1)
        total = integrals(integrand, np.zeros(1, np.intp), low, high - low, order, tolerance)
        return min(max(float(total[0]), 0.0), 1.0)

    @property
    def has_formula(self) -> bool:
        return all(branch.split[0].has_formula for branch in self.prepared.branches)

    def _single(
        self, sds: FloatArray, effects: FloatArray, alpha: float, resolution: Resolution
    ) -> FloatArray:
        branch, about_variances = self.prepared.branches[0].split
        count, low, high = len(sds), self.inner.low, self.inner.high
        sd, effect = (
            (sds.item(), effects.item()) if count == 1 else (sds[:, None], effects[:, None])
        )
        given = Given(self.law, sd, effect, 1.0, 0.0, alpha, self.fixed)
        # To save a round, a panel ends about where the interval of passing effects closes.
        closing, panels = _closing(self, alpha), []
        for at in (closing / each for each in sds.tolist()):
            cut = at if low < at < high else (low + high) / 2
            panels += [(low, cut - low), (cut, high - cut)]
        table, owner = np.array(panels), np.arange(count).repeat(2)
        integrand = self._inner_integrand(branch, given, resolution.single_halvings)
        total = integrals(integrand, owner, table[:, :1], table[:, 1:], *resolution.single)
        return (
            total * variances_passing(about_variances, given, count) if about_variances else total
        )

    def _double(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, resolution: Resolution
    ) -> FloatArray:
        df, (order, tolerance) = self.law.se_terms[1].df, resolution.double
        low, high = self.inner.low, self.inner.high

        def integrand(owner: IntArray, chi: FloatArray) -> FloatArray:
            density = chi_density(chi, df)
            passing, owners = np.zeros(chi.size), owner.repeat(chi.shape[1])
            for whole, rows, given in self.by_branch(sds[owners], effects[owners], chi, alpha):
                branch, about_variances = whole.split
                inner = self._inner_integrand(branch, given, resolution.double_halvings)
                allowed = tolerance / density.ravel()[rows]
                total = integrals(inner, np.arange(len(rows)), low, high - low, order, allowed)
                passing[rows] = total * variances_passing(about_variances, given, len(rows))
            return np.asarray(passing.reshape(chi.shape) * density)

        return integrals(integrand, *self.outer_panels(sds), order, tolerance)

    def outer_panels(self, sds: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return the owner, start and width of the outer panels, which end at breakpoints."""
        law = self.law
        low, high = chi_range(df := law.se_terms[1].df)
        per_swr = (df / law.reference.mean) ** 0.5 if law.reference else np.inf
        panels = []
        for owner, sd in enumerate(sds.tolist()):
            cuts = (swr / sd * per_swr for swr in self.prepared.breakpoints)
            ends = [low, *(cut for cut in cuts if low < cut < high), high]
            panels += [(owner, start, stop - start) for start, stop in pairwise(ends)]
        table = np.array(panels)
        return table[:, 0].astype(np.intp), table[:, 1:2], table[:, 2:]

    def by_branch(
        self, sds: FloatArray, effects: FloatArray, chi: FloatArray, alpha: Alpha
    ) -> Iterator[tuple[PreparedBranch, IntArray, Given]]:
        """Yield each branch with the outer nodes that take it, and what is given at them."""
        law, branches = self.law, self.prepared.branches
        second = np.square(chi).reshape(-1, 1) / law.se_terms[1].df
        swr = sds[:, None] * np.sqrt(second * (law.reference.mean if law.reference else 1))
        level = alpha(swr) if callable(alpha) else alpha
        given = Given(law, sds[:, None], effects[:, None], second, swr, level, self.fixed)
        if len(branches) == 1 and not callable(alpha):
            yield branches[0], np.arange(len(sds)), given
            return
        taken = np.where(np.greater(level, 0), self.prepared.rule.branch_index(swr), -1).ravel()
        for index, branch in enumerate(branches):
            if (rows := np.flatnonzero(taken == index)).size:
                yield branch, rows, given.take(rows)

    def _inner_integrand(
        self, branch: PreparedBranch, given: Given, halvings: int
    ) -> Callable[[IntArray, FloatArray], FloatArray]:
        def integrand(rows: IntArray, chi: FloatArray) -> FloatArray:
            density, tilt = self.inner.density(chi)
            if not branch.routes:
                return np.zeros((len(rows), chi.shape[1]))
            if branch.has_formula:
                passing: Values = by_formula(branch, given.take(rows), chi, tilt)
            else:
                passing = by_search(branch, given.take(rows), chi, tilt, halvings)
            return np.asarray(passing * density)

        return integrand


@cached_on_owner
def _closing(integral: Integral, alpha: float) -> float:
    """Estimate the inner variable times the true SD at which no effect passes any more.

    It is exact where the passing effects shrink in proportion to the SE, and only ever a hint.
    """
    branch = integral.prepared.branches[0].split[0]
    if not (branch.has_formula and branch.routes):
        return math.inf
    given = Given(integral.law, 1.0, 0.0, 1.0, 0.0, alpha, integral.fixed)
    _, lower, upper = passing_intervals(branch, given, _TWO_POINTS)[0]
    near, far = (upper - lower + 0 * _TWO_POINTS).tolist()
    return _TWO_POINTS[1].item() * near / (near - far) if near > far else math.inf
