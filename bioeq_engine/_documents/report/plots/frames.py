"""Axis lines, ticks and titles, drawn without Matplotlib's axes.

Matplotlib makes five artists for each tick and measures them all several times. That took most of
a report's time. Here one artist draws all the text of a figure, and one line all its ticks.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

GREY = "0.35"
# Font sizes are in points, and all other lengths in inches.
_TICK_SIZE, _TITLE_SIZE = 7.5, 8.0
_POINT = 1 / 72
_TICK, _GAP, _LINE = 0.045, 0.045, 0.135
_CAPITAL_HEIGHT = 0.73  # As a share of the font's size.
_GLYPH_SIZE = 100
_FIXED_POINT_ONE = 2**16  # FreeType gives advances in these parts of a pixel.


class Tick(NamedTuple):
    """A tick at a fraction of its axis."""

    at: float
    label: str


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float


class Label(NamedTuple):
    """A line of text. `anchor` is the share of its length that lies before the point (x, y).

    Across the line, the point is at the middle of a capital letter.
    """

    x: float
    y: float
    text: str
    size: float = _TITLE_SIZE
    anchor: float = 0.5
    upright: bool = False
    bold: bool = False


class Frame(NamedTuple):
    """What stands around one panel. `upright` turns the labels of the x axis."""

    xticks: Sequence[Tick]
    yticks: Sequence[Tick]
    xlabel: str = ""
    ylabel: str = ""
    title: str = ""
    upright: bool = False

    def room_left(self) -> float:
        return _TICK + _GAP + _widest(self.yticks) + _room_for(self.ylabel)

    def room_below(self) -> float:
        return self._depth_of_ticks() + _room_for(self.xlabel)

    def room_above(self) -> float:
        return _room_for(self.title)

    def room_right(self) -> float:
        return 0.0 if self.upright else _widest(self.xticks[-1:]) / 2

    def _depth_of_ticks(self) -> float:
        if not any(tick.label for tick in self.xticks):
            return _TICK
        return _TICK + _GAP + (_widest(self.xticks) if self.upright else _TICK_SIZE * _POINT)

    def labels(self, box: Box) -> Iterator[Label]:
        left, below = box.left - _TICK - _GAP, box.bottom - _TICK - _GAP
        for at, text in self.yticks:
            yield Label(left, box.bottom + at * box.height, text, _TICK_SIZE, anchor=1)
        for at, text in self.xticks:
            x = box.left + at * box.width
            if self.upright:
                yield Label(x, below, text, _TICK_SIZE, anchor=1, upright=True)
            else:
                yield Label(x, below - _TICK_SIZE * _POINT / 2, text, _TICK_SIZE)
        middle_x, middle_y = box.left + box.width / 2, box.bottom + box.height / 2
        for number, text in enumerate(self.ylabel.splitlines()):
            x = box.left - self.room_left() + (number + 0.5) * _LINE
            yield Label(x, middle_y, text, upright=True)
        for number, text in enumerate(self.xlabel.splitlines()):
            y = box.bottom - self._depth_of_ticks() - _GAP - (number + 0.5) * _LINE
            yield Label(middle_x, y, text)
        yield Label(middle_x, box.bottom + box.height + _GAP + _LINE / 2, self.title)

    def lines(self, box: Box) -> Iterator[tuple[float, float]]:
        """Yield the points of the two axis lines and the ticks. NaN lifts the pen."""
        left, bottom, width, height = box
        lift = (np.nan, np.nan)
        yield from ((left, bottom + height), (left, bottom), (left + width, bottom), lift)
        for x in (left + tick.at * width for tick in self.xticks):
            yield from ((x, bottom), (x, bottom - _TICK), lift)
        for y in (bottom + tick.at * height for tick in self.yticks):
            yield from ((left, y), (left - _TICK, y), lift)


def draw_frames(
    figure: Figure, frames: Sequence[tuple[Frame, Box]], others: Sequence[Label] = ()
) -> None:
    x, y = np.array([point for frame, box in frames for point in frame.lines(box)]).T
    figure.add_artist(Line2D(x, y, color=GREY, linewidth=0.6, transform=figure.dpi_scale_trans))
    labels = [label for frame, box in frames for label in frame.labels(box)]
    figure.add_artist(_Lettering([label for label in (*labels, *others) if label.text]))


class _Lettering(Artist):
    """Text as markers: the outline of a letter is made once, and stamped wherever it occurs."""

    def __init__(self, labels: Sequence[Label]) -> None:
        super().__init__()
        self._places: dict[tuple[str, float, bool, bool], list[tuple[float, float]]] = {}
        for label in labels:
            along = -label.anchor * _length(label.text, label.size, label.bold)
            across = label.size * _POINT * _CAPITAL_HEIGHT / 2
            for letter in _as_typed(label.text):
                dx, dy = (across, along) if label.upright else (along, -across)
                key = (letter, label.size, label.bold, label.upright)
                self._places.setdefault(key, []).append((label.x + dx, label.y + dy))
                along += _glyph(letter, label.bold).advance * label.size * _POINT

    def draw(self, renderer: RendererBase) -> None:
        context, per_inch = renderer.new_gc(), np.asarray(renderer.points_to_pixels(72)).item()
        context.set_linewidth(0)
        context.set_snap(False)
        to_pixels = Affine2D().scale(per_inch)
        for (letter, size, bold, upright), places in self._places.items():
            if len(outline := _glyph(letter, bold).outline):
                shape = Affine2D().scale(size * _POINT * per_inch).rotate_deg(90 if upright else 0)
                renderer.draw_markers(context, outline, shape, Path(places), to_pixels, (0, 0, 0))
        context.restore()


class _Glyph(NamedTuple):
    """A letter in a font of size 1."""

    outline: Path
    advance: float


@lru_cache(maxsize=4096)
def _glyph(letter: str, bold: bool) -> _Glyph:
    weight = "bold" if bold else "normal"
    font = get_font(findfont(FontProperties(family=["DejaVu Sans"], weight=weight)))
    font.set_size(_GLYPH_SIZE, 72)
    loaded = font.load_glyph(font.get_char_index(ord(letter)), LoadFlags.NO_HINTING)
    vertices, codes = font.get_path()
    advance = loaded.linearHoriAdvance / _FIXED_POINT_ONE
    return _Glyph(Path(vertices / _GLYPH_SIZE, codes), advance / _GLYPH_SIZE)


def _as_typed(text: str) -> str:
    """Undo `literal`: this text is never typeset as mathematics."""
    return text.replace(r"\$", "$")


def _room_for(title: str) -> float:
    return _GAP + _LINE * len(title.splitlines()) if title else 0.0


def _widest(ticks: Sequence[Tick]) -> float:
    return max((_length(tick.label, _TICK_SIZE, False) for tick in ticks), default=0.0)


def _length(text: str, size: float, bold: bool) -> float:
    return size * _POINT * sum(_glyph(letter, bold).advance for letter in _as_typed(text))
