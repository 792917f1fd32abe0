"""The doubt about profiles that stop before the area that is judged has ended."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model.doubt import Doubt
from ..._model.profiles import Profiles
from ..._study.samples import Samples
from ..._wording import listing
from ...numerics import FloatArray
from ..calculation.parameters import NEARLY, Derived
from ..calculation.ragged import Ragged

# A profile covers its area if the part that was not sampled is below this share of the rest.
_NEGLIGIBLE = 0.05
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
        "cannot be compared with a whole one.",
        f"without {'that' if len(which) == 1 else 'each such'} {'period' if whole else 'area'}",
        {"exclusions": exclusions},
        subjects=tuple(dict.fromkeys(profiles.subject[which].tolist())),
    )


def _planned_end(samples: Samples, profiles: Profiles) -> FloatArray:
    """Return the dosing interval; or else the time to which the sampling usually goes on."""
    if profiles.settings.tau:
        return np.full(samples.count, profiles.settings.tau, dtype=np.float64)
    # An analyte, a product or a route may have a schedule of its own.
    ragged, end = Ragged(samples.profile, samples.count), np.zeros(samples.count)
    listed = np.nan_to_num(ragged.largest(samples.planned, ~np.isnan(samples.planned)))
    for label in set(profiles.treatment.tolist()):
        own = profiles.treatment == label
        end[own] = np.sort(listed[own])[own.sum() // 2]
    return np.minimum(end, np.nanmax(profiles.sampling_span, initial=0))


def _exclusions(
    derived: Derived, profiles: Profiles, index: int, stop: float
) -> list[dict[str, Any]]:
    """Exclude the areas that were cut short; without a terminal phase, Cmax is in doubt too."""
    period: dict[str, Any] = {"subject": str(profiles.subject[index])}
    period["period"] = int(profiles.period[index])
    if np.isnan(derived.terminal.lambda_z[index]):
        return [period]
    areas = [name for name, end in derived.ends.items() if stop < NEARLY * end]
    areas += [area.name for area in profiles.settings.partial_areas if area.end is None]
    if not profiles.settings.tau:
        areas.insert(0, "AUCt")
    return [period | {"metric": name} for name in dict.fromkeys(areas)]
