"""The unit of times that are bare numbers."""

import numpy as np

from ...._base.problems import option
from ...._base.wording import quoted
from ...._rules.model.finding import Doubt
from ...._study.columns.roles import MISSING, Columns
from ...._study.columns.vocabulary import HOURS_IN, folded
from ....numerics import FloatArray

_OTHER_UNITS = {"min": 1 / 60, "days": 24.0, "s": 1 / 3600}
# Actual and nominal times in one unit have a median ratio this close to 1.
_SAME_SCALE = 0.2
# A schedule in minutes has its later samples on the half hour, give or take a few minutes.
_HALF_HOUR, _MINUTES_LATE = 30, 4
# Just over an hour.
_FIRST_SAMPLE_IN_DAYS = 0.05
# Shares of the samples.
_FEW, _MOST = 0.02, 0.75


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
            raise found.table.error("unclear-time-unit", problem, column=column)
    return {unit: HOURS_IN[folded(unit)] for unit in units}


def in_hours(found: Columns, role: str, numbers: FloatArray) -> FloatArray:
    units = units_of_time(found, role)
    if len(set(units.values())) < 2:
        return numbers * next(iter(units.values()), 1)
    column = _unit_column(found, found.role(role))
    hours = numbers * [units.get(cell, np.nan) for cell in found.table.fields[column].cells]
    if (unnamed := np.isnan(hours) & ~np.isnan(numbers)).any():
        problem = "the unit is missing, and other rows have several. Fill it in."
        raise found.table.error("unclear-time-unit", problem, int(unnamed.argmax()), column=column)
    return np.asarray(hours)


def check_units_agree(found: Columns, roles: list[str]) -> None:
    """Refuse --time-unit, or a column of units, if the times have another unit already."""
    table, column = found.table, found.role(roles[0])
    used = {hours for role in roles for hours in units_of_time(found, role).values()}
    if (stated := table.options.time_unit) and HOURS_IN[folded(stated)] not in used:
        problem = (
            f"the file names the unit of its times, and it is not {stated}. Omit "
            + option("reading.time_unit")
            + "."
        )
        raise table.error("contradiction", problem, column=column)
    for index in found.roles.get("time_unit", ()):
        for unit in sorted(set(table.fields[index].cells)):
            if folded(unit) in HOURS_IN and HOURS_IN[folded(unit)] not in used:
                other = quoted(table.header[index])
                problem = f"its unit is {found.unit(column)}, but the column {other} says {unit}."
                raise table.error("contradiction", f"{problem} Correct one of them.", column=column)


def unit_shown_by(bare: FloatArray, hours: FloatArray) -> tuple[str, float] | None:
    """Find the unit other than hours, if any, in which bare times agree with the other column's."""
    both = (bare > 0) & (hours > 0)
    if not both.any():
        return None
    ratio = np.median(bare[both] / hours[both])
    fitting = (each for each in _OTHER_UNITS.items() if abs(ratio * each[1] - 1) < _SAME_SCALE)
    return next(fitting, None)


def doubt_about_unit(header: str, times: FloatArray) -> Doubt | None:
    """Doubt times without a unit that look like a schedule in minutes or in days."""
    if not len(after := times[times > 0]):
        return None
    if _look_like_minutes(after):
        unit, name = "min", "minutes"
    elif _look_like_days(after):
        unit = name = "days"
    else:
        return None
    return Doubt(
        "time-unit",
        f"The column {quoted(header)} names no unit, so it was read as hours. Its times, "
        f"from {after.min():g} to {after.max():g}, look like {name}. Put the unit in the "
        "header, or give " + option("reading.time_unit") + ".",
        f"with the times in {name}",
        {"reading": {"time_unit": unit}},
    )


def _look_like_minutes(times: FloatArray) -> bool:
    """Recognise a schedule such as 15, 30, 60, 120."""
    late = times[times >= 2 * _HALF_HOUR - _MINUTES_LATE]
    if not len(late) or not 1 <= times.min() <= times.max() / 2:
        return False
    # A schedule in hours that goes this far has samples after whole days.
    if np.isin(times, (24, 48, 72)).mean() > _FEW:
        return False
    return _share_near_multiples(late, _HALF_HOUR, _MINUTES_LATE) >= _MOST


def _look_like_days(times: FloatArray) -> bool:
    """Recognise quarter hours as fractions of a day, which is how a spreadsheet stores times."""
    if times.min() > _FIRST_SAMPLE_IN_DAYS or np.median(times) > 0.5:
        return False
    as_days, as_hours = (_share_near_multiples(times * k, 0.25, 0.002) for k in (24, 1))
    whole_minutes = _share_near_multiples(times * 60, 1, 0.05)
    return as_days >= _MOST > as_hours and whole_minutes < 1


def _share_near_multiples(values: FloatArray, step: float, tolerance: float) -> float:
    return float((np.abs(values - step * np.round(values / step)) <= tolerance).mean())


def _unit_column(found: Columns, time_column: int) -> int:
    """Return the column of units. Of several, a time column has the one that follows it."""
    follows = time_column + 1 in found.roles["time_unit"]
    return time_column + 1 if follows else found.role("time_unit")
