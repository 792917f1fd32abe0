"""Profiles of any length in flat arrays, so that each step runs once for all of them."""

import attrs
import numpy as np
from numpy.typing import NDArray

from ....numerics import FloatArray, IntArray

Mask = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Ragged:
    """The grouping of items into profiles. `owner` is each item's profile, in rising order."""

    owner: IntArray
    count: int

    def first(self, where: Mask) -> IntArray:
        """Return the position of each profile's first such item, or -1."""
        return self._placed(self._leading(where.nonzero()[0]))

    def last(self, where: Mask) -> IntArray:
        return self._placed(self._leading(where.nonzero()[0][::-1]))

    def _leading(self, items: IntArray) -> IntArray:
        """Keep each item whose profile is another than that of the item before."""
        owners = self.owner[items]
        is_new = np.ones(len(items), dtype=np.bool_)
        is_new[1:] = owners[1:] != owners[:-1]
        return items[is_new]

    def total(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.owner, values, self.count).astype(np.float64)

    def tally(self, where: Mask) -> IntArray:
        return np.bincount(self.owner[where], minlength=self.count)

    def largest(self, values: FloatArray, where: Mask) -> FloatArray:
        """Return each profile's largest value among these items; NaN if it has none."""
        result = np.full(self.count, -np.inf)
        np.maximum.at(result, self.owner[where], values[where])
        return np.where(result == -np.inf, np.nan, result)

    def smallest(self, values: FloatArray, where: Mask) -> FloatArray:
        return -self.largest(-values, where)

    def _placed(self, items: IntArray) -> IntArray:
        positions = np.full(self.count, -1)
        positions[self.owner[items]] = items
        return positions


def at(values: FloatArray, positions: IntArray) -> FloatArray:
    """Pick values by position, with NaN where the position is -1."""
    if not len(values):
        return np.full(len(positions), np.nan)
    return np.where(positions >= 0, values[positions], np.nan)
