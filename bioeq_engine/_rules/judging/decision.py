"""Judging one study by a branch's criteria, and recording how each came out."""

import math
from collections.abc import Sequence

import attrs

from ..._base.errors import EstimationError, PluginError
from ...numerics import Values
from ..model.comparison import Comparison
from ..model.estimate import Limits, scale_of
from ..model.results import CriterionResult, MethodUsed, MetricResult, MetricVerdict, OwnEstimate
from . import logic
from .criteria import Case, Outcome
from .estimators import Fit
from .rule import Branch, Criterion


def checked_number(value: Values, what: str) -> float:
    number = float(value)
    if math.isnan(number):
        raise PluginError(f"{what} is not a number")
    return number


def checked_pair(values: tuple[Values, Values], what: str) -> tuple[float, float]:
    return checked_number(values[0], what), checked_number(values[1], what)


def with_decision(
    result: MetricResult,
    branch: Branch,
    fit: Fit,
    alpha: float,
    comparison: Comparison,
    methods: tuple[MethodUsed, ...] = (),
) -> MetricResult:
    """Add the criteria's outcomes and the verdict. The branch's conditions must be resolved."""
    if not (routes := branch.routes()):
        raise EstimationError(
            "the study meets the conditions of no criterion that could let it pass"
        )
    case = Case(fit(branch.estimator.component), branch.limits.component, alpha, comparison)
    limits = checked_pair(case.limits, "a limit")
    criteria = [
        _criterion_result(criterion, branch.case(criterion, fit, alpha, comparison), branch)
        for criterion in branch.criteria
    ]
    passed = [criterion.passed for criterion in criteria]
    combination = None
    if len(routes) > 1:
        deciding = set(logic.deciding(branch.tree(), passed))
        criteria = [attrs.evolve(each, decides=i in deciding) for i, each in enumerate(criteria)]
        combination = logic.in_words(branch.tree(), unique_labels(criteria))
    result = attrs.evolve(
        result,
        limits=limits,
        bound=next((c.bound for c in criteria if c.decides and c.bound is not None), None),
        p_values=_p_values(case),
        criteria=tuple(criteria),
        combination=combination,
        methods=methods or result.methods,
        verdict=_verdict(branch.tree(), criteria),
    )
    return _without_unused_figures(result)


def _verdict(tree: logic.Node, criteria: Sequence[CriterionResult]) -> MetricVerdict:
    """Return `fail` only if the rule would not be met even with all that is pending."""
    if logic.is_met(tree, [each.passed for each in criteria]):
        return "pass"
    if not logic.is_met(tree, [each.passed or bool(each.pending) for each in criteria]):
        return "fail"
    return "continue" if any(each.pending == "continue" for each in criteria) else "incomplete"


def unique_labels(criteria: Sequence[CriterionResult]) -> list[str]:
    """Return each criterion's label. One that repeats gets a number."""
    return numbered([criterion.label or criterion.name for criterion in criteria])


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names, with a number after each one that repeats."""
    labels: list[str] = []
    for first in names:
        label, number = first, 1
        while label in labels:
            number += 1
            label = f"{first} ({number})"
        labels.append(label)
    return labels


def _without_unused_figures(result: MetricResult) -> MetricResult:
    """Take out the ratio or the limits where they could be mistaken for what was judged."""
    if all(criterion.in_own_units for criterion in result.criteria):
        estimate = result.estimate if result.gmr is None else None
        return attrs.evolve(
            result, estimate=estimate, gmr=None, ci=None, limits=None, p_values=None
        )
    if result.ci is None:
        return attrs.evolve(result, limits=next((c.limits for c in result.criteria), None))
    return result


def _criterion_result(criterion: Criterion, case: Case, branch: Branch) -> CriterionResult:
    rule, scale = criterion.rule.component, scale_of(case.estimate)
    if scale not in rule.scales:
        raise EstimationError(
            f"the criterion {rule.name} cannot judge an estimate on the scale {scale}, since its "
            f"`scales` are only: {', '.join(rule.scales)}"
        )
    name, outcome = rule.name, rule.judge(case)
    margin = checked_number(outcome.margin, f"the margin of the criterion {name!r}")
    outcome = _with_named_figures(outcome)
    figures = {key: float(value) for key, value in outcome.figures.items()}
    own_estimate, own_limits = _own_estimate(criterion, case, branch), _own_limits(criterion, case)
    return CriterionResult(
        name,
        margin <= 0,
        margin,
        figures,
        outcome.explanation.format(**figures),
        outcome.warning,
        label=criterion.label or outcome.label,
        in_own_units=outcome.in_own_units,
        pending=None if margin <= 0 else outcome.pending,
        interval=None if outcome.interval is None else _floats(outcome.interval),
        limits=None if outcome.limits is None else _floats(outcome.limits),
        bound=None if outcome.bound is None else float(outcome.bound),
        own_estimate=own_estimate,
        own_limits=own_limits,
        p_values=_p_values(case) if own_limits or (own_estimate and not criterion.limits) else None,
    )


def _with_named_figures(outcome: Outcome) -> Outcome:
    """Fill in what an outcome judged from its figures, for plugins that only name those."""
    figures = outcome.figures
    if outcome.bound is None and "bound" in figures:
        outcome = attrs.evolve(outcome, bound=figures["bound"])
    if outcome.interval is None and {"lower", "upper", "lower_limit", "upper_limit"} <= {*figures}:
        limits = Limits(figures["lower_limit"], figures["upper_limit"])
        outcome = attrs.evolve(
            outcome, interval=(figures["lower"], figures["upper"]), limits=limits
        )
    return outcome


def _p_values(case: Case) -> tuple[float, float] | None:
    if not case.estimate.has_interval:
        return None
    lower, upper = _floats(case.estimate.p_values(case.limits))
    return None if math.isnan(lower) and math.isnan(upper) else (lower, upper)


def _known(value: Values) -> float | None:
    return None if math.isnan(value) else float(value)


def _floats(pair: tuple[Values, Values]) -> tuple[float, float]:
    return float(pair[0]), float(pair[1])


def _own_estimate(criterion: Criterion, case: Case, branch: Branch) -> OwnEstimate | None:
    if criterion.estimator is None or criterion.estimator.component == branch.estimator.component:
        return None
    estimate = case.estimate
    return OwnEstimate(
        criterion.estimator.component.name,
        float(estimate.ratio),
        _floats(estimate.interval(case.alpha)) if estimate.has_interval else None,
        _known(estimate.se),
        _known(estimate.df),
        estimate.subjects,
    )


def _own_limits(criterion: Criterion, case: Case) -> tuple[float, float] | None:
    lacks_swr = case.limit_function.scaled and case.estimate.within_reference is None
    return None if criterion.limits is None or lacks_swr else _floats(case.limits)
