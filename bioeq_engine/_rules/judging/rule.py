"""How one metric is judged in one design: components, as a ruleset combines them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import reduce
from typing import Generic, Protocol, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError, PluginError
from ..._base.facade import CacheOwner, cache_of, cached_on_owner
from ...numerics import FloatArray, Values
from ..model.comparison import Comparison
from ..model.component import Component, Source
from ..model.design import Design
from ..model.estimate import Estimate, Limits
from . import logic
from .criteria import Case, DecisionRule, LimitFunction, Outcome, reference_variance
from .estimators import Estimator, Fit

C_co = TypeVar("C_co", bound=Component, covariant=True)
# The alpha adjusters that adjust nothing: they only state a level.
PLAIN_LEVELS = ("fixed", "given")


@attrs.frozen
class Setting(Generic[C_co]):
    """A configured component, with the source that its ruleset gave for those values."""

    component: C_co
    source: Source | None = None


@attrs.frozen
class Criterion:
    """A decision rule. Without an estimator or limits of its own it takes its branch's.

    `groups` are the lists `any` and `all` that it lies in, the outermost first.
    """

    rule: Setting[DecisionRule]
    estimator: Setting[Estimator] | None = None
    limits: Setting[LimitFunction] | None = None
    when: logic.Condition | None = None
    label: str | None = None
    groups: logic.Path = ()

    @property
    def name(self) -> str:
        """Its label, or else the name of its component."""
        return self.label or self.rule.component.name

    def conditions(self) -> list[logic.Condition]:
        """Return all that must hold for it to apply: its groups' conditions, and its own."""
        return [when for when in (*(group.when for group in self.groups), self.when) if when]

    def unconditional(self) -> Criterion:
        groups = tuple(attrs.evolve(group, when=None) for group in self.groups)
        return attrs.evolve(self, when=None, groups=groups)


@attrs.frozen
class Switch:
    """The swR at which a branch takes over; `inclusive` says whether it does so at that value."""

    swr: float
    inclusive: bool
    source: Source | None = None

    def reached_by(self, swr: Values) -> NDArray[np.bool_]:
        return np.greater_equal(swr, self.swr) if self.inclusive else np.greater(swr, self.swr)


