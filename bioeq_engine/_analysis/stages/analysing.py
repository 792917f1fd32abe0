"""The analysis of a study in two stages, and what has to be said about how it was run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ..._base.problems import advice, offering
from ..._base.wording import counted
from ..._rules.judging.assessment import Assessment, assess
from ..._rules.judging.checks import StudyCheck
from ..._rules.judging.estimators import fit_to
from ..._rules.judging.rule import Setting
from ..._rules.judging.stages import TwoStageScheme
from ..._rules.model.comparison import Comparison
from ..._rules.model.finding import Finding, Severity
from ..._rules.model.results import FinalResult, InterimResult, MetricResult
from ..._rules.registry import PluginIndex
from ..._rules.rulesets.catalogue import MisfitError
from ..._rules.two_stage.assessment import OnFirstStage, Stages, assess_stages
from ..._rules.two_stage.criteria import UnfitError
from ..._rules.two_stage.rule import TO_POOL_VARIANCES, StagedRule
from ..._study.design_labels import stage_numbers
from ..._study.record import StudyRecord
from ..._study.values.cells import encode
from ...numerics import percent
from ..selection import ChosenMetric
from ..view.cells import span
from ..view.sizes import cohorts, study_decision
from .findings import Risk, largest_risk

_AGAINST = "stage-2-against-decision"
_OUR_CHOICE = "That is this engine's choice" + advice("; the protocol should say so") + "."


def assess_in_stages(
    study: StudyRecord,
    scheme: Setting[TwoStageScheme],
    checks: Mapping[str, Setting[StudyCheck]],
    comparisons: Sequence[tuple[ChosenMetric, Comparison]],
) -> Iterator[Assessment]:
    second, n1 = _second_stage(study, [comparison for _, comparison in comparisons])
    return assess_comparisons(scheme, checks, comparisons, second, n1)


def assess_comparisons(
    scheme: Setting[TwoStageScheme],
    checks: Mapping[str, Setting[StudyCheck]],
    comparisons: Sequence[tuple[ChosenMetric, Comparison]],
    second: int | None,
    n1: int,
) -> Iterator[Assessment]:
    """Judge each comparison. `second` is stage 2's code, and `n1` counts all of stage 1."""
    fitting, min_n2 = {}, 0
    for index, (metric, comparison) in enumerate(comparisons):
        try:
            staged = StagedRule.of(scheme, metric.rule, comparison.design, checks)
        except UnfitError as error:
            if metric.required:
                reason = f"{metric.name} cannot be judged in two stages: {error}"
                raise MisfitError(
                    f"{reason}." + offering("two_stage") + offering("adjust"), reason
                ) from error
            continue
        fitting[index] = staged
        if metric.required:  # Even one that has passed must reach the minimum.
            min_n2 = max(min_n2, Stages(staged, staged.model(n1), second).min_n2(comparison))
    for index, (metric, comparison) in enumerate(comparisons):
        if own := fitting.get(index):
            stages = Stages(own, own.model(n1, min_n2), second)
            yield assess_stages(comparison, stages, metric.required)
        else:
            yield assess(comparison, metric.rule, fit_to(comparison), False, 1)


def _second_stage(study: StudyRecord, comparisons: Sequence[Comparison]) -> tuple[int | None, int]:
    """Return stage 2's code, or None while it has no values, and the subjects in stage 1."""
    if "stage" not in study.factors or 2 not in (numbers := stage_numbers(study.columns)):
        return None, len(study.subjects)
    code = numbers.index(2)
    has_values = any((each.all_data.factor("stage") == code).any() for each in comparisons)
    stage = encode(study.columns.cells("stage"))[1]
    n1 = len(np.unique(study.rows.subject[stage != code]))
    return code if has_values else None, n1


