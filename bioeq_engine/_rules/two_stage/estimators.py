"""The ruleset's estimator, applied to one stage or to both."""

from __future__ import annotations

from typing import Final

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError
from ..judging.estimators import Estimator
from ..judging.stages import BothStages, StageModel
from ..model.comparison import Comparison, Covariate, Observations
from ..model.estimate import Estimate
from .rule import StagedRule

_STAGE: Final = "stage"


@attrs.frozen(eq=False)
class Stages:
    """The stages of one study under a rule.

    `second` is stage 2's code in the stage column, or None if the data have no stage 2.
    """

    staged: StagedRule
    model: StageModel
    second: int | None

    def in_second(self, data: Observations) -> NDArray[np.bool_]:
        if self.second is None:
            return np.zeros(len(data), dtype=np.bool_)
        return np.asarray(data.factor(_STAGE) == self.second)

    def part(self, comparison: Comparison, stage: int) -> Comparison:
        """Return the comparison within stage 1 or stage 2."""
        return comparison.once(_part, self, stage)

    def fit_alone(self, comparison: Comparison, stage: int) -> Estimate:
        return comparison.once(_fit_alone, self, stage)

    def fit_pooled(self, comparison: Comparison) -> Estimate:
        estimator = self.pooled_estimator()
        if self.model.stage_term and not self.staged.is_crossover:
            comparison = _with_stage_covariate(comparison)
        return estimator.fit(comparison)

    def pooled_estimator(self) -> Estimator:
        return self.staged.with_stage_term() if self.model.stage_term else self.staged.estimator


def _part(comparison: Comparison, stages: Stages, stage: int) -> Comparison:
    data = comparison.all_data
    return attrs.evolve(comparison, all_data=data.where(stages.in_second(data) == (stage == 2)))


def _fit_alone(comparison: Comparison, stages: Stages, stage: int) -> Estimate:
    own, part = stages.staged.estimator, stages.part(comparison, stage)
    try:
        if not len(part.data):
            raise EstimationError("no subject has a value")
        return (own.with_factor(_STAGE, False) or own).fit(part)
    except EstimationError as error:
        raise EstimationError(f"in stage {stage} alone, {error}") from error


def _with_stage_covariate(comparison: Comparison) -> Comparison:
    if any(each.role == _STAGE for each in comparison.covariates):
        return comparison
    data = comparison.all_data
    codes = np.zeros(data.subject.max() + 1)
    codes[data.subject] = data.factor(_STAGE)
    stage = Covariate(_STAGE, codes, categorical=True, role=_STAGE)
    return attrs.evolve(comparison, covariates=(*comparison.covariates, stage))


def _allowing_for_stage(estimate: Estimate, comparison: Comparison) -> Estimate:
    """Mark the stage column as used, if there is one: the scheme has told the stages apart."""
    if _STAGE not in comparison.factors:
        return estimate
    return attrs.evolve(estimate, factors=tuple(dict.fromkeys((*estimate.factors, _STAGE))))


@attrs.frozen
class OnFirstStage(Estimator):
    """The ruleset's estimator on the values of stage 1."""

    stages: Stages

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.stages.staged.estimator.name

    def describe(self) -> str:
        return f"{self.stages.staged.estimator.describe()}; in stage 1 only"

    def fit(self, comparison: Comparison) -> Estimate:
        return _allowing_for_stage(self.stages.fit_alone(comparison, 1), comparison)


@attrs.frozen
class OnBothStages(OnFirstStage):
    """The scheme's final analysis."""

    def describe(self) -> str:
        stages = self.stages
        term = "" if stages.staged.is_crossover or not stages.model.stage_term else ", with stage"
        return (
            f"{stages.pooled_estimator().describe()}{term}; both stages, as the scheme "
            f"{stages.staged.scheme.name} joins them"
        )

    def fit(self, comparison: Comparison) -> Estimate:
        stages = self.stages
        if not len(stages.part(comparison, 2).evaluable()):
            raise EstimationError("stage 2 took place, but has no evaluable subject")
        both = BothStages(
            stages.model,
            stages.fit_alone(comparison, 1),
            lambda: stages.fit_alone(comparison, 2),
            lambda: stages.fit_pooled(comparison),
        )
        return _allowing_for_stage(stages.staged.scheme.final(both), comparison)