@attrs.frozen
class Branch(CacheOwner):
    """The criteria that apply over one range of swR. `criteria` lists them all, in any group."""

    estimator: Setting[Estimator]
    limits: Setting[LimitFunction]
    criteria: tuple[Criterion, ...]
    switch: Switch | None = None

    @cached_on_owner
    def tree(self) -> logic.Node:
        return logic.tree([criterion.groups for criterion in self.criteria])

    @cached_on_owner
    def routes(self) -> tuple[logic.Route, ...]:
        """Return each set of criteria, by position, that is enough to pass.

        Without `any` there is one, which has them all. Conditions must be resolved first.
        """
        if self.conditions():
            raise EstimationError(
                "the rule depends on the number of subjects or on facts, and these were not given"
            )
        return tuple(logic.routes(self.tree())) if self.criteria else ()

    def conditions(self) -> list[logic.Condition]:
        return [when for criterion in self.criteria for when in criterion.conditions()]

    def applicable(self, n: int, facts: Collection[str]) -> tuple[int, ...]:
        """Return the positions of the criteria that apply; none if the branch cannot be met."""
        own = [criterion.when for criterion in self.criteria]
        return tuple(logic.applicable(self.tree(), own, n, facts) or ())

    def resolved(self, n: int, facts: Collection[str]) -> Branch:
        """Return the branch with only the criteria that apply, and no conditions left."""
        return self._keeping(self.applicable(n, facts)) if self.conditions() else self

    @cached_on_owner
    def _keeping(self, kept: tuple[int, ...]) -> Branch:
        return attrs.evolve(self, criteria=tuple(self.criteria[i].unconditional() for i in kept))

    def case(
        self,
        criterion: Criterion,
        fit: Fit,
        alpha: Values,
        comparison: Comparison | None = None,
        rounding: bool = True,
    ) -> Case:
        """Return what a criterion judges: with its own estimator and limits, or the branch's."""
        estimate = fit((criterion.estimator or self.estimator).component)
        limits = (criterion.limits or self.limits).component
        return Case(estimate, limits, alpha, comparison, rounding)

    def judge(
        self, fit: Fit, alpha: Values, comparison: Comparison | None = None, rounding: bool = True
    ) -> list[Outcome]:
        """Return the outcome of each criterion."""
        return [
            each.rule.component.judge(self.case(each, fit, alpha, comparison, rounding))
            for each in self.criteria
        ]

    def margin(self, fit: Fit, alpha: Values, rounding: bool) -> FloatArray:
        """Return the margin of the best route, for arrays of hypothetical studies.

        A route's margin is the largest of its criteria's. It is NaN if no criterion applies.
        """
        if not self.routes():
            return np.full(np.shape(fit(self.estimator.component).effect), np.nan)
        return self.best_route([each.margin for each in self.judge(fit, alpha, None, rounding)])

    def best_route(self, margins: Sequence[Values]) -> FloatArray:
        """Join the criteria's margins as `any` and `all` say."""
        by_route = (reduce(np.maximum, (margins[i] for i in route)) for route in self.routes())
        return np.asarray(reduce(np.minimum, by_route))

    def limit_functions(self) -> list[LimitFunction]:
        own = (criterion.limits for criterion in self.criteria)
        return [setting.component for setting in (self.limits, *own) if setting]

    def settings(self) -> Iterator[tuple[str, Setting[Component]]]:
        """Return each component with the part that it plays."""
        yield "estimator", self.estimator
        yield "limits", self.limits
        for criterion in self.criteria:
            yield "criterion", criterion.rule
            name = criterion.rule.component.name
            if criterion.estimator:
                yield f"estimator for {name}", criterion.estimator
            if criterion.limits:
                yield f"limits for {name}", criterion.limits


