"""The start of the curve after an intravenous bolus."""

import attrs
import numpy as np

from ...numerics import FloatArray
from .points import Points
from .ragged import Mask, at

# Samples at time 0 were drawn after the bolus if most reach this share of the next sample. One
# of them may then lie lower, through the assay's error, down to the second share.
AS_HIGH, _NOT_FAR_BELOW = 0.9, 0.5


def with_bolus_start(points: Points, is_bolus: Mask, at_dose: FloatArray) -> Points:
    """Start the curve of each bolus profile at C0.

    C0 lies on the log-linear line through the first two samples; if they do not fall, it is the
    first. `at_dose` is each profile's sample at exactly time 0, or NaN. It is C0 if it was drawn
    after the bolus, and otherwise a pre-dose sample.
    """
    ragged, index = points.ragged, np.arange(len(points.time))
    start, first = ragged.first(points.time >= 0), ragged.first(points.time > 0)
    second = ragged.first((points.time > 0) & (index > first[ragged.owner]))
    (t1, t2), (c1, c2) = ((at(v, first), at(v, second)) for v in (points.time, points.value))
    c0 = np.where((c2 > 0) & (c2 < c1), c1 * (c1 / c2) ** (t1 / (t2 - t1)), c1)
    sampled, level = is_bolus & (at_dose > 0), points.value[start]
    follow_the_bolus = (sampled & (level >= AS_HIGH * c1)).sum() > is_bolus.sum() / 2
    observed = sampled & (level >= (_NOT_FAR_BELOW if follow_the_bolus else 1) * c1)
    extrapolated = is_bolus & ~observed & (first >= 0)
    value, sample, quantified = points.value.copy(), points.sample.copy(), points.quantified.copy()
    value[start[extrapolated]] = c0[extrapolated]
    sample[start[extrapolated]] = -1
    quantified[start[extrapolated]] = False
    predose = np.where(observed, np.nan, points.predose)
    return attrs.evolve(points, value=value, sample=sample, quantified=quantified, predose=predose)
