"""What a study gives under other interpretations of the rule: a ruleset's `readings`."""

from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from ..._base.problems import advice
from ..._base.strict import Label
from ..._base.wording import listing
from ..._rules.judging.assessment import Assessment
from ..._rules.judging.estimators import Estimator
from ..._rules.judging.rule import Branch, Rule, Setting
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import metric_key
from ..._rules.rulesets.contents import Contents, Metric
from ..._rules.rulesets.file.schema import Exclusion, Reading
from ..._rules.rulesets.record import RulesetRecord
from ..record import Judged, PartAnalysis
from ..view.findings import OTHER_INTERPRETATION
from .rerun import Rerun

# Analyses the same study under another ruleset.
RunUnder: TypeAlias = Callable[[RulesetRecord], PartAnalysis]
OptionalEstimator = TypeVar("OptionalEstimator", Setting[Estimator], Setting[Estimator] | None)

_AS_STATED = "as the ruleset has it"


def interpretations(analysis: PartAnalysis, run_under: RunUnder) -> Iterator[Finding]:
    """Yield a finding for each reading that changes a result: a warning if the verdict turns."""
    for name, way in analysis.ruleset.contents.readings.items():
        if not _applies(way, analysis):
            continue
        yield from _skipped(name, way, analysis)
        if (rerun := _rerun(analysis, way, run_under)) is None:
            continue
        opening = (
            "Another reading of the rule gives the same verdict."
            if rerun.agrees
            else "The verdict depends on how the rule is read."
            + advice(" The protocol should say which way applies.")
        )
        yield Finding(
            OTHER_INTERPRETATION,
            "note" if rerun.agrees else "warning",
            f"{opening} {rerun.describe(_AS_STATED)}",
            figures={"name": name, **rerun.figures()},
            source=way.source,
        )


def _rerun(analysis: PartAnalysis, way: Reading, run_under: RunUnder) -> Rerun | None:
    """Analyse the study under one reading. None means that it makes no difference here."""
    contents, left_out = analysis.ruleset.contents, tuple(_exclusions(way, analysis))
    changes_rules = way.estimator or way.criteria or way.with_groups
    if not (changes_rules or left_out or _changes_what_decides(way, analysis)):
        return None
    changed = attrs.evolve(
        contents,
        metrics=tuple(_metric(each, way, analysis) for each in contents.metrics),
        exclusions=(*contents.exclusions, *left_out),
    )
    if (changed.metrics, changed.exclusions) == (contents.metrics, contents.exclusions):
        return None
    ruleset = attrs.evolve(analysis.ruleset, contents=changed)
    rerun = Rerun.of(analysis, way.label, lambda: run_under(ruleset))
    is_same = rerun.agrees and rerun.second and _figures(rerun.second) == _figures(analysis)
    return None if is_same else rerun


def _changes_what_decides(way: Reading, analysis: PartAnalysis) -> bool:
    """Say whether a reading's `required` names a metric that the study has."""
    named = set(map(metric_key, way.required))
    metrics = (m for m in analysis.ruleset.contents.metrics if metric_key(m.name) in named)
    return any(analysis.study.has_values(name) for metric in metrics for name in metric.names)


def _figures(analysis: Judged) -> list[object]:
    return [(r.required, r.ci, r.limits, r.bound, r.verdict) for r in analysis.results]


def _metric(metric: Metric, way: Reading, analysis: PartAnalysis) -> Metric:
    design, contents = analysis.design.name, analysis.ruleset.contents
    rule = _rule(metric.rules[design], way, _usual_branch(contents, design))
    required = {metric_key(name): value for name, value in way.required.items()}
    if any(map(analysis.study.has_values, metric.names)):
        metric = attrs.evolve(
            metric, required=required.get(metric_key(metric.name), metric.required)
        )
    return attrs.evolve(metric, rules={**metric.rules, design: rule})


def _usual_branch(contents: Contents, design: str) -> Branch | None:
    rule = contents.other_metrics.get(design)
    return rule.branches[0] if rule else None


