"""Each value stands in its own cell: no column is copied, sorted, continued or moved."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from ..._rules.model.finding import Doubt, Finding
from ...numerics import FloatArray
from ..thresholds import LIMITS
from .evidence import Evidence, means_by

_Pair = tuple[FloatArray, FloatArray]
_CLOSE_FIT = 1  # Fisher's z of a correlation of 0.76.


def copied_metric(data: Evidence) -> Iterator[Doubt]:
    """Doubt an area that is a level's column once more. Two areas may well be equal."""
    for area, peak in data.areas_and_peaks():
        first, second = data.values[area], data.values[peak]
        if 2 * (first == second).sum() > (~np.isnan(first + second)).sum() > 1:
            message = f"{area} and {peak} have the same values, as if one column was copied."
            yield Doubt("same-metrics", message, place=data.study.data.place(role=peak))
            return


def proportional_metrics(data: Evidence) -> Iterator[Finding]:
    """Warn of an area that is one multiple of its peak. Simulated data often are, so no doubt."""
    for area, peak in data.areas_and_peaks()[:1]:
        gap = data.logs[area] - data.logs[peak]
        gap = gap[~np.isnan(gap)]
        if len(gap) > LIMITS.fewest_sorted and gap.any() and gap.std() < LIMITS.lowest_shape_cv:
            yield Finding(
                "proportional-metrics",
                "warning",
                f"{area} is {np.exp(gap.mean()):.3g} times {peak} in every row. Measured profiles "
                "differ in shape, so one of the two was computed, and its result shows nothing.",
            )


def sorted_alone(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that follow the rows' order, as after sorting or dragging one column."""
    rows, is_crossover = data.study.rows, data.study.layout.periods > 1
    in_order, in_file = np.lexsort((rows.period, rows.subject)), np.arange(len(rows.subject))
    # Rows that were sorted whole no longer have their subjects in order.
    orders = [in_order, *([in_file] if (np.diff(rows.subject) < 0).mean() < 0.2 else [])]
    for labels in (rows.treatment, rows.period) if is_crossover else ():
        orders += [in_order[labels[in_order] == label] for label in np.unique(labels)]
    for name, values in data.values.items():
        if any(_is_sorted(values[order]) for order in orders):
            message = f"The values of {name} stand in order of size, as if it was sorted alone."
            yield Doubt("sorted-values", message, about=name, metric=name)
        elif series := max((order[_series(values[order])].tolist() for order in orders), key=len):
            message = f"{name} changes by one step over {data.labels(series)}, as if filled in."
            yield Doubt("series-of-values", message, about=name, metric=name)
        elif _are_evenly_spaced(values):
            message = f"The values of {name} are evenly spaced, as ranks or row numbers are."
            yield Doubt("series-of-values", message, about=name, metric=name)


def _is_sorted(values: FloatArray) -> bool:
    known = values[~np.isnan(values)]
    counts = [np.count_nonzero(order(known[1:], known[:-1])) for order in (np.less, np.greater)]
    return bool(min(counts) == 0 and max(counts) >= LIMITS.fewest_sorted)


def _are_evenly_spaced(values: FloatArray) -> bool:
    """Say whether most values lie one step above the next smaller. Rounding gives more ties."""
    steps = np.diff(np.sort(values[~np.isnan(values)]))
    if len(steps) < 2 * LIMITS.fewest_sorted or not (usual := np.median(steps)):
        return False
    return bool(np.mean(np.abs(steps - usual) < 1e-6 * usual) > LIMITS.evenly_spaced)


def _series(values: FloatArray) -> slice:
    """Return the first run of values that rise or fall by one step."""
    steps, length = values[1:] - values[:-1], LIMITS.fewest_in_series
    is_same = np.abs(steps[1:] - steps[:-1]) < 1e-6 * np.abs(steps[1:])
    start = is_same.tobytes().find(b"\1" * (length - 2))
    return slice(0) if start < 0 else slice(start, start + length)


def shifted_metric(data: Evidence) -> Iterator[Doubt]:
    """Doubt a metric that fits another's values of the next row better than those of its own."""
    count = len(data.study.rows.subject)
    for one, other in combinations(data.logs, 2):
        # A deleted cell moves only the rows below it.
        for start in (0, count // 2, 2 * count // 3, 3 * count // 4):
            first, second = data.logs[one][start:], data.logs[other][start:]
            if _fits_better((first, second), _shifts(first, second)):
                message = f"{other} fits {one} of the neighbouring row better than that of its own."
                yield Doubt("shifted-values", message + " Cells may have moved, or been swapped.")
                return


def shifted_period(data: Evidence) -> Iterator[Doubt]:
    """Doubt a period whose values fit other subjects: the next ones, or those in another order."""
    rows = data.study.rows
    levels = np.mean([*data.centred.values()], axis=0)
    for period in np.unique(rows.period)[1:].tolist():
        is_own = rows.period == period
        subjects, own = rows.subject[is_own], levels[is_own]
        others = means_by(rows.subject, np.where(is_own, np.nan, levels))[subjects]
        names = (rows.subject_names[code] for code in subjects)
        if _fits_better((own, others), _other_orders(own, others, names)):
            yield Doubt(
                "shifted-values",
                f"The values of period {period} fit other subjects better than their own, as if "
                "they were pasted in another order.",
            )
            return


def _other_orders(own: FloatArray, others: FloatArray, names: Iterable[str]) -> Iterator[_Pair]:
    """Yield the pairs that result from a shift, from sorting subjects as text, or a reversal."""
    yield from _shifts(own, others)
    as_text = np.argsort(list(names))
    yield from ((own, others[as_text]), (own[as_text], others), (own, others[::-1]))


def _shifts(first: FloatArray, second: FloatArray) -> list[_Pair]:
    return [(first[1:], second[:-1]), (first[:-1], second[1:])]


def _fits_better(given: _Pair, others: Iterable[_Pair]) -> bool:
    if (own := _fisher_z(given)) > _CLOSE_FIT:
        return False
    best = max(map(_fisher_z, others))
    return bool(best > _CLOSE_FIT and (best - own) * np.sqrt(len(given[0]) / 2) > LIMITS.shift_z)


def _fisher_z(pair: _Pair) -> float:
    known = ~np.isnan(pair[0] + pair[1])
    if (count := np.count_nonzero(known)) <= LIMITS.fewest_sorted:
        return 0.0
    first, second = (own - own.sum() / count for own in (pair[0][known], pair[1][known]))
    return float(np.arctanh(min(first @ second / np.sqrt(first @ first * (second @ second)), 1)))
