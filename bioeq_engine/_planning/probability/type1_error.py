"""The type I error of a rule, and the alpha that controls it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ..._base.facade import cached_on_owner
from ..._rules.judging.rule import AlphaContext
from ..._rules.model.sampling import PlannedStudy
from ...numerics import FloatArray, sd_from_cv
from .integral import Alpha
from .pass_probability import PassProbability
from .prepared import PreparedRule

_LOWEST_USABLE_ALPHA = 1e-6
# CVs of 1% to 300%, closest where limits usually start to widen.
_SDS = np.asarray(
    sd_from_cv(
        np.array([1, 4, 8, 12, 16, *range(20, 44, 3), 45, 50, 57, 66, 80, 110, 170, 300]) / 100
    )
)
# Factors that give an SD just below and just above a breakpoint.
_BESIDE = np.array([1 - 1e-9, 1 + 1e-9])
# A rough value can be out by this much, so a rival peak within it gets a closer look too.
_ROUGH_ERROR = 1.5e-3
# The search for a peak stops when the type I error cannot rise by more than this.
_CLOSE_ENOUGH = 5e-6
_MOST_PEAK_STEPS = 20
# Beside a breakpoint, a gap wider than this share of the SD is tried at this part of its width.
_WIDE_GAP, _STEP_FROM_BREAKPOINT = 0.015, 1 / 12
# Around a parabola's vertex, points lie this part of the widest gap apart, and stay within this
# part of each gap. Below the last share of the SD, they are close enough to stop.
_STEP_FROM_VERTEX, _SHARE_OF_GAP, _NARROW_STEP = 1 / 6, 0.7, 2e-3
_SAME_SD = 1e-7
# A log limit that falls by less than this at a switch does so only by a constant's rounding.
_DIP = 1e-4
# Such a dip ends within these multiples of the switch.
_AROUND_DIP = np.linspace(1, 1.0006, 61)
# A rise within the dip that is smaller than this is below the integral's own accuracy.
_NEGLIGIBLE_RISE = 8e-5
# The search for alpha works in normal scores. Its last step is extrapolated, so the answer is far
# closer than these tolerances. Simulated errors are too rough for the finer one.
_EXACT_SCORE_TOLERANCE, _SIMULATED_SCORE_TOLERANCE = 1e-4, 2e-3
_SAME_SCORE, _FLATTEST_SLOPE, _MOST_ALPHA_STEPS = 1e-6, 1e-3, 60
# The worst case moves a little as alpha falls, so it is found again up to so many times.
_MOST_ROUNDS = 5


class Peak(NamedTuple):
    type1_error: float
    sd: float


def type1_errors(
    pass_probability: PassProbability, sds: FloatArray, alpha: Alpha, rough: bool = False
) -> FloatArray:
    """Return the probability of passing when the true ratio lies on the worse of its limits."""
    limits = _true_log_limits(pass_probability, sds)
    sides = [side for side in limits if np.isfinite(side).all()]
    if not sides:
        raise EstimationError("no criterion bounds the ratio, so there is no type I error")
    errors = pass_probability.along(np.tile(sds, len(sides)), np.hstack(sides), alpha, rough)
    return np.asarray(errors.reshape(len(sides), -1).max(axis=0))


def _true_log_limits(pass_probability: PassProbability, sds: FloatArray) -> FloatArray:
    """Return the logs of the true limits, without the dip just past a switch.

    A rounded constant can make a limit dip there, as exp(0.760 swR) does to 124.995%.

    A ratio in such a dip is inside the usual limits, and passing it is no error.
    """
    points = np.array(pass_probability.rule.breakpoints())
    with np.errstate(invalid="ignore"):
        both = pass_probability.log_limits(np.concatenate([sds, points * _BESIDE[0]]))
        limits, before = both[:, : len(sds)], both[:, len(sds) :]
        for index, point in enumerate(points):
            dip = np.abs(before[:, [index]]) - np.abs(limits)
            limits = np.where((sds >= point) & (dip > 0) & (dip < _DIP), before[:, [index]], limits)
    return np.asarray(limits)


def largest_type1_error(pass_probability: PassProbability, alpha: Alpha) -> Peak:
    """Find the largest type I error over all true SDs: beside a breakpoint or at a smooth peak."""
    breakpoints = np.outer(pass_probability.rule.breakpoints(), _BESIDE).ravel()
    sds = np.sort(np.concatenate([_SDS, breakpoints]))
    errors = type1_errors(pass_probability, sds, alpha, rough=True)
    rivals = errors > errors.max() - _ROUGH_ERROR
    errors[rivals] = type1_errors(pass_probability, sds[rivals], alpha)
    # A simulated curve is too noisy to refine.
    for _ in range(_MOST_PEAK_STEPS if pass_probability.law else 0):
        if not (closer := _closer_points(sds, errors, breakpoints)).size:
            break
        order = np.argsort(sds := np.append(sds, closer))
        sds, errors = (
            sds[order],
            np.append(errors, type1_errors(pass_probability, closer, alpha))[order],
        )
    peak = Peak(float(errors.max()), float(sds[errors.argmax()]))
    return _past_the_dip(pass_probability, alpha, peak) if peak.sd in breakpoints else peak


def _past_the_dip(pass_probability: PassProbability, alpha: Alpha, peak: Peak) -> Peak:
    """Move a peak to the end of the limit's dip, if the error rises enough on the way."""
    sds = peak.sd * _AROUND_DIP
    in_dip = (_true_log_limits(pass_probability, sds) != pass_probability.log_limits(sds)).any(
        axis=0
    )
    if not in_dip.any():
        return peak
    error = float(type1_errors(pass_probability, end := sds[in_dip][-1:], alpha)[0])
    return Peak(error, float(end[0])) if error > peak.type1_error + _NEGLIGIBLE_RISE else peak


