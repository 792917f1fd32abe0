"""Each row's sequence and period: as the file spells them, or as its rows show them."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ..._base.problems import column_option, name_subjects, option
from ..._base.wording import listing, quoted
from ..._rules.model.design import sequence_label
from ..._study.columns.roles import Columns, assign_columns
from ..._study.columns.vocabulary import simplified
from ..._study.limits import MOST_PERIODS
from ..._study.record import Rows
from ..._study.table import RawTable
from ..._study.values.cells import encode, read_labels, read_periods
from ..._study.values.labels import spelled_sequences, treatment_label
from ...numerics import IntArray
from .consistency import check_no_duplicates


def with_group_as_sequence(table: RawTable) -> RawTable:
    """Read the group as the sequence, if it holds labels such as TR and no other column does."""
    found = assign_columns(table)
    if "sequence" in found.roles or not _is_ours_to_judge(found):
        return table
    labels = map(
        treatment_label, set(found.cells("treatment")) if "treatment" in found.roles else "TR"
    )
    spellings = {simplified(label): label for label in labels}
    spelled = spelled_sequences(found.cells("group"), spellings)
    if not spelled or not all(
        len(each) > 1 and set(each) <= set(spellings.values()) for each in spelled.values()
    ):
        return table
    column = found.role("group")
    field = attrs.evolve(table.fields[column], role="sequence", how="its labels spell sequences")
    return table.having([*table.fields[:column], field, *table.fields[column + 1 :]]).noting(
        f"The column {quoted(field.header)} holds sequences, so it was not read as a group."
    )


def repeats_sequence(found: Columns, rows: Rows) -> bool:
    """Say whether each group is exactly one sequence, and each sequence one group."""
    if len(found.roles.get("group", ())) != 1:
        return False
    groups, sequences = found.cells("group"), rows.sequence.tolist()
    pairs = set(zip(groups, sequences, strict=True))
    return 1 < len(pairs) == len(set(groups)) == len(set(sequences))


def without_group(found: Columns) -> Columns:
    """Drop a group that repeats the sequence, unless the user named it."""
    if not _is_ours_to_judge(found):
        return found
    header = quoted(found.table.header[found.role("group")])
    table = found.table.noting(
        f"The column {header} only repeats the sequence, so it was not read as a group. If "
        "the sequences were really dosed apart, give " + column_option("group", header) + "."
    )
    roles = {role: columns for role, columns in found.roles.items() if role != "group"}
    return attrs.evolve(found, table=table, roles=roles)


def _is_ours_to_judge(found: Columns) -> bool:
    options = found.table.options
    is_named = "group" in map(str.casefold, [*options.columns, *options.subjects_within])
    return len(found.roles.get("group", ())) == 1 and not is_named


@attrs.frozen(eq=False)
class Dosing:
    """Who received what: the distinct labels, and each row's position among them."""

    subjects: tuple[str, ...]
    subject: IntArray
    treatments: tuple[str, ...]
    treatment: IntArray
    reference: str


@attrs.frozen(eq=False)
class Schedule:
    """The distinct sequences in alphabetical order, and each row's position among them.

    `derived` says how they were found, unless the file spells them.
    """

    sequences: tuple[tuple[str, ...], ...]
    sequence: IntArray
    period: IntArray
    derived: str | None = None


def read_schedule(found: Columns, given: Dosing) -> Schedule:
    one_row_each = len(given.subjects) == len(given.subject)
    if "sequence" in found.roles:
        cells = read_labels(found.table, found.role("sequence"), "sequence")
        spelled = spelled_sequences(cells, {simplified(t): t for t in given.treatments})
        # With treatments A and B, the sequences A and B of a crossover are codes.
        if spelled and (one_row_each or any(len(each) > 1 for each in spelled.values())):
            return _as_spelled(found, given, cells, spelled)
        return _decoded(found, given, cells)
    if one_row_each:
        sequences = [(label,) for label in given.treatments]
        return _sorted(sequences, given.treatment, _periods(found, one_row_each))
    if "period" in found.roles:
        return _from_rows(found, given)
    return _paired(found, given)


def _periods(found: Columns, optional: bool) -> IntArray:
    if optional and "period" not in found.roles:
        return np.ones(len(found.table.row_labels), dtype=np.intp)
    return read_periods(found.table, found.role("period"))


def _sorted(
    each: Sequence[tuple[str, ...]], which: IntArray, period: IntArray, derived: str | None = None
) -> Schedule:
    sequences = sorted(set(each), key=sequence_label)
    position = {sequence: index for index, sequence in enumerate(sequences)}
    positions = np.array([position[sequence] for sequence in each], dtype=np.intp)
    return Schedule(tuple(sequences), positions[which], period, derived)


