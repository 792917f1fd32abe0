"""The similarity factor f2, and the rule that says which times it counts."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, Values

from ..common.estimates import WithoutInterval, subjects_of
from ..common.rows import Mask
from .profiles import Pair, pair_of
from .thresholds import LOWER, in_words, meets

_WHOSE = {
    "either": "either product's mean is",
    "both": "both products' means are",
    "reference": "the reference's mean is",
}


def f2_from(mean_square: Values) -> FloatArray:
    """Return f2, given the mean of the squared differences."""
    return np.asarray(100 - 25 * np.log10(1 + mean_square))


def mean_square_at(f2: float) -> float:
    return float(10 ** ((100 - f2) / 25) - 1)


def mean_over(values: FloatArray, counted: Mask) -> FloatArray:
    """Return the mean over the times that count."""
    return np.asarray((values * counted).sum(axis=0) / counted.sum(axis=0))


@attrs.frozen
class F2(plugin.Estimator):
    """f2 over the times up to the first at which the mean of `stop_when` meets `stop_at`."""

    name: ClassVar[str] = "f2"

    stop_when: Literal["either", "both", "reference"]
    stop_at: str = attrs.field(validator=LOWER)

    def describe(self) -> str:
        return (
            "the similarity factor f2 of the mean profiles, after time zero and up to the first "
            f"time at which {self.stop_in_words()}"
        )

    def stop_in_words(self) -> str:
        return f"{_WHOSE[self.stop_when]} {in_words(self.stop_at)}%"

    def stops(self, test: FloatArray, reference: FloatArray) -> Mask:
        """Mark the times at which these means meet the stop rule."""
        stops = meets(reference, self.stop_at)
        if self.stop_when == "reference":
            return stops
        by_test = meets(test, self.stop_at)
        return stops & by_test if self.stop_when == "both" else stops | by_test

    def counted(self, test: FloatArray, reference: FloatArray) -> Mask:
        """Mark the times that count, given the two products' means."""
        stops = self.stops(test, reference)
        counted = np.ones_like(stops)
        for time in range(1, len(stops)):
            counted[time] = counted[time - 1] & ~stops[time - 1]
        return counted

    def fit(self, comparison: plugin.Comparison) -> plugin.Estimate:
        return attrs.evolve(self.of(comparison.once(pair_of)), subjects=subjects_of(comparison))

    def of(self, pair: Pair) -> "Similarity":
        """Return the estimate of one study, or of many."""
        test, reference = pair.test.mean, pair.reference.mean
        counted, gaps = self.counted(test, reference), test - reference
        points = counted.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            f1 = 100 * mean_over(np.abs(gaps), counted) / mean_over(reference, counted)
        return Similarity(
            effect=f2_from(mean_over(gaps**2, counted)),
            se=np.nan,
            df=np.nan,
            scale="index",
            figures={"f1": f1, "points": points, "last_minute": pair.times[points - 1]},
            pair=pair,
            counted=counted,
            estimator=self,
        )


@attrs.frozen(eq=False, kw_only=True)
class Similarity(WithoutInterval):
    """f2, with the profiles and the times that gave it."""

    pair: Pair
    counted: Mask
    estimator: F2


def similarity_in(case: plugin.Case) -> Similarity:
    if not isinstance(case.estimate, Similarity):
        raise plugin.EstimationError("this criterion needs the estimator f2")
    return case.estimate