def _closer_points(sds: FloatArray, errors: FloatArray, breakpoints: FloatArray) -> FloatArray:
    """Return the next SDs to try beside the best one; none, if nothing more can be gained."""
    best = int(errors.argmax())
    beside = [index for index in (best - 1, best + 1) if 0 <= index < len(sds)]
    gaps, drops = sds[beside] - sds[best], errors[best] - errors[beside]
    if len(beside) < 2:
        return np.array([])
    if sds[best] in breakpoints:
        return np.asarray(
            sds[best] + gaps[np.abs(gaps) > _WIDE_GAP * sds[best]] * _STEP_FROM_BREAKPOINT
        )
    # A concave curve stays below the line from each neighbour through the best point.
    gains = (drops / np.abs(gaps))[::-1] * np.abs(gaps)
    if gains.max() < _CLOSE_ENOUGH:
        return np.array([])
    slope, bend = np.linalg.solve(np.transpose([gaps, gaps**2]), -drops)
    vertex, step = -slope / (2 * bend), np.abs(gaps).max() * _STEP_FROM_VERTEX
    if -(slope**2) / (4 * bend) < _CLOSE_ENOUGH / 10 and step < _NARROW_STEP * sds[best]:
        return np.array([])
    points = np.clip([vertex - step, vertex, vertex + step], *(_SHARE_OF_GAP * gaps))
    return np.setdiff1d(sds[best] + points[np.abs(points) > _SAME_SD], sds)


