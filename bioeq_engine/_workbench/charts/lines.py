"""Axes, and the planning curves that are drawn on them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

_STEPS = (1, 2, 5, 10)
_MOST_DECADES_LABELLED = 6


class ChartTick(NamedTuple):
    at: float
    label: str


@attrs.frozen
class Axis:
    """Maps the values from `low` to `high` on the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    values: Sequence[float]
    is_log: bool = False

    def __call__(self, value: float) -> float:
        scale = math.log if self.is_log else float
        share = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, as_percent: bool = False) -> list[ChartTick]:
        return [
            ChartTick(self(value), f"{100 * value:g}%" if as_percent else f"{value:g}")
            for value in self.values
        ]


@attrs.frozen
class ChartFrame:
    """A chart's size and its axes."""

    width: int
    height: int
    x: Axis
    y: Axis

    def line(self, points: Iterable[tuple[float, float]]) -> str:
        """Return the `points` attribute of a polyline."""
        return " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points)


def linear(values: Iterable[float], start: float, end: float, steps: int = 5) -> Axis:
    """Return an axis that covers the values, and ends at round numbers."""
    known = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(known), max(known)
    rough = ((high - low) or abs(high) or 1) / steps
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(each * unit for each in _STEPS if each * unit >= rough * (1 - 1e-9))
    first = math.floor(round(low / step, 9))
    last = max(math.ceil(round(high / step, 9)), first + 1)
    ticks = [float(f"{count * step:.12g}") for count in range(first, last + 1)]
    return Axis(ticks[0], ticks[-1], start, end, ticks)


def logarithmic(values: Iterable[float], start: float, end: float) -> Axis:
    """Return an axis that covers the positive values, with a margin."""
    known = [value for value in values if 0 < value < math.inf] or [1.0, 10.0]
    low, high = min(known) / 1.5, max(known) * 1.5
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    every = math.ceil(len(decades) / _MOST_DECADES_LABELLED)
    multiples = (1, 2, 5) if high / low < 300 else (1,)
    ticks = [float(f"{m}e{decade}") for decade in decades[::every] for m in multiples]
    return Axis(low, high, start, end, [t for t in ticks if low <= t <= high], is_log=True)


_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 320, 220, 46, 16, 12, 42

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
