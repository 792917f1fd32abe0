"""The steps of an analysis, in order."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs

from .._base.errors import StudyError, extended
from .._base.problems import sentences
from .._rules.model.finding import Finding, Severity, most_severe_first
from .._rules.rulesets.overrides import with_scheme
from .._rules.rulesets.record import RulesetRecord
from .._study.file.doubts import how_to_settle
from .._study.parts import with_tests
from .._study.whole import WholeStudy
from .exclusions import check_excluded_rows
from .findings.about_rules import about_study_file, as_declared, overrides
from .joining import joined_parts, with_settled_parts
from .one_part import analyse_part
from .opening import changed_study, without_exclusions
from .record import AnalysisRecord
from .reruns.doubts import find_doubt_behind, weigh_doubts
from .reruns.interpretations import interpretations
from .reruns.rerun import Rerun
from .steps import Request, SharedWork


def run(
    study: WholeStudy, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    """Analyse a study, and again the other way for each doubt and each interpretation."""
    with as_declared(request, study.source) as whole:
        return _run(study, ruleset, whole, shared)


def _run(
    study: WholeStudy, ruleset: RulesetRecord, request: Request, shared: SharedWork
) -> AnalysisRecord:
    ruleset = with_scheme(ruleset, request.two_stage, replace=False)

    def run_with(settings: Mapping[str, Any]) -> AnalysisRecord:
        other = shared.once((study, repr(settings)), partial(changed_study, study, settings))
        return run_once(other, ruleset, request, shared)

    try:
        analysis = run_once(study, ruleset, request, shared, is_rerun=False)
    except StudyError as error:
        # A refusal of a doubted row names that doubt already.
        is_named = any(remedy.key == "reading.leave_out" for remedy in error.remedies)
        if not is_named and (doubt := find_doubt_behind(study, run_with)):
            cause = sentences([" The cause may be this:", doubt.message, how_to_settle(doubt)])
            raise extended(error, after=cause) from None
        raise

    def run_with_all() -> AnalysisRecord:
        return run_once(without_exclusions(study), ruleset, request, shared)

    departures = [*about_study_file(study, ruleset), *overrides(request, study.source)]
    if study.file.exclusions and study.is_of_plugin_type:
        departures.append(_about_exclusions(analysis, run_with_all))
    found = most_severe_first([*analysis.findings, *departures])
    return with_settled_parts(weigh_doubts(attrs.evolve(analysis, findings=found), run_with))


def _about_exclusions(analysis: AnalysisRecord, with_all: Callable[[], AnalysisRecord]) -> Finding:
    """Set the result with the excluded values beside the study's own, which stands."""
    rerun = Rerun.of(analysis, "with them", with_all)
    opening = f"The verdict {'does not depend' if rerun.agrees else 'depends'} on the exclusions. "
    message = opening + rerun.describe("without the excluded values")
    severity: Severity = "note" if rerun.agrees else "warning"
    return Finding("without-exclusions", severity, message, figures=rerun.figures())


def run_once(
    study: WholeStudy,
    ruleset: RulesetRecord,
    request: Request,
    shared: SharedWork,
    *,
    is_rerun: bool = True,
) -> AnalysisRecord:
    """Analyse each part as it is; and unless this is a rerun, in each other interpretation."""
    check_excluded_rows(study, ruleset)
    parts = []
    for own, tests in with_tests(study.parts(), request.tests):
        asked = request._replace(tests=tests)
        run_under = partial(analyse_part, study, own, request=asked, shared=shared)
        part = run_under(ruleset, is_rerun=is_rerun)
        if not is_rerun and (others := list(interpretations(part, run_under))):
            part = attrs.evolve(part, findings=most_severe_first([*others, *part.findings]))
        parts.append(part)
    return joined_parts(study, parts, request)
