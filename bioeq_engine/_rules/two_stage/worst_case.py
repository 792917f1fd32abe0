"""A scheme's largest type I error over the CV, and the alpha that holds it at the level."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ...numerics import FloatArray
from ..judging.stages import PlannedStages, StageChances
from .batch import Drawing, exact_chances, simulated_chances
from .rule import StagedRule

# What happens depends on stage 1's SE. These are the SEs scanned, as shares of the half-width of
# the limits: from a power of nearly 1 to one of nearly 0.
_SCANNED = np.geomspace(0.08, 1.25, 13)
_CLOSER_SCANS = 2
# By simulation, each point of the scan gets this share of the studies. So do then these multiples
# of its worst SD.
_ROUGH_SHARE, _CLOSER_SHARE, _AROUND = 0.05, 0.2, np.geomspace(0.8, 1.25, 5)
# A peak is located to this share of its SD. When alpha changes, it is sought within this factor.
_PEAK_WIDTH, _NEAR = 4e-3, 1.08
# A peak of the scan that is this far below its highest cannot overtake it, as a share of the level.
_NO_RIVAL = 0.04
# A scheme that may stop at the full level lies on it at all low CVs, within the integral's error.
TOLERANCE = 2e-6
_SOLVED = 2e-7
_MOST_ROUNDS = 30
_FIRST_TRIAL, _LOWEST_ALPHA = 0.66, 0.02  # As shares of the level.


class NotExactError(EstimationError):
    """The search needs exact chances, and the scheme has none for this study."""


class WorstPoint(NamedTuple):
    """The largest type I error that was found, and where."""

    type1_error: float
    sd: float
    effect: float


def limits_to_try(staged: StagedRule, study: PlannedStages) -> tuple[float, ...]:
    criteria, model = staged.criteria, study.model
    low, high = criteria.widest(model.n1)
    is_symmetric = criteria.is_plain(model.n1) and staged.scheme.is_symmetric(model)
    return (high,) if is_symmetric else (high, low)


def chances_at(staged: StagedRule, study: PlannedStages, sd: float, effect: float) -> StageChances:
    if (found := exact_chances(staged, attrs.evolve(study, sd=sd, effect=effect))) is None:
        raise NotExactError(f"the scheme {staged.scheme.name} has no exact chances for this study")
    return found


def largest_type1_error(staged: StagedRule, study: PlannedStages) -> WorstPoint:
    """Scan the SDs at each limit, and refine every peak that could be the highest."""
    sds = _scanned_sds(study)
    return max(_peak(staged, study, sds, effect) for effect in limits_to_try(staged, study))


def _scanned_sds(study: PlannedStages) -> FloatArray:
    low, high = study.model.log_limits
    ses = _SCANNED * (high - low) / 2
    return np.asarray(ses / np.sqrt(study.model.variance_factor(*study.counts)))


def simulated_worst_case(
    staged: StagedRule, study: PlannedStages, drawing: Drawing
) -> PlannedStages:
    """Return the study with the SD and the limit at which drawn studies pass most often.

    The scans have another seed than `drawing`, so that a lucky draw does not raise its figure.
    """

    def highest(sds: FloatArray, effects: Iterable[float], share: float) -> PlannedStages:
        few = Drawing(math.ceil(drawing.studies * share), drawing.seed + 1)
        tried = (attrs.evolve(study, sd=sd, effect=e) for e in effects for sd in sds.tolist())
        return max(tried, key=lambda each: simulated_chances(staged, each, few).passing)

    rough = highest(_scanned_sds(study), limits_to_try(staged, study), _ROUGH_SHARE)
    return highest(rough.sd * _AROUND, [rough.effect], _CLOSER_SHARE)


def _peak(staged: StagedRule, study: PlannedStages, sds: FloatArray, effect: float) -> WorstPoint:
    errors = {sd: chances_at(staged, study, sd, effect).passing for sd in sds.tolist()}
    rival = max(errors.values()) - _NO_RIVAL * staged.level
    # A narrow peak can hide on a slope, so the high stretches are scanned more closely.
    for _ in range(_CLOSER_SCANS):
        for (low, one), (high, other) in pairwise(sorted(errors.items())):
            if max(one, other) > rival and abs(one - other) > TOLERANCE:
                middle = (low * high) ** 0.5
                errors[middle] = chances_at(staged, study, middle, effect).passing
    scan = [WorstPoint(error, sd, effect) for sd, error in sorted(errors.items())]
    refined = (
        _peak_between(staged, study, before.sd, after.sd, effect)
        for before, at, after in zip(scan, scan[1:], scan[2:], strict=False)
        if at == max(before, at, after)
        and at.type1_error > max(rival, min(before, after).type1_error + TOLERANCE)
    )
    return max(*scan, *refined)


def _peak_between(
    staged: StagedRule, study: PlannedStages, low: float, high: float, effect: float
) -> WorstPoint:
    from scipy import optimize

    best = optimize.minimize_scalar(
        lambda log: -chances_at(staged, study, math.exp(log), effect).passing,
        bounds=(math.log(low), math.log(high)),
        method="bounded",
        options={"xatol": _PEAK_WIDTH},
    )
    return WorstPoint(-float(best.fun), math.exp(best.x), effect)


def peak_near(staged: StagedRule, study: PlannedStages, last: WorstPoint) -> WorstPoint:
    """Follow a peak after alpha has changed."""
    return _peak_between(staged, study, last.sd / _NEAR, last.sd * _NEAR, last.effect)


def holding_alpha(
    level: float,
    worst: Callable[[float, WorstPoint | None], WorstPoint],
    error_at: Callable[[float, WorstPoint], float],
) -> tuple[float, WorstPoint] | None:
    """Return the largest common alpha whose worst case is the level, or None if it is tiny.

    `worst(alpha, peak)` finds the worst case near a peak, or without one anywhere.
    `error_at(alpha, peak)` is the error at that case. Each round lowers alpha until the last worst
    case holds, and then looks for a new one.
    """
    alpha = _FIRST_TRIAL * level
    if (peak := worst(alpha, None)).type1_error <= level + TOLERANCE:
        alpha, peak = level, worst(level, None)
    for _ in range(_MOST_ROUNDS):
        if peak.type1_error <= level + TOLERANCE:
            return alpha, peak
        alpha = _solve(level, alpha, peak, error_at)
        if alpha < _LOWEST_ALPHA * level:
            break
        if (peak := worst(alpha, peak)).type1_error <= level + TOLERANCE:
            peak = max(peak, worst(alpha, None))
    return None


def _solve(
    level: float, alpha: float, peak: WorstPoint, error_at: Callable[[float, WorstPoint], float]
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