def _as_spelled(
    found: Columns, given: Dosing, cells: Sequence[str], spelled: Mapping[str, tuple[str, ...]]
) -> Schedule:
    table, column = found.table, found.role("sequence")
    first_cell, first = next(iter(spelled.items()))
    for cell, sequence in spelled.items():
        if not set(sequence) & set(given.treatments) or len(sequence) > MOST_PERIODS:
            raise table.error(
                "unclear-sequence",
                f"the sequence {quoted(cell)} is not made of the treatments "
                f"{listing(map(quoted, given.treatments))}. Write each sequence as its treatments "
                f"in period order, such as TRTR or T1-R-T2, for up to {MOST_PERIODS} periods.",
                cells.index(cell),
                column=column,
            )
        if len(sequence) != len(first):
            raise table.error(
                "unclear-sequence",
                f"the sequences {quoted(first_cell)} and {quoted(cell)} differ in length. Give "
                "each subject's planned sequence in full, even if the subject dropped out.",
                0,
                cells.index(cell),
                column=column,
            )
    labels, codes = encode(cells)
    return _sorted([spelled[label] for label in labels], codes, _periods(found, len(first) == 1))


def _decoded(found: Columns, given: Dosing, cells: Sequence[str]) -> Schedule:
    """Read coded sequences. A code stands for what most of its subjects received."""
    period = _periods(found, len(given.subjects) == len(given.subject))
    labels, code = encode(cells)
    periods, treatments = int(period.max()), len(given.treatments)
    slots, counts = np.unique(
        (code * periods + period - 1) * treatments + given.treatment, return_counts=True
    )
    slots = slots[np.argsort(counts, kind="stable")].tolist()
    usual = {slot // treatments: given.treatments[slot % treatments] for slot in slots}
    sequences = []
    for index, label in enumerate(labels):
        if gaps := [p + 1 for p in range(periods) if index * periods + p not in usual]:
            raise found.table.error(
                "unclear-sequence",
                f"the sequence {quoted(label)} is not made of the treatments "
                f"{listing(map(quoted, given.treatments))}, and no row shows what it has in period "
                f"{gaps[0]}. Write each sequence as its treatments in period order, such as TRTR.",
                cells.index(label),
                column=found.role("sequence"),
            )
        sequences.append(tuple(usual[index * periods + p] for p in range(periods)))
    meanings = [f"{a} is {sequence_label(b)}" for a, b in zip(labels, sequences, strict=True)]
    derived = f"The sequences are coded. By their subjects' rows, {listing(meanings)}."
    return _sorted(sequences, code, period, derived)


def _from_rows(found: Columns, given: Dosing) -> Schedule:
    """Work out the sequences from the subjects' rows.

    A subject who lacks a period gets the one complete sequence that fits the other periods.
    """
    period = _periods(found, optional=False)
    check_no_duplicates(found, given.subjects, given.subject, period)
    received = np.full((len(given.subjects), period.max()), -1, dtype=np.int8)
    received[given.subject, period - 1] = given.treatment
    patterns, pattern = np.unique(received, axis=0, return_inverse=True)
    complete = patterns[(patterns >= 0).all(axis=1)]
    sequences = []
    for index, own in enumerate(patterns):
        fitting = [own] if own.min() >= 0 else complete[((complete == own) | (own < 0)).all(axis=1)]
        if len(fitting) != 1:
            members = np.flatnonzero(pattern.ravel() == index)
            raise found.table.error(
                "unclear-sequence",
                "no sequence column, and the rows do not show the sequence of "
                f"{name_subjects(given.subjects[member] for member in members)}. Add a "
                "sequence column, name it with "
                + column_option("sequence")
                + ", or add the missed periods with empty values.",
                int(np.argmax(given.subject == members[0])),
            )
        sequences.append(tuple(given.treatments[code] for code in fitting[0]))
    labels = listing(sorted(set(map(sequence_label, sequences))))
    derived = f"The file has no sequence column. The subjects' rows show the sequences {labels}."
    return _sorted(sequences, pattern.ravel()[given.subject], period, derived)


def _paired(found: Columns, given: Dosing) -> Schedule:
    """Give everybody one sequence. The order of the rows says nothing about that of the doses."""
    slots = given.subject * len(given.treatments) + given.treatment
    if np.bincount(slots).max() > 1:
        raise found.table.error(
            "missing-column",
            "a subject has a treatment twice, and there is no period column among "
            f"{found.headers()}. Add one, or name it with " + column_option("period") + ".",
            *np.flatnonzero(slots == np.bincount(slots).argmax())[:2].tolist(),
        )
    sequence = (*(t for t in given.treatments if t != given.reference), given.reference)
    period = np.array([sequence.index(label) + 1 for label in given.treatments])[given.treatment]
    derived = (
        "The file has neither periods nor sequences, so it was read as a paired study with "
        f"the one sequence {sequence_label(sequence)}, which says nothing about the order "
        "of dosing. For a crossover, add the periods; if subject numbers start again in "
        "each of parallel groups, give " + option("reading.subjects_within", "treatment") + "."
    )
    return Schedule((sequence,), np.zeros_like(period), period, derived)
