"""Decision rules. Their margins are on the log scale."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values, percent, round_half_up
from bioeq_engine.plugin import Case, DecisionRule, Limits, Outcome

from .parameters import LOWER_RATIO, UPPER_RATIO, between


@attrs.frozen
class Interval(DecisionRule):
    """`decimals` are those of a percentage. The limits are never rounded."""

    name: ClassVar[str] = "interval"

    decimals: int | None = attrs.field(
        default=None, validator=between(-1, 5, "Leave it out for no rounding.")
    )

    def describe(self) -> str:
        if self.decimals is None:
            return "the confidence interval, not rounded, lies within the limits"
        step = f"{10.0**-self.decimals:.{self.decimals}f}%"
        return f"the confidence interval, rounded half up to {step}, lies within the limits"

    def judge(self, case: Case) -> Outcome:
        lower, upper = case.estimate.interval(case.alpha)
        limits, shown = case.limits, 4
        if self.decimals is not None and case.comparison is not None:
            lower, upper = (round_half_up(end, self.decimals + 2) for end in (lower, upper))
            shown = self.decimals
        return Outcome(
            _excess(lower, upper, limits),
            {
                "lower": lower,
                "upper": upper,
                "lower_limit": limits.lower,
                "upper_limit": limits.upper,
            },
            f"{{lower:.{shown}%}} to {{upper:.{shown}%}} "
            "against {lower_limit:.4%} to {upper_limit:.4%}",
        )


@attrs.frozen
class PointEstimate(DecisionRule):
    name: ClassVar[str] = "point-estimate"

    lower: float = attrs.field(validator=LOWER_RATIO)
    upper: float = attrs.field(validator=UPPER_RATIO)

    def describe(self) -> str:
        return f"the ratio, not rounded, lies within {percent(self.lower)} to {percent(self.upper)}"

    def judge(self, case: Case) -> Outcome:
        ratio = case.estimate.ratio
        return Outcome(
            _excess(ratio, ratio, Limits(self.lower, self.upper)),
            {"ratio": ratio, "lower_limit": self.lower, "upper_limit": self.upper},
            "{ratio:.4%} against {lower_limit:.4%} to {upper_limit:.4%}",
        )


def _excess(lower: Values, upper: Values, limits: Limits) -> Values:
    """How far the worse end lies outside its limit. Exactly 0 when it lies on it."""
    return np.log(np.maximum(np.divide(limits.lower, lower), np.divide(upper, limits.upper)))
