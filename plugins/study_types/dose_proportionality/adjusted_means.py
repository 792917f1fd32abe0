"""Means divided by their dose, each against that of the studied dose. They have no interval."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Case, Comparison, EstimationError, Limits, Outcome

from ...methods.own_scale import ALLOWANCE
from ..common.estimates import WithoutInterval, subjects_of
from .levels import about_gaps, levels_of


class Ratios(NamedTuple):
    """The dose-adjusted mean at one dose, over that at another."""

    arithmetic: float
    geometric: float

    @classmethod
    def of(cls, dose: FloatArray, value: FloatArray, other: float, studied: float) -> "Ratios":
        own, base = (np.sort(value[dose == each]) / each for each in (other, studied))
        return cls(own.mean() / base.mean(), np.exp(np.log(own).mean() - np.log(base).mean()))


def margin_of(ratio: float, limits: Limits) -> float:
    """Return how far a ratio lies outside its limits, which belong to the range."""
    return float(max(limits.lower - ratio, ratio - limits.upper)) - ALLOWANCE


def other_readings(ratios: list[Ratios], limits: Limits) -> str | None:
    """Warn if another reading of the rule would give another answer."""

    def holds(each: list[float]) -> bool:
        return all(margin_of(ratio, limits) <= 0 for ratio in each)

    ways = {
        "with geometric means": [each.geometric for each in ratios],
        "with the ratio reversed": [1 / each.arithmetic for each in ratios],
    }
    is_met = holds([each.arithmetic for each in ratios])
    if not (turning := [words for words, own in ways.items() if holds(own) != is_met]):
        return None
    return (
        f"The rule for dose-adjusted means would {'not ' * is_met}be met {' or '.join(turning)}. "
        "The guideline names neither the kind of mean nor the denominator."
    )


def ratios_by_dose(comparison: Comparison) -> tuple[float, dict[float, Ratios]]:
    """Return the studied dose, and each other dose's ratios against it."""
    levels = comparison.once(levels_of)
    studied = comparison.settings.studied or levels.doses[-1]
    others = [dose for dose in levels.doses.tolist() if dose != studied]
    if len(others) == len(levels.doses):
        return studied, {}
    return studied, {dose: Ratios.of(levels.dose, levels.value, dose, studied) for dose in others}


def as_figures(ratios: dict[float, Ratios]) -> dict[str, float]:
    return {
        f"{kind}_ratio_at_{dose:g}": value
        for dose, each in ratios.items()
        for kind, value in each._asdict().items()
    }


@attrs.frozen
class AdjustedMeans(plugin.Estimator):
    """Its estimate is the ratio that lies furthest from 1. Its figures have them all."""

    name: ClassVar[str] = "dose-adjusted-means"

    def describe(self) -> str:
        return (
            "the arithmetic mean at each dose, divided by that dose and set against the same at "
            "the studied dose; the ratio furthest from 100% is shown"
        )

    def fit(self, comparison: Comparison) -> plugin.Estimate:
        studied, ratios = ratios_by_dose(comparison)
        lacking = {studied, *(comparison.dataset["dose"] if comparison.dataset else ())}
        if lacking := lacking - {*comparison.once(levels_of).doses}:
            raise EstimationError(f"nobody has a value at the dose {min(lacking):g}")
        return WithoutInterval(
            effect=max((each.arithmetic for each in ratios.values()), key=lambda x: abs(x - 1)),
            se=np.nan,
            df=np.nan,
            scale="ratio",
            subjects=subjects_of(comparison),
            figures={"studied_dose": studied, **as_figures(ratios)},
            findings=tuple(about_gaps(comparison)),
        )


@attrs.frozen
class EachDoseWithin(plugin.DecisionRule):
    """The dose-adjusted mean at every dose lies within the limits of that at the studied dose."""

    name: ClassVar[str] = "each-dose-within"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("ratio",)

    def describe(self) -> str:
        return "the unrounded ratio of dose-adjusted means lies within the limits at every dose"

    def judge(self, case: Case) -> Outcome:
        if case.comparison is None:
            raise EstimationError("the dose-adjusted means need the study's data")
        (studied, ratios), limits = ratios_by_dose(case.comparison), case.limits
        shown = ", ".join(f"{each.arithmetic:.2%} at {dose:g}" for dose, each in ratios.items())
        return Outcome(
            max(margin_of(each.arithmetic, limits) for each in ratios.values()),
            explanation=f"{shown}, against the dose {studied:g}",
            warning=other_readings(list(ratios.values()), limits),
            limits=limits,
            label="each dose",
        )
