"""The smallest study that a regulation accepts."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs

from bioeq_engine.plugin import Assessment, CheckContext, Design, Finding, Fragment, StudyCheck

from ...programs import built_in

_IN_THE_ESTIMATE = "who enter the deciding estimate"


@attrs.frozen
class MinimumSubjects(StudyCheck):
    """The minimum of evaluable subjects. `per_arm` concerns parallel groups only."""

    name: ClassVar[str] = "minimum-subjects"

    minimum: int = attrs.field(validator=attrs.validators.ge(1))
    per_arm: bool = False

    def describe(self) -> str:
        parallel = "so many in each arm" if self.per_arm else "with either"
        return (
            f"a pass needs {self.minimum} evaluable subjects: those with both treatments, or in "
            f"parallel groups {parallel}"
        )

    def fragment(self) -> Fragment:
        return built_in("minimum_subjects")

    def run(self, context: CheckContext) -> Iterator[Finding]:
        for assessment in context.assessments:
            result = assessment.result
            for finding in self._examine(assessment):
                yield attrs.evolve(finding, metric=result.metric, test=result.test)

    def _examine(self, assessment: Assessment) -> Iterator[Finding]:
        for who, count in self._counts(assessment):
            if count < self.minimum:
                yield self._too_few(assessment, who, count)
                return
        if (
            assessment.rule.scaled
            and 0 < (count := len(assessment.result.subjects["cv_wr"])) < self.minimum
        ):
            message = f"The rule depends on CVwR, and that comes from only {count} subjects."
            yield Finding("few-repeats", "warning", message, figures={"subjects": count})

    def _too_few(self, assessment: Assessment, who: str, count: int) -> Finding:
        needs = f"The ruleset needs at least {self.minimum} subjects {who}"
        figures = {"evaluable": count, "minimum": self.minimum}
        first, both = assessment.result.interim, assessment.result.final
        is_confirmed = first and both and first.decision == both.verdict == "pass"
        if who == _IN_THE_ESTIMATE and is_confirmed:
            message = (
                f"{needs}, and stage 1 passed with {count}. Both stages together have enough, and "
                "they pass too."
            )
            return Finding(self.name, "warning", message, figures=figures)
        return Finding(self.name, "block", f"{needs}, and the study has {count}.", figures=figures)

    def _counts(self, assessment: Assessment) -> Iterator[tuple[str, int]]:
        comparison, evaluable = assessment.comparison, assessment.result.subjects["evaluable"]
        pair = (comparison.test, comparison.reference)
        if comparison.design.estimable.within_subject:
            yield f"with values for both {' and '.join(pair)}", len(evaluable)
        elif self.per_arm:
            yield from (
                (f"with values for {label}", len(comparison.data.of(label))) for label in pair
            )
        else:
            yield f"with values for {' or '.join(pair)}", len(evaluable)
        for estimate in assessment.estimates():
            if estimate.subjects:
                yield _IN_THE_ESTIMATE, len(estimate.subjects)

    def fewest_subjects(self, design: Design) -> int:
        sequences, pair = design.layout.sequences, design.layout.treatments[:2]
        if design.estimable.within_subject:
            counted = sum(all(label in sequence for label in pair) for sequence in sequences)
        else:
            counted = 1 if self.per_arm else 2
        return -(-self.minimum // max(counted, 1)) * len(sequences)

    def fewest_to_add(self, design: Design, evaluable: tuple[int, ...], enrolled: int) -> int:
        if self.per_arm and not design.estimable.within_subject:
            return len(evaluable) * (self.minimum - min(evaluable))
        return self.minimum - sum(evaluable)


@attrs.frozen
class MinimumEnrolled(StudyCheck):
    name: ClassVar[str] = "minimum-enrolled"

    minimum: int = attrs.field(validator=attrs.validators.ge(1))
    severity: Literal["block", "warning"] = "block"

    def describe(self) -> str:
        if self.severity == "block":
            return f"a pass needs {self.minimum} enrolled subjects"
        return f"a warning if fewer than {self.minimum} subjects were enrolled"

    def fragment(self) -> Fragment:
        return built_in("minimum_enrolled")

    def run(self, context: CheckContext) -> Iterator[Finding]:
        if len(context.subjects) < self.minimum:
            yield Finding(
                self.name,
                self.severity,
                f"The ruleset {'needs' if self.severity == 'block' else 'recommends'} at least "
                f"{self.minimum} enrolled subjects, and the data list {len(context.subjects)}. "
                "If others were enrolled, list them with empty cells.",
                figures={"enrolled": len(context.subjects), "minimum": self.minimum},
            )

    def fewest_enrolled(self, design: Design) -> int:
        return self.minimum

    def fewest_to_add(self, design: Design, evaluable: tuple[int, ...], enrolled: int) -> int:
        return self.minimum - enrolled if self.severity == "block" else 0
