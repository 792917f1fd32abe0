"""Planning an in-vitro study, by drawing each product's means and variances."""

from collections.abc import Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import sd_from_cv
from bioeq_engine.plugin import EstimationError, Rule, Trial

from ...methods.parameters import CV
from ..common.chances import drawn_variance, finite_limits
from .checks import MinimumBatches, MinimumContainers
from .methods import InVitroPbe, OfProducts, Product, Sample, Unit

_SHARE = [attrs.validators.ge(0.0), attrs.validators.lt(1.0)]


@attrs.frozen
class TrueContainers(plugin.Planner):
    """`cv` is the total CV of the reference's values, and `cv_test` the test's if it differs. Of
    the variance, `batch_share` lies between the `batches`, and `stage_share` between the `stages`
    of a container's life. `unit` is inhaler or batch, for an interval."""

    size: ClassVar[str] = "Containers in each batch"

    cv: float
    gmr: float = 1.0
    cv_test: float | None = attrs.field(default=None, validator=CV)
    batches: int = attrs.field(default=3, validator=attrs.validators.ge(1))
    batch_share: float = attrs.field(default=0.0, validator=_SHARE)
    stages: int = attrs.field(default=1, validator=attrs.validators.ge(1))
    stage_share: float = attrs.field(default=0.0, validator=_SHARE)
    unit: Unit | None = None

    def __attrs_post_init__(self) -> None:
        if self.batch_share + self.stage_share >= 1:
            raise ValueError("batch_share and stage_share must leave a share for the containers.")

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(2, 501)

    def meets(self, check: plugin.StudyCheck, n: int) -> bool:
        if isinstance(check, MinimumBatches):
            return self.batches >= check.minimum
        return not isinstance(check, MinimumContainers) or n >= check.minimum

    def chance(self, trial: Trial) -> plugin.Chance:
        test, reference = self._variances()
        drawn = self._drawn(trial, np.log(self.gmr), test), self._drawn(trial, 0.0, reference)

        def fit(estimator: plugin.Estimator, unit: Unit | None = self.unit) -> plugin.Estimate:
            if not isinstance(estimator, OfProducts):
                raise EstimationError(f"the estimator {estimator.name} cannot be planned in vitro")
            return estimator.estimate(*drawn, unit)

        passed, others = trial.passes(fit), {}
        if self.unit is None and self.batches > 1 and not _criteria(trial.rule):
            by_batches = trial.passes(lambda estimator: fit(estimator, "batch"))
            others = {"From inhalers": passed.mean(), "From batches": by_batches.mean()}
            passed &= by_batches
        notes = ["Without a unit, both intervals must pass."] if others else []
        if not self.batch_share:
            notes.append("The batches are taken as alike. To let them differ, set batch_share.")
        return plugin.Chance.of(passed, others, notes)

    def on_limits(self, rule: Rule) -> list[Self]:
        if not (criteria := _criteria(rule)):
            return [attrs.evolve(self, gmr=limit) for limit in finite_limits(rule)]
        pbe, (test, reference) = criteria[0], self._variances()
        room = pbe.theta(rule.limits(0.0)) * max(reference, pbe.sigma0**2) + reference - test
        if room < 0:
            raise EstimationError("the test's variance alone puts it beyond the limit")
        # The criterion treats a high ratio as it does a low one, unless it lets all low ones pass.
        return [attrs.evolve(self, gmr=float(np.exp(np.sqrt(room))))]

    def _variances(self) -> tuple[float, float]:
        return float(sd_from_cv(self.cv_test or self.cv)) ** 2, float(sd_from_cv(self.cv)) ** 2

    def _drawn(self, trial: Trial, mean: float, variance: float) -> Product:
        rng, count, total = trial.rng, trial.studies, self.batches * trial.n
        within = variance * self.stage_share * (1 - 1 / self.stages)
        of_containers = variance * (1 - self.batch_share) - within
        of_batches = variance * self.batch_share + of_containers / trial.n
        means = rng.normal(mean, np.sqrt(of_batches / self.batches), count)
        batch_df, stage_df = self.batches - 1, total * (self.stages - 1)
        between = drawn_variance(rng, of_batches, batch_df, count) if batch_df else 0.0
        squares = trial.n * batch_df * between + of_containers * rng.chisquare(
            total - self.batches, count
        )
        return Product(
            Sample(means, squares / (total - 1), total),
            Sample(means, between, self.batches),
            plugin.Variance(
                drawn_variance(rng, within, stage_df, count) if stage_df else 0.0, stage_df
            ),
        )


def _criteria(rule: Rule) -> list[InVitroPbe]:
    every = (each.rule.component for each in rule.branches[0].criteria)
    return [each for each in every if isinstance(each, InVitroPbe)]
