"""The base of the checks that count batches, containers, sections or subjects."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

import attrs

from bioeq_engine.plugin import CheckContext, Dataset, Finding, StudyCheck

from .rows import rows_of


@attrs.frozen
class Minimum(StudyCheck):
    """A smallest count. `counted` says of what, as in `batches of each product`."""

    counted: ClassVar[str]

    minimum: int = attrs.field(validator=attrs.validators.ge(1))
    severity: Literal["block", "warning"] = "block"

    @abstractmethod
    def counts(self, data: Dataset) -> Iterable[tuple[str, int]]:
        """Return the name and the count of each group of rows."""

    def describe(self) -> str:
        verb = "needs" if self.severity == "block" else "should have"
        return f"a study {verb} at least {self.minimum} {self.counted}"

    def run(self, context: CheckContext) -> Iterator[Finding]:
        every = (self.counts(rows_of(each.comparison)) for each in context.assessments)
        if few := [(count, name) for own in every for name, count in own if count < self.minimum]:
            count, name = min(few)
            message = f"{self.describe().capitalize()}, and {name} has {count}."
            figures = {"count": count, "minimum": self.minimum}
            yield Finding(self.name, self.severity, message, figures=figures)
