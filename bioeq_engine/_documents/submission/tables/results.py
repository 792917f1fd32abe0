"""One test product against its reference, and the fields that give its results."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._analysis.view.result_view import ResultView
from ...._base.errors import BioeqError
from ...._planning.probability.pass_probability import PassProbability
from ...._rules.judging.assessment import Assessment, sequence_counts
from ...._rules.model.metrics import metric_key, usual_name
from ...._rules.model.sampling import PlannedStudy
from ...._study.subjects import Subject
from ....numerics import IntArray, Values, cv_from_sd, round_half_up, sd_from_cv
from ..forms.schema import Form, FormTable
from ..forms.templates import Judged, Value, written
from ..part import PartData


@attrs.frozen(eq=False)
class Pair:
    """`verdict` is the whole study's. `of_bound` is for a table of scaled bounds."""

    data: PartData
    test: str
    form: Form
    verdict: str
    of_bound: bool = False

    @property
    def reference(self) -> str:
        return self.data.study.reference

    def treatment(self, role: str) -> str:
        return self.test if role == "test" else self.reference

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        own = (each for each in self.data.analysis.assessments if each.result.test == self.test)
        return {each.result.metric: each for each in own}

    def view(self, metric: str) -> ResultView:
        return ResultView(self.assessments[metric].result, self.of_bound)

    @property
    def repeats_a_product(self) -> bool:
        return any(len(set(each)) < len(each) for each in self.data.study.layout.sequences)

    def metrics(self, table: FormTable) -> list[str]:
        """Return the table's metrics. One that was analysed is never left out by the order."""
        described = {metric_key(name): name for name in self.data.measured}
        listed = [described[key] for key in map(metric_key, table.metrics) if key in described]
        names = dict.fromkeys([*listed, *self.assessments])
        return [name for name in names if self._belongs(name, table)]

    def _belongs(self, metric: str, table: FormTable) -> bool:
        if (assessment := self.assessments.get(metric)) is None:
            return table.only is None and self.has_values(metric)
        view = ResultView(assessment.result)
        if table.only == "scaling":
            return assessment.rule.scaled or view.bound is not None
        return table.only != "unscaled" or not view.limits_are_implied

    def has_values(self, metric: str) -> bool:
        return bool(np.isfinite(self.data.measured[metric]).any())

    def metric_name(self, metric: str) -> str:
        names = self.form.metric_names
        if name := names.get(usual_name(metric)):
            return name
        return metric.replace("AUC", self.form.terms.get("AUC", "AUC"))

    def rows(self, role: str, metric: str | None = None) -> NDArray[np.bool_]:
        """Return the rows that one product's summary statistics of a metric cover."""
        given = self.data.study.rows.treatment == self.treatment(role)
        rows = self.data.summarised(metric, self.test) & given
        return np.asarray(rows & np.isfinite(self.data.measured[metric]) if metric else rows)

    def subjects(self, role: str, metric: str | None = None) -> IntArray:
        return np.unique(self.data.study.rows.subject[self.rows(role, metric)])

    def people(self, role: str) -> list[Subject]:
        names = self.data.study.subjects
        return [self.data.people[names[code]] for code in self.subjects(role).tolist()]

    def scale(self, metric: str) -> float:
        return self.data.scale(metric) if self.form.self_contained else 1

    def word(self, key: str) -> str:
        return self.form.words[key]


def with_commas(names: Iterable[str]) -> str:
    """List names without a word of any language."""
    return ", ".join(dict.fromkeys(names))


def observed_power(assessment: Assessment) -> float | None:
    """Return the chance that a study of this design and size passes, if the estimates are true.

    It is for complete data without groups, as in planning. Where planning has no such model, as
    with two stages or covariates, it is None.
    """
    result, comparison, rule = assessment.result, assessment.comparison, assessment.rule
    ratio, pooled = ResultView(result).ratio, result.cv_w or result.cv_total
    cv, cv_test = (pooled, None) if pooled and not rule.scaled else (result.cv_wr, result.cv_wt)
    if not (ratio and cv and result.alpha) or result.interim or comparison.covariates:
        return None
    sd = float(sd_from_cv(cv))
    sd_ratio = float(sd_from_cv(cv_test)) / sd if cv_test else 1.0
    study = PlannedStudy(comparison.design, sequence_counts(comparison), comparison.test, sd_ratio)
    try:
        return PassProbability.of(rule, study).at(sd, math.log(ratio), result.alpha)
    except BioeqError:
        return None


ResultField: TypeAlias = Callable[[Pair, Assessment], Value]

# At this swR no rule has widened its limits yet.
_TINY_SWR = 1e-6
_ROUNDING = 1e-9


def _shown(pick: Callable[[ResultView], Value]) -> ResultField:
    return lambda pair, assessment: pick(pair.view(assessment.result.metric))


def _end(pick: Callable[[ResultView], tuple[float, float] | None], side: int) -> ResultField:
    return _shown(lambda view: both[side] if (both := pick(view)) else None)


def _judged(field: ResultField, places: Callable[[ResultView, int], int]) -> ResultField:
    """Let a ratio have the decimals at which it agrees with the verdict."""

    def value(pair: Pair, assessment: Assessment) -> Value:
        view, figure = pair.view(assessment.result.metric), field(pair, assessment)
        if not isinstance(figure, float):
            return figure
        return Judged(figure, lambda wanted: 2 + places(view, wanted - 2))

    return value


