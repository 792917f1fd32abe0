"""A rule's criteria under a scheme. Which of them apply may change as the study grows."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ...numerics import FloatArray, Values
from ..judging.declarations import speaks_for_itself
from ..judging.rule import Branch, Criterion, Rule
from ..judging.stages import Sizes
from ..model.estimate import Estimate, Limits


class UnfitError(EstimationError):
    """A design or a rule cannot be run in two stages. The message is a clause that says why."""


def is_interval(criterion: Criterion) -> bool:
    return criterion.rule.component.name == "interval"


def fixed_limits(criterion: Criterion, branch: Branch) -> Limits:
    return (criterion.limits or branch.limits).component.limits(0.0)


@attrs.frozen(eq=False)
class StagedCriteria:
    """The criteria of a rule with fixed limits. `n1` is the size of stage 1."""

    rule: Rule

    def require_fit(self) -> None:
        """Refuse criteria that could not judge both stages, before stage 2 is dosed."""
        stated = self.rule.branches[0]
        for each in stated.criteria:
            if each.estimator and each.estimator.component != stated.estimator.component:
                raise UnfitError(
                    f"the criterion {each.name} has its own estimator, and a scheme joins the "
                    "stages for only one"
                )
            if not (is_interval(each) or _needs_only_the_ratio(each)):
                raise UnfitError(
                    f"the criterion {each.name} is not the interval, and does not declare that it "
                    "needs only the ratio"
                )
        if not self._intervals(1):
            raise UnfitError("the schemes need a rule that has the interval among its criteria")
        sizes = self._sizes(1)
        first = next(n for n in sizes if self.at(n).criteria)
        if gaps := [n for n in sizes if n > first and not self.at(n).criteria]:
            raise UnfitError(
                f"no criterion applies to {gaps[0]} subjects, and stage 2 may lead to so many. "
                "Change the rule's max_n"
            )
        if not all(-np.inf < low < 0 < high < np.inf for low, high in self._intervals(1)):
            raise UnfitError("the schemes need a lower limit below 100% and an upper one above it")

    def at(self, n: int) -> Branch:
        """Return the criteria that apply to so many evaluable subjects."""
        return self.rule.for_subjects(n).branches[0]

    def _sizes(self, n1: int) -> list[int]:
        """Return `n1`, and each larger size at which other criteria may apply."""
        changes = ((when.min_n or 0, (when.max_n or -1) + 1) for when in self.rule.conditions())
        return sorted({max(n, n1) for pair in changes for n in pair} | {n1})

    def _ahead(self, n1: int) -> list[Branch]:
        return [self.at(n) for n in self._sizes(n1)]

    def _intervals(self, n1: int) -> list[FloatArray]:
        """Return the log limits of each interval that can still apply."""
        pairs = ((each, branch) for branch in self._ahead(n1) for each in branch.criteria)
        return [fixed_limits(*pair).logs() for pair in pairs if is_interval(pair[0])]

    def log_limits(self, n1: int) -> tuple[float, float]:
        """Return the limits for the scheme's power and sizes: those of the narrowest interval."""
        return _narrowest(self._intervals(n1) or self._intervals(1))

    def widest(self, n1: int) -> tuple[float, float]:
        """Return the log limits of the most lenient way to pass, where the type I error lies."""
        by_route = [
            _narrowest(fixed_limits(branch.criteria[index], branch).logs() for index in route)
            for branch in self._ahead(n1)
            for route in branch.routes()
        ]
        ends = [[end for end in side if np.isfinite(end)] for side in zip(*by_route, strict=True)]
        low, high = self.log_limits(n1)
        return min([low, *ends[0]]), max([high, *ends[1]])

    def is_plain(self, n1: int) -> bool:
        """Say whether one interval is all that can apply. A scheme's own chances are for that."""
        alone = all([*map(is_interval, each.criteria)] == [True] for each in self._ahead(n1))
        return alone and len(set(map(tuple, self._intervals(n1)))) == 1

    def needs_interval(self, n1: int) -> bool:
        """Say whether every way to pass has an interval, so that alpha bounds the type I error."""
        return all(
            any(is_interval(branch.criteria[index]) for index in route)
            for branch in self._ahead(n1)
            for route in branch.routes()
        )

    def by_size(self, n: Sizes, figure: Callable[[Branch], Values]) -> FloatArray:
        """Return each study's figure under the criteria that apply to its number of subjects."""
        first, *larger = self._sizes(int(np.min(n)))
        found = np.asarray(figure(self.at(first)))
        for size in (size for size in larger if size <= np.max(n)):
            found = np.where(np.greater_equal(n, size), figure(self.at(size)), found)
        return found

    def margin(self, estimate: Estimate, n: Sizes, alpha: Values, rounding: bool) -> FloatArray:
        """Return each study's margin. It is NaN where no criterion applies."""
        return self.by_size(n, lambda branch: branch.margin(lambda _: estimate, alpha, rounding))


def _needs_only_the_ratio(criterion: Criterion) -> bool:
    rule = criterion.rule.component
    is_own = speaks_for_itself(rule, "declaration", also=["passing_effects"])
    declaration = rule.declaration() if is_own else None
    return declaration is not None and declaration.needs <= {"effect"}


def _narrowest(limits: Iterable[FloatArray]) -> tuple[float, float]:
    lows, highs = zip(*limits, strict=True)
    return float(max(lows)), float(min(highs))
