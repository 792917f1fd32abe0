"""The subjects are from one population, and most complete a design that fits their labels."""

from collections.abc import Iterator

import numpy as np

from ..._base.wording import name_items, quoted
from ..._rules.model.finding import Doubt
from ..._study.values.cells import encode
from ...numerics import FloatArray
from ..thresholds import LIMITS
from .evidence import Evidence, means_by

_FEWEST_IN_A_SET = 3


def unlike_levels(data: Evidence) -> Iterator[Doubt]:
    """Doubt two sets of subjects whose levels differ as those of two studies or two units do.

    The sets are the subjects before and after any place in the file, and each group and sequence.
    Poor metabolisers are scattered among the others, so they make no such set.
    """
    study, rows = data.study, data.study.rows
    first = rows.first_of_each_subject()
    labels = [encode(study.columns.cells(role))[1] for role in study.factors]
    labels += [rows.sequence] * (study.layout.periods > 1)
    orders = [np.argsort(first), *(np.argsort(own[first], kind="stable") for own in labels)]
    for name, logs in data.centred.items():
        levels = means_by(rows.subject, logs)
        for order in (each[~np.isnan(levels[each])] for each in orders):
            if split := _step_in(levels[order]):
                at, factor = split
                names = [study.subjects[code] for code in min(order[at:], order[:at], key=len)]
                yield Doubt(
                    "levels-differ",
                    f"{name} differs by a factor of {factor:,.0f} between the others and "
                    f"{name_items('subject', names, 6)}. They may be of another study or unit.",
                    "without those subjects",
                    {"exclusions": [{"subject": each} for each in names]},
                    subjects=tuple(names),
                )
                return


def _step_in(levels: FloatArray) -> tuple[int, float] | None:
    """Return where a series of logs steps to another level, and by which factor."""
    count = len(levels)
    if not len(before := np.arange(_FEWEST_IN_A_SET, count - _FEWEST_IN_A_SET + 1)):
        return None
    sums = np.cumsum(levels - levels.mean())[before - 1]
    weight = 1 / before + 1 / (count - before)
    step, explained = np.abs(sums) * weight, sums**2 * weight
    best = int(explained.argmax())
    rest = (count * levels.var() - explained[best]) / (count - 2)
    is_clear = explained[best] > LIMITS.level_t**2 * rest
    is_large = step[best] > np.log(LIMITS.level_factor)
    return (int(before[best]), float(np.exp(step[best]))) if is_clear and is_large else None


def unlike_periods(data: Evidence) -> Iterator[Doubt]:
    """Doubt a period in which areas relate otherwise to peaks. A period effect moves both alike."""
    rows = data.study.rows
    if not (pairs := data.areas_and_peaks()):
        return
    area, peak = pairs[0]
    gaps = data.beside_own(data.centred[area] - data.centred[peak])
    for period in np.unique(rows.period)[1:]:
        if len(gap := gaps[(rows.period == period) & ~np.isnan(gaps)]) <= LIMITS.fewest_df:
            continue
        step, error = abs(gap.mean()), gap.std(ddof=1) / np.sqrt(len(gap))
        if step > max(np.log(LIMITS.level_factor), LIMITS.level_t * error):
            yield Doubt(
                "periods-differ",
                f"{area} over {peak} differs by a factor of {np.exp(step):,.0f} between period "
                f"{period} and the others. Check that they hold the same quantities and units.",
            )
            return


def unlike_products(data: Evidence) -> Iterator[Doubt]:
    """Doubt products that differ as two units do."""
    study, given = data.study, data.study.rows.treatment
    for name, logs in data.logs.items():
        own = {t: logs[(given == t) & ~np.isnan(logs)] for t in (study.reference, *study.tests)}
        middle = [np.median(values) for values in own.values() if len(values)]
        if middle and (factor := np.exp(np.ptp(middle))) > LIMITS.product_factor:
            message = f"{name} differs by a factor of {factor:,.0f} between the products."
            yield Doubt(
                "products-differ", message + " Check that they have the same unit and dose."
            )
            return


def thin_periods(data: Evidence) -> Iterator[Doubt]:
    """Doubt last periods that few attend, as when some subjects were dosed again."""
    study, attended = data.study, data.has_values
    if study.layout.periods == 1 or study.file.protocol.sequences or not attended.any():
        return
    counts = np.bincount(study.layout_period[attended], minlength=study.layout.periods + 1)[1:]
    last = int(np.flatnonzero(counts > LIMITS.few_attend * counts.max())[-1]) + 1
    extra = [study.period_numbers[at] for at in np.flatnonzero(counts) if at >= last]
    if extra and last > 1:
        rows = np.flatnonzero(attended & (study.layout_period > last))
        yield Doubt(
            "few-in-last-periods",
            f"Only {len(data.subjects(rows))} of {len(study.subjects)} subjects have "
            f"{name_items('period', extra)}, as if they were dosed again. All were taken for "
            f"subjects of a design with {study.layout.periods} periods.",
            f"without {name_items('period', extra)}",
            {"exclusions": [{"period": period} for period in extra]},
            subjects=data.subjects(rows),
        )
        return
    # Subjects without any value, as those of a stage that is still to come, are not at issue.
    filled = counts.sum() / (len(np.unique(study.rows.subject[attended])) * (counts > 0).sum())
    if filled < LIMITS.fewest_filled:
        yield Doubt(
            "few-complete",
            f"Only {filled:.0%} of the planned periods have values. Rows may be absent, or one "
            "subject may have two labels.",
        )


def reference_against_sequences(data: Evidence) -> Iterator[Doubt]:
    """Doubt a reference that the letters T and R of the sequences give as the test."""
    study, rows = data.study, data.study.rows
    if "sequence" not in study.columns.roles or study.file.comparisons:
        return
    cells = zip(study.columns.cells("sequence"), rows.period.tolist(), rows.treatment, strict=True)
    called_r = set()
    for cell, period, treatment in set(cells):
        letters = [letter for letter in cell.upper() if letter.isalnum()]
        if len(letters) != study.layout.periods or not set(letters) <= {"T", "R"}:
            return
        called_r |= {str(treatment)} if letters[period - 1] == "R" else set()
    if len(called_r) == 1 and (label := called_r.pop()) not in (study.reference, "R"):
        yield Doubt(
            "reference-against-sequences",
            f"The sequences call {quoted(label)} R, but the reference is another.",
            f"with {label} as the reference",
            {"reading": {"reference": label}},
            computable=False,
        )


def completion(data: Evidence) -> str:
    """Say how many subjects have a value in each of their periods."""
    study = data.study
    periods = np.bincount(study.rows.subject[data.has_values], minlength=len(study.subjects))
    return f"{(periods == study.layout.periods).sum()} of {len(periods)} completed"
