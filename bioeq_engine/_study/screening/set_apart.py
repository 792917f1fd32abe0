"""Doubts about subjects that the page sets apart: by a note, a list or their place."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from ..._base.problems import name_subjects
from ..._base.wording import quoted
from ..._rules.model.finding import Doubt
from ..columns import vocabulary
from ..columns.headers import role_of
from ..columns.roles import assign_columns
from ..shapes.fill_down import column_meanings
from ..shapes.wide.by_level import subject_columns
from ..table import RawTable, pick
from ..values.cells import period_number
from ..values.labels import label_key
from .words import is_alarming

CODE = "set-apart"

_TOKEN = re.compile(r"[A-Za-z]{0,3}\d[\w\-]*(?:\.\d+)?|[^\W\d_]+", re.IGNORECASE)
_BETWEEN_LABELS = vocabulary.words("between_labels")
_LOOK = vocabulary.pattern("look_of_cells")
_LONGEST_NOTE = 500


def with_doubts_about_notes(table: RawTable, notes: Iterable[str]) -> RawTable:
    """Doubt the subjects of whose trouble a note speaks."""
    if not (alarming := list(filter(is_alarming, (note[:_LONGEST_NOTE] for note in notes)))):
        return table
    subjects = _subjects(table)
    labels = dict.fromkeys(subjects or subject_columns(assign_columns(table)).values())
    messages, doubted = [], list[str]()
    for note in alarming:
        if own := _named_in(note, labels):
            messages.append(f"A note speaks of {name_subjects(own)}: {quoted(note)}.")
            doubted += own
        elif _LOOK.search(note) and is_alarming(note.lower().replace("deviat", "")):
            message = f"A note speaks of marks that are not read: {quoted(note)}."
            table = table.doubting(Doubt(CODE, message, computable=False, about="colour"))
    if not doubted or len(set(doubted)) == len(labels):
        return table
    message = " ".join(messages)
    if not subjects:  # Each subject has a column.
        settings = {"exclusions": [{"subject": label} for label in dict.fromkeys(doubted)]}
        return table.doubting(
            Doubt(CODE, message, "without those subjects", settings, about="note")
        )
    rows = [row for row, subject in enumerate(subjects) if subject in doubted]
    return table.doubting_rows(CODE, message, rows, about="note")


def _named_in(note: str, labels: Collection[str]) -> list[str]:
    """Return the labels that a note names. `Subject 5` may mean `S05` or `BE42-005`."""
    named = set(map(label_key, _labels_in(note)))
    named -= (exact := named.intersection(map(label_key, labels)))
    return [
        label
        for label in labels
        if label_key(label) in exact or label_key(re.split(r"\D", label)[-1]) in named
    ]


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
    follows = note.lower().startswith("no.")
    for token in _TOKEN.findall(note):
        if not token.isalpha():
            if follows or token[0].isalpha():
                yield token
        elif token.lower() not in _BETWEEN_LABELS:
            follows = "subject" in (role_of(token), role_of(token.removesuffix("s")))
