"""Judging a study from its figures, and what has to be said about that."""

from collections.abc import Iterator, Sequence
from itertools import product

import attrs

from ..._analysis.findings.about_rules import about_ruleset
from ..._analysis.selection import ChosenMetric
from ..._analysis.stages.analysing import assess_comparisons, with_stage_findings
from ..._analysis.stages.findings import about_sizes_due
from ..._analysis.verdicts import by_severity, verdict_of
from ..._analysis.view.findings import CHECKS_NOT_RUN
from ..._analysis.view.sizes import stage2_size
from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._base.wording import listing, quoted, suggestion
from ..._pk.kinds import kind_with
from ..._rules.judging.assessment import Assessment
from ..._rules.judging.checks import CheckContext, StudyCheck
from ..._rules.judging.declarations import speaks_for_itself
from ..._rules.judging.estimators import planning_of
from ..._rules.judging.rule import Setting
from ..._rules.judging.stages import TwoStageScheme
from ..._rules.model.design import Design
from ..._rules.model.finding import Finding
from ..._rules.model.metrics import metric_key
from ..._rules.rulesets.contents import Metric
from ..._rules.rulesets.record import RulesetRecord
from ..._rules.two_stage.criteria import UnfitError
from ..._rules.two_stage.rule import TO_POOL_VARIANCES, StagedRule
from .figures import Stage, comparison_with, lacking
from .result import SummaryAnalysis


