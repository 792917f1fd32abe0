"""A page of subjects' curves: with axes that a user can change, or flat and fast for a report."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ....numerics import FloatArray
from .curves import NOTHING, TIME, Curve, Stroke, semi_log, semi_log_strokes
from .frames import Box, Frame, Label, Tick, draw_frames
from .style import (
    WIDTH,
    axis_title,
    legend_below,
    legend_columns,
    legend_height,
    number,
    round_logs,
    short,
)

# In inches.
_ROW_HEIGHT, _ABOVE, _BELOW, _TIME_TITLE = 1.55, 0.24, 0.22, 0.2
_LEFTS, _PANEL_WIDTH = (0.86, 3.94), 2.56
_MARGIN = 0.05  # Of an axis, beyond the data.
_Look: TypeAlias = tuple[tuple[str, Any], ...]
_LEGENDS = WeakKeyDictionary[RendererAgg, dict[tuple[_Look, ...], object]]()  # As pixels.


class SubjectCurves(NamedTuple):
    subject: str
    remark: str
    curves: Sequence[Curve]

    @property
    def title(self) -> str:
        return f"Subject {short(self.subject, 30)}"

    def linear_strokes(self) -> Iterator[Stroke]:
        for curve in self.curves:
            yield Stroke(*curve.points(), curve.look() | {"markersize": 2.8, "linewidth": 0.9})


def individual_curves(subjects: Sequence[SubjectCurves], axis: str) -> Figure:
    """Draw each subject's curves on a linear and a log scale."""
    figure, boxes = _page(subjects)
    scale = np.tile(figure.get_size_inches(), 2)
    for each, row in zip(subjects, boxes, strict=True):
        linear, log = (figure.add_axes(tuple(np.divide(box, scale))) for box in row)
        for stroke in each.linear_strokes():
            linear.plot(stroke.x, stroke.y, **stroke.look)
        semi_log(log, each.curves)
        log.set_xlim(linear.get_xlim())
        linear.yaxis.set_major_locator(MaxNLocator(4))
        linear.set_title(each.title, loc="left", y=1, fontweight="bold")
        log.set_title(each.remark, loc="left", y=1)
        linear.set_ylabel(_level_title(axis))
    for axes in figure.axes[-2:]:
        axes.set_xlabel(TIME)
    legend_below(figure, *figure.axes)
    return figure


def flat_individual_curves(subjects: Sequence[SubjectCurves], axis: str) -> Figure:
    """Draw the same page without axes, which takes a tenth of the time."""
    figure, boxes = _page(subjects)
    frames, labels, placed = [], [], list[Stroke]()
    for each, (left, right) in zip(subjects, boxes, strict=True):
        linear, log = list(each.linear_strokes()), list(semi_log_strokes(each.curves))
        time = _Scale.of([stroke.x for stroke in linear])
        level = _Scale.of([stroke.y for stroke in linear])
        log_level = _Scale.of([stroke.y for stroke in log], is_log=True)
        times, xlabel = time.ticks(7), TIME if each is subjects[-1] else ""
        is_empty = not any(len(stroke.y) for stroke in log)
        frames += [
            (Frame(times, level.ticks(4), xlabel, _level_title(axis)), left),
            (Frame(times, [] if is_empty else log_level.ticks(4), xlabel), right),
        ]
        placed += [_placed(stroke, time, level, left) for stroke in linear]
        placed += [_placed(stroke, time, log_level, right) for stroke in log]
        top = left.bottom + left.height + _ABOVE / 2
        labels += [
            Label(left.left, top, each.title, anchor=0, bold=True),
            Label(right.left, top, each.remark, anchor=0),
        ]
        if is_empty:
            labels.append(Label(right.left + right.width / 2, top - right.height / 2, NOTHING))
    draw_frames(figure, frames, labels)
    _draw_strokes(figure, placed)
    return figure


def _level_title(axis: str) -> str:
    return axis_title(axis).replace(" (", "\n(", 1)


