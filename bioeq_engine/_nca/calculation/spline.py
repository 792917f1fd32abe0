"""The slopes of not-a-knot cubic splines, for all profiles in one banded system."""

import numpy as np

from ...numerics import FloatArray, IntArray

FEWEST_KNOTS = 4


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
