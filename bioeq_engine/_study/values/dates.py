"""Dates and times of day, no more precise than their cells."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import attrs

from ..columns.vocabulary import patterns, plain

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
_YEAR_OR_MONTH = re.compile(r"(19|20)\d\d(-(0[1-9]|1[0-2]))?", re.ASCII)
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


def iso_text(text: str) -> str | None:
    """Write a date as ISO 8601, with any local time of day. Return None if it is no clear date."""
    if _YEAR_OR_MONTH.fullmatch(text):
        return text
    return iso_moment(moment_of(text))


def iso_moment(moment: Moment | None) -> str | None:
    if moment is None or moment.day is None:
        return None
    if moment.clock is None:
        return moment.day.isoformat()
    stamp = datetime.combine(moment.day, time()) + timedelta(seconds=round(3600 * moment.clock))
    return stamp.isoformat(timespec="seconds" if stamp.second else "minutes")
