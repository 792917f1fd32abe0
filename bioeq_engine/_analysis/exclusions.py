"""Adding what a ruleset and its checks exclude to the data's column of exclusions."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.errors import PluginError, StudyError
from .._base.wording import listing, quoted, suggestion
from .._rules.model.dataset import Excluded
from .._rules.model.finding import Finding, Omission
from .._rules.model.metrics import STANDS_IN_FOR, known_name, metric_key, window_of
from .._rules.rulesets.file.schema import Exclusion
from .._rules.rulesets.record import RulesetRecord
from .._study.file.parsing import key_error
from .._study.record import StudyRecord
from .._study.whole import WholeStudy
from ..numerics import IntArray

Marks = Iterator[tuple[IntArray, Excluded]]


def ruleset_marks(study: StudyRecord, ruleset: RulesetRecord) -> Marks:
    for each in ruleset.contents.exclusions:
        # One part of a divided study may well lack the rows. `check_excluded_rows` asks them all.
        if not len(rows := _rows_of(each, study)) and not (
            study.part.periods or study.part.analyte
        ):
            _check_set_aside(each, study, ruleset)
        yield rows, Excluded(each.reason, "ruleset", _metric_keys(each, ruleset))


def check_marks(study: StudyRecord, screened: Iterable[Finding]) -> Marks:
    for finding in screened:
        for each in finding.excludes:
            if not len(rows := _rows_of(each, study)):
                raise PluginError(f"The check {finding.code} excludes {each}, which has no row.")
            yield rows, Excluded(finding.message, "check")


def exclusions_for(ruleset: RulesetRecord, metric: str) -> Iterator[Exclusion]:
    """Yield the exclusions that apply to a metric, or to the metric that it stands in for."""
    for each in ruleset.contents.exclusions:
        if (keys := _metric_keys(each, ruleset)) is None or metric_key(metric) in keys:
            yield each


def check_excluded_rows(whole: WholeStudy, ruleset: RulesetRecord) -> None:
    """Refuse an exclusion that matches nothing in any part: the values that it meant stay in."""
    for each in ruleset.contents.exclusions if whole.is_divided else ():
        if not any(len(_rows_of(each, analyte)) for analyte in whole.analytes):
            _check_set_aside(each, whole.analytes[0], ruleset)


def _metric_keys(exclusion: Exclusion, ruleset: RulesetRecord) -> frozenset[str] | None:
    if exclusion.metric is None:
        return None
    key = metric_key(exclusion.metric)
    names = [
        name for m in ruleset.contents.metrics if metric_key(m.name) == key for name in m.names
    ]
    names += [name for name, usual in STANDS_IN_FOR.items() if metric_key(usual) == key]
    return frozenset([key, *map(metric_key, names)])


def _rows_of(exclusion: Exclusion | Omission, study: StudyRecord) -> IntArray:
    rows = study.rows.by_subject.get(exclusion.subject, np.empty(0, np.intp))
    return rows if exclusion.period is None else rows[study.rows.period[rows] == exclusion.period]


def _check_set_aside(exclusion: Exclusion, study: StudyRecord, ruleset: RulesetRecord) -> None:
    """Refuse an exclusion that has no rows, unless they were set aside."""
    edits = (edit for edit in study.log.edits if edit.set_aside)
    if any(edit.remark_on(exclusion.subject, exclusion.period or 0) for edit in edits):
        return
    subject = f"subject {quoted(exclusion.subject)}"
    if exclusion.subject not in study.subjects:
        raise _unmatched(study, ruleset, subject, f"Its subjects are {listing(study.subjects)}.")
    periods = sorted(set(study.rows.period[study.rows.by_subject[exclusion.subject]].tolist()))
    advice = f"That subject's periods are {listing(periods)}."
    raise _unmatched(study, ruleset, f"period {exclusion.period} of {subject}", advice)


def check_exclusions(study: StudyRecord, ruleset: RulesetRecord) -> None:
    """Refuse an exclusion of a metric that neither the study nor the ruleset has."""
    metrics = [*study.metrics, *(metric.name for metric in ruleset.contents.metrics)]
    check_excluded_metrics(study)
    for exclusion in ruleset.contents.exclusions:
        if exclusion.metric and metric_key(exclusion.metric) not in map(metric_key, metrics):
            advice = suggestion(exclusion.metric, metrics)
            raise _unmatched(study, ruleset, f"the metric {quoted(exclusion.metric)}", advice)


def check_excluded_metrics(study: StudyRecord) -> None:
    """Refuse a study file's exclusion of a metric that the study does not have."""
    for each in study.source.exclusions():
        if each.metric is None or each.is_of_fit or study.find_metric(each.metric):
            continue
        # A partial area is derived only under the rulesets that ask for it.
        name = known_name(each.metric) or ""
        is_derived = "concentration" in study.log.found.roles
        if not (is_derived and (window_of(name) or (name[:3] == "AUC" and name[3:4].isdigit()))):
            advice = suggestion(each.metric, study.metrics)
            problem = f"the study has no metric {quoted(each.metric)}. {advice}"
            raise key_error(study.source.name, study.file.key_of(each), problem)


def _unmatched(study: StudyRecord, ruleset: RulesetRecord, what: str, advice: str) -> StudyError:
    return study.error(
        "unmatched-entry",
        f"the key exclusions of the ruleset {ruleset.id} names {what}, which the study does not "
        f"have. Correct the exclusion. {advice}",
    )