def with_stage_findings(
    found: Sequence[Finding],
    assessments: Sequence[Assessment],
    plugins: PluginIndex,
    about_data: Iterable[Finding] = (),
) -> list[Finding]:
    """Add the findings about the stages, and amend those that assume one stage."""
    results = [each.result for each in assessments]
    staged = [(each, stages) for each in assessments if (stages := _stages_of(each))]
    added = [*about_data, *_about_scheme(staged[0][1])] if staged else []
    added += _about_going_on(plugins, staged, results)
    for each in assessments:
        own = _about_metric(plugins, each, results)
        added += (attrs.evolve(f, metric=each.result.metric, test=each.result.test) for f in own)
    return [*added, *filter(None, (_amended(finding, results) for finding in found))]


def for_whole_study(found: Sequence[Finding], results: Sequence[MetricResult]) -> list[Finding]:
    """Drop a part's warning about stage 2 if others on its subjects led to another decision."""
    decisions = {r.scope: study_decision(own) for own in cohorts(results) for r in own}
    return [
        f
        for f in found
        if f.code != _AGAINST or decisions.get(f.scope) in (None, f.figures["decision"])
    ]


def _stages_of(assessment: Assessment) -> Stages | None:
    estimator = assessment.rule.branches[0].estimator.component
    return estimator.stages if isinstance(estimator, OnFirstStage) else None


def _amended(finding: Finding, results: Sequence[MetricResult]) -> Finding | None:
    concerned = [each for each in results if finding.metric in (None, each.metric)]
    if finding.code == "subjects-left-out" and any(
        each.final and not each.final.decides for each in concerned
    ):
        return None  # Those of stage 2, which is said elsewhere.
    is_minimum = finding.severity == "block" and "minimum" in finding.figures
    if is_minimum and _awaits_stage_2(results):
        message = finding.message + " Stage 2 must make up for that."
        return attrs.evolve(finding, severity="warning", message=message)
    return finding


def _awaits_stage_2(results: Sequence[MetricResult]) -> bool:
    is_open = any(each.required and each.verdict == "continue" for each in results)
    return is_open and study_decision(results) == "continue"


def _about_scheme(stages: Stages) -> Iterator[Finding]:
    staged = stages.staged
    if caution := staged.scheme.caution():
        yield Finding("two-stage-scheme", "warning", caution, source=staged.setting.source)
    if fewest := stages.model.min_n2:
        message = (
            "Stage 1 is below the ruleset's minimum of subjects. So a stage 2 is given at least "
            f"{counted(fewest, 'evaluable subject')}, and the type I error allows for that."
        )
        yield Finding("stage-2-minimum", "note", message, figures={"min_n2": fewest})
    if staged.welch and stages.second is not None and not stages.holds_level:
        message = (
            "Welch's t has no term for the stage. If the protocol asks for one, "
            f"{TO_POOL_VARIANCES}."
        )
        yield Finding("no-stage-term", "warning", message)


def _about_going_on(
    plugins: PluginIndex,
    staged: Sequence[tuple[Assessment, Stages]],
    results: Sequence[MetricResult],
) -> Iterator[Finding]:
    """Warn of a stage 2 that took place although the scheme had ended the study."""
    decision = study_decision(results)
    if decision in (None, "continue") or staged[0][1].second is None:
        return
    opening = "Stage 2 took place against the interim decision: on the metrics analysed, the study"
    if decision == "pass":
        message = (
            f"{opening} had passed. That pass stands, so the type I error is the scheme's own. "
            "Say why the study went on."
        )
        yield Finding(_AGAINST, "warning", message, figures={"decision": decision})
        return
    assessment, stages = next(
        (each, stages)
        for each, stages in staged
        if each.result.required and each.result.interim and each.result.interim.decision == "fail"
    )
    n2 = assessment.result.final.n2 if assessment.result.final else 0
    if stages.holds_level:
        level = stages.staged.level
        risk = Risk(level, f"this test still holds its level of {level:g}.")
    else:
        risk = largest_risk(plugins, assessment, stages, n2, always_continues=True)
    message = (
        f"{opening} had failed, and that verdict stands. If studies always go on after such a "
        f"stop, with at least {n2} subjects, and are judged again, {risk.words}"
    )
    figures = {"decision": decision, **risk.figures}
    yield Finding(_AGAINST, "warning", message, figures=figures)


