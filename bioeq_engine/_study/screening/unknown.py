"""Doubts about columns without a role: those that mark rows, or split a subject's periods."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import attrs

from ..._model.doubt import Doubt
from ..._wording import listing, name_subjects, quoted
from ..columns.headers import read_header, split_bracket
from ..columns.roles import ROLES, Columns, assign_columns
from ..columns.vocabulary import folded
from ..table import RawTable, pick
from ..values.blq import below_limit
from ..values.cells import is_missing
from ..values.labels import treatment_label
from .hints import Hint, hint_of, is_about_food, names_the_study
from .marks import marked_rows

# A condition of dosing has few levels, and most subjects get them with the same treatments.
_MOST_LEVELS = 4
_MOST_SUBJECTS = 0.7


def with_doubts_about_marks(table: RawTable, declared: Sequence[str]) -> RawTable:
    """Doubt the rows that a column without a role sets apart.

    `declared` has what the study file names as covariates and conditions. Those raise no doubt.
    """
    found = assign_columns(table)
    marks: dict[int, list[int]] = {}
    for hint, column in sorted(_unknown_columns(found, declared), key=lambda each: each[0].value):
        rows = _marked_results(found, column, hint)
        # A flag and its reason mark the same rows, and one doubt is enough.
        if rows and not any(set(rows) <= set(earlier) for earlier in marks.values()):
            marks[column] = rows
    return _doubting_marks(found, marks)


def with_doubts_about_periods(found: Columns, declared: Sequence[str]) -> Columns:
    """Doubt each column without a role that splits the periods, as fasted and fed do."""
    fields = found.table.fields
    # A group may be a condition under another name, and so may anything that says "fed".
    columns = (
        column
        for hint, column in _undeclared_columns(found, declared, found.roles.get("group", ()))
        if hint is not Hint.HARMLESS
        or column in found.roles.get("group", ())
        or _speaks_of_food(set(fields[column].cells))
    )
    doubts = filter(None, (_doubt_about_periods(found, column) for column in columns))
    return attrs.evolve(found, table=found.table.doubting(*doubts))


def _speaks_of_food(levels: Collection[str]) -> bool:
    return len(levels) <= _MOST_LEVELS and any(map(is_about_food, levels))


def _unknown_columns(found: Columns, declared: Sequence[str]) -> Iterator[tuple[Hint, int]]:
    return (each for each in _undeclared_columns(found, declared) if each[0] is not Hint.HARMLESS)


def _undeclared_columns(
    found: Columns, declared: Sequence[str], also: Collection[int] = ()
) -> Iterator[tuple[Hint, int]]:
    """Yield the columns without a role, and those in `also`, that the study file does not name."""
    if "subject" not in found.roles:
        return
    taken = {*chain(*found.roles.values()), *found.chosen}.difference(also)
    # A covariate may be written as `log(Weight)`.
    named = {folded(name) for each in declared for name in (each, each.partition("(")[2]) if name}
    for column, field in enumerate(found.table.fields):
        meaning = read_header(field.header)
        if column in taken or (meaning.known and meaning.name not in ROLES):
            continue
        is_declared = {folded(field.header), folded(split_bracket(field.header)[0])} & named
        if not is_declared:
            yield hint_of(field.header), column


def _first(found: Columns, role: str) -> Sequence[str]:
    """Return a role's cells. If two columns claim it, a later step says so."""
    return found.table.fields[found.roles[role][0]].cells


def _marked_results(found: Columns, column: int, hint: Hint) -> list[int]:
    """Return the marked rows that hold a result. A remark on a missing one changes nothing."""
    table = found.table
    roles = found.present("concentration", "value")
    results = [_first(found, role) for role in roles] or [
        table.fields[found.metrics[name][0]].cells for name in found.known_metrics()
    ]
    cells = table.fields[column].cells
    rows = marked_rows(cells, hint, _first(found, "subject"), numbers_are_data=not results)
    if results:
        rows = [row for row in rows if any(_is_at_stake(own[row], cells[row]) for own in results)]
    if "parameter" in found.roles:
        names, chosen = _first(found, "parameter"), table.options.columns.values()
        matter = {name for name in set(names) if read_header(name).known or name in chosen}
        rows = [row for row in rows if not matter or names[row] in matter]
    return rows


