"""What the programs take from one part of a study: its data as read, and what was planned."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from ...._analysis.record import PartAnalysis
from ...._analysis.steps import Prepared, Request, SharedWork, steps_of
from ...._base.render.tabular import Cell
from ...._pk.corrections import Correction, corrections_of
from ...._pk.nca.dosing import read_routes, read_volumes, stated_starts
from ...._rules.judging.study_types import StudyType
from ...._rules.model.nca_settings import NcaSettings
from ...._study.design_labels import stage_number
from ...._study.file.exclusions import BY_STUDY_FILE
from ...._study.samples import Samples
from ....numerics import FloatArray
from .fragments import plain_text

Columns = dict[str, Sequence[Cell]]


@attrs.frozen(eq=False)
class ProgramPart:
    """Columns have an entry for each subject and period. `mark` tells its files from others'."""

    analysis: PartAnalysis
    study_type: StudyType
    mark: str

    @cached_property
    def prepared(self) -> Prepared:
        own, request = self.analysis, Request(**self.analysis.options)
        return steps_of(self.study_type).prepare(own.as_read, own.ruleset, request, SharedWork())

    @property
    def nca(self) -> NcaSettings | None:
        return self.analysis.profiles.settings if self.analysis.profiles else None

    @property
    def settings(self) -> NcaSettings:
        """The NCA's settings; the defaults if the study was given as metrics."""
        return self.nca or NcaSettings()

    @cached_property
    def metrics(self) -> list[str]:
        """The metrics that were analysed, and Cmax if pre-dose levels are compared with it."""
        names = [result.metric for result in self.analysis.results]
        has_peaks = self.nca or self.analysis.study.has_values("Cmax")
        return list(dict.fromkeys([*names, *(["Cmax"] if self.has_predose and has_peaks else [])]))

    @property
    def has_predose(self) -> bool:
        """Whether pre-dose levels are known, and are to be washed out."""
        if (nca := self.nca) is None:
            return "predose" in self.prepared.of_profiles
        return nca.baseline == "none" and (not nca.tau or nca.specimen == "urine")

    @cached_property
    def corrections(self) -> dict[str, Correction]:
        return {f"{c.kind.quantity}_divisor": c for c in corrections_of(self.analysis.as_read)}

    def divisors(self, metric: str) -> list[str]:
        return [name for name, each in self.corrections.items() if each.applies_to(metric)]

    @cached_property
    def covariates(self) -> dict[str, bool]:
        """Each covariate's column, and whether it is a factor."""
        every = self.analysis.assessments[0].comparison.covariates
        return {f"covariate_{n}": each.categorical for n, each in enumerate(every, 1)}

    @cached_property
    def design(self) -> Columns:
        study, rows = self.analysis.study, self.analysis.study.rows
        labels = {
            "subject": [study.subjects[code] for code in rows.subject.tolist()],
            "sequence": [study.sequences[code] for code in rows.sequence.tolist()],
            "treatment": rows.treatment.tolist(),
        }
        # Two columns for one role are refused only by a model that uses them.
        single = (role for role in study.factors if len(study.columns.roles[role]) == 1)
        labels |= {role: list(study.columns.cells(role)) for role in single}
        if self.analysis.ruleset.contents.two_stage:
            stages = labels.get("stage", ["1"] * len(rows.subject))
            labels["stage"] = [str(stage_number(each) or each) for each in stages]
        columns: Columns = {role: list(map(plain_text, cells)) for role, cells in labels.items()}
        covariates = self.analysis.assessments[0].comparison.covariates
        for name, each in zip(self.covariates, covariates, strict=True):
            columns[name] = each.values[rows.subject].tolist()
        first = {role: columns[role] for role in ("subject", "sequence")}
        return first | {"period": study.layout_period.tolist()} | columns

    @cached_property
    def periods(self) -> Columns:
        """The design with the declared exclusions, and any metrics that were given."""
        columns = self.design | {"excluded": list(self._excluded())}
        columns |= {name: each.divisor.tolist() for name, each in self.corrections.items()}
        if (samples := self.analysis.as_read.samples) and self.nca:
            return columns | self._dosing(samples, self.nca)
        given = {plain_text(name): self.derived(name) for name in self.metrics}
        return columns | {k: v.tolist() for k, v in {**self.prepared.of_profiles, **given}.items()}

    def _excluded(self) -> Iterator[str]:
        """Yield what the study file and the ruleset name. The script repeats the checks itself."""
        study = self.analysis.study
        whole, *own = (
            study.included(metric, BY_STUDY_FILE) & study.included(metric, "ruleset")
            for metric in (None, *self.metrics)
        )
        for row, is_kept in enumerate(whole):
            names = (name for name, kept in zip(self.metrics, own, strict=True) if not kept[row])
            yield "|".join(map(plain_text, names)) if is_kept else "all"

    def _dosing(self, samples: Samples, nca: NcaSettings) -> Columns:
        routes = read_routes(samples, nca)[0].tolist()
        study, ranges = self.analysis.study, np.full((samples.count, 2), np.nan)
        for each in nca.lambda_z_ranges:
            rows = study.rows.by_subject[each.subject]
            rows = rows if each.period is None else rows[study.rows.period[rows] == each.period]
            ranges[rows] = each.start, each.end
        return {
            "route": ["extravascular"] * len(routes) if nca.specimen == "urine" else routes,
            "fit_from": ranges[:, 0].tolist(),
            "fit_to": ranges[:, 1].tolist(),
        }

    @cached_property
    def samples(self) -> Columns | None:
        """The concentrations as they were read, with times in hours."""
        if not ((samples := self.analysis.as_read.samples) and self.nca):
            return None
        numbers = {
            "time": samples.time,
            "nominal": samples.nominal,
            "concentration": samples.value,
            "blq": samples.blq.astype(int),
            "lloq": samples.lloq,
            "outside_fit": samples.outside_fit.astype(int),
        }
        if self.nca.specimen == "urine":
            numbers |= {"start": stated_starts(samples), "volume": read_volumes(samples)[0]}
        owners = samples.profile.tolist()
        keys: Columns = {k: [self.design[k][at] for at in owners] for k in ("subject", "period")}
        return keys | {name: values.tolist() for name, values in numbers.items()}

    def derived(self, metric: str) -> FloatArray:
        """Return a metric's values before any exclusion or correction."""
        profiles = self.analysis.profiles
        return profiles[metric] if profiles else self.analysis.study.metric(metric).values
