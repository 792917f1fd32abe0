"""How a study of blood levels is made ready to be judged: its NCA, kind and corrections."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from .._analysis.opening import open_study
from .._analysis.steps import Prepared, Request, SharedWork, Steps
from .._base.facade import record_of
from .._rules.judging.assessment import Assessment
from .._rules.judging.study_types import PK, Assumption
from .._rules.model.dataset import USABLE, TypedColumn
from .._rules.model.design import Layout
from .._rules.model.finding import Finding, doubt_in
from .._rules.model.nca_settings import NcaSettings
from .._rules.model.profiles import Profiles
from .._rules.registry import PluginIndex
from .._rules.rulesets.loading import as_pk_ruleset
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.roles import Columns
from .._study.file.doubts import open_doubts, split_doubts
from .._study.file.parsing import key_error, type_tables
from .._study.file.source import StudySource
from .._study.record import Rows, StudyRecord
from .._study.whole import Study, WholeStudy
from ..numerics import FloatArray
from .assumptions.catalogue import doubts_about
from .assumptions.evidence import Evidence
from .assumptions.people import completion
from .assumptions.placement import proportional_metrics
from .assumptions.profiles import check_enough_samples
from .assumptions.tables import COUNTS, column_before_dose, level_before_dose, levels_before_dose
from .corrections import corrected, corrections_of, undeclared_corrections
from .kinds import KindOfStudy, kind_of, undeclared_steady_state
from .nca.derivation import CORRECTED, OPEN_DOUBT, check_meaningful, check_values_exist, derive
from .nca.dosing import since_last_dose
from .nca.profiling import ProfileAnalysis
from .nca.protocol import (
    about_settings,
    metrics_named,
    nca_settings,
    protocol_metrics,
    protocol_parameters,
)
from .reading.steps import read, read_design, used_columns

# The NCA's doubts that the study is no single dose in plasma at all.
_OTHER_KIND = ("later-dose", "dosing-interval", "drug-before-dose", "urine-volumes", "urine-times")


@attrs.frozen
class PkSteps(Steps):
    def settings(self, source: StudySource) -> Any:
        for key in type_tables(source.keys()):
            problem = f"the study's type is {PK}. Remove this table, or name the study_type."
            raise key_error(source.name, key, problem, "wrong-study-type")
        return source.dosing()

    def read(self, source: StudySource, profiles_only: bool) -> StudyRecord:
        return read(source, profiles_only=profiles_only)

    def design(self, found: Columns) -> tuple[Rows, Layout]:
        return read_design(found)[:2]

    def prepare(
        self, study: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
    ) -> Prepared:
        settings = nca_settings(study, ruleset, request.metrics)
        if study.samples:
            check_enough_samples(study.samples, ruleset.plugins)
        added = protocol_metrics(ruleset, study.source)
        names = metrics_named(study, ruleset, [*request.metrics, *added])
        derived, nca = with_metrics(study, settings, ruleset.plugins, shared, names)
        profiles = nca.profiles if nca else None
        if profiles:
            check_meaningful(profiles, protocol_parameters(ruleset, study.source).own)
        check_values_exist(derived, profiles, request.metrics or added)
        kind = kind_of(derived, profiles.settings if profiles else settings, ruleset)
        known = _of_profiles(derived, profiles, settings, kind, ruleset)
        about_table = (each.finding() for each in level_before_dose(study, known.get("predose")))
        doubted, raw = _other_kind(study, nca.doubts if nca else [*about_table]), None
        if profiles and settings.baseline != "none":
            plain = attrs.evolve(settings, baseline="none")
            raw = with_metrics(study, plain, ruleset.plugins, shared, names)[0]
        return _PreparedLevels(
            study=derived,
            metrics=kind.metrics(ruleset.contents.metrics),
            added=tuple(added),
            profiles=profiles,
            of_profiles=known,
            hidden=kind.inapplicable_metrics,
            is_doubted=bool(doubted),
            as_read=study,
            ruleset=ruleset,
            request=request,
            kind=kind,
            other_kind=doubted,
            nca=nca,
            has_baseline=settings.baseline != "none",
            without_baseline=raw,
        )


@attrs.frozen(eq=False, kw_only=True)
class _PreparedLevels(Prepared):
    as_read: StudyRecord
    ruleset: RulesetRecord
    request: Request
    kind: KindOfStudy
    other_kind: Sequence[Finding]
    nca: ProfileAnalysis | None
    has_baseline: bool
    without_baseline: StudyRecord | None

    def variants(self, study: StudyRecord) -> list[tuple[str, StudyRecord]]:
        every = corrections_of(self.as_read)
        ways = [("", study, every)]
        ways += [(own.kind.words, study, [c for c in every if c is not own]) for own in every]
        if raw := self.without_baseline:
            columns = {name: raw.metric(name) for name in raw.metrics}
            ways.append(("baseline correction", study.with_metrics(columns), every))
        return [(words, corrected(self._usable(own), applied)) for words, own, applied in ways]

    def _usable(self, study: StudyRecord) -> StudyRecord:
        """Drop the values without a logarithm, if a doubt explains them."""
        if not self.is_doubted:
            return study
        columns = {name: study.metric(name) for name in study.metrics}
        return study.with_metrics(
            {
                name: TypedColumn(np.where(each.faults == USABLE, each.values, np.nan), each.unit)
                for name, each in columns.items()
                if each.faults is not None
            }
        )

    def findings(
        self, chosen: Sequence[str], assessments: Sequence[Assessment]
    ) -> Iterator[Finding]:
        study = self.study
        yield from self.other_kind
        if self.nca and not self.other_kind:
            yield from _of_values_judged(self.nca.findings, study, assessments)
        yield from about_settings(self.ruleset, self.as_read)
        yield from self.kind.findings(self.ruleset.contents.metrics, study)
        if not (self.kind.replacements or self.request.metrics):
            yield from undeclared_steady_state(study, chosen)
        yield from (correction.finding(chosen) for correction in corrections_of(self.as_read))
        yield from undeclared_corrections(self.as_read, self.request.tests or study.tests)
        if not (self.profiles or self.request.is_constructed):
            yield from proportional_metrics(Evidence(study, tuple(chosen), None, None))
        if self.has_baseline and not self.profiles:
            message = (
                "The baseline needs concentrations, so the metrics are taken as corrected already."
            )
            yield Finding("baseline-not-applied", "warning", message)

    def assumptions(
        self, whole: WholeStudy, study: StudyRecord, deciding: Sequence[str], shared: SharedWork
    ) -> Iterator[Assumption]:
        samples = self.as_read.samples
        if samples and self.profiles:
            samples = since_last_dose(samples, self.profiles.settings)
        data = Evidence(study, tuple(deciding), samples, self.profiles)
        kind = (self.kind.words or "Single dose").removeprefix("At ").lower()
        kind += " above a baseline" * self.has_baseline
        design = "/".join(study.sequences) if study.layout.periods > 1 else "parallel groups"
        words = kind if study.layout.is_one_group else f"{kind}, {design}, {completion(data)}"
        yield Assumption(words, declared=bool(self.kind.words))
        if not self.is_doubted:
            key = (self.as_read, self.nca, data.metrics, study.included().tobytes())
            yield from (
                Assumption("", each) for each in shared.once(key, lambda: doubts_about(data, whole))
            )

    def used_columns(self) -> set[str]:
        used = {CORRECTED, OPEN_DOUBT, *COUNTS, column_before_dose(self.study) or ""}
        return used | used_columns(self.as_read.columns, self.as_read.file)


def _of_profiles(
    study: StudyRecord,
    profiles: Profiles | None,
    settings: NcaSettings,
    kind: KindOfStudy,
    ruleset: RulesetRecord,
) -> dict[str, FloatArray]:
    """Return each row's pre-dose level and counts of samples, from whatever the data hold."""
    if profiles:
        found = {name: getattr(profiles, name) * 1.0 for name in ("predose", *COUNTS)}
    elif ruleset.earlier_revision():  # It is there to give the verdict that it gave.
        return {}
    else:
        found = {name: study.metric(name).values for name in COUNTS if study.has_values(name)}
        if (levels := levels_before_dose(study)) is not None:
            found["predose"] = levels
    is_steady = "AUCtau" in kind.replacements if profiles else bool(kind.replacements)
    if is_steady or settings.baseline != "none" or study.has_values(CORRECTED):
        found["predose"] = np.zeros(len(study.data))  # No earlier dose needs to be washed out.
    return found


