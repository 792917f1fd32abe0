"""Judging profiles that vary too much for f2: by the bootstrap, or by a distance."""

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Limits, Outcome

from ...methods.own_scale import ALLOWANCE
from . import bootstrap
from .distance import distance_of
from .f2 import F2, Similarity
from .profiles import Pair, pair_of
from .settings import settings_of
from .steps import Fallback


def resamples_of(
    comparison: Comparison, estimator: F2, statistic: bootstrap.Statistic, count: int
) -> bootstrap.Resampled:
    """Resample a study with its own seed. Call it through `comparison.once`."""
    rng = np.random.default_rng(settings_of(comparison).seed)
    return bootstrap.resample(comparison.once(pair_of), estimator, statistic, count, rng)


@attrs.frozen(eq=False)
class Attempt:
    """One fall-back, applied to one study's estimate or to those of many."""

    fallback: Fallback
    estimate: Similarity
    limit: float
    alpha: float

    def shares(self, values: FloatArray) -> FloatArray:
        """Return the shares of the resamples at which the bootstrap's interval ends."""
        if self.fallback.interval == "percentile":
            return np.array([self.alpha, 1 - self.alpha])
        pair, estimator = self.estimate.pair, self.estimate.estimator
        return bootstrap.bca_levels(pair, estimator, self.fallback.statistic, values, self.alpha)

    def by_bootstrap(self, values: FloatArray) -> Outcome:
        """Judge the resamples' f2, which are the last axis."""
        fallback, lowest = self.fallback, self.fallback.lowest(self.limit)
        lower, upper = bootstrap.percentiles(values, self.shares(values), fallback.percentile)
        margin = lowest - lower
        words = (
            f"the {100 * (1 - 2 * self.alpha):g}% {fallback.interval_in_words()} is "
            "{lower:.2f} to {upper:.2f}, against {lowest:g}"
        )
        if lowest != self.limit:
            margin = np.maximum(margin, self.limit - self.estimate.effect)
            words += f", and f2 itself must reach {self.limit:g}"
        return Outcome(
            margin - ALLOWANCE,
            {"lower": lower, "upper": upper, "lowest": lowest},
            words,
            interval=(lower, upper),
            limits=Limits(lowest, np.inf),
        )

    def by_distance(self) -> Outcome:
        """Judge one study by Tsong's interval or by T2EQ, at the times that count."""
        times = self.estimate.pair.times[self.estimate.counted]
        pair = Pair(*(each.at(times) for each in self.estimate.pair))
        found = distance_of(pair, self.fallback.margin, self.alpha)
        figures = found._asdict()
        figures["distance_limit"] = figures.pop("limit")
        if self.fallback.method == "t2eq":
            words = f"T2EQ gives p = {{p:.3g}}, against {self.alpha:g}"
            return Outcome(found.p - self.alpha + ALLOWANCE, figures, words)
        words = (
            "the Mahalanobis distance is {distance:.4g}, and its interval ends at {upper:.4g}, "
            "against {distance_limit:.4g}"
        )
        return Outcome(found.upper - found.limit - ALLOWANCE, figures, words)

    def resampled(self, comparison: Comparison) -> bootstrap.Resampled:
        asked = (self.fallback.statistic, settings_of(comparison).resamples)
        return comparison.once(resamples_of, self.estimate.estimator, *asked)

    def outcome(self, comparison: Comparison, fewest_points: int) -> Outcome:
        """Judge a real study, and give all the figures that it takes to repeat that."""
        if self.fallback.method != "bootstrap":
            return self.by_distance()
        values, points = self.resampled(comparison)
        outcome = self.by_bootstrap(values)
        least, most = bootstrap.bracket(values, self.shares(values)[0])
        more = {
            "lower_from": least,
            "lower_to": most,
            "resamples": len(values),
            "short_resamples": (points < fewest_points).sum(),
            "seed": settings_of(comparison).seed,
        }
        return attrs.evolve(outcome, figures={**outcome.figures, **more})
