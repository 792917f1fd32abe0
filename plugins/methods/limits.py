"""Limit functions."""

from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values, percent, sd_from_cv
from bioeq_engine.plugin import LimitFunction, Limits

from .parameters import CV, LOWER_RATIO, UPPER_RATIO, between


@attrs.frozen
class FixedLimits(LimitFunction):
    name: ClassVar[str] = "fixed"
    scaled: ClassVar[bool] = False

    lower: float = attrs.field(validator=LOWER_RATIO)
    upper: float = attrs.field(validator=UPPER_RATIO)

    def describe(self) -> str:
        return _span(Limits(self.lower, self.upper))

    def limits(self, swr: Values) -> Limits:
        return Limits(np.full(np.shape(swr), self.lower), np.full(np.shape(swr), self.upper))


@attrs.frozen
class ExpandingLimits(LimitFunction):
    """exp(-k swR) to exp(k swR) above the switch; `unscaled` is the upper limit up to it."""

    name: ClassVar[str] = "expanding"
    scaled: ClassVar[bool] = True

    k: float = attrs.field(validator=between(0, 5, "It multiplies swR, as in exp(0.760 swR)."))
    switch_cv: float = attrs.field(validator=CV)
    cap_cv: float | None = attrs.field(default=None, validator=CV)
    unscaled: float = attrs.field(default=1.25, validator=UPPER_RATIO)

    def __attrs_post_init__(self) -> None:
        if self.cap_cv is not None and self.cap_cv <= self.switch_cv:
            raise ValueError("cap_cv must be above switch_cv. Leave it out for no cap.")

    def describe(self) -> str:
        words = (
            f"{_span(self.limits(0.0))} up to a CVwR of {100 * self.switch_cv:g}%, "
            f"above it exp(-{self.k:g} swR) to exp({self.k:g} swR)"
        )
        if self.cap_cv is None:
            return f"{words}, with no cap"
        widest = _span(self.limits(sd_from_cv(self.cap_cv)))
        return f"{words}, capped at {widest} from a CVwR of {100 * self.cap_cv:g}%"

    def limits(self, swr: Values) -> Limits:
        capped = swr if self.cap_cv is None else np.minimum(swr, sd_from_cv(self.cap_cv))
        # In this order of the two cases, an swR that is NaN gives limits that are NaN.
        upper = np.where(swr <= sd_from_cv(self.switch_cv), self.unscaled, np.exp(self.k * capped))
        return Limits(1 / upper, upper)

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(float(sd_from_cv(cv)) for cv in (self.switch_cv, self.cap_cv) if cv)


def _span(limits: Limits) -> str:
    return f"{percent(limits.lower)} to {percent(limits.upper)}"
