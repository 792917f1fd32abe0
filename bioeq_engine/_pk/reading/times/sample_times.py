"""Each sample's actual and nominal time, in hours since the dose."""

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._base.wording import counted, quoted
from ...._rules.model.finding import Doubt
from ...._study.columns.roles import Columns
from ...._study.values.cells import is_missing, refuse_any, rows_with_text
from ...._study.values.numerals import hours_of, is_in_another_unit, read_numbers
from ....numerics import FloatArray, IntArray
from .clock_times import ClockReader, are_clock_digits, check_numbers_count_from_dose
from .moments import with_colon
from .schedule import doubts_about_scales, doubts_about_schedule
from .time_units import check_units_agree, doubt_about_unit, in_hours, unit_shown_by, units_of_time

_LATEST = 1e6


@attrs.frozen(eq=False)
class SampleTimes:
    """`time` is the actual time, or else the nominal one. `nominal` is NaN where there is none."""

    time: FloatArray
    nominal: FloatArray
    has_unit: bool
    notes: list[str]
    doubts: list[Doubt]


@attrs.frozen(eq=False)
class _Hours:
    """One column's hours, NaN where missing, and whether the file shows their unit."""

    hours: FloatArray
    has_unit: bool = False
    notes: tuple[str, ...] = ()


def read_times(found: Columns, profile: IntArray, measured: NDArray[np.bool_]) -> SampleTimes:
    roles = found.present("time", "nominal_time") or ["time"]
    nominal = actual = _Hours(np.full(len(profile), np.nan))
    if "nominal_time" in roles:
        nominal = _read_hours(found, "nominal_time", profile, measured, nominal.hours)
    if "time" in roles:
        actual = _read_hours(found, "time", profile, measured, nominal.hours)
    check_units_agree(found, roles)
    if len(roles) > 1:
        actual = _in_unit_of_other(found, "time", actual, nominal)
        nominal = _in_unit_of_other(found, "nominal_time", nominal, actual)
    time = np.where(np.isnan(actual.hours), nominal.hours, actual.hours)
    if (untimed := np.isnan(time) & measured).any():
        problem = "the time of this sample is missing. Fill it in."
        raise found.table.error(
            "missing-time", problem, int(untimed.argmax()), column=found.role(roles[0])
        )
    notes = sorted({*actual.notes, *nominal.notes})
    if "time" in roles and (count := int((np.isnan(actual.hours) & measured).sum())):
        notes.append(
            f"The nominal time stands in for the actual one in {counted(count, 'sample')}."
        )
    has_unit = actual.has_unit or nominal.has_unit
    planned = np.where(np.isnan(nominal.hours), time, nominal.hours)
    column = found.role(roles[-1])
    doubt = None if has_unit else doubt_about_unit(found.table.header[column], planned)
    doubts = doubts_about_schedule(found, column, profile, planned, has_unit=has_unit)
    if not has_unit and len(roles) > 1:
        doubts += doubts_about_scales(found, actual.hours, nominal.hours)
    return SampleTimes(time, nominal.hours, has_unit, notes, [doubt] if doubt else doubts)


def _read_hours(
    found: Columns, role: str, profile: IntArray, measured: NDArray[np.bool_], nominal: FloatArray
) -> _Hours:
    table, column = found.table, found.role(role)
    numbers, units = read_numbers(table, column), units_of_time(found, role)
    are_digits = are_clock_digits(found, column, numbers, max(units.values(), default=1))
    hours = np.full(len(numbers), np.nan) if are_digits else in_hours(found, role, numbers)
    check_numbers_count_from_dose(found, column, hours, profile)
    texts = dict(rows_with_text(table, column, np.isnan(hours)))
    known = {cell: hours_of(cell) for cell in set(texts.values())}
    hours[list(texts)] = [np.nan if known[cell] is None else known[cell] for cell in texts.values()]
    if not units and any(map(is_in_another_unit, known)):
        problem = "has no unit, and other times are not in hours. Add it, here or to the header."
        refuse_any(table, column, np.abs(numbers) > 0, problem, "unclear-time")
    notes = [f"Times in {unit} were converted to hours." for unit, h in units.items() if h != 1]
    # Where no sample was taken, its time may be any remark.
    rest = {
        row: with_colon(cell) if are_digits else cell
        for row, cell in texts.items()
        if known[cell] is None and not is_missing(cell) and (measured[row] or cell[0].isdigit())
    }
    if rest:
        reader = ClockReader(found, column, profile, nominal)
        hours[list(rest)], about_clocks = _from_clocks(reader, rest, hours, measured, units)
        notes += about_clocks
    if (beyond := np.abs(hours) > _LATEST).any():
        problem = f"over the limit of {_LATEST:,.0f} hours. Give the time since the dose."
        raise table.error("too-large", problem, int(beyond.argmax()), column=column)
    # Rounded, so that 20 min and the third of an hour are one time.
    return _Hours(hours.round(12) + 0, bool(units or rest or any(known.values())), tuple(notes))


def _from_clocks(
    reader: ClockReader,
    texts: dict[int, str],
    hours: FloatArray,
    measured: NDArray[np.bool_],
    units: dict[str, float],
) -> tuple[FloatArray, list[str]]:
    """Read cells such as `0:30` or `2025-12-31 08:30`. `hours` has the other cells' values."""
    table, column = reader.found.table, reader.column
    rows, cells = np.array(list(texts)), list(texts.values())
    header = quoted(table.header[column])
    if (elapsed := reader.elapsed(rows, cells)) is not None:
        if set(units.values()) - {1}:
            problem = (
                f"{quoted(cells[0])} could be minutes and seconds, or hours and minutes. Write it "
                "as a number, or name hours as the unit."
            )
            raise table.error("unclear-time", problem, int(rows[0]), column=column)
        return elapsed, [f"The times in {header} were read as hours and minutes since the dose."]
    since_dose, notes = reader.since_dose(rows, cells, measured)
    problem = "stands among dates or times of day. Write all the times of this column in one way."
    refuse_any(table, column, np.abs(hours) > 0, problem, "unclear-time")
    if not np.isnan(since_dose).all():
        notes.append(f"The hours since the dose were worked out from {header}.")
    return since_dose, notes


def _in_unit_of_other(found: Columns, role: str, own: _Hours, other: _Hours) -> _Hours:
    """Give times without a unit the one in which they agree with the other column."""
    if own.has_unit or not other.has_unit or not (unit := unit_shown_by(own.hours, other.hours)):
        return own
    note = (
        f"The column {quoted(found.table.header[found.role(role)])} names no unit. It was read in "
        f"{unit[0]}, in which it agrees with the other times."
    )
    return _Hours((own.hours * unit[1]).round(12), True, (*own.notes, note))
