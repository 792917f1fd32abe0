"""What a verdict on dissolution takes for granted, tested on the values. The bounds are ours."""

from collections.abc import Iterable, Iterator
from itertools import chain, combinations

import numpy as np

from bioeq_engine.plugin import Assumption, Dataset, Doubt, Finding, JudgedPart, advice

from ..common.wording import listing
from .profiles import Product, product_in

# Fractions of the label claim stay under this.
_LARGEST_FRACTION = 1.5
# Times without a unit may be hours if they start before the first of these, and end by the second.
_EARLIEST_MINUTE, _LATEST_HOUR = 5, 24
# A mean that falls by more points than this is no noise of the assay.
_LARGEST_FALL = 5
# If nothing is released beyond this, the values may be amounts.
_LOW_RELEASE = 50
# Two units are copies if chance would give one such pair in fewer studies than this.
_RARE = 0.001
_FEWEST_TIMES = 3
# Two blocks are copies if they share so many different units: one run of the apparatus.
_UNITS_IN_A_RUN = 6


def _products(data: Dataset) -> dict[str, Product]:
    labels = sorted(set(data["treatment"].tolist()))
    return {label: own for label in labels if (own := product_in(data, label)).released.size}


def assumptions_of(data: Dataset) -> Iterator[Assumption]:
    products = _products(data)
    yield Assumption("values in per cent of the label claim", _fractions(data, products))
    if not data.unit("time"):
        yield Assumption("times in minutes", _hours(data))
    if not any(map(_fall, products.values())):
        yield Assumption("cumulative values")
    copies = _copies(products)
    if (doubt := _pasted(data, products, copies)) or not copies:
        yield Assumption("no unit is a copy of another", doubt)


def _fractions(data: Dataset, products: dict[str, Product]) -> Doubt | None:
    low = [name for name, own in products.items() if np.nanmax(own.released) <= _LARGEST_FRACTION]
    if not low:
        return None
    message = (
        f"No value of {listing(low)} is above {_LARGEST_FRACTION:g}, as if they were fractions. f2 "
        "needs per cent: any two profiles of fractions would be similar."
    )
    return Doubt("fractions", message, place=data.place(role="dissolved"))


def _hours(data: Dataset) -> Doubt | None:
    times = data["time"][data["time"] > 0]
    if not (times.size and times.min() < _EARLIEST_MINUTE and times.max() <= _LATEST_HOUR):
        return None
    message = f"The times run from {times.min():g} to {times.max():g}, as hours would."
    settings = {"reading": {"time_unit": "h"}}
    return Doubt("time-unit", message, "in hours", settings, place=data.place(role="time"))


def _fall(product: Product) -> str | None:
    """Say how far the mean falls below an earlier one, if that is more than noise."""
    falls = np.maximum.accumulate(product.mean) - product.mean
    at = falls.argmax()
    words = f"{falls[at]:.1f} points by {product.times[at]:g} min"
    return words if falls[at] > _LARGEST_FALL else None


def _copies(products: dict[str, Product]) -> list[list[str]]:
    """Return the groups of units that agree at every time, unless coarse values explain that."""
    groups: dict[bytes, list[str]] = {}
    chances = []
    for own in products.values():
        for name, values in zip(own.names, own.released.T, strict=True):
            groups.setdefault(values.tobytes(), []).append(name)
        distinct = np.unique(own.released, axis=1)
        ties = (distinct[:, :, None] == distinct[:, None, :]).mean(axis=(1, 2))
        chances.append(ties.prod() * own.units**2 / 2 if len(ties) >= _FEWEST_TIMES else np.inf)
    found = sorted(sorted(names) for names in groups.values() if len(names) > 1)
    # Coarse values make a stray pair. They do not make a pair of every unit.
    is_wholesale = sum(map(len, found)) >= min((own.units for own in products.values()), default=0)
    return found if is_wholesale or sum(chances) < _RARE else []


def _pasted(data: Dataset, products: dict[str, Product], copies: list[list[str]]) -> Doubt | None:
    """Doubt a product of which every unit has one twin, as if a block was pasted twice."""
    twins = set(chain(*(names for names in copies if len(names) == 2)))
    if not (pasted := [name for name, own in products.items() if twins.issuperset(own.names)]):
        return None
    message = (
        f"Every unit of {listing(pasted)} has the same values as one other unit, such as "
        f"{listing(copies[0])}. A block may have been pasted twice."
    )
    rows = np.isin(data["subject"], copies[0])
    return Doubt("copied-block", message, subjects=tuple(sorted(twins)), place=data.place(rows))


def copied_blocks(named: Iterable[tuple[str, Dataset]]) -> Iterator[Finding]:
    """Warn of a block whose values return in another comparison, as if a sheet was copied.

    Each of the `named` data sets is checked alone elsewhere. They may share their reference.
    """
    blocks: dict[frozenset[str], tuple[str, set[bytes]]] = {}
    together = []
    for where, data in named:
        products = _products(data)
        together.append({frozenset(own.names) for own in products.values()})
        for label, own in products.items():
            units = {own.times.tobytes() + values.tobytes() for values in own.released.T}
            blocks.setdefault(frozenset(own.names), (f"{label} ({where})", units))
    for one, other in combinations(blocks, 2):
        shared = len(blocks[one][1] & blocks[other][1])
        if shared >= _UNITS_IN_A_RUN and not any({one, other} <= each for each in together):
            message = (
                f"{shared} units of {blocks[one][0]} have the same values as units of "
                f"{blocks[other][0]}. Check that no block was copied in place of another."
            )
            subjects = tuple(sorted(one | other))
            yield Finding("copied-units", "warning", message, subjects=subjects)


def warnings(part: JudgedPart) -> Iterator[Finding]:
    """Warn of what looks wrong, but may be true. No value is altered."""
    products, scope = _products(part.data), part.assessments[0].result.scope
    copies = _copies(products)
    if copies and not _pasted(part.data, products, copies):
        groups = "; ".join(map(listing, copies))
        message = f"These units have the same value at every time: {groups}. Check for copies."
        subjects = tuple(chain(*copies))
        yield Finding("copied-units", "warning", message, scope=scope, subjects=subjects)
    for name, own in products.items():
        if fall := _fall(own):
            message = (
                f"The mean of {name} falls by {fall}. Check that the values are cumulative, and "
                "corrected for the volume withdrawn."
            )
            yield Finding("falling-profile", "warning", message, scope=scope)
    if (highest := max((own.mean.max() for own in products.values()), default=100)) < _LOW_RELEASE:
        message = f"The highest mean is {highest:.1f}." + advice(
            " If the values are amounts, convert them to per cent of the label claim: small "
            "numbers make any two profiles look similar.",
            instead=" Small numbers make any two profiles look similar.",
        )
        yield Finding("low-values", "warning", message, scope=scope)
