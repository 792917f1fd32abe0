"""The Mahalanobis distance between two profiles, with Tsong's interval and the T2EQ test."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import EstimationError

from .profiles import Pair

# A covariance matrix is singular if its smallest eigenvalue is this share of its largest, or less.
_SINGULAR = 1e-10


class Distance(NamedTuple):
    """The distance with Tsong's interval, the distance of the margin, and T2EQ's p-value."""

    distance: float
    lower: float
    upper: float
    limit: float
    p: float


def distance_of(pair: Pair, margin: float, alpha: float) -> Distance:
    """Compare one study's profiles at all their times, with a margin in points at each."""
    points, units = len(pair.times), pair.test.units + pair.reference.units
    deviations = np.hstack([each.released - each.mean[:, None] for each in pair])
    variances, axes = np.linalg.eigh(deviations @ deviations.T / (units - 2))
    if variances[0] <= _SINGULAR * variances[-1]:
        raise EstimationError(
            "the Mahalanobis distance does not exist, since the covariance matrix is singular: "
            "the units do not vary at some time, or there are too few of them"
        )

    def length(gaps: FloatArray) -> float:
        return float(np.sqrt(((gaps @ axes) ** 2 / variances).sum()))

    distance, limit = length(pair.test.mean - pair.reference.mean), length(np.full(points, margin))
    weight, df = pair.test.units * pair.reference.units / units, units - points - 1
    scale = weight * df / ((units - 2) * points)
    reach = float(np.sqrt(special.fdtri(points, df, 1 - 2 * alpha) / scale))
    p = float(special.ncfdtr(points, df, weight * limit**2, scale * distance**2))
    return Distance(distance, max(distance - reach, 0), distance + reach, limit, p)
