"""Probabilities for planning: integrals over a rule, and draws."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import EstimationError, Planner, Rule

from .rows import Mask

# Normal scores beyond this have a probability of 3e-12.
_FARTHEST = 7.0
_NODES, _HALVINGS = 96, 32


def normal_nodes(cuts: Iterable[float] = ()) -> tuple[FloatArray, FloatArray]:
    """Return normal scores and their weights, for a function that may jump at the cuts."""
    ends = sorted({-_FARTHEST, _FARTHEST, *(cut for cut in cuts if abs(cut) < _FARTHEST)})
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    scores = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(ends)])
    masses = np.outer(np.diff(ends), weights).ravel() * np.exp(-(scores**2) / 2)
    return scores, masses / masses.sum()


def variance_nodes(
    variance: float, df: int, cuts: Iterable[float] = ()
) -> tuple[FloatArray, FloatArray]:
    """Return estimates of a variance and their weights, by the chi-square law."""
    shares = special.chdtr(df, df / variance * np.fromiter(cuts, np.float64))
    scores, weights = normal_nodes(special.ndtri(shares).tolist())
    return variance / df * special.chdtri(df, special.ndtr(-scores)), weights


def normal_share(
    passes: Callable[[FloatArray], Mask], centre: FloatArray, mean: float, sd: float
) -> FloatArray:
    """Return the probability that a normal figure passes, elementwise.

    The figures that pass must form an interval around `centre`, or else there must be none.
    """
    ends, reach = [], np.abs(centre - mean) + _FARTHEST * sd
    for side in (-1, 1):
        inside, outside = centre, centre + side * reach
        for _ in range(_HALVINGS):
            is_inside = passes(middle := (inside + outside) / 2)
            inside, outside = (
                np.where(is_inside, middle, inside),
                np.where(is_inside, outside, middle),
            )
        ends.append(special.ndtr((inside - mean) / sd))
    return np.asarray(ends[1] - ends[0])


def drawn_variance(rng: np.random.Generator, variance: float, df: int, count: int) -> FloatArray:
    return variance / df * rng.chisquare(df, count)


def finite_limits(rule: Rule, swr: Values = 0.0) -> list[float]:
    if not (limits := [float(limit) for limit in rule.limits(swr) if np.isfinite(limit)]):
        raise EstimationError("the rule has no limit")
    return limits


def check_size(n: int, most: int) -> None:
    if n > most:
        raise EstimationError(f"its size can be at most {most}")


class RatioPlanner(Planner):
    """The base of the planners whose field `gmr` is the true ratio."""

    def on_limits(self, rule: Rule) -> list[Self]:
        planner: Any = self  # Only the subclasses have fields.
        return [attrs.evolve(planner, gmr=limit) for limit in finite_limits(rule)]
