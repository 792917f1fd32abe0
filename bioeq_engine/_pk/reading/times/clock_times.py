"""Hours since the dose from `0:30`, `08:30`, `0830` or a date and time, where they are certain."""

import math
import re
from collections.abc import Sequence
from itertools import chain

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._base.errors import StudyError
from ...._base.problems import column_option, saying
from ...._base.wording import quoted
from ...._study.columns.roles import Columns
from ...._study.columns.vocabulary import plain
from ...._study.values.dates import Moment, moment_of
from ...._study.values.numerals import to_number
from ....numerics import FloatArray, IntArray
from .moments import dose_moments, with_colon

_ELAPSED = re.compile(r"(-?)(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?", re.ASCII)
# All in hours. Sampling starts at the dose, so an elapsed time's first value is near zero.
_LATEST_START = 1.0
# A clock time gets its day from the nominal time only if the two are this close.
_NEAR_NOMINAL = 4.0
_LATEST_CLOCK = 48.0
# Most samples are taken after 05:00.
_EARLIEST_DIGITS = 500


def are_clock_digits(found: Columns, column: int, numbers: FloatArray, unit: float) -> bool:
    """Say whether whole numbers such as `0830` are hours and minutes without a colon."""
    known = numbers[~np.isnan(numbers)]
    if unit != 1 or not len(known) or known.max() < 100 or known.min() < 0:
        return False
    if (known % 1).any() or (known % 100 >= 60).any() or known.max() > 2400:
        return False
    if any(len(cell) == 4 and cell[0] == "0" for cell in set(found.table.fields[column].cells)):
        return True
    # A spreadsheet drops the zero of 0830. The quarter hours or the dose then show what 830 means.
    if np.median(known) < _EARLIEST_DIGITS:
        return False
    minutes = known % 100
    if (minutes == 30).any() and (minutes % 15 == 0).mean() > 0.5:
        return True
    return bool(np.isin(known // 100, np.floor(_dose_clocks(found))).any())


def check_numbers_count_from_dose(
    found: Columns, column: int, hours: FloatArray, profile: IntArray
) -> None:
    """Refuse numbers that start at the dose's time of day, as 8, 8.5 and 9 do for 08:00."""
    if "dosed_at" not in found.roles or np.isnan(hours).all():
        return
    order = np.lexsort((hours, profile))
    first = order[np.unique(profile[order], return_index=True)[1]]
    distances = np.abs(hours[first][:, np.newaxis] - _dose_clocks(found))
    if (at_dose := (distances <= _LATEST_START).any(axis=1)).mean() > 0.5:
        raise found.table.error(
            "unclear-time",
            "these times start at the hour of the dose, so they seem to be times of day. Give "
            "hours since the dose, or the date and time of both sample and dose.",
            int(first[at_dose.argmax()]),
            column=column,
        )


def _dose_clocks(found: Columns) -> FloatArray:
    """Return the times of day at which doses were given, apart from those around midnight."""
    columns = (found.table.fields[index].cells for index in found.roles.get("dosed_at", ()))
    cells = set(chain(*columns))
    moments = (moment_of(with_colon(cell) if cell[2:] else cell) for cell in cells)
    clocks = {moment.clock for moment in moments if moment and moment.clock}
    clocks |= {to_number(cell, ".") for cell in cells}
    return np.unique([round(clock, 1) for clock in clocks if 2 * _LATEST_START < clock < 24])


@attrs.frozen(eq=False)
class ClockReader:
    """Reads the cells of a time column that are neither numbers nor times with a unit.

    `nominal` has each row's planned hours, or NaN.
    """

    found: Columns
    column: int
    profile: IntArray
    nominal: FloatArray

    def elapsed(self, rows: IntArray, cells: Sequence[str]) -> FloatArray | None:
        """Return the hours, if the cells are times since the dose such as `0:30`."""
        known = {cell: _elapsed(cell) for cell in set(cells)}
        hours = np.array([known[cell] for cell in cells])
        if np.isnan(hours).all():
            return None
        usable = ~np.isnan(hours)
        if not _count_from_zero(
            hours[usable], self.profile[rows][usable], self.nominal[rows][usable]
        ):
            return None
        for at in np.flatnonzero(~usable):
            raise self._unreadable(int(rows[at]))
        return hours

    def since_dose(
        self, rows: IntArray, cells: Sequence[str], measured: NDArray[np.bool_]
    ) -> tuple[FloatArray, list[str]]:
        """Subtract the dose's moment. Where that is uncertain, give NaN and a note of the cause."""
        known = {cell: moment_of(cell) for cell in set(cells)}
        if len(known) > 1 and all(each and each.day and each.clock == 0 for each in known.values()):
            known = {cell: each and Moment(each.day) for cell, each in known.items()}
        taken = [known[cell] for cell in cells]
        doses = self._doses(rows, taken)
        hours = np.full(len(rows), np.nan)
        causes: dict[str, list[int]] = {}
        for at, row in enumerate(rows.tolist()):
            if (moment := taken[at]) is None or "dosed_at" not in self.found.roles:
                raise self._unreadable(row)
            if cause := _uncertainty(moment, doses[at], self.nominal[row]):
                if measured[row]:
                    causes.setdefault(cause, []).append(row)
            else:
                hours[at] = self._difference(row, moment, doses[at])
        return hours, [self._stand_in(cause, own) for cause, own in causes.items()]

    def _doses(self, rows: IntArray, taken: Sequence[Moment | None]) -> list[Moment]:
        """Return these rows' doses. A date that a program wrote as midnight has no time of day."""
        every = dose_moments(self.found, self.profile)
        doses = [every[row] or Moment() for row in rows.tolist()]
        at_midnight = {dose.clock for dose in set(doses)} <= {0, None}
        if at_midnight and not any(
            moment and moment.day == dose.day and 0 < (moment.clock or 0) <= _NEAR_NOMINAL
            for moment, dose in zip(taken, doses, strict=True)
        ):
            return [Moment(dose.day) for dose in doses]
        return doses

    def _difference(self, row: int, taken: Moment, dose: Moment) -> float:
        hours = (taken.clock or 0) - (dose.clock or 0) - (taken.offset or 0) + (dose.offset or 0)
        planned = float(self.nominal[row])
        if taken.day and dose.day:
            hours += 24 * (taken.day - dose.day).days
            if hours < _LATEST_START and planned - hours > 24 - _NEAR_NOMINAL:
                problem = f"by its date it is at {hours:.2f} h, but it was planned at {planned:g} h"
                raise self._error(row, f"{problem}. Correct the date of the sample or the dose.")
            return hours
        hours += 24 * round((planned - hours) / 24)
        if abs(hours - planned) > _NEAR_NOMINAL:
            raise self._error(
                row,
                f"it has no date, and is over {_NEAR_NOMINAL:g} h from the nominal time, so its "
                "day is not certain. Give the date and time of both sample and dose.",
            )
        return hours

    def _stand_in(self, cause: str, rows: list[int]) -> str:
        for row in (row for row in rows if math.isnan(self.nominal[row])):
            raise self._error(
                row,
                f"{cause}. Give the date and time of both sample and dose, as in 2025-12-31 08:00, "
                "or add a column of nominal times.",
            )
        return f"No actual time could be worked out in {self.found.table.name_rows(rows)}: {cause}."

    def _unreadable(self, row: int) -> StudyError:
        if "dosed_at" in self.found.roles or not moment_of(with_colon(self._cell(row))):
            cause = "it is written in no known way. Write it as 1.5, 90 min or 2025-12-31 08:00"
        else:
            cause = saying(
                "it looks like a date or a time of day, and the time of the dose is not given. "
                "Name that column with {}, give hours as a number",
                column_option("dosed_at"),
            )
        return self._error(
            row, cause + ", or name another column with " + column_option("time") + "."
        )

    def _cell(self, row: int) -> str:
        return self.found.table.fields[self.column].cells[row]

    def _error(self, row: int, cause: str) -> StudyError:
        problem = f"{quoted(self._cell(row))} is not a time since the dose: " + cause
        return self.found.table.error("unclear-time", problem, row, column=self.column)


def _elapsed(cell: str) -> float:
    if not (match := _ELAPSED.fullmatch(plain(cell))):
        return math.nan
    hours = int(match[2]) + int(match[3]) / 60 + float(match[4] or 0) / 3600
    return -hours if match[1] else hours


def _count_from_zero(hours: FloatArray, profile: IntArray, nominal: FloatArray) -> bool:
    """Say whether times such as `8:00` count from the dose, and not from midnight."""
    if hours.min() < 0 or hours.max() >= _LATEST_CLOCK:
        return True
    if not np.isnan(nominal).all():
        return bool(np.nanmedian(np.abs(hours - nominal)) < _LATEST_START / 2)
    earliest = np.full(profile.max() + 1, np.nan)
    np.fmin.at(earliest, profile, hours)
    if np.nanmedian(earliest) > _LATEST_START:
        return False
    # A sample at midnight also reads 0:00. It is not the first, and follows no long pause.
    first = np.unique(profile, return_index=True)[1]
    distinct = np.unique(hours)
    longest_pause = np.diff(distinct, prepend=distinct[0]).max()
    return bool(
        np.median(hours[first]) <= _LATEST_START
        or distinct[-1] >= 24
        or 24 - distinct[-1] > longest_pause
    )


def _uncertainty(taken: Moment, dose: Moment, planned: float) -> str | None:
    """Say why the hours between a dose and a sample cannot be known, if they cannot."""
    if taken.is_interval:
        return "the sample's time is an interval"
    if taken.clock is None:
        return "the sample has a date without a full time of day"
    if dose.clock is None:
        return "the dose of this profile has no time of day"
    if (taken.offset is None) != (dose.offset is None):
        return "only one of the sample and the dose has a UTC offset"
    if not (taken.day and dose.day) and math.isnan(planned):
        return f"the {'dose' if taken.day else 'sample'} has a time of day without a certain date"
    return None
