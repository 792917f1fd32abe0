"""A scheme's largest type I error over the CV, and the alpha that holds it at the level."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._errors import EstimationError
from .._judging.stages import PlannedStages, StageChances
from ..numerics import FloatArray
from .chances import exact_chances
from .rule import StagedRule

# What happens depends on stage 1's SE. These are the SEs scanned, as shares of the half-width of
# the limits: from a power of nearly 1 to one of nearly 0.
_SCANNED = np.geomspace(0.08, 1.25, 13)
_PEAK_WIDTH = 2e-3
# A peak of the scan that is this far below its highest cannot overtake it, as a share of the level.
_NO_RIVAL = 0.04
# A scheme that may stop at the full level lies on it at all low CVs, within the integral's error.
TOLERANCE = 2e-6
_SOLVED = 2e-7
_MOST_ROUNDS = 30
_FIRST_TRIAL, _LOWEST_ALPHA = 0.66, 0.02  # As shares of the level.


class NotExactError(EstimationError):
    """The search needs exact chances, and the scheme has none for this study."""


class Peak(NamedTuple):
    type1_error: float
    sd: float
    effect: float


def limits_to_try(staged: StagedRule, study: PlannedStages) -> tuple[float, ...]:
    low, high = staged.log_limits
    return (high,) if staged.scheme.is_symmetric(study.model) else (high, low)


def chances_at(staged: StagedRule, study: PlannedStages, sd: float, effect: float) -> StageChances:
    if (found := exact_chances(staged, attrs.evolve(study, sd=sd, effect=effect))) is None:
        raise NotExactError(f"the scheme {staged.scheme.name} has no exact chances for this study")
    return found


def largest_type1_error(staged: StagedRule, study: PlannedStages) -> Peak:
    """Scan the SDs at each limit, and refine every peak that could be the highest."""
    low, high = staged.log_limits
    sds = _SCANNED * (high - low) / 2 / np.sqrt(study.model.variance_factor(*study.counts))
    return max(_peak(staged, study, sds, effect) for effect in limits_to_try(staged, study))


def _peak(staged: StagedRule, study: PlannedStages, sds: FloatArray, effect: float) -> Peak:
    from scipy import optimize

    def error_at(sd: float) -> float:
        return chances_at(staged, study, sd, effect).passing

    errors = np.array([error_at(sd) for sd in sds])
    peaks = [Peak(float(errors.max()), float(sds[errors.argmax()]), effect)]
    for index in range(1, len(sds) - 1):
        near = errors[index - 1 : index + 2]
        is_peak = errors[index] == near.max() and np.ptp(near) > TOLERANCE
        if is_peak and errors[index] > errors.max() - _NO_RIVAL * staged.level:
            best = optimize.minimize_scalar(
                lambda log: -error_at(float(np.exp(log))),
                bounds=(float(np.log(sds[index - 1])), float(np.log(sds[index + 1]))),
                method="bounded",
                options={"xatol": _PEAK_WIDTH},
            )
            peaks.append(Peak(-float(best.fun), float(np.exp(best.x)), effect))
    return max(peaks)


def holding_alpha(
    level: float,
    worst: Callable[[float], Peak],
    error_at: Callable[[float, Peak], float],
) -> tuple[float, Peak] | None:
    """Return the largest common alpha whose worst case is the level, or None if it is tiny.

    `worst(alpha)` finds the worst case, and `error_at(alpha, peak)` is the error at that one. Each
    round lowers alpha until the last worst case holds, and then looks for a new one.
    """
    alpha = _FIRST_TRIAL * level
    if (peak := worst(alpha)).type1_error <= level + TOLERANCE:
        alpha, peak = level, worst(level)
    for _ in range(_MOST_ROUNDS):
        if peak.type1_error <= level + TOLERANCE:
            return alpha, peak
        alpha = _solve(level, alpha, peak, error_at)
        if alpha < _LOWEST_ALPHA * level:
            break
        peak = worst(alpha)
    return None


def _solve(
    level: float, alpha: float, peak: Peak, error_at: Callable[[float, Peak], float]
) -> float:
    """Lower alpha by the secant method. The error is close to linear in it."""
    error, trial = peak.type1_error, alpha * level / peak.type1_error
    for _ in range(_MOST_ROUNDS):
        found = error_at(trial, peak)
        if abs(found - level) < _SOLVED or found == error or trial < _LOWEST_ALPHA * level:
            break
        step = (level - found) * (trial - alpha) / (found - error)
        alpha, error, trial = trial, found, float(np.clip(trial + step, trial / 2, level))
    return trial
