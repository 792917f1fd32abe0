"""Times since the dose, in hours, and dates."""

import re
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ..._wording import quoted
from ...numerics import FloatArray
from ..columns.roles import MISSING, Columns
from ..columns.vocabulary import HOURS_IN, PREDOSE_WORDS, folded, simplified
from ..table import RawTable
from .cells import refuse_any, rows_with_text
from .numerals import read_numbers

_AMOUNT = r"([0-9]{1,9}(?:[.,][0-9]{1,17})?|[.,][0-9]{1,17})"
_WITH_UNIT = re.compile(rf"(-?){_AMOUNT}\s*([^\W\d_]+)\.?(?:\s+post[\s\-]?dose)?")
_HOURS_AND_MINUTES = re.compile(r"()([0-9]{1,4})\s*[hч]\s*([0-5][0-9])\s*(?:min|мин|m)?")
_DURATION = re.compile(rf"(-?)p(?:{_AMOUNT}d)?(?:t(?:{_AMOUNT}h)?(?:{_AMOUNT}m)?(?:{_AMOUNT}s)?)?")
_DAY_FIRST = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_LATEST = 1e6


def hours_of(text: str) -> float | None:
    """Read a time that names its own unit: `30 min`, `1h30`, `PT1H30M` or `pre-dose`."""
    if folded(text) in PREDOSE_WORDS:
        return 0.0
    if (match := _WITH_UNIT.fullmatch(simplified(text))) and match[3] in HOURS_IN:
        parts = [(match[2], HOURS_IN[match[3]])]
    elif match := _HOURS_AND_MINUTES.fullmatch(simplified(text)):
        parts = [(match[2], 1), (match[3], 1 / 60)]
    elif (match := _DURATION.fullmatch(text.lower())) and any(match.groups()[1:]):
        parts = list(zip(match.groups()[1:], (24, 1, 1 / 60, 1 / 3600), strict=True))
    else:
        return None
    hours = sum(float(amount.replace(",", ".")) * each for amount, each in parts if amount)
    return -hours if match[1] else hours


def moment_of(text: str) -> datetime | None:
    """Read an ISO date or `31.12.2025`, with or without a time.

    `01/02/2025` could be either month.
    """
    text = _DAY_FIRST.sub(r"\3-\2-\1", text)
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None) if _ISO_DATE.match(text) else None
    except ValueError:
        return None


def read_moments(table: RawTable, column: int) -> NDArray[np.datetime64] | None:
    """Read a column of dates, with NaT where one is missing; None if it holds no dates at all."""
    cells = table.fields[column].cells
    moments = {cell: moment_of(cell) for cell in set(cells)}
    if not any(moments.values()):
        return None
    stamps = {cell: np.datetime64(moment or "NaT", "s") for cell, moment in moments.items()}
    values = np.array([stamps[cell] for cell in cells], dtype="datetime64[s]")
    for row, cell in rows_with_text(table, column, np.isnat(values)):
        problem = f"{quoted(cell)} is not a date. Write it as 2025-12-31 08:00."
        raise table.error(problem, row, column=column)
    return values


def units_of_time(found: Columns, role: str) -> dict[str, float]:
    """Return the hours in each unit that the header, or else the unit column, names."""
    column = found.role(role)
    if unit := found.unit(column):
        units = {unit}
    elif "time_unit" in found.roles:
        column = found.role("time_unit")
        units = {cell for cell in set(found.cells("time_unit")) if cell.lower() not in MISSING}
    else:
        return {}
    for unit in sorted(units):
        if folded(unit) not in HOURS_IN:
            problem = f"{quoted(unit)} is not a unit of time. Use h, min, s or days."
            raise found.table.error(problem, column=column)
    return {unit: HOURS_IN[folded(unit)] for unit in units}


def read_hours(found: Columns, role: str) -> tuple[FloatArray, bool]:
    """Return hours since the dose, NaN where missing, and whether the file names the unit."""
    table, column = found.table, found.role(role)
    numbers, units = read_numbers(table, column), units_of_time(found, role)
    if len(units) > 1:
        hours = numbers * [units.get(cell, np.nan) for cell in found.cells("time_unit")]
        if (unnamed := np.isnan(hours) & ~np.isnan(numbers)).any():
            problem = "the unit is missing, and other rows have several. Fill it in."
            raise table.error(problem, int(unnamed.argmax()), column=found.role("time_unit"))
    else:
        hours = numbers * next(iter(units.values()), 1)
    named, known = bool(units), dict[str, float | None]()
    for row, cell in rows_with_text(table, column, np.isnan(hours)):
        if cell not in known:
            known[cell] = hours_of(cell)
        hours[row] = _since_dose(found, column, row) if known[cell] is None else known[cell]
        named = named or bool(hours[row])
    if not units and any(map(_is_in_another_unit, known)):
        problem = "has no unit, and other times are not in hours. Add it, here or to the header."
        refuse_any(table, column, np.abs(numbers) > 0, problem)
    if (beyond := np.abs(hours) > _LATEST).any():
        problem = f"over the limit of {_LATEST:,.0f} hours. Give the time since the dose."
        raise table.error(problem, int(beyond.argmax()), column=column)
    # Rounded, so that 20 min and the third of an hour are one time.
    return hours.round(12), named


def _is_in_another_unit(text: str) -> bool:
    match = _WITH_UNIT.fullmatch(simplified(text))
    return match is not None and HOURS_IN.get(match[3], 1) != 1


def _since_dose(found: Columns, column: int, row: int) -> float:
    cell = found.table.fields[column].cells[row]
    dose = found.cells("dosed_at")[row] if "dosed_at" in found.roles else ""
    taken, dosed = moment_of(cell), moment_of(dose)
    if taken and dosed and ":" in dose:
        return (taken - dosed).total_seconds() / 3600
    raise found.table.error(
        f"{quoted(cell)} is not a time since the dose. Give hours as a number, name another "
        "column with --column time=HEADER, or give the date and time of both sample and dose "
        "(--column dosed_at=HEADER).",
        row,
        column=column,
    )
