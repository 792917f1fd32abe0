"""The criterion that the difference T - R lies within margins, in the metric's own units."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, DecisionRule, Declaration, EstimationError, Outcome

from ..estimators.shift import ShiftEstimate

# Sampling times such as 1.5 - 1.0 must meet a margin of 0.5 in spite of floating-point error.
_TIE = 1e-9


@attrs.frozen
class Margins(DecisionRule):
    """Margins for T - R. One may be left out. T - R is converted to their `unit`, if given."""

    name: ClassVar[str] = "margins"

    lower: float | None = None
    upper: float | None = None
    judges: Literal["interval", "estimate"] = "interval"
    unit: str = ""

    def __attrs_post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise ValueError("give lower, upper or both, such as lower = -0.5 and upper = 0.5.")
        if (self.lower or 0) > 0 or (self.upper or 0) < 0:
            raise ValueError("the margins are for T - R, so they must lie on either side of 0.")

    def _range(self) -> str:
        if self.lower is None:
            words = f"at most {self.upper:g}"
        elif self.upper is None:
            words = f"at least {self.lower:g}"
        else:
            words = f"within {self.lower:g} to {self.upper:g}"
        return f"{words} {self.unit}".strip()

    def describe(self) -> str:
        what = "the confidence interval of" if self.judges == "interval" else "the estimate of"
        return f"{what} T - R, in the metric's own units, is {self._range()}"

    def declaration(self) -> Declaration:
        return Declaration({"comparison"})

    def judge(self, case: Case) -> Outcome:
        estimate = case.estimate
        if not isinstance(estimate, ShiftEstimate) or estimate.units.reference_mean is None:
            raise EstimationError(
                "the criterion margins needs an estimate in the metric's own units; give the "
                "metric the estimator 'difference' or 'medians'"
            )
        factor = self._factor(case)
        level = factor * estimate.units.reference_mean
        figures: dict[str, Values] = {"difference": factor * estimate.figures["difference"]}
        low = high = figures["difference"]
        words = "T - R is {difference:.4g}"
        if self.judges == "interval":
            low, high = (level * end for end in estimate.shift_interval(float(case.alpha))[:2])
            figures |= {"difference_lower": low, "difference_upper": high}
            words += (
                f", and its {100 * (1 - 2 * case.alpha):.4g}% interval is "
                "{difference_lower:.4g} to {difference_upper:.4g}"
            )
        below = -np.inf if self.lower is None else self.lower - low
        above = -np.inf if self.upper is None else high - self.upper
        needed = (self._range() + self._assumed(case)).replace("{", "{{").replace("}", "}}")
        margin = np.maximum(below, above) / level - _TIE
        return Outcome(margin, figures, f"{words}, to be {needed}", in_own_units=True)

    def _factor(self, case: Case) -> float:
        """Return the factor from the unit of the data to that of the margins."""
        given = case.comparison and case.comparison.unit
        if not (self.unit and given):
            return 1.0
        if (factor := given.factor_to(self.unit)) is None:
            raise EstimationError(
                f"the margins are in {self.unit}, and the values in {given.name} cannot be "
                f"converted to that; give the margins in {given.name}"
            )
        return factor

    def _assumed(self, case: Case) -> str:
        given = case.comparison and case.comparison.unit
        if not (self.unit and given) or given.name:
            return ""
        taken = self.unit if self._factor(case) == 1 else "h"
        return f"; the data name no unit, and were taken as {taken}"
