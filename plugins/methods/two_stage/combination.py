"""Inverse-normal combination tests, which hold their level for any size of stage 2."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray, Values, percent
from bioeq_engine.plugin import (
    BothStages,
    Estimate,
    Finding,
    FirstStage,
    Fragment,
    Interim,
    PlannedStages,
    StageChances,
    StageModel,
)

from ...programs import built_in
from ..parameters import LOWER_RATIO, between
from . import scores
from .integration import integrate
from .power import Sizing, t_of_score, tost_power
from .scheme import Opening, Scheme, judged
from .scores import LOWER, UPPER, CombinedEstimate, Weights

_WEIGHT = between(0, 1, "It is the share of stage 1, such as 0.5.")
_FITTED_ALONE = between(3, 100_000, "Stage 2 is fitted alone, which takes 4 subjects.")
_SIZINGS = {
    "conditional-power": "stage 2 sized by its conditional errors and conditional power",
    "conditional-errors": "stage 2 sized by its conditional errors",
    "total": "stage 2 sized as for one study of both stages",
}


@attrs.frozen(kw_only=True)
class StandardCombination(Scheme):
    """The combination test with one weight."""

    name: ClassVar[str] = "standard-combination"
    holds_level: ClassVar[bool] = True

    weight: float = attrs.field(default=0.5, validator=_WEIGHT)
    size_by: Literal["conditional-power", "conditional-errors", "total"] = "conditional-power"
    futility: Literal["none", "interval", "ratio"] = "interval"
    futility_limit: float | None = attrs.field(default=0.95, validator=LOWER_RATIO)
    min_n2: int = attrs.field(default=4, validator=_FITTED_ALONE)

    def describe(self) -> str:
        return f"the standard combination test: weight {self.weight:g}; {self.settings_in_words()}"

    def fragment(self) -> Fragment:
        return built_in("combination_test")

    def settings_in_words(self) -> str:
        return f"{super().settings_in_words()}; {_SIZINGS[self.size_by]}"

    @property
    def weights(self) -> Weights:
        return (self.weight,)

    @property
    def size_follows_effect(self) -> bool:
        return self.size_by != "total" or self.size_for == "observed-ratio"

    def critical(self, model: StageModel) -> float:
        return scores.critical_score(self.weights, model.level)

    def levels(self, model: StageModel) -> tuple[float, float]:
        alpha = float(special.ndtr(-self.critical(model)))
        return alpha, alpha

    def opening(self, first: FirstStage) -> Opening:
        alpha = self.levels(first.model)[0]
        power = self.power_of(first, alpha)
        return Opening(first.passes(alpha), power >= self.power, alpha, power)

    def interim(self, first: FirstStage) -> Interim:
        interim = super().interim(first)
        lower, upper = _scores_of(first)
        figures: dict[str, Values] = {**interim.figures, "z_lower": lower, "z_upper": upper}
        figures["critical_z"] = self.critical(first.model)
        if np.any(interim.n2):
            lower, upper = special.ndtr(np.negative(self._still_needed(first)))
            figures |= {"conditional_alpha_lower": lower, "conditional_alpha_upper": upper}
            figures["conditional_target"] = self._target(interim.power)
        return attrs.evolve(interim, figures=figures)

    def _still_needed(self, first: FirstStage) -> tuple[FloatArray, FloatArray]:
        critical = self.critical(first.model)
        lower, upper = (scores.still_needed(self.weights, critical, z) for z in _scores_of(first))
        return lower, upper

    def _target(self, power: Values) -> Values:
        if self.size_by != "conditional-power":
            return self.power
        return np.asarray(1 - (1 - self.power) / (1 - np.minimum(power, self.power)))

    def sizing(self, first: FirstStage, power: Values) -> Sizing:
        planned, critical = np.log(self.gmr), self.critical(first.model)
        if self.size_by == "total":
            return self.search(
                first,
                planned=planned,
                scores=(critical, critical),
                target=self.power,
                counted=first.n,
                df_lost=2,
            )
        return self.search(
            first,
            planned=np.copysign(planned, first.estimate.effect),
            scores=self._still_needed(first),
            target=self._target(power),
            counted=0,
            df_lost=2,
        )

    def final(self, both: BothStages) -> Estimate:
        """Return the ratio of all data, with the repeated interval in place of Student's."""
        second, pooled = both.second(), both.pooled()
        shared = {field.name: getattr(pooled, field.name) for field in attrs.fields(Estimate)}
        shared |= {"se": np.nan, "df": np.nan, "anova": ()}
        estimate = CombinedEstimate(**shared, weights=self.weights, first=both.first, second=second)
        return estimate if np.ndim(pooled.effect) else self._with_figures(estimate, both.model)

    def _with_figures(self, estimate: CombinedEstimate, model: StageModel) -> Estimate:
        (low, high), critical = model.log_limits, self.critical(model)
        figures: dict[str, Values] = {
            "z_lower": estimate.score(low, LOWER),
            "z_upper": estimate.score(high, UPPER),
            "critical_z": critical,
            "stage2_ratio": estimate.second.ratio,
            "adjusted_ratio": np.exp(estimate.adjusted_effect(critical)),
        }
        found = list(estimate.findings)
        lower, upper = estimate.log_interval(self.levels(model)[1])
        if lower > upper:
            message = (
                "The repeated interval is empty, because the two stages disagree strongly. Each "
                "end still decides the test against its own limit."
            )
            found.append(Finding("repeated-interval-empty", "warning", message))
        return attrs.evolve(estimate, figures=figures, findings=tuple(found))

    def explain_opening(self, first: FirstStage, opening: Opening) -> Iterator[str]:
        yield judged(first, float(opening.alpha))
        if not opening.passed:
            yield self.explain_power(opening, float(opening.alpha))

    def explain_sizing(self, first: FirstStage, interim: Interim) -> str:
        target = percent(self._target(interim.power))
        if self.size_by == "total":
            return f"A power of {target} at alpha {self.levels(first.model)[1]:.4g}"
        lower, upper = special.ndtr(np.negative(self._still_needed(first)))
        return (
            f"Stage 2 alone must reject the lower limit at alpha {lower:.4g}, and the upper one "
            f"at {upper:.4g}. A power of {target} for that"
        )

    def chances(self, study: PlannedStages) -> StageChances:
        return integrate(self, study)

    def effect_cuts(self, first: FirstStage) -> list[Values]:
        turn = scores.changeover(self.weights, self.critical(first.model))
        inward = t_of_score(turn, first.estimate.df) * first.estimate.se
        low, high = first.model.log_limits
        return [low + inward, high - inward]

    def final_chance(self, study: PlannedStages, first: FirstStage, n2: IntArray) -> FloatArray:
        (low, high), df = study.model.log_limits, (n2 - 2).astype(np.float64)
        se = study.sd * np.sqrt(study.model.variance_factor(n2 // 2, n2 - n2 // 2))
        lower, upper = (t_of_score(needed, df) for needed in self._still_needed(first))
        room = ((study.effect - low) / se, (high - study.effect) / se)
        return tost_power(room, (lower, upper), df)


def _scores_of(first: FirstStage) -> tuple[FloatArray, FloatArray]:
    low, high = first.model.log_limits
    return scores.score(first.estimate, low, LOWER), scores.score(first.estimate, high, UPPER)


@attrs.frozen(kw_only=True)
class MaximumCombination(StandardCombination):
    """The larger of two combined scores, after Maurer, Jones and Chen (2018)."""

    name: ClassVar[str] = "maximum-combination"

    second_weight: float = attrs.field(default=0.25, validator=_WEIGHT)

    chances = StandardCombination.chances

    def describe(self) -> str:
        return (
            f"the maximum combination test: weights {self.weight:g} and {self.second_weight:g}; "
            f"{self.settings_in_words()}"
        )

    def fragment(self) -> Fragment:
        return built_in("combination_test")

    @property
    def weights(self) -> Weights:
        return (self.weight, self.second_weight)
