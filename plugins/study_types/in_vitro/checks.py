"""Checks of the batches of an in-vitro study."""

from collections.abc import Iterator
from typing import ClassVar

import attrs

from bioeq_engine.plugin import CheckContext, Dataset, Doubt, Finding, StudyCheck

from ..common.minimums import Minimum
from ..common.rows import groups


@attrs.frozen
class MinimumBatches(Minimum):
    name: ClassVar[str] = "minimum-batches"
    counted: ClassVar[str] = "batches of each product"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        for (label,), rows in groups(data, "treatment").items():
            yield label, len(set(data["batch"][rows]))


@attrs.frozen
class MinimumContainers(Minimum):
    name: ClassVar[str] = "minimum-containers"
    counted: ClassVar[str] = "containers in each batch"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        for (label, batch), rows in groups(data, "treatment", "batch").items():
            yield f"batch {batch} of {label}", len(set(data["subject"][rows]))


@attrs.frozen
class InhalersOrBatches(StudyCheck):
    """Doubts the unit of the interval, unless the study file names it."""

    name: ClassVar[str] = "inhalers-or-batches"

    def describe(self) -> str:
        return "unless the study file says which was planned, inhalers and batches must agree"

    def run(self, context: CheckContext) -> Iterator[Finding]:
        if context.assessments[0].comparison.settings.unit is None:
            message = (
                "The interval can come from the means of the inhalers or of the batches, and the "
                "study does not say which was planned. The inhalers were taken."
            )
            settings = {"in-vitro": {"unit": "batch"}}
            yield Doubt(self.name, message, "from the batches", settings).finding()
