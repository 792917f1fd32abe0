"""Which metrics, test products and rows an analysis covers."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import attrs
import numpy as np
from numpy.typing import NDArray

from .._base.errors import StudyError
from .._base.problems import column_option, option
from .._base.wording import listing, quoted, suggestion
from .._rules.judging.rule import Rule
from .._rules.model.design import Design
from .._rules.model.finding import Omission
from .._rules.model.metrics import KNOWN_METRICS, STANDS_IN_FOR, known_name, metric_key, window_of
from .._rules.rulesets.catalogue import MisfitError
from .._rules.rulesets.contents import Metric
from .._rules.rulesets.file.schema import Exclusion
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.roles import ROLES
from .._study.file.parsing import key_error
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
    study: StudyRecord, ruleset: RulesetRecord, design: Design, asked: Sequence[str]
) -> list[ChosenMetric]:
    """Return the metrics asked for, or else each of the ruleset's metrics that has values."""
    _check_mapped_names(study, ruleset, asked)
    metrics = ruleset.contents.metrics
    there = [name for metric in metrics for name in _present(study, metric)]
    names = asked or [name for name in there if study.included(name).any()]
    where = f" ({study.part.scope})" if study.part.scope else ""
    if there and not names:
        problem = f"they leave no value of {listing(there, last='or')}{where}. Correct them."
        raise key_error(study.source.name, "exclusions", problem)
    if not names:
        raise study.columns.table.error(
            "missing-metric",
            f"no values for {listing((m.name for m in metrics), last='or')}, the metrics "
            f"of {ruleset.id}{where}. The columns are {study.columns.headers()}. Say which "
            "holds a metric, as in " + column_option(metrics[-1].name) + ".",
        )
    chosen = (_choose(study, ruleset, design, name) for name in names)
    facts = [name for name, is_true in study.file.facts.items() if is_true]
    distinct = {each.name: each for each in chosen}.values()
    return [attrs.evolve(each, rule=each.rule.with_facts(facts)) for each in distinct]


def _present(study: StudyRecord, metric: Metric) -> list[str]:
    """Return the first of a metric's names that has values, or all that its pattern matches."""
    if metric.is_pattern:
        return [name for name in study.metrics if metric.matches(name) and study.has_values(name)]
    return list(islice(filter(study.has_values, metric.names), 1))


def _choose(
    study: StudyRecord, ruleset: RulesetRecord, design: Design, spelling: str
) -> ChosenMetric:
    column = study.columns.metric(spelling)
    name = study.columns.find_metric(spelling) or spelling
    if not study.has_values(name):
        raise study.columns.table.error(
            "missing-metric", "it holds no values. Fill it in.", column=column
        )
    for metric in sorted(ruleset.contents.metrics, key=lambda each: each.is_pattern):
        if metric_key(name) in map(metric_key, metric.names) or metric.matches(name):
            return ChosenMetric(name, metric, metric.rules[design.name])
    if design.name not in ruleset.contents.other_metrics:
        names = [name for metric in ruleset.contents.metrics for name in metric.names]
        reason = f"has no rule for {quoted(name)}"
        message = f"The ruleset {ruleset.id} {reason}. {suggestion(name, names)}"
        raise MisfitError(message, f"it {reason}")
    return ChosenMetric(name, None, ruleset.contents.other_metrics[design.name])


def _check_mapped_names(study: StudyRecord, ruleset: RulesetRecord, asked: Sequence[str]) -> None:
    """Refuse a misspelt --column, which would hide a column without a warning."""
    named = [name for metric in ruleset.contents.metrics for name in metric.names]
    valid = [*ROLES, *KNOWN_METRICS, *named, *asked]
    for name in study.columns.mapped:
        is_covered = any(metric.matches(name) for metric in ruleset.contents.metrics)
        if metric_key(name) not in map(metric_key, valid) and not is_covered:
            raise study.columns.table.error(
                "invalid-option",
                option("reading.columns")
                + f" names {quoted(name)}, which is neither a role nor a metric to analyse. "
                f"{suggestion(name, valid)}",
            )


def choose_tests(study: StudyRecord, asked: Sequence[str]) -> Sequence[str]:
    for label in asked:
        if label not in study.tests:
            raise study.columns.table.error(
                "no-such-treatment",
                f"{quoted(label)} is not a test product. {suggestion(label, study.tests)}",
            )
    return asked or study.tests


