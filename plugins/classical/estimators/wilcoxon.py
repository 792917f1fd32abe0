"""Wilcoxon's rank tests, with the Hodges-Lehmann estimate and the interval that inverts them."""

from bisect import bisect_right
from functools import cached_property
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import Comparison, Estimate, Estimator, Finding

from ...methods.parameters import between
from .rank_laws import NullLaw, RankTests
from .samples import TwoSamples, samples_of
from .shift import SCALE_WORDS, TIE, ScaleName, ShiftEstimate, ShiftInterval


@attrs.frozen
class Wilcoxon(Estimator):
    """The rank-sum test between sequences or groups; the signed-rank test for paired data.

    `ties = "ignored"` refers the midranks to the law of untied data, as printed tables do.
    """

    name: ClassVar[str] = "wilcoxon"

    scale: ScaleName = "log"
    ties: Literal["exact", "ignored"] = "exact"
    exact_up_to: int = attrs.field(
        default=100, validator=between(-1, 201, "It counts subjects; 0 always approximates.")
    )

    @cached_property
    def _tests(self) -> RankTests:
        return RankTests()

    def describe(self) -> str:
        law = "exact, also with ties," if self.ties == "exact" else "by the law of untied data"
        return (
            f"Wilcoxon's rank test of {SCALE_WORDS[self.scale]} from subjects who completed, with "
            f"the Hodges-Lehmann estimate and interval; {law} up to "
            f"{self.exact_up_to} subjects, and beyond that by the normal approximation"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        samples = comparison.once(samples_of, self.scale)
        shifts, exact = _pairwise_shifts(samples), len(samples.subjects) <= self.exact_up_to
        shift = float(np.median(shifts))
        return RankEstimate(
            effect=samples.scale.effect(shift),
            units=samples.scale,
            samples=samples,
            # Those further apart than this have a midpoint at which the samples share no value.
            steps=shifts[np.diff(shifts, prepend=-np.inf) > 4 * TIE],
            law=("exact" if self.ties == "exact" else "untied") if exact else "normal",
            tests=self._tests,
            subjects=samples.subjects,
            figures=samples.scale.figures(shift),
            findings=samples.findings() + (() if exact else (_APPROXIMATE,)),
        )


_APPROXIMATE = Finding(
    "normal-approximation",
    "note",
    "The rank test uses the normal approximation, corrected for ties and continuity.",
)


@attrs.frozen(eq=False, kw_only=True)
class RankEstimate(ShiftEstimate):
    """An estimate by ranks.

    `steps` are the shifts at which the ranks change, in rising order.
    """

    samples: TwoSamples
    steps: FloatArray
    law: NullLaw
    tests: RankTests
    _intervals: dict[float, ShiftInterval] = attrs.field(init=False, factory=dict)

    def shift_p_values(self, lower: Values, upper: Values) -> tuple[Values, Values]:
        return self._p(self.samples, float(lower)), self._p(self.samples.mirrored(), -float(upper))

    def shift_interval(self, alpha: float) -> ShiftInterval:
        if alpha not in self._intervals:
            lower, below = self._lower_end(self.samples, self.steps, alpha)
            upper, above = self._lower_end(self.samples.mirrored(), -self.steps[::-1], alpha)
            self._intervals[alpha] = ShiftInterval(lower, 0 - upper, 1 - below - above)
        return self._intervals[alpha]

    def _p(self, samples: TwoSamples, shift: float) -> float:
        """Return the p-value of the hypothesis that the true shift is at most this one."""
        if samples.second is None:
            return self.tests.signed_rank_p(samples.first - shift, self.law)
        return self.tests.rank_sum_p(samples.first - shift, samples.second, self.law)

    def _lower_end(
        self, samples: TwoSamples, steps: FloatArray, alpha: float
    ) -> tuple[float, float]:
        """Return the step at which the test stops rejecting, and the level just below it."""

        def p_below(index: int) -> float:
            previous = steps[index - 1] if index else steps[0] - 1
            return self._p(samples, (previous + steps[index]) / 2)

        # The p-value rises with the shift, with or without ties.
        rejected = bisect_right(range(len(steps)), alpha, key=p_below)
        return (float(steps[rejected - 1]), p_below(rejected - 1)) if rejected else (-np.inf, 0.0)


def _pairwise_shifts(samples: TwoSamples) -> FloatArray:
    """Return all differences between the samples, or all Walsh averages of paired differences."""
    first = samples.first
    if samples.second is None:
        return np.sort(np.concatenate([(one + first[i:]) / 2 for i, one in enumerate(first)]))
    return np.sort(np.subtract.outer(first, samples.second), axis=None)
