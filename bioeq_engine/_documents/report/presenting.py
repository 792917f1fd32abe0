"""An analysis as its documents show it: without ids or advice, and with one set of subjects."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import TypeVar

import attrs

from ..._analysis.record import AnalysisRecord, Judged
from ..._analysis.view.cells import significant
from ..._analysis.view.findings import CHECKS_NOT_RUN
from ..._base.facade import cached_on_owner
from ..._base.problems import name_subjects
from ..._planning.setup.alphas import GivenAlpha
from ..._rules.judging.assessment import Assessment, assess
from ..._rules.judging.estimators import fit_to
from ..._rules.judging.rule import Setting
from ..._rules.model.finding import Finding
from ..._rules.model.results import CriterionResult, MethodUsed, MetricResult
from ..._rules.registry import Kind, PluginIndex
from ..._rules.rulesets.record import RulesetRecord
from .voice import VOICE, facts_in, in_plain_words

J = TypeVar("J", bound=Judged)

_EXPONENT = re.compile(r"\b\d(\.\d+)?e-0[1-8]\b")


@cached_on_owner
def presented(analysis: AnalysisRecord) -> AnalysisRecord:
    """Return the analysis for a reader who does not know the software. No result changes."""
    parts = tuple(
        attrs.evolve(
            _with_facts_only(part, analysis),
            assessments=tuple(_shown(each, part.ruleset.plugins) for each in part.assessments),
        )
        for part in analysis.parts
    )
    assessments = tuple(each for part in parts for each in part.assessments)
    return attrs.evolve(_with_facts_only(analysis, analysis), parts=parts, assessments=assessments)


def rules_title(ruleset: RulesetRecord) -> str:
    """Name the rules, and say if they are no agency's current ones."""
    files = [link.file for link in reversed(ruleset.chain)]
    title = files[0].title or next(
        (f"{each.title}, as adapted for this study" for each in files if each.title), ruleset.id
    )
    status = next((each.status for each in files if each.status != "custom"), "")
    return f"{title} ({VOICE['status'][status]})" if status in VOICE["status"] else title


def title_of(plugins: PluginIndex, kind: Kind, name: str) -> str:
    """Return a component's `title`, or else its name as words."""
    with suppress(LookupError):
        if isinstance(title := getattr(plugins.find(kind, name), "title", None), str):
            return title
    return re.sub(r"(?<=[a-z]{2})[-_](?=[a-z0-9])", " ", name)


def own_words(analysis: AnalysisRecord) -> list[str]:
    """Return the reasons that the sponsor gave. Messages quote them."""
    file, planned = analysis.study.file, analysis.ruleset.contents.exclusions
    groups = (file.exclusions, file.lambda_z_ranges, file.accepted, planned)
    return [each.reason for group in groups for each in group]


def _with_facts_only(judged: J, whole: AnalysisRecord) -> J:
    return attrs.evolve(judged, findings=tuple(_stated(judged.findings, whole)))


def _stated(findings: Sequence[Finding], analysis: AnalysisRecord) -> Iterator[Finding]:
    reasons, paths = own_words(analysis), [each.name for each in analysis.study.source.files()]
    for finding in findings:
        text = facts_in(finding.message, reasons)
        # A finding of the data must not vanish because it was worded as an instruction.
        is_of_data = finding.severity == "block" or finding.subjects or finding.excludes
        if not text and is_of_data:
            whom = f" for {name_subjects(finding.subjects)}" if finding.subjects else ""
            text = f"The check \u201c{finding.code.replace('-', ' ')}\u201d found a problem{whom}."
        for path in paths:
            text = text.replace(path, PurePath(path).name)
        if text:
            finding = attrs.evolve(finding, message=text)
            yield (
                _with_checks_named(finding, analysis) if finding.code == CHECKS_NOT_RUN else finding
            )


def _with_checks_named(finding: Finding, analysis: AnalysisRecord) -> Finding:
    ruleset = analysis.ruleset
    titles = {n: title_of(ruleset.plugins, "study_checks", n) for n in ruleset.contents.checks}
    deciding = [titles.get(name, name) for name in finding.figures["deciding"]]
    message = _titled(finding.message, titles)
    return attrs.evolve(finding, message=message, figures={"deciding": deciding})


def _titled(text: str, titles: Mapping[str, str]) -> str:
    return re.sub(r"[\w-]+", lambda word: titles.get(word[0], word[0]), text)


def _shown(assessment: Assessment, plugins: PluginIndex) -> Assessment:
    assessment = _of_own_subjects(assessment)
    return attrs.evolve(assessment, result=with_titles(assessment.result, plugins))


def _of_own_subjects(assessment: Assessment) -> Assessment:
    """Take the subjects who are not in the interval out of the means and the ANOVA.

    A subject's lone value changes no interval, but would shift both least-squares means.
    """
    result, estimate, values = (
        assessment.result,
        assessment.estimate,
        assessment.comparison.all_data,
    )
    entered = result.subjects["comparison"]
    others = set(values.names(values.subjects())).difference(entered)
    if not (estimate and entered and others and result.alpha and (result.ls_means or result.anova)):
        return assessment
    rule = attrs.evolve(assessment.rule, alpha=Setting(GivenAlpha(result.alpha)))
    fewer = assessment.comparison.without(others)
    again = assess(fewer, rule, fit_to(fewer), result.required, 1)
    if not (again.estimate and math.isclose(again.estimate.effect, estimate.effect, abs_tol=1e-9)):
        return assessment
    own = {key: getattr(again.result, key) for key in ("ls_means", "anova", "cv_b")}
    return attrs.evolve(
        assessment,
        result=attrs.evolve(result, **own),
        estimate=attrs.evolve(estimate, between=again.estimate.between),
    )


def with_titles(result: MetricResult, plugins: PluginIndex) -> MetricResult:
    titles = {each.name: title_of(plugins, "decision_rules", each.name) for each in result.criteria}
    criteria = tuple(_criterion(each, titles[each.name], plugins) for each in result.criteria)
    return attrs.evolve(
        result,
        estimator=result.estimator and title_of(plugins, "estimators", result.estimator),
        criteria=criteria,
        combination=result.combination and _titled(result.combination, titles),
        methods=tuple(_methods(result.methods, criteria, titles)),
        reason=result.reason and (facts_in(result.reason).rstrip(".") or result.reason),
        figures={
            name: value
            for key, value in result.figures.items()
            if (name := VOICE["figures"].get(key, key))
        },
    )


def _methods(
    methods: Sequence[MethodUsed], criteria: Sequence[CriterionResult], titles: Mapping[str, str]
) -> Iterator[MethodUsed]:
    """Call each criterion as the tables do. Both lists have the criteria in the same order.

    A lone criterion is called by its title, since its label may be that of the step that decided.
    """
    labels = (each.label if len(criteria) > 1 else titles[each.name] for each in criteria)
    for each in methods:
        name = next(labels, None) if each.part == "criterion" else None
        part, words = _titled(each.part, titles), in_plain_words(each.description)
        yield MethodUsed(part, name or each.name, words, each.source)


def _criterion(given: CriterionResult, title: str, plugins: PluginIndex) -> CriterionResult:
    own = given.own_estimate
    return attrs.evolve(
        given,
        label=title if given.label in (None, given.name) else given.label,
        explanation=_EXPONENT.sub(lambda n: significant(float(n[0])), facts_in(given.explanation)),
        own_estimate=own
        and attrs.evolve(own, estimator=title_of(plugins, "estimators", own.estimator)),
    )
