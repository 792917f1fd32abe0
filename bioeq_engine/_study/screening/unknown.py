"""Doubts about the rows that a column without a role sets apart."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np

from ..._base.problems import name_subjects
from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt
from ..columns.headers import read_header, split_bracket
from ..columns.roles import FACTORS, ROLES, Columns, assign_columns
from ..columns.vocabulary import folded
from ..shapes.wide.by_level import subject_columns
from ..table import Column, RawTable, pick
from ..values.cells import is_missing, period_number
from ..values.concentrations import below_limit
from ..values.numerals import hours_of, looks_numeric, read_numbers
from .hints import Hint, flags_terminal_fit, hint_of, may_tell_actual_treatment, tells_end_of_study
from .marks import Context, marked_rows
from .words import are_traits, is_marked_label


def with_doubts_about_marks(table: RawTable, declared: Sequence[str]) -> RawTable:
    """Doubt the rows that a column without a role sets apart.

    `declared` has what the study file names as covariates and conditions. Those raise no doubt.
    """
    found = assign_columns(table)
    table = _doubting_marks(found, marks_by_column(found, declared) | _marks_in_roles(found))
    others = (column for hint, column in undeclared_columns(found, declared) if hint is Hint.NONE)
    return table.doubting(*filter(None, (second_result(found, column) for column in others)))


def _marks_in_roles(found: Columns) -> dict[int, list[int]]:
    """Find remarks in columns that are meant for something else, as in a subject called `3*`."""
    marks = {}
    for role in found.present("subject", *FACTORS, "blq"):
        cells = first_cells(found, role)
        distinct = set(cells)
        odd = {cell for cell in distinct if not cell.isdigit() and is_marked_label(cell)}
        if odd and odd != distinct:
            marks[found.roles[role][0]] = [row for row, cell in enumerate(cells) if cell in odd]
    return marks


def marks_by_column(found: Columns, declared: Sequence[str] = ()) -> dict[int, list[int]]:
    """Return the rows that each column without a role sets apart."""
    marks: dict[int, list[int]] = {}
    for hint, column in sorted(undeclared_columns(found, declared), key=lambda each: each[0].value):
        is_aside = tells_end_of_study(found.table.header[column])
        rows = [] if is_aside else _marked_results(found, column, hint)
        # A flag and its reason mark the same rows, and one doubt is enough.
        wider = (own for at, own in marks.items() if not flags_terminal_fit(found.table.header[at]))
        if rows and not any(set(rows) <= set(earlier) for earlier in wider):
            marks[column] = rows
    return marks


def describe_marks(found: Columns, column: int, rows: list[int]) -> str:
    """Say which rows a column sets apart, and with what."""
    field = found.table.fields[column]
    values = dict.fromkeys(pick(field.cells, rows))
    shown = listing((quoted(v) if v else "an empty cell" for v in values), most=4, last="or")
    name = f"The column {quoted(field.header)}" if field.header else f"Column {column + 1}"
    where = found.table.name_rows(rows)
    if "subject" in found.roles:
        where += f" ({name_subjects(dict.fromkeys(pick(first_cells(found, 'subject'), rows)))})"
    if len(rows) == len(field.cells):
        return f"{name} has {shown} in every row."
    return f"{name} sets {where} apart from the others, with {shown}."


def undeclared_columns(
    found: Columns, declared: Sequence[str], also: Collection[int] = ()
) -> Iterator[tuple[Hint, int]]:
    """Yield the columns without a role, and those in `also`, that the study file does not name."""
    subjects = {} if "subject" in found.roles else subject_columns(found)
    if not (subjects or "subject" in found.roles):
        return
    taken = {*chain(*found.roles.values()), *found.chosen, *subjects}.difference(also)
    # A covariate may be written as `log(Weight)`.
    named = {folded(name) for each in declared for name in (each, each.partition("(")[2]) if name}
    for column, field in enumerate(found.table.fields):
        meaning = read_header(field.header)
        # A column AE without a number lists adverse events, and is not the metric Ae.
        is_metric = meaning.known and meaning.name not in ROLES
        if column in taken or (is_metric and any(map(looks_numeric, field.cells))):
            continue
        is_declared = {folded(field.header), folded(split_bracket(field.header)[0])} & named
        if not is_declared:
            yield hint_of(field.header), column


def first_cells(found: Columns, role: str) -> Sequence[str]:
    """Return a role's cells. If two columns claim it, a later step says so."""
    return found.table.fields[found.roles[role][0]].cells


def _marked_results(found: Columns, column: int, hint: Hint) -> list[int]:
    """Return the marked rows that hold a result. A remark on a missing one changes nothing."""
    table = found.table
    roles = found.present("concentration", "value")
    results = [first_cells(found, role) for role in roles] or [
        table.fields[found.metrics[name][0]].cells for name in found.known_metrics()
    ]
    cells = table.fields[column].cells
    subjects = first_cells(found, "subject") if "subject" in found.roles else None
    design = [first_cells(found, role) for role in found.present("sequence", "period", "treatment")]
    may_be_results = not results and not _is_numeric_flag(table.header[column], cells)
    context = Context(subjects, design, numbers_are_data=may_be_results)
    rows = marked_rows(cells, hint, context)
    may_differ = hint is not Hint.HARMLESS and may_tell_actual_treatment(table.header[column])
    if not rows and subjects and may_differ and "treatment" in found.roles:
        rows = against_treatment(cells, first_cells(found, "treatment"), context)
    if rows and results:
        rows = _at_stake(rows, table.fields[column], results, context)
    if "parameter" in found.roles:
        names, chosen = first_cells(found, "parameter"), table.options.columns.values()
        matter = {name for name in set(names) if read_header(name).known or name in chosen}
        rows = [row for row in rows if not matter or names[row] in matter]
    return rows


