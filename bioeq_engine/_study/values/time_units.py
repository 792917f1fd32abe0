"""The unit of times that are bare numbers."""

import numpy as np

from ..._model.doubt import Doubt
from ..._wording import quoted
from ...numerics import FloatArray
from ..columns.roles import MISSING, Columns
from ..columns.vocabulary import HOURS_IN, folded

_OTHER_UNITS = {"min": 1 / 60, "days": 24.0, "s": 1 / 3600}
# Actual and nominal times in one unit have a median ratio this close to 1.
_SAME_SCALE = 0.2
# A schedule in minutes has its later samples on the half hour, give or take a few minutes.
_HALF_HOUR, _MINUTES_LATE, _MOST = 30, 4, 0.75


def units_of_time(found: Columns, role: str) -> dict[str, float]:
    """Return the hours in each unit that the header, the unit column or the user names."""
    column, stated = found.role(role), found.table.options.time_unit
    if unit := found.unit(column):
        units = {unit}
    elif "time_unit" in found.roles:
        column = _unit_column(found, column)
        cells = found.table.fields[column].cells
        units = {cell for cell in set(cells) if cell.lower() not in MISSING}
    else:
        units = {stated} if stated else set()
    for unit in sorted(units):
        if folded(unit) not in HOURS_IN:
            problem = f"{quoted(unit)} is not a unit of time. Use h, min, s or days."
            raise found.table.error(problem, column=column)
    return {unit: HOURS_IN[folded(unit)] for unit in units}


def in_hours(found: Columns, role: str, numbers: FloatArray) -> FloatArray:
    units = units_of_time(found, role)
    if len(set(units.values())) < 2:
        return numbers * next(iter(units.values()), 1)
    column = _unit_column(found, found.role(role))
    hours = numbers * [units.get(cell, np.nan) for cell in found.table.fields[column].cells]
    if (unnamed := np.isnan(hours) & ~np.isnan(numbers)).any():
        problem = "the unit is missing, and other rows have several. Fill it in."
        raise found.table.error(problem, int(unnamed.argmax()), column=column)
    return np.asarray(hours)


def check_stated_unit(found: Columns, roles: list[str]) -> None:
    """Refuse --time-unit if the file names another unit for all its times."""
    if not (stated := found.table.options.time_unit):
        return
    hours = HOURS_IN[folded(stated)]
    if not any(hours in units_of_time(found, role).values() for role in roles):
        problem = f"the file names the unit of its times, and it is not {stated}. Omit --time-unit."
        raise found.table.error(problem, column=found.role(roles[0]))


def unit_shown_by(bare: FloatArray, hours: FloatArray) -> tuple[str, float] | None:
    """Find the unit other than hours, if any, in which bare times agree with the other column's."""
    both = (bare > 0) & (hours > 0)
    if not both.any():
        return None
    ratio = np.median(bare[both] / hours[both])
    fitting = (each for each in _OTHER_UNITS.items() if abs(ratio * each[1] - 1) < _SAME_SCALE)
    return next(fitting, None)


def doubt_about_minutes(header: str, times: FloatArray) -> Doubt | None:
    """Doubt times without a unit that look like a schedule in minutes: 0, 15, 30, 60, 120."""
    after = times[times > 0]
    late = after[after >= 2 * _HALF_HOUR - _MINUTES_LATE]
    if not len(late) or after.min() < 1 or after.min() > after.max() / 2:
        return None
    # A schedule in hours that goes this far has samples after one or two days.
    if np.isin(after, (24, 48, 72)).mean() > 0.02:
        return None
    off = np.abs(late - _HALF_HOUR * np.round(late / _HALF_HOUR))
    if (off <= _MINUTES_LATE).mean() < _MOST:
        return None
    return Doubt(
        "time-unit",
        f"The column {quoted(header)} names no unit, so it was read as hours. Its times, from "
        f"{after.min():g} to {after.max():g}, look like minutes. Put the unit in the header, or "
        "give --time-unit.",
        "with the times in minutes",
        {"reading": {"time_unit": "min"}},
    )


def _unit_column(found: Columns, time_column: int) -> int:
    """Return the column of units. Of several, a time column has the one that follows it."""
    follows = time_column + 1 in found.roles["time_unit"]
    return time_column + 1 if follows else found.role("time_unit")
