"""The terminal line: least squares of the log concentration on time."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._rules.model.dataset import Mask
from ...._rules.model.nca_settings import NcaSettings
from ....numerics import FloatArray, IntArray
from .points import Points, at

# As in Phoenix WinNonlin: a fit with more points wins if it is this close to the best.
_NEAR_BEST = 1e-4
# A slope whose whole fall is below this share is rounding error on a level tail.
_LEVEL = 1e-12


@attrs.frozen(eq=False)
class Fits:
    """The lines through each candidate point and all the later candidates of its profile."""

    size: IntArray
    slope: FloatArray
    intercept: FloatArray
    r2_adjusted: FloatArray


@attrs.frozen(eq=False, kw_only=True)
class Terminal:
    """Each profile's terminal line; NaN with a `reason` if it has none. `used` is by point.

    `starts_early` marks a range given by hand that has a point before the decline starts.
    """

    lambda_z: FloatArray
    intercept: FloatArray
    r2_adjusted: FloatArray
    reason: NDArray[Any]
    used: Mask
    starts_early: Mask


def fit_tails(points: Points, candidates: Mask) -> Fits:
    """Fit a line to every tail of every profile, by Welford's updates from the last point back."""
    fits = Fits(np.zeros(len(candidates), np.intp), *np.full((3, len(candidates)), np.nan))
    mean_t, mean_y, tt, ty, yy = np.zeros((5, points.ragged.count))
    for size, (own, point) in enumerate(_backwards(points, candidates), 1):
        t, y = points.time[point], np.log(points.value[point])
        dt, dy = t - mean_t[own], y - mean_y[own]
        mean_t[own] += dt / size
        mean_y[own] += dy / size
        weight = (size - 1) / size
        tt[own] += weight * dt * dt
        ty[own] += weight * dt * dy
        yy[own] += weight * dy * dy
        fits.size[point] = size
        if size > 2:
            own_tt, own_ty = tt[own], ty[own]
            slope = np.where(np.abs(own_ty) > _LEVEL * np.sqrt(own_tt), own_ty / own_tt, 0)
            fits.slope[point], fits.intercept[point] = slope, mean_y[own] - slope * mean_t[own]
            fits.r2_adjusted[point] = 1 - (1 - slope * own_ty / yy[own]) * (size - 1) / (size - 2)
    return fits


def _backwards(points: Points, candidates: Mask) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield the profiles' last candidate points, then their last but one, and so on."""
    positions, counts = np.flatnonzero(candidates), points.ragged.tally(candidates)
    ends, own = np.cumsum(counts), np.flatnonzero(counts)
    for step in range(1, counts.max() + 1):
        own = own[counts[own] >= step]
        yield own, positions[ends[own] - step]


def fit_terminal(
    points: Points, after: FloatArray, ranges: FloatArray, settings: NcaSettings
) -> Terminal:
    """Choose each profile's terminal line.

    Its points are later than the time `after`. `ranges` holds the start and the end that were
    given for each profile, or NaN.
    """
    ragged, owner, fewest = points.ragged, points.ragged.owner, settings.lambda_z_points
    is_given = ~np.isnan(ranges[0])
    start, end = ranges[:, owner]
    # By either time, so that a range to 24 h holds the sample that was taken at 24.02 h.
    in_range = np.fmax(points.time, points.nominal) >= start
    in_range &= np.fmin(points.time, points.nominal) <= end
    candidates = points.quantified & np.where(is_given[owner], in_range, points.time > after[owner])
    fits, counts = fit_tails(points, candidates), ragged.tally(candidates)
    by_rule = fits.size >= fewest if settings.lambda_z == "best-fit" else fits.size == fewest
    allowed = np.where(is_given[owner], fits.size == counts[owner], by_rule) & (fits.slope < 0)
    best = ragged.largest(fits.r2_adjusted, allowed)
    first = ragged.first(allowed & (fits.r2_adjusted > best[owner] - _NEAR_BEST))
    lowest = -np.inf if settings.lambda_z_min_r2 is None else settings.lambda_z_min_r2
    is_poor = at(fits.r2_adjusted, first) < lowest
    first[is_poor] = -1
    reason = np.full(ragged.count, "the terminal concentrations do not fall", dtype=object)
    reason[is_poor] = f"the terminal line has an adjusted R-squared below {lowest:g}"
    reason[~is_given & (counts < fewest)] = f"fewer than {fewest} quantifiable points follow Cmax"
    reason[is_given & (counts < 3)] = "the range given has fewer than 3 quantifiable points"
    return Terminal(
        lambda_z=-at(fits.slope, first),
        intercept=at(fits.intercept, first),
        r2_adjusted=at(fits.r2_adjusted, first),
        reason=reason,
        used=candidates & (first[owner] >= 0) & (np.arange(len(owner)) >= first[owner]),
        starts_early=ragged.tally(candidates & (points.time <= after[owner])) > 0,
    )