def _is_numeric_flag(header: str, cells: Sequence[str]) -> bool:
    """Say whether a wide table's column has only 0 and 1, under a header that is no time."""
    is_time = any(map(str.isdigit, header)) or hours_of(header) is not None
    return not is_time and set(cells) <= {"0", "1", ""}


def _at_stake(
    rows: list[int], marks: Column, results: Sequence[Sequence[str]], context: Context
) -> list[int]:
    """Keep the marked rows with a result, and all rows of a wholly marked profile that has one."""
    of_blq = "BLQ" if "BLQ" in marks.header.upper() else ""
    kept = {
        row
        for row in rows
        if any(_is_at_stake(own[row], of_blq or marks.cells[row]) for own in results)
    }
    if context.subjects and 0 < len(kept) < len(rows):
        profiles, marked = list(zip(context.subjects, *context.design, strict=True)), set(rows)
        partly = {profile for row, profile in enumerate(profiles) if row not in marked}
        subjects = {context.subjects[row] for row in kept}
        kept.update(r for r in rows if profiles[r] not in partly and profiles[r][0] in subjects)
    return sorted(kept)


def _is_at_stake(result: str, mark: str) -> bool:
    if is_missing(result):
        return False
    says_blq = below_limit(mark) is not None or "LLOQ" in mark.upper()
    return not (says_blq and (below_limit(result) or not result.strip("0.,")))


def _about_fits(found: Columns, rows: list[int], message: str, about: str) -> Iterator[Doubt]:
    """Doubt only AUCinf, since a poor terminal fit says nothing against Cmax and AUCt."""
    if found.find_metric("AUCinf"):
        subjects, periods = (pick(first_cells(found, r), rows) for r in ("subject", "period"))
        exclusions = [
            {"subject": subject, "period": period_number(period), "metric": "AUCinf"}
            for subject, period in zip(subjects, periods, strict=True)
        ]
        settings = {"exclusions": exclusions}
        yield Doubt("marked-rows", message, "without their AUCinf", settings, about=about)


def _doubting_marks(found: Columns, marks: dict[int, list[int]]) -> RawTable:
    table = found.table
    remaining = list(range(len(table.row_labels)))
    for column, rows in marks.items():
        about, marked = found.table.header[column] or f"column {column + 1}", set(rows)
        message = describe_marks(found, column, rows)
        if flags_terminal_fit(about) and found.roles.keys() >= {"subject", "period"}:
            table = table.doubting(*_about_fits(found, rows, message, about))
            continue
        positions = [at for at, row in enumerate(remaining) if row in marked]
        table = table.doubting_rows("marked-rows", message, positions, about=about)
        if len(table.row_labels) < len(remaining):
            remaining = [row for row in remaining if row not in marked]
    return table


_MOST_WITH_OTHER_TREATMENT = 1 / 6
# Two numbers that differ by less than this share may be one result, rounded in two ways.
_ROUNDING = 0.05
_ROWS_GLANCED_AT = 200
_EARLIER = re.compile("original|initial|first|raw|undiluted")


def against_treatment(
    cells: Sequence[str], treatments: Sequence[str], context: Context
) -> list[int]:
    """Return the few rows in which a column that tells the treatments apart gives another one.

    That is how an actual treatment, or a product's batch, shows that a subject was dosed wrongly.
    """
    levels, labels = set(cells), set(treatments)
    if len(levels) != len(labels) or any(map(is_missing, levels)) or are_traits(levels):
        return []
    pairs = Counter(zip(treatments, cells, strict=True))
    usual = {label: max(levels, key=lambda level: (pairs[label, level], level)) for label in labels}
    rows = [row for row, cell in enumerate(cells) if cell != usual[treatments[row]]]
    if len(set(usual.values())) < len(labels):
        return []
    if len(rows) > _MOST_WITH_OTHER_TREATMENT * len(cells):
        return []
    # If most subjects have one sequence, the period nearly tells the treatment too.
    is_planned = any(
        len(set(zip(own, cells, strict=True))) == len(set(own)) for own in context.design
    )
    return [] if is_planned else rows


def second_result(found: Columns, column: int) -> Doubt | None:
    """Doubt a column that has the same concentrations in most rows, and other ones in some."""
    table = found.table
    header, cells = table.header[column], table.fields[column].cells
    # A column with the usual header has no role only if the user has chosen another.
    is_superseded = read_header(header).name == "concentration" or _EARLIER.search(folded(header))
    if len(found.roles.get("concentration", ())) != 1 or is_superseded:
        return None
    read = found.role("concentration")
    first = zip(cells[:_ROWS_GLANCED_AT], found.cells("concentration"), strict=False)
    alike = {one for one, other in first if one == other and looks_numeric(one)}
    if not header or len(alike) < 3:
        return None
    theirs, ours = read_numbers(table, column), read_numbers(table, read)
    both = (theirs > 0) & (ours > 0)
    differing = both & (np.abs(theirs - ours) > _ROUNDING * ours)
    if not 0 < differing.sum() < both.sum() / 2:
        return None
    return Doubt(
        "second-result",
        f"The column {quoted(header)} repeats {quoted(table.header[read])}, which was read, but it "
        f"has another value in {table.name_rows(np.flatnonzero(differing).tolist())}.",
        f"with the concentrations in {quoted(header)}",
        {"reading": {"columns": {"concentration": header}}},
        about=header,
    )