def _is_at_stake(result: str, mark: str) -> bool:
    if is_missing(result):
        return False
    says_blq = below_limit(mark) is not None or "LLOQ" in mark.upper()
    return not (says_blq and (below_limit(result) or not result.strip("0.,")))


def _doubting_marks(found: Columns, marks: dict[int, list[int]]) -> RawTable:
    table = found.table
    remaining = list(range(len(table.row_labels)))
    for column, rows in marks.items():
        field, marked = found.table.fields[column], set(rows)
        about = field.header or f"column {column + 1}"
        values = dict.fromkeys(pick(field.cells, rows))
        shown = listing((quoted(v) if v else "an empty cell" for v in values), most=4, last="or")
        subjects = name_subjects(dict.fromkeys(pick(_first(found, "subject"), rows)))
        name = f"The column {quoted(about)}" if field.header else f"Column {column + 1}"
        message = (
            f"{name} sets {found.table.name_rows(rows)} ({subjects}) apart from the others, with "
            f"{shown}."
        )
        positions = [at for at, row in enumerate(remaining) if row in marked]
        table = table.doubting_rows("marked-rows", message, positions, about=about)
        if len(table.row_labels) < len(remaining):
            remaining = [row for row in remaining if row not in marked]
    return table


def _doubt_about_periods(found: Columns, column: int) -> Doubt | None:
    """Doubt a column under whose levels the treatments are compared apart, as fasted and fed."""
    field = found.table.fields[column]
    levels = [cell for cell in dict.fromkeys(field.cells) if not is_missing(cell)]
    if is_food := _speaks_of_food(levels):  # A file may mark only the fed periods.
        levels = list(dict.fromkeys(field.cells)) if len(levels) == 1 else levels
    if not (field.header and 1 < len(levels) <= _MOST_LEVELS and "treatment" in found.roles):
        return None
    treatments = _first(found, "treatment")
    periods = _first(found, "period") if "period" in found.roles else field.cells
    rows = set(zip(_first(found, "subject"), periods, treatments, field.cells, strict=True))
    rows = {row for row in rows if row[3] in levels}
    if len({row[:3] for row in rows}) < len(rows):  # It changes within a profile.
        return None
    parts_studies = is_food or names_the_study(field.header)
    if not (_splits_each_subject(rows) or (parts_studies and _holds_studies(rows))):
        return None
    message = (
        f"The column {quoted(field.header)} splits the periods into "
        f"{listing(map(quoted, levels))}. They were analysed together, as if the conditions were "
        "the same."
    )
    if any(map(is_missing, levels)):
        message += " Fill in its empty cells."
    comparisons = _comparisons(found, field.header, levels, rows)
    return Doubt(
        "column-splits-periods",
        message,
        f"with a comparison for each value of {quoted(field.header)}",
        {"comparisons": comparisons} if comparisons else {},
        # The other way is no answer if it leaves a level unjudged.
        computable={each["where"][field.header] for each in comparisons} == set(levels),
        about=field.header,
    )


def _splits_each_subject(rows: set[tuple[str, str, str, str]]) -> bool:
    """Say whether most subjects have a treatment at two levels, and two treatments at one."""
    given: dict[str, list[tuple[str, str]]] = {}
    for subject, _, treatment, level in rows:
        given.setdefault(subject, []).append((treatment, level))
    most = max(map(len, given.values()))
    complete = [frozenset(pairs) for pairs in given.values() if len(pairs) == most]
    pairs, count = Counter(complete).most_common(1)[0]
    is_crossed = all(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True))
    return is_crossed and count > 1 and count >= _MOST_SUBJECTS * len(complete)


def _holds_studies(rows: set[tuple[str, str, str, str]]) -> bool:
    """Say whether each level has several subjects on each of several treatments."""
    sizes = Counter((level, treatment) for _, _, treatment, level in rows)
    filled = Counter(level for (level, _), size in sizes.items() if size > 1)
    return len([level for level, count in filled.items() if count > 1]) > 1


def _comparisons(
    found: Columns, header: str, levels: list[str], rows: set[tuple[str, str, str, str]]
) -> list[dict[str, Any]]:
    reference = treatment_label(found.table.options.reference or "R")
    given = {(level, treatment_label(treatment)) for _, _, treatment, level in rows}
    return [
        {"test": test, "reference": reference, "where": {header: level}}
        for level in levels
        if (level, reference) in given and not is_missing(level)
        for test in sorted(label for own, label in given if own == level and label != reference)
    ]