def _rule(rule: Rule, way: Reading, usual: Branch | None) -> Rule:
    """Apply a reading to a rule. A metric with an estimator or criteria of its own keeps them."""
    branches = []
    for branch in rule.branches:
        model = usual or rule.branches[0]
        other = way.estimator.component if way.estimator else branch.estimator.component
        if other != branch.estimator.component == model.estimator.component:
            branch = attrs.evolve(branch, estimator=Setting(other, way.source))
        if way.criteria and branch.criteria == model.criteria:
            branch = attrs.evolve(branch, criteria=way.criteria)
        branches.append(_branch_with_groups(branch) if way.with_groups else branch)
    variances = rule.variance_estimator
    return attrs.evolve(
        rule,
        branches=tuple(branches),
        variance_estimator=_with_groups(variances) if way.with_groups else variances,
    )


def _branch_with_groups(branch: Branch) -> Branch:
    criteria = (attrs.evolve(c, estimator=_with_groups(c.estimator)) for c in branch.criteria)
    return attrs.evolve(branch, estimator=_with_groups(branch.estimator), criteria=tuple(criteria))


def _with_groups(setting: OptionalEstimator) -> OptionalEstimator:
    if setting is None or (grouped := setting.component.with_factor("group", True)) is None:
        return setting
    return Setting(grouped, setting.source)


def _applies(way: Reading, analysis: PartAnalysis) -> bool:
    if way.designs and analysis.design.name not in [each.name for each in way.designs]:
        return False
    return not way.with_groups or "group" in analysis.study.factors


def _skipped(name: str, way: Reading, analysis: PartAnalysis) -> Iterator[Finding]:
    """Warn of the deciding metrics whose estimator cannot take the reading's terms for groups."""
    design = analysis.design.name
    usual = _usual_branch(analysis.ruleset.contents, design)
    # Parallel groups have no periods to separate. There the unused column is warned of.
    for each in (
        analysis.assessments if way.with_groups and analysis.design.layout.periods > 1 else ()
    ):
        estimate, rule = each.estimate, _rule(each.rule, way, usual)
        unable = [e.name for e in rule.estimators() if e.with_factor("group", True) is None]
        if unable and each.result.required and estimate and "group" not in estimate.factors:
            yield Finding(
                "reading-skipped",
                "warning",
                f"The ruleset also asks for the result {way.label}. That was not computed, "
                f"because the estimator {listing(dict.fromkeys(unable))} has no term for groups.",
                metric=each.result.metric,
                test=each.result.test,
                figures={"name": name},
                source=way.source,
            )


def _exclusions(way: Reading, analysis: PartAnalysis) -> Iterator[Exclusion]:
    """Leave out each subject who lacks a treatment in all the comparisons of a metric."""
    lacking: dict[str, set[str]] = {}
    matters = False
    for each in analysis.assessments if way.both_treatments else ():
        names = _lacking_a_treatment(each)
        lacking[each.result.metric] = lacking.get(each.result.metric, names) & names
        matters = matters or _may_enter(names, each)
    if not (matters or way.estimator or way.criteria or way.with_groups):
        return
    for metric, names in lacking.items():
        for name in sorted(names):
            yield Exclusion(subject=Label(name), metric=metric, reason="Lacks a treatment")


def _may_enter(names: set[str], assessment: Assessment) -> bool:
    """Say whether these subjects can have a part in a result. A lone value has none in an ANOVA."""
    entered = assessment.result.subjects
    # The result lists the subjects of one estimator, and only if that names them.
    if len(set(assessment.rule.estimators())) > 1 or not entered["comparison"]:
        return bool(names)
    return not all(map(names.isdisjoint, entered.values()))


def _lacking_a_treatment(assessment: Assessment) -> set[str]:
    """Return those who were to get both treatments, and have values for only one."""
    comparison = assessment.comparison
    if len(comparison.data.subjects()) == assessment.n_evaluable:
        return set()
    data, pair = comparison.data, {comparison.test, comparison.reference}
    planned = np.array([pair <= set(each) for each in comparison.design.layout.sequences])
    with_values = data.where(planned[data.sequence]).subjects()
    return set(data.names(with_values)).difference(assessment.result.subjects["evaluable"])
