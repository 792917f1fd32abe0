"""From a study of concentrations to one of metrics."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ..._base.problems import RECORD_AN_EXCLUSION
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import is_exposure
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.model.profiles import Profiles
from ..._rules.registry import PluginIndex
from ..._study.record import StudyRecord
from ..._study.table import Column, as_text
from .profiling import ProfileAnalysis, analyse_samples

_DIAGNOSTICS = ("lambda_z_points", "lambda_z_start", "lambda_z_end", "r2_adjusted")
_SINGLE_DOSE = ("AUCt", "AUCinf", "extrapolated")
# The other parameters of a curve of excretion rates only serve to compute and to draw these.
_OF_URINE = ("Ae", "Rmax", "tmax", "lambda_z", "half_life", *_DIAGNOSTICS)


class _AsText(Sequence[str]):
    """Numbers as a column's cells. They are written out when first read, and most never are."""

    def __init__(self, values: list[float]) -> None:
        self._values = values

    @cached_property
    def _cells(self) -> list[str]:
        return list(map(as_text, self._values))

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]


def derive(
    study: StudyRecord, settings: NcaSettings, plugins: PluginIndex | None = None
) -> tuple[StudyRecord, Profiles, tuple[Finding, ...]]:
    """Derive a study of metrics from a study of concentrations.

    The profiles are in the order of the rows of both studies.
    """
    if study.samples is None:
        raise study.columns.table.error(
            "no-concentrations", "no concentrations to derive metrics from."
        )
    outcome = analyse_samples(study.samples, settings, study.rows.period, plugins)
    profiles, table = outcome.profiles, study.columns.table
    names = [name for name in reported(profiles) if name not in _DIAGNOSTICS]
    fields = [
        Column(name, _AsText(profiles[name].tolist()), unit=profiles.units[name]) for name in names
    ]
    columns = attrs.evolve(
        study.columns,
        table=table.having([*table.fields, *fields]),
        metrics={name: [index] for index, name in enumerate(names, len(table.fields))},
    )
    unusable = {name: dict(_unusable(outcome, name)) for name in names}
    metrics = attrs.evolve(study, columns=columns, samples=None, unusable=unusable)
    return metrics, profiles, outcome.findings


def reported(profiles: Profiles) -> list[str]:
    """Return the parameters that go into a table of metrics."""
    omitted = _SINGLE_DOSE if profiles.settings.tau else ()
    return [name for name in meaningful(profiles) if name not in omitted]


def meaningful(profiles: Profiles) -> list[str]:
    """Return the parameters that have a meaning for the specimen."""
    if profiles.settings.specimen == "urine":
        return [*_OF_URINE, *profiles.settings.parameters]
    return list(profiles.parameters)


def _unusable(outcome: ProfileAnalysis, name: str) -> Iterator[tuple[int, str]]:
    """Yield each row whose value has no logarithm, with the message for it.

    The engine neither drops nor replaces such a value: that is the study's decision.
    """
    profiles, values = outcome.profiles, outcome.profiles[name]
    if not is_exposure(name):
        return
    corrected = profiles.settings.baseline != "none"
    for row in np.flatnonzero((values <= 0) | (outcome.all_blq & ~np.isnan(values))).tolist():
        if outcome.all_blq[row]:
            state = "at or below the baseline" if corrected else "BLQ"
            problem = f"every sample after the dose is {state}, so {name} has no logarithm"
        else:
            problem = f"{name} is {values[row]:g}, which has no logarithm"
        advice = (
            "Nothing is left out or replaced silently: if the protocol allows it, "
            + RECORD_AN_EXCLUSION
            + " of that subject or period, with its reason, in the study file."
        )
        yield row, f"for {profiles.label(row)}, {problem}. " + advice
