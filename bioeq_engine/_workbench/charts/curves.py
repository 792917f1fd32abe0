"""Planning curves: one line for each ruleset and scheme."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .axes import ChartFrame, linear

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 340, 280, 46, 16, 12, 42

Points = Sequence[tuple[float, float]]


class CurveChart(NamedTuple):
    """`lines` has each series' points by its number; `level` and `chosen` are guide lines."""

    frame: ChartFrame
    lines: dict[int, str]
    level: float | None
    chosen: float


def curves(
    series: Mapping[int, Points], level: float | None, chosen: float, top: float
) -> CurveChart:
    """Lay out the lines. The vertical axis runs from 0 to at least `top`."""
    points = [point for own in series.values() for point in own]
    frame = ChartFrame(
        _WIDTH,
        _HEIGHT,
        linear([chosen, *(x for x, _ in points)], _LEFT, _WIDTH - _RIGHT, 6),
        linear([0, top, *(y for _, y in points)], _HEIGHT - _BOTTOM, _TOP, 6),
    )
    lines = {number: frame.line(own) for number, own in series.items()}
    return CurveChart(frame, lines, None if level is None else frame.y(level), frame.x(chosen))
