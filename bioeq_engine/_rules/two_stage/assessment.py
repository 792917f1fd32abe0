"""Judging one comparison under a scheme: the interim decision, and then the final analysis."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from ...numerics import cv_from_sd
from ..judging.assessment import Assessment, assess, sequence_counts
from ..judging.estimators import Estimator, fit_to
from ..judging.rule import AlphaAdjuster, AlphaContext, Setting
from ..judging.stages import FirstStage, Interim
from ..model.comparison import Comparison
from ..model.results import Decision, FinalResult, InterimResult, MetricResult
from .estimators import OnBothStages, OnFirstStage, Stages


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
    n2 = len(stages.part(comparison, 2).evaluable())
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
    rule = attrs.evolve(
        staged.rule,
        branches=(attrs.evolve(branch, estimator=setting),),
        alpha=Setting(_SchemeAlpha(f"set by {staged.scheme.describe()}", level)),
        variance_estimator=None,
    )
    return assess(comparison, rule, fit_to(comparison), required, 1)


def _with(assessment: Assessment, **changes: object) -> Assessment:
    return attrs.evolve(assessment, result=attrs.evolve(assessment.result, **changes))  # type: ignore[arg-type]


def _look(comparison: Comparison, stages: Stages) -> _InterimLook:
    part, estimate = stages.part(comparison, 1), stages.fit_alone(comparison, 1)
    if variance := estimate.within or estimate.total:
        sd = variance.sd
    else:
        sd = estimate.se / np.sqrt(stages.model.variance_factor(*sequence_counts(part)))
    first = stages.staged.first_stage(stages.model, estimate, len(part.evaluable()), sd, True)
    interim = stages.staged.interim(first)
    return _InterimLook(first, interim, tuple(stages.staged.scheme.explain(first, interim)))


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
