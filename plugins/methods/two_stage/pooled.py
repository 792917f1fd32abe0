"""Schemes whose final analysis pools both stages, at an alpha that was found by trial."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray, Values, percent, t_quantile
from bioeq_engine.plugin import (
    EstimationError,
    FirstStage,
    Fragment,
    Interim,
    PlannedStages,
    StageChances,
    StageModel,
)

from ...programs import built_in
from ..parameters import between
from .integration import integrate
from .power import Sizing
from .scheme import RATIO, Opening, Scheme, judged

ALPHA = between(0, 0.5, "Write it as a fraction, such as 0.0294.")

_POCOCK = 0.0294
# From this size on, stage 2's scatter varies so little that fewer nodes give the same six digits.
_LARGE_N2, _FEW_SCATTER_NODES, _SCATTER_NODES = 40, 3, 6
# The final chance falls fastest just beyond the effects that pass at stage 1. These are in SEs.
_CUTS_BEYOND_A_PASS = (0.25, 0.8)


@attrs.frozen(kw_only=True)
class Pooled(Scheme):
    alpha1: float = attrs.field(default=_POCOCK, validator=ALPHA)
    alpha2: float = attrs.field(default=_POCOCK, validator=ALPHA)
    stage_term: bool = True
    size_df: Literal["model", "N-2"] = "model"

    def levels(self, model: StageModel) -> tuple[float, float]:
        if (larger := max(self.alpha1, self.alpha2)) > model.level:
            raise EstimationError(
                f"the scheme's alpha, {larger:g}, exceeds the ruleset's {model.level:g}, which "
                "the whole study has to hold. Give the scheme a lower alpha1 and alpha2"
            )
        return self.alpha1, self.alpha2

    def with_alpha(self, alpha: float) -> Pooled:
        return attrs.evolve(self, alpha1=alpha, alpha2=alpha)

    def wants_stage_term(self) -> bool:
        return self.stage_term

    def sizing(self, first: FirstStage, power: Values) -> Sizing:
        score = -special.ndtri(self.alpha2)
        return self.search(
            first,
            planned=np.log(self.gmr),
            scores=(score, score),
            target=self.power,
            counted=first.n,
            df_lost=2 if self.size_df == "N-2" else _df_lost(first.model),
        )

    def explain_sizing(self, first: FirstStage, interim: Interim) -> str:
        ratio = " and the observed ratio" if self.size_for == "observed-ratio" else ""
        return f"A power of {percent(self.power)} at alpha {self.alpha2:.4g}{ratio}"

    def settings_in_words(self) -> str:
        words = [
            f"alpha {self.alpha1:g} at stage 1 and {self.alpha2:g} on all data",
            super().settings_in_words(),
        ]
        if self.size_df == "N-2":
            words.append("sized on N - 2 degrees of freedom")
        if not self.stage_term:
            words.append("no stage term in parallel groups")
        return "; ".join(words)

    def chances(self, study: PlannedStages) -> StageChances | None:
        # Without a stage term, unequal groups let the stages' own means into the effect.
        if not study.model.stage_term and len(set(study.counts)) > 1:
            return None
        return integrate(self, study)

    def effect_cuts(self, first: FirstStage) -> list[Values]:
        (low, high), se = first.model.log_limits, first.estimate.se
        critical = -t_quantile(self.alpha1, first.estimate.df)
        inward = [(critical - beyond) * se for beyond in _CUTS_BEYOND_A_PASS]
        return [*(low + each for each in inward), *(high - each for each in inward)]

    def final_chance(self, study: PlannedStages, first: FirstStage, n2: IntArray) -> FloatArray:
        chance, large = np.empty(len(n2)), n2 >= _LARGE_N2
        effect, sd = np.asarray(first.estimate.effect), np.asarray(first.sd)
        for at, nodes in ((large, _FEW_SCATTER_NODES), (~large, _SCATTER_NODES)):
            chance[at] = self._final_chance(study, effect[at], sd[at], n2[at], nodes)
        return chance

    def _final_chance(
        self, study: PlannedStages, effect: FloatArray, sd: FloatArray, n2: IntArray, nodes: int
    ) -> FloatArray:
        """Average, over stage 2's own scatter, the chance that its effect lets both tests reject.

        With x = (d2 - d1) / spread, the pooled effect is d1 + pull * x, and the pooled sum of
        squares is that of the two stages plus x squared.
        """
        model, n1 = study.model, sum(study.counts)
        sizes, which = np.unique(n2, return_inverse=True)
        one = model.variance_factor(*study.counts)
        two = model.variance_factor(sizes // 2, sizes - sizes // 2)
        df, spread = np.asarray(n1 + sizes - _df_lost(model), float), np.sqrt(one + two)
        reach = -t_quantile(self.alpha2, df) * np.sqrt(one * two / (one + two) / df)
        scatter, weights = _chi_square_nodes(df - n1 + 1, nodes)
        squares = (n1 - 2) * np.square(sd) + study.sd**2 * scatter[:, which]
        pull, reach = (one / spread)[which], np.asarray(reach)[which]
        low, high = model.log_limits
        up_from, up_to = _rejecting(high - effect, pull, reach, squares)
        down_from, down_to = _rejecting(effect - low, pull, reach, squares)
        centre = (study.effect - effect) / np.asarray(spread)[which]
        x_sd = np.asarray(study.sd * np.sqrt(two) / spread)[which]
        start, end = np.maximum(up_from, -down_to), np.minimum(up_to, -down_from)
        both = special.ndtr((end - centre) / x_sd) - special.ndtr((start - centre) / x_sd)
        return np.asarray(weights @ np.maximum(both, 0))


def _df_lost(model: StageModel) -> int:
    return 3 if model.stage_term else 2


def _chi_square_nodes(df: Values, count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Hermite nodes mapped through the quantiles, indexed [node, df], and weights."""
    scores, weights = special.roots_hermitenorm(count)
    values = special.chdtri(np.maximum(df, 1), special.ndtr(scores)[:, None])
    return np.where(np.greater(df, 0), values, 0.0), weights / weights.sum()


