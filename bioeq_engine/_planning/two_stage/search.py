"""The smallest even size that reaches a power, which need not rise steadily with the size."""

from collections.abc import Callable
from functools import cache

LARGEST = 20_000
# Each step adds this share of the size. Power can fall as stage 1 grows, but only in broad humps.
_STEP = 0.25
# So near the target a shallow hump may reach it, and the steps are shorter.
_NEAR, _SHORT_STEP = 0.002, 0.06


def smallest_even(power: Callable[[int], float], target: float, start: int) -> int | None:
    """Go up in growing steps, look into each hump that may reach the target, and halve the gap."""
    power, tried = cache(power), [start]
    if power(start) >= target:
        return start
    while (last := tried[-1]) < LARGEST:
        step = _SHORT_STEP if target - power(last) < _NEAR else _STEP
        tried.append(min(last + 2 * max(int(last * step / 2), 1), LARGEST))
        if power(tried[-1]) >= target:
            return _first_enough(power, target, last, tried[-1])
        if len(tried) > 2 and (peak := _peak_that_reaches(power, target, *tried[-3:])):
            return _first_enough(power, target, tried[-3], peak)
    return None


def _peak_that_reaches(
    power: Callable[[int], float], target: float, low: int, best: int, high: int
) -> int | None:
    """Close in on a peak between two sizes, for as long as it could reach the target."""
    if power(best) < max(power(low), power(high)):
        return None
    while power(best) < target:
        # A hump is concave, so it stays under the line through any two of its points.
        left, right = best - low, high - best
        rises = (
            (power(best) - power(low)) * right / left,
            (power(best) - power(high)) * left / right,
        )
        if high - low <= 4 or power(best) + max(rises) < target:
            return None
        new = _middle(low, best) if left > right else _middle(best, high)
        one, other = sorted((best, new))
        low, best, high = (low, one, other) if power(one) >= power(other) else (one, other, high)
    return best


def _first_enough(power: Callable[[int], float], target: float, too_few: int, enough: int) -> int:
    while enough - too_few > 2:
        middle = _middle(too_few, enough)
        too_few, enough = (too_few, middle) if power(middle) >= target else (middle, enough)
    return enough


def _middle(low: int, high: int) -> int:
    return (low + high) // 4 * 2