def open_blood_levels(
    work: str, source: StudySource, ruleset: RulesetRecord | None, known: object, **how: Any
) -> WholeStudy:
    """Open a study for `work` that serves no other study type."""
    rulesets = [as_pk_ruleset(ruleset, work)] if ruleset else []
    own = record_of(known).study_type.name if isinstance(known, Study) else source.file.study_type
    if own not in (None, PK):
        problem = f"{work} is for studies of blood levels. Use `analyze` or `compare`."
        raise key_error(source.name, "study_type", problem, "wrong-study-type")
    return open_study(source, rulesets, known, **how)


def with_metrics(
    study: StudyRecord,
    settings: NcaSettings,
    plugins: PluginIndex | None,
    shared: SharedWork,
    named: tuple[str, ...] = (),
) -> tuple[StudyRecord, ProfileAnalysis | None]:
    """Return a study with the metrics of its concentrations, if it has any."""
    if (samples := study.samples) is None:
        return study, None
    # An exclusion of whole profiles changes no profile's metrics, so those studies share the NCA.
    key = (id(samples.value), samples.fit_ranges, samples.rows_outside_fit, settings, plugins)
    _, outcome, columns = shared.once(
        (key, named), lambda: (samples, *derive(study, settings, plugins, named))
    )
    derived = attrs.evolve(study.with_metrics(columns), samples=None)
    return derived, outcome


def _other_kind(study: StudyRecord, about_profiles: Sequence[Finding]) -> list[Finding]:
    """Return the open doubt that this is another kind of study, if there is one.

    While it is open, whatever else assumes a single dose in plasma would only mislead.
    """
    doubts = open_doubts(split_doubts(about_profiles)[0], study.file)
    return [doubt.finding() for doubt in doubts if doubt.code in _OTHER_KIND]


def _of_values_judged(
    about_profiles: Sequence[Finding], study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[Finding]:
    """Keep, of a doubt's exclusions, those of values that decide. Without one, drop the doubt."""
    for finding in about_profiles:
        doubt = doubt_in(finding)
        if doubt is None or set(doubt.settings) != {"exclusions"}:
            yield finding
            continue
        judged = set(_values_judged(study, assessments))
        kept = [
            each
            for each in doubt.settings["exclusions"]
            if (each["subject"], each["period"], each.get("metric")) in judged
        ]
        if kept:
            yield attrs.evolve(doubt, settings={"exclusions": kept}).finding()


def _values_judged(
    study: StudyRecord, assessments: Sequence[Assessment]
) -> Iterator[tuple[str, int, str | None]]:
    for each in (each for each in assessments if each.result.required):
        pools = each.estimate is not None and each.estimate.pools_treatments
        data = each.comparison.all_data if pools else each.comparison.data
        for subject, period in zip(data.names(data.subject), data.period.tolist(), strict=True):
            yield subject, study.period_numbers[period - 1], each.result.metric
            yield subject, study.period_numbers[period - 1], None