def rows_without(
    exclusions: Iterable[Exclusion | Omission], study: StudyRecord, ruleset: RulesetRecord
) -> NDArray[np.bool_]:
    included = np.ones(len(study.rows.subject), dtype=np.bool_)
    if not (listed := list(exclusions)):
        return included
    # Whole subjects go in one step, so that the time does not grow with their number.
    codes = {name: code for code, name in enumerate(study.subjects)}
    whole = []
    for exclusion in listed:
        if exclusion.period is None and exclusion.subject in codes:
            whole.append(codes[exclusion.subject])
        else:
            included &= ~_rows_of(exclusion, study, ruleset)
    return included & ~np.isin(study.rows.subject, whole)


def exclusions_for(ruleset: RulesetRecord, metric: str) -> Iterator[Exclusion]:
    """Yield the exclusions that apply to a metric, or to the metric that it stands in for."""
    key = metric_key(metric)
    keys = {
        key,
        metric_key(STANDS_IN_FOR.get(metric, metric)),
        *(metric_key(m.name) for m in ruleset.contents.metrics if key in map(metric_key, m.names)),
    }
    for exclusion in ruleset.contents.exclusions:
        if exclusion.metric is None or metric_key(exclusion.metric) in keys:
            yield exclusion


def check_exclusions(study: StudyRecord, ruleset: RulesetRecord) -> None:
    """Refuse an exclusion that matches nothing: the values that it meant would stay in."""
    metrics = [*study.metrics, *(metric.name for metric in ruleset.contents.metrics)]
    check_excluded_metrics(study)
    rows_without(ruleset.contents.exclusions, study, ruleset)
    for exclusion in ruleset.contents.exclusions:
        if exclusion.metric and metric_key(exclusion.metric) not in map(metric_key, metrics):
            advice = suggestion(exclusion.metric, metrics)
            raise _unmatched(study, ruleset, f"the metric {quoted(exclusion.metric)}", advice)


def check_excluded_rows(
    whole: StudyRecord, parts: Sequence[StudyRecord], ruleset: RulesetRecord
) -> None:
    """Refuse an exclusion that matches nothing in a divided study. One part may well lack it."""
    for exclusion in ruleset.contents.exclusions:
        if not any(_named_rows(exclusion, part).any() for part in parts):
            _rows_of(exclusion, whole, ruleset)


def check_excluded_metrics(study: StudyRecord) -> None:
    """Refuse a study file's exclusion of a metric that the study does not have."""
    for each in study.source.exclusions():
        if each.metric is None or each.is_of_fit or study.columns.find_metric(each.metric):
            continue
        # A partial area is derived only under the rulesets that ask for it.
        name = known_name(each.metric) or ""
        is_derived = "concentration" in study.log.found.roles
        if not (is_derived and (window_of(name) or (name[:3] == "AUC" and name[3:4].isdigit()))):
            advice = suggestion(each.metric, study.metrics)
            problem = f"the study has no metric {quoted(each.metric)}. {advice}"
            raise key_error(study.source.name, study.file.key_of(each), problem)


def _named_rows(exclusion: Exclusion | Omission, study: StudyRecord) -> NDArray[np.bool_]:
    own = np.array(study.subjects)[study.rows.subject] == exclusion.subject
    return np.asarray(own & (study.rows.period == (exclusion.period or study.rows.period)))


def _rows_of(
    exclusion: Exclusion | Omission, study: StudyRecord, ruleset: RulesetRecord
) -> NDArray[np.bool_]:
    subject = f"subject {quoted(exclusion.subject)}"
    if study.part.periods or study.part.analyte:  # The whole study has been checked.
        return _named_rows(exclusion, study)
    for edit in study.log.edits:  # The rows may have been set aside already.
        if edit.set_aside and edit.remark_on(exclusion.subject, exclusion.period or 0):
            return np.zeros(len(study.rows.subject), dtype=np.bool_)
    if exclusion.subject not in study.subjects:
        raise _unmatched(study, ruleset, subject, f"Its subjects are {listing(study.subjects)}.")
    rows: NDArray[np.bool_] = study.rows.subject == study.subjects.index(exclusion.subject)
    if exclusion.period is None:
        return rows
    periods = study.rows.period[rows]
    if exclusion.period not in periods:
        advice = f"That subject's periods are {listing(sorted(periods))}."
        raise _unmatched(study, ruleset, f"period {exclusion.period} of {subject}", advice)
    rows &= study.rows.period == exclusion.period
    return rows


def _unmatched(study: StudyRecord, ruleset: RulesetRecord, what: str, advice: str) -> StudyError:
    return study.columns.table.error(
        "unmatched-entry",
        f"the key exclusions of the ruleset {ruleset.id} names {what}, which the study does not "
        f"have. Correct the exclusion. {advice}",
    )
