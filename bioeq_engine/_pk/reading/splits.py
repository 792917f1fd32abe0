"""Doubts about a column that splits a subject's periods, or parts two studies."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import attrs

from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import Columns
from ..._study.screening.hints import (
    Hint,
    may_name_a_condition,
    names_food,
    names_strengths,
    names_the_study,
)
from ..._study.screening.unknown import first_cells, undeclared_columns
from ..._study.screening.words import are_about_food
from ..._study.values.cells import is_missing
from ..._study.values.labels import treatment_label

# A condition of dosing has few levels, and most subjects get them with the same treatments.
_MOST_LEVELS = 4
_MOST_SUBJECTS = 0.7


def with_doubts_about_periods(
    found: Columns, declared: Sequence[str], *, doses_may_differ: bool
) -> Columns:
    """Doubt each column without a role that splits the periods, as fasted and fed do.

    The doses may differ between subjects if the study file corrects for them.
    """
    if "subject" not in found.roles:
        return found
    fields, groups = found.table.fields, found.roles.get("group", ())
    # A group may be a condition under another name, and so may anything that says "fed".
    columns = (
        column
        for hint, column in undeclared_columns(found, declared, groups)
        if hint not in (Hint.ROUTINE, Hint.HARMLESS)
        or column in groups
        or may_name_a_condition(fields[column].header, fields[column].cells)
        or speaks_of_food(set(fields[column].cells))
    )
    doubts = filter(None, (_doubt_about_periods(found, each, doses_may_differ) for each in columns))
    return attrs.evolve(found, table=found.table.doubting(*doubts))


def speaks_of_food(levels: Collection[str]) -> bool:
    return len(levels) <= _MOST_LEVELS and are_about_food(levels)


def _doubt_about_periods(found: Columns, column: int, doses_may_differ: bool) -> Doubt | None:
    """Doubt a column under whose levels the treatments are compared apart, as fasted and fed."""
    field = found.table.fields[column]
    levels = [cell for cell in dict.fromkeys(field.cells) if not is_missing(cell)]
    if is_food := speaks_of_food(levels):  # A file may mark only the fed periods.
        levels = list(dict.fromkeys(field.cells)) if len(levels) == 1 else levels
    if not (field.header and 1 < len(levels) <= _MOST_LEVELS and "treatment" in found.roles):
        return None
    is_food = is_food or names_food(field.header)
    treatments = first_cells(found, "treatment")
    periods = _periods(found, field.cells)
    rows = set(zip(first_cells(found, "subject"), periods, treatments, field.cells, strict=True))
    rows = {row for row in rows if row[3] in levels}
    if len({row[:3] for row in rows}) < len(rows):  # It changes within a profile.
        return None
    parts_subjects = len({(row[0], row[3]) for row in rows}) == len({row[0] for row in rows})
    # A few subjects with another dose are in doubt already, as marked rows.
    is_known = doses_may_differ or any(each.about == field.header for each in found.table.doubts)
    is_strength = parts_subjects and not is_known and names_strengths(field.header, levels)
    parts_studies = is_food or is_strength or names_the_study(field.header)
    if not (_splits_each_subject(rows) or (parts_studies and _holds_studies(rows))):
        return None
    message = (
        f"The column {quoted(field.header)} splits the "
        f"{'subjects' if is_strength else 'periods'} into "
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


def _periods(found: Columns, levels: Sequence[str]) -> Sequence[str]:
    """Return what tells a subject's profiles apart. A column does only if the times repeat."""
    if "period" in found.roles:
        return first_cells(found, "period")
    roles = ["subject", "treatment", *found.present("time", "nominal_time")[:1]]
    samples = set(zip(*(first_cells(found, role) for role in roles), strict=True))
    return levels if len(samples) < len(levels) else [""] * len(levels)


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
