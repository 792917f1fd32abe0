"""The power of two one-sided tests, and the size that reaches a target, for arrays of studies."""

from __future__ import annotations

from functools import cache, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray, Values, t_probability, t_quantile

from .series import by_series, edgeworth_power, fisher_t, hill_score

PowerMethod: TypeAlias = Literal["exact", "noncentral-t", "shifted-t"]

# A chi variable lies this far below and above its centre with a chance of about 1e-7.
_CHI_BELOW, _CHI_ABOVE = 3.8, 4.3
# A normal variable exceeds this with a chance of 1e-9.
_NORMAL_REACH = 6.0
# A real study gets its power to about 1e-7. Arrays get it to about 1e-5, which is quicker.
_FEW_STUDIES, _FINE_NODES, _QUICK_NODES = 4, 96, 18
_LARGEST_SCORE = 30.0
_GUESS_HALVINGS = 10
# The series need this many degrees of freedom. That of the power also needs critical values
# within this share of their root, and an interval that is all but never wider than the limits.
_SERIES_DF, _SERIES_SLOPE, _SERIES_CHI = 10, 0.45, 3.2


@cache
def gauss_legendre(count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Legendre nodes and weights on 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def chi_range(df: Values) -> tuple[Values, Values]:
    centre = np.sqrt(df - 0.5)
    return np.maximum(centre - _CHI_BELOW, 0), centre + _CHI_ABOVE


def chi_density(chi: FloatArray, df: Values) -> FloatArray:
    constant = (1 - df / 2) * np.log(2) - special.gammaln(df / 2)
    return np.asarray(np.exp((df - 1) * np.log(chi) - chi * chi / 2 + constant))


def normal_score(t: Values, df: Values) -> FloatArray:
    """Return the normal score of a t statistic."""
    holds = np.greater_equal(df, _SERIES_DF) & (
        np.abs(t) < np.minimum(2 * np.sqrt(df), _LARGEST_SCORE)
    )
    return by_series(holds, hill_score, _score_by_tail, t, df)


def _score_by_tail(t: Values, df: Values) -> FloatArray:
    """Go through the smaller tail, which is more exact."""
    score = np.minimum(-special.ndtri(t_probability(-np.abs(t), df)), _LARGEST_SCORE)
    return np.asarray(np.copysign(score, t))


def t_of_score(score: Values, df: Values) -> FloatArray:
    """Return the t statistic that has this normal score."""
    reach = np.minimum(np.sqrt(df / 2), _NORMAL_REACH)
    holds = np.greater_equal(df, _SERIES_DF) & (np.abs(score) < reach)
    return by_series(holds, fisher_t, _t_by_tail, score, df)


def _t_by_tail(score: Values, df: Values) -> FloatArray:
    tail = special.ndtr(-np.minimum(np.abs(score), _LARGEST_SCORE))
    return np.asarray(np.copysign(t_quantile(tail, df), score))


def tost_power(
    room: tuple[Values, Values],
    critical: tuple[Values, Values],
    df: Values,
    method: PowerMethod = "exact",
) -> FloatArray:
    """Return the chance that both one-sided t tests reject.

    `room` is the true effect's distance from the lower and from the upper limit, in standard
    errors. `critical` holds the two tests' critical values, which may differ or be negative.
    """
    if method == "shifted-t":
        one, other = (t_probability(r - t, df) for r, t in zip(room, critical, strict=True))
        return np.asarray(np.maximum(one + other - 1, 0))
    root = np.sqrt(df)
    holds = np.maximum(*map(np.abs, critical)) < _SERIES_SLOPE * root
    holds &= np.greater_equal(df, _SERIES_DF)
    holds = holds & (np.add(*room) > np.maximum(np.add(*critical), 0) * (1 + _SERIES_CHI / root))
    integral = partial(_integrated_power, method)
    return by_series(holds, edgeworth_power, integral, *room, *critical, df)


def _integrated_power(method: PowerMethod, *values: Values) -> FloatArray:
    low_room, high_room, low_t, high_t, df = (
        np.asarray(each, dtype=np.float64)[..., None] for each in values
    )
    low_slope, high_slope = low_t / np.sqrt(df), high_t / np.sqrt(df)
    start, end = chi_range(df)
    if method == "exact":
        # Nothing passes once the interval is wider than the limits, or one test cannot reject.
        end = np.minimum(end, _reached_at(low_room + high_room, low_slope + high_slope))
        end = np.minimum(end, _reached_at(low_room + _NORMAL_REACH, low_slope))
        end = np.minimum(end, _reached_at(high_room + _NORMAL_REACH, high_slope))
    width = np.maximum(end - start, 1e-300)
    few = np.broadcast(low_room, high_room, low_t, high_t, df).size <= _FEW_STUDIES
    nodes, weights = gauss_legendre(_FINE_NODES if few else _QUICK_NODES)
    chi = start + width * nodes
    both = special.ndtr(high_room - high_slope * chi) - special.ndtr(low_slope * chi - low_room)
    return np.asarray(np.clip((both * chi_density(chi, df)) @ weights * width[..., 0], 0, 1))


def _reached_at(room: FloatArray, slope: FloatArray) -> FloatArray:
    return np.where(slope > 0, room / np.maximum(slope, 1e-100), np.inf)


class Sizing(NamedTuple):
    """The search for the smallest even size with a target power. Arrays have one length.

    Attributes
    ----------
    low_room, high_room
        The planned effect's distance from each limit, over the SE that one subject would give.
    low_score, high_score
        The critical value of each test, as a normal score.
    counted
        The subjects of stage 1 that the size includes.
    floor, ceiling
        The even sizes between which to look. The ceiling is returned if no size suffices.
    """

    low_room: FloatArray
    high_room: FloatArray
    low_score: FloatArray
    high_score: FloatArray
    target: FloatArray
    counted: IntArray
    floor: IntArray
    ceiling: IntArray
    df_lost: int
    method: PowerMethod

    def take(self, index: Any) -> Sizing:
        parts: list[Any] = [part[index] if isinstance(part, np.ndarray) else part for part in self]
        return Sizing(*parts)

    def surplus(self, size: IntArray) -> FloatArray:
        """Return the power at each size minus the target."""
        df, root = (size - self.df_lost).astype(np.float64), np.sqrt(size)
        low = t_of_score(self.low_score, df)
        same = np.array_equal(self.low_score, self.high_score)
        critical = (low, low if same else t_of_score(self.high_score, df))
        power = tost_power((self.low_room * root, self.high_room * root), critical, df, self.method)
        inside = (self.low_room > 0) & (self.high_room > 0)
        return np.where(inside, power - self.target, -1.0)

    def smallest(self) -> IntArray:
        """Step away from a first guess in growing strides, and then halve the gap."""
        too_few, enough = self.floor - 2, self.ceiling.copy()
        size, stride = self._guess(), 2
        while len(open_ := np.flatnonzero(enough - too_few > 2)):
            tried = np.clip(size[open_], too_few[open_] + 2, enough[open_] - 2)
            suffices = self.take(open_).surplus(tried) >= 0
            enough[open_[suffices]], too_few[open_[~suffices]] = tried[suffices], tried[~suffices]
            step = np.minimum(stride, (enough[open_] - too_few[open_]) // 4 * 2)
            size[open_], stride = np.where(suffices, tried - step, tried + step), 2 * stride
        return enough

    def _guess(self) -> IntArray:
        """Solve for a known variance, and add the usual allowance for Student's t."""
        rooms = np.maximum([self.low_room, self.high_room], 1e-9)
        scores, target = np.array([self.low_score, self.high_score]), np.maximum(self.target, 1e-9)
        low, high = (
            np.maximum((scores + special.ndtri(each)) / rooms, 0).max(axis=0)
            for each in (target, (1 + target) / 2)
        )
        for _ in range(_GUESS_HALVINGS):
            middle = (low + high) / 2
            suffices = special.ndtr(rooms * middle - scores).sum(axis=0) - 1 >= target
            low, high = np.where(suffices, low, middle), np.where(suffices, middle, high)
        size = np.minimum(high**2 + scores.max(axis=0) ** 2 / 2, self.ceiling)
        return np.asarray(2 * np.ceil(size / 2), dtype=np.intp)
