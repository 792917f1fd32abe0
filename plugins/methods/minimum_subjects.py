"""The smallest study that a regulation accepts."""

from collections.abc import Iterator
from typing import ClassVar

import attrs

from bioeq_engine.plugin import CheckContext, Finding, StudyCheck


@attrs.frozen
class MinimumSubjects(StudyCheck):
    name: ClassVar[str] = "minimum-subjects"

    minimum: int = attrs.field(validator=attrs.validators.ge(1))

    def describe(self) -> str:
        return (
            f"a pass needs {self.minimum} evaluable subjects: those with both treatments, or in "
            "parallel groups with either"
        )

    def run(self, context: CheckContext) -> Iterator[Finding]:
        joined = "both {} and {}" if context.design.estimable.within_subject else "{} or {}"
        for result in (assessment.result for assessment in context.assessments):
            count = len(result.subjects["evaluable"])
            if count < self.minimum:
                yield Finding(
                    self.name,
                    "block",
                    f"The ruleset needs at least {self.minimum} subjects with values for "
                    f"{joined.format(result.test, result.reference)}, and the study has {count}.",
                    metric=result.metric,
                    test=result.test,
                    figures={"evaluable": count, "minimum": self.minimum},
                )
