"""Summaries such as `Mean` and `SD` among the subjects: they are checked, and then dropped."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ...._base.wording import listing, quoted
from ...._rules.model.finding import Doubt
from ....numerics import FloatArray
from ...columns import vocabulary
from ...columns.headers import split_bracket
from ...table import RawTable
from ...values.cells import number_column
from ...values.labels import treatment_label
from ..summaries import is_statistic, is_summary
from .headings import cells_by_role, same_label, usual_treatment

# The subject of a row that gives only a product's mean.
MEAN = "mean"
# A row of a table without a column of subjects is called by this and its number.
UNNAMED = "row "

_DIGIT = re.compile(r"\d")
_WORDS = re.compile(r"[^\W\d_]+")
_DECIMALS = re.compile(r"[.,](\d+)")
# The statistics that are checked. An SD may divide by n or by n - 1.
_STATISTICS: dict[frozenset[str], Callable[[FloatArray], list[float]]] = {
    vocabulary.words("mean"): lambda values: [values.mean()],
    frozenset({"min", "minimum"}): lambda values: [values.min()],
    frozenset({"max", "maximum"}): lambda values: [values.max()],
    frozenset({"sd", "stdev", "stddev"}): lambda values: [values.std(), values.std(ddof=1)],
}
_FEWEST_IN_A_MEAN = 6
_SLACK = 1e-6


def names_a_statistic(label: str) -> bool:
    """Say whether a label is a statistic's, as `%RSD` is. `N1` is a subject's."""
    if looks_like_subject(label):
        return is_summary(label)
    return is_statistic(label) or is_statistic(split_bracket(label)[0])


def looks_like_subject(label: str) -> bool:
    return bool(_DIGIT.search(split_bracket(label)[0]))


def _statistic(label: str) -> Callable[[FloatArray], list[float]] | None:
    words = (word for word in _WORDS.findall(split_bracket(label)[0]) if not usual_treatment(word))
    name = vocabulary.folded("".join(words))
    return next((compute for names, compute in _STATISTICS.items() if name in names), None)


def has_only_summaries(table: RawTable) -> bool:
    subjects = set(cells_by_role(table).get("subject", ()))
    return bool(subjects) and all(map(names_a_statistic, subjects))


def without_summaries(table: RawTable, value: str) -> RawTable:
    """Drop the summaries of the role `value`. If there are only summaries, the means stay."""
    subjects = cells_by_role(table)["subject"]
    labels = dict.fromkeys(filter(None, subjects))
    summaries = list(filter(names_a_statistic, labels))
    numbered = [label for label in labels if looks_like_subject(label) and label not in summaries]
    if has_only_summaries(table):
        means = [label for label in labels if _statistic(label) is _statistic(MEAN)]
        table = table.take([row for row, label in enumerate(subjects) if label in means] or [0])
        at = [field.role for field in table.fields].index("subject")
        return table.rewriting(at, ["all together"] * len(table.row_labels))
    if 2 * len(numbered) > len(labels) - len(summaries):
        if odd := next(_odd_labels([label for label in labels if label not in summaries]), None):
            problem = f"{quoted(odd)} is not numbered as the others are, and may be a summary."
            advice = "Number it like them, or remove it."
            raise table.error("summary-row", f"{problem} {advice}", subjects.index(odd))
    elif not any(map(is_summary, summaries)):
        return table  # `SD` may be somebody's initials.
    at = [field.role for field in table.fields].index(value)
    if not summaries:
        is_unnamed = all(label.startswith(UNNAMED) for label in labels)
        return table.doubting(*_unnamed_means(table, at)) if is_unnamed else table
    table = table.doubting(*_doubts(table, at, summaries))
    note = f"Not read as data, being summaries: {listing(map(quoted, summaries))}."
    kept = [row for row, label in enumerate(subjects) if label not in summaries]
    return table.take(kept).noting(note)


def _odd_labels(labels: Sequence[str]) -> Iterator[str]:
    """Yield each label without a number, or with words that only it has among like labels."""
    words = {label: tuple(_WORDS.findall(label.casefold())) for label in labels}
    counts = Counter(words.values())
    are_alike = 2 * max(counts.values()) > len(labels) > 2
    for label, own in words.items():
        if not looks_like_subject(label) or (are_alike and own and counts[own] == 1):
            yield label


def _groups(table: RawTable, at: int) -> Iterable[list[int]]:
    """Return the rows that agree in every role but the subject and the value."""
    others = (f for f in table.fields if f.role not in (None, "subject", table.fields[at].role))
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(field.cells for field in others), strict=True)):
        groups.setdefault(tuple(same_label(treatment_label(cell)) for cell in key), []).append(row)
    return groups.values()


def _unnamed_means(table: RawTable, at: int) -> Iterator[Doubt]:
    """Doubt a row without a label that is, at every time, the mean of the rows above it."""
    subjects, values = cells_by_role(table)["subject"], number_column(table, at).values
    is_mean = dict.fromkeys(subjects, True)
    for rows in _groups(table, at):
        room = _rounding([table.fields[at].cells[row] for row in rows]) + _SLACK
        for count, row in enumerate(rows):
            above = values[rows[:count]].mean() if count >= _FEWEST_IN_A_MEAN else np.nan
            is_mean[subjects[row]] &= bool(abs(values[row] - above) <= room)
    if found := [label for label in is_mean if is_mean[label]]:
        message = (
            f"The values of {listing(found)} are the means of the rows above, and no column says "
            "which rows are summaries."
        )
        place = table.place([subjects.index(found[0])])
        yield Doubt("unnamed-summary", message, computable=False, place=place)


def _doubts(table: RawTable, at: int, summaries: Sequence[str]) -> Iterator[Doubt]:
    if wrong := list(_differing(table, at, summaries)):
        label, cell = cells_by_role(table)["subject"][wrong[0]], table.fields[at].cells[wrong[0]]
        message = (
            f"The summaries in {table.name_rows(wrong)} do not follow from the values, such "
            f"as {quoted(cell)} for {quoted(label)}. A value may have been changed or left out."
        )
        yield Doubt("summary-differs", message, computable=False, place=table.place(wrong[:1], at))


def _differing(table: RawTable, at: int, summaries: Sequence[str]) -> Iterator[int]:
    """Yield each summary that fits neither all its subjects, nor those since the last like it."""
    cells, subjects = table.fields[at].cells, cells_by_role(table)["subject"]
    values = number_column(table, at).values
    for rows in _groups(table, at):
        own, last = [row for row in rows if subjects[row] not in summaries], dict[str, int]()
        if len(own) < 2 or np.isnan(values[own]).any():
            continue
        for row in (row for row in rows if row not in own and not np.isnan(values[row])):
            run = [each for each in own if last.get(subjects[row], -1) < each < row]
            last[subjects[row]] = row
            if compute := _statistic(subjects[row]):
                room = _rounding([cells[row]]) + 2 * _rounding([cells[each] for each in own])
                found = compute(values[own]) + (compute(values[run]) if len(run) > 1 else [])
                if np.abs(np.array(found) - values[row]).min() > room + _SLACK:
                    yield row


def _rounding(cells: Sequence[str]) -> float:
    """Return how far rounding may have moved numbers that are written so."""
    decimals = (len(match[1]) for match in map(_DECIMALS.search, cells) if match)
    return 0.5 * 0.1 ** max(decimals, default=0)
