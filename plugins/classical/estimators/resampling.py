"""What the permutation test and the bootstrap share."""

from bisect import bisect_right
from collections.abc import Callable

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, Values

from ...methods.parameters import between
from .shift import TIE, ShiftEstimate, ShiftInterval

RESAMPLES = between(998, 1_000_001, "Fewer leave the verdict to chance; more take too long.")
SEED = attrs.validators.ge(0)

_VALUES_PER_BATCH = 500_000


@attrs.frozen(eq=False, kw_only=True)
class ResampledEstimate(ShiftEstimate):
    """An estimate whose tests come from resamples.

    Each resample is as extreme as the study at one shift, its crossing, and more so beyond.

    So p-values are counts of crossings, and the interval is a pair of them. `crossings` rise.
    `outcomes` also counts the study itself and its copies, which are as extreme at any shift.
    `exact` says that they are all the possible ones.
    """

    crossings: FloatArray
    outcomes: int
    exact: bool = False

    def shift_p_values(self, lower: Values, upper: Values) -> tuple[Values, Values]:
        beyond_lower = np.searchsorted(self.crossings, lower + TIE)
        beyond_upper = len(self.crossings) - np.searchsorted(self.crossings, upper - TIE)
        return self._share(int(beyond_lower)), self._share(int(beyond_upper))

    def shift_interval(self, alpha: float) -> ShiftInterval:
        rejected = bisect_right(range(len(self.crossings)), alpha, key=self._share)
        if not rejected:
            return ShiftInterval(-np.inf, np.inf)
        lower, upper = self.crossings[rejected - 1], self.crossings[-rejected]
        below, above = self.shift_p_values(lower - 2 * TIE, upper + 2 * TIE)
        return ShiftInterval(lower, upper, float(1 - below - above) if self.exact else None)

    def _share(self, crossed: int) -> float:
        return (self.outcomes - len(self.crossings) + crossed) / self.outcomes


def in_batches(draw: Callable[[int], FloatArray], resamples: int, subjects: int) -> FloatArray:
    """Return the results of so many resamples, drawn a few at a time to bound the memory."""
    size = max(_VALUES_PER_BATCH // subjects, 1)
    return np.concatenate([draw(min(size, resamples - done)) for done in range(0, resamples, size)])
