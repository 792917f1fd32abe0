"""Doubts about subjects that the page sets apart: by a note, a list or their place."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..._wording import name_subjects, quoted
from ..columns.headers import role_of
from ..columns.roles import assign_columns
from ..layouts.fill_down import column_meanings
from ..table import RawTable, pick
from ..values.cells import period_number
from ..values.labels import label_key
from .words import is_alarming

CODE = "set-apart"

_TOKEN = re.compile(r"[A-Za-z]{0,3}\d[\w\-]*(?:\.\d+)?|[^\W\d_]+", re.IGNORECASE)
_BETWEEN_LABELS = frozenset({"and", "no", "nos", "number", "y", "e", "et", "и", "和", "及"})
_LONGEST_NOTE = 500


def with_doubts_about_notes(table: RawTable, notes: Iterable[str]) -> RawTable:
    """Doubt the subjects of whose trouble a note speaks."""
    if not (subjects := _subjects(table)):
        return table
    labels = dict.fromkeys(subjects)
    messages, doubted = [], set[str]()
    for note in filter(is_alarming, (note[:_LONGEST_NOTE] for note in notes)):
        named = set(map(label_key, _labels_in(note)))
        if own := [label for label in labels if label_key(label) in named]:
            messages.append(f"A note speaks of {name_subjects(own)}: {quoted(note)}.")
            doubted.update(own)
    if not doubted or len(doubted) == len(labels):
        return table
    rows = [row for row, subject in enumerate(subjects) if subject in doubted]
    return table.doubting_rows(CODE, " ".join(messages), rows, about="note")


def with_doubt_below_summary(table: RawTable, summaries: Sequence[int]) -> RawTable:
    """Doubt a few further subjects under the last summary: that is where excluded ones stand.

    `summaries` has the row numbers of the summaries.
    """
    if not (summaries and (subjects := _subjects(table))):
        return table
    last = max(summaries)
    rows = [row for row, line in enumerate(table.row_labels) if int(str(line)) > last]
    below = dict.fromkeys(pick(subjects, rows))
    above = set(subjects[: len(subjects) - len(rows)])
    if not below or 2 * len(below) > len(above) or not above.isdisjoint(below):
        return table
    message = f"The summary in row {last} is followed by the rows of {name_subjects(below)}."
    return table.doubting_rows(CODE, message, rows, about="summary")


def with_doubt_about_list(table: RawTable, listed: RawTable) -> RawTable:
    """Doubt the subjects or periods in a sheet with a name such as `Exclusions`."""
    name, theirs, ours = str(listed.origin.sheet), assign_columns(listed), assign_columns(table)
    roles = [r for r in ("subject", "period") if len(theirs.roles.get(r, ())) == 1]
    roles = [role for role in roles if len(ours.roles.get(role, ())) == 1]
    # A list of samples, such as one of time deviations, says nothing of whole profiles.
    if "subject" not in roles or theirs.present("time", "nominal_time"):
        return table
    named, own = (
        [_key(*cells) for cells in zip(*map(each.cells, roles), strict=True)]
        for each in (theirs, ours)
    )
    keys = set(named)
    rows = [row for row, key in enumerate(own) if key in keys or (key[0], None) in keys]
    subjects = dict.fromkeys(pick(ours.cells("subject"), rows))
    # A sheet with every subject is a register, such as one of who completed.
    if len(subjects) == len(set(ours.cells("subject"))):
        return table
    message = f"The sheet {quoted(name)} lists {name_subjects(subjects)}."
    return table.doubting_rows(CODE, message, rows, about=name)


def _key(subject: str, period: str = "") -> tuple[str, int | None]:
    return label_key(subject), period_number(period)


def _subjects(table: RawTable) -> Sequence[str]:
    meanings = column_meanings(table)
    return table.fields[meanings.index("subject")].cells if "subject" in meanings else ()


def _labels_in(note: str) -> Iterator[str]:
    """Yield the labels that follow a word for subject, as in `Subjects 3 and 12`."""
    follows = False
    for token in _TOKEN.findall(note):
        if not token.isalpha():
            if follows or token[0].isalpha():
                yield token
        elif token.lower() not in _BETWEEN_LABELS:
            follows = "subject" in (role_of(token), role_of(token.removesuffix("s")))
