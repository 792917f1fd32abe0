"""The units' profiles as arrays. Time is always the first axis, and the unit the last.

Axes between those two stand for many studies, so that the same code judges and plans.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, Dataset, EstimationError

from ...methods.own_scale import ALLOWANCE
from ..common.rows import compared_rows
from ..common.wording import listing


@attrs.frozen(eq=False, slots=False)
class Product:
    """The per cent that each unit of one product has released at each time. A gap is NaN."""

    times: FloatArray
    released: FloatArray
    names: tuple[str, ...] = ()

    @property
    def units(self) -> int:
        return int(self.released.shape[-1])

    @cached_property
    def mean(self) -> FloatArray:
        return np.asarray(np.nanmean(self.released, axis=-1))

    @cached_property
    def sd(self) -> FloatArray:
        """The SD at each time; NaN where there is only one value."""
        squares = np.nansum((self.released - self.mean[..., None]) ** 2, axis=-1)
        df = (~np.isnan(self.released)).sum(axis=-1) - 1
        return np.asarray(np.sqrt(squares / np.where(df > 0, df, np.nan)))

    @cached_property
    def cv(self) -> FloatArray:
        """The CV in per cent. Values that do not vary have a CV of 0, also around a mean of 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.sd <= ALLOWANCE, 0.0, 100 * self.sd / np.abs(self.mean))

    def at(self, times: FloatArray) -> "Product":
        return Product(times, self.released[np.isin(self.times, times)], self.names)


class Pair(NamedTuple):
    """The test and the reference, at the times that they share."""

    test: Product
    reference: Product

    @property
    def times(self) -> FloatArray:
        return self.test.times


def product_in(data: Dataset, label: str) -> Product:
    """Return a product's values after time zero.

    The units are sorted by their values, so that the order of the rows changes no resample.
    """
    own = data.where((data["treatment"] == label) & (data["time"] > 0))
    own = own.where(~np.isnan(own["dissolved"]))
    times, row = np.unique(own["time"], return_inverse=True)
    names, column = np.unique(own["subject"], return_inverse=True)
    released = np.full((len(times), len(names)), np.nan)
    released[row, column] = own["dissolved"]
    order = np.lexsort(released[::-1]) if len(times) else column
    return Product(times, released[:, order], tuple(names[order].tolist()))


def products_of(comparison: Comparison) -> tuple[Product, Product]:
    """Return the test and the reference, each at its own times."""
    if (data := comparison.dataset) is None or "dissolved" not in data:
        raise EstimationError("f2 needs the data of a dissolution study")
    return product_in(data, comparison.test), product_in(data, comparison.reference)


def pair_of(comparison: Comparison) -> Pair:
    test, reference = comparison.once(products_of)
    if not len(times := np.intersect1d(test.times, reference.times)):
        raise EstimationError("the two products have no time after zero in common")
    return Pair(test.at(times), reference.at(times))


def flaw_of(comparison: Comparison) -> tuple[str, str] | None:
    """Say why the two products' values cannot be judged, if so: as a code, and in words."""
    test, reference = comparison.once(products_of)
    if len(unshared := np.setxor1d(test.times, reference.times)):
        return "different-times", f"only one of the products has values at {minutes(unshared)}"
    for product in (test, reference):
        if len(gaps := np.argwhere(np.isnan(product.released))):
            row, column = gaps[0]
            return "missing-values", _gap(product.names[column], product.times[row])
    data = compared_rows(comparison)
    # A time or a unit without any value is in neither array.
    if empty := data.where((data["time"] > 0) & np.isnan(data["dissolved"])):
        return "missing-values", _gap(empty["subject"][0], empty["time"][0])
    return None


def _gap(unit: str, time: float) -> str:
    return f"unit {unit} has no value at {minutes([time])}"


def minutes(times: Iterable[float]) -> str:
    return f"{listing(f'{time:g}' for time in times)} min"
