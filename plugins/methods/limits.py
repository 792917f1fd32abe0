"""Limit functions."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine.numerics import Values, cv_from_sd, percent, sd_from_cv
from bioeq_engine.plugin import Fragment, LimitFunction, Limits

from ..programs import built_in
from .parameters import CV, LOWER_RATIO, SD, UPPER_RATIO, between

_SLOPE = between(0, 5, "It multiplies swR, as in exp(0.760 swR).")


@attrs.frozen
class FixedLimits(LimitFunction):
    """Fixed limits. With `one_sided`, there is no upper limit."""

    name: ClassVar[str] = "fixed"
    scaled: ClassVar[bool] = False

    lower: float = attrs.field(validator=LOWER_RATIO)
    upper: float | None = attrs.field(default=None, validator=UPPER_RATIO)
    one_sided: bool = False

    def __attrs_post_init__(self) -> None:
        if self.one_sided != (self.upper is None):
            raise ValueError("give either upper, or one_sided = true.")

    def describe(self) -> str:
        return f"at least {percent(self.lower)}" if self.one_sided else _span(self.limits(0.0))

    def fragment(self) -> Fragment:
        return built_in("fixed_limits")

    def limits(self, swr: Values) -> Limits:
        if isinstance(swr, float):
            return Limits(np.float64(self.lower), np.float64(self.upper or np.inf))
        shape = np.shape(swr)
        return Limits(np.full(shape, self.lower), np.full(shape, self.upper or np.inf))


@attrs.frozen
class ExpandingLimits(LimitFunction):
    """Limits that widen with swR.

    exp(-k swR) to exp(k swR) above the switch; `unscaled` is the upper limit up to it.

    The widening stops at the CVwR `cap_cv`, or at the upper limit `cap`.
    """

    name: ClassVar[str] = "expanding"
    scaled: ClassVar[bool] = True

    k: float = attrs.field(validator=_SLOPE)
    switch_cv: float = attrs.field(validator=CV)
    cap_cv: float | None = attrs.field(default=None, validator=CV)
    cap: float | None = attrs.field(default=None, validator=UPPER_RATIO)
    unscaled: float = attrs.field(default=1.25, validator=UPPER_RATIO)

    def __attrs_post_init__(self) -> None:
        if self.cap_cv and self.cap:
            raise ValueError("cap_cv and cap say the same. Give one of them.")
        if self._cap_swr <= sd_from_cv(self.switch_cv):
            raise ValueError("the cap must lie above the switch. Leave it out for no cap.")

    @cached_property
    def _cap_swr(self) -> float:
        return float(np.log(self.cap) / self.k if self.cap else sd_from_cv(self.cap_cv or np.inf))

    def describe(self) -> str:
        words = (
            f"{_span(self.limits(0.0))} up to a CVwR of {100 * self.switch_cv:g}%, "
            f"above it exp(-{self.k:g} swR) to exp({self.k:g} swR)"
        )
        if self._cap_swr == np.inf:
            return f"{words}, with no cap"
        widest, cv = _span(self.limits(self._cap_swr)), cv_from_sd(self._cap_swr)
        return f"{words}, capped at {widest} from a CVwR of {100 * cv:.4g}%"

    def fragment(self) -> Fragment:
        return built_in("expanding_limits")

    def limits(self, swr: Values) -> Limits:
        widened = np.exp(self.k * np.minimum(swr, self._cap_swr))
        if self.cap:  # Exactly the cap, which a rounded interval may meet.
            widened = np.where(swr >= self._cap_swr, self.cap, widened)
        # In this order of the two cases, an swR that is NaN gives limits that are NaN.
        upper = np.where(swr <= sd_from_cv(self.switch_cv), self.unscaled, widened)
        return Limits(1 / upper, upper)

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(s for s in (float(sd_from_cv(self.switch_cv)), self._cap_swr) if s < np.inf)


@attrs.frozen
class ProportionalLimits(LimitFunction):
    """Limits in proportion to swR.

    exp(-k swR) to exp(k swR) everywhere. Give `k`, or the upper `limit` reached `at_swr`.
    """

    name: ClassVar[str] = "proportional"
    scaled: ClassVar[bool] = True

    k: float | None = attrs.field(default=None, validator=_SLOPE)
    limit: float | None = attrs.field(default=None, validator=UPPER_RATIO)
    at_swr: float | None = attrs.field(default=None, validator=SD)

    def __attrs_post_init__(self) -> None:
        if not (self.k is None) == (self.limit is not None) == (self.at_swr is not None):
            raise ValueError("give either k, or both limit and at_swr.")

    @cached_property
    def _slope(self) -> float:
        return float(
            np.log(self.limit) / self.at_swr if self.limit and self.at_swr else self.k or 0
        )

    def describe(self) -> str:
        k = f"{self.k:g}" if self.k else f"ln({self.limit:g})/{self.at_swr:g} = {self._slope:.6f}"
        return f"exp(-k swR) to exp(k swR), with k = {k}"

    def fragment(self) -> Fragment:
        return built_in("proportional_limits")

    def limits(self, swr: Values) -> Limits:
        upper = np.exp(self._slope * np.asarray(swr))
        return Limits(1 / upper, upper)

    def breakpoints(self) -> tuple[float, ...]:
        return ()


def _span(limits: Limits) -> str:
    return f"{percent(limits.lower)} to {percent(limits.upper)}"
