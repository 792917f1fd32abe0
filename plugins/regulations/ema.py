"""The European Medicines Agency: its rulesets, and its two checks on widened limits."""

from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, percent
from bioeq_engine.plugin import (
    Assessment,
    CheckContext,
    Design,
    Estimate,
    Estimator,
    Finding,
    Fragment,
    MetricResult,
    StudyCheck,
    hookimpl,
    name_subjects,
)

from ..programs import built_in
from ..ruleset_files import ruleset_files


@attrs.frozen
class ReplicatedReference(StudyCheck):
    """The rule is about TRT/RTR, where only one sequence gives CVwR."""

    name: ClassVar[str] = "ema-replicated-reference"

    minimum: int = attrs.field(validator=attrs.validators.ge(1))

    def describe(self) -> str:
        return f"in TRT/RTR, widened limits need {self.minimum} subjects with two reference values"

    def fragment(self) -> Fragment:
        return built_in("replicated_reference")

    def run(self, context: CheckContext) -> Iterator[Finding]:
        for assessment in _scaled(context):
            result = assessment.result
            count = len(result.subjects["cv_wr"])
            if count >= self.minimum or not (
                _is_trt_rtr(context.design) and _is_widened(assessment)
            ):
                continue
            yield Finding(
                self.name,
                "block",
                f"CVwR comes from {count} subjects, where a TRT/RTR study needs {self.minimum} "
                "with two reference values. The widened limits cannot be relied on.",
                metric=result.metric,
                test=result.test,
                figures={"subjects": count, "minimum": self.minimum},
            )

    def fewest_subjects(self, design: Design) -> int:
        return 2 * self.minimum if _is_trt_rtr(design) else 0


@attrs.frozen
class ReferenceOutliers(StudyCheck):
    """The check for outliers behind CVwR.

    `fence` is in interquartile ranges beyond Tukey's hinges.
    """

    name: ClassVar[str] = "ema-reference-outliers"
    only_warns: ClassVar[bool] = True

    fence: float = attrs.field(validator=attrs.validators.gt(0))

    def describe(self) -> str:
        return (
            "a warning, with the result both ways, if a studentized residual of the reference-only "
            f"model lies over {self.fence:g} interquartile ranges outside the box of its box plot"
        )

    def run(self, context: CheckContext) -> Iterator[Finding]:
        for assessment in _scaled(context):
            result = assessment.result
            yield attrs.evolve(self._examine(assessment), metric=result.metric, test=result.test)

    def _examine(self, assessment: Assessment) -> Finding:
        variance = assessment.estimate.within_reference if assessment.estimate else None
        if variance is None or variance.residuals is None or np.isnan(variance.residuals).all():
            message = "CVwR could not be checked for outliers: there are no usable residuals."
            return Finding(self.name, "warning", message)
        low, high = self._fences(variance.residuals[~np.isnan(variance.residuals)])
        beyond = np.flatnonzero((variance.residuals < low) | (variance.residuals > high))
        outliers = tuple(variance.subjects[index] for index in beyond)
        figures = {"fences": (low, high), "residuals": tuple(variance.residuals[beyond].tolist())}
        if not outliers:
            message = "The box plot of the reference's residuals shows no outlier."
            return Finding(self.name, "note", message, figures=figures)
        without = _without(assessment, outliers)
        both_ways = {
            **figures,
            "cv_wr_without": without.cv_wr,
            "limits_without": without.limits,
            "verdict_without": without.verdict,
        }
        if not _is_widened(assessment):
            message = "No limit is widened, so outliers among the reference's values do not matter."
            return Finding(self.name, "note", message, figures=both_ways)
        return Finding(
            self.name,
            "warning",
            "The box plot of the reference's residuals flags " + name_subjects(outliers) + ". "
            f"With all subjects, as the verdict has it: {_summary(assessment.result)}. "
            f"With CVwR from the others and the same interval: {_summary(without)}.",
            subjects=outliers,
            figures=both_ways,
        )

    def _fences(self, residuals: FloatArray) -> tuple[float, float]:
        ordered, half = np.sort(residuals), (len(residuals) + 1) // 2
        lower, upper = float(np.median(ordered[:half])), float(np.median(ordered[-half:]))
        reach = self.fence * (upper - lower)
        return lower - reach, upper + reach


def _is_trt_rtr(design: Design) -> bool:
    is_reference = {tuple(t == design.layout.reference for t in s) for s in design.layout.sequences}
    return is_reference == {(False, True, False), (True, False, True)}


def _scaled(context: CheckContext) -> list[Assessment]:
    return [each for each in context.assessments if each.rule.scaled and each.estimate]


def _is_widened(assessment: Assessment) -> bool:
    """Say whether swR changed the branch or the limits from those at an swR of zero."""

    def steady(_: Estimator, estimate: Estimate) -> Estimate:
        variance = estimate.within_reference
        return attrs.evolve(estimate, within_reference=variance and attrs.evolve(variance, value=0))

    actual, unscaled = assessment.result, assessment.amended(steady)
    return actual.criteria != unscaled.criteria


def _without(assessment: Assessment, outliers: tuple[str, ...]) -> MetricResult:
    others = assessment.comparison.without(outliers)

    def reference_from_others(estimator: Estimator, estimate: Estimate) -> Estimate:
        return attrs.evolve(estimate, within_reference=estimator.fit(others).within_reference)

    return assessment.amended(reference_from_others)


def _summary(result: MetricResult) -> str:
    if result.cv_wr is None or result.limits is None:
        return f"not evaluable, because {result.reason}"
    lower, upper = map(percent, result.limits)
    return f"CVwR {percent(result.cv_wr)}, limits {lower} to {upper}, {result.verdict}"


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [ReferenceOutliers, ReplicatedReference]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("ema")
