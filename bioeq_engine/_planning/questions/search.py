"""Searching for the smallest study, exactly or by the textbook's formula."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from ..._errors import EstimationError
from ..._model.precision import precision
from ...numerics import t_quantile
from .. import inputs
from ..probability.integral import Alpha
from ..probability.type1_error import NoUsableAlphaError
from ..scenario import Scenario


def smallest(power_at: Callable[[int], float], target: float, start: int, most: int) -> int | None:
    """Find the smallest count in each sequence that reaches the target power."""

    @cache
    def power(count: int) -> float:
        """Return the power; infinity where no alpha is usable, so that the search turns back."""
        try:
            return power_at(count)
        except NoUsableAlphaError:
            return math.inf
        except EstimationError:  # Too small to analyse.
            return 0.0

    count = _first_to_reach(power, target, start, most)
    if count and power(count) <= 1:
        return count
    # Under some rules power falls again, so the search may have stepped over its peak.
    peak = _peak(power, count - 1 if count else most)
    return _first_to_reach(power, target, peak, peak) if target <= power(peak) <= 1 else None


def _peak(power: Callable[[int], float], most: int) -> int:
    low, high = 1, max(most, 1)
    for points in (24, 9, 9):
        counts = np.unique(np.geomspace(low, high, points).round().astype(int)).tolist()
        best = int(np.argmax([power(count) for count in counts]))
        low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]
    return int(counts[best])


def _first_to_reach(
    power_at: Callable[[int], float], target: float, start: int, most: int
) -> int | None:
    """Search for the first count that reaches the target.

    The power's normal score is nearly linear in the root of the count, so each step interpolates.
    """
    too_few, enough, count = 0, most + 1, min(max(start, 1), most)
    goal, previous = float(special.ndtri(target)), None
    for step in range(200):
        power = power_at(count)
        too_few, enough = (too_few, count) if power >= target else (count, enough)
        if enough - too_few == 1:
            break
        point = (math.sqrt(count), float(special.ndtri(min(max(power, 1e-12), 1 - 1e-12))))
        # With no subjects, the power would be about alpha.
        anchor, previous = previous or (0.0, -1.645), point
        slope = (point[1] - anchor[1]) / (point[0] - anchor[0])
        if slope > 0 and step < 8:
            count = math.ceil(min(max(point[0] + (goal - point[1]) / slope, 1), 4 * point[0]) ** 2)
        else:
            count = 4 * count if enough > most else (too_few + enough) // 2
        count = min(max(count, too_few + 1), enough - 1)
    return enough if enough <= most else None


def first_guess(scenario: Scenario, sd: float, effect: float, target: float) -> int:
    """Guess the count in each sequence by the normal approximation."""
    layout = scenario.design.layout
    distance = _distance_to_limit(scenario, sd, effect)
    pair = (inputs.test_product(layout), layout.reference)
    factor = precision(scenario.design, (1,) * len(layout.sequences), pair).factor
    if not (distance > 0 and factor > 0):
        return 12
    return 2 + int(min(factor * (sd * (1.645 + special.ndtri(target)) / distance) ** 2, 1e9))


def _distance_to_limit(scenario: Scenario, sd: float, effect: float) -> float:
    lower, upper = scenario.rule.limits(sd).logs()
    return float(min(effect - lower, upper - effect))


def textbook_has_carry_over(scenario: Scenario) -> bool:
    """Say whether Chow and Liu's model has carry-over: it does wherever that is estimable."""
    layout = scenario.design.layout
    treatments = (inputs.test_product(layout), *layout.treatments)
    counts = (2,) * len(layout.sequences)
    return not np.isnan(precision(scenario.design, counts, treatments, True).factor)


def textbook_count(
    scenario: Scenario, cv: float, effect: float, target: float, alpha_for: Callable[[int], Alpha]
) -> int | None:
    """Return the count in each sequence by Chow and Liu's bound, which uses the CV as the SD."""
    layout, distance = scenario.design.layout, _distance_to_limit(scenario, cv, effect)
    treatments = (inputs.test_product(layout), *layout.treatments)
    sequences, carry_over = len(layout.sequences), textbook_has_carry_over(scenario)
    miss = (1 - target) / (2 if abs(effect) < 1e-12 else 1)

    def power_at(count: int) -> float:
        """Return a stand-in for power that reaches the target exactly where the bound is met."""
        factor, df = precision(scenario.design, (count,) * sequences, treatments, carry_over)
        if df < 1 or callable(alpha := alpha_for(count)):
            return 0.0
        spare = distance / (cv * factor**0.5) + t_quantile(alpha, df) + t_quantile(miss, df)
        return float(special.ndtr(special.ndtri(target) + spare))

    return (
        smallest(power_at, target, 12, inputs.MOST_SUBJECTS // sequences) if distance > 0 else None
    )
