"""From a study of concentrations to one of metrics."""

from collections.abc import Collection, Sequence

import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import RECORD_AN_EXCLUSION, advice, dosing_key, option
from ..._base.wording import listing, suggestion
from ..._rules.model.dataset import TypedColumn
from ..._rules.model.finding import Doubt
from ..._rules.model.metrics import FURTHER, cdisc_term, is_exposure, metric_key, tagged
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.model.profiles import Profiles
from ..._rules.registry import PluginIndex
from ..._study.record import StudyRecord
from .baseline_key import baseline_key
from .doses import NO_DOSE, NO_DOSE_OF_ANALYTE, read_doses
from .profiling import ProfileAnalysis, analyse_samples
from .units import not_stated

_REMEDIES = {
    NO_DOSE: advice(" Give " + dosing_key("dose") + ', such as "40 mg".'),
    NO_DOSE_OF_ANALYTE: " Give it under " + dosing_key("by_analyte") + ".",
    not_stated("dose"): " Give " + dosing_key("dose_unit") + ", such as mg.",
    not_stated("time"): " Give " + option("reading.time_unit", "h") + ", or the unit that applies.",
    not_stated("concentration"): " Add it to the header, as in Conc (ng/mL).",
}


def derive(
    study: StudyRecord,
    settings: NcaSettings,
    plugins: PluginIndex | None = None,
    named: Collection[str] = (),
) -> tuple[ProfileAnalysis, dict[str, TypedColumn]]:
    """Return the NCA of a study, and its metrics. Both are in the order of the study's rows.

    A further parameter, such as MRT, is a metric only if it is `named`.
    """
    if study.samples is None:
        raise study.error("no-concentrations", "no concentrations to derive metrics from.")
    outcome = analyse_samples(
        study.samples, settings, study.rows.period, plugins, read_doses(study), baseline_key(study)
    )
    keys, further = set(map(metric_key, named)), further_parameters(outcome.profiles)
    names = [n for n in reported(outcome.profiles) if n not in (*tagged("diagnostic"), *further)]
    names += [name for name in further if metric_key(name) in keys]
    return outcome, {name: _column(study, outcome, name) for name in names}


def check_meaningful(profiles: Profiles, names: Sequence[str]) -> None:
    """Refuse a parameter that this kind of study does not have, such as Vss after a tablet."""
    known = meaningful(profiles)
    if others := [name for name in names if name not in known]:
        problem = f"A study of this kind has no {others[0]}. {suggestion(others[0], known)}"
        raise StudyError(problem, code="invalid-option")


def check_values_exist(study: StudyRecord, profiles: Profiles | None, asked: Sequence[str]) -> None:
    """Refuse a further parameter that was asked for and that no profile has, with the reason."""
    if profiles is None:
        return
    for name in further_parameters(profiles):
        if metric_key(name) in map(metric_key, asked) and np.isnan(profiles[name]).all():
            raise study.error("missing-metric", why_left_out(profiles, [name]))


def why_left_out(profiles: Profiles, names: Sequence[str]) -> str:
    """Say why no profile has these parameters, which lack them for one reason."""
    reason = profiles.reason(names[0], 0) or ""
    sentence = f"no profile has {listing(names, len(names), last='or')}, since {reason}."
    return sentence + _REMEDIES.get(reason, "")


def reported(profiles: Profiles) -> list[str]:
    """Return the parameters that go into a table of metrics."""
    omitted = tagged("single-dose") if profiles.settings.tau else []
    omitted += [name for name in further_parameters(profiles) if np.isnan(profiles[name]).all()]
    return [name for name in meaningful(profiles) if name not in omitted]


def further_parameters(profiles: Profiles) -> list[str]:
    own = set(meaningful(profiles)) - set(profiles.settings.parameters)
    return [name for name in FURTHER if name in own]


def term_of(profiles: Profiles, name: str) -> Sequence[str] | None:
    """Return a parameter's term in CDISC. One for a route must fit every profile."""
    settings, routes = profiles.settings, set(profiles.route.tolist())
    if settings.specimen == "urine" and name not in FURTHER:  # Rates have other terms.
        return None
    route = routes.pop() if len(routes) == 1 else ""
    return cdisc_term(name, [route, "steady" if settings.tau else "", settings.auct_end])


def meaningful(profiles: Profiles) -> list[str]:
    """Return the parameters that have a meaning for the specimen."""
    if profiles.settings.specimen == "urine":
        own = [name for name in tagged("urine") if name in profiles.parameters]
        return list(dict.fromkeys([*own, *profiles.settings.parameters]))
    return list(profiles.parameters)


def _column(study: StudyRecord, outcome: ProfileAnalysis, name: str) -> TypedColumn:
    """Return a metric, with a fault wherever it has no logarithm.

    The engine neither drops nor replaces such a value: that is the study's decision.
    """
    profiles, values = outcome.profiles, outcome.profiles[name]
    is_empty = outcome.all_blq & ~np.isnan(values) & is_exposure(name)

    def refusal(row: int) -> StudyError:
        state = "BLQ" if profiles.settings.baseline == "none" else "at or below the baseline"
        problem = f"{name} is {values[row]:g}, which has no logarithm"
        if is_empty[row]:
            problem = f"every sample after the dose is {state}, so {name} has no logarithm"
        return study.columns.table.error(
            "no-logarithm",
            f"for {profiles.label(row)}, {problem}. Nothing is left out or replaced silently: if "
            "the protocol allows it, " + RECORD_AN_EXCLUSION + " of that subject or period, with "
            "its reason, in the study file.",
            row,
        )

    return TypedColumn(values, profiles.units[name]).refusing((values <= 0) | is_empty, refusal)


# Columns that `bioeq nca` writes, so that its table is judged as its concentrations are.
CORRECTED, OPEN_DOUBT = "baseline_correction", "open_doubt"
# A table of metrics can leave out a period or a value, but cannot compute its profiles again.
OF_PERIOD, OF_SAMPLES = "period", "samples"


def remark_on(doubt: Doubt, subject: str, period: int) -> list[str]:
    """Say what a doubt concerns of one profile, as in `profile-ends-early (AUCt)`."""
    if "exclusions" not in doubt.settings:
        return [f"{doubt.code} ({OF_SAMPLES})"]
    return [
        f"{doubt.code} ({OF_SAMPLES if 'time' in each else each.get('metric', OF_PERIOD)})"
        for each in doubt.settings["exclusions"]
        if each["subject"] == subject and period in (0, each["period"])
    ]
