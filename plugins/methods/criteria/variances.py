"""Decision rules that allow for the uncertainty of the within-subject variances."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, DecisionRule, EstimationError, Outcome

from ..parameters import between

# For central differences of a smooth limit: either kind of error moves the bound by under 1e-7.
_STEP = 1e-4


@attrs.frozen
class Howe(DecisionRule):
    """Howe's upper bound for (log ratio)^2 - (log limit at swR)^2. Its margin is the bound.

    The limit function must be the scaled branch's own formula, with no floor and no cap.
    """

    name: ClassVar[str] = "howe"

    subtract_se2: bool = False
    correct_bias: bool = False
    small_sample_bias: bool = False

    def __attrs_post_init__(self) -> None:
        if self.small_sample_bias and not self.correct_bias:
            raise ValueError("small_sample_bias refines correct_bias. Set that to true as well.")

    def describe(self) -> str:
        refinements = [
            (self.subtract_se2, "; SE^2 is subtracted from the squared estimate"),
            (self.correct_bias, "; the squared limit is corrected for its bias"),
            (self.small_sample_bias, ", times (df - 2)/df"),
        ]
        return "Howe's upper bound for (log ratio)^2 - (log limit)^2 is at most 0" + "".join(
            words for used, words in refinements if used
        )

    def judge(self, case: Case) -> Outcome:
        estimate, swr, df = case.estimate, case.swr, case.swr_df
        is_low = np.less(estimate.effect, 0)
        any_low = is_low.any()  # If none is, the limits keep the small shape of swR.

        def log_limit(sd: Values) -> Values:
            lower, upper = case.limit_function.limits(sd)
            return np.log(np.where(is_low, 1 / lower, upper) if any_low else upper)

        lower, upper = estimate.log_interval(case.alpha)
        mean = np.square(estimate.effect)
        if self.subtract_se2:
            mean = mean - np.square(estimate.se)
        mean_bound = np.square(np.maximum(-lower, upper))
        limit = log_limit(swr)
        scale = np.square(limit)
        scale_bound = np.square(log_limit(swr * np.sqrt(df / special.chdtri(df, case.alpha))))
        if self.correct_bias:
            below, above = log_limit(swr - _STEP), log_limit(swr + _STEP)
            slope, bend = (above - below) / (2 * _STEP), (above - 2 * limit + below) / _STEP**2
            bias = swr * (swr * (slope**2 + limit * bend) - limit * slope) / (2 * df)
            if self.small_sample_bias:
                bias = bias * (1 - 2 / df)
            scale = scale - bias
        bound = mean - scale + np.sqrt((mean_bound - mean) ** 2 + (scale_bound - scale) ** 2)
        figures = {"bound": bound, "ratio": estimate.ratio, "se": estimate.se, "swr": swr}
        return Outcome(bound, figures, "bound {bound:.4g} against 0, at swR {swr:.5f}", bound=bound)


@attrs.frozen
class SdRatio(DecisionRule):
    name: ClassVar[str] = "sd-ratio"

    maximum: float = attrs.field(validator=between(1, 100, "It bounds swT/swR, as in 2.5."))

    def describe(self) -> str:
        return f"the upper confidence limit of swT/swR is at most {self.maximum:g}"

    def judge(self, case: Case) -> Outcome:
        test = case.estimate.within_test
        if test is None:
            raise EstimationError(
                "the rule compares swT with swR, and too few subjects have two test values"
            )
        ratio = test.sd / case.swr
        lower, upper = (
            ratio / np.sqrt(special.fdtri(test.df, case.swr_df, probability))
            for probability in (1 - case.alpha, case.alpha)
        )
        return Outcome(
            upper - self.maximum,
            {"sd_ratio": ratio, "sd_ratio_lower": lower, "sd_ratio_upper": upper},
            "swT/swR {sd_ratio:.4f}, upper limit {sd_ratio_upper:.4f} "
            f"against {self.maximum:g}",
        )
