"""Xu's methods E and F: methods B and C with a futility rule, a cap and two different alphas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import attrs

from bioeq_engine.plugin import (
    FirstStage,
    Fragment,
    Interim,
    PlannedStages,
    StageChances,
    StageModel,
    TwoStageScheme,
    advice,
)

from ...programs import built_in
from .pooled import ALPHA, Pooled, PotvinB, PotvinC
from .power import PowerMethod
from .scheme import POWER, RATIO

_RANGES = {"low": "CVs of 10% to 30%", "high": "CVs of 30% to 55%"}
_CAPS = {"low": 42, "high": 180}
# Halfway between the sizes of stage 1 for which the constants were made, 18 and 48.
_LARGEST_LOW_N1 = 33


@attrs.frozen(kw_only=True)
class XuE(TwoStageScheme):
    """Xu's method E. Without `cv_range`, the size of stage 1 chooses between its two sets."""

    name: ClassVar[str] = "xu-e"
    title: ClassVar[str] = "Xu's method E"
    flow: ClassVar[type[Pooled]] = PotvinB
    # Alpha at stage 1, alpha on all data, and the futility limit.
    constants: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        "low": (0.0249, 0.0363, 0.9374),
        "high": (0.0254, 0.0357, 0.9305),
    }

    cv_range: Literal["by-n1", "low", "high"] = "by-n1"
    gmr: float = attrs.field(default=0.95, validator=RATIO)
    power: float = attrs.field(default=0.80, validator=POWER)
    power_method: PowerMethod = "exact"
    alpha1: float | None = attrs.field(default=None, validator=ALPHA)
    alpha2: float | None = attrs.field(default=None, validator=ALPHA)

    def describe(self) -> str:
        if self.cv_range != "by-n1":
            settings = self._with_constants(self.cv_range).settings_in_words()
            return f"{self.title} for {_RANGES[self.cv_range]}: {settings}"
        low, high = (self._with_constants(each).settings_in_words() for each in _RANGES)
        return f"{self.title}. With up to {_LARGEST_LOW_N1} in stage 1: {low}. With more: {high}"

    def fragment(self) -> Fragment:
        sets = {each: attrs.asdict(self._with_constants(each)) for each in _RANGES}
        method = "B" if self.flow is PotvinB else "C"
        return built_in("xu", method=method, largest_low_n1=_LARGEST_LOW_N1, **sets)

    def caution(self) -> str:
        return (
            f"{self.title} is unverified: its constants and steps were not checked against the "
            "paper." + advice(" Confirm them, and check the type I error with `bioeq type1-error`.")
        )

    def _range(self, model: StageModel) -> str:
        if self.cv_range != "by-n1":
            return self.cv_range
        return "low" if model.n1 <= _LARGEST_LOW_N1 else "high"

    def _with_constants(self, cv_range: str) -> Pooled:
        alpha1, alpha2, futility_limit = self.constants[cv_range]
        return self.flow(
            gmr=self.gmr,
            power=self.power,
            power_method=self.power_method,
            alpha1=self.alpha1 or alpha1,
            alpha2=self.alpha2 or alpha2,
            futility="interval",
            futility_limit=futility_limit,
            max_n=_CAPS[cv_range],
        )

    def _for(self, model: StageModel) -> Pooled:
        return self._with_constants(self._range(model))

    def levels(self, model: StageModel) -> tuple[float, float]:
        return self._for(model).levels(model)

    def interim(self, first: FirstStage) -> Interim:
        return self._for(first.model).interim(first)

    def explain(self, first: FirstStage, interim: Interim) -> Iterator[str]:
        if self.cv_range == "by-n1":
            yield (
                f"With {first.model.n1} subjects in stage 1, the constants for "
                f"{_RANGES[self._range(first.model)]} are taken. Set cv_range as the protocol says."
            )
        yield from self._for(first.model).explain(first, interim)

    def with_alpha(self, alpha: float) -> XuE:
        return attrs.evolve(self, alpha1=alpha, alpha2=alpha)

    def is_symmetric(self, model: StageModel) -> bool:
        return self._for(model).is_symmetric(model)

    def chances(self, study: PlannedStages) -> StageChances | None:
        return self._for(study.model).chances(study)


@attrs.frozen(kw_only=True)
class XuF(XuE):
    name: ClassVar[str] = "xu-f"
    title: ClassVar[str] = "Xu's method F"
    flow: ClassVar[type[Pooled]] = PotvinC
    constants: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        "low": (0.0248, 0.0364, 0.9492),
        "high": (0.0259, 0.0349, 0.9350),
    }
