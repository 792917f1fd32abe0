"""A sampling time that is spread over columns: a date and a clock time, or day, hour and minute."""

import re

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import column_option
from ..._base.wording import listing, quoted
from ..._study.columns.roles import Columns, assign_columns
from ..._study.columns.vocabulary import DATE_WORDS, HOURS_IN, folded
from ..._study.table import Column, RawTable, as_text
from ..._study.values.cells import encode, is_missing, read_values
from ..._study.values.dates import moment_of
from ..._study.values.numerals import read_numbers
from ...numerics import FloatArray, IntArray
from .times.moments import with_colon

# More samples than this on a later day suggest that a further dose was given then.
_MOST_ON_LATER_DAY = 3
_KINDS_OF_DAY = re.compile(r"^(study|visit|nominal|sample|sampling|period)day$")
_DAY = re.compile(r"\D*?(-?[0-9]{1,4})(?:\.0)?\D*")


def with_times_joined(table: RawTable) -> RawTable:
    names = [_KINDS_OF_DAY.sub("day", folded(name)) for name in table.header]
    units = {
        at: HOURS_IN.get(name) for at, name in enumerate(names) if name[1:] or not name.isascii()
    }
    dates = [at for at, name in enumerate(table.header) if folded(name) in DATE_WORDS]
    if not dates and not any(units.values()):
        return table
    found = assign_columns(table)
    if "subject" not in found.roles or "time" not in found.roles or found.known_metrics():
        return table
    day, minute = (next((at for at in units if units[at] == h), None) for h in (24, 1 / 60))
    times = [at for at in found.roles["time"] if at != minute]
    if len(times) != 1:
        return table
    if len(dates) == 1 and _holds_clock_times(table.fields[times[0]]):
        return _with_date(table, times[0], dates[0])
    if units.get(times[0]) == 1:
        return _added_up(found, day, times[0], minute)
    if day is not None and _starts_again_each_day(found, day, read_numbers(table, times[0])):
        raise _unclear(table, day)
    return table


def _holds_clock_times(field: Column) -> bool:
    cells = {cell for cell in field.cells if not is_missing(cell)}
    if all(len(cell) == 4 for cell in cells):
        cells = set(map(with_colon, cells))
    moments = [each for each in map(moment_of, cells) if each and not each.day]
    # Times since the dose, such as 0:30, start near zero.
    first = next(filter(None, (moment_of(with_colon(cell)) for cell in field.cells)), None)
    return 2 * len(moments) > len(cells) and first is not None and (first.clock or 0) > 1


def _with_date(table: RawTable, time: int, date: int) -> RawTable:
    days = {cell: moment_of(cell) for cell in set(table.fields[date].cells)}
    cells = []
    for day, cell in zip(table.fields[date].cells, table.fields[time].cells, strict=True):
        moment, clock = days[day], with_colon(cell)
        cells.append(f"{moment.day} {clock}" if moment and moment.day and ":" in clock else clock)
    note = (
        f"The times in {quoted(table.header[time])} have the dates in {quoted(table.header[date])}."
    )
    table = table.rewriting(time, cells).noting(note)
    return table.having(field for at, field in enumerate(table.fields) if at != date)


def _added_up(found: Columns, day: int | None, hour: int, minute: int | None) -> RawTable:
    """Add up the day, the hour and the minute, where the hour alone is not the whole time."""
    table = found.table
    hours, parts = read_numbers(table, hour), [hour]
    if minute is not None:
        minutes = np.nan_to_num(read_numbers(table, minute))
        if 0 < minutes.max() < 60 and not (hours % 1 > 0).any():
            hours, parts = hours + np.nan_to_num(read_values(table, minute)) / 60, [hour, minute]
    if day is not None and _starts_again_each_day(found, day, hours):
        hours, parts = hours + 24 * _days_since_first(found, day, hours), [day, *parts]
    if len(parts) == 1:
        return table
    if np.nanmedian(_smallest(_profiles(found), hours)) > 1:  # They may be the clock's.
        raise _unclear(table, parts[0])
    pairs = zip(hours.tolist(), table.fields[hour].cells, strict=True)
    how = f"from the columns {listing(quoted(table.header[at]) for at in parts)}"
    cells = [as_text(time) or cell for time, cell in pairs]
    joined = attrs.evolve(table.fields[hour], cells=cells, role="time", how=how, unit="h")
    fields = [joined if at == hour else field for at, field in enumerate(table.fields)]
    kept = (field for at, field in enumerate(fields) if at == hour or at not in parts)
    return table.having(kept).noting(f"The hours since the dose were added up {how}.")


def _profiles(found: Columns) -> IntArray:
    roles = ["subject", *found.present("period", "treatment", "analyte")]
    return encode(["\0".join(key) for key in zip(*map(found.cells, roles), strict=True)])[1]


def _days(table: RawTable, column: int) -> FloatArray:
    """Return 2 for `2`, `D2` and `Day 2`, and NaN for a cell without one number."""
    cells = table.fields[column].cells
    days = {cell: float(m[1]) if (m := _DAY.fullmatch(cell)) else np.nan for cell in set(cells)}
    return np.array([days[cell] for cell in cells])


def _smallest(group: IntArray, values: FloatArray) -> FloatArray:
    """Return for each row the smallest value in its group."""
    smallest = np.full(group.max() + 1, np.nan)
    np.fmin.at(smallest, group, values)
    return smallest[group]


def _starts_again_each_day(found: Columns, day: int, hours: FloatArray) -> bool:
    """Say whether most samples of later days have an earlier time than the first day's last."""
    profile, days = _profiles(found), _days(found.table, day)
    later = days > _smallest(profile, days)
    last = -_smallest(profile, np.where(later, np.nan, -hours))
    return bool(later.any() and (hours[later] <= last[later]).mean() > 0.5)


def _days_since_first(found: Columns, day: int, hours: FloatArray) -> FloatArray:
    profile, days = _profiles(found), _days(found.table, day)
    since = days - _smallest(profile, days)
    later = since > 0
    counts = np.unique([profile[later], since[later]], axis=1, return_counts=True)[1]
    is_unclear = np.isnan(days).any() or days.min() < 0 or np.nanmax(hours) >= 24
    if is_unclear or counts.max() > _MOST_ON_LATER_DAY:
        raise _unclear(found.table, day)
    return since


def _unclear(table: RawTable, column: int) -> StudyError:
    return table.error(
        "unclear-time",
        "the sampling time is spread over this column and another, and the file does not "
        "show when the dose was given. Add a column of hours since the dose, and name it "
        "with " + column_option("time") + ".",
        column=column,
    )