def _about_metric(
    plugins: PluginIndex, assessment: Assessment, results: Sequence[MetricResult]
) -> Iterator[Finding]:
    result, stages = assessment.result, _stages_of(assessment)
    if stages and result.interim and result.required and not stages.holds_level:
        yield _about_level(plugins, assessment, stages)
    if stages is None:
        message = "Its rule does not fit the scheme, so it is judged as in a study of one stage."
        yield Finding("outside-the-scheme", "warning", message)
    elif result.interim and result.final and not result.final.decides:
        yield _other_interpretation(result.interim, result.final)
    elif result.interim and result.final and result.final.ci:
        yield from _about_size(plugins, assessment, stages, result.interim.n2, result.final.n2)
    elif result.verdict == "pass" and result.required and _awaits_stage_2(results):
        message = "It has passed, and will not be judged again after stage 2. " + _OUR_CHOICE
        yield Finding("passed-at-stage-1", "note", message)


def _about_level(plugins: PluginIndex, assessment: Assessment, stages: Stages) -> Finding:
    """Say whether the scheme's alphas hold the ruleset's for this stage 1 and these settings."""
    risk = largest_risk(plugins, assessment, stages)
    holds = risk.is_within(stages.staged.level)
    message = f"Under this scheme, with a stage 1 of this size, {risk.words}"
    if risk.type1_error and not holds and risk.standard_error is None:
        message += " `bioeq adjust-alpha` finds the alpha that holds it."
    figures = risk.figures
    return Finding("scheme-type1-error", "note" if holds else "warning", message, figures=figures)


def _other_interpretation(interim: InterimResult, final: FinalResult) -> Finding:
    if final.ci and final.gmr:
        other = f"{final.verdict} (ratio {percent(final.gmr)}, interval {span(final.ci)})"
    else:
        other = f"no result, because {final.reason}"
    severity: Severity = "note" if final.verdict == interim.decision else "warning"
    if interim.decision == "pass":
        code, ended = "passed-at-stage-1", "It passed at stage 1, and stays passed. " + _OUR_CHOICE
    else:
        code, ended = "failed-at-stage-1", "It failed at stage 1, and stays failed."
    figures = {"verdict": final.verdict, "gmr": final.gmr, "ci": final.ci, "alpha": final.alpha}
    return Finding(code, severity, f"{ended} On all the data: {other}.", figures=figures)


def _about_size(
    plugins: PluginIndex, assessment: Assessment, stages: Stages, asked: int, had: int
) -> Iterator[Finding]:
    if had == asked:
        return
    sizes = f"Stage 2 has {counted(had, 'evaluable subject')}, and the scheme asked for {asked}."
    figures: dict[str, float | None] = {"asked": asked, "evaluable": had}
    if stages.holds_level:
        message = f"{sizes} This test holds its level for any size."
        yield Finding("stage-2-size", "note", message, figures=figures)
    elif had < asked and not stages.staged.criteria.needs_interval(stages.model.n1):
        message = (
            f"{sizes} The rule has a way to pass without an interval, so fewer subjects can raise "
            "the type I error above the figure for the scheme."
        )
        yield Finding("stage-2-smaller", "warning", message, figures=figures)
    elif had < asked:
        yield Finding("stage-2-size", "note", f"{sizes} That lowers the power.", figures=figures)
    else:
        risk = largest_risk(plugins, assessment, stages, had)
        message = (
            f"{sizes} Extra subjects can raise the type I error, also if another metric asked for "
            f"them. With at least {had} in every stage 2, {risk.words}"
        )
        figures |= risk.figures
        yield Finding("stage-2-larger", "warning", message, figures=figures)