def _rejecting(
    room: FloatArray, pull: FloatArray, reach: FloatArray, squares: FloatArray
) -> tuple[Values, FloatArray]:
    """Return the range of x in which pull * x + reach * sqrt(squares + x**2) <= room."""
    excess = pull**2 - reach**2
    radicand = room**2 + squares * excess
    root = reach * np.sqrt(np.maximum(radicand, 0))
    if np.all(excess > 0):
        return -np.inf, (room * pull - root) / excess
    # After a very small stage 2, a far-off effect widens the interval more than it moves it.
    possible = (excess > 0) | ((room > 0) & (radicand > 0))
    start = np.where(excess > 0, -np.inf, (room * pull + root) / excess)
    return start, np.where(possible, (room * pull - root) / excess, -np.inf)


@attrs.frozen(kw_only=True)
class PotvinB(Pooled):
    """Potvin's method B. In Zheng's variant, a stage 1 with enough power at alpha1 fails."""

    name: ClassVar[str] = "potvin-b"

    variant: Literal["potvin", "zheng"] = "potvin"

    chances = Pooled.chances

    def describe(self) -> str:
        variant = ", in Zheng's variant" if self.variant == "zheng" else ""
        return f"Potvin's method B{variant}: {self.settings_in_words()}"

    def fragment(self) -> Fragment:
        return built_in("potvin", method="B")

    @property
    def _powered_alpha(self) -> float:
        return self.alpha1 if self.variant == "zheng" else self.alpha2

    def opening(self, first: FirstStage) -> Opening:
        early = first.passes(self.levels(first.model)[0])
        power = self.power_of(first, self._powered_alpha)
        powered = power >= self.power
        passed = early | (powered & first.passes(self._powered_alpha))
        alpha = np.where(powered & ~early, self._powered_alpha, self.alpha1)
        return Opening(passed, powered, alpha, power)

    def explain_opening(self, first: FirstStage, opening: Opening) -> Iterator[str]:
        yield judged(first, self.alpha1)
        if first.passes(self.alpha1):
            return
        yield self.explain_power(opening, self._powered_alpha)
        if opening.powered and self._powered_alpha != self.alpha1:
            yield judged(first, self._powered_alpha)


@attrs.frozen(kw_only=True)
class PotvinC(Pooled):
    """Potvin's method C: a stage 1 with enough power is judged at the ruleset's own alpha."""

    name: ClassVar[str] = "potvin-c"

    chances = Pooled.chances

    def describe(self) -> str:
        return f"Potvin's method C: {self.settings_in_words()}"

    def fragment(self) -> Fragment:
        return built_in("potvin", method="C")

    def opening(self, first: FirstStage) -> Opening:
        power = self.power_of(first, first.model.level)
        powered = power >= self.power
        early, level = self.levels(first.model)[0], first.model.level
        passed = np.where(powered, first.passes(level), first.passes(early))
        return Opening(passed, powered, np.where(powered, level, early), power)

    def explain_opening(self, first: FirstStage, opening: Opening) -> Iterator[str]:
        yield self.explain_power(opening, first.model.level)
        yield judged(first, float(opening.alpha))


@attrs.frozen(kw_only=True)
class MontagueD(PotvinC):
    """Method C with the constants that Montague and others chose for a ratio of 0.90."""

    name: ClassVar[str] = "montague-d"

    gmr: float = attrs.field(default=0.90, validator=RATIO)
    alpha1: float = attrs.field(default=0.0280, validator=ALPHA)
    alpha2: float = attrs.field(default=0.0280, validator=ALPHA)

    def describe(self) -> str:
        return f"Montague's method D: {self.settings_in_words()}"
