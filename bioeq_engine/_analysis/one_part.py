"""The analysis of one part of a study: its endpoints, exclusions, checks and assessments."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import attrs
import numpy as np

from .._base.errors import StudyError, extended
from .._base.problems import advice, sentences
from .._base.wording import listing
from .._rules.judging.assessment import Assessment
from .._rules.judging.checks import CheckContext, Screening, StudyCheck
from .._rules.judging.study_types import Assumption, Endpoint, blaming
from .._rules.model.dataset import TypedColumn, typed_column
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.rulesets.catalogue import MisfitError, fitting_design
from .._rules.rulesets.record import RulesetRecord
from .._study.design_labels import advice_on_order
from .._study.file.doubts import how_to_settle, open_doubts
from .._study.file.exclusions import BY_STUDY_FILE
from .._study.record import StudyRecord
from .._study.whole import WholeStudy
from ..numerics import FloatArray
from .covariates import about_covariates
from .exclusions import check_exclusions, check_marks, ruleset_marks
from .findings import about_data as findings
from .findings.about_data import carry_over, lost_periods
from .findings.about_rules import about_conditions, about_ruleset, about_stages
from .record import PartAnalysis
from .selection import ChosenMetric, choose_metrics
from .stages.analysing import with_stage_findings
from .stages.findings import about_absent_stages
from .steps import Prepared, Request, SharedWork, steps_of
from .values import Judging
from .verdicts import by_severity, verdict_of
from .view.findings import CHECKS_NOT_RUN

_Remarks = Callable[[Iterable[Finding]], Iterable[Finding]]


def analyse_part(
    whole: WholeStudy,
    as_read: StudyRecord,
    ruleset: RulesetRecord,
    request: Request,
    shared: SharedWork,
    *,
    is_rerun: bool = True,
) -> PartAnalysis:
    """Analyse the data as they are. Doubts stay among the findings, and change no verdict.

    Of a rerun only the results and the verdict are shown, so it makes no remarks.
    """
    remarks: _Remarks = (lambda _: ()) if is_rerun else _remarks
    kind, design = whole.study_type, _design(as_read, ruleset)
    prepared = steps_of(kind).prepare(as_read, ruleset, request, shared)
    study = prepared.study.excluding(ruleset_marks(prepared.study, ruleset))
    study, endpoints, assumed = _with_endpoints(study, whole)
    check_exclusions(study, ruleset)
    screened = [] if prepared.is_doubted else _screen(study, prepared, ruleset, design, remarks)
    chosen = choose_metrics(
        study, ruleset, prepared.metrics, design, request.metrics, prepared.added
    )
    if not is_rerun and not request.is_constructed:
        deciding = [each.name for each in chosen if each.required] or [chosen[0].name]
        assumed = (*assumed, *prepared.assumptions(whole, study, deciding, shared))
    study = study.excluding(check_marks(study, screened))
    judging = Judging(whole, as_read, ruleset, design, request, shared, endpoints, is_rerun)
    assessments = judging.assessments(prepared.variants(study), chosen)
    names = [metric.name for metric in chosen]
    found = [
        *screened,
        *(each.doubt.finding() for each in assumed if each.doubt),
        *_about_results(study, prepared, ruleset, screened, assessments, remarks),
        *remarks(prepared.findings(names, assessments)),
        *_about_input(study, prepared, ruleset, chosen),
        *remarks(_about_reading(as_read, prepared, names)),
        *remarks(about_ruleset(ruleset, design)),
        *about_stages(ruleset, study, assessments),
        *remarks(about_conditions(ruleset, study, assessments)),
    ]
    if ruleset.contents.two_stage:
        found = with_stage_findings(
            found, assessments, ruleset.plugins, about_absent_stages(as_read)
        )
    results = tuple(each.result for each in assessments)
    found = by_severity(found, results)
    return PartAnalysis(
        verdict=verdict_of(results, found),
        findings=tuple(found),
        ruleset=ruleset,
        options=request._asdict(),
        assessments=assessments,
        study=study,
        as_read=as_read,
        design=design,
        profiles=prepared.profiles,
        assumptions=assumed,
        subject_noun=kind.subject_noun,
    )


def _design(study: StudyRecord, ruleset: RulesetRecord) -> Design:
    """Return the design. If the ruleset does not fit, a doubt may say how to divide the study."""
    name = ", ".join(filter(None, [study.name, study.part.scope]))
    try:
        return fitting_design(ruleset, study.layout, name)
    except MisfitError as misfit:
        doubts = open_doubts(study.log.doubts, study.file)
        if not (doubt := next((each for each in doubts if "comparisons" in each.settings), None)):
            raise extended(misfit, after=advice_on_order(study.log.found, study.layout)) from None
        more = sentences([" The parts of the study may fit.", doubt.message, how_to_settle(doubt)])
        raise extended(misfit, after=more) from None


def _with_endpoints(
    study: StudyRecord, whole: WholeStudy
) -> tuple[StudyRecord, dict[str, Endpoint], tuple[Assumption, ...]]:
    """Ask the study type what it compares and assumes, and make a metric of each endpoint."""
    kind, kept = whole.study_type, study.included()
    data = study.data if kept.all() else study.data.where(kept)
    columns = {}
    with blaming(kind):
        endpoints = {each.metric: each for each in kind.comparisons(data, whole.settings)}
        assumed = tuple(kind.assumptions(data, whole.settings))
        for name, each in endpoints.items():
            if not isinstance(each.values, str):
                columns[name] = TypedColumn(np.full(len(kept), np.nan))
                columns[name].values[kept] = each.values
            elif name not in study.metrics:
                columns[name] = typed_column(study.data, each.values)
    return study.with_metrics(columns) if columns else study, endpoints, assumed


def _about_results(
    study: StudyRecord,
    prepared: Prepared,
    ruleset: RulesetRecord,
    screened: Sequence[Finding],
    assessments: tuple[Assessment, ...],
    remarks: _Remarks,
) -> Iterator[Finding]:
    if prepared.is_doubted:
        return
    context = CheckContext(assessments[0].comparison.design, assessments, study.subjects)
    yield from _each(ruleset, prepared, lambda check: check.run(context), remarks)
    yield from remarks(_about_checks(ruleset, prepared))
    # The roles of a plugin's study type are its own, and its treatments have no periods.
    is_of_periods = assessments[0].comparison.dataset is None
    yield from remarks(lost_periods(study, assessments) if is_of_periods else ())
    yield from remarks(about_covariates(assessments[0].comparison.covariates))
    for each in assessments:
        yield from remarks(_about_subjects(each, study, ruleset, screened))
        yield from findings.about_assessment(each, study)
        yield from remarks(findings.about_methods(each))
        yield from remarks(carry_over(each) if is_of_periods else ())
    yield from remarks(findings.about_models(study, assessments) if is_of_periods else ())


def _remarks(found: Iterable[Finding]) -> Iterator[Finding]:
    """Pass on findings that a rerun skips. So none of them may bear on the verdict."""
    for finding in found:
        if finding.excludes or verdict_of((), [finding]) != "pass":
            raise ValueError(f"{finding.code} bears on the verdict, but was declared not to.")
        yield finding


def _about_reading(study: StudyRecord, prepared: Prepared, names: list[str]) -> Iterator[Finding]:
    yield from findings.about_reading(study, {*names, *prepared.used_columns()})


def _about_subjects(
    each: Assessment, study: StudyRecord, ruleset: RulesetRecord, screened: Sequence[Finding]
) -> Iterator[Finding]:
    if each.comparison.dataset is not None:  # Its study type says who enters its endpoints.
        yield from findings.about_subjects(each, study, {*study.subjects})
        return
    omissions = (omission for finding in screened for omission in finding.excludes)
    excluded = {str(e.subject) for e in ruleset.contents.exclusions if not (e.period or e.metric)}
    excluded |= {omission.subject for omission in omissions if omission.period is None}
    excluded |= set(study.subjects) - set(study.keys.subjects(study.included(by=BY_STUDY_FILE)))
    yield from findings.about_subjects(each, study, excluded)


def _about_input(
    study: StudyRecord, prepared: Prepared, ruleset: RulesetRecord, chosen: Sequence[ChosenMetric]
) -> Iterator[Finding]:
    covered = [metric.named for metric in chosen]
    absent = [each for each in prepared.metrics if each.required is True and each not in covered]
    if not prepared.is_doubted:
        yield from findings.about_coverage(study, ruleset, chosen, absent)


def _screen(
    study: StudyRecord,
    prepared: Prepared,
    ruleset: RulesetRecord,
    design: Design,
    remarks: _Remarks,
) -> list[Finding]:
    """Run the checks of the data."""

    def values(metric: str) -> FloatArray | None:
        if metric in prepared.of_profiles:
            return prepared.of_profiles[metric].copy()
        if metric in prepared.hidden or not study.find_metric(metric):
            return None
        typed = study.metric(metric)  # A column that is not analysed may hold anything.
        return typed.values.copy() if typed.is_numeric and not typed.is_logged else None

    rows, profiles = study.rows, prepared.profiles
    labels = (study.data["subject"], rows.period, rows.treatment)
    screening = Screening(design, *labels, study.included(), values, profiles)
    return list(_each(ruleset, prepared, lambda check: check.screen(screening), remarks))


def _about_checks(ruleset: RulesetRecord, prepared: Prepared) -> Iterator[Finding]:
    skipped = {}
    for name, setting in ruleset.contents.checks.items():
        if not prepared.serves(setting.component):
            skipped[name] = setting.component
        elif setting.source and setting.source.evidence == "unverified":
            message = f"Confirm this unverified check: {setting.component.describe()}."
            yield Finding("unverified-value", "warning", advice(message), source=setting.source)
    if skipped:
        message = f"Not checked without concentrations: {listing(skipped)}."
        deciding = [name for name, check in skipped.items() if not check.only_warns]
        yield Finding(CHECKS_NOT_RUN, "note", message, figures={"deciding": deciding})


def _each(
    ruleset: RulesetRecord,
    prepared: Prepared,
    run: Callable[[StudyCheck], Iterable[Finding]],
    remarks: _Remarks,
) -> Iterator[Finding]:
    for name, setting in ruleset.contents.checks.items():
        if not prepared.serves(check := setting.component):
            continue
        try:
            own = chain.from_iterable(map(run, [check]))  # It runs only if it is asked.
            kept = remarks(own) if check.only_warns else own
            found = [attrs.evolve(each, source=setting.source) for each in kept]
        except StudyError:
            raise
        except Exception as error:  # A check that did not run may have been the one to block.
            message = f"The check {name} failed with {type(error).__name__}: {error}"
            found = [Finding("check-failed", "block", message)]
        for each in found:
            source = setting.source if each.excludes else None
            rule = " Rule: " + source.citation() + "." if source else ""
            yield attrs.evolve(each, message=each.message + rule)
