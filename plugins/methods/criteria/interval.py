"""Decision rules. Their margins are on the log scale."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values, percent, round_half_up
from bioeq_engine.plugin import Case, DecisionRule, Declaration, Fragment, Limits, Outcome

from ...programs import built_in
from ..parameters import LOWER_RATIO, UPPER_RATIO, between

_DECIMALS = between(-1, 5, "Leave it out for no rounding.")


@attrs.frozen
class Interval(DecisionRule):
    """The criterion that the confidence interval lies within the limits.

    `decimals` are those of a percentage. The limits are never rounded.
    """

    name: ClassVar[str] = "interval"

    decimals: int | None = attrs.field(default=None, validator=_DECIMALS)
    strict: bool = False

    def describe(self) -> str:
        where = "strictly inside" if self.strict else "within"
        return f"the confidence interval, {_rounding(self.decimals)}, lies {where} the limits"

    def fragment(self) -> Fragment:
        return built_in("interval_within")

    def judge(self, case: Case) -> Outcome:
        interval = case.estimate.interval(case.alpha)
        lower, upper = (_rounded(end, self.decimals, case) for end in interval)
        limits, shown = case.limits, 4 if self.decimals is None else self.decimals
        excess = _excess(lower, upper, limits)
        return Outcome(
            np.nextafter(excess, np.inf) if self.strict else excess,
            {
                "lower": lower,
                "upper": upper,
                "lower_limit": limits.lower,
                "upper_limit": limits.upper,
            },
            f"{{lower:.{shown}%}} to {{upper:.{shown}%}} "
            "against {lower_limit:.4%} to {upper_limit:.4%}",
            interval=interval,
            limits=limits,
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        return effects_within_limits(case)


def effects_within_limits(case: Case) -> tuple[Values, Values]:
    """Return the lowest and the highest effect whose interval lies within the limits."""
    (below, above), limits = case.estimate.log_interval(case.alpha), case.limits
    return np.log(limits.lower) - below, np.log(limits.upper) - above


@attrs.frozen
class PointEstimate(DecisionRule):
    """The criterion that the ratio lies within limits.

    Without `upper`, the ratio need only reach `lower`. Without either, the limits apply.
    """

    name: ClassVar[str] = "point-estimate"

    lower: float | None = attrs.field(default=None, validator=LOWER_RATIO)
    upper: float | None = attrs.field(default=None, validator=UPPER_RATIO)
    decimals: int | None = attrs.field(default=None, validator=_DECIMALS)

    def __attrs_post_init__(self) -> None:
        if self.upper and not self.lower:
            raise ValueError("upper needs lower. Give both, or neither to use the rule's limits.")

    @cached_property
    def _range(self) -> str:
        if self.lower is None:
            return "within the limits"
        if self.upper is None:
            return f"at least {percent(self.lower)}"
        return f"within {percent(self.lower)} to {percent(self.upper)}"

    def describe(self) -> str:
        return f"the ratio, {_rounding(self.decimals)}, is {self._range}"

    def fragment(self) -> Fragment:
        return built_in("ratio_within")

    def judge(self, case: Case) -> Outcome:
        ratio = _rounded(case.estimate.ratio, self.decimals, case)
        limits = self._limits(case)
        return Outcome(
            _excess(ratio, ratio, limits),
            {"ratio": ratio, "lower_limit": limits.lower, "upper_limit": limits.upper},
            f"{{ratio:.{4 if self.decimals is None else self.decimals}%}}, to be {self._range}",
            limits=limits,
        )

    def _limits(self, case: Case) -> Limits:
        return Limits(self.lower, self.upper or np.inf) if self.lower else case.limits

    def declaration(self) -> Declaration:
        is_one_sided = self.lower and not self.upper
        return Declaration({"effect"}, {"lower"}) if is_one_sided else Declaration({"effect"})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        lower, upper = self._limits(case)
        return np.log(lower), np.log(upper)


def _rounding(decimals: int | None) -> str:
    return (
        "not rounded" if decimals is None else f"rounded half up to {10.0**-decimals:.{decimals}f}%"
    )


def _rounded(ratio: Values, decimals: int | None, case: Case) -> Values:
    return ratio if decimals is None or not case.rounding else round_half_up(ratio, decimals + 2)


def _excess(lower: Values, upper: Values, limits: Limits) -> Values:
    """Return how far the worse end lies outside its limit. Exactly 0 when it lies on it."""
    return np.log(np.maximum(np.divide(limits.lower, lower), np.divide(upper, limits.upper)))
