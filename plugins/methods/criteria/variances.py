"""Decision rules that allow for the uncertainty of the within-subject variances."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, DecisionRule, Declaration, EstimationError, Fragment, Outcome

from ...programs import built_in
from ..bounds import Term, howe_bound, squared_effect
from ..parameters import between

# For central differences of a smooth limit: either kind of error moves the bound by under 1e-7.
_STEP = 1e-4
# Newton's method squares its error at each step, so what is left after this one is far smaller.
_LAST_STEP, _MOST_STEPS = 1e-4, 60
# Both sides' squared log limits are the same if they differ by no more than the error above.
_SAME_LIMIT = 1e-8


@attrs.frozen
class Howe(DecisionRule):
    """Howe's upper bound for (log ratio)^2 - (log limit at swR)^2. Its margin is the bound.

    The limit function must be the scaled branch's own formula, with no floor and no cap.
    """

    name: ClassVar[str] = "howe"
    title: ClassVar[str] = "scaled bound"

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

    def fragment(self) -> Fragment:
        return built_in("howe_bound")

    def judge(self, case: Case) -> Outcome:
        estimate = case.estimate
        is_low = np.less(estimate.effect, 0)
        square, square_bound = squared_effect(estimate, case.alpha)
        mean = Term(square - self._subtracted(case), square_bound)
        # If no effect is low, the limits keep the small shape of swR.
        scale, scale_bound = self._squared_limit(case, is_low if is_low.any() else False)
        bound = howe_bound([mean, Term(-scale, -scale_bound)])
        figures = {"bound": bound, "ratio": estimate.ratio, "se": estimate.se, "swr": case.swr}
        return Outcome(bound, figures, "bound {bound:.4g} against 0, at swR {swr:.5f}", bound=bound)

    def _subtracted(self, case: Case) -> Values:
        return np.square(case.estimate.se) if self.subtract_se2 else 0.0

    def _squared_limit(self, case: Case, is_low: ArrayLike) -> tuple[Values, Values]:
        """Return the squared log limit on the effect's side, and its lower confidence bound."""
        swr, df = case.swr, case.swr_df

        def log_limit(sd: Values) -> Values:
            lower, upper = case.limit_function.limits(sd)
            return np.log(np.where(is_low, 1 / lower, upper))

        limit = log_limit(swr)
        scale = np.square(limit)
        if self.correct_bias:
            below, above = log_limit(swr - _STEP), log_limit(swr + _STEP)
            slope, bend = (above - below) / (2 * _STEP), (above - 2 * limit + below) / _STEP**2
            bias = swr * (swr * (slope**2 + limit * bend) - limit * slope) / (2 * df)
            if self.small_sample_bias:
                bias = bias * (1 - 2 / df)
            scale = scale - bias
        return scale, np.square(log_limit(swr * np.sqrt(df / special.chdtri(df, case.alpha))))

    def declaration(self) -> Declaration:
        return Declaration({"effect", "se", "within_reference"})

    def passing_effects(self, case: Case) -> tuple[Values, Values]:
        half_width, subtracted = case.estimate.log_interval(case.alpha)[1], self._subtracted(case)
        sides = np.reshape([True, False], (2,) + (1,) * np.ndim(case.swr))
        low, high = np.array(self._squared_limit(case, sides)).swapaxes(0, 1)
        highest = _largest_distance(half_width, subtracted, *high)
        if np.abs(low - high).max() < _SAME_LIMIT:
            return -highest, highest
        return -_largest_distance(half_width, subtracted, *low), highest


def _largest_distance(
    half_width: Values, subtracted: Values, scale: Values, scale_bound: Values
) -> Values:
    """Return the size of effect at which Howe's bound is 0; or 0, if the bound is never met.

    The bound rises with that size and is convex, so Newton's method falls steadily from above.
    """
    room, spread, offset = (
        scale + subtracted,
        (scale_bound - scale) ** 2,
        half_width**2 + subtracted,
    )
    twice = 2 * half_width
    # The root in the bound is at least either of its terms. Each gives a size that is too large.
    first = np.sqrt(np.maximum(scale, 0)) - half_width
    size = np.maximum(np.minimum(first, np.sqrt(np.maximum(room - np.sqrt(spread), 0))), 0)
    for _ in range(_MOST_STEPS):
        gap = twice * size + offset
        root = np.sqrt(gap * gap + spread)
        step = np.minimum((size * size - room + root) / (2 * size + twice * gap / root), size)
        size = size - step
        if not np.max(step) > _LAST_STEP:
            break
    return size


@attrs.frozen
class SdRatio(DecisionRule):
    name: ClassVar[str] = "sd-ratio"
    title: ClassVar[str] = "ratio of SDs"

    maximum: float = attrs.field(validator=between(1, 100, "It bounds swT/swR, as in 2.5."))

    def describe(self) -> str:
        return f"the upper confidence limit of swT/swR is at most {self.maximum:g}"

    def fragment(self) -> Fragment:
        return built_in("sd_ratio")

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
        figures = {"sd_ratio": ratio, "sd_ratio_lower": lower, "sd_ratio_upper": upper}
        is_close = np.ndim(upper) == 0 and round(float(upper), 4) == self.maximum
        return Outcome(
            upper - self.maximum,
            figures | {"maximum": self.maximum},
            f"swT/swR {{sd_ratio:.4f}}, upper limit {{sd_ratio_upper:.{8 if is_close else 4}f}} "
            f"against {self.maximum:g}",
        )

    def declaration(self) -> Declaration:
        return Declaration({"within_reference", "within_test"})