def apart_from(limits: Iterable[float], value: Value) -> Value:
    """Let a figure have the decimals at which it lies on its own side of each limit."""
    if not isinstance(value, float):
        return value
    others = np.array(list(limits))

    def is_clear(places: int) -> bool:
        rounded = round_half_up(value, places) - round_half_up(others, places)
        return bool((np.sign(rounded) == np.sign(value - others)).all())

    return Judged(value, lambda wanted: next(filter(is_clear, range(wanted, 10)), wanted))


def _variability(show: Callable[[Values], Values]) -> ResultField:
    """Show CVwR, or a function of it. It is not rounded onto a point at which the rule changes."""

    def value(_: Pair, assessment: Assessment) -> Value:
        if (cv := assessment.result.cv_wr) is None:
            return None
        points = (float(show(cv_from_sd(sd))) for sd in assessment.rule.breakpoints())
        return apart_from(points, float(show(cv)))

    return value


def of_criterion(assessment: Assessment, name: str, figure: str) -> Value:
    """Return a figure of a criterion. It is not rounded onto another, which may be its limit."""
    own = (each for each in assessment.result.criteria if each.name.replace("-", "_") == name)
    figures = next((each.figures for each in own), {})
    if (value := figures.get(figure)) is None or value == round(value, 4):
        return value
    return apart_from((each for each in figures.values() if each == round(each, 4)), value)


def _limits(view: ResultView) -> tuple[float, float] | None:
    """Return the limits, unless a bound only implies them: the interval need not lie in those."""
    return None if view.limits_are_implied else view.limits


def _cv(view: ResultView) -> Value:
    return view.result.cv_total if view.result.cv_w is None else view.result.cv_w


def _method(pair: Pair, assessment: Assessment) -> Value:
    view = ResultView(assessment.result)
    if view.result.verdict == "not_evaluable":
        return None
    if view.bound is not None:
        return pair.word("scaled" if view.limits_are_implied else "scaled_and_unscaled")
    return pair.word("widened" if is_widened(assessment) else "unscaled")


def is_widened(assessment: Assessment) -> bool:
    """Say whether the interval was judged by wider limits than a low variability would have got."""
    view = ResultView(assessment.result)
    if view.bound is not None or not (assessment.rule.scaled and view.result.cv_wr and view.limits):
        return False
    return bool(view.limits[0] < assessment.rule.limits(_TINY_SWR).lower * (1 - _ROUNDING))


def _outcome(pair: Pair, assessment: Assessment) -> Value:
    words = pair.word(assessment.result.verdict)
    return words if assessment.result.required else f"{words} ({pair.word('not_required')})"


RESULT_FIELDS: Mapping[str, ResultField] = {
    "n": _shown(lambda view: len(view.subjects["comparison"]) or None),
    "ratio": _judged(
        _shown(lambda view: view.ratio), partial(ResultView.decimals, of_interval=False)
    ),
    "lower": _judged(_end(lambda view: view.interval, 0), ResultView.decimals),
    "upper": _judged(_end(lambda view: view.interval, 1), ResultView.decimals),
    "limit_lower": _judged(_end(_limits, 0), ResultView.limit_decimals),
    "limit_upper": _judged(_end(_limits, 1), ResultView.limit_decimals),
    "p_lower": _end(lambda view: view.p_values, 0),
    "p_upper": _end(lambda view: view.p_values, 1),
    "bound": _shown(lambda view: apart_from([0.0], view.bound)),
    "df": _shown(lambda view: (view.own_estimate or view.result).df),
    "cv": _shown(_cv),
    "cv_wr": _variability(lambda cv: cv),
    "cv_wt": _shown(lambda view: view.result.cv_wt),
    "s_wr": _variability(sd_from_cv),
    "s2_wr": _variability(lambda cv: sd_from_cv(cv) ** 2),
    "method": _method,
    "outcome": _outcome,
    "power": lambda _, assessment: observed_power(assessment),
}


def _ls_mean(assessment: Assessment, treatment: str) -> Value:
    """Return a least-squares mean, or None if another model gave the ratio that is shown."""
    is_other = ResultView(assessment.result).own_estimate is not None
    return None if is_other else assessment.result.ls_means.get(treatment)


def _n_analysed(assessment: Assessment, treatment: str) -> Value:
    values = assessment.comparison.data.of(treatment)
    entered = set(ResultView(assessment.result).subjects["comparison"])
    return len(entered.intersection(values.names(values.subjects()))) or None


OF_PRODUCT: Mapping[str, Callable[[Assessment, str], Value]] = {
    "ls_mean": _ls_mean,
    "n_analysed": _n_analysed,
}


def levels(pair: Pair, table: FormTable | None) -> dict[str, str]:
    """Return the confidence level, in per cent, of each of a table's intervals."""
    metrics = pair.metrics(table) if table else list(pair.assessments)
    results = (pair.assessments[name].result for name in metrics if name in pair.assessments)
    return {
        each.metric: written(round(100 * (1 - 2 * each.alpha), 2), pair.form.numbers).text
        for each in results
        if each.alpha is not None
    }


def level(pair: Pair, table: FormTable | None, metric: str | None) -> Value:
    """Return a metric's level, or for a heading every level that its column holds."""
    found = levels(pair, table)
    return found.get(metric) if metric else "/".join(dict.fromkeys(found.values())) or None
