"""Older decision rules for an estimate that follows Student's t, on either scale."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import Values, t_probability, t_quantile
from bioeq_engine.plugin import Case, DecisionRule, Declaration, EstimationError, Outcome

from ...methods.parameters import between
from ..estimators.shift import Scale, ShiftEstimate
from ..estimators.untransformed import UntransformedEstimate

_PROBABILITY = between(0.5, 1, "Write it as a fraction, such as 0.90 for 90%.")
_USUAL_RISK = 0.05
# Limits printed as 90.00% and 111.11% are symmetric to this much.
_ASYMMETRY = 1e-4


class Student(NamedTuple):
    """An estimate and its limits, as shifts on the scale of the analysis."""

    shift: Values
    se: Values
    df: Values
    lower: Values
    upper: Values
    scale: Scale

    def probability_between(self, lower: Values, upper: Values) -> Values:
        below, above = ((end - self.shift) / self.se for end in (lower, upper))
        return t_probability(above, self.df) - t_probability(below, self.df)


def student(case: Case, rule: str) -> Student:
    estimate = case.estimate
    if isinstance(estimate, UntransformedEstimate):
        shift, se, scale = estimate.shift, estimate.shift_se, estimate.units
    elif isinstance(estimate, ShiftEstimate) or np.isnan(estimate.se).all():
        raise EstimationError(
            f"the criterion {rule!r} needs an estimate with a standard error and Student's t, "
            "such as that of 'anova' or 'untransformed'"
        )
    else:
        shift, se, scale = estimate.effect, estimate.se, Scale()
    lower, upper = map(scale.shift, case.limits)
    return Student(shift, se, estimate.df, lower, upper, scale)


@attrs.frozen
class Westlake(DecisionRule):
    name: ClassVar[str] = "westlake"

    def describe(self) -> str:
        return "Westlake's interval, which is symmetric about no difference, lies within the limits"

    def judge(self, case: Case) -> Outcome:
        t, confidence = student(case, self.name), 1 - 2 * case.alpha
        if np.any(np.abs(t.lower + t.upper) > _ASYMMETRY):
            raise EstimationError(
                "Westlake's interval needs limits that are symmetric on the scale of the analysis: "
                "0.80 to 1.25 for logs, or 0.80 to 1.20 for untransformed values"
            )
        limit = np.minimum(-t.lower, t.upper)
        margin = confidence - t.probability_between(-limit, limit)
        if np.ndim(margin):  # The margin alone serves arrays, and needs no root.
            return Outcome(margin)
        width = _half_width(t, float(case.alpha))
        figures = {"lower": t.scale.ratio(-width), "upper": t.scale.ratio(width)}
        return Outcome(
            margin,
            {**figures, "half_width": width * (t.scale.reference_mean or 1)},
            f"the symmetric {100 * confidence:g}% interval is {{lower:.2%}} to {{upper:.2%}}",
            _liberal(f"Westlake's {100 * confidence:g}% interval", 2 * float(case.alpha)),
            interval=(figures["lower"], figures["upper"]),
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})


def _half_width(t: Student, alpha: float) -> float:
    from scipy.optimize import brentq

    def shortfall(width: float) -> float:
        return float(1 - 2 * alpha - t.probability_between(-width, width))

    too_wide = float(np.abs(t.shift) - 2 * t_quantile(alpha, t.df) * t.se)
    return float(brentq(shortfall, 0, too_wide, xtol=1e-14))


def _liberal(method: str, risk: float) -> str | None:
    if round(risk, 10) <= _USUAL_RISK:
        return None
    return f"{method} does not hold the 5% level: the patient's risk reaches {100 * risk:.4g}%."


@attrs.frozen
class AndersonHauck(DecisionRule):
    name: ClassVar[str] = "anderson-hauck"

    def describe(self) -> str:
        return "the p-value of Anderson and Hauck's test is at most alpha"

    def judge(self, case: Case) -> Outcome:
        t = student(case, self.name)
        statistic = (t.shift - (t.lower + t.upper) / 2) / t.se
        noncentrality = (t.upper - t.lower) / (2 * t.se)
        near, far = (t_probability(s * np.abs(statistic) - noncentrality, t.df) for s in (1, -1))
        return Outcome(
            near - far - case.alpha,
            {"p": near - far, "t": statistic, "noncentrality": noncentrality},
            f"p = {{p:.4g}} against {case.alpha:g}",
            "Anderson and Hauck's test does not hold its level: the patient's risk can exceed "
            "alpha, and a study can pass however wide its interval is.",
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})


@attrs.frozen
class RoddaDavis(DecisionRule):
    name: ClassVar[str] = "rodda-davis"

    probability: float = attrs.field(validator=_PROBABILITY)

    def describe(self) -> str:
        return (
            "the posterior probability that the ratio lies within the limits, from a flat prior, "
            f"is at least {100 * self.probability:g}%"
        )

    def judge(self, case: Case) -> Outcome:
        t = student(case, self.name)
        probability, needed = t.probability_between(t.lower, t.upper), 100 * self.probability
        return Outcome(
            self.probability - probability,
            {"probability": probability},
            f"posterior probability {{probability:.2%}} against {needed:g}%",
            _liberal(f"A posterior probability of {needed:g}%", 1 - self.probability),
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})


@attrs.frozen
class PowerApproach(DecisionRule):
    """The 80/20 rule.

    Alpha is here the level of the two-sided test of no difference.
    """

    name: ClassVar[str] = "power-approach"

    power: float = attrs.field(validator=_PROBABILITY)

    def describe(self) -> str:
        return (
            "the two-sided test of equal means is not significant at alpha, and has a power of "
            f"{100 * self.power:g}% against a difference as large as the nearer limit"
        )

    def judge(self, case: Case) -> Outcome:
        t = student(case, self.name)
        p = 2 * t_probability(-np.abs(t.shift) / t.se, t.df)
        power = _power_of_t_test(t, case.alpha)
        return Outcome(
            np.maximum(case.alpha - p, self.power - power),
            {"p": p, "power": power},
            f"p = {{p:.4g}}, to exceed {case.alpha:g}; power {{power:.2%}}, to reach "
            f"{100 * self.power:g}%",
            "This rule does not hold the 5% level: it takes a difference that is not significant "
            "for none. It also fails precise studies for differences that do not matter.",
        )

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se"})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        t = student(case, self.name)
        is_enough = _power_of_t_test(t, case.alpha) >= self.power
        largest = np.where(is_enough, -t_quantile(case.alpha / 2, t.df) * t.se, 0)
        return -largest, largest


def _power_of_t_test(t: Student, alpha: Values) -> Values:
    """Return the two-sided test's power against a difference as large as the nearer limit."""
    noncentrality = np.minimum(-t.lower, t.upper) / t.se
    critical = t_quantile(alpha / 2, t.df)
    missed = special.ncfdtr(1, t.df, np.square(noncentrality), np.square(critical))
    # SciPy gives NaN for some probabilities that are too small to hold.
    return 1 - np.where(np.isnan(missed) & (noncentrality > -critical), 0, missed)
