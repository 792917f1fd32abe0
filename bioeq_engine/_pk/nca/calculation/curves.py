"""The slopes of not-a-knot cubic splines, for all profiles in one banded system."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from ...._rules.model.dataset import Mask
from ...._rules.model.nca_settings import AreaRule
from ....numerics import FloatArray, IntArray
from .points import Points

FEWEST_KNOTS = 4
# An integral over the first hours of some pieces.
_Integral: TypeAlias = Callable[[IntArray | slice, FloatArray], FloatArray]


def spline_slopes(owner: IntArray, time: FloatArray, value: FloatArray) -> FloatArray:
    """Return the first derivative at each knot. Every profile in `owner` has at least four."""
    from scipy.linalg import solve_banded

    first = np.flatnonzero(np.diff(owner, prepend=-1))
    last = np.flatnonzero(np.diff(owner, append=-1))
    width = np.diff(time, append=np.nan)
    width[last] = np.nan
    chord = np.diff(value, append=np.nan) / width
    left, left_chord = np.roll(width, 1), np.roll(chord, 1)
    # Inside, the second derivative is continuous.
    below, middle, above = width.copy(), 2 * (left + width), left.copy()
    right_side = 3 * (width * left_chord + left * chord)
    # At the ends, so is the third, across the neighbouring knot.
    for end, outer, inner, inward, outward in (
        (first, first, first + 1, above, below),
        (last, last - 1, last - 2, below, above),
    ):
        both = width[outer] + width[inner]
        middle[end], inward[end], outward[end] = width[inner], both, 0
        near = (width[outer] + 2 * both) * width[inner] * chord[outer]
        right_side[end] = (near + width[outer] ** 2 * chord[inner]) / both
    bands = np.stack([np.roll(above, 1), middle, np.roll(below, -1)])
    return np.asarray(solve_banded((1, 1), bands, right_side), dtype=np.float64)


# A dip of less than this share of the profile's peak is only rounding error.
_ROUNDING = 1e-9


@attrs.frozen(eq=False, kw_only=True)
class Curves:
    """A piece starts at each point; that of a profile's last point has no end.

    At u hours into a piece, the height is `value exp(-decay u)` where `decay` is not zero, and
    otherwise `value + slope u + bend u^2 + twist u^3`. `on_spline` marks a spline's pieces.
    """

    points: Points
    width: FloatArray
    decay: FloatArray
    slope: FloatArray
    bend: FloatArray
    twist: FloatArray
    on_spline: Mask
    _whole: FloatArray = attrs.field(init=False)

    @_whole.default
    def _areas_of_pieces(self) -> FloatArray:
        return self._of_pieces(self._area_into)

    def area_to(self, end: FloatArray | float) -> FloatArray:
        """Return the area from the dose to `end`; NaN if that needs a lambda-z that is missing."""
        return self._sum_to(end, self._whole, self._area_into)

    def moment_to(self, end: FloatArray | float) -> FloatArray:
        """Return the area under time times concentration, from the dose to `end`."""
        return self._sum_to(end, self._of_pieces(self._moment_into), self._moment_into)

    def height_at(self, time: float) -> FloatArray:
        piece, into = self._locate(time)
        return np.where(into == 0, self.points.value[piece], self._height(piece, into))

    def undershoots(self) -> Mask:
        """Say for each profile whether its curve dips below zero between two points."""
        root = np.sqrt(self.bend**2 - 3 * self.twist * self.slope)
        lowest = -self.slope / (self.bend + root)
        inside = (lowest > 0) & (lowest < self.width)
        tolerance = _ROUNDING * self.points.ragged.largest(self.points.value, self.width > 0)
        dips = self._height(slice(None), lowest) < -tolerance[self.points.ragged.owner]
        return self.points.ragged.tally(inside & dips) > 0

    def _of_pieces(self, integral: _Integral) -> FloatArray:
        return integral(slice(None), np.where(np.isinf(self.width), 0, self.width))

    def _sum_to(
        self, end: FloatArray | float, of_pieces: FloatArray, integral: _Integral
    ) -> FloatArray:
        piece, into = self._locate(end)
        ragged = self.points.ragged
        passed = np.arange(len(self.width)) < piece[ragged.owner]
        rest = np.where(into == 0, 0, integral(piece, into))
        return ragged.total(np.where(passed, of_pieces, 0)) + rest

    def _locate(self, time: FloatArray | float) -> tuple[IntArray, FloatArray]:
        ragged = self.points.ragged
        times = np.broadcast_to(time, ragged.count)
        piece = ragged.last(self.points.time <= np.nan_to_num(times)[ragged.owner])
        return piece, times - self.points.time[piece]

    def _height(self, piece: IntArray | slice, u: FloatArray) -> FloatArray:
        value, decay = self.points.value[piece], self.decay[piece]
        cubic = value + u * (self.slope[piece] + u * (self.bend[piece] + u * self.twist[piece]))
        return np.where(decay == 0, cubic, value * np.exp(-decay * u))

    def _area_into(self, piece: IntArray | slice, u: FloatArray) -> FloatArray:
        value, decay = self.points.value[piece], self.decay[piece]
        higher = self.slope[piece] / 2 + u * (self.bend[piece] / 3 + u * self.twist[piece] / 4)
        return np.where(decay == 0, u * (value + u * higher), -value * np.expm1(-decay * u) / decay)

    def _moment_into(self, piece: IntArray | slice, u: FloatArray) -> FloatArray:
        """Return the moment about the piece's start, plus its area times that start."""
        value, decay, area = self.points.value[piece], self.decay[piece], self._area_into(piece, u)
        at_end = u * self._height(piece, u)
        higher = self.slope[piece] / 3 + u * (self.bend[piece] / 4 + u * self.twist[piece] / 5)
        # By convention a straight piece takes the trapezoid of the products, not their integral.
        own = np.where(self.on_spline[piece], u * u * (value / 2 + u * higher), u * at_end / 2)
        return np.where(decay == 0, own, (area - at_end) / decay) + self.points.time[piece] * area


