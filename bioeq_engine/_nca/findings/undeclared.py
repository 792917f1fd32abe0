"""Doubts about data that look like a kind of study that nobody declared."""

from collections.abc import Iterator

import numpy as np

from ..._model.doubt import Doubt
from ..._model.profiles import Profiles
from ..._study.columns.roles import Columns
from ..._study.further import further_column
from ..._study.values.numerals import read_numbers
from ..._wording import quoted
from ..calculation.points import Points
from ..calculation.ragged import Mask, at

# A level above this share of Cmax is more than a trace.
_TRACE = 0.05
# Sampling starts again if a pause of so many hours is followed by a step so many times shorter,
# and the level then rises by this factor.
_PAUSE_HOURS, _DENSER, _RISE = 6, 8, 1.1
# No delayed release waits so many hours, so after such a pause the trough may be zero.
_LONGER_THAN_A_LAG = 20
# Millilitres. No sample of blood for one time point is larger.
_LARGEST_BLOOD_SAMPLE = 30


def undeclared_kind(points: Points, profiles: Profiles, source: Columns) -> Iterator[Doubt]:
    """Yield at most one doubt: the first of these that the data show."""
    doubt = _volumes(profiles, source) or _later_dose(points, profiles) or _before_dose(profiles)
    if doubt:
        yield doubt


def _most(which: Mask) -> bool:
    return bool(which.sum() > len(which) / 2)


def _volumes(profiles: Profiles, source: Columns) -> Doubt | None:
    if profiles.settings.specimen or "specimen" in source.roles:
        return None
    if (column := further_column(source, "volume")) is None:
        return None
    volumes = read_numbers(source.table, column)
    volumes = volumes[volumes > 0] * (1000 if source.unit(column) in ("l", "L") else 1)
    # A dose's volume, or the water taken with it, is the same all through a profile.
    if len(np.unique(volumes)) < 3 or np.median(volumes) <= _LARGEST_BLOOD_SAMPLE:
        return None
    return Doubt(
        "urine-volumes",
        f"The column {quoted(source.table.header[column])} holds volumes like those of urine, and "
        "the samples were taken for plasma. Say which they are with `specimen`.",
        "as urine",
        {"dosing": {"specimen": "urine"}},
        computable=False,
    )


def _later_dose(points: Points, profiles: Profiles) -> Doubt | None:
    """Look for a second series of close samples, as follows a later dose."""
    owner, time, value = points.ragged.owner, points.time, points.value
    pause, step = np.diff(time, prepend=0), np.diff(time, append=0)
    resumes = (pause >= _PAUSE_HOURS) & (step > 0) & (step * _DENSER <= pause)
    if not resumes.any():
        return None
    peak = points.ragged.largest(value, points.quantified)
    follows_a_dose = (value > _TRACE * peak[owner]) | (pause >= _LONGER_THAN_A_LAG)
    trough = points.ragged.last(resumes & follows_a_dose)
    later_peak = points.ragged.largest(value, time > at(time, trough)[owner])
    if not _most(rises := later_peak > np.maximum(_RISE * at(value, trough), _TRACE * peak)):
        return None
    settings = profiles.settings
    hours = round(2 * float(np.median(at(time, trough)[rises]))) / 2 + (settings.last_dose_at or 0)
    keys = "`last_dose_at`" if settings.tau else "`tau` and `last_dose_at`"
    return Doubt(
        "later-dose",
        f"In {rises.sum()} of {len(profiles)} profiles, close sampling starts again at about "
        f"{hours:g} h and the level rises, as after one more dose. If the times count from the "
        f"first of several doses, set {keys}.",
        "at steady state",
        {"dosing": {"tau": settings.tau or "HOURS", "last_dose_at": hours}},
        computable=False,
    )


def _before_dose(profiles: Profiles) -> Doubt | None:
    """Look for drug before the first period's dose, which no short washout can explain."""
    settings = profiles.settings
    if settings.tau or settings.baseline != "none":
        return None
    high = profiles.predose > _TRACE * profiles["Cmax"]
    if not _most(high[profiles.period == profiles.period.min()]):
        return None
    return Doubt(
        "drug-before-dose",
        f"In {high.sum()} of {len(profiles)} profiles the level before the dose is above "
        f"{_TRACE:.0%} of Cmax, even in the first period. For a study at steady state, set `tau` "
        '(--tau HOURS). For an endogenous substance, set `baseline = "predose-mean"` instead '
        "(--baseline predose-mean).",
        "at steady state",
        {"dosing": {"tau": "HOURS"}},
        computable=False,
    )


def urine_times(drug_before_dose: Mask) -> Iterator[Doubt]:
    if _most(drug_before_dose):
        yield Doubt(
            "urine-times",
            "Most profiles have drug in the urine at time 0. Each time must be the end of its "
            "collection: if it is the start, name the ends with --column time=HEADER. For an "
            "endogenous substance, set `baseline`, and give the start of the pre-dose "
            "collection.",
            "with the baseline subtracted",
            {"dosing": {"baseline": "predose-mean"}},
            computable=False,
        )
