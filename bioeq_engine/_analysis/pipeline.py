"""The steps of an analysis, in order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from .._judging.assessment import Assessment, assess
from .._judging.checks import CheckContext
from .._judging.estimators import fit_to
from .._model.comparison import Comparison
from .._model.design import Design
from .._model.finding import SEVERITIES, Finding, Omission
from .._model.nca_settings import NcaSettings
from .._model.profiles import Profiles
from .._rulesets.adjusting import with_adjuster
from .._rulesets.catalogue import fitting_design
from .._rulesets.record import RulesetRecord
from .._rulesets.two_stage import with_scheme
from .._study.reading import read_source
from .._study.record import StudyRecord
from . import checks, findings
from .doubts import weigh_doubts
from .readings import other_readings
from .record import AnalysisRecord, Verdict
from .ruleset_findings import about_ruleset
from .selection import (
    ChosenMetric,
    check_exclusions,
    choose_metrics,
    choose_tests,
    exclusions_for,
    rows_without,
)
from .stages import assess_in_stages, with_stage_findings
from .study_findings import about_study_file


@attrs.frozen
class SharedWork:
    """What several rulesets' analyses of one study have in common, to be computed once."""

    derived: dict[NcaSettings, tuple[StudyRecord, Profiles, tuple[Finding, ...]]] = attrs.field(
        factory=dict
    )
    comparisons: dict[tuple[str | bytes, ...], Comparison] = attrs.field(factory=dict)
    rereads: dict[str, tuple[StudyRecord, SharedWork]] = attrs.field(factory=dict)

    def changed(
        self, study: StudyRecord, settings: Mapping[str, Any]
    ) -> tuple[StudyRecord, SharedWork]:
        """Return the study read again with further keys of a study file, and its shared work."""
        if (key := repr(settings)) not in self.rereads:
            self.rereads[key] = read_source(study.source.changed(settings)), SharedWork()
        return self.rereads[key]

    def metrics(
        self, study: StudyRecord, settings: NcaSettings
    ) -> tuple[StudyRecord, Profiles | None, tuple[Finding, ...]]:
        if not study.has_concentrations:
            return study, None, ()
        if settings not in self.derived:
            from .._nca.derivation import derive

            self.derived[settings] = derive(study, settings)
        return self.derived[settings]

    def comparison(self, new: Comparison) -> Comparison:
        """Return the one shared object for these values, so that rulesets share its fits."""
        data = new.all_data
        arrays = (array.tobytes() for array in (data.subject, data.period, data.value))
        return self.comparisons.setdefault((new.metric, new.test, new.design.name, *arrays), new)


class Request(NamedTuple):
    """What the user asked for beyond the ruleset."""

    metrics: list[str]
    tests: list[str]
    adjust: str | None = None
    two_stage: str | None = None