@attrs.frozen
class SummaryStudy:
    """A study of which only the figures of each metric's stages are known."""

    ruleset: RulesetRecord
    scheme: Setting[TwoStageScheme]
    design: Design
    stages: dict[str, list[Stage]]
    enrolled: int
    facts: list[str]

    def analysis(self) -> SummaryAnalysis:
        for metric in self._chosen():
            self._require_enough(metric)
        assessments, rules = self.assessments(), self.ruleset
        results = tuple(each.result for each in assessments)
        found = [
            *self._about_figures(),
            *self._checks(assessments),
            *self._about_results(assessments),
            *self._about_rounding(assessments),
            *about_ruleset(rules, self.design),
        ]
        if verdict_of(results, []) == "continue":
            found += about_sizes_due(results)
        found = by_severity(with_stage_findings(found, assessments, rules.plugins), results)
        return SummaryAnalysis(
            verdict=verdict_of(results, found),
            ruleset=rules.id,
            scheme=self.scheme.component.describe(),
            sequences=self.design.layout.labels,
            claim=rules.contents.claim,
            results=results,
            findings=tuple(found),
        )

    def _metrics(self) -> tuple[Metric, ...]:
        """Return the ruleset's metrics. AUCtau or Ae takes the place of the usual area."""
        return kind_with(self.stages.__contains__).metrics(self.ruleset.contents.metrics)

    def _chosen(self) -> list[ChosenMetric]:
        metrics, chosen = sorted(self._metrics(), key=lambda each: each.is_pattern), []
        for name in self.stages:
            fitting = (
                m
                for m in metrics
                if metric_key(name) in map(metric_key, m.names) or m.matches(name)
            )
            if (named := next(fitting, None)) is None:
                advice = suggestion(name, [each for m in metrics for each in m.names])
                problem = f"{self.ruleset.id} has no rule for {quoted(name)}. {advice}"
                raise PlanningError(problem, code="missing-metric")
            chosen.append(
                ChosenMetric(name, named, named.rules[self.design.name].with_facts(self.facts))
            )
        return chosen

    def _require_enough(self, metric: ChosenMetric) -> None:
        """Refuse figures that do not determine the ruleset's analysis."""
        try:
            staged = StagedRule.of(self.scheme, metric.rule, self.design)
        except UnfitError as error:
            problem = f"{metric.name} cannot be judged in two stages: {error}."
            raise PlanningError(problem, code="unfit-for-stages") from error
        own = staged.estimator.with_factor("stage", False) or staged.estimator
        if planning_of(own, self.design).stand_in or not speaks_for_itself(own, "planning"):
            raise PlanningError(
                f"A ratio and a CV do not determine the result of the estimator {own.name}. "
                "Analyse the data with `bioeq analyze`.",
                code="needs-data",
            )
        stages = self.stages[metric.name]
        needs_means = len(stages) > 1 and not staged.stage_term
        for stage, suffix in zip(stages, ("", "2"), strict=False):
            if staged.welch and stage.cv_test is None and max(stage.counts) > 1:
                why = "Welch's t needs each group's CV, and " + option("cv" + suffix)
                why += f" is then the reference's. For one pooled CV, {TO_POOL_VARIANCES}."
                raise lacking("cv_test" + suffix, metric.name, why)
            if needs_means and stage.mean is None:
                why = "Without a term for the stage, the model needs both means of the reference."
                raise lacking("mean" + suffix, metric.name, why)

    def assessments(self) -> tuple[Assessment, ...]:
        pairs = [
            (each, comparison_with(self.stages[each.name], each.name, self.design))
            for each in self._chosen()
        ]
        second = 1 if any(len(own) > 1 for own in self.stages.values()) else None
        checks = self.ruleset.contents.checks
        return tuple(assess_comparisons(self.scheme, checks, pairs, second, self.enrolled))

    def _about_figures(self) -> Iterator[Finding]:
        message = (
            "Only summary figures were seen, so nothing about the data was checked. They are taken "
            "to come from a model without groups or covariates, after any exclusion or correction."
        )
        yield Finding("summary-figures", "note", message)
        chosen = self._chosen()
        for metric in self._metrics():
            if metric.required is True and metric not in (each.named for each in chosen):
                names = listing(metric.names, last="or")
                message = f"The ruleset requires {names}, and no figures are given."
                yield Finding("required-metric-absent", "warning", message, metric=metric.name)
        for name, stages in self.stages.items():
            for number, stage in enumerate(stages, 1):
                if stage.is_split:
                    message = (
                        f"Stage {number} is taken to have {' and '.join(map(str, stage.counts))} "
                        "subjects. If the split was another, give both counts."
                    )
                    yield Finding("sequences-assumed", "note", message, metric=name)
        asked = dict.fromkeys(name for each in chosen for name in each.rule.fact_names())
        if undeclared := [name for name in asked if name not in self.facts]:
            message = (
                "Taken as not true, unless "
                + option("facts")
                + f" declares it: {listing(undeclared)}."
            )
            yield Finding("fact-not-declared", "warning", message)

    def _checks(self, assessments: tuple[Assessment, ...]) -> Iterator[Finding]:
        """Run the checks that count subjects. The others need the data."""
        added = max(sum(sum(each.counts) for each in own[1:]) for own in self.stages.values())
        subjects = tuple(map(str, range(self.enrolled + added)))
        context, skipped = CheckContext(self.design, assessments, subjects), {}
        for name, setting in self.ruleset.contents.checks.items():
            if _counts_subjects(setting.component, self.design):
                found = setting.component.run(context)
                yield from (attrs.evolve(each, source=setting.source) for each in found)
            else:
                skipped[name] = setting.component
        if skipped:
            deciding = [name for name, check in skipped.items() if not check.only_warns]
            message = f"Not checked without the data: {listing(skipped)}."
            yield Finding(CHECKS_NOT_RUN, "note", message, figures={"deciding": deciding})

    def _about_results(self, assessments: Sequence[Assessment]) -> Iterator[Finding]:
        for result in (each.result for each in assessments if each.result.reason):
            message = f"No verdict: {result.reason}."
            yield Finding("not-evaluable", "block", message, metric=result.metric)

    def _about_rounding(self, assessments: Sequence[Assessment]) -> Iterator[Finding]:
        """Warn if figures that round to the given ones lead elsewhere."""
        if all(stage.is_exact for own in self.stages.values() for stage in own):
            return
        others = []
        for gmr, cv in product((-1, 1), repeat=2):
            moved = {name: [s.moved(gmr, cv) for s in own] for name, own in self.stages.items()}
            others.append(_outcome(attrs.evolve(self, stages=moved).assessments()))
        if differing := sorted(set(others) - {_outcome(assessments)}):
            message = (
                f"The result depends on digits that were not given. It could also be: "
                f"{listing(differing, last='or')}. Give the ratio and the CV with more digits."
            )
            yield Finding("rounding-decides", "warning", message)


def _outcome(assessments: Sequence[Assessment]) -> str:
    results = [each.result for each in assessments]
    verdict = verdict_of(results, [])
    size = f" with {stage2_size(results)} in stage 2" if verdict == "continue" else ""
    return verdict.replace("_", " ") + size


def _counts_subjects(check: StudyCheck, design: Design) -> bool:
    nobody = (0,) * len(design.layout.sequences)
    return max(check.fewest_enrolled(design), check.fewest_to_add(design, nobody, 0)) > 0
