"""The forest plot: each ratio with its interval and its limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bioeq_engine.plugin import MetricResult

from ..._analysis.view.findings import comparison_name
from ..._analysis.view.result_view import ResultView
from .lines import Axis, linear

_WIDTH, _LEFT, _RIGHT = 620, 130, 165
_ROW, _SECOND_LINE, _TOP, _BOTTOM = 52, 20, 8, 44
_MARGIN = 1.06
_LABEL = 48  # The width of a label such as 143.19%.


class Bar(NamedTuple):
    y: float
    ratio: float
    interval: tuple[float, float] | None
    limits: tuple[float, float] | None
    limits_are_implied: bool
    verdict: str
    words: str
    is_second: bool


class Row(NamedTuple):
    name: str
    scope: str
    y: float
    bars: list[Bar]


class Forest(NamedTuple):
    width: int
    height: float
    top: float
    floor: float
    axis: Axis
    rows: list[Row]


def forest(results: Sequence[MetricResult], seconds: Sequence[MetricResult]) -> Forest | None:
    """Lay out each result with its counterpart among `seconds`. None if none can be drawn."""
    others = {(r.scope, r.test, r.metric): ResultView(r) for r in seconds}
    pairs = ((ResultView(r), others.get((r.scope, r.test, r.metric))) for r in results)
    views = [[v for v in pair if v and _has_ratio(v)] for pair in pairs if _has_ratio(pair[0])]
    if not any(view.interval or view.limits for group in views for view in group):
        return None
    axis, rows, y = _axis([view for group in views for view in group]), [], float(_TOP)
    for group in views:
        result, middle = group[0].result, y + _ROW / 2
        name = comparison_name(result.metric, result.test, results)
        scope = ", ".join(filter(None, [result.scope, group[0].cells()["standing"]]))
        bars = [
            _bar(view, axis, middle + at * _SECOND_LINE, at > 0) for at, view in enumerate(group)
        ]
        rows.append(Row(name, scope, middle, bars))
        y += _ROW + _SECOND_LINE * (len(group) - 1)
    return Forest(_WIDTH, y + _BOTTOM, _TOP, y, axis, rows)


def _has_ratio(view: ResultView) -> bool:
    return view.ratio is not None and 0 < view.ratio < math.inf


def _axis(views: Sequence[ResultView]) -> Axis:
    ends = [end for v in views for end in (v.ratio or 1, *(v.interval or ()), *(v.limits or ()))]
    known = [1.0, *(end for end in ends if 0 < end < math.inf)]
    low, high = min(known) / _MARGIN, max(known) * _MARGIN
    # The limits are marked first. A round number follows only where its label has room.
    limits = [round(end, 4) for view in views for end in view.limits or ()]
    ticks: list[float] = []
    for tick in (1.0, *limits, *linear([low, high], 0, 1, 6).values):
        room = _LABEL / (_WIDTH - _LEFT - _RIGHT) * math.log(high / low)
        if low <= tick <= high and all(abs(math.log(tick / each)) >= room for each in ticks):
            ticks.append(tick)
    return Axis(low, high, _LEFT, _WIDTH - _RIGHT, ticks, is_log=True)


def _bar(view: ResultView, axis: Axis, y: float, is_second: bool) -> Bar:
    def placed(pair: tuple[float, float] | None) -> tuple[float, float] | None:
        if pair is None or any(map(math.isnan, pair)):
            return None
        lower, upper = (axis(min(max(end, axis.low), axis.high)) for end in pair)
        return lower, upper

    cells = view.cells()
    return Bar(
        y,
        axis(view.ratio or 1),
        placed(view.interval),
        placed(view.limits),
        view.limits_are_implied,
        view.result.verdict,
        cells["interval"] or cells["ratio"],
        is_second,
    )
