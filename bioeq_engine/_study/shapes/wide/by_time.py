"""Wide tables with a column for each sampling time."""

import re
from collections.abc import Mapping
from itertools import chain

from ...._base.wording import listing, quoted
from ...columns.headers import is_unit, role_of, split_bracket
from ...columns.roles import Columns
from ...columns.vocabulary import HOURS_IN, folded, simplified
from ...table import RawTable, as_text, pick
from ...values.numerals import hours_of
from ..restacking import free_columns, left_over, restacked

_TIME = re.compile(
    r"([^\W\d_]*)[\s_=]*(-?[0-9]{1,6}(?:[.,_][0-9]{1,17})?|[.,][0-9]{1,17})[\s_]*([^\W\d_]*)"
)
_LIKE_A_TIME = re.compile(r"\W*[tcx]?[\s_=.]*[0-9]", re.IGNORECASE)
_SAMPLE = re.compile(r"(?:c|s|t|conc|sample)[\s_]*\d{1,3}", re.IGNORECASE)
_LETTERS = re.compile(r"[^\W\d_]+")
_WITH_COLON = re.compile(r"(-?)(\d{1,4}):([0-5]\d)(?::([0-5]\d))?(?: ?h)?", re.ASCII)
_FEWEST_TIMES = 3
# In hours. Sampling starts at the dose, so the first of the times since it is near zero.
_LATEST_START = 1.0


def sampling_times(found: Columns) -> dict[int, float]:
    if "concentration" in found.roles:
        return {}
    times = {
        index: hours
        for index, header in free_columns(found)
        if (hours := _hours(header, found.table.fields[index].unit)) is not None
    }
    are_periods = sorted(times.values()) == list(range(1, len(times) + 1)) and (
        "sequence" in found.roles and not found.present("period", "treatment")
    )
    return {} if len(times) < _FEWEST_TIMES or are_periods else times


def _hours(header: str, unit: str | None) -> float | None:
    stem, bracket = split_bracket(header)
    if bracket and _SAMPLE.fullmatch(stem) and (hours := hours_of(bracket)) is not None:
        return hours
    if bracket and hours_of(bracket) == 0:  # As in `0 h (pre-dose)`.
        bracket = None
    if bracket and not is_unit(bracket):
        stem, bracket = f"{stem} {bracket}", None
    if (hours := hours_of(stem)) is not None:
        return hours
    if clock := _WITH_COLON.fullmatch(stem):
        hours = int(clock[2]) + int(clock[3]) / 60 + int(clock[4] or 0) / 3600
        return -hours if clock[1] else hours
    if not (match := _TIME.fullmatch(simplified(stem))):
        return None
    prefix, number, suffix = match.groups()
    if prefix not in ("", "x") and role_of(prefix) not in ("time", "concentration"):
        return None
    named = [
        HOURS_IN[key]
        for u in (suffix, bracket, unit, prefix)
        if (key := folded(u or "")) in HOURS_IN
    ]
    if suffix and suffix not in HOURS_IN:
        return None
    return float(re.sub("[,_]", ".", number)) * (named[0] if named else 1)


def by_time(found: Columns, times: Mapping[int, float]) -> RawTable:
    table, hours = found.table, list(times.values())
    headers = pick(table.header, times)
    if len(set(hours)) < len(hours):
        twins = [h for h, time in zip(headers, hours, strict=True) if hours.count(time) > 1]
        problem = f"the columns {listing(map(quoted, twins))} repeat a sampling time. Keep one."
        raise table.error("ambiguous-column", problem)
    _check_none_is_a_time_of_day(table, times)
    counting = hours[0] in (0, 1) and hours == [hours[0] + step for step in range(len(hours))]
    if counting and all(re.fullmatch(r"[^\W\dxX_]+[\s_]*\d+", header) for header in headers):
        raise table.error(
            "unclear-header",
            f"the columns {listing(map(quoted, headers), most=3)} may number the samples. Head "
            "each with its time and unit, as in '1 h', or add their times in columns T1, T2 and so "
            "on.",
        )
    _check_units_are_clear(found, times)
    for index, header in left_over(found, times):
        if min(times) < index < max(times) or _LIKE_A_TIME.match(header):
            raise table.error(
                "unclear-header",
                "this seems to be a sample, but the header is no time. Head it with its time, as "
                "in '1.5 h' or '30 min', or remove the column.",
                column=index,
            )
    groups = {"concentration": {as_text(time): index for index, time in times.items()}}
    has_unit = any(
        ":" in header or hours_of(header) or folded(split_bracket(header)[1] or "") in HOURS_IN
        for header in headers
    )
    return restacked(found, "nominal_time", groups, "h" if has_unit else None)


def _check_none_is_a_time_of_day(table: RawTable, times: Mapping[int, float]) -> None:
    """Accept headers such as `0:30` only if they rise from about zero."""
    columns = [index for index in times if _WITH_COLON.match(table.header[index])]
    hours = [times[index] for index in columns]
    if columns and (hours[0] > _LATEST_START or hours != sorted(hours)):
        raise table.error(
            "unclear-header",
            "this may be a time of day. Head each sample with its time since the dose, as in "
            "'1.5 h'.",
            column=columns[0],
        )


def _check_units_are_clear(found: Columns, times: Mapping[int, float]) -> None:
    """Refuse a time without a unit beside one in minutes: `30` after `15 min` could be either."""
    fields = {index: found.table.fields[index] for index, hours in times.items() if hours}
    units = {
        index: {HOURS_IN[w] for w in _LETTERS.findall(text) if w in HOURS_IN}
        for index, field in fields.items()
        for text in [simplified(f"{field.header} {field.unit or ''}")]
    }
    bare = [i for i, own in units.items() if not own and hours_of(fields[i].header) is None]
    if bare and set(chain(*units.values())) - {1.0}:
        problem = "other times are not in hours, so this one needs its unit. Add it to each header."
        raise found.table.error("unclear-time-unit", problem, column=bare[0])
