"""Mexico's NOM-177: its rulesets, and its check of the studentized residuals."""

from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import percent
from bioeq_engine.plugin import (
    Assessment,
    CheckContext,
    Finding,
    MetricResult,
    StudyCheck,
    hookimpl,
    name_subjects,
)

from ..ruleset_files import ruleset_files


@attrs.frozen
class ExtremeResiduals(StudyCheck):
    name: ClassVar[str] = "nom-177-residuals"
    title: ClassVar[str] = "extreme values"
    only_warns: ClassVar[bool] = True

    threshold: float = attrs.field(validator=attrs.validators.gt(0))
    studentized: Literal["internally", "externally"]

    def describe(self) -> str:
        return (
            f"a warning, with the result both ways, if a subject has an {self.studentized} "
            f"studentized within-subject residual beyond +/-{self.threshold:g}"
        )

    def run(self, context: CheckContext) -> Iterator[Finding]:
        for assessment in (each for each in context.assessments if each.estimate):
            result = assessment.result
            yield attrs.evolve(self._examine(assessment), metric=result.metric, test=result.test)

    def _examine(self, assessment: Assessment) -> Finding:
        within = assessment.estimate.within if assessment.estimate else None
        if within is None or within.residuals is None:
            message = "Extreme values were not looked for: there are no within-subject residuals."
            return Finding(self.name, "warning", message)
        residuals = within.residuals
        if self.studentized == "internally":
            with np.errstate(divide="ignore"):
                shares = within.df / (1 + (within.df - 1) / np.square(residuals))
            residuals = np.sign(residuals) * np.sqrt(shares)
        beyond = np.flatnonzero(np.abs(residuals) > self.threshold)
        if not len(beyond):
            message = f"No studentized within-subject residual lies beyond +/-{self.threshold:g}."
            return Finding(self.name, "note", message)
        flagged = tuple(within.subjects[index] for index in beyond)
        without = assessment.without(flagged)
        return Finding(
            self.name,
            "warning",
            f"Studentized residuals beyond +/-{self.threshold:g} flag "
            + name_subjects(flagged)
            + ". "
            f"With all subjects, as the verdict has it: {_summary(assessment.result)}. Without "
            f"those flagged: {_summary(without)}. Exclusion needs a scientific justification.",
            subjects=flagged,
            figures={
                "residuals": tuple(residuals[beyond].tolist()),
                "gmr_without": without.gmr,
                "ci_without": without.ci,
                "limits_without": without.limits,
                "verdict_without": without.verdict,
            },
        )


def _summary(result: MetricResult) -> str:
    if result.reason or result.gmr is None or result.ci is None:
        return f"not evaluable, because {result.reason}"
    lower, upper = map(percent, result.ci)
    return f"{percent(result.gmr)} ({lower} to {upper}), {result.verdict}"


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [ExtremeResiduals]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("mexico")
