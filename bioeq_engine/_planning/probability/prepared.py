"""A rule as planning sees it: its criteria with their declarations, and its estimators' laws."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from typing import TypeVar

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ..._base.facade import CacheOwner, cache_of, cached_on_owner
from ..._rules.judging.declarations import speaks_for_itself
from ..._rules.judging.estimators import Estimator, Fit, planning_of
from ..._rules.judging.rule import Branch, Rule
from ..._rules.model.design import Design
from ..._rules.model.estimate import Limits
from ..._rules.model.sampling import Planning, Sampling
from ...numerics import Values
from .criterion import PreparedCriterion, declared_by

T = TypeVar("T")

# The union of so many routes has 63 terms. With more, the margin is searched instead.
_MOST_ROUTES = 6


@attrs.frozen(eq=False)
class PreparedBranch:
    """A branch's criteria. It passes if all those of any one route, given by position, are met."""

    criteria: tuple[PreparedCriterion, ...]
    routes: tuple[tuple[int, ...], ...]

    @cached_property
    def has_formula(self) -> bool:
        return len(self.routes) <= _MOST_ROUTES and all(c.has_formula for c in self.criteria)

    @cached_property
    def union_terms(self) -> list[tuple[int, list[int]]]:
        """The routes' union by inclusion and exclusion: a sign, and the criteria to meet."""
        return [
            ((-1) ** (size + 1), sorted(set().union(*chosen)))
            for size in range(1, len(self.routes) + 1)
            for chosen in combinations(self.routes, size)
        ]

    @cached_property
    def split(self) -> tuple[PreparedBranch, tuple[PreparedCriterion, ...]]:
        """The branch without the criteria on swT that every route has, and those criteria."""
        apart = [
            index
            for index, criterion in enumerate(self.criteria)
            if criterion.is_about_variances and all(index in route for route in self.routes)
        ]
        kept = [index for index in range(len(self.criteria)) if index not in apart]
        routes = tuple(tuple(kept.index(i) for i in route if i in kept) for route in self.routes)
        rest = PreparedBranch(tuple(self.criteria[index] for index in kept), routes)
        return rest, tuple(self.criteria[index] for index in apart)

    def margin(
        self, fit: Fit, alpha: Values, rounding: bool = False, checked: bool = True
    ) -> Values:
        """Return the margin of the best route. It is infinite if no criterion applies."""
        margins = [
            each.margin(fit(each.estimator), alpha, rounding, checked) for each in self.criteria
        ]
        by_route = (
            reduce(np.maximum, [margins[index] for index in route] or [-np.inf])
            for route in self.routes
        )
        return np.asarray(reduce(np.minimum, [*by_route, np.inf]))

    def tests(self, side: str) -> bool:
        """Say whether every route has a criterion that declares that it tests this limit."""
        declared = (each.declaration for each in self.criteria)
        testing = [each and "effect" in each.needs and side in each.sides for each in declared]
        return all(any(testing[index] for index in route) for route in self.routes)


@cached_on_owner
def prepare_branch(branch: Branch) -> PreparedBranch:
    criteria = tuple(
        PreparedCriterion(
            each.rule.component,
            (each.limits or branch.limits).component,
            (each.estimator or branch.estimator).component,
            *declared_by(each.rule.component),
        )
        for each in branch.criteria
    )
    return PreparedBranch(criteria, tuple(map(tuple, branch.routes())))


