"""Which CDISC variable plays which role, and the periods, treatments and times that they give."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from ...._base.problems import name_subjects
from ...._base.toml import data_file
from ...._base.wording import listing, quoted
from ...._study.columns.roles import MISSING, assign_columns, has_values
from ...._study.columns.vocabulary import URINE_WORDS, folded, pattern
from ...._study.table import Column, RawTable
from ...._study.values.cells import is_missing, period_number
from ...._study.values.dates import moment_of
from ...._study.values.numerals import hours_of, looks_numeric

# The chosen column for each role.
Fields: TypeAlias = dict[str, Column]
Variables: TypeAlias = Mapping[str, Sequence[str]]

NAMES = data_file(__package__, "variables")
HOW = "a CDISC variable"
DESIGN: Variables = NAMES["design"]
SAMPLES: Variables = NAMES["samples"]
SINCE_FIRST_DOSE: Variables = NAMES["since_first_dose"]
PARAMETERS: Variables = NAMES["parameters"]
UNIT_OF: Mapping[str, str] = NAMES["unit_of"]
TIME_UNIT_OF: Mapping[str, str] = NAMES["time_unit_of"]


def variable(table: RawTable, *names: str) -> Column | None:
    """Return the first of these variables that has values."""
    position = {header.upper(): index for index, header in enumerate(table.header)}
    there = (position[name] for name in names if name in position)
    return next((table.fields[index] for index in there if has_values(table, index)), None)


def in_role(field: Column, role: str) -> Column:
    return attrs.evolve(field, role=role, how=HOW)


def choose_fields(table: RawTable, variables: Variables) -> Fields:
    """Choose each role's column: the user's, else the standard's, else one with a usual header."""
    found = assign_columns(table)
    fields = {}
    for role, names in {**DESIGN, **variables}.items():
        own = found.roles.get(role, [])
        if own and own[0] in found.chosen:
            fields[role] = table.fields[own[0]]
        elif standard := variable(table, *names):
            fields[role] = in_role(standard, role)
        elif own:
            fields[role] = table.fields[found.role(role)]
    return fields


# In ADaM's one table for several periods these would be the first period's treatment.
_SINGLE_TREATMENT = ("TRT01A", "TRT01P", "ACTARM", "ARM")
# The dose comes first: by its date, a pre-dose sample lies in the epoch before its period.
_VISITS = ("PCTPTREF", "ATPTREF", "PPTPTREF", "VISIT", "AVISIT", "EPOCH")
_ONE_NUMBER = re.compile(r"\D+([0-9]{1,4})\D*")
_PERIOD_IN_VISIT = pattern("period_in_visit")


def with_design(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Complete the chosen columns of the design. Also return notes on them."""
    fields = dict(fields)
    if "period" not in fields:
        visits = filter(None, (variable(table, name) for name in _VISITS))
        if periods := next(filter(None, map(_as_periods, visits)), None):
            fields["period"] = in_role(periods, "period")
    elif not fields["period"].role:
        named = fields["period"]
        fields["period"] = _as_periods(named) or _in_order(named) or named
    if treatment := _treatment_by_period(table, fields):
        fields["treatment"] = treatment
    is_parallel = not variable(table, "TRT02A", "TRT02P") and "period" not in fields
    if is_parallel and "treatment" not in fields and (arm := variable(table, *_SINGLE_TREATMENT)):
        fields["treatment"] = in_role(arm, "treatment")
    if fields.get("sequence") is fields.get("treatment"):
        fields.pop("sequence", None)
    return _with_actual_sequence(table, fields)


def _is_standard(fields: Fields, role: str, name: str) -> bool:
    return role in fields and fields[role].how == HOW and fields[role].header.upper() == name


def _as_periods(field: Column) -> Column | None:
    """Read visits as periods, if each names one. A bare number could count anything."""
    period = {}
    for cell in set(field.cells):
        match = _PERIOD_IN_VISIT.fullmatch(cell)
        if cell.isdigit() or not (number := period_number(match[1] if match else cell)):
            return None
        period[cell] = str(number)
    return attrs.evolve(field, cells=[period[cell] for cell in field.cells])


def _in_order(field: Column) -> Column | None:
    """Number the doses that the user calls periods, such as `DAY 1 DOSE` and `DAY 8 DOSE`."""
    numbers = {cell: int(m[1]) for cell in set(field.cells) if (m := _ONE_NUMBER.fullmatch(cell))}
    order = sorted(set(numbers.values()))
    if len(order) < len(set(field.cells)):
        return None
    return attrs.evolve(field, cells=[str(order.index(numbers[c]) + 1) for c in field.cells])


def _treatment_by_period(table: RawTable, fields: Fields) -> Column | None:
    """Take each record's treatment from TRT01A, TRT02A and so on, if there is no TRTA."""
    is_planned = _is_standard(fields, "treatment", "TRTP")
    if "period" not in fields or ("treatment" in fields and not is_planned):
        return None
    periods = fields["period"].cells
    for kind in "A" if is_planned else "AP":
        names = {cell: f"TRT{period_number(cell) or 0:02}{kind}" for cell in set(periods)}
        given = {cell: own.cells for cell, name in names.items() if (own := variable(table, name))}
        if len(given) == len(names):
            cells = [given[period][row] for row, period in enumerate(periods)]
            return Column(f"TRTxx{kind}", cells, "treatment", f"{HOW} for each period")
    return None


def _with_actual_sequence(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Use TRTSEQA where it departs from TRTSEQP. A dropout's is only shorter, and does not."""
    actual = variable(table, "TRTSEQA")
    if not (actual and _is_standard(fields, "sequence", "TRTSEQP")):
        return fields, []
    pairs = list(zip(fields["sequence"].cells, actual.cells, strict=True))
    departing = {pair for pair in set(pairs) if not folded(pair[0]).startswith(folded(pair[1]))}
    if not departing:
        return fields, []
    cells = [pair[1] if pair in departing else pair[0] for pair in pairs]
    fields["sequence"] = in_role(attrs.evolve(actual, cells=cells), "sequence")
    if _is_standard(fields, "treatment", "TRTP") and "period" in fields:
        del fields["treatment"]  # The actual sequence and the period then give it.
    rows = zip(fields["subject"].cells, pairs, strict=True)
    subjects = dict.fromkeys(subject for subject, pair in rows if pair in departing)
    return fields, [
        f"The actual sequence (TRTSEQA) is not the planned one (TRTSEQP) for "
        f"{name_subjects(subjects)}. The actual one was used."
    ]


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