@attrs.frozen
class Rule(CacheOwner):
    """How one metric is judged in one design.

    Branches in order of swR, the first without a switch; the last one reached applies.

    A `variance_estimator` supplies swR and swT to every estimate. Without one each estimate has
    its own, and the first branch's picks the branch.

    `facts` are those declared true for the study at hand. A rule with `conditions` must be
    resolved by `for_subjects` before its margin is asked for.
    """

    branches: tuple[Branch, ...]
    alpha: Setting[AlphaAdjuster]
    variance_estimator: Setting[Estimator] | None = None
    facts: frozenset[str] = frozenset()

    @cached_on_owner
    def conditions(self) -> list[logic.Condition]:
        return [when for branch in self.branches for when in branch.conditions()]

    def fact_names(self) -> list[str]:
        """Return the facts that its conditions ask about."""
        names = (name for when in self.conditions() for name in (when.fact, when.unless))
        return list(dict.fromkeys(filter(None, names)))

    def with_facts(self, facts: Iterable[str]) -> Rule:
        """Return the rule for a study of which these facts are true."""
        true = frozenset(facts).intersection(self.fact_names())
        return self if true == self.facts else attrs.evolve(self, facts=true)

    def for_subjects(self, n: int) -> Rule:
        """Return the rule for `n` evaluable subjects, with no conditions left.

        Sizes to which the same criteria apply get the same object. A branch that is left without
        criteria gives no verdict.
        """
        if not self.conditions():
            return self
        branches = tuple(branch.resolved(n, self.facts) for branch in self.branches)
        known = cache_of(self, Rule.for_subjects)
        key = tuple(branch.applicable(n, self.facts) for branch in self.branches)
        resolved: Rule = known.setdefault(key, attrs.evolve(self, branches=branches))
        return resolved

    def estimates(self, fit: Fit) -> Fit:
        """Wrap `fit`, so that each estimate has the swR and swT that this rule uses."""
        if self.variance_estimator is None:
            return fit
        source = fit(self.variance_estimator.component.for_variances())
        return lambda estimator: attrs.evolve(
            fit(estimator), within_reference=source.within_reference, within_test=source.within_test
        )

    def swr(self, fit: Fit) -> Values:
        """Return the swR that picks the branch."""
        estimator = self.variance_estimator or self.branches[0].estimator
        return reference_variance(fit(estimator.component.for_variances())).sd

    def limits(self, swr: Values) -> Limits:
        """Return the narrowest limits of the branch that applies at each swR."""
        index, lower, upper = self.branch_index(swr), np.zeros(np.shape(swr)), np.inf + 0 * swr
        for position, branch in enumerate(self.branches):
            for own in (function.limits(swr) for function in branch.limit_functions()):
                lower = np.where(index == position, np.maximum(lower, own.lower), lower)
                upper = np.where(index == position, np.minimum(upper, own.upper), upper)
        return Limits(lower, upper)

    def estimators(self) -> list[Estimator]:
        """Return every estimator that the rule names, in any branch."""
        settings = [self.variance_estimator]
        for branch in self.branches:
            settings += [branch.estimator, *(criterion.estimator for criterion in branch.criteria)]
        return [setting.component for setting in settings if setting]

    @property
    def scaled(self) -> bool:
        """Whether the branch or the limits depend on swR."""
        return len(self.branches) > 1 or any(f.scaled for f in self.branches[0].limit_functions())

    def breakpoints(self) -> tuple[float, ...]:
        """Return each swR at which the margin may jump or bend, in rising order."""
        points = {branch.switch.swr for branch in self.branches if branch.switch}
        for branch in self.branches:
            points.update(*(function.breakpoints() for function in branch.limit_functions()))
        return tuple(sorted(points))

    def branch_index(self, swr: Values) -> NDArray[np.intp]:
        """Return the position of the branch that applies at each swR."""
        index = np.zeros(np.shape(swr), dtype=np.intp)
        for branch in self.branches:
            if branch.switch:
                index += branch.switch.reached_by(swr)
        return index

    def margin(self, fit: Fit, alpha: Values, rounding: bool) -> Values:
        """Return the margin of the branch that applies, for arrays of hypothetical studies."""
        fit = self.estimates(fit)
        margins = [branch.margin(fit, alpha, rounding) for branch in self.branches]
        if len(margins) == 1:
            return np.asarray(margins[0])
        swr = self.swr(fit)
        return np.where(np.isnan(swr), np.nan, np.choose(self.branch_index(swr), margins))


@attrs.frozen(eq=False)
class AlphaContext:
    """What an alpha adjuster may base its choice on.

    Attributes
    ----------
    counts
        Evaluable subjects in each of the layout's sequences.
    test, tests
        The test product concerned, and how many the study has.
    estimate
        The study's estimate by the branch taken. In planning, only its swR is allowed for.
    """

    rule: Rule
    design: Design
    counts: tuple[int, ...]
    test: str
    tests: int
    estimate: Estimate

    def checked_alpha(self) -> float:
        """Return the alpha that the rule's adjuster chooses, if it lies between 0 and 0.5."""
        adjuster = self.rule.alpha.component
        alpha = float(adjuster.alpha(self))
        if not 0 < alpha < 0.5:
            raise PluginError(
                f"the alpha adjuster {adjuster.name!r} gave {alpha}, outside 0 to 0.5"
            )
        return alpha


class AlphaAdjuster(Component, Protocol):
    """A method that chooses the level of the one-sided tests."""

    @abstractmethod
    def alpha(self, context: AlphaContext) -> float:
        """Return the level of each one-sided test for this study."""

    def nominal(self) -> float | None:
        """Return the level before adjustment. A result then shows the verdict at that level too."""
        return None
