"""Dates and times of day, no more precise than their cells, and when each dose was given."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._base.wording import quoted
from ...._study.columns.roles import Columns
from ...._study.columns.vocabulary import patterns, plain
from ...._study.values.cells import is_missing
from ....numerics import IntArray

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = [name[:3] for name in _MONTH_NAMES]
_MONTH = rf"(?P<month>{'|'.join([*_MONTH_NAMES, 'sept', *_MONTHS])})"
_DATES = [
    re.compile(form.replace("MONTH", _MONTH) + r"(?![0-9])", re.ASCII)
    for form in patterns("dates").values()
]
# `01/02/2025` could be in either month, and ISO 8601 writes a dash for a part that is not known.
_UNKNOWN_DATE = re.compile(
    r"\d\d?[/-]\d\d?[/-](?:\d{4}|\d\d)(?!\d)|(?:\d{4}|-)(?:-(?:\d\d|-)){1,2}(?=t|$)", re.ASCII
)
_CLOCK = re.compile(
    r"(\d\d?(?=:)|\d\d):?([0-5]\d)(?::?([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|([+-]\d\d)(?::?(\d\d))?)?",
    re.ASCII,
)
_INCOMPLETE_CLOCK = re.compile(r"(?:(?:\d\d|-)(?::(?:\d\d|-)){0,2}(?:z|[+-]\d\d:\d\d)?)?", re.ASCII)
_INTERVAL = re.compile(r"(\d{4}-[^/]+)/(?:\d{4}-.+|p.+)|p[^/]+/\d{4}-.+", re.ASCII)
_LONGEST = 100
# Spreadsheets put a bare time of day on their day zero, in 1899, 1900 or 1904.
_LAST_ZERO_YEAR = 1904


@attrs.frozen
class Moment:
    """A date and a time of day. What the cell does not say is None.

    `clock` is in hours since midnight, and `offset` in hours ahead of UTC.
    """

    day: date | None = None
    clock: float | None = None
    offset: float | None = None
    is_interval: bool = False


def moment_of(text: str) -> Moment | None:
    """Read a date, a time of day or both. Return None for any other text."""
    if not 0 < len(text) <= _LONGEST:
        return None
    text = plain(text).lower()
    if interval := _INTERVAL.fullmatch(text):
        start = moment_of(interval[1] or "")
        return Moment(start.day if start else None, is_interval=True)
    if match := next(filter(None, (form.match(text) for form in _DATES)), None):
        if (day := _date(match)) is None:
            return None
        day = day if day.year > _LAST_ZERO_YEAR else None
    elif match := _UNKNOWN_DATE.match(text):
        day = None
    else:
        return _with_clock(None, text) if ":" in text else None
    rest = text[match.end() :].lstrip("t:, ")
    return _with_clock(day, rest) or (Moment(day) if _INCOMPLETE_CLOCK.fullmatch(rest) else None)


def _date(match: re.Match[str]) -> date | None:
    name, year = match["month"][:3], int(match["year"])
    month = _MONTHS.index(name) + 1 if name in _MONTHS else int(name)
    with suppress(ValueError):
        return date(year + 2000 if len(match["year"]) == 2 else year, month, int(match["day"]))
    return None


def _with_clock(day: date | None, text: str) -> Moment | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second, half, zone, zone_hours, zone_minutes = match.groups()
    hours = int(hour)
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half == "p" else 0)
    clock = hours + int(minute) / 60 + float((second or "0").replace(",", ".")) / 3600
    offset = 0.0 if zone else None
    if zone_hours:
        offset = int(zone_hours) + int(zone_hours[0] + (zone_minutes or "0")) / 60
    return Moment(day, clock, offset) if clock <= 24 else None


def with_colon(cell: str) -> str:
    """Return `08:30` for `0830`, and for `830`, which is how a spreadsheet keeps it."""
    if not (cell.isascii() and cell.isdigit() and len(cell) <= 4):
        return cell
    return f"{cell.zfill(4)[:2]}:{cell.zfill(4)[2:]}"


def dose_moments(found: Columns, profile: IntArray) -> list[Moment | None]:
    """Return the moment of the dose for each row.

    The date and the time may have a column each, and may stand on only one row of a profile.
    """
    columns = [found.table.fields[index].cells for index in found.roles.get("dosed_at", ())]
    if not columns:
        return [None] * len(profile)
    rows = list(zip(*columns, strict=True))
    known = {cells: _joined(cells) for cells in set(rows)}
    profiles = profile.tolist()
    stated: dict[int, set[Moment]] = {}
    for own, cells in set(zip(profiles, rows, strict=True)):
        if moment := known[cells]:
            stated.setdefault(own, set()).add(moment)
    only = {own: moments.pop() for own, moments in stated.items() if len(moments) == 1}
    return [known[cells] or only.get(own) for own, cells in zip(profiles, rows, strict=True)]


def dosing_dates(
    found: Columns, profile: IntArray, count: int
) -> tuple[NDArray[np.datetime64], list[str]]:
    """Return each profile's earliest date of dosing, and notes on that column."""
    by_profile = np.full(count, np.datetime64("NaT", "s"))
    if "dosed_at" not in found.roles:
        return by_profile, []
    moments = dose_moments(found, profile)
    stamps = {moment: _stamp(moment) for moment in set(moments)}
    if np.isnat(np.array(list(stamps.values()))).all():
        header = quoted(found.table.header[found.roles["dosed_at"][0]])
        return by_profile, [f"The column {header} gave no dates: write them as 2025-12-31 08:00."]
    _check_dates(found)
    np.fmin.at(by_profile, profile, np.array([stamps[moment] for moment in moments]))
    return by_profile, []


def _joined(cells: tuple[str, ...]) -> Moment | None:
    moments = [moment_of(with_colon(cell) if len(cell) > 2 else cell) for cell in cells]
    day = next((each.day for each in moments if each and each.day), None)
    timed = next((each for each in moments if each and each.clock is not None), None)
    if timed is None:
        return Moment(day) if day else None
    return attrs.evolve(timed, day=timed.day or day)


def _stamp(moment: Moment | None) -> np.datetime64:
    if moment is None or moment.day is None:
        return np.datetime64("NaT", "s")
    midnight = datetime.combine(moment.day, time())
    return np.datetime64(midnight, "s") + np.timedelta64(timedelta(hours=moment.clock or 0), "s")


def _check_dates(found: Columns) -> None:
    """Refuse other text in a column that has dates."""
    for column in found.roles["dosed_at"]:
        cells = found.table.fields[column].cells
        moments = {cell: moment_of(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        if not any(moment and moment.day for moment in moments.values()):
            continue
        for cell in (cell for cell, moment in moments.items() if moment is None):
            problem = f"{quoted(cell)} is not a date. Write it as 2025-12-31 08:00."
            raise found.table.error("unclear-time", problem, cells.index(cell), column=column)
