"""The NCA of one part of a study, as the page needs it: columns, summaries and curves."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._analysis.opening import source_ruleset
from ..._base.facade import record_of
from ..._documents.report.sections.study_data.concentrations import axis_label, by_time, measured
from ..._pk.explore.topics.descriptive import statistics_of
from ..._pk.nca.derivation import further_parameters, reported
from ..._pk.nca.result import NcaResult, profile_tables, unworded_findings
from ..._pk.nca.table import CORRECTED_SUFFIX, ProfileTable
from ..._rules.model.dataset import Mask
from ..._rules.model.finding import Finding, doubt_in
from ..._rules.model.metrics import SHARES, is_shown, quantity_of
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.model.profiles import Profiles
from ..._rules.registry import default_index
from ..._study.whole import Study
from ...numerics import FloatArray
from .standing import ProfileKey, Standing

_OF_THE_FIT = ("lambda_z", "half_life", "r2_adjusted", "extrapolated", "AUCinf", "Clast", "tlast")


class Parameter(NamedTuple):
    """A column of the NCA. A share is in per cent. `metric` is its name without a correction."""

    name: str
    metric: str
    unit: str | None
    values: FloatArray

    @property
    def is_corrected(self) -> bool:
        return self.name != self.metric

    @property
    def is_sampling_time(self) -> bool:
        return quantity_of(self.metric) == "time" and self.metric.startswith(("t", "lambda_z"))


def parameter(profiles: Profiles, metric: str) -> Parameter:
    if metric in SHARES:
        return Parameter(metric, metric, "%", 100 * profiles[metric])
    return Parameter(metric, metric, profiles.units.get(metric), profiles[metric])


def main_metrics(profiles: Profiles) -> list[str]:
    """Return the metrics that `bioeq nca` prints."""
    added = profiles.settings.parameters
    return [name for name in reported(profiles) if is_shown(name) or name in added]


class MeanCurve(NamedTuple):
    times: list[float]
    means: list[float]
    sds: list[float]


@attrs.frozen(eq=False)
class Part:
    """The profiles that are judged together. Its arrays have one entry for each."""

    _table: ProfileTable
    _standing: Standing

    @property
    def profiles(self) -> Profiles:
        return self._table.profiles

    @property
    def analyte(self) -> str | None:
        return self._table.study.part.analyte

    @property
    def scope(self) -> str:
        return self._table.study.part.scope

    @property
    def treatments(self) -> list[str]:
        return treatments_of(self.profiles, self._table.study.reference)

    @property
    def level(self) -> str:
        return axis_label(self.profiles)

    def names(self, group: str) -> list[str]:
        """Return the parameters of a group: `main`, `fit`, `further`, or else all."""
        every, main = reported(self.profiles), main_metrics(self.profiles)
        fit = [name for name in every if name in _OF_THE_FIT or name.startswith("lambda_z")]
        further = [name for name in every if name not in (*main, *fit)]
        return {"main": main, "fit": fit, "further": further}.get(group, every)

    def parameters(self, group: str) -> Iterator[Parameter]:
        names = self.names(group)
        figures = self._table.figures(names)
        for name in names:
            yield (own := parameter(self.profiles, name))
            if (corrected := name + CORRECTED_SUFFIX) in figures:
                yield own._replace(name=corrected, values=figures[corrected])

    def lacking(self) -> list[str]:
        """Say which further parameters no profile has, and why."""
        return self._table.left_out(further_parameters(self.profiles))

    def summarised(self, metric: str | None = None) -> Mask:
        return self._standing.summarised(self._table.study, metric)

    def exclusions(self) -> list[str]:
        """Return why the study file or the ruleset excludes each profile, or one of its metrics."""
        reasons = self._table.exclusion_column().get("excluded", [None] * len(self.profiles))
        return [each or "" for each in reasons]

    def summaries(self, column: Parameter) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each treatment with its statistics. The geometric ones need positive values."""
        usable = self.summarised(column.metric) & np.isfinite(column.values)
        for treatment in self.treatments:
            if len(values := column.values[usable & (self.profiles.treatment == treatment)]):
                with np.errstate(all="ignore"):
                    found = dict(statistics_of(values))
                lacking = () if values.min() > 0 else ("geometric_mean", "geometric_cv")
                yield treatment, found | dict.fromkeys(lacking, np.nan)

    def curve(self, index: int) -> list[tuple[float, float]]:
        """Return a profile as it was measured. BLQ counts as zero."""
        own = self.profiles.samples(index)
        return list(zip(own.time.tolist(), measured(own).tolist(), strict=True))

    def mean_curve(self, treatment: str) -> MeanCurve:
        """Return the report's means, at each planned time of at least half of the profiles."""
        rows = np.flatnonzero(self.summarised() & (self.profiles.treatment == treatment)).tolist()
        values = by_time([self.profiles.samples(row) for row in rows]) if rows else {}
        return MeanCurve(
            list(values),
            [float(each.mean()) for each in values.values()],
            [float(each.std(ddof=1)) if len(each) > 1 else 0.0 for each in values.values()],
        )


def with_rules_exclusions(result: NcaResult, standing: Standing) -> NcaResult:
    """Add the ruleset's exclusions to those of the study file."""

    def marked(table: ProfileTable) -> ProfileTable:
        profiles, analyte = table.profiles, table.study.part.analyte
        keys = zip(profiles.subject.tolist(), profiles.period.tolist(), strict=True)
        reasons = [standing.excluded.get(ProfileKey(analyte, *key), []) for key in keys]
        return attrs.evolve(table, ruled_out=reasons)

    return attrs.evolve(result, parts=tuple(map(marked, profile_tables(result))))


def parts_of(result: NcaResult, standing: Standing) -> list[Part]:
    tables = profile_tables(with_rules_exclusions(result, standing))
    return [Part(table, standing) for table in tables]


def doubts_and_warnings(result: NcaResult) -> tuple[list[Finding], list[Finding]]:
    serious = [each for each in unworded_findings(result) if each.severity != "note"]
    return list(filter(doubt_in, serious)), [each for each in serious if not doubt_in(each)]


def treatments_of(profiles: Profiles, reference: str) -> list[str]:
    """Return the treatments with the reference first, so that each has one look in all plots."""
    return sorted(set(profiles.treatment.tolist()), key=lambda each: (each != reference, each))


def settings_of_ruleset(study: Study) -> NcaSettings:
    ruleset = source_ruleset(record_of(study).source)
    return ruleset.contents.nca if ruleset else NcaSettings()


def plugin_parameters() -> Sequence[str]:
    return default_index().names("nca_parameters")
