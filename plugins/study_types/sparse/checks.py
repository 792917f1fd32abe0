"""Checks of the bootstrap, which is too narrow in small studies."""

from collections import Counter
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import percent
from bioeq_engine.plugin import CheckContext, Dataset, Finding, StudyCheck

from ..common.minimums import Minimum
from .methods import BailerFieller, Percentiles, samples_of


@attrs.frozen
class MinimumPerTime(Minimum):
    name: ClassVar[str] = "minimum-per-time"
    counted: ClassVar[str] = "subjects for each product and time"

    def counts(self, data: Dataset) -> Iterator[tuple[str, int]]:
        known = data.where(~np.isnan(data["concentration"]))
        pairs = Counter(zip(known["treatment"], known["time"], strict=True))
        return ((f"{label} at {time:g} h", count) for (label, time), count in pairs.items())


@attrs.frozen
class BesideFieller(StudyCheck):
    """Sets Fieller's interval beside the bootstrap's, and warns if only one of them passes."""

    name: ClassVar[str] = "beside-fieller"
    only_warns: ClassVar[bool] = True

    def describe(self) -> str:
        return "Fieller's interval for the area is shown beside that of the bootstrap"

    def run(self, context: CheckContext) -> Iterator[Finding]:
        for each in context.assessments:
            result, is_resampled = each.result, isinstance(each.estimate, Percentiles)
            if not (
                is_resampled and "area_test" in result.figures and result.alpha and result.limits
            ):
                continue
            estimate = BailerFieller().estimate(each.comparison.once(samples_of))
            lower, upper = map(float, estimate.interval(result.alpha))
            is_within = result.limits[0] <= lower and upper <= result.limits[1]
            span = f"is {percent(lower)} to {percent(upper)}" if upper < np.inf else "has no bounds"
            message = f"Fieller's interval {span}, so it {'passes' if is_within else 'fails'}."
            if differs := is_within != (result.verdict == "pass"):
                message += " In small studies it holds its level better than the bootstrap does."
            yield Finding(
                self.name,
                "warning" if differs else "note",
                message,
                metric=result.metric,
                test=result.test,
                figures={"interval": [lower, upper], "df": float(estimate.df), "passes": is_within},
            )
