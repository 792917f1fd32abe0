"""Concentrations against time, for several profiles or means, within a window of time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from .lines import Axis, ChartFrame, Points, linear, logarithmic

N_LOOKS = 6

_PIXELS_PER_TICK = 45
_NARROWEST_HOURS, _LATEST_HOUR = 1e-3, 1e7
_WIDTH, _LEGEND = 960, 24
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 14, 22, 40


class Window(NamedTuple):
    """The hours that a plot shows."""

    start: float
    end: float

    @classmethod
    def around(cls, times: Iterable[float], query: Mapping[str, str]) -> "Window":
        """Return the window that an address asks for. An end that it lacks is that of the times."""
        known = [0.0, *filter(math.isfinite, times)]
        whole = cls(min(known), max(known) or 1)
        with suppress(ValueError):
            start, end = (
                float(query.get("from") or whole.start),
                float(query.get("to") or whole.end),
            )
            if -_LATEST_HOUR < start <= end - _NARROWEST_HOURS < _LATEST_HOUR:
                return cls(start, end)
        return whole

    def holds(self, time: float) -> bool:
        return self.start <= time <= self.end

    def axis(self, left: float, right: float) -> Axis:
        """Return an axis that ends with the window, so that the samples get all the room."""
        steps = min(max(int(right - left) // _PIXELS_PER_TICK, 1), 14)
        ticks = linear(self, left, right, steps).values
        return Axis(self.start, self.end, left, right, list(filter(self.holds, ticks)))

    def cut(
        self, points: Iterable[tuple[float, float]], *, is_log: bool
    ) -> list[tuple[float, float]]:
        """Return the part of a line that lies within, without what the scale cannot show."""
        shown = [(t, v) for t, v in points if math.isfinite(t + v) and (v > 0 or not is_log)]
        kept = [point for point in shown[:1] if self.holds(point[0])]
        for (before, first), (after, second) in pairwise(shown):
            for edge in (edge for edge in self if before < edge < after):
                share = (edge - before) / (after - before)
                value = first + share * (second - first)
                kept.append((edge, first * (second / first) ** share if is_log else value))
            kept += [(after, second)] if self.holds(after) else []
        return kept


class Trace(NamedTuple):
    """A line. `reach` has the far end of each point's bar, and `link` the profile's address."""

    label: str
    look: int
    points: Points
    reach: Sequence[float] = ()
    is_excluded: bool = False
    link: str = ""


class Line(NamedTuple):
    trace: Trace
    points: str
    dots: list[tuple[float, float]]
    bars: str


class Panel(NamedTuple):
    x: float
    y: float
    title: str
    frame: ChartFrame
    lines: list[Line]


class Figure(NamedTuple):
    """Panels on the same scales, below a row for the legend."""

    width: int
    height: int
    panels: list[Panel]
    window: Window


def figure(
    panels: Mapping[str, Sequence[Trace]], query: Mapping[str, str], columns: int, height: int
) -> Figure:
    """Lay out the panels, each of this height. `query` has the scale and the window."""
    is_log, traces = query.get("scale") == "log", [t for own in panels.values() for t in own]
    window = Window.around((time for each in traces for time, _ in each.points), query)
    values = [value for each in traces for _, value in window.cut(each.points, is_log=is_log)]
    values += [end for each in traces for _, _, end in _bars(each, window, is_log)]
    width, floor = _WIDTH // columns, height - _BOTTOM
    y = logarithmic(values, floor, _TOP) if is_log else linear([0, *values], floor, _TOP, 5)
    frame = ChartFrame(width, height, window.axis(_LEFT, width - _RIGHT), y)
    placed = [
        Panel(
            at % columns * width,
            _LEGEND + at // columns * height,
            title,
            frame,
            [_line(each, frame, window) for each in own],
        )
        for at, (title, own) in enumerate(panels.items())
    ]
    return Figure(_WIDTH, _LEGEND + math.ceil(len(placed) / columns) * height, placed, window)


def _bars(trace: Trace, window: Window, is_log: bool) -> Iterator[tuple[float, float, float]]:
    """Yield each bar's time and ends. A log scale has none, and a linear one stops at zero."""
    for (time, value), end in zip(trace.points, () if is_log else trace.reach, strict=False):
        if window.holds(time) and end != value:
            yield time, value, max(end, min(value, 0))


def _line(trace: Trace, frame: ChartFrame, window: Window) -> Line:
    x, y, times = frame.x, frame.y, {time for time, _ in trace.points}
    points = window.cut(trace.points, is_log=y.is_log)
    bars = (f"M{x(t)} {y(v)}V{y(end)}m-3 0h6" for t, v, end in _bars(trace, window, y.is_log))
    dots = [(x(time), y(value)) for time, value in points if time in times]
    return Line(trace, frame.line(points), dots, "".join(bars))
