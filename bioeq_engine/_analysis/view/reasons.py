"""The one figure that decided a result, in a few words."""

import math

from ..._rules.model.results import CriterionResult, MetricResult
from ...numerics import percent
from .cells import short_span
from .result_view import ResultView

# Enough to tell an end from its limit where two decimals show them as equal.
_FINE_DECIMALS = 4


def reason(result: MetricResult) -> str:
    """Say why a result failed, what let it pass, or why there is none."""
    view = ResultView(result)
    if view.unmet:
        return ", and ".join(_unmet(view, label) for label in view.unmet)
    if result.reason or view.deciding is None:
        return result.reason or "no criterion was applied"
    return _met(view, view.deciding)


def _unmet(view: ResultView, label: str) -> str:
    criterion = view.criteria[label]
    ratio = (criterion.own_estimate or view.result).gmr
    if criterion.bound is not None:
        return f"the bound is {criterion.bound:.4g}, above 0"
    what, verbs = (
        ("interval", ("starts at", "ends at")) if criterion.interval else ("ratio", ("is", "is"))
    )
    ends = criterion.interval or (ratio and (ratio, ratio))
    if (
        view.is_ratio
        and ends
        and criterion.limits
        and (sides := _outside(ends, criterion.limits, verbs))
    ):
        return f"the {what} {sides}"
    return f"{label} is not met ({view.explain(criterion)})"


def _outside(ends: tuple[float, float], limits: tuple[float, float], verbs: tuple[str, str]) -> str:
    """Name each end that lies beyond its limit, with that limit."""
    sides = []
    if ends[0] < limits[0]:
        sides.append(f"{verbs[0]} {_beyond(ends[0], 'below', limits[0])}")
    if ends[1] > limits[1]:
        sides.append(f"{verbs[1]} {_beyond(ends[1], 'above', limits[1])}")
    return " and ".join(sides)


def _beyond(end: float, side: str, limit: float) -> str:
    decimals = _FINE_DECIMALS if percent(end) == percent(limit) else 2
    return f"{percent(end, decimals)}, {side} {percent(limit, decimals)}"


def _met(view: ResultView, criterion: CriterionResult) -> str:
    if criterion.bound is not None:
        return f"the bound is {criterion.bound:.4g}, not above 0"
    if criterion.limits is None or criterion.in_own_units or view.ratio is None:
        return f"{criterion.label or criterion.name} is met ({view.explain(criterion)})"
    limits = short_span(criterion.limits)
    where = limits if criterion.limits[1] == math.inf else f"within {limits}"
    if criterion.interval:
        return f"the interval {short_span(criterion.interval)} is {where}"
    return f"the ratio {percent(view.ratio)} is {where}"
