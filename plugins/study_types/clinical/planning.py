"""Planning a clinical study: exact for equivalence alone, and simulated with placebo."""

from collections.abc import Sequence
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy import special

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Chance, EstimationError, Rule, Trial

from ...methods.parameters import SHARE, between
from ..common.chances import (
    RatioPlanner,
    check_size,
    drawn_variance,
    normal_nodes,
    normal_share,
    variance_nodes,
)
from ..common.rows import Mask
from .arms import Arm
from .methods import AllArms, OfArms

_ALONE = "This is for equivalence alone. To include the comparisons with placebo, set placebo."
_SAME_POPULATION = "Both populations are taken to be the same subjects."
# Counts that are less likely than this add nothing to a sum.
_NEGLIGIBLE = 1e-16
_MOST_PER_ARM = 10_000


def _passes(trial: Trial, test: Arm, reference: Arm, arms: AllArms | None = None) -> Mask:
    def fit(estimator: plugin.Estimator) -> plugin.Estimate:
        if not isinstance(estimator, OfArms):
            raise EstimationError(f"the estimator {estimator.name} is not for a clinical study")
        return estimator.estimate(test, reference, arms)

    return trial.passes(fit)


@attrs.frozen(kw_only=True)
class _Arms:
    size: ClassVar[str] = "Subjects on each product"

    placebo_size: float = attrs.field(default=1.0, validator=between(0, 10, "It is a multiple."))

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(2, _MOST_PER_ARM + 1)

    def _counts(self, n: int) -> tuple[int, int, int]:
        return n, n, max(round(n * self.placebo_size), 2)


def _with_placebo(trial: Trial, arms: AllArms) -> Chance:
    alone = {"Equivalence alone": _passes(trial, arms.test, arms.reference).mean()}
    return Chance.of(_passes(trial, arms.test, arms.reference, arms), alone, [_SAME_POPULATION])


@attrs.frozen(kw_only=True)
class TrueSuccess(_Arms, plugin.Planner):
    """`rate` is the reference's success rate, as a fraction, and `rate_test` the test's if it
    differs. `placebo` is that arm's rate, and `placebo_size` its size over that of another arm."""

    rate: float = attrs.field(validator=SHARE)
    rate_test: float | None = attrs.field(default=None, validator=SHARE)
    placebo: float | None = attrs.field(default=None, validator=SHARE)

    def chance(self, trial: Trial) -> Chance:
        check_size(trial.n, _MOST_PER_ARM)
        n, rates = trial.n, (self.rate_test or self.rate, self.rate)
        if self.placebo is None:
            (test, rows), (reference, columns) = (_binomial(n, rate) for rate in rates)
            passed = _passes(trial, Arm(n, test[:, None]), Arm(n, reference))
            return Chance(float(rows @ passed @ columns), notes=(_ALONE,))
        one, other, placebo = (
            Arm(size, trial.rng.binomial(size, rate, trial.studies) / size)
            for size, rate in zip(self._counts(n), (*rates, self.placebo), strict=True)
        )
        return _with_placebo(trial, AllArms(one, other, placebo, 1))

    def on_limits(self, rule: Rule) -> list[Self]:
        branch = rule.branches[0].limits.component
        rates = (round(self.rate + float(limit), 12) for limit in branch.limits(0.0))
        return [attrs.evolve(self, rate_test=rate) for rate in rates if 0 < rate < 1]


def _binomial(n: int, rate: float) -> tuple[FloatArray, FloatArray]:
    """Return the rates that may be observed, and their probabilities."""
    counts = np.arange(n + 1)
    logs = counts * special.logit(rate) - special.gammaln([counts + 1, n - counts + 1]).sum(axis=0)
    is_kept = (chances := special.softmax(logs)) > _NEGLIGIBLE
    return counts[is_kept] / n, chances[is_kept]


@attrs.frozen(kw_only=True)
class TrueMeans(_Arms, RatioPlanner):
    """`cv` is the SD in each arm over the reference's mean, and `gmr` the ratio of the means.
    `placebo` is that arm's mean over the reference's, and `placebo_size` its size over that of
    another arm."""

    cv: float
    gmr: float = 1.0
    placebo: float | None = None

    def chance(self, trial: Trial) -> Chance:
        if self.placebo is None:
            return Chance(self._integral(trial), notes=(_ALONE,))
        rng, count, variance = trial.rng, trial.studies, self.cv**2
        test, reference, placebo = (
            Arm(
                n,
                rng.normal(mean, self.cv / np.sqrt(n), count),
                drawn_variance(rng, variance, n - 1, count),
            )
            for n, mean in zip(self._counts(trial.n), (self.gmr, 1.0, self.placebo), strict=True)
        )
        return _with_placebo(
            trial, AllArms(test, reference, placebo, 1 if self.placebo < 1 else -1)
        )

    def _integral(self, trial: Trial) -> float:
        """Integrate over the pooled variance and both means, which are independent."""
        n, se = trial.n, self.cv / np.sqrt(trial.n)
        (variances, weights), (scores, masses) = (
            variance_nodes(self.cv**2, 2 * n - 2),
            normal_nodes(),
        )
        means = np.outer(1 + se * scores, np.ones(len(variances)))

        def passes(test: FloatArray) -> Mask:
            return _passes(trial, Arm(n, test, variances), Arm(n, means, variances))

        return float(masses @ normal_share(passes, means, self.gmr, se) @ weights)
