"""From samples to profiles with their parameters and findings."""

import attrs
import numpy as np

from .._model.finding import SEVERITIES, Finding
from .._model.nca_settings import NcaSettings
from .._model.profiles import Profiles, ProfileSamples
from .._study.samples import Samples
from .._study.values.cells import encode, read_periods
from .._wording import quoted
from ..numerics import FloatArray, IntArray
from .calculation.parameters import Derived, derive_parameters
from .calculation.points import make_points
from .calculation.ragged import Mask, Ragged
from .findings.copies import near_copies
from .findings.profile_warnings import profile_warnings

_CONCENTRATIONS = ("concentration", "Cmax", "Cmin", "Ctau", "Cavg", "Clast")
_TIMES = ("time", "tmax", "tlag", "tlast", "half_life", "lambda_z_start", "lambda_z_end")


@attrs.frozen(eq=False)
class ProfileAnalysis:
    profiles: Profiles
    findings: tuple[Finding, ...]
    all_blq: Mask


def analyse_samples(
    samples: Samples, settings: NcaSettings, period: IntArray | None = None
) -> ProfileAnalysis:
    """Compute the parameters and findings of all profiles.

    `period` is that of each profile, if a study has settled it.
    """
    labels = samples.labels
    if period is None:
        has_periods = "period" in labels.roles
        period = (
            read_periods(labels.table, labels.role("period"))
            if has_periods
            else np.zeros(samples.count, np.intp)
        )
    # What cannot be computed becomes NaN, and gets its reason.
    with np.errstate(all="ignore"):
        points = make_points(samples, settings)
        derived = derive_parameters(points, _given_ranges(samples, period, settings), settings)
        profiles = _profiles(samples, period.copy(), derived, settings)
        found = [*near_copies(samples, profiles), *profile_warnings(samples, derived, profiles)]
    found.sort(key=lambda finding: SEVERITIES.index(finding.severity))
    return ProfileAnalysis(profiles, tuple(found), derived.all_blq)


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
                f"the lambda-z range {quoted(str(given))} matches no profile. Correct its subject "
                "or period."
            )
        ranges[:, chosen] = [[given.start], [given.end]]
    return ranges


def _profiles(
    samples: Samples, period: IntArray, derived: Derived, settings: NcaSettings
) -> Profiles:
    labels, ragged = samples.labels, Ragged(samples.profile, samples.count)
    treatments = labels.cells("treatment") if "treatment" in labels.roles else [""] * samples.count
    measured = samples.blq | ~np.isnan(samples.value)
    planned = _planned_counts(samples, encode(treatments)[1])
    return Profiles(
        subject=np.array(labels.cells("subject"), dtype=np.str_),
        period=period,
        treatment=np.array(treatments, dtype=np.str_),
        parameters=derived.values,
        units={name: _unit(name, samples) for name in ("time", "concentration", *derived.values)},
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


def _unit(name: str, samples: Samples) -> str | None:
    time, concentration = samples.time_unit, samples.unit
    if name in _CONCENTRATIONS:
        return concentration
    if name in _TIMES:
        return time
    if name == "lambda_z":
        return time and f"1/{time}"
    return time and concentration and f"{time}*{concentration}" if name.startswith("AUC") else None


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
