"""From a study of concentrations to one of metrics."""

import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import RECORD_AN_EXCLUSION
from ..._rules.model.dataset import TypedColumn
from ..._rules.model.finding import Doubt
from ..._rules.model.metrics import is_exposure, tagged
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.model.profiles import Profiles
from ..._rules.registry import PluginIndex
from ..._study.record import StudyRecord
from .profiling import ProfileAnalysis, analyse_samples


def derive(
    study: StudyRecord, settings: NcaSettings, plugins: PluginIndex | None = None
) -> tuple[ProfileAnalysis, dict[str, TypedColumn]]:
    """Return the NCA of a study, and its metrics. Both are in the order of the study's rows."""
    if study.samples is None:
        raise study.error("no-concentrations", "no concentrations to derive metrics from.")
    outcome = analyse_samples(study.samples, settings, study.rows.period, plugins)
    names = [name for name in reported(outcome.profiles) if name not in tagged("diagnostic")]
    return outcome, {name: _column(study, outcome, name) for name in names}


def reported(profiles: Profiles) -> list[str]:
    """Return the parameters that go into a table of metrics."""
    omitted = tagged("single-dose") if profiles.settings.tau else []
    return [name for name in meaningful(profiles) if name not in omitted]


def meaningful(profiles: Profiles) -> list[str]:
    """Return the parameters that have a meaning for the specimen."""
    if profiles.settings.specimen == "urine":
        return [*tagged("urine"), *profiles.settings.parameters]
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
