"""The arithmetic of combination tests: two stages' normal scores, joined with fixed weights."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import TypeAlias

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import Estimate, Limits

from .power import gauss_legendre, normal_score

# The share of the combined score's variance that stage 1 has: one weight, or two.
Weights: TypeAlias = tuple[float, ...]

LOWER, UPPER = 1.0, -1.0
_FAR_SCORE = 8.5
_NODES, _HALVINGS = 64, 48
# No interval of a ratio reaches this far from the estimates, on the log scale.
_FAR_EFFECT = 20.0


def score(estimate: Estimate, limit: Values, side: float) -> FloatArray:
    """Return the normal score of one stage's test against a LOWER or an UPPER limit, as a log."""
    return normal_score(side * (estimate.effect - limit) / estimate.se, estimate.df)


def combined(weights: Weights, first: Values, second: Values) -> FloatArray:
    each = (np.sqrt(w) * first + np.sqrt(1 - w) * second for w in weights)
    return np.asarray(reduce(np.maximum, each))


def still_needed(weights: Weights, critical: float, first: Values) -> FloatArray:
    """Return the score that stage 2 must reach, given stage 1's."""
    each = ((critical - np.sqrt(w) * first) / np.sqrt(1 - w) for w in weights)
    return np.asarray(reduce(np.minimum, each))


def changeover(weights: Weights, critical: float) -> float:
    """Return the score of stage 1 at which two weights ask the same of stage 2; else 0."""
    if len(set(weights)) == 1:
        return 0.0
    rests = np.sqrt(1 - np.array(weights))
    return float(critical * np.diff(1 / rests)[0] / np.diff(np.sqrt(weights) / rests)[0])


def rejection_chance(weights: Weights, early: float, critical: float) -> float:
    """Return the chance, on the limit, that stage 1 reaches `early` or both reach `critical`."""
    end = float(np.clip(early, -_FAR_SCORE, _FAR_SCORE))
    edges = np.array([-_FAR_SCORE, np.clip(changeover(weights, critical), -_FAR_SCORE, end), end])
    nodes, shares = gauss_legendre(_NODES)
    first = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    density = np.exp(-(first**2) / 2) / np.sqrt(2 * np.pi)
    later = density * special.ndtr(-still_needed(weights, critical, first))
    return float(special.ndtr(-early) + np.diff(edges) @ later @ shares)


@lru_cache(maxsize=256)
def critical_score(weights: Weights, level: float) -> float:
    """Return the one critical value for both stages that gives this overall level."""
    low, high = -special.ndtri([level, level / (1 + len(weights))])
    return float(_rising_root(lambda k: level - rejection_chance(weights, k, k), low, high))


def _rising_root(function: Callable[..., Values], low: Values, high: Values) -> Values:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = np.greater_equal(function(middle), 0)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


@attrs.frozen(eq=False, kw_only=True)
class CombinedEstimate(Estimate):
    """Both stages under a combination test. Its interval is the repeated confidence interval."""

    weights: Weights
    first: Estimate
    second: Estimate

    def score(self, limit: Values, side: float) -> FloatArray:
        own = (score(stage, limit, side) for stage in (self.first, self.second))
        return combined(self.weights, *own)

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        critical = -special.ndtri(alpha)
        return (
            self._effect_where(lambda effect: critical - self.score(effect, LOWER)),
            self._effect_where(lambda effect: self.score(effect, UPPER) - critical),
        )

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        """Return the tail areas of the combined scores, to be compared with the stages' alpha."""
        low, high = limits.logs()
        return special.ndtr(-self.score(low, LOWER)), special.ndtr(-self.score(high, UPPER))

    def adjusted_effect(self, critical: float) -> float:
        """Return the effect whose p-value, over both stages, is one half.

        Each side gives one, and the one farther from 0 is taken. It is not median-unbiased.
        """

        def excess(effect: float, side: float) -> float:
            early = critical - side * effect / float(self.first.se)
            chance = rejection_chance(self.weights, early, float(self.score(effect, side)))
            return side * (chance - 0.5)

        lower = float(self._effect_where(lambda effect: excess(effect, LOWER)))
        upper = float(self._effect_where(lambda effect: excess(effect, UPPER)))
        return max(lower, upper, key=abs)

    def _effect_where(self, rising: Callable[..., Values]) -> Values:
        return _rising_root(rising, self.effect - _FAR_EFFECT, self.effect + _FAR_EFFECT)
