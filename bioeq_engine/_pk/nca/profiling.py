"""From samples to profiles with their parameters and findings."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.wording import quoted
from ..._rules.model.dataset import Mask
from ..._rules.model.finding import Finding, most_severe_first
from ..._rules.model.nca_settings import NcaSettings, first_dose_time
from ..._rules.model.profiles import Profiles, ProfileSamples
from ..._rules.registry import PluginIndex
from ..._study.samples import Samples
from ..._study.values.cells import encode, read_periods
from ...numerics import FloatArray, IntArray
from .baseline_key import BaselineKey
from .calculation.further import with_accumulation_ratio, with_further
from .calculation.parameters import NEARLY, Derived, derive_parameters
from .calculation.per_dose import with_dose_parameters, with_fraction_excreted
from .calculation.points import Ragged, make_points, with_bolus_start
from .doses import Doses, no_doses
from .dosing import (
    Collections,
    check_baseline,
    is_urine,
    read_collections,
    read_routes,
    since_last_dose,
    with_excretion,
)
from .findings.attainment import attainment
from .findings.copies import near_copies
from .findings.coverage import collected_longer, ends_early, falls_to_nothing, gaps
from .findings.profile_warnings import profile_warnings, urine_warnings
from .findings.undeclared import traces_before_dose, undeclared_kind, urine_times
from .plugin_parameters import with_plugin_parameters
from .units import Units

# An area after the first dose needs so many samples in its interval, and not only the troughs.
_FEWEST_AFTER_FIRST_DOSE = 4


@attrs.frozen(eq=False)
class ProfileAnalysis:
    """What the NCA makes of a study's samples."""

    profiles: Profiles
    doubts: list[Finding]
    all_blq: Mask
    _warn: Callable[[], Iterable[Finding]]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """The doubts and the warnings. A rerun never asks for the latter."""
        with np.errstate(all="ignore"):
            return most_severe_first([*self.doubts, *self._warn()])


def analyse_samples(
    samples: Samples,
    settings: NcaSettings,
    period: IntArray | None = None,
    plugins: PluginIndex | None = None,
    doses: Doses | None = None,
    baseline: BaselineKey = BaselineKey(),  # noqa: B008
) -> ProfileAnalysis:
    """Compute the parameters and findings of all profiles.

    `period` is that of each profile, if a study has settled it. The settings of the result also
    have the route and the specimen that the file shows. `baseline` is the key that findings offer.
    """
    period = _periods(samples) if period is None else period.copy()
    settings = _with_manual_ranges(settings, samples)
    samples, doses = since_last_dose(samples, settings), doses or no_doses(samples.count)
    check_baseline(samples, settings)
    routes, doubts = read_routes(samples, settings)
    # What cannot be computed becomes NaN, and gets its reason.
    with np.errstate(all="ignore"):
        urine = _collections(samples, settings)
        settings = _as_found(settings, routes, urine is not None)
        curve = urine.rates if urine else samples
        derived = with_further(_derived(curve, period, routes, settings), settings)
        units = Units(samples.time_unit, samples.unit, doses.unit, doses.problem)
        if urine:
            scale = units.to_fraction(urine.volume_unit)
            derived = with_fraction_excreted(with_excretion(derived, urine), doses.amount, scale)
        else:
            derived = _with_accumulation(derived, samples, period, settings)
            derived = with_dose_parameters(derived, doses.amount, units)
        units = attrs.evolve(units, concentration=curve.unit)
        profiles = _profiles(curve, period, derived, settings, units)
        if urine:
            profiles = _with_urine_units(profiles, urine)
            doubts += collected_longer(samples, profiles)
            doubts += urine_times(urine.drug_before_dose & (not settings.tau), baseline)
        else:
            doubts += undeclared_kind(samples, derived.curves.points, profiles, baseline)
            doubts += [*ends_early(samples, derived, profiles), *gaps(samples, derived, profiles)]
            doubts += falls_to_nothing(samples, derived, profiles)
        profiles = with_plugin_parameters(profiles, plugins)

    def warn() -> Iterator[Finding]:
        yield from (*near_copies(samples, profiles), *profile_warnings(curve, derived, profiles))
        if urine:
            yield from urine_warnings(urine, profiles)
        else:
            yield from attainment(samples, profiles, derived.curves.points.baseline)
            yield from traces_before_dose(profiles, baseline)

    return ProfileAnalysis(profiles, [doubt.finding() for doubt in doubts], derived.all_blq, warn)


def _collections(samples: Samples, settings: NcaSettings) -> Collections | None:
    return read_collections(samples, settings) if is_urine(samples, settings) else None


def _periods(samples: Samples) -> IntArray:
    labels = samples.labels
    if "period" in labels.roles:
        return read_periods(labels.table, labels.role("period"))
    return np.zeros(samples.count, np.intp)


def _as_found(settings: NcaSettings, routes: NDArray[np.str_], urine: bool) -> NcaSettings:
    intravenous = set(routes.tolist()) - {"extravascular"}
    found: dict[str, Any] = {"specimen": "urine"} if urine else {}
    if len(intravenous) == 1 and not settings.route:
        found["route"] = intravenous.pop()
    return attrs.evolve(settings, **found) if found else settings


def _derived(
    samples: Samples, period: IntArray, routes: NDArray[np.str_], settings: NcaSettings
) -> Derived:
    points = make_points(samples, settings)
    if settings.specimen == "urine":  # However the dose was given, no urine is there at once.
        routes = np.full(samples.count, "extravascular")
    if (is_bolus := routes == "iv-bolus").any():
        at_dose = Ragged(samples.profile, samples.count).largest(
            samples.value, (samples.time == 0) & (samples.value > 0)
        )
        points = with_bolus_start(points, is_bolus, at_dose)
    ranges = _given_ranges(samples, period, settings)
    outside_fit = samples.outside_fit[points.sample] & (points.sample >= 0)
    return derive_parameters(points, ranges, outside_fit, routes, settings)


