"""The steps of an analysis, in order."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs

from .._rules.model.finding import most_severe_first
from .._rules.rulesets.overrides import with_scheme
from .._rules.rulesets.record import RulesetRecord
from .._study.record import StudyRecord
from .declared import as_declared, overrides
from .findings.about_study_file import about_study_file
from .kinds.joining import comparisons_left_out, joined, with_settled_parts
from .kinds.parts import is_divided, with_tests
from .one_part import Request, run_once
from .record import AnalysisRecord
from .reruns.doubts import naming_doubted_cause, weigh_doubts
from .reruns.interpretations import other_readings
from .selection import check_excluded_rows
from .shared_work import SharedWork

__all__ = ["Request", "SharedWork", "run", "run_once"]

_Analyse: TypeAlias = Callable[[StudyRecord, RulesetRecord, Request, SharedWork], AnalysisRecord]


def run(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    """Analyse a study, and again the other way for each doubt and each other reading."""
    with as_declared(request, as_read.source) as whole:
        return _run(as_read, ruleset, whole, shared)


def _run(
    as_read: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    ruleset = with_scheme(ruleset, request.two_stage, replace=False)

    def run_with(settings: Mapping[str, Any]) -> AnalysisRecord:
        study, work = shared.changed(as_read, settings)
        return _each_part(run_once, study, ruleset, request, work)

    with naming_doubted_cause(as_read, run_with):
        analysis = _each_part(_with_readings, as_read, ruleset, request, shared)
    departures = [*about_study_file(as_read, ruleset), *overrides(request, as_read.source)]
    found = most_severe_first([*analysis.findings, *departures])
    return with_settled_parts(weigh_doubts(attrs.evolve(analysis, findings=found), run_with))


def _each_part(
    analyse: _Analyse,
    study: StudyRecord,
    ruleset: RulesetRecord,
    request: Request,
    shared: SharedWork,
) -> AnalysisRecord:
    """Analyse each analyte and comparison that the study file names, or else the whole study."""
    if not is_divided(study):
        return analyse(study, ruleset, request, shared)
    work = shared.parts(study)
    check_excluded_rows(study, list(work), ruleset)
    parts = [
        analyse(part, ruleset, request._replace(tests=tests), work[part])
        for part, tests in with_tests(list(work), request.tests)
    ]
    left_out = list(comparisons_left_out(work, request.tests))
    return attrs.evolve(joined(study, parts, left_out), options=request._asdict())


def _with_readings(
    study: StudyRecord, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    run_under = partial(run_once, study, request=request, shared=shared)
    analysis = run_under(ruleset)
    found = most_severe_first([*other_readings(analysis, run_under), *analysis.findings])
    return attrs.evolve(analysis, findings=found)
