"""A CDISC sample's actual and nominal time."""

import attrs

from ...._base.wording import listing, quoted
from ...._study.columns.roles import MISSING
from ...._study.columns.vocabulary import URINE_WORDS, folded
from ...._study.table import Column, RawTable
from ...._study.values.cells import is_missing
from ...._study.values.numerals import looks_numeric
from ...._study.values.times import hours_of
from ..times.moments import moment_of
from .variables import HOW, TIME_UNIT_OF, Fields, variable


def spans_doses(table: RawTable, fields: Fields) -> bool:
    """Say whether the times of one profile count from several doses."""
    dose = variable(table, "ATPTREF", "PCTPTREF")
    if not dose or ("time" in fields and not fields["time"].role):
        return False
    keys = [fields[role].cells for role in ("subject", "period", "treatment") if role in fields]
    rows = {row for row in zip(dose.cells, *keys, strict=True) if row[0]}
    return len(rows) > len({row[1:] for row in rows})


def sampling_moments(table: RawTable, dosed: Column | None) -> Column | None:
    """Return the sampling dates as actual times, if some samples and doses have a time of day.

    A record that is incomplete then gets its nominal time, and the others keep their own.
    """
    taken = variable(table, "PCDTC", "ADTM")
    taken = taken and _with_collection_ends(table, taken)
    if not (taken and dosed and _has_clock(taken) and _has_clock(dosed)):
        return None
    # A bare year is a date here, though it looks like a number.
    cells = [f"{cell}--" if len(cell) == 4 and cell.isdigit() else cell for cell in taken.cells]
    if taken.header.upper() == "ADTM" and (imputed := variable(table, "ATMF")):
        pairs = zip(cells, imputed.cells, strict=True)
        cells = [cell[:10] if part in ("H", "M") else cell for cell, part in pairs]
    return Column(taken.header, cells, "time", f"{HOW}, less {dosed.header}")


def _with_collection_ends(table: RawTable, taken: Column) -> Column:
    """For urine, take the end of the collection: PCDTC is its start."""
    ends, specimen = variable(table, "PCENDTC", "AENDTM"), variable(table, "PCSPEC")
    if not (ends and specimen):
        return taken
    rows = zip(taken.cells, ends.cells, map(folded, specimen.cells), strict=True)
    cells = [end if kind in URINE_WORDS else start for start, end, kind in rows]
    return attrs.evolve(taken, cells=cells)


def with_times(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Give the times their units, and read planned time points. Also return notes on them."""
    fields = dict(fields)
    for role in fields.keys() & {"time", "nominal_time"}:
        fields[role] = _with_unit(table, fields[role])
    planned = fields.get("nominal_time")
    if planned and planned.header.upper() == "PCELTM" and (points := variable(table, "PCTPT")):
        pairs = zip(planned.cells, points.cells, strict=True)
        cells = [
            point if is_missing(cell) and not point.isdigit() else cell for cell, point in pairs
        ]
        planned = fields["nominal_time"] = attrs.evolve(planned, cells=cells)
    if not planned or "time" not in fields:
        return fields, []
    fields["nominal_time"], free = _without_free_text(planned, fields["time"])
    names = listing(map(quoted, free), most=4)
    note = f"These time points name no time, so they have only their actual one: {names}."
    return fields, [note] if free else []


def _has_clock(field: Column) -> bool:
    return any(each and each.clock is not None for each in map(moment_of, set(field.cells)))


def _with_unit(table: RawTable, field: Column) -> Column:
    if not (unit := variable(table, TIME_UNIT_OF.get(field.header.upper(), ""))):
        return field
    units = {cell.lower() for cell in unit.cells} - MISSING
    if len(units) == 1:
        return attrs.evolve(field, unit=units.pop())
    pairs = zip(field.cells, unit.cells, strict=True)
    cells = [cell if is_missing(cell) else f"{cell} {own}".strip() for cell, own in pairs]
    return attrs.evolve(field, cells=cells)


def _without_free_text(planned: Column, actual: Column) -> tuple[Column, list[str]]:
    """Clear the names of time points, such as `END OF INFUSION`, where an actual time is there."""
    free = {
        cell
        for cell in set(planned.cells)
        if not (is_missing(cell) or looks_numeric(cell)) and hours_of(cell) is None
    }
    pairs = zip(planned.cells, actual.cells, strict=True)
    cells = ["" if cell in free and not is_missing(time) else cell for cell, time in pairs]
    return attrs.evolve(planned, cells=cells), sorted(free)