def _page(subjects: Sequence[SubjectCurves]) -> tuple[Figure, list[list[Box]]]:
    """Return an empty page, and the places of each subject's two panels."""
    strokes = (stroke for each in subjects for stroke in semi_log_strokes(each.curves))
    foot = _TIME_TITLE + legend_height({stroke.look["label"] for stroke in strokes} - {None})
    bottoms = foot + _BELOW + _ROW_HEIGHT * np.arange(len(subjects))[::-1]
    boxes = [
        [Box(left, bottom, _PANEL_WIDTH, _ROW_HEIGHT - _ABOVE - _BELOW) for left in _LEFTS]
        for bottom in bottoms.tolist()
    ]
    return Figure(figsize=(WIDTH, foot + _ROW_HEIGHT * len(subjects))), boxes


class _Scale(NamedTuple):
    """The ends of an axis; on a log scale, their logs."""

    low: float
    high: float
    is_log: bool

    @classmethod
    def of(cls, series: Sequence[FloatArray], is_log: bool = False) -> "_Scale":
        values = np.concatenate([np.empty(0), *series])
        values = np.log(values) if is_log else values
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        margin = _MARGIN * (high - low) or 0.5
        return cls(low - margin, high + margin, is_log)

    def fractions(self, values: FloatArray) -> FloatArray:
        return ((np.log(values) if self.is_log else values) - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[Tick]:
        if self.is_log:
            values = np.array(round_logs(*np.exp([self.low, self.high])))
        else:
            locator = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])
            values = np.array(locator.tick_values(self.low, self.high))
        pairs = zip(self.fractions(values).tolist(), values.tolist(), strict=True)
        return [Tick(at, number(value)) for at, value in pairs if 0 <= at <= 1]


def _placed(stroke: Stroke, time: _Scale, level: _Scale, box: Box) -> Stroke:
    """Return the stroke in inches of the page, with a NaN at its end to lift the pen."""
    x = box.left + box.width * time.fractions(stroke.x)
    y = box.bottom + box.height * level.fractions(stroke.y)
    return Stroke(np.append(x, np.nan), np.append(y, np.nan), stroke.look)


def _draw_strokes(figure: Figure, strokes: Sequence[Stroke]) -> None:
    """Draw the strokes of one look as one line, and add the legend."""
    by_look: dict[_Look, list[Stroke]] = {}
    for stroke in strokes:
        by_look.setdefault(tuple(stroke.look.items()), []).append(stroke)
    legend: dict[str, _Look] = {}
    for key, alike in by_look.items():
        x, y = np.concatenate([s.x for s in alike]), np.concatenate([s.y for s in alike])
        look = alike[0].look
        line = Line2D(x, y, transform=figure.dpi_scale_trans, **look)
        line.set_zorder(2 if look.get("marker") else 3)  # The terminal fit lies on top.
        figure.add_artist(line)
        if look["label"]:
            legend.setdefault(look["label"], key)
    if legend:
        figure.add_artist(_PageLegend(figure, legend))


class _PageLegend(Artist):
    """A legend whose pixels are copied if an earlier page of the same size had it too."""

    zorder = Legend.zorder

    def __init__(self, page: Figure, looks: dict[str, _Look]) -> None:
        super().__init__()
        self._page, self._looks = page, looks

    def draw(self, renderer: RendererBase) -> None:
        if not isinstance(renderer, RendererAgg):
            self._legend().draw(renderer)
        elif (key := tuple(self._looks.values())) in (drawn := _LEGENDS.setdefault(renderer, {})):
            renderer.restore_region(drawn[key])  # type: ignore[no-untyped-call]
        else:
            (legend := self._legend()).draw(renderer)
            drawn[key] = renderer.copy_from_bbox(legend.get_window_extent(renderer))

    def _legend(self) -> Legend:
        lines, labels = [Line2D([], [], **dict(e)) for e in self._looks.values()], [*self._looks]
        columns = legend_columns(labels)
        return Legend(
            self._page, lines, labels, loc="lower center", ncols=columns, handlelength=2.6
        )
