"""Judging one comparison under a scheme: the interim decision, and then the final analysis."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Final, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError
from ...numerics import cv_from_sd
from ..judging.assessment import Assessment, assess, sequence_counts
from ..judging.estimators import Estimator, fit_to
from ..judging.rule import AlphaAdjuster, AlphaContext, Setting
from ..judging.stages import BothStages, FirstStage, Interim, StageModel
from ..model.comparison import Comparison, Covariate, Observations
from ..model.estimate import Estimate
from ..model.results import Decision, FinalResult, InterimResult, MetricResult
from .criteria import UnfitError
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

    @property
    def holds_level(self) -> bool:
        return self.staged.holds_level(self.model.n1)

    def in_second(self, data: Observations) -> NDArray[np.bool_]:
        if self.second is None:
            return np.zeros(len(data), dtype=np.bool_)
        return np.asarray(data.factor(_STAGE) == self.second)

    def within(self, comparison: Comparison, stage: int) -> Comparison:
        """Return the comparison within stage 1 or stage 2."""
        return comparison.once(_within, self, stage)

    def min_n2(self, comparison: Comparison) -> int:
        """Return what these values of stage 1 lack of the ruleset's minimum of subjects."""
        return self.staged.min_n2(sequence_counts(self.within(comparison, 1)), self.model.n1)

    def fit_alone(self, comparison: Comparison, stage: int) -> Estimate:
        return comparison.once(_fit_alone, self, stage)

    def fit_pooled(self, comparison: Comparison) -> Estimate:
        estimator = self.pooled_estimator()
        if self.model.stage_term and not self.staged.is_crossover:
            comparison = _with_stage_covariate(comparison)
        return estimator.fit(comparison)

    def pooled_estimator(self) -> Estimator:
        return self.staged.with_stage_term() if self.model.stage_term else self.staged.estimator


def _within(comparison: Comparison, stages: Stages, stage: int) -> Comparison:
    data = comparison.all_data
    return attrs.evolve(comparison, all_data=data.where(stages.in_second(data) == (stage == 2)))


def _fit_alone(comparison: Comparison, stages: Stages, stage: int) -> Estimate:
    own, within = stages.staged.estimator, stages.within(comparison, stage)
    try:
        if not len(within.data):
            raise EstimationError("no subject has a value")
        return (own.with_factor(_STAGE, False) or own).fit(within)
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
        if not len(stages.within(comparison, 2).evaluable()):
            raise EstimationError("stage 2 took place, but has no evaluable subject")
        both = BothStages(
            stages.model,
            stages.fit_alone(comparison, 1),
            lambda: stages.fit_alone(comparison, 2),
            lambda: stages.fit_pooled(comparison),
        )
        return _allowing_for_stage(stages.staged.scheme.final(both), comparison)


class _InterimLook(NamedTuple):
    first: FirstStage
    interim: Interim
    steps: tuple[str, ...]


@attrs.frozen
class _SchemeAlpha(AlphaAdjuster):
    """The level that the scheme sets. It is found late, so that a failure gives no verdict."""

    name: ClassVar[str] = "two-stage"

    words: str
    level: Callable[[], float]

    def describe(self) -> str:
        return self.words

    def alpha(self, context: AlphaContext) -> float:
        return self.level()


@attrs.frozen(eq=False, kw_only=True)
class _StagedAssessment(Assessment):
    """An assessment whose conditions count the subjects of the analysis that it shows."""

    stages: Stages
    n_judged: int

    @property
    def n_evaluable(self) -> int:
        return self.n_judged

    def with_facts(self, facts: Iterable[str]) -> MetricResult:
        try:
            staged = self.stages.staged.with_facts(facts)
        except UnfitError as error:
            return attrs.evolve(self.result, verdict="not_evaluable", reason=str(error))
        model = staged.model(self.stages.model.n1, self.stages.model.min_n2)
        stages = attrs.evolve(self.stages, staged=staged, model=model)
        return assess_stages(self.comparison, stages, self.result.required).result