def alpha_at(
    pass_probability: PassProbability, sd: float, level: float, error: float | None = None
) -> float | None:
    """Find the largest alpha, up to `level`, whose type I error at this SD is at most `level`.

    None if it is too small to use. `error` is the type I error at `level`, if known. The search
    runs on normal scores, where the relation is nearly linear however small alpha gets.
    """

    if pass_probability.by_whole_studies:
        raise EstimationError(
            "a component of the rule can be judged only in whole studies, and too few of those can "
            "be drawn to adjust alpha"
        )

    def excess(score: float) -> float:
        errors = type1_errors(pass_probability, np.array([sd]), float(special.ndtr(score)))
        return _score(errors[0]) - _score(level)

    floor, score = _score(_LOWEST_USABLE_ALPHA), _score(level)
    value = excess(score) if error is None else _score(error) - score
    tolerance = _EXACT_SCORE_TOLERANCE if pass_probability.law else _SIMULATED_SCORE_TOLERANCE
    if value <= tolerance:
        return level
    too_high, too_low, slope = score, -np.inf, 1.0
    for _ in range(_MOST_ALPHA_STEPS):
        guess = max(score - value / slope, floor)
        if not too_low < guess < too_high:
            guess = (max(too_low, floor) + too_high) / 2
        new = excess(guess)
        if guess == floor and new > 0:
            return None
        too_low, too_high = (too_low, guess) if new > 0 else (guess, too_high)
        slope = max((new - value) / (guess - score), _FLATTEST_SLOPE)
        score, value = guess, new
        if abs(value) < tolerance or too_high - too_low < _SAME_SCORE:
            break
    return float(special.ndtr(np.clip(score - value / slope, too_low, too_high)))


def _score(probability: float) -> float:
    return float(special.ndtri(min(max(probability, 1e-300), 1 - 1e-16)))


def worst_case_alpha(
    pass_probability: PassProbability, level: float
) -> tuple[float | None, float, float]:
    """Return the worst-case alpha, the type I error before adjusting, and the worst SD."""
    peak = largest_type1_error(pass_probability, level)
    before = peak.type1_error
    alpha = alpha_at(pass_probability, peak.sd, level, before)
    for _ in range(_MOST_ROUNDS):
        if alpha is None or alpha == level:
            break
        moved = largest_type1_error(pass_probability, alpha)
        allowance = pass_probability.standard_error(level) or _CLOSE_ENOUGH
        if moved.type1_error <= level + allowance or moved.sd == peak.sd:
            break
        peak, alpha = moved, alpha_at(pass_probability, moved.sd, level)
        if alpha == level:
            raise EstimationError(
                "at some CVs a smaller alpha raises this rule's type I error, so adjusting "
                "cannot control it"
            )
    return alpha, before, peak.sd


def controlling_alpha(context: AlphaContext, level: float, swr: float | None = None) -> float:
    """Find the largest alpha that keeps the rule's type I error at `level`: at this swR, or at any.

    It takes the evaluable subjects as complete, and test and reference as equally variable.
    Raises EstimationError if no usable alpha exists.
    """
    study = PlannedStudy(context.design, context.counts, context.test)
    prepared = PassProbability.of(context.rule, study).prepared
    if (alpha := _controlling(prepared, study, level, swr)) is None:
        raise NoUsableAlphaError(level)
    return alpha


@cached_on_owner
def _controlling(
    prepared: PreparedRule, study: PlannedStudy, level: float, swr: float | None
) -> float | None:
    if not prepared.may_use_se:
        return level  # The ratio alone decides, and alpha plays no part.
    pass_probability = PassProbability.of(prepared.rule, study)
    if swr is None:
        alpha, error, swr = worst_case_alpha(pass_probability, level)
    else:
        # Planning asks at hundreds of swRs, and confirms its own answer.
        pass_probability.to_confirm = False
        error = float(type1_errors(pass_probability, np.array([swr]), level)[0])
        alpha = alpha_at(pass_probability, swr, level, error)
    if alpha is None and not prepared.is_declared:
        # A criterion that declares nothing may look at the ratio alone, as above.
        least = type1_errors(pass_probability, np.array([swr]), _LOWEST_USABLE_ALPHA)[0]
        return level if abs(least - error) < _CLOSE_ENOUGH else None
    return alpha


class NoUsableAlphaError(EstimationError):
    def __str__(self) -> str:
        return (
            f"no usable alpha exists: even {_LOWEST_USABLE_ALPHA:g} leaves the type I error above "
            f"{self.args[0]:g}"
        )
