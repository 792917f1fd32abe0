"""The doubts about profiles that do not cover the area that is judged."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._base.problems import dosing_key, saying
from ...._base.wording import listing
from ...._rules.model.finding import Doubt
from ...._rules.model.profiles import Profiles
from ...._study.samples import Samples
from ....numerics import FloatArray
from ..calculation.parameters import NEARLY, Derived
from ..calculation.points import at
from ..dosing import usual_end

# A profile covers its area if the part that was not sampled is below this share of the rest.
_NEGLIGIBLE = 0.05
# So many samples missing in a row make a gap.
_GAP_SAMPLES = 3
# A last level is high above this share of Cmax, and this multiple of the study's lowest level.
_HIGH, _FAR_ABOVE_LIMIT = 0.2, 10
_MOST_NAMED = 6


def ends_early(samples: Samples, derived: Derived, profiles: Profiles) -> Iterator[Doubt]:
    """Doubt the profiles that stop while a material part of their area is still to come."""
    points = derived.curves.points
    last = points.ragged.last(points.time >= 0)
    stop, level = points.time[last], points.value[last]
    end = _planned_end(samples, profiles)
    short = samples.included & derived.evaluable & points.quantified[last] & (stop < NEARLY * end)
    if not short.any():
        return
    sampled = derived.curves.area_to(stop)
    rest = derived.curves.area_to(end) - sampled
    rest = np.where(np.isnan(rest), level * (end - stop), rest)
    if not len(which := np.flatnonzero(short & (rest > _NEGLIGIBLE * sampled)).tolist()):
        return
    names = (f"{profiles.label(i)} at {stop[i]:g} h of {end[i]:g} h" for i in which)
    exclusions = [each for i in which for each in _exclusions(derived, profiles, i, stop[i])]
    whole = all("metric" not in each for each in exclusions)
    yield Doubt(
        "profile-ends-early",
        f"Sampling stops before the area ends for {listing(names, most=_MOST_NAMED)}. Such an area "
        "cannot be compared with a whole one." + _advice(profiles, which),
        f"without {'that' if len(which) == 1 else 'each such'} {'period' if whole else 'area'}",
        {"exclusions": exclusions},
        subjects=tuple(dict.fromkeys(profiles.subject[which].tolist())),
    )


def _planned_end(samples: Samples, profiles: Profiles) -> FloatArray:
    """Return the dosing interval; or else the time to which the sampling usually goes on."""
    if profiles.settings.tau:
        return np.full(samples.count, profiles.settings.tau, dtype=np.float64)
    return np.full(
        samples.count, min(usual_end(samples), np.nanmax(profiles.sampling_span, initial=0))
    )


def _advice(profiles: Profiles, which: list[int]) -> str:
    """Say what may be wrong if a whole treatment is short. No exclusion helps then."""
    if set(np.delete(profiles.treatment, which)) == set(profiles.treatment):
        return ""
    if profiles.settings.tau:
        return saying(
            " That holds for a whole treatment, so check {} and {}.",
            dosing_key("tau"),
            dosing_key("last_dose_at"),
        )
    return (
        " That holds for a whole treatment. If samples are absent from the file, add them. If the "
        "schedules differ, cut all profiles at one time."
    )


def _exclusions(
    derived: Derived, profiles: Profiles, index: int, stop: float
) -> list[dict[str, Any]]:
    """Exclude the areas that were cut short; without a terminal phase, Cmax is in doubt too."""
    period = _period(profiles, index)
    if np.isnan(derived.terminal.lambda_z[index]):
        return [period]
    areas = [name for name, end in derived.ends.items() if stop < NEARLY * end]
    areas += [area.name for area in profiles.settings.partial_areas if area.end is None]
    if not profiles.settings.tau:
        areas.insert(0, "AUCt")
    return [period | {"metric": name} for name in dict.fromkeys(areas)]


def falls_to_nothing(samples: Samples, derived: Derived, profiles: Profiles) -> Iterator[Doubt]:
    """Doubt the profiles that go from a high level to BLQ or zero, long before the others do.

    That is how a file looks in which zeros stand for the samples of a subject who left.
    """
    points, usable = derived.curves.points, samples.included & derived.evaluable
    last = points.ragged.last(points.quantified)
    stop, level = at(points.time, last), at(points.value, last)
    zeros = points.ragged.tally(points.time > stop[points.ragged.owner])
    if not (found := usable & (zeros >= _GAP_SAMPLES) & (level > _HIGH * profiles["Cmax"])).any():
        return
    found &= level > _FAR_ABOVE_LIMIT * points.value[points.quantified].min()
    which = [
        index
        for index in np.flatnonzero(found).tolist()
        if 2 * stop[index] <= np.nanmedian(stop[profiles.treatment == profiles.treatment[index]])
    ]
    if not which:
        return
    names = (f"{profiles.label(i)} from {level[i]:g} at {stop[i]:g} h" for i in which)
    yield _about_periods(
        "profile-falls-to-zero",
        f"The level falls at once to zero or BLQ for {listing(names, most=_MOST_NAMED)}, long "
        "before the others do. If the later samples were not taken, leave their cells empty.",
        profiles,
        which,
    )


def collected_longer(samples: Samples, profiles: Profiles) -> Iterator[Doubt]:
    """Doubt the profiles with drug in urine that was collected after the usual end."""
    if profiles.settings.tau:
        return
    end = usual_end(samples)
    extra = (NEARLY * samples.planned > end) & (samples.value > 0) & ~samples.blq
    if not (
        which := np.unique(samples.profile[extra & samples.included[samples.profile]]).tolist()
    ):
        return
    yield _about_periods(
        "extra-collections",
        f"Urine was collected after the usual end at {end:g} h for "
        f"{listing(map(profiles.label, which), most=_MOST_NAMED)}, so Ae covers a longer time "
        "there. To compare equal times, remove those rows from the data.",
        profiles,
        which,
    )


def gaps(samples: Samples, derived: Derived, profiles: Profiles) -> Iterator[Doubt]:
    """Doubt the profiles that lack several samples in a row, just where the others peak."""
    candidates = samples.included & derived.evaluable & (profiles.n_missing >= _GAP_SAMPLES)
    found = {
        i: gap for i in np.flatnonzero(candidates).tolist() if (gap := _gap(derived, profiles, i))
    }
    if not found:
        return
    names = (
        f"{profiles.label(i)} from {start:g} to {end:g} h" for i, (start, end) in found.items()
    )
    yield _about_periods(
        "profile-has-gap",
        f"There is no sample around the usual peak for {listing(names, most=_MOST_NAMED)}. Cmax "
        "and the areas may be far too low.",
        profiles,
        list(found),
    )


def _gap(derived: Derived, profiles: Profiles, index: int) -> tuple[float, float] | None:
    """Return a profile's times on either side of the usual tmax, if others have several between."""
    points, tmax = derived.curves.points, profiles["tmax"]
    alike = (profiles.treatment == profiles.treatment[index]) & ~np.isnan(tmax)
    if not alike.any():
        return None
    times, peak = points.time[points.ragged.owner == index], np.median(tmax[alike])
    if not 0 < (after := np.searchsorted(times, peak, side="right")) < len(times):
        return None
    start, end = times[after - 1 : after + 1].tolist()
    between = points.ragged.tally((points.time > start) & (points.time < end))
    return (start, end) if np.median(between[alike]) >= _GAP_SAMPLES else None


def _about_periods(code: str, message: str, profiles: Profiles, which: list[int]) -> Doubt:
    return Doubt(
        code,
        message,
        f"without {'that' if len(which) == 1 else 'each such'} period",
        {"exclusions": [_period(profiles, index) for index in which]},
        subjects=tuple(dict.fromkeys(profiles.subject[which].tolist())),
    )


def _period(profiles: Profiles, index: int) -> dict[str, Any]:
    return {"subject": str(profiles.subject[index]), "period": int(profiles.period[index])}
