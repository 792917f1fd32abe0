"""Doubts about sampling times that are numbers, but seem not to be hours since each dose."""

import re

import numpy as np

from ...._base.problems import advice, column_option, name_subjects
from ...._base.wording import listing, quoted
from ...._rules.model.finding import Doubt
from ...._study.columns.roles import Columns
from ...._study.columns.vocabulary import folded
from ...._study.table import pick
from ...._study.values.cells import period_number
from ....numerics import FloatArray, IntArray
from .time_units import unit_shown_by

# No schedule is this many times as long as another in one study. A day has 24 hours.
_OTHER_SCALE = 20
_FEWEST_SAMPLES = 5
# A profile with less than this share of the usual number of samples may be a dropout's.
_NEARLY_COMPLETE = 0.75
# The hours of the day between which doses are given.
_MORNING, _NIGHT = 5, 23
_FEW_PROFILES = 0.25
_CODE = "sampling-times"
_POINT = re.compile(r"point|点|點")


def doubts_about_schedule(
    found: Columns, column: int, profile: IntArray, times: FloatArray, *, has_unit: bool
) -> list[Doubt]:
    """Doubt times that no schedule in hours would have. The right ones cannot be worked out.

    `times` has each row's planned hours, or else its actual ones.
    """
    timed = np.flatnonzero(~np.isnan(times))
    if len(timed) < _FEWEST_SAMPLES:
        return []
    header = found.table.header[column]
    own = times[timed[profile[timed] == np.bincount(profile[timed]).argmax()]]
    opening = f"The column {quoted(header)} was read as hours since the dose, but"
    rows, problem = _differing_profiles(timed, profile[timed], times[timed])
    if problem:
        message = f"{opening} the times of {_name_profiles(found, rows)} {problem}"
        if len(rows) > _FEW_PROFILES * (profile.max() + 1):
            return [Doubt(_CODE, message, computable=False)]
        settings = {"exclusions": exclusions_of(found, rows)}
        return [Doubt(_CODE, message, "without those profiles", settings)]
    if len(own) >= _FEWEST_SAMPLES:
        problem = _minutes_then_hours(own) or _minutes_after_point(own) or _times_of_day(own)
        problem = problem or (None if has_unit else _numbers_of_samples(header, own))
    return [Doubt(_CODE, f"{opening} " + problem, computable=False)] if problem else []


def exclusions_of(found: Columns, rows: list[int]) -> list[dict[str, object]]:
    """Return the study file's entries that exclude these rows' profiles."""
    subjects = pick(found.cells("subject"), rows)
    if "period" not in found.roles:
        return [{"subject": subject} for subject in dict.fromkeys(subjects)]
    periods = map(period_number, pick(found.cells("period"), rows))
    return [{"subject": s, "period": p} for s, p in zip(subjects, periods, strict=True)]


def doubts_about_scales(found: Columns, actual: FloatArray, nominal: FloatArray) -> list[Doubt]:
    """Doubt actual and nominal times that name no unit, and agree only in different ones."""
    if not (unit_shown_by(actual, nominal) or unit_shown_by(nominal, actual)):
        return []
    headers = (quoted(found.table.header[found.role(role)]) for role in ("time", "nominal_time"))
    message = (
        f"The columns {listing(headers)} were both read as hours, but they seem to have different "
        "units. Put the unit in each header, as in 'Time (min)'."
    )
    return [Doubt(_CODE, message, computable=False)]


def _differing_profiles(
    rows: IntArray, profile: IntArray, times: FloatArray
) -> tuple[list[int], str | None]:
    """Find profiles in another unit than the rest, or timed from an earlier period's dose.

    Return a row of each, and what is wrong with them.
    """
    order, counts = np.lexsort((times, profile)), np.bincount(profile)
    full = counts >= max(_FEWEST_SAMPLES, _NEARLY_COMPLETE * counts.max())
    starts = (np.cumsum(counts) - counts)[full]
    first, middle, last = (
        times[order[starts + step]] for step in (0, counts[full] // 2, counts[full] - 1)
    )
    if not len(starts) or middle.min() <= 0:
        return [], None
    ratio = f"{middle.max() / middle.min():.0f} times"
    longer = middle >= _OTHER_SCALE * middle.min()
    if (apart := first >= last.min()).any():
        problem = "start only after other profiles have ended. Count them from that period's dose."
    elif longer.mean() > 0.5:
        apart, problem = ~longer, f"are about {ratio} smaller than the rest. Give all in one unit."
    elif (apart := longer).any():
        problem = f"are about {ratio} those of other profiles. Give all in one unit."
    else:
        return [], None
    return rows[order[starts[apart]]].tolist(), problem


def _name_profiles(found: Columns, rows: list[int]) -> str:
    subjects = name_subjects(dict.fromkeys(pick(found.cells("subject"), rows)))
    if "period" not in found.roles:
        return subjects
    periods = sorted(set(pick(found.cells("period"), rows)))
    return f"{subjects} in period {listing(periods, last='or')}"


def _minutes_then_hours(times: FloatArray) -> str | None:
    """Recognise 15, 30, 45, 1, 1.5 by the order of the rows."""
    after = times[times > 0]
    if len(falls := np.flatnonzero(np.diff(after) < 0)) != 1:
        return None
    minutes, hours = np.split(after, falls + 1)
    if (minutes % 5).any() or minutes[-1] / 60 >= hours[0] or len(hours) < 2:
        return None
    return (
        f"{minutes[-1]:g} stands before {hours[0]:g}, as if the first times were minutes."
        + advice(f" Give each time its unit, as in {minutes[-1]:g} min and {hours[0]:g} h.")
    )


def _minutes_after_point(times: FloatArray) -> str | None:
    """Recognise 0.15, 0.30, 1.30 as hours and minutes."""
    hundredths = np.round(times % 1 * 100)
    if hundredths[times > 0].max(initial=0) >= 60:
        return None
    later = hundredths[(times > 1) & (hundredths > 0)]
    has_half_hours = len(later) > 1 and (later == 30).mean() > 0.5
    seen = set(hundredths.tolist())
    if not (has_half_hours or ({15, 30} <= seen and not seen & {25, 50})):
        return None
    example = times[hundredths == 30][0]
    return f"{example:.2f} looks like hours and minutes." + advice(
        f" If so, write it as {int(example)}:30 or {int(example) + 0.5:g}."
    )


def _times_of_day(times: FloatArray) -> str | None:
    """Recognise 8, 8.25, 8.5: close sampling that starts only hours after the dose."""
    first, second, third = np.sort(times)[:3].tolist()
    if not (_MORNING <= first <= _NIGHT and second - first <= 0.5 and third - first <= 1):
        return None
    return f"close sampling starts only at {first:g}, as if these were times of day. Check them."


def _numbers_of_samples(header: str, times: FloatArray) -> str | None:
    if not _POINT.search(folded(header)) or times.min() > 1 or (np.diff(np.sort(times)) != 1).any():
        return None
    return (
        f"it counts from {times.min():g} to {times.max():g}, as if it numbered the "
        "samples. Give the times, and name their column with " + column_option("time") + "."
    )
