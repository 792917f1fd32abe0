"""Turning the report's figures into images, quickly."""

import io
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ...._base.facade import cached_on_owner
from ...._base.progress import tracked
from ...._base.render.figures import figure_bytes
from ..blocks import Report
from .frames import Box, Frame, Tick, draw_frames
from .style import house_style, legend_height, number

_DPI, _FLAT_DPI = 180, 150  # A large study has hundreds of pages of curves.
_WHITE, _COLOURS = 0xFFFFFFFF, 255
_MARGIN = 0.06  # Inches, around each panel.
_EDGE = 1e-9  # A tick at the very end of an axis must not be lost to rounding.


class Image(NamedTuple):
    """A rendered figure. Its size is in inches."""

    content: bytes
    width: float
    height: float


@cached_on_owner
def images(report: Report, suffix: str) -> dict[str, Image]:
    """Render a report's plots, and return them by their number."""
    # Figures of one size share a renderer, and with it its memory and its measures of text.
    drawn, renderer_of = {}, lru_cache(maxsize=4)(RendererAgg)
    with house_style():
        for plot in tracked(report.plots, len(report.plots), "Figures"):
            figure = plot.draw_flat() if plot.draw_flat else _laid_out(plot.draw())
            width, height = figure.get_size_inches()
            drawn[plot.number] = Image(_image_bytes(figure, suffix, renderer_of), width, height)
    return drawn


def _image_bytes(figure: Figure, suffix: str, renderer_of: Callable[..., RendererAgg]) -> bytes:
    return _png(figure, renderer_of) if suffix == ".png" else figure_bytes(figure, suffix)


def _png(figure: Figure, renderer_of: Callable[..., RendererAgg]) -> bytes:
    """Encode a PNG with a palette, which is a quarter of the size and faster to write."""
    figure.set_dpi(_DPI if figure.axes else _FLAT_DPI)
    renderer = renderer_of(*figure.canvas.get_width_height(physical=True), figure.dpi)
    renderer.clear()  # type: ignore[no-untyped-call]
    figure.draw(renderer)
    pixels = np.asarray(renderer.buffer_rgba()).view(np.uint32)[..., 0]  # type: ignore[no-untyped-call]
    # Most of a figure is white, so only the rest is searched for its colours.
    is_inked = pixels != _WHITE
    is_inked[0, 0] = True
    ink = PIL.Image.fromarray(pixels[is_inked].view(np.uint8).reshape(1, -1, 4)).convert("RGB")
    ink = ink.quantize(_COLOURS, PIL.Image.Quantize.FASTOCTREE)
    codes = np.zeros(is_inked.shape, np.uint8)
    codes[is_inked] = np.asarray(ink)[0] + 1
    picture = PIL.Image.fromarray(codes)
    picture.putpalette([255, 255, 255, *(ink.getpalette() or ())[: 3 * _COLOURS]])
    picture.save(stream := io.BytesIO(), "png", compress_level=1)
    return stream.getvalue()


def _laid_out(figure: Figure) -> Figure:
    """Place the panels, and replace their axes by frames, which are much faster to draw."""
    if not _is_plain_grid(figure):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
    else:
        frames = [_frame(axes) for axes in figure.axes]
        boxes = _boxes(figure, frames)
        for axes, box in zip(figure.axes, boxes, strict=True):
            left, bottom, width, height = np.divide(box, np.tile(figure.get_size_inches(), 2))
            axes.set_position((left, bottom, width, height))
            axes.set_axis_off()
            axes.set_title("")
        draw_frames(figure, list(zip(frames, boxes, strict=True)))
    figure.set_layout_engine(None)  # Or else saving would draw twice.
    return figure


def _is_plain_grid(figure: Figure) -> bool:
    """Say whether frames can show a figure: each panel has one cell of one grid, and two axes."""
    places = [place for axes in figure.axes if (place := axes.get_subplotspec())]
    return (
        len({place.num1 for place in places if place.num1 == place.num2}) == len(figure.axes)
        and len({id(place.get_gridspec()) for place in places}) == 1
        and not figure.texts
        and all(axes.name == "rectilinear" and not axes.child_axes for axes in figure.axes)
    )


def _frame(axes: Axes) -> Frame:
    below, left = axes.xaxis.get_tick_params(), axes.yaxis.get_tick_params()
    return Frame(
        _ticks(axes.xaxis, axes.get_xlim(), below.get("labelbottom", True)),
        _ticks(axes.yaxis, axes.get_ylim(), left.get("labelleft", True)),
        axes.get_xlabel(),
        axes.get_ylabel(),
        axes.get_title(),
        upright=bool(below.get("rotation")),
    )


def _ticks(axis: Axis, limits: tuple[float, float], labelled: bool) -> list[Tick]:
    values, formatter = [float(x) for x in axis.get_major_locator()()], axis.get_major_formatter()
    is_plain = isinstance(formatter, ScalarFormatter)  # It may put a factor beside the axis.
    labels = list(map(number, values)) if is_plain else formatter.format_ticks(values)
    low, high, *scaled = axis.get_transform().transform(np.array([*limits, *values])).tolist()
    fractions = [(each - low) / (high - low) for each in scaled]
    return [
        Tick(at, label if labelled else "")
        for at, label in zip(fractions, labels, strict=True)
        if -_EDGE <= at <= 1 + _EDGE
    ]


def _boxes(figure: Figure, frames: Sequence[Frame]) -> list[Box]:
    """Share the figure among its grid of panels, after room for their frames and the legend."""
    places = [place for axes in figure.axes if (place := axes.get_subplotspec())]
    grid, (width, height) = places[0].get_gridspec(), figure.get_size_inches()
    columns = [place.colspan.start for place in places]
    rows = [grid.nrows - place.rowspan.stop for place in places]  # From the bottom.
    foot = sum(legend_height([t.get_text() for t in each.get_texts()]) for each in figure.legends)
    across = _spans(
        width,
        np.asarray(grid.get_width_ratios()).tolist(),
        [(at, f.room_left(), f.room_right()) for at, f in zip(columns, frames, strict=True)],
    )
    up = _spans(
        height - foot,
        [1.0] * grid.nrows,
        [(at, f.room_below(), f.room_above()) for at, f in zip(rows, frames, strict=True)],
    )
    return [
        Box(across[column][0], foot + up[row][0], across[column][1], up[row][1])
        for column, row in zip(columns, rows, strict=True)
    ]


def _spans(
    total: float, ratios: Sequence[float], needs: Sequence[tuple[int, float, float]]
) -> list[tuple[float, float]]:
    """Return each cell's start and length. `needs` are a cell, and room before and after it."""
    before, after = np.full((2, len(ratios)), _MARGIN)
    for cell, room_before, room_after in needs:
        before[cell] = max(before[cell], _MARGIN + room_before)
        after[cell] = max(after[cell], _MARGIN + room_after)
    free = max(total - before.sum() - after.sum(), total / 10)
    lengths = free * np.divide(ratios, sum(ratios))
    starts = np.cumsum(before + lengths + after) - lengths - after
    return list(zip(starts.tolist(), lengths.tolist(), strict=True))
