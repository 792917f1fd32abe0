"""Each profile is a series of samples after one dose, with a rise, a fall and its own tail."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._base.problems import dosing_key, option, saying
from ..._base.wording import listing
from ..._rules.model.finding import Doubt
from ..._rules.model.nca_settings import first_dose_time
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.catalogue import installed_rulesets
from ..._study.samples import Samples
from ...numerics import FloatArray, IntArray
from ..nca.baseline_key import baseline_key
from ..nca.calculation.points import Ragged, before_first_dose, most
from ..nca.findings.undeclared import most_at_first
from ..thresholds import LIMITS
from .evidence import Evidence, rounding_steps

# The study type for one sample from each subject, if a plugin supplies it.
_SPARSE = "sparse"


def check_enough_samples(samples: Samples, plugins: PluginIndex) -> None:
    """Refuse a study in which most subjects have no series of samples."""
    counts = np.bincount(samples.profile[samples.time > 0], minlength=samples.count)
    if most(counts < LIMITS.fewest_samples) and len(np.unique(samples.planned)) > 2:
        problem = (
            "most subjects have only one sample, and that is no profile. Such a study needs a "
            "ruleset for sparse sampling, which compares the products' mean curves."
        )
        every = installed_rulesets(plugins, None).rulesets
        if fitting := [each.id for each in every if each.contents.study_type == _SPARSE]:
            problem += saying(" Give {}.", option("ruleset", fitting[0]))
            for other in fitting[1:]:
                problem += saying(" Or give {}.", option("ruleset", other))
        raise samples.source.table.error("no-profiles", problem)


def _series(samples: Samples) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """Return the position, profile, time and level of each sample that has one. BLQ is 0."""
    known = (samples.blq | ~np.isnan(samples.value)) & (samples.time >= 0)
    kept = np.flatnonzero(known & samples.included[samples.profile])
    return kept, samples.profile[kept], samples.time[kept], np.nan_to_num(samples.value[kept])


def _running_peak(owner: IntArray, share: FloatArray) -> FloatArray:
    """Return the highest share so far within each profile. Shares are from 0 to 1."""
    step = 2 * np.abs(owner - owner[:1])
    return np.asarray(np.maximum.accumulate(share + step) - step)


def shape_of_profiles(data: Evidence) -> Iterator[Doubt]:
    """Doubt a study in which most profiles rise twice from almost nothing, or never fall."""
    if not (data.samples and data.profiles) or data.profiles.settings.specimen == "urine":
        return
    settings, (_, owner, time, level) = data.profiles.settings, _series(data.samples)
    if settings.tau or settings.baseline != "none":
        return
    ragged = Ragged(owner, data.samples.count)
    peak = ragged.largest(level, level > 0)
    share, has_peak = np.nan_to_num(level / peak[owner]), peak > 0
    lower = np.minimum(_running_peak(owner, share), _running_peak(owner[::-1], share[::-1])[::-1])
    is_trough = (lower >= LIMITS.second_peak) & (share < LIMITS.trough * lower)
    twice = (ragged.tally(is_trough & (time >= LIMITS.hours_between_doses)) > 0)[has_peak]
    rising = (ragged.last(share == 1) == ragged.last(time >= 0))[has_peak]
    if most(twice):
        yield Doubt(
            "several-doses",
            f"In {twice.sum()} of {len(twice)} profiles the level falls far and rises to a second "
            "peak. Modified release or recycling can do that, and so can one more dose. "
            + saying(
                "For several doses, set {} and {}.", dosing_key("tau"), dosing_key("last_dose_at")
            ),
            "at steady state",
            {"dosing": {"tau": "HOURS", "last_dose_at": "HOURS"}},
            computable=False,
        )
    elif most(rising):
        yield Doubt(
            "profiles-never-fall",
            f"In {rising.sum()} of {len(rising)} profiles the last sample is the highest. The "
            "values may be cumulative, or may not belong to their times.",
        )


def unlike_schedules(data: Evidence) -> Iterator[Doubt]:
    """Doubt a product whose samples all end while most profiles of another still have drug."""
    if not (data.samples and data.profiles) or data.profiles.settings.tau:
        return
    kept, owner, _, level = _series(data.samples)
    time, given = data.samples.planned[kept], data.study.rows.treatment[owner]
    ends = {label: time[given == label].max() for label in np.unique(given).tolist()}
    if len(ends) < 2:
        return
    first = min(ends, key=ends.__getitem__)
    is_material = level > LIMITS.highest_predose * data.profiles["Cmax"][owner]
    later = np.unique(owner[is_material & (time > ends[first] * (1 + LIMITS.near_as_share))])
    if 2 * len(later) > len(np.unique(owner[given != first])):
        yield Doubt(
            "schedules-differ",
            f"{first} has no sample after {ends[first]:g} h, when most other profiles still have "
            "drug. Areas over different times cannot be compared. Check whether rows are absent.",
        )


def spikes(data: Evidence) -> Iterator[Doubt]:
    """Doubt a late sample that stands far above its neighbours, and makes much of the area."""
    if not (data.samples and data.profiles) or data.profiles.settings.specimen == "urine":
        return
    kept, owner, time, level = _series(data.samples)
    ragged, same = Ragged(owner, data.samples.count), np.diff(owner) == 0
    before, after = np.append(0, level[:-1] * same), np.append(level[1:] * same, 0)
    steps = np.diff(time) * same
    area = level * (np.append(0, steps) + np.append(steps, 0)) / 2
    # After a single BLQ, a level near the limit may well be measurable again.
    has_ended = (before > 0) | (np.append(0, before[:-1]) == 0)
    earlier: IntArray = np.cumsum(level > 0) - (level > 0)
    is_late = earlier - earlier[np.maximum(ragged.first(time >= 0), 0)][owner] >= 2
    is_high = level > LIMITS.spike * np.maximum(before, after)
    is_material = area > LIMITS.spike_area * ragged.total(area)[owner]
    if len(found := np.flatnonzero(is_late & has_ended & is_high & is_material)):
        names = (f"{data.profiles.label(owner[at])} at {time[at]:g} h" for at in found)
        yield _about_samples(
            data,
            kept[found],
            "isolated-sample",
            f"One sample stands far above its neighbours for {listing(names, most=6)}, and makes "
            f"over {LIMITS.spike_area:.0%} of the area. It may belong to another profile.",
        )


def level_stretches(data: Evidence) -> Iterator[Doubt]:
    """Doubt three equal samples in a row, if that happens more often than rounding explains."""
    if not (data.samples and data.profiles) or data.profiles.settings.specimen == "urine":
        return
    _, owner, _, level = _series(data.samples)
    # The lowest level may stand for BLQ, and a trace adds little to any metric.
    lowest = level[level > 0].min(initial=np.inf)
    is_material = (level > lowest) & (level > LIMITS.highest_predose * data.profiles["Cmax"][owner])
    starts = np.flatnonzero(is_material[:-2] & (owner[:-2] == owner[2:]))
    found = starts[(level[starts] == level[starts + 1]) & (level[starts] == level[starts + 2])]
    if not len(found):
        return
    # Even on a plateau, two results differ by the assay's error.
    ties = np.minimum(1, rounding_steps(np.where(level > 0, level, np.nan)) / LIMITS.assay_spread)
    # A longer stretch is one coincidence, however many samples it has.
    count = np.count_nonzero(np.diff(found, prepend=-2) > 1)
    if special.pdtrc(count - 1, np.sum(ties[starts] ** 2)) < LIMITS.chance:
        rows = np.unique(owner[found]).tolist()
        yield Doubt(
            "repeated-samples",
            f"Three or more samples in a row have exactly the same result for {data.labels(rows)}, "
            "more often than rounding explains. A result may have been carried forward, or cut "
            "off at the top of the assay's range.",
            subjects=data.subjects(rows),
        )


def notched_peaks(data: Evidence) -> Iterator[Doubt]:
    """Doubt a study whose highest profiles drop at once from near their peak, and come back."""
    if not (data.samples and data.profiles) or data.profiles.settings.specimen == "urine":
        return
    _, owner, _, level = _series(data.samples)
    ragged = Ragged(owner, data.samples.count)
    peak = np.nan_to_num(ragged.largest(level, level > 0))
    is_near_peak, is_step = level > peak[owner] / 2, np.diff(owner) == 0
    before, after = level[:-1], level[1:]
    drops = is_step & is_near_peak[:-1] & (before > LIMITS.notch * after) & (after > 0)
    returns = is_step & is_near_peak[1:] & (after > LIMITS.notch * before) & (before > 0)
    drop, rise = ragged.first(np.append(drops, False)), ragged.last(np.append(returns, False))
    is_notched, is_high = (drop >= 0) & (rise > drop), peak > LIMITS.near_top * peak.max()
    rows = np.flatnonzero(is_notched & is_high).tolist()
    # Erratic absorption makes such notches too, but at any level.
    is_usual = most(is_notched) or np.sum(is_notched & ~is_high) >= 2 * len(rows)
    if len(rows) >= LIMITS.fewest_notched and not is_usual:
        yield Doubt(
            "notched-peaks",
            f"The study's highest profiles drop at once by a factor of over {LIMITS.notch:g}, and "
            f"come back: {data.labels(rows)}. Check that the results of diluted samples were "
            "multiplied by their dilution factor.",
            subjects=data.subjects(rows),
        )


def late_first_samples(data: Evidence) -> Iterator[Doubt]:
    """Doubt drug in a sample that was planned before the dose, but was drawn after it."""
    if not ((samples := data.samples) and data.profiles) or data.profiles.settings.tau:
        return
    is_late = (samples.nominal <= 0) & (samples.time > 0) & samples.included[samples.profile]
    is_high = samples.value > LIMITS.highest_predose * data.profiles["Cmax"][samples.profile]
    if (
        len(found := np.flatnonzero(is_late & is_high))
        and data.profiles.settings.baseline == "none"
    ):
        yield _about_samples(
            data,
            found,
            "predose-after-dose",
            f"The sample before the dose of {data.labels(samples.profile[found])} was drawn after "
            "it. Its drug may come from that dose, but was taken for a pre-dose level.",
        )


def level_before_first_dose(data: Evidence) -> Iterator[Doubt]:
    """At steady state, doubt a level that was there before the study's first dose."""
    if not ((samples := data.samples) and (profiles := data.profiles)):
        return
    settings = profiles.settings
    if not first_dose_time(settings) or settings.baseline != "none" or settings.specimen == "urine":
        return
    early = before_first_dose(samples, settings) & (samples.value > 0)
    level = Ragged(samples.profile, samples.count).largest(samples.value, early)
    if most_at_first(is_high := level > LIMITS.highest_predose * profiles["Cmax"], profiles):
        key = baseline_key(data.study)
        yield Doubt(
            "level-before-first-dose",
            f"In {is_high.sum()} of {len(profiles)} profiles the level before the first dose is "
            f"above {LIMITS.highest_predose:.0%} of Cmax, even in the first period. That is usual "
            "in patients who took the drug already. For an endogenous substance, give "
            + key.mention()
            + ".",
            "with the baseline subtracted",
            key.settings(),
        )


def _about_samples(data: Evidence, positions: IntArray, code: str, message: str) -> Doubt:
    samples = data.samples
    assert samples is not None
    rows = samples.profile[positions].tolist()
    times = samples.planned[positions].tolist()
    return Doubt(
        code,
        message,
        f"without {'that' if len(rows) == 1 else 'each such'} sample",
        {"exclusions": [data.exclusion(row, time=t) for row, t in zip(rows, times, strict=True)]},
        subjects=data.subjects(rows),
    )
