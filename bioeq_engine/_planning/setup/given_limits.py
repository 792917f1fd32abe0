"""Fixed limits in place of a rule's own."""

from typing import ClassVar

import attrs

from ..._errors import PlanningError
from ..._judging.limits import LimitFunction
from ..._judging.rule import Rule, Setting
from ..._model.estimate import Limits
from ...numerics import Values, percent


@attrs.frozen
class GivenLimits(LimitFunction):
    """The fixed limits that the planner gave, in place of the rule's own."""

    name: ClassVar[str] = "given"
    scaled: ClassVar[bool] = False

    lower: float
    upper: float

    def describe(self) -> str:
        return f"{percent(self.lower)} to {percent(self.upper)}"

    def limits(self, swr: Values) -> Limits:
        return Limits(self.lower, self.upper)


def with_limits(rule: Rule, lower: float, upper: float) -> Rule:
    criteria = [criterion for branch in rule.branches for criterion in branch.criteria]
    if rule.scaled or any(criterion.limits for criterion in criteria):
        raise PlanningError("Only fixed limits can be replaced. Extend the ruleset instead.")
    branch = attrs.evolve(rule.branches[0], limits=Setting(GivenLimits(lower, upper)))
    return attrs.evolve(rule, branches=(branch,))
