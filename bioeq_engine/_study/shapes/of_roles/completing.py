"""What a table of roles may leave unsaid: its subjects, the unit of a time, and the reference."""

import re
from collections.abc import Sequence

import attrs

from ...._base.problems import option
from ...._base.wording import quoted
from ...._rules.judging.study_types import Role
from ...._rules.model.finding import Doubt
from ...columns.roles import Columns
from ...columns.vocabulary import HOURS_IN, folded
from ...table import Column, RawTable, as_text
from ...values.labels import treatment_label
from ...values.numerals import hours_of, in_per_cent, looks_numeric
from .headings import cells_by_role, same_label, series_of
from .summaries import MEAN, without_summaries
from .wide_headers import time_unit_in

HIGHEST_LEVEL = "highest-level"

_AMOUNT = re.compile(r"(\d+(?:\.\d+)?)(\D*)")


def _changing(table: RawTable, at: int, **changes: object) -> RawTable:
    field = attrs.evolve(table.fields[at], **changes)  # type: ignore[arg-type]
    return table.having([*table.fields[:at], field, *table.fields[at + 1 :]])


def with_plain_percentages(table: RawTable) -> RawTable:
    """Read `85%` as 85, in the columns of the roles that are in per cent."""
    for role in table.roles:
        if role.unit == "%" and (at := table.column_of(role.name)) is not None:
            table = table.rewriting(at, list(map(in_per_cent, table.fields[at].cells)))
    return table


def as_series(table: RawTable) -> RawTable:
    """Complete a table of values over time, and drop its summaries."""
    if not (series := series_of(table.roles)):
        return table
    table = _with_plain_times(_with_subjects(table, series[1]), series[0])
    return without_summaries(table, series[1].name)


def _with_subjects(table: RawTable, value: Role) -> RawTable:
    """Take a table without subjects for one of means, or its batches for its subjects."""
    if "subject" in (columns := cells_by_role(table)):
        return table
    keys = list(zip(*(columns[name] for name in columns if name != value.name), strict=True))
    if len(set(keys)) < len(keys):
        Columns(table, {}, {}).role("subject")  # This raises the refusal of a missing column.
    for role in (role for role in table.roles if role.divides == "batches"):
        at, products = table.column_of(role.name), set(columns.get("treatment", ()))
        if at is not None and len(set(columns[role.name])) > 2 * max(len(products), 1):
            note = f"No column names the subjects, so {quoted(table.header[at])} was read as that."
            return _changing(table, at, role="subject").noting(note)
    means = Column("subject", [MEAN] * len(keys), "subject", "as one row is given for each time")
    return table.having([*table.fields, means])


def _hours_in(cell: str) -> float | None:
    """Read a time that names its unit, or is written as `0:15:00`. `15:00` may be either unit."""
    return hours_of(f"0 days {cell}" if cell.count(":") == 2 else cell)


def _with_plain_times(table: RawTable, time: Role) -> RawTable:
    """Turn times that name their units, such as `15 min` and `1 h`, into numbers in one unit."""
    at = table.column_of(time.name) or 0
    field = table.fields[at]
    hours = {cell: _hours_in(cell) for cell in set(field.cells) if not looks_numeric(cell)}
    if not any(hours.values()):
        return table
    stated = field.unit or time_unit_in(field.header) or table.options.time_unit
    for row, cell in enumerate(() if stated else field.cells):
        if cell not in hours and cell.strip("0.,"):
            problem = f"other times name their unit, and {quoted(cell)} does not. Add it."
            raise table.error("unclear-time-unit", problem, row, column=at)
    size = HOURS_IN[folded(unit := stated or str(time.unit))]
    texts = {cell: as_text(round(h / size, 9)) for cell, h in hours.items() if h is not None}
    return _changing(table, at, cells=[texts.get(cell, cell) for cell in field.cells], unit=unit)


def with_one_spelling(table: RawTable) -> RawTable:
    """Spell alike the labels that divide a study, such as `pH 6.8` and `pH6,8`."""
    for role in table.roles:
        is_dividing = role.pattern or role.divides in ("study", "levels", "batches")
        if is_dividing and (at := table.column_of(role.name)) is not None:
            cells = table.fields[at].cells
            usual = {same_label(cell): cell for cell in sorted(set(cells), reverse=True)}
            spelled = {cell: usual[same_label(cell)] for cell in set(cells)}
            table = table.rewriting(at, [spelled[cell] for cell in cells])
    return table


def with_levels_compared(table: RawTable) -> RawTable:
    """Make the levels the treatments, if the table has several of them and only one product."""
    columns = cells_by_role(table)
    role = next((r.name for r in table.roles if r.divides == "levels" and r.name in columns), "")
    products = {treatment_label(cell).casefold() for cell in set(columns.get("treatment", ()))}
    if len(products) > 1 or len(levels := sorted(set(columns.get(role, ())))) < 2:
        return table
    table = table.having(field for field in table.fields if field.role != "treatment")
    table = _changing(table, at := table.column_of(role) or 0, role="treatment")
    if (chosen := table.options.reference) is not None:
        # `40` names `40 mg`.
        named = [e for e in levels if same_label(chosen) in (same_label(e), _amount(e)[0])]
        options = attrs.evolve(table.options, reference=named[0] if len(named) == 1 else chosen)
        return attrs.evolve(table, options=options)
    if not (rising := _in_order(levels)):
        return table
    message = (
        f"The data have one product, so each {role} is compared with the highest, {rising[-1]}. "
        "Name the one that was studied with " + option("reading.reference", hint="LABEL") + "."
    )
    other = (f"with {rising[0]} as the reference", {"reading": {"reference": rising[0]}})
    origin = attrs.evolve(table.origin, references={table.header[at]: rising[-1]})
    return attrs.evolve(table, origin=origin).doubting(Doubt(HIGHEST_LEVEL, message, *other))


def _amount(label: str) -> tuple[str, str]:
    match = _AMOUNT.fullmatch(same_label(label))
    return (match[1], match[2]) if match else ("", "")


def _in_order(levels: Sequence[str]) -> list[str]:
    """Sort the levels, if they are numbers with one unit."""
    numbers, units = zip(*map(_amount, levels), strict=True)
    can_sort = all(numbers) and len(set(units)) == 1
    return sorted(levels, key=lambda level: float(_amount(level)[0])) if can_sort else []