def run(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    """Analyse a study, and again the other way for each doubt and each other reading."""
    ruleset = with_scheme(ruleset, request.two_stage, replace=False)

    def run_with(settings: Mapping[str, Any]) -> AnalysisRecord:
        study, work = shared.changed(as_read, settings)
        return run_once(study, ruleset, request, work)

    analysis = run_once(as_read, ruleset, request, shared)
    readings = other_readings(analysis, lambda other: run_once(as_read, other, request, shared))
    unsorted = (*readings, *analysis.findings, *about_study_file(as_read, ruleset))
    found = tuple(sorted(unsorted, key=lambda finding: SEVERITIES.index(finding.severity)))
    return weigh_doubts(attrs.evolve(analysis, findings=found), run_with)


def run_once(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    """Analyse the data as they are. Doubts stay among the findings, and change no verdict."""
    design = fitting_design(ruleset, as_read.layout, as_read.columns.table.name)
    study, profiles, about_profiles = shared.metrics(as_read, ruleset.contents.nca)
    check_exclusions(study, ruleset)
    chosen = choose_metrics(study, ruleset, design, request.metrics)
    if (name := request.adjust) is not None:
        chosen = [
            attrs.evolve(m, rule=with_adjuster(m.rule, name, ruleset.plugins)) for m in chosen
        ]
    screened = checks.screen(study, profiles, ruleset, design)
    omissions = [omission for finding in screened for omission in finding.excludes]
    comparisons = _comparisons(study, ruleset, design, chosen, request.tests, omissions)
    pairs = [(metric, shared.comparison(new)) for metric, new in comparisons]
    assessments = tuple(_assessments(study, ruleset, pairs))
    covered = [each.named for each in chosen]
    absent = [m for m in ruleset.contents.metrics if m.required is True and m not in covered]
    excluded = {str(e.subject) for e in ruleset.contents.exclusions if not (e.period or e.metric)}
    excluded |= {omission.subject for omission in omissions if omission.period is None}
    excluded |= set(study.subjects) - set(study.keys.subjects(study.included()))
    context = CheckContext(design, assessments, study.subjects)
    found = [
        *screened,
        *checks.examine(ruleset, context, profiles is not None),
        *(f for each in assessments for f in findings.about_assessment(each, study, excluded)),
        *about_profiles,
        *findings.about_models(study, assessments),
        *findings.about_coverage(study, ruleset, chosen, absent),
        *findings.about_reading(as_read, chosen),
        *about_ruleset(ruleset, design, study, assessments),
    ]
    if ruleset.contents.two_stage:
        found = with_stage_findings(found, study, assessments)
    found = _demote_optional_blocks(found, chosen)
    return AnalysisRecord(
        verdict=_verdict(assessments, found, bool(absent)),
        results=tuple(each.result for each in assessments),
        findings=tuple(found),
        study=study,
        ruleset=ruleset,
        design=design,
        assessments=assessments,
        profiles=profiles,
        options=request._asdict(),
    )


def _assessments(
    study: StudyRecord, ruleset: RulesetRecord, pairs: Sequence[tuple[ChosenMetric, Comparison]]
) -> Iterator[Assessment]:
    if scheme := ruleset.contents.two_stage:
        return assess_in_stages(study, scheme, pairs)
    tests = len(study.tests)
    return (assess(each, m.rule, fit_to(each), m.required, tests) for m, each in pairs)


def _comparisons(
    study: StudyRecord,
    ruleset: RulesetRecord,
    design: Design,
    chosen: Sequence[ChosenMetric],
    tests: Sequence[str],
    omissions: Sequence[Omission],
) -> Iterator[tuple[ChosenMetric, Comparison]]:
    data = [
        study.observations(
            m.name, rows_without([*exclusions_for(ruleset, m.name), *omissions], study, ruleset)
        )
        for m in chosen
    ]
    factors = study.factors
    for test in choose_tests(study, tests):
        for metric, values in zip(chosen, data, strict=True):
            yield metric, Comparison(metric.name, test, study.reference, design, values, factors)


def _demote_optional_blocks(
    found: Sequence[Finding], chosen: Sequence[ChosenMetric]
) -> list[Finding]:
    """Turn a block into a warning if its metric is not required, and sort by severity."""
    optional = {metric.name for metric in chosen if not metric.required}
    demoted = (
        attrs.evolve(f, severity="warning") if f.severity == "block" and f.metric in optional else f
        for f in found
    )
    return sorted(demoted, key=lambda finding: SEVERITIES.index(finding.severity))


def _verdict(assessments: Sequence[Assessment], found: Sequence[Finding], absent: bool) -> Verdict:
    decisive = {each.result.verdict for each in assessments if each.result.required}
    if "fail" in decisive:
        return "fail"
    if "not_evaluable" in decisive or any(finding.severity == "block" for finding in found):
        return "not_evaluable"
    if "continue" in decisive:
        return "continue"
    return "incomplete" if absent else "pass"
