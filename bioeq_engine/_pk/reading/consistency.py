"""Checks that a study's rows agree with each other, and with a planned design."""

import numpy as np

from ..._base.problems import RECORD_AN_EXCLUSION, name_subjects, option, sentences
from ..._base.wording import counted, listing, quoted
from ..._rules.model.design import Layout
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import FACTORS, Columns
from ..._study.record import Rows
from ...numerics import IntArray


def check_rows(found: Columns, rows: Rows, layout: Layout) -> None:
    _check_periods_exist(found, rows, layout)
    _check_treatments_follow_sequences(found, rows, layout)
    _check_one_sequence_each(found, rows, layout)
    check_no_duplicates(found, rows.subject_names, rows.subject, rows.period)


def _check_periods_exist(found: Columns, rows: Rows, layout: Layout) -> None:
    if len(beyond := np.flatnonzero(rows.period > layout.periods)):
        row = int(beyond[0])
        raise found.table.error(
            "against-sequence",
            f"period {rows.period[row]} does not exist in the sequence "
            f"{layout.labels[rows.sequence[row]]}, which has {counted(layout.periods, 'period')}. "
            "Number each subject's periods from 1, and give the planned sequence in full.",
            row,
            column=found.role("period"),
        )


def _check_treatments_follow_sequences(found: Columns, rows: Rows, layout: Layout) -> None:
    planned = np.array(layout.sequences)[rows.sequence, rows.period - 1]
    if len(wrong := np.flatnonzero(planned != rows.treatment)):
        row = int(wrong[0])
        others = (
            f" The same holds for {counted(len(wrong) - 1, 'more row')}." if len(wrong) > 1 else ""
        )
        raise found.table.error(
            "against-sequence",
            f"subject {rows.subject_names[rows.subject[row]]} has treatment "
            f"{quoted(str(rows.treatment[row]))} in period {rows.period[row]}, where the "
            f"sequence {layout.labels[rows.sequence[row]]} has "
            f"{quoted(str(planned[row]))}.{others} Correct the treatment, the period or "
            "the sequence. If the subject was dosed wrongly, "
            + RECORD_AN_EXCLUSION
            + " in a study file.",
            row,
            column=found.role("treatment"),
        )


def _check_one_sequence_each(found: Columns, rows: Rows, layout: Layout) -> None:
    first = rows.first_of_each_subject()[rows.subject]
    if len(clashes := np.flatnonzero(rows.sequence != rows.sequence[first])):
        row, earlier = int(clashes[0]), int(first[clashes[0]])
        names = [rows.subject_names[code] for code in np.unique(rows.subject[clashes])]
        raise found.table.error(
            "two-sequences",
            f"subject {rows.subject_names[rows.subject[row]]} is in two sequences, "
            f"{layout.labels[rows.sequence[earlier]]} and {layout.labels[rows.sequence[row]]}"
            + (f" (the clash affects {name_subjects(names)})" if len(names) > 1 else "")
            + ". Correct the rows, or give "
            + option("reading.subjects_within", "sequence")
            + " if subject numbers start again in each sequence.",
            earlier,
            row,
        )


def check_no_duplicates(
    found: Columns, names: tuple[str, ...], subject: IntArray, period: IntArray
) -> None:
    slot = subject * period.max() + period
    if len(shared := np.flatnonzero(np.bincount(slot)[slot] > 1)):
        row = int(shared[0])
        twins = np.flatnonzero(slot == slot[row]).tolist()
        problem = (
            f"duplicate rows for subject {names[subject[row]]} in period {period[row]}. Keep one "
            "row per subject and period."
        )
        nesting = (
            f"If subject numbers start again in each {role}, give "
            + option("reading.subjects_within", role)
            + "."
            for role in found.present(*FACTORS)
        )
        raise found.table.error("duplicate-rows", sentences([problem, *nesting]), *twins)


# A planned sequence has more than this share of the subjects of the largest.
_SMALLEST_SHARE = 0.25
_MOST_SUBJECTS = 2


def doubts_about_sequences(rows: Rows, layout: Layout) -> list[Doubt]:
    """Doubt the few subjects of a sequence that repeats a treatment, beside the planned ones."""
    if len(layout.sequences) < 3:
        return []
    sequence = rows.sequence[rows.first_of_each_subject()]
    sizes = np.bincount(sequence, minlength=len(layout.sequences))
    rare = (sizes <= _SMALLEST_SHARE * sizes.max()) & (sizes <= _MOST_SUBJECTS)
    lone = [
        at for at, each in enumerate(layout.sequences) if rare[at] and len(set(each)) < len(each)
    ]
    if not lone or np.count_nonzero(~rare) < 2:
        return []
    subjects = tuple(rows.subject_names[at] for at in np.flatnonzero(np.isin(sequence, lone)))
    message = (
        f"Only {name_subjects(subjects)} had the sequence "
        f"{listing((layout.labels[at] for at in lone), last='or')}, which suggests a dosing error. "
        "It was analysed as one more sequence."
    )
    settings = {"exclusions": [{"subject": subject} for subject in subjects]}
    return [Doubt("unplanned-sequence", message, "without them", settings, subjects=subjects)]
