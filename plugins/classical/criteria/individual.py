"""Decision rules about the share of subjects whose own ratio lies within the limits."""

from typing import ClassVar, cast

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import (
    Case,
    Comparison,
    DecisionRule,
    Declaration,
    Estimate,
    EstimationError,
    Outcome,
)

from ...methods.parameters import between
from ..estimators.shift import TIE

_SHARE = between(0, 1, "Write a share as a fraction, such as 0.75 for 75%.")


@attrs.frozen
class IndividualRatios(DecisionRule):
    """A subject's repeats of a treatment enter by their geometric mean."""

    name: ClassVar[str] = "individual-ratios"

    share: float = attrs.field(validator=_SHARE)

    def describe(self) -> str:
        return f"at least {100 * self.share:g}% of the subjects have a ratio within the limits"

    def judge(self, case: Case) -> Outcome:
        logs = _log_ratios(subject_data(case, self.name))
        lower, upper = map(np.log, case.limits)
        inside = int(np.count_nonzero((logs >= lower - TIE) & (logs <= upper + TIE)))
        return Outcome(
            self.share - inside / len(logs),
            {"inside": inside, "subjects": len(logs), "share": inside / len(logs)},
            "{inside:.0f} of {subjects:.0f} subjects ({share:.1%}) have a ratio within the limits, "
            f"against {100 * self.share:g}%",
            "This rule is no statistical test and does not hold the 5% level: it ignores period "
            "effects and the study's size, and it fails identical products that vary much.",
        )

    def declaration(self) -> Declaration:
        return Declaration({"comparison"})


@attrs.frozen
class IndividualQuantiles(DecisionRule):
    """The test that a share of subjects have a ratio within the limits.

    `share` is what the test claims, with half of the rest allowed beyond each limit.
    """

    name: ClassVar[str] = "individual-quantiles"

    share: float = attrs.field(validator=_SHARE)

    def describe(self) -> str:
        return (
            f"noncentral t tests show that at least {100 * self.share:g}% of subjects have a ratio "
            f"within the limits, with at most {50 * (1 - self.share):.4g}% beyond each"
        )

    def judge(self, case: Case) -> Outcome:
        estimate, (lower, upper) = case.estimate, map(np.log, case.limits)
        spread = np.sqrt(variance_of_contrasts(estimate, self.name))
        noncentrality = special.ndtri((1 + self.share) / 2) * spread / estimate.se
        critical = cast("Values", special.nctdtrit(estimate.df, noncentrality, 1 - case.alpha))
        t_lower, t_upper = ((estimate.effect - end) / estimate.se for end in (lower, upper))
        below, above = (special.ndtr((end - estimate.effect) / spread) for end in (lower, upper))
        return Outcome(
            (critical - np.minimum(t_lower, -t_upper)) * estimate.se,
            {"t_lower": t_lower, "t_upper": t_upper, "critical": critical, "share": above - below},
            "t = {t_lower:.3f} and {t_upper:.3f}, to lie beyond +/-{critical:.3f}; an estimated "
            f"{{share:.1%}} of subjects lie within the limits, and the claim is {self.share:.1%}",
        )

    def declaration(self) -> Declaration:
        return Declaration({"comparison"})


def subject_data(case: Case, rule: str) -> Comparison:
    if case.comparison is None:
        raise EstimationError(
            f"the criterion {rule!r} needs each subject's values, so its power and type I error "
            "can only be simulated from whole studies"
        )
    return case.comparison


def variance_of_contrasts(estimate: Estimate, rule: str) -> Values:
    """Return the variance of subjects' mean log T - mean log R, within sequences."""
    if "variance_of_contrasts" not in estimate.figures:
        raise EstimationError(
            f"the criterion {rule!r} needs the variance of the subjects' T - R contrasts, which "
            "the estimator 'contrasts' gives from a crossover's data"
        )
    return estimate.figures["variance_of_contrasts"]


def _log_ratios(comparison: Comparison) -> FloatArray:
    subjects = comparison.evaluable()
    if not comparison.design.estimable.within_subject or not len(subjects):
        raise EstimationError("individual ratios need subjects with values for both treatments")
    test, reference = (
        np.bincount(data.subject, np.log(data.value))[subjects]
        / np.bincount(data.subject)[subjects]
        for data in map(comparison.data.of, (comparison.test, comparison.reference))
    )
    return np.asarray(test - reference)
