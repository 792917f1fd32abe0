"""Doubts about data that look like a kind of study that nobody declared."""

from collections.abc import Iterator

import numpy as np

from ...._base.problems import advice, column_option, dosing_key, option, saying
from ...._base.wording import quoted
from ...._rules.model.dataset import Mask
from ...._rules.model.finding import Doubt, Finding
from ...._rules.model.profiles import Profiles
from ...._study.columns import vocabulary
from ...._study.columns.roles import Columns, further_column
from ...._study.columns.vocabulary import HOURS_IN, folded
from ...._study.samples import Samples
from ...._study.values.numerals import read_numbers
from ...thresholds import LIMITS
from ..baseline_key import BaselineKey
from ..calculation.points import AS_HIGH, Points, Ragged, at, most

# Millilitres. No sample of blood for one time point is larger.
_LARGEST_BLOOD_SAMPLE = 30
_MOST_TUBE_SIZES, _MOST_LITRES = 20, 4
_VOLUME_WORDS = vocabulary.pattern("volume")


def undeclared_kind(
    samples: Samples, points: Points, profiles: Profiles, baseline: BaselineKey
) -> Iterator[Doubt]:
    """Yield at most one doubt: the first of these that the data show."""
    doubt = (
        _volumes(samples, profiles)
        or _later_dose(samples, points, profiles)
        or _dosing_interval(samples.source, profiles)
        or _before_dose(samples, profiles, baseline)
    )
    if doubt:
        yield doubt


def _what_to_set(baseline: BaselineKey) -> str:
    return saying(
        "For a study at steady state, give {}. For an endogenous substance, give {} instead.",
        option("dosing.tau", hint="HOURS"),
        baseline.mention(),
    )


def most_at_first(which: Mask, profiles: Profiles) -> bool:
    """Say whether this holds for most profiles of the first period, which no washout explains."""
    return most(which[profiles.period == profiles.period.min()])


def _volumes(samples: Samples, profiles: Profiles) -> Doubt | None:
    source = samples.source
    if profiles.settings.specimen or "specimen" in source.roles:
        return None
    columns = (column for own in source.metrics.values() for column in own)
    if (column := next((c for c in columns if _holds_volumes(samples, c)), None)) is None:
        return None
    is_read = column == further_column(source, "volume")
    return Doubt(
        "urine-volumes",
        f"The column {quoted(source.table.header[column])} holds volumes like those of urine, and "
        "the samples were taken for plasma. Say which they are with "
        + dosing_key("specimen")
        + "."
        + ("" if is_read else " For urine, head that column Volume."),
        "as urine",
        {"dosing": {"specimen": "urine"}},
        computable=False,
    )


def _holds_volumes(samples: Samples, column: int) -> bool:
    """Say whether a column looks like volumes of urine, by its header and by its values."""
    source = samples.source
    header, unit = source.table.header[column], (source.unit(column) or "").lower()
    if unit not in ("ml", "l") and not _VOLUME_WORDS.search(folded(header)):
        return False
    volumes = read_numbers(source.table, column)[samples.row]
    ragged, known = Ragged(samples.profile, samples.count), volumes > 0
    # A dose's volume, or the water taken with it, is the same all through a profile.
    if not most(ragged.largest(volumes, known) > ragged.smallest(volumes, known)):
        return False
    distinct = len(np.unique(volumes[known]))
    # Litres without a unit are as small as blood samples, but take many more values.
    is_litres = unit == "l" or (
        not unit and distinct > _MOST_TUBE_SIZES and volumes[known].max() < _MOST_LITRES
    )
    return bool(
        distinct > 2
        and np.median(volumes[known]) * (1000 if is_litres else 1) > _LARGEST_BLOOD_SAMPLE
    )


def _dosing_interval(source: Columns, profiles: Profiles) -> Doubt | None:
    """Look for a column of dosing intervals that `tau` does not match."""
    if (column := further_column(source, "tau")) is None:
        return None
    hours = read_numbers(source.table, column) * HOURS_IN.get(folded(source.unit(column) or ""), 1)
    stated, tau = np.unique(hours[hours > 0]).tolist(), profiles.settings.tau
    # Two products may be dosed at two intervals. More values are something else.
    if not 0 < len(stated) <= 2 or (tau and np.isclose(stated, tau).any()):
        return None
    return Doubt(
        "dosing-interval",
        f"The column {quoted(source.table.header[column])} gives a dosing interval of "
        f"{stated[-1]:g} h, but "
        + dosing_key("tau")
        + (f" is {tau:g} h." if tau else " is not set."),
        "at steady state",
        {"dosing": {"tau": stated[-1]}},
        computable=False,
    )


