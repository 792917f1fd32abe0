"""The values vary as measured ones do. None is copied, filled in, sorted or transformed."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy import special

from ..._base.wording import listing
from ..._rules.model.finding import Doubt
from ..._rules.model.metrics import quantity_of
from ...numerics import FloatArray, IntArray, percent
from .evidence import LIMITS, Evidence, means_by

_SD_FROM_MEDIAN = 1.4826  # For a normal law, from the median distance to the middle.
_NOISE = 1e-9  # A smaller gap comes from arithmetic.
_EVEN = 1.35
# Values crowd more than a normal law of their logs says, within a subject and in a subgroup.
_CROWDING = 3


def _is_area(metric: str) -> bool:
    return quantity_of(metric) == "area"


def copied_metric(data: Evidence) -> Iterator[Doubt]:
    """Doubt an area that is a level's column once more. Two areas may well be equal."""
    for (one, first), (other, second) in combinations(data.values.items(), 2):
        both = ~np.isnan(first + second)
        are_unlike = _is_area(one) != _is_area(other)
        if are_unlike and 2 * (first == second).sum() > both.sum() > 1:
            message = f"{one} and {other} have the same values, as if one column was copied."
            yield Doubt("same-metrics", message, place=data.study.data.place(role=other))
            return


def repeated_values(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that recur more often than their precision explains."""
    chances = {name: _chances_of_a_tie(values) for name, values in data.values.items()}
    found: set[int] = set()
    metrics: dict[str, None] = {}
    for names in dict.fromkeys([tuple(chances), *((name,) for name in chances)]):
        table = np.column_stack([data.values[name] for name in names])
        rows = np.flatnonzero(~np.isnan(table).any(axis=1))
        rows = rows[np.lexsort(table[rows].T)]
        if not len(later := rows[1:][(table[rows[1:]] == table[rows[:-1]]).all(axis=1)]):
            continue
        # Many values may recur once, or one value often.
        _, first, counts = np.unique(table[later], axis=0, return_index=True, return_counts=True)
        usual = _together({name: chances[name][rows].mean() for name in names})
        own = _together({name: chances[name][later[first[counts.argmax()]]] for name in names})
        of_many = special.pdtrc(len(later) - 1, len(rows) ** 2 / 2 * usual)
        of_one = len(rows) * special.pdtrc(counts.max() - 1, len(rows) * max(own, usual / 2))
        if min(of_many, of_one) < LIMITS.chance:
            found.update(later.tolist())
            metrics |= dict.fromkeys(names)
    if copies := sorted(found):
        yield Doubt(
            "repeated-values",
            f"Other rows' values of {listing(metrics)} recur exactly for {data.labels(copies)}, "
            "more often than rounding explains. They may have been pasted or filled in.",
            "without the rows that repeat others",
            {"exclusions": [data.exclusion(row) for row in copies]},
            computable=False,
            subjects=data.subjects(copies),
        )


def _together(chances: dict[str, float]) -> float:
    """Return the chance of a tie in all metrics. Areas are nearly one figure, as are levels."""
    areas = [chance for name, chance in chances.items() if _is_area(name)]
    levels = [chance for name, chance in chances.items() if not _is_area(name)]
    return min(areas, default=1) * min(levels, default=1)


def _chances_of_a_tie(values: FloatArray) -> FloatArray:
    """Return, for each value, how often another measured one would equal it.

    Digits do not show the precision once values are rescaled. But rounding is never finer for
    larger values, so a value's step is at most the smallest gap from there upwards.
    """
    distinct = np.unique(values[~np.isnan(values)])
    distinct = distinct[np.diff(distinct, prepend=0) > _NOISE * distinct]
    if len(distinct) < 3:
        return np.ones_like(values)
    gaps = np.minimum.accumulate(np.diff(distinct)[::-1])[::-1]
    step = gaps[np.searchsorted(distinct, values).clip(max=len(gaps) - 1)] / values
    logs = np.log(values)
    z = (logs - np.nanmean(logs)) / (sd := np.nanstd(logs))
    return np.asarray(
        np.minimum(1, _CROWDING * step * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / sd)
    )


def logarithms(data: Evidence) -> Iterator[Doubt]:
    """Doubt small values that vary as logarithms do: little, and all metrics by the same amount."""
    if any(data.study.metric(name).is_logged for name in data.values):
        return
    by_size = sorted(data.values.values(), key=np.nanmedian)
    low, high = (float(np.nanmedian(values)) for values in (by_size[0], by_size[-1]))
    spread = max(float(np.nanstd(logs)) for logs in data.logs.values())
    if data.samples or len(by_size) == 1:  # One metric may be small by its unit alone.
        is_like = low < LIMITS.largest_log and spread < LIMITS.log_cv / 2
    else:
        # A measured area varies more than its peak, in proportion to its size.
        is_even = np.nanstd(by_size[-1]) / np.nanstd(by_size[0]) < min(_EVEN, high / low / _EVEN)
        is_narrow = high < LIMITS.log_ratio * low and spread < LIMITS.log_cv
        is_like = high < LIMITS.largest_log and bool(is_even or is_narrow)
    # As logarithms, they must not vary more than any drug does.
    if is_like and np.nanstd(by_size[0 if data.samples else -1]) < LIMITS.largest_log_sd:
        scale = "ln" if high > np.log(100) else "log10"
        yield Doubt(
            "logarithms",
            f"The values of {listing(data.values)} are small, and vary as logarithms do.",
            f"as logarithms ({scale})",
            {} if data.samples else {"reading": {"log_scale": scale}},
        )


def shifted_metric(data: Evidence) -> Iterator[Doubt]:
    """Doubt a metric that fits another's values of the next row better than those of its own."""
    # A deleted cell moves only the rows below it.
    starts = (0, len(data.study.rows.subject) // 2)
    for (one, other), start in product(combinations(data.logs, 2), starts):
        first, second = data.logs[one][start:], data.logs[other][start:]
        own = _fisher_z(first, second)
        beside = max(_fisher_z(first[1:], second[:-1]), _fisher_z(first[:-1], second[1:]))
        if beside > 1 and (beside - own) * np.sqrt(len(first) / 2) > LIMITS.shift_z:
            message = f"{other} fits {one} of the neighbouring row better than that of its own row."
            yield Doubt("shifted-values", message + " Cells may have moved, or been swapped.")
            return


def _fisher_z(first: FloatArray, second: FloatArray) -> float:
    both = ~np.isnan(first + second)
    if both.sum() <= LIMITS.fewest_sorted:
        return 0.0
    return float(np.arctanh(np.corrcoef(first[both], second[both])[0, 1]))


def too_exact(data: Evidence) -> Iterator[Doubt]:
    """Doubt a metric that varies less than any assay does."""
    for name in data.logs:
        residuals, df = _residuals(data, name)
        if (
            df >= LIMITS.fewest_df
            and (sd := np.sqrt(np.nansum(residuals**2) / df)) < LIMITS.lowest_cv
        ):
            yield Doubt(
                "too-little-variation",
                f"{name} varies by only {percent(sd, 1)} between like measurements, which is less "
                "than an assay does. The values may have been computed from each other.",
                about=name,
                metric=name,
            )


def sorted_alone(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that follow the subjects' numbers, as after sorting one column."""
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


def _is_sorted(values: FloatArray) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    steps = steps[steps != 0]
    return bool(abs(np.sign(steps).sum()) == len(steps) >= LIMITS.fewest_sorted)


def slipped_values(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that are off by about a power of ten, from their subject's and from all."""
    found = [(row, name) for name in data.logs for row in _far_off(data, name).tolist()]
    if rows := list(dict.fromkeys(row for row, _ in found)):
        yield Doubt(
            "value-far-off",
            f"{listing(dict.fromkeys(name for _, name in found))} of {data.labels(rows)} is over "
            f"{LIMITS.slip_factor} times higher or lower than the other values suggest. Check the "
            "decimal mark and the unit. If the value is true, accept it: agencies seldom allow "
            "an exclusion for its size alone.",
            f"without {'that value' if len(found) == 1 else 'those values'}",
            {"exclusions": [data.exclusion(row, metric=name) for row, name in found]},
            subjects=data.subjects(rows),
        )


def _far_off(data: Evidence, name: str) -> IntArray:
    subject, off = data.study.rows.subject, data.logs[name] - data.middle_of_treatment(name)
    gap, known = off, ~np.isnan(off)
    if data.study.layout.periods > 1:  # Beside their own other values, poor metabolisers are usual.
        others = np.bincount(subject, known)[subject] - 1
        gap = off - (np.bincount(subject, np.nan_to_num(off))[subject] - off) / others
    if np.isfinite(gap).sum() <= 2 * LIMITS.fewest_df:
        return np.empty(0, np.intp)
    own, total = (_SD_FROM_MEDIAN * np.median(np.abs(x[np.isfinite(x)])) for x in (gap, off))
    is_far = np.isfinite(gap) & (np.abs(gap) > max(np.log(LIMITS.slip_factor), LIMITS.slip_z * own))
    # Of a subject's values, the one furthest from everyone's is at fault.
    furthest = np.zeros(len(data.study.subjects))
    np.fmax.at(furthest, subject, np.abs(off))
    is_outside = (np.abs(off) == furthest[subject]) & (np.abs(off) > LIMITS.slip_z_of_all * total)
    return np.flatnonzero(is_far & is_outside)


def _residuals(data: Evidence, name: str) -> tuple[FloatArray, int]:
    """Return the logs less the effects of subjects and of the design's cells, and their df."""
    rows, logs = data.study.rows, data.logs[name]
    cell: IntArray = rows.sequence * (rows.period.max() + 1) + rows.period
    known = ~np.isnan(logs)
    df = int(known.sum()) - len(np.unique(cell[known]))
    if data.study.layout.periods > 1:
        logs = logs - means_by(rows.subject, logs)[rows.subject]
        df -= len(np.unique(rows.subject[known])) - len(np.unique(rows.sequence[known]))
    return logs - means_by(cell, logs)[cell], df