def assess_stages(comparison: Comparison, stages: Stages, required: bool) -> Assessment:
    """Judge stage 1, and all the data if the scheme asked for a stage 2 and there is one."""
    early = _assess(
        comparison,
        OnFirstStage(stages),
        lambda: float(comparison.once(_look, stages).interim.alpha),
        required,
    )
    if early.estimate is None:
        return early
    interim = _interim_result(comparison.once(_look, stages), early.result)
    early = _with(early, verdict=interim.decision, interim=interim)
    n2 = len(stages.within(comparison, 2).evaluable())
    if stages.second is None or not (n2 or interim.decision == "continue"):
        return early
    late = _assess(
        comparison, OnBothStages(stages), lambda: stages.staged.levels(stages.model)[1], required
    )
    final = _final_result(late.result, n2, decides=interim.decision == "continue")
    return _with(late if final.decides else early, interim=interim, final=final)


def _assess(
    comparison: Comparison, estimator: OnFirstStage, level: Callable[[], float], required: bool
) -> Assessment:
    staged = estimator.stages.staged
    (branch,) = staged.rule.branches
    setting: Setting[Estimator] = Setting(estimator, branch.estimator.source)
    criteria = tuple(attrs.evolve(each, estimator=None) for each in branch.criteria)
    rule = attrs.evolve(
        staged.rule,
        branches=(attrs.evolve(branch, estimator=setting, criteria=criteria),),
        alpha=Setting(_SchemeAlpha(f"set by {staged.scheme.describe()}", level)),
        variance_estimator=None,
    )
    stages = estimator.stages
    judged = comparison if isinstance(estimator, OnBothStages) else stages.within(comparison, 1)
    n = len(judged.evaluable())
    found = assess(comparison, rule.for_subjects(n), fit_to(comparison), required, 1)
    fields: dict[str, Any] = {
        str(each.alias): getattr(found, each.name) for each in attrs.fields(Assessment)
    }
    fields["rule"] = rule
    return _StagedAssessment(**fields, stages=stages, n_judged=n)


def _with(assessment: Assessment, **changes: object) -> Assessment:
    return attrs.evolve(assessment, result=attrs.evolve(assessment.result, **changes))  # type: ignore[arg-type]


def _look(comparison: Comparison, stages: Stages) -> _InterimLook:
    part, estimate = stages.within(comparison, 1), stages.fit_alone(comparison, 1)
    if variance := estimate.within or estimate.total:
        sd = variance.sd
    else:
        sd = estimate.se / np.sqrt(stages.model.variance_factor(*sequence_counts(part)))
    first = stages.staged.first_stage(stages.model, estimate, len(part.evaluable()), sd, True)
    interim = stages.staged.interim(first)
    steps = tuple(stages.staged.scheme.explain(first, interim))
    if 0 < interim.n2 < (fewest := stages.model.min_n2):
        steps += (f"The ruleset's minimum of subjects raises stage 2 to {fewest}.",)
        interim = attrs.evolve(interim, n2=fewest)
    return _InterimLook(first, interim, steps)


def _interim_result(look: _InterimLook, judged: MetricResult) -> InterimResult:
    first, interim, steps = look
    decision: Decision = "pass" if interim.passed else "continue" if interim.n2 else "fail"
    return InterimResult(
        decision=decision,
        alpha=float(interim.alpha),
        power=None if np.isnan(interim.power) else float(interim.power),
        n2=int(interim.n2),
        n=int(first.n),
        gmr=float(first.estimate.ratio),
        ci=judged.ci,
        cv=float(cv_from_sd(first.sd)),
        steps=steps,
        figures={name: float(value) for name, value in interim.figures.items()},
    )


def _final_result(judged: MetricResult, n2: int, decides: bool) -> FinalResult:
    return FinalResult(
        verdict=judged.verdict,
        decides=decides,
        n2=n2,
        alpha=judged.alpha,
        gmr=judged.gmr,
        ci=judged.ci,
        reason=judged.reason,
        figures=judged.figures,
    )
