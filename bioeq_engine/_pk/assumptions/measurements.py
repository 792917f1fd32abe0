"""The values vary as measured ones do. None is repeated, transformed or far off."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._base.problems import advice
from ..._base.wording import listing
from ..._rules.model.finding import Doubt
from ...numerics import FloatArray, IntArray, percent
from ..thresholds import LIMITS
from .evidence import Evidence, is_area, means_by, robust_sd, rounding_steps

_EVEN = 1.35
# Values crowd more than a normal law of their logs says, within a subject and in a subgroup.
_CROWDING = 3
# Neighbouring rows are often one subject's, and so tie more often than any two.
_ALIKE = 4


def repeated_values(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that recur more often than their precision explains."""
    known = [values[~np.isnan(values)] for values in data.values.values()]
    if all(len(np.unique(values)) == len(values) for values in known):
        return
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
        # Filling down repeats the row above, and few pairs of rows are neighbours.
        beside = np.flatnonzero((table[1:] == table[:-1]).all(axis=1))
        of_next = special.pdtrc(max(len(beside) - 1, 0), len(rows) * usual * _ALIKE ** len(names))
        if min(of_many, of_one, of_next if len(beside) else 1) < LIMITS.chance:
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
    areas = [chance for name, chance in chances.items() if is_area(name)]
    levels = [chance for name, chance in chances.items() if not is_area(name)]
    return min(areas, default=1) * min(levels, default=1)


def _chances_of_a_tie(values: FloatArray) -> FloatArray:
    """Return, for each value, how often another measured one would equal it."""
    if np.isinf(step := rounding_steps(values)).all():
        return np.ones_like(values)
    logs = np.log(values)
    z = (logs - np.nanmean(logs)) / (sd := np.nanstd(logs))
    return np.asarray(
        np.minimum(1, _CROWDING * step * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / sd)
    )


def logarithms(data: Evidence) -> Iterator[Doubt]:
    """Doubt small values that vary as logarithms do: little, and all metrics by the same amount."""
    if any(data.study.metric(name).is_logged for name in data.values):
        return
    if all(np.nanmin(values) >= LIMITS.largest_log for values in data.values.values()):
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


def slipped_values(data: Evidence) -> Iterator[Doubt]:
    """Doubt values that are far from their subject's and from all, or from their row's."""
    found = [(row, name) for name in data.logs for row in _far_off(data, name).tolist()]
    if not (found or data.study.has_values("tlast")):  # Else an NCA has judged each profile.
        found = list(_off_their_peaks(data))
    if rows := list(dict.fromkeys(row for row, _ in found)):
        yield Doubt(
            "value-far-off",
            f"{listing(dict.fromkeys(name for _, name in found))} of {data.labels(rows)} is "
            "several times higher or lower than the other values suggest."
            + advice(
                " Check its digits, decimal mark and unit. If the value is true, accept it: "
                "agencies seldom allow an exclusion for its size alone."
            ),
            f"without {'that value' if len(found) == 1 else 'those values'}",
            {"exclusions": [data.exclusion(row, metric=name) for row, name in found]},
            subjects=data.subjects(rows),
        )


def _off_their_peaks(data: Evidence) -> Iterator[tuple[int, str]]:
    """Yield the rows whose area and peak do not fit, each with the more unusual of the two.

    A poor metaboliser's area is large for its peak in every period, and so does not count.
    """
    for pair in data.areas_and_peaks()[:1]:
        area, peak = (data.centred[name] for name in pair)
        gap = data.beside_own(shape := area - peak)
        if np.isfinite(gap).sum() > 2 * LIMITS.fewest_df:
            limit = max(np.log(LIMITS.shape_factor), LIMITS.shape_z * robust_sd(shape))
            for row in np.flatnonzero(np.minimum(np.abs(gap), np.abs(shape)) > limit).tolist():
                yield row, pair[int(abs(peak[row]) > abs(area[row]))]


def _far_off(data: Evidence, name: str) -> IntArray:
    subject, off = data.study.rows.subject, data.centred[name]
    # Beside their own other values, poor metabolisers are usual.
    gap = data.beside_own(off) if data.study.layout.periods > 1 else off
    if np.isfinite(gap).sum() <= 2 * LIMITS.fewest_df:
        return np.empty(0, np.intp)
    own, total = robust_sd(gap), robust_sd(off)
    is_far = np.isfinite(gap) & (np.abs(gap) > max(np.log(LIMITS.slip_factor), LIMITS.slip_z * own))
    # Of a subject's values, the one furthest from everyone's is at fault.
    furthest = np.zeros(len(data.study.subjects))
    np.fmax.at(furthest, subject, np.abs(off))
    is_outside = (np.abs(off) == furthest[subject]) & (np.abs(off) > LIMITS.slip_z_of_all * total)
    if data.study.layout.periods == 1 and len(data.logs) > 1:
        # A poor metaboliser is high in every metric, and a slip is in one, or larger still.
        every = np.array([*data.centred.values()])
        is_high = every.min(axis=0) > np.log(LIMITS.level_factor)
        is_far &= ~(is_high & (off < np.log(LIMITS.poor_metaboliser)))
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
