"""Estimates of a shift between T and R, on the log scale or the untransformed one.

A shift has no unit: it is ln(T/R), or (T - R) over the reference mean.
"""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Estimate, EstimationError, Finding, Limits

ScaleName: TypeAlias = Literal["log", "untransformed"]

# Shifts this close are equal: far above floating-point error, far below any measurement's.
TIE = 1e-10

SCALE_WORDS = {"log": "natural logs", "untransformed": "untransformed values"}

MEAN_TAKEN_AS_KNOWN = Finding(
    "untransformed-scale",
    "warning",
    "The ratio is not of geometric means: it is 1 + (T - R)/(mean of R) on untransformed values. "
    "The method takes that mean as known, so it does not hold its level exactly.",
)


@attrs.frozen
class Scale:
    """The scale of an analysis. Without a reference mean, it is the log scale."""

    reference_mean: float | None = None

    def shift(self, ratio: Values) -> Values:
        return np.log(ratio) if self.reference_mean is None else ratio - 1

    def ratio(self, shift: Values) -> Values:
        """Turn a shift into a ratio. An interval that reaches below 0 ends at 0."""
        return np.exp(shift) if self.reference_mean is None else np.maximum(1 + shift, 0)

    def effect(self, shift: float) -> float:
        if self.reference_mean is None:
            return shift
        if self.reference_mean <= 0 or shift <= -1:
            raise EstimationError(
                "on the untransformed scale the estimate for a treatment is not positive, so "
                "there is no ratio; use the log scale"
            )
        return float(np.log1p(shift))

    def figures(self, shift: float) -> dict[str, Values]:
        """Return the difference and the reference mean, in the metric's own unit."""
        if self.reference_mean is None:
            return {}
        return {"difference": shift * self.reference_mean, "mean_reference": self.reference_mean}


class ShiftInterval(NamedTuple):
    """A discrete method attains a `confidence` of its own, at least the one asked for."""

    lower: Values
    upper: Values
    confidence: float | None = None


@attrs.frozen(eq=False, kw_only=True)
class ShiftEstimate(Estimate, ABC):
    """An estimate that has no SE of the log ratio."""

    units: Scale
    se: Values = np.nan
    df: Values = np.nan

    @abstractmethod
    def shift_interval(self, alpha: float) -> ShiftInterval: ...

    @abstractmethod
    def shift_p_values(self, lower: Values, upper: Values) -> tuple[Values, Values]: ...

    def interval(self, alpha: Values) -> tuple[Values, Values]:
        lower, upper, _ = self.shift_interval(float(alpha))
        return self.units.ratio(lower), self.units.ratio(upper)

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        lower, upper = self.interval(alpha)
        return np.log(lower), np.log(upper)

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        return self.shift_p_values(self.units.shift(limits.lower), self.units.shift(limits.upper))
