"""What the reader should know about single profiles, whatever the agency."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._base.problems import (
    Abridged,
    Message,
    abridged,
    dosing_key,
    name_subjects,
    saying,
    with_lists_as,
)
from ...._base.wording import MOST_LISTED, listing
from ...._rules.model.dataset import Mask
from ...._rules.model.finding import Finding, Severity
from ...._rules.model.profiles import Profiles
from ...._study.samples import Samples
from ..calculation.curves import has_spline
from ..calculation.parameters import NEARLY, NO_BASELINE, NO_SAMPLES, Derived
from ..calculation.points import Ragged, at
from ..calculation.terminal import fit_tails
from ..dosing import INCOMPLETE, Collections

_TAIL_POINTS = 4
# A tail has levelled off if it falls at less than this share of lambda-z.
_LEVELLED = 0.25
_POOR_FIT = 0.7
# An actual time is suspect if it is off by more than both: these hours, and this share.
_FAR_HOURS, _FAR_SHARE = 2, 0.5


_THESE = Message(Abridged("", ""))


class _Warning(NamedTuple):
    """A finding about the profiles `which`. `_THESE` in the sentence stands for their names."""

    code: str
    severity: Severity
    which: Mask
    sentence: str
    metric: str | None = None


def profile_warnings(samples: Samples, derived: Derived, profiles: Profiles) -> Iterator[Finding]:
    cases = [*_empty_profiles(derived), _early_range(derived)]
    if profiles.settings.specimen != "urine":
        if not profiles.settings.tau:  # At steady state nothing asks for AUCinf.
            cases += _tails(derived)
        cases += [*_first_sample(derived), *_areas(derived, profiles), *_troughs(derived, profiles)]
    return _findings([*cases, *_sampling(samples, derived, profiles)], profiles, samples.included)


def urine_warnings(urine: Collections, profiles: Profiles) -> Iterator[Finding]:
    incomplete = f"No Ae or Rmax, since {INCOMPLETE}: " + _THESE + "."
    before = "The urine before the dose holds drug for " + _THESE + ". It is not counted in Ae."
    cases = [
        _Warning("urine-incomplete", "warning", urine.incomplete, incomplete),
        _Warning("urine-before-dose", "warning", urine.drug_before_dose, before),
    ]
    return _findings(cases, profiles, urine.rates.included)


_MOST_IN_SUMMARY = 4


def _findings(cases: list[_Warning], profiles: Profiles, included: Mask) -> Iterator[Finding]:
    for case in cases:
        if not len(indices := np.flatnonzero(case.which & included)):
            continue
        names = [*map(profiles.label, indices[:MOST_LISTED]), *[""] * len(indices[MOST_LISTED:])]
        subjects, periods = profiles.subject[indices].tolist(), profiles.period[indices].tolist()
        named = [
            {"subject": s, "period": p or None} for s, p in zip(subjects, periods, strict=True)
        ]
        distinct, whole = tuple(dict.fromkeys(subjects)), listing(names)
        count = f"{len(named)} profiles of {abridged(name_subjects(distinct))}"
        short = count if len(named) > _MOST_IN_SUMMARY else whole
        yield Finding(
            case.code,
            case.severity,
            with_lists_as(case.sentence, Message(Abridged(whole, short))),
            metric=case.metric,
            subjects=distinct,
            figures={"profiles": named},
        )


def _first_sample(derived: Derived) -> Iterator[_Warning]:
    points = derived.curves.points
    first = at(points.time, points.ragged.first(points.time > 0))
    which = (derived.values["tmax"] == first) & (derived.routes == "extravascular")
    sentence = saying(
        "Cmax is the first sample after the dose for {}, so the peak may have been missed.", _THESE
    )
    if which.all():
        sentence += " If the dose was intravenous, set " + dosing_key("route") + "."
    yield _Warning("cmax-first-sample", "warning", which, sentence, "Cmax")


def _empty_profiles(derived: Derived) -> Iterator[_Warning]:
    has_baseline = derived.curves.points.has_baseline
    for which, why in (
        (~derived.evaluable & has_baseline, NO_SAMPLES),
        (~has_baseline, NO_BASELINE),
    ):
        yield _Warning(
            "profile-without-metrics", "warning", which, f"No metrics, since {why}: " + _THESE + "."
        )
    sentence = saying(
        "Nothing is quantifiable after the dose for {}. An analysis needs a decision on that.",
        _THESE,
    )
    yield _Warning("profile-all-blq", "warning", derived.all_blq, sentence)


def _early_range(derived: Derived) -> _Warning:
    sentence = saying(
        "The terminal range that was set by hand includes the peak, or a time when drug was still "
        "entering, for {}. Lambda-z and all that follows from it may be wrong. Start it later.",
        _THESE,
    )
    return _Warning("range-includes-peak", "warning", derived.terminal.starts_early, sentence)


def _tails(derived: Derived) -> Iterator[_Warning]:
    points, terminal = derived.curves.points, derived.terminal
    ragged = points.ragged
    lacking = derived.evaluable & ~derived.all_blq & np.isnan(terminal.lambda_z)
    for reason in sorted(set(terminal.reason[lacking])):
        sentence = f"No lambda-z, half-life or AUCinf, since {reason}: " + _THESE + "."
        yield _Warning(
            "lambda-z-not-estimable", "note", lacking & (terminal.reason == reason), sentence
        )
    falling = points.quantified & (points.time > derived.values["tmax"][ragged.owner])
    remaining = np.cumsum(ragged.tally(falling))[ragged.owner] - np.cumsum(falling)
    tail = falling & (remaining < _TAIL_POINTS)
    decline = -at(fit_tails(points, tail).slope, ragged.first(tail))
    rises = decline < 0
    levels = ~rises & ((decline == 0) | (decline < _LEVELLED * terminal.lambda_z))
    is_poor = ~rises & ~levels & (terminal.r2_adjusted < _POOR_FIT)
    for which, what in (
        (rises, "The last concentrations rise"),
        (levels, "The last concentrations level off"),
        (is_poor, f"The terminal line fits poorly (adjusted R-squared below {_POOR_FIT})"),
    ):
        yield _Warning(
            "doubtful-tail",
            "warning",
            which,
            f"{what} for " + _THESE + ", so AUCinf is in doubt.",
            "AUCinf",
        )


def _areas(derived: Derived, profiles: Profiles) -> Iterator[_Warning]:
    points = derived.curves.points
    last = points.ragged.last(points.time >= 0)
    for name, end in derived.ends.items():
        missing = np.isnan(derived.values[name])
        early = (points.time[last] < NEARLY * end) & (points.value[last] > 0) & ~missing
        sentence = (
            f"{name} is extrapolated with lambda-z, since sampling stops early, for " + _THESE + "."
        )
        yield _Warning("area-extrapolated", "warning", early, sentence, name)
        sentence = (
            f"No {name}, since sampling stops early and there is no lambda-z: " + _THESE + "."
        )
        yield _Warning("area-not-estimable", "warning", missing & derived.evaluable, sentence, name)
    if profiles.settings.area == "spline":
        sentence = "The spline dips below zero for " + _THESE + ". Trapezoids would be safer."
        yield _Warning("spline-undershoot", "warning", derived.curves.undershoots(), sentence)
        too_few = derived.evaluable & ~derived.all_blq & ~has_spline(points, derived.knots)
        sentence = "A spline needs four samples, so linear trapezoids were used for " + _THESE + "."
        yield _Warning("spline-not-fitted", "warning", too_few, sentence)


def _troughs(derived: Derived, profiles: Profiles) -> Iterator[_Warning]:
    if (tau := profiles.settings.tau) is None:
        return
    points, ragged = derived.curves.points, derived.curves.points.ragged
    within = points.within(tau)
    early = (ragged.tally(within & (points.time == 0)) == 0) & ~np.isnan(points.predose)
    short = tau - ragged.largest(points.time, within)
    late = ragged.smallest(points.time, ~within & (points.time > tau)) - tau < short
    sentence = (
        "The sample nearest the start or end of the dosing interval lies outside it for "
        + _THESE
        + ", so Cmin leaves it out. If it was planned as the trough, add the nominal times."
    )
    yield _Warning(
        "trough-outside-interval", "warning", (early | late) & derived.evaluable, sentence
    )


def _sampling(samples: Samples, derived: Derived, profiles: Profiles) -> Iterator[_Warning]:
    allowed = np.maximum(_FAR_HOURS, _FAR_SHARE * samples.nominal)
    far = Ragged(samples.profile, samples.count).tally(
        np.abs(samples.time - samples.nominal) > allowed
    )
    sentence = saying(
        "An actual time is far from its nominal time for {}. Check both, and their units.", _THESE
    )
    yield _Warning("time-deviation", "warning", far > 0, sentence)
    points = derived.curves.points
    first = points.ragged.smallest(points.time, points.sample >= 0)
    sentence = (
        "Sampling starts late for " + _THESE + ". Check that times count from that period's dose."
    )
    yield _Warning("late-first-sample", "warning", first > profiles.sampling_span / 2, sentence)
    sentence = "Samples are missing for " + _THESE + "."
    if profiles.settings.specimen != "urine":
        sentence += " The areas join their neighbours."
    yield _Warning(
        "samples-missing", "note", (profiles.n_missing > 0) & derived.evaluable, sentence
    )
