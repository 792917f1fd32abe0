"""Planning a study with one sample from each subject, by simulating its samples."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, sd_from_cv
from bioeq_engine.plugin import EstimationError, Rule, Trial

from ...classical.estimators.resampling import in_batches
from ..common.chances import RatioPlanner, check_size
from .checks import MinimumPerTime
from .methods import OfSamples, Samples, SparseBootstrap

_MOST_PER_TIME, _RESAMPLES = 500, 1000


@attrs.frozen
class TrueCurves(RatioPlanner):
    """`times` are the sampling times, and `means` the reference's mean concentrations at them,
    each as a list with commas. The values are log-normal with the CV `cv`, and the test's are
    `gmr` times as high."""

    size: ClassVar[str] = "Subjects for each product and time"
    studies: ClassVar[int] = 10_000

    times: tuple[float, ...]
    means: tuple[float, ...]
    cv: float
    gmr: float = 1.0

    def __attrs_post_init__(self) -> None:
        if len(self.times) < 2 or self.times[0] <= 0 or min(np.diff(self.times)) <= 0:
            raise ValueError("give at least two times, above 0 and in rising order.")
        if len(self.means) != len(self.times) or min(self.means) <= 0:
            raise ValueError("give one mean above 0 for each of the times.")

    def sizes(self, rule: Rule) -> Sequence[int]:
        return range(2, _MOST_PER_TIME + 1)

    def meets(self, check: plugin.StudyCheck, n: int) -> bool:
        return not isinstance(check, MinimumPerTime) or n >= check.minimum

    def chance(self, trial: Trial) -> plugin.Chance:
        check_size(trial.n, _MOST_PER_TIME)
        rng, sd, estimators = trial.rng, sd_from_cv(self.cv), trial.rule.estimators()

        def draw(count: int) -> FloatArray:
            test, reference = (
                [ratio * mean * rng.lognormal(0, sd, (count, trial.n)) for mean in self.means]
                for ratio in (self.gmr, 1.0)
            )
            samples = Samples(np.array(self.times), test, reference)
            estimates = [_quick(each).estimate(samples, rng) for each in estimators]
            passed = trial.passes(lambda estimator: estimates[estimators.index(estimator)])
            lower, upper = estimates[0].interval(trial.alpha)
            return np.transpose([passed, upper < self.gmr, lower > self.gmr])

        is_resampled = any(isinstance(each, SparseBootstrap) for each in estimators)
        # The studies of one batch share their resamples, so the batches are kept small.
        passed, low, high = in_batches(draw, trial.studies, _RESAMPLES * len(self.times)).T
        others = {"Interval below the true ratio": low.mean(), "Interval above it": high.mean()}
        notes = [f"Each study is resampled only {_RESAMPLES:,} times."] if is_resampled else []
        return plugin.Chance.of(passed, others, notes)


def _quick(estimator: plugin.Estimator) -> OfSamples:
    if not isinstance(estimator, OfSamples):
        raise EstimationError(f"the estimator {estimator.name} is not for one sample per subject")
    if isinstance(estimator, SparseBootstrap):
        return attrs.evolve(estimator, resamples=_RESAMPLES)
    return estimator
