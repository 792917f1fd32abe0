"""Decision rules that take one-sided p-values from any estimator."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, DecisionRule, Declaration, EstimationError, Outcome

from ...methods.criteria.interval import effects_within_limits
from ..estimators.shift import ShiftEstimate


@attrs.frozen
class Tost(DecisionRule):
    name: ClassVar[str] = "tost"

    def describe(self) -> str:
        return "the one-sided tests at both limits have p-values of at most alpha"

    def judge(self, case: Case) -> Outcome:
        p_lower, p_upper = case.estimate.p_values(case.limits)
        lower, upper = case.estimate.interval(case.alpha)
        figures, words = _about_interval(case)
        return Outcome(
            np.maximum(p_lower, p_upper) - case.alpha,
            {"p_lower": p_lower, "p_upper": p_upper, "lower": lower, "upper": upper, **figures},
            f"p = {{p_lower:.4g}} and {{p_upper:.4g}} against {case.alpha:g}{words}",
            interval=(lower, upper),
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        return effects_within_limits(case)


@attrs.frozen
class NonInferiority(DecisionRule):
    """The one-sided test at one limit.

    `side` names the one limit that is tested: `upper` where high values do harm.
    """

    name: ClassVar[str] = "non-inferiority"

    side: Literal["lower", "upper"] = "lower"

    def describe(self) -> str:
        return f"the one-sided test at the {self.side} limit has a p-value of at most alpha"

    def judge(self, case: Case) -> Outcome:
        index = self._index(case)
        p = case.estimate.p_values(case.limits)[index]
        end = case.estimate.interval(case.alpha)[index]
        return Outcome(
            p - case.alpha,
            {"p": p, "confidence_limit": end, "limit": case.limits[index]},
            f"p = {{p:.4g}} against {case.alpha:g}; the {self.side} confidence limit is "
            "{confidence_limit:.2%} against {limit:.2%}",
            f"Only the {self.side} limit is tested. A pass shows non-inferiority, not "
            "bioequivalence.",
        )

    def _index(self, case: Case) -> int:
        index = ("lower", "upper").index(self.side)
        if np.isinf(case.limits[index]).any():
            raise EstimationError(f"there is no {self.side} limit to test. Give one under `limits`")
        return index

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"}, {self.side})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        lowest, highest = effects_within_limits(case)
        return (-np.inf, highest) if self._index(case) else (lowest, np.inf)


def _about_interval(case: Case) -> tuple[dict[str, Values], str]:
    """Return what the interval of the ratio does not show, with a template for it."""
    estimate = case.estimate
    if not isinstance(estimate, ShiftEstimate):
        return {}, ""
    lower, upper, confidence = estimate.shift_interval(float(case.alpha))
    figures: dict[str, Values] = {}
    words = ""
    if mean := estimate.units.reference_mean:
        figures["difference"] = estimate.figures["difference"]
        figures["difference_lower"], figures["difference_upper"] = lower * mean, upper * mean
        words += "; T - R is {difference:.6g} ({difference_lower:.6g} to {difference_upper:.6g})"
    if confidence is not None:
        figures["attained_confidence"] = confidence
        words += "; the interval attains a confidence of {attained_confidence:.2%}"
    return figures, words