@attrs.frozen(eq=False)
class PreparedRule(CacheOwner):
    """What planning knows about a rule without conditions, in one design.

    `needs` are those that its criteria declare. `changed` holds the estimators that inherit their
    law from a class whose code they replace.
    """

    rule: Rule
    branches: tuple[PreparedBranch, ...]
    plannings: tuple[Planning, ...]
    samplings: tuple[Sampling, ...]
    changed: tuple[Estimator, ...]
    needs: frozenset[str]
    is_declared: bool
    breakpoints: tuple[float, ...]

    @property
    def may_use_se(self) -> bool:
        return "se" in self.needs or not self.is_declared

    @cached_property
    def has_known_shape(self) -> bool:
        """Whether every criterion has a declaration, and every scaled limit its own breakpoints."""
        limits = (criterion.limits for branch in self.branches for criterion in branch.criteria)
        scaled = (each for each in limits if each.scaled)
        return self.is_declared and all(speaks_for_itself(each, "breakpoints") for each in scaled)

    @cached_property
    def has_one_law(self) -> bool:
        """Whether one estimator serves all criteria, and swT is judged apart from the effect."""
        rest = (criterion for branch in self.branches for criterion in branch.split[0].criteria)
        mixes = any(c.declaration and "within_test" in c.declaration.needs for c in rest)
        is_own = speaks_for_itself(self.samplings[0], "law")
        return len(self.samplings) == 1 and is_own and not mixes

    def margin(self, fit: Fit, alpha: Values) -> Values:
        """Return the margin of the branch that applies, for arrays of drawn studies."""
        fit = self.rule.estimates(fit)
        margins = [np.asarray(branch.margin(fit, alpha)) for branch in self.branches]
        if len(margins) == 1:
            return margins[0]
        swr = self.rule.swr(fit)
        return np.where(np.isnan(swr), np.nan, np.choose(self.rule.branch_index(swr), margins))


def limits_of(rule: Rule, swr: Values) -> Limits:
    """Return the limits that hold at each swR: those of the most lenient route."""
    lower, upper = rule.limits(swr)
    for position, branch in enumerate(map(prepare_branch, rule.branches)):
        if len(branch.routes) > 1:
            own = np.array(
                [np.broadcast_arrays(*c.limits.limits(swr), swr) for c in branch.criteria]
            )
            lowers = [own[list(route), 0].max(axis=0) for route in branch.routes]
            uppers = [own[list(route), 1].min(axis=0) for route in branch.routes]
            taken = rule.branch_index(swr) == position
            lower = np.where(taken, np.min(lowers, axis=0), lower)
            upper = np.where(taken, np.max(uppers, axis=0), upper)
    return Limits(lower, upper)


def prepare_rule(rule: Rule, design: Design) -> PreparedRule:
    """Collect what planning needs of a rule. Its alpha makes no difference."""
    # By identity, since a plugin's parameters need not be hashable. The result keeps them alive.
    key = (*map(id, rule.branches), id(rule.variance_estimator), design)
    known = cache_of(rule.branches[0], prepare_rule)
    if (prepared := known.get(key)) is None:
        prepared = known[key] = _prepare_rule(rule, design)
    return prepared


def _prepare_rule(rule: Rule, design: Design) -> PreparedRule:
    plannings = plannings_of(rule, design)
    branches = tuple(map(prepare_branch, rule.branches))
    criteria = [criterion for branch in branches for criterion in branch.criteria]
    needs = {"within_reference"} if rule.scaled else set()
    for criterion in criteria:
        needs |= criterion.declaration.needs if criterion.declaration else set()
        if "comparison" in needs:
            raise EstimationError(
                f"the criterion {criterion.rule.name} decides on more than the estimated ratio and "
                "variances, so its power must be found with `bioeq simulate`"
            )
    return PreparedRule(
        rule,
        branches,
        plannings,
        _distinct([each.sampling for each in plannings]),
        _distinct([each for each in rule.estimators() if not speaks_for_itself(each, "planning")]),
        frozenset(needs),
        all(criterion.declaration for criterion in criteria),
        rule.breakpoints(),
    )


def plannings_of(rule: Rule, design: Design) -> tuple[Planning, ...]:
    if not design.estimable.within_subject and rule.scaled:
        raise EstimationError("a scaled rule needs a crossover")
    return _distinct([planning_of(estimator, design) for estimator in rule.estimators()])


def _distinct(items: Sequence[T]) -> tuple[T, ...]:
    return tuple(item for index, item in enumerate(items) if item not in items[:index])
