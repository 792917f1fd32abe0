"""Limits and a criterion for an estimate on its own scale, such as a difference or an index."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, DecisionRule, LimitFunction, Limits, Outcome, Scale

# A figure that lies on a threshold must not miss it by the rounding of floats.
ALLOWANCE = 1e-9


@attrs.frozen
class Range(LimitFunction):
    """Limits on the estimate's own scale. One of them may be left out."""

    name: ClassVar[str] = "range"
    scaled: ClassVar[bool] = False

    lower: float | None = None
    upper: float | None = None

    def __attrs_post_init__(self) -> None:
        lower, upper = self.limits(0.0)
        if lower >= upper or (self.lower is None and self.upper is None):
            raise ValueError("give lower, upper or both, with lower below upper.")

    def describe(self) -> str:
        if self.lower is None or self.upper is None:
            return f"at most {self.upper:g}" if self.lower is None else f"at least {self.lower:g}"
        return f"{self.lower:g} to {self.upper:g}"

    def limits(self, swr: Values) -> Limits:
        lower = -np.inf if self.lower is None else self.lower
        upper = np.inf if self.upper is None else self.upper
        return Limits(np.full(np.shape(swr), lower), np.full(np.shape(swr), upper))

    def breakpoints(self) -> tuple[float, ...]:
        return ()


@attrs.frozen
class Within(DecisionRule):
    """The confidence interval lies within the limits, unrounded and on its own scale."""

    name: ClassVar[str] = "within"
    scales: ClassVar[tuple[Scale, ...]] = ("ratio", "difference", "index")

    def describe(self) -> str:
        return "the unrounded confidence interval lies within the limits"

    def judge(self, case: Case) -> Outcome:
        (lower, upper), limits = case.estimate.interval(case.alpha), case.limits
        return Outcome(
            np.maximum(limits.lower - lower, upper - limits.upper) - ALLOWANCE,
            {"lower": lower, "upper": upper, "lower_limit": limits[0], "upper_limit": limits[1]},
            "{lower:.5g} to {upper:.5g} against {lower_limit:g} to {upper_limit:g}",
        )