def make_curves(points: Points, rule: AreaRule, knots: Mask, lambda_z: FloatArray) -> Curves:
    """Join each profile's points by the area rule.

    Past its last point a profile decays with lambda-z, or stays at zero if it has got there.
    """
    value, owner = points.value, points.ragged.owner
    is_last = np.diff(owner, append=-1) != 0
    width = np.where(is_last, np.inf, np.diff(points.time, append=0))
    following = np.roll(value, -1)
    slope = (following - value) / width
    decay, bend, twist = np.zeros((3, len(value)))
    on_spline = np.zeros(len(value), dtype=np.bool_)
    if rule == "linear-up-log-down":
        falls = ~is_last & (following > 0) & (following < value)
        decay[falls] = np.log(value[falls] / following[falls]) / width[falls]
    decay[is_last] = np.where(value[is_last] > 0, lambda_z, 0)
    if rule == "spline" and len(chosen := np.flatnonzero(knots & has_spline(points, knots)[owner])):
        slopes = spline_slopes(owner[chosen], points.time[chosen], value[chosen])
        inner = np.flatnonzero(np.diff(owner[chosen]) == 0)
        piece, left, right = chosen[inner], slopes[inner], slopes[inner + 1]
        bend[piece] = (3 * slope[piece] - 2 * left - right) / width[piece]
        twist[piece] = (left + right - 2 * slope[piece]) / width[piece] ** 2
        slope[piece], on_spline[piece] = left, True
    return Curves(
        points=points,
        width=width,
        decay=decay,
        slope=slope,
        bend=bend,
        twist=twist,
        on_spline=on_spline,
    )


def has_spline(points: Points, knots: Mask) -> Mask:
    return points.ragged.tally(knots) >= FEWEST_KNOTS
