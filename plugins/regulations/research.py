"""Proposals from the literature that no agency has adopted, and their levelling-off limits."""

from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import Values, percent
from bioeq_engine.plugin import Fragment, LimitFunction, Limits, hookimpl

from ..methods.parameters import SD, UPPER_RATIO
from ..programs import built_in
from ..ruleset_files import ruleset_files


@attrs.frozen
class LevellingOff(LimitFunction):
    """The upper limit is a logistic curve in swR from `narrowest` to `widest`."""

    name: ClassVar[str] = "levelling-off"
    scaled: ClassVar[bool] = True

    narrowest: float = attrs.field(validator=UPPER_RATIO)
    widest: float = attrs.field(validator=UPPER_RATIO)
    midpoint_swr: float = attrs.field(validator=SD)
    width_swr: float = attrs.field(validator=SD)

    def __attrs_post_init__(self) -> None:
        if self.widest <= self.narrowest:
            raise ValueError("widest must be above narrowest.")

    def describe(self) -> str:
        return (
            f"an upper limit that rises smoothly from {percent(self.narrowest)} to "
            f"{percent(self.widest)}, as a logistic curve centred on an swR of "
            f"{self.midpoint_swr:g} with the scale {self.width_swr:g}, and its reciprocal"
        )

    def fragment(self) -> Fragment:
        return built_in("levelling_off_limits")

    def limits(self, swr: Values) -> Limits:
        share = special.expit((np.asarray(swr) - self.midpoint_swr) / self.width_swr)
        upper = self.narrowest + (self.widest - self.narrowest) * share
        return Limits(1 / upper, upper)

    def breakpoints(self) -> tuple[float, ...]:
        return ()


@hookimpl
def bioeq_limit_functions() -> list[type[LimitFunction]]:
    return [LevellingOff]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("research")
