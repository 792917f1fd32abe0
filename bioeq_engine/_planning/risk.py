"""The type I error of a rule, and the alpha that controls it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import EstimationError
from .._model.rule import AlphaContext
from .._model.sampling import PlannedStudy
from ..numerics import FloatArray, sd_from_cv
from .chances import Chances, SameRule
from .integral import Alpha

_LOWEST_USABLE_ALPHA = 1e-6
# CVs of 1% to 300%, closest where limits usually start to widen.
_SDS = np.asarray(
    sd_from_cv(
        np.array([1, 4, 8, 12, 16, *range(20, 44, 3), 45, 50, 57, 66, 80, 110, 170, 300]) / 100
    )
)
_BESIDE = np.array([1 - 1e-9, 1 + 1e-9])
# A rough value can be out by this much, so a rival peak within it gets a closer look too.
_ROUGH_ERROR = 1.5e-3
_CLOSE_ENOUGH = 5e-6
_DIP = 1e-4
_NEGLIGIBLE_RISE = 8e-5


class Peak(NamedTuple):
    type1_error: float
    sd: float


def type1_errors(
    chances: Chances, sds: FloatArray, alpha: Alpha, rough: bool = False
) -> FloatArray:
    """The chance of passing when the true ratio lies on the worse of its true limits."""
    limits = _true_log_limits(chances, sds)
    sides = [side for side in limits if np.isfinite(side).all()]
    if not sides:
        raise EstimationError("no criterion bounds the ratio, so there is no type I error")
    if chances.inspected.symmetric and np.allclose(-sides[0], sides[-1], rtol=1e-12, atol=0):
        del sides[0]
    return np.asarray(np.max([chances.along(sds, side, alpha, rough) for side in sides], axis=0))


def _true_log_limits(chances: Chances, sds: FloatArray) -> FloatArray:
    """A rounded constant can dip a limit just past a switch, as exp(0.760 swR) does to 124.995%.

    A ratio in such a dip is inside the usual limits, and passing it is no error.
    """
    points = np.array(chances.rule.breakpoints())
    with np.errstate(invalid="ignore"):
        both = chances.log_limits(np.concatenate([sds, points * _BESIDE[0]]))
        limits, before = both[:, : len(sds)], both[:, len(sds) :]
        for index, point in enumerate(points):
            dip = np.abs(before[:, [index]]) - np.abs(limits)
            limits = np.where((sds >= point) & (dip > 0) & (dip < _DIP), before[:, [index]], limits)
    return np.asarray(limits)


def largest_type1_error(chances: Chances, alpha: Alpha) -> Peak:
    """Over all true SDs. It may lie on either side of a breakpoint, or at a smooth peak."""
    breakpoints = np.outer(chances.rule.breakpoints(), _BESIDE).ravel()
    sds = np.sort(np.concatenate([_SDS, breakpoints]))
    errors = type1_errors(chances, sds, alpha, rough=True)
    rivals = errors > errors.max() - _ROUGH_ERROR
    errors[rivals] = type1_errors(chances, sds[rivals], alpha)
    # Drawn studies give a curve that is rough in the small: there is nothing to climb.
    for _ in range(20 if chances.law else 0):
        if not (closer := _closer_points(sds, errors, breakpoints)).size:
            break
        order = np.argsort(sds := np.append(sds, closer))
        sds, errors = sds[order], np.append(errors, type1_errors(chances, closer, alpha))[order]
    peak = Peak(float(errors.max()), float(sds[errors.argmax()]))
    return _past_the_dip(chances, alpha, peak) if peak.sd in breakpoints else peak


def _past_the_dip(chances: Chances, alpha: Alpha, peak: Peak) -> Peak:
    """The error still rises where the limit dips. Only in large studies is that worth telling."""
    sds = peak.sd * np.linspace(1, 1.0006, 61)
    in_dip = (_true_log_limits(chances, sds) != chances.log_limits(sds)).any(axis=0)
    if not in_dip.any():
        return peak
    error = float(type1_errors(chances, end := sds[in_dip][-1:], alpha)[0])
    return Peak(error, float(end[0])) if error > peak.type1_error + _NEGLIGIBLE_RISE else peak


def _closer_points(sds: FloatArray, errors: FloatArray, breakpoints: FloatArray) -> FloatArray:
    """Where to look next beside the best point; nowhere, once nothing more can be gained."""
    best = int(errors.argmax())
    beside = [index for index in (best - 1, best + 1) if 0 <= index < len(sds)]
    gaps, drops = sds[beside] - sds[best], errors[best] - errors[beside]
    if len(beside) < 2:
        return np.array([])
    if sds[best] in breakpoints:
        return np.asarray(sds[best] + gaps[np.abs(gaps) > 0.015 * sds[best]] / 12)
    # A concave curve stays below the line from each neighbour through the best point.
    gains = (drops / np.abs(gaps))[::-1] * np.abs(gaps)
    if gains.max() < _CLOSE_ENOUGH:
        return np.array([])
    slope, bend = np.linalg.solve(np.transpose([gaps, gaps**2]), -drops)
    vertex, reach = -slope / (2 * bend), np.abs(gaps).max() / 6
    if -(slope**2) / (4 * bend) < _CLOSE_ENOUGH / 10 and reach < 2e-3 * sds[best]:
        return np.array([])
    points = np.clip([vertex - reach, vertex, vertex + reach], *(0.7 * gaps))
    return np.setdiff1d(sds[best] + points[np.abs(points) > 1e-7], sds)


def alpha_at(chances: Chances, sd: float, level: float, error: float | None = None) -> float | None:
    """The largest alpha, up to `level`, whose type I error at this SD is at most `level`.

    None if it is too small to use. `error` is the type I error at `level`, if known. The search
    runs on normal scores, where the relation is nearly linear however small alpha gets.
    """

    def excess(score: float) -> float:
        errors = type1_errors(chances, np.array([sd]), float(special.ndtr(score)))
        return _score(errors[0]) - _score(level)

    floor, score = _score(_LOWEST_USABLE_ALPHA), _score(level)
    value = excess(score) if error is None else _score(error) - score
    # The answer is extrapolated from the last step, and so is far closer than this.
    tolerance = 1e-4 if chances.law else 2e-3
    if value <= tolerance:
        return level
    too_high, too_low, slope = score, -np.inf, 1.0
    for _ in range(60):
        guess = max(score - value / slope, floor)
        if not too_low < guess < too_high:
            guess = (max(too_low, floor) + too_high) / 2
        new = excess(guess)
        if guess == floor and new > 0:
            return None
        too_low, too_high = (too_low, guess) if new > 0 else (guess, too_high)
        slope = max((new - value) / (guess - score), 1e-3)
        score, value = guess, new
        if abs(value) < tolerance or too_high - too_low < 1e-6:
            break
    return float(special.ndtr(np.clip(score - value / slope, too_low, too_high)))


def _score(probability: float) -> float:
    return float(special.ndtri(min(max(probability, 1e-300), 1 - 1e-16)))


def worst_case_alpha(chances: Chances, level: float) -> tuple[float | None, float, float]:
    """The alpha whose largest type I error is `level`, that error before, and the SD that binds."""
    peak = largest_type1_error(chances, level)
    before = peak.type1_error
    alpha = alpha_at(chances, peak.sd, level, before)
    for _ in range(5):  # The peak moves a little as alpha falls, or another takes over.
        if alpha is None or alpha == level:
            break
        moved = largest_type1_error(chances, alpha)
        allowance = chances.standard_error(level) or _CLOSE_ENOUGH
        if moved.type1_error <= level + allowance or moved.sd == peak.sd:
            break
        peak, alpha = moved, alpha_at(chances, moved.sd, level)
        if alpha == level:
            raise EstimationError(
                "at some CVs a smaller alpha raises this rule's type I error, so adjusting "
                "cannot control it"
            )
    return alpha, before, peak.sd


def controlling_alpha(context: AlphaContext, level: float, swr: float | None = None) -> float:
    """The largest alpha that keeps the rule's type I error at `level`: at this swR, or at any.

    It takes the evaluable subjects as complete, and test and reference as equally variable.
    Raises EstimationError if no usable alpha exists.
    """
    study = PlannedStudy(context.design, context.counts, context.test)
    if (alpha := _controlling(SameRule(context.rule), study, level, swr)) is None:
        raise NoUsableAlphaError(level)
    return alpha


@lru_cache(maxsize=4096)
def _controlling(
    same: SameRule, study: PlannedStudy, level: float, swr: float | None
) -> float | None:
    chances = Chances.of(same.rule, study)
    if "se" not in chances.inspected.reads:
        return level  # The ratio alone decides, and alpha plays no part.
    return worst_case_alpha(chances, level)[0] if swr is None else alpha_at(chances, swr, level)


class NoUsableAlphaError(EstimationError):
    def __str__(self) -> str:
        return (
            f"no usable alpha exists: even {_LOWEST_USABLE_ALPHA:g} leaves the type I error above "
            f"{self.args[0]:g}"
        )
