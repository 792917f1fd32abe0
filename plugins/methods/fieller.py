"""Fieller's interval for the ratio of two means, which allows for the error of both."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine.numerics import Values, t_quantile
from bioeq_engine.plugin import (
    Case,
    DecisionRule,
    Estimate,
    EstimationError,
    Limits,
    Outcome,
    Scale,
)


class Means(NamedTuple):
    """Two means, with the variances and the covariance of those means."""

    test: Values
    reference: Values
    variance_test: Values
    variance_reference: Values
    covariance: Values = 0.0

    def interval(self, t: Values) -> tuple[Values, Values]:
        """Return the limits of the ratio. They are infinite if the reference's mean may be 0."""
        square = np.square(self.reference) - t**2 * self.variance_reference
        middle = self.test * self.reference - t**2 * self.covariance
        constant = np.square(self.test) - t**2 * self.variance_test
        with np.errstate(all="ignore"):
            root = np.sqrt(middle**2 - square * constant)
            lower, upper = (middle - root) / square, (middle + root) / square
        return np.where(square <= 0, -np.inf, lower)[()], np.where(square <= 0, np.inf, upper)[()]


@attrs.frozen(eq=False, kw_only=True)
class RatioOfMeans(Estimate):
    """A ratio of untransformed means with Fieller's interval. The means may be negative."""

    of: Means
    effect: Values = attrs.field()
    se: Values = np.nan
    scale: Scale = "ratio"

    @effect.default
    def _ratio(self) -> Values:
        return np.divide(self.of.test, self.of.reference)

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        return self.of.interval(t_quantile(alpha, self.df))

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        return np.nan, np.nan


@attrs.frozen
class Bounded(DecisionRule):
    """Fieller's interval has two ends only if the reference's mean clearly differs from 0."""

    name: ClassVar[str] = "bounded"
    scales: ClassVar[tuple[Scale, ...]] = ("ratio",)

    def describe(self) -> str:
        return "G, the square of t SE over the mean of the reference, is below 1"

    def judge(self, case: Case) -> Outcome:
        if not isinstance(estimate := case.estimate, RatioOfMeans):
            raise EstimationError(
                "G belongs to Fieller's interval, and the estimator gives another"
            )
        means, t = estimate.of, t_quantile(case.alpha, estimate.df)
        g = t**2 * means.variance_reference / np.square(means.reference)
        words = "G is {G:.4f}; from 1 on, the interval has no bounds"
        return Outcome(np.nextafter(g, np.inf) - 1, {"G": g}, words)
