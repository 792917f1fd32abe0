"""Which metrics and test products an analysis covers."""

from collections.abc import Sequence
from itertools import islice

import attrs

from .._base.problems import column_option, option
from .._base.wording import listing, quoted, suggestion
from .._rules.judging.rule import Rule
from .._rules.judging.study_types import BuiltInType
from .._rules.model.design import Design
from .._rules.model.metrics import KNOWN_METRICS, metric_key
from .._rules.rulesets.catalogue import MisfitError, find_study_type
from .._rules.rulesets.contents import Metric
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.roles import ROLES
from .._study.file.exclusions import BY_STUDY_FILE
from .._study.file.parsing import key_error
from .._study.parts import check_tests
from .._study.proposals import advice_on_metrics
from .._study.record import StudyRecord


@attrs.frozen
class ChosenMetric:
    """A metric under the study's name for it. `named` is the ruleset's entry, if it has one."""

    name: str
    named: Metric | None
    rule: Rule

    @property
    def required(self) -> bool:
        return self.named is not None and bool(self.named.required)


def choose_metrics(
    study: StudyRecord,
    ruleset: RulesetRecord,
    metrics: Sequence[Metric],
    design: Design,
    asked: Sequence[str],
    added: Sequence[str] = (),
) -> list[ChosenMetric]:
    """Return the metrics asked for, or else each of the ruleset's metrics that has values.

    Those that the study file has `added` follow, if the ruleset has a rule for other metrics.
    """
    _check_mapped_names(study, ruleset, [*asked, *added])
    there = [name for metric in metrics for name in _present(study, metric)]
    names = asked or [name for name in there if study.included(name, BY_STUDY_FILE).any()]
    where = f" ({study.part.scope})" if study.part.scope else ""
    if there and not names:
        problem = f"they leave no value of {listing(there, last='or')}{where}. Correct them."
        raise key_error(study.source.name, "exclusions", problem)
    kind = find_study_type(ruleset.contents.study_type, ruleset.plugins)
    if not names and not isinstance(kind, BuiltInType):
        wanted = listing((metric.name for metric in metrics), last="or")
        if study.metrics and not any(study.find_metric(metric.name) for metric in metrics):
            reason = f"judges {wanted}, and the data give only {listing(study.metrics)}"
            raise MisfitError(f"The ruleset {ruleset.id} {reason}. Name another.", f"it {reason}")
        raise study.error("missing-metric", f"no row gives a value of {wanted}{where}. Check them.")
    if not names:
        deciding = [m.name for m in metrics if m.required is True] or [metrics[-1].name]
        advice = advice_on_metrics(study.log.found, deciding)
        if not advice and all(map(study.find_metric, deciding)):
            advice = "Every value of those metrics is missing or excluded. Check the data."
        raise study.columns.table.error(
            "missing-metric",
            f"no values for {listing((m.name for m in metrics), last='or')}, the metrics "
            f"of {ruleset.id}{where}. The columns are {study.columns.headers()}. "
            + (advice or "Say which holds a metric, as in " + column_option(deciding[-1]) + "."),
        )
    if not asked and design.name in ruleset.contents.other_metrics:
        has_values = filter(study.has_values, added)
        names = [*names, *(name for name in has_values if study.included(name).any())]
    chosen = (_choose(study, ruleset, metrics, design, name) for name in names)
    facts = [name for name, is_true in study.file.facts.items() if is_true]
    distinct = {each.name: each for each in chosen}.values()
    return [attrs.evolve(each, rule=each.rule.with_facts(facts)) for each in distinct]


def _present(study: StudyRecord, metric: Metric) -> list[str]:
    """Return the first of a metric's names that has values, or all that its pattern matches."""
    if metric.is_pattern:
        return [name for name in study.metrics if metric.matches(name) and study.has_values(name)]
    return list(islice(filter(study.has_values, metric.names), 1))


def _choose(
    study: StudyRecord,
    ruleset: RulesetRecord,
    metrics: Sequence[Metric],
    design: Design,
    spelling: str,
) -> ChosenMetric:
    column = study.metric(spelling).position
    name = study.find_metric(spelling) or spelling
    if not study.has_values(name):
        raise study.columns.table.error(
            "missing-metric", "it holds no values. Fill it in.", column=column
        )
    for metric in sorted(metrics, key=lambda each: each.is_pattern):
        if metric_key(name) in map(metric_key, metric.names) or metric.matches(name):
            return ChosenMetric(name, metric, metric.rules[design.name])
    if design.name not in ruleset.contents.other_metrics:
        names = [name for metric in metrics for name in metric.names]
        reason = f"has no rule for {quoted(name)}"
        message = f"The ruleset {ruleset.id} {reason}. {suggestion(name, names)}"
        raise MisfitError(message, f"it {reason}")
    return ChosenMetric(name, None, ruleset.contents.other_metrics[design.name])


def _check_mapped_names(study: StudyRecord, ruleset: RulesetRecord, asked: Sequence[str]) -> None:
    """Refuse a misspelt --column, which would hide a column without a warning."""
    named = [name for metric in ruleset.contents.metrics for name in metric.names]
    for name in study.columns.mapped:
        valid = [*ROLES, *KNOWN_METRICS, *named, *asked]
        is_covered = any(metric.matches(name) for metric in ruleset.contents.metrics)
        if metric_key(name) not in map(metric_key, valid) and not is_covered:
            raise study.columns.table.error(
                "invalid-option",
                option("reading.columns")
                + f" names {quoted(name)}, which is neither a role nor a metric to analyse. "
                f"{suggestion(name, valid)}",
            )


def choose_tests(study: StudyRecord, asked: Sequence[str], tests: Sequence[str]) -> Sequence[str]:
    check_tests(study, asked, tests)
    return asked or tests
