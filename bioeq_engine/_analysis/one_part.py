"""The analysis of one analyte against one reference: a whole study, or one part of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._base.errors import extended
from .._base.problems import sentences
from .._rules.judging.assessment import Assessment
from .._rules.judging.checks import CheckContext
from .._rules.model.comparison import Covariate
from .._rules.model.design import Design
from .._rules.model.finding import Finding, Omission
from .._rules.model.nca_settings import NcaSettings
from .._rules.model.profiles import Profiles
from .._rules.rulesets.catalogue import MisfitError, fitting_design
from .._rules.rulesets.overrides import with_adjuster
from .._rules.rulesets.record import RulesetRecord
from .._study.file.doubts import how_to_settle, open_doubts
from .._study.record import StudyRecord
from . import checks
from .findings import about_data as findings
from .findings.about_ruleset import about_ruleset
from .kinds.corrections import corrections_of, undeclared_corrections
from .kinds.covariates import about_covariates, read_covariates, with_covariates
from .kinds.design_findings import carry_over, lost_periods
from .kinds.metrics import KindOfStudy, kind_of, undeclared_steady_state
from .kinds.profiles import nca_settings, of_values_judged, other_kind
from .record import AnalysisRecord
from .selection import (
    ChosenMetric,
    check_exclusions,
    choose_metrics,
    choose_tests,
    exclusions_for,
    rows_without,
)
from .shared_work import SharedWork
from .stages.analysing import with_stage_findings
from .values import Judging
from .verdicts import by_severity, verdict_of


class Request(NamedTuple):
    """What the user asked for beyond the ruleset."""

    metrics: list[str]
    tests: list[str]
    adjust: str | None = None
    two_stage: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class _Prepared:
    """A study's metrics, ready to be judged. `study` has those derived from concentrations."""

    as_read: StudyRecord
    study: StudyRecord
    ruleset: RulesetRecord
    design: Design
    settings: NcaSettings
    kind: KindOfStudy
    profiles: Profiles | None
    about_profiles: Sequence[Finding]
    screened: Sequence[Finding]
    is_doubted: bool  # The data look like another kind of study than the one declared.

    @property
    def omissions(self) -> list[Omission]:
        return [omission for finding in self.screened for omission in finding.excludes]