def _later_dose(samples: Samples, points: Points, profiles: Profiles) -> Doubt | None:
    """Look for a second series of close samples, as follows a later dose."""
    owner, time, value = points.ragged.owner, points.time, points.value
    pause, step = np.diff(time, prepend=0), np.diff(time, append=0)
    resumes = (pause >= LIMITS.hours_between_doses) & (step > 0) & (step * LIMITS.denser <= pause)
    if not resumes.any():
        return None
    peak = points.ragged.largest(value, points.quantified)
    # A delayed release, too, is first sampled after a pause, and may be rising by then.
    may_be_lag = (pause == time) & (pause < LIMITS.latest_first_sample)
    is_trough = (value > LIMITS.highest_predose * peak[owner]) & ~may_be_lag
    follows_a_dose = is_trough | (pause >= LIMITS.longer_than_a_lag)
    trough = points.ragged.last(resumes & follows_a_dose)
    later_peak = points.ragged.largest(value, time > at(time, trough)[owner])
    if not most(
        rises := later_peak
        > np.maximum(LIMITS.rise * at(value, trough), LIMITS.highest_predose * peak)
    ):
        return None
    settings = profiles.settings
    hours = round(2 * float(np.median(at(time, trough)[rises]))) / 2 + (settings.last_dose_at or 0)
    keys = ("" if settings.tau else dosing_key("tau") + " and ") + dosing_key("last_dose_at")
    recorded = (each.settings.get("dosing", {}).get("tau") for each in samples.labels.table.doubts)
    tau = settings.tau or next(filter(None, recorded), "HOURS")
    return Doubt(
        "later-dose",
        f"In {rises.sum()} of {len(profiles)} profiles, close sampling starts again at about "
        f"{hours:g} h and the level rises, as after one more dose. If the times count from the "
        "first of several doses, set " + keys + ".",
        "at steady state",
        {"dosing": {"tau": tau, "last_dose_at": hours}},
        computable=False,
    )


def _before_dose(samples: Samples, profiles: Profiles, baseline: BaselineKey) -> Doubt | None:
    """Look for drug before the first period's dose: much of it, or for many hours."""
    settings = profiles.settings
    if settings.tau or settings.baseline != "none":
        return None
    early = (samples.planned <= -LIMITS.hours_between_doses) & (samples.value > 0)
    lasting = (Ragged(samples.profile, samples.count).tally(early) > 0) & (profiles.predose > 0)
    if most_at_first(
        which := profiles.predose > LIMITS.highest_predose * profiles["Cmax"], profiles
    ):
        seen = f"the level before the dose is above {LIMITS.highest_predose:.0%} of Cmax"
    elif most_at_first(which := lasting, profiles):
        seen = f"drug is quantifiable from {LIMITS.hours_between_doses} h or more before the dose"
    else:
        return None
    message = f"In {which.sum()} of {len(profiles)} profiles {seen}, even in the first period."
    message += " " + _what_to_set(baseline)
    if most(profiles.predose >= AS_HIGH * profiles["Cmax"]):
        message += advice(
            " If the sample at time 0 follows a bolus, set " + dosing_key("route") + " to iv-bolus."
        )
    settings_to_write = {"dosing": {"tau": "HOURS"}}
    return Doubt(
        "drug-before-dose", message, "at steady state", settings_to_write, computable=False
    )


def traces_before_dose(profiles: Profiles, baseline: BaselineKey) -> Iterator[Finding]:
    """Warn of low levels before the first dose. One value for all is a stand-in for BLQ."""
    settings, level = profiles.settings, profiles.predose
    low = (level > 0) & (level <= LIMITS.highest_predose * profiles["Cmax"])
    if settings.tau or settings.baseline != "none" or len(np.unique(level[low])) < 2:
        return
    if most_at_first(low, profiles):
        message = (
            f"In {low.sum()} of {len(profiles)} profiles a little drug is quantifiable before the "
            f"dose, even in the first period. " + _what_to_set(baseline)
        )
        yield Finding("traces-before-dose", "warning", message)


def urine_times(drug_before_dose: Mask, baseline: BaselineKey) -> Iterator[Doubt]:
    if most(drug_before_dose):
        yield Doubt(
            "urine-times",
            saying(
                "Most profiles have drug in the urine at time 0. Each time must be the end of its "
                "collection: if it is the start, name the ends with {}. For an endogenous "
                "substance, give {}, and the start of the pre-dose collection.",
                column_option("time"),
                baseline.mention(),
            ),
            "with the baseline subtracted",
            baseline.settings(),
            computable=False,
        )