def _with_accumulation(
    derived: Derived, samples: Samples, period: IntArray, settings: NcaSettings
) -> Derived:
    """At steady state, add the accumulation ratio, from the samples after the first dose."""
    if not (tau := settings.tau):
        return derived
    start, area = first_dose_time(settings), np.full(samples.count, np.nan)
    time, nominal = (np.round(each - start, 9) for each in (samples.time, samples.nominal))
    kept = (np.fmin(time, nominal) <= tau) & (start <= -tau)
    ragged = Ragged(samples.profile, samples.count)
    measured = kept & (time > 0) & (samples.blq | ~np.isnan(samples.value))
    sampled = ragged.tally(measured) >= _FEWEST_AFTER_FIRST_DOSE
    if (sampled := sampled & (ragged.largest(time, measured) >= NEARLY * tau)).any():
        value, blq = np.where(kept, samples.value, np.nan), samples.blq & kept
        first = attrs.evolve(samples, time=time, nominal=nominal, value=value, blq=blq)
        once = attrs.evolve(
            settings, tau=None, last_dose_at=None, first_dose_at=None, lambda_z_ranges=()
        )
        area[sampled] = _derived(first, period, derived.routes, once).curves.area_to(tau)[sampled]
    return with_accumulation_ratio(derived, area)


def _with_manual_ranges(settings: NcaSettings, samples: Samples) -> NcaSettings:
    """Add the study file's ranges to those of the ruleset or the options."""
    if not samples.fit_ranges:
        return settings
    try:
        ranges = (*settings.lambda_z_ranges, *samples.fit_ranges)
        return attrs.evolve(settings, lambda_z_ranges=ranges)
    except ValueError as error:
        raise samples.labels.table.error(
            "invalid-key", f"with the study file's, {error}"
        ) from error


def _with_urine_units(profiles: Profiles, urine: Collections) -> Profiles:
    units = {**profiles.units, "Ae": urine.amount_unit, "Rmax": urine.rates.unit}
    return attrs.evolve(profiles, units=units)


def _given_ranges(samples: Samples, period: IntArray, settings: NcaSettings) -> FloatArray:
    ranges = np.full((2, samples.count), np.nan)
    of_subject: dict[str, list[int]] = {}
    for index, name in enumerate(
        samples.labels.cells("subject") if settings.lambda_z_ranges else ()
    ):
        of_subject.setdefault(name, []).append(index)
    for given in settings.lambda_z_ranges:
        chosen = [i for i in of_subject.get(given.subject, []) if given.period in (None, period[i])]
        if not chosen:
            raise samples.labels.table.error(
                "unmatched-entry",
                f"the lambda-z range {quoted(str(given))} matches no profile. Correct its subject "
                "or period.",
            )
        ranges[:, chosen] = [[given.start], [given.end]]
    return ranges


def _profiles(
    samples: Samples, period: IntArray, derived: Derived, settings: NcaSettings, units: Units
) -> Profiles:
    labels, ragged = samples.labels, Ragged(samples.profile, samples.count)
    treatments = labels.cells("treatment") if "treatment" in labels.roles else [""] * samples.count
    measured = samples.blq | ~np.isnan(samples.value)
    planned = _planned_counts(samples, encode(treatments)[1])
    return Profiles(
        subject=np.array(labels.cells("subject"), dtype=np.str_),
        period=period,
        treatment=np.array(treatments, dtype=np.str_),
        route=derived.routes,
        parameters=derived.values,
        units=units.of(["time", "concentration", "dose", *derived.values]),
        predose=derived.curves.points.predose,
        n_planned=planned,
        n_missing=planned - ragged.tally(measured),
        n_blq=ragged.tally(samples.blq),
        sampling_span=ragged.largest(samples.time, measured),
        dosed_at=samples.dosed_at.copy(),
        settings=settings,
        reasons=derived.reasons,
        samples=_as_shown(samples, derived),
        starts=np.searchsorted(samples.profile, np.arange(samples.count + 1)),
    )


def _planned_counts(samples: Samples, treatment: IntArray) -> IntArray:
    """Count each profile's planned samples: its rows, or what most of its treatment's have."""
    rows = np.bincount(samples.profile)
    planned = samples.planned
    usual = np.zeros(treatment.max() + 1, dtype=np.intp)
    for code in range(len(usual)):
        own = np.sort(rows[treatment == code])
        times = planned[(treatment[samples.profile] == code) & ~np.isnan(planned)]
        shared = np.unique(times, return_counts=True)[1] > len(own) / 2
        usual[code] = max(own[(len(own) - 1) // 2], shared.sum())
    return np.asarray(np.maximum(rows, usual[treatment]))


def _as_shown(samples: Samples, derived: Derived) -> ProfileSamples:
    points, terminal, owner = derived.curves.points, derived.terminal, samples.profile
    observed = points.sample >= 0
    used, in_line = np.full(len(owner), np.nan), np.zeros(len(owner), dtype=np.bool_)
    used[points.sample[observed]] = points.value[observed]
    in_line[points.sample[terminal.used]] = True
    line = np.exp(terminal.intercept[owner] - terminal.lambda_z[owner] * samples.time)
    return ProfileSamples(
        time=samples.time,
        nominal_time=samples.planned,
        concentration=samples.value,
        blq=samples.blq,
        used=used,
        in_lambda_z=in_line,
        fitted=np.where(samples.time >= derived.values["lambda_z_start"][owner], line, np.nan),
    )