def run_once(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    """Analyse the data as they are. Doubts stay among the findings, and change no verdict."""
    data = _prepare(as_read, ruleset, request, shared)
    chosen = _chosen(data, request)
    assessments = _assess(data, chosen, request, shared)
    found = [
        *data.screened,
        *(data.about_profiles if data.is_doubted else _about_results(data, assessments)),
        *_about_kind(data, chosen, request),
        *_about_input(data, chosen),
        *about_ruleset(ruleset, data.design, data.study, assessments),
    ]
    if ruleset.contents.two_stage:
        found = with_stage_findings(found, as_read, assessments, ruleset.plugins)
    results = tuple(each.result for each in assessments)
    found = by_severity(found, results)
    return AnalysisRecord(
        verdict=verdict_of(results, found),
        results=results,
        findings=tuple(found),
        study=data.study,
        ruleset=ruleset,
        design=data.design,
        assessments=assessments,
        profiles=data.profiles,
        options=request._asdict(),
    )


def _prepare(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> _Prepared:
    design = _design(as_read, ruleset)
    settings = nca_settings(as_read, ruleset, request.metrics)
    study, profiles, about_profiles = shared.metrics(as_read, settings, ruleset.plugins)
    check_exclusions(study, ruleset)
    kind = kind_of(study, profiles.settings if profiles else settings, ruleset)
    doubted = other_kind(study, about_profiles)
    screened = [] if doubted else checks.screen(study, profiles, ruleset, design, kind.meaningless)
    return _Prepared(
        as_read=as_read,
        study=study,
        ruleset=ruleset,
        design=design,
        settings=settings,
        kind=kind,
        profiles=profiles,
        about_profiles=doubted or about_profiles,
        screened=screened,
        is_doubted=bool(doubted),
    )


def _design(study: StudyRecord, ruleset: RulesetRecord) -> Design:
    """Return the design. If the ruleset does not fit, a doubt may say how to divide the study."""
    name = ", ".join(filter(None, [study.columns.table.name, study.part.scope]))
    try:
        return fitting_design(ruleset, study.layout, name)
    except MisfitError as misfit:
        doubts = open_doubts(study.log.doubts, study.file)
        if not (doubt := next((each for each in doubts if "comparisons" in each.settings), None)):
            raise
        more = sentences([" The parts of the study may fit.", doubt.message, how_to_settle(doubt)])
        raise extended(misfit, after=more) from None


def _chosen(data: _Prepared, request: Request) -> list[ChosenMetric]:
    ruleset = data.ruleset
    chosen = choose_metrics(data.study, data.kind.applied_to(ruleset), data.design, request.metrics)
    if (name := request.adjust) is not None:
        chosen = [
            attrs.evolve(m, rule=with_adjuster(m.rule, name, ruleset.plugins)) for m in chosen
        ]
    return chosen


def _assess(
    data: _Prepared, chosen: Sequence[ChosenMetric], request: Request, shared: SharedWork
) -> tuple[Assessment, ...]:
    study, ruleset, raw = data.study, data.ruleset, None
    rows = [
        rows_without([*exclusions_for(ruleset, m.name), *data.omissions], study, ruleset)
        for m in chosen
    ]
    if data.is_doubted:  # A value of zero is then no reason to stop: the doubt explains it.
        for metric, own in zip(chosen, rows, strict=True):
            own[list(study.unusable.get(metric.name, ()))] = False
    covariates: tuple[Covariate, ...] = ()
    if study.file.covariates:
        needed = [
            study.observations(m.name, own).subject for m, own in zip(chosen, rows, strict=True)
        ]
        needed_rows = np.isin(study.rows.subject, np.concatenate(needed))
        covariates = read_covariates(data.as_read, data.design, needed_rows)
        chosen = [attrs.evolve(m, rule=with_covariates(m.rule, ruleset)) for m in chosen]
    if data.profiles and data.settings.baseline != "none":
        uncorrected = attrs.evolve(data.settings, baseline="none")
        raw = shared.metrics(data.as_read, uncorrected, ruleset.plugins)[0]
    judging = Judging(
        design=data.design,
        tests=choose_tests(study, request.tests),
        metrics=chosen,
        rows=rows,
        covariates=covariates,
        scheme=ruleset.contents.two_stage,
        shared=shared,
    )
    return judging.assessments(study, corrections_of(data.as_read), raw)


def _about_results(data: _Prepared, assessments: tuple[Assessment, ...]) -> Iterator[Finding]:
    study, exclusions = data.study, data.ruleset.contents.exclusions
    excluded = {str(each.subject) for each in exclusions if not (each.period or each.metric)}
    excluded |= {omission.subject for omission in data.omissions if omission.period is None}
    excluded |= set(study.subjects) - set(study.keys.subjects(study.included()))
    context = CheckContext(data.design, assessments, study.subjects)
    yield from checks.examine(data.ruleset, context, data.profiles is not None)
    yield from lost_periods(study, assessments)
    yield from about_covariates(assessments[0].comparison.covariates)
    for each in assessments:
        yield from findings.about_assessment(each, study, excluded)
        yield from carry_over(each)
    yield from of_values_judged(data.about_profiles, study, assessments)
    yield from findings.about_models(study, assessments)


def _about_kind(
    data: _Prepared, chosen: Sequence[ChosenMetric], request: Request
) -> Iterator[Finding]:
    names = [metric.name for metric in chosen]
    yield from data.kind.findings(data.ruleset.contents.metrics, data.study)
    if not (data.kind.replacements or request.metrics):
        yield from undeclared_steady_state(data.study, names)
    yield from (correction.finding(names) for correction in corrections_of(data.as_read))
    yield from undeclared_corrections(data.as_read, choose_tests(data.study, request.tests))
    if data.settings.baseline != "none" and not data.profiles:
        message = (
            "The baseline needs concentrations, so the metrics are taken as corrected already."
        )
        yield Finding("baseline-not-applied", "warning", message)


def _about_input(data: _Prepared, chosen: Sequence[ChosenMetric]) -> Iterator[Finding]:
    named, covered = data.kind.metrics(data.ruleset.contents.metrics), [m.named for m in chosen]
    absent = [metric for metric in named if metric.required is True and metric not in covered]
    if not data.is_doubted:
        yield from findings.about_coverage(data.study, data.ruleset, chosen, absent)
    yield from findings.about_reading(data.as_read, chosen)
