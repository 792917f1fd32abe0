"""Tables in a PDF file. ReportLab's own have one font to a cell, and are too slow for listings."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

from reportlab.platypus import Flowable, FrameBreak, Spacer

from ...._base.render.blocks import Table
from ..blocks import BLANK
from .columns import CELL_MARGIN, INDENT, Fitted, fitted, follows_figures, is_label
from .pdf_text import INK, LEADING, SHADE, TO_FILL_IN, Pen, Style, paragraph, width, wrapped

_RULE = "#d3d9df"
_PADDING, _DENSE_PADDING, _FOR_HANDWRITING = 2.2, 0.9, 20.0
_MOST_LINES = 15  # A taller row is continued in the next, so that a page can end within it.
_FEWEST_ROWS = 2  # On each side of a page's end.


class _Row(NamedTuple):
    """The lines of each cell."""

    cells: Sequence[Sequence[str]]
    height: float
    is_header: bool


def grids(table: Table, room: float, size: float, *, is_ruled: bool = False) -> Iterator[Any]:
    """Yield the table, in pieces if it is too wide. A ruled table fills the page's width."""
    for index, piece in enumerate(fitted(table, room, partial(width, size=size), stretch=is_ruled)):
        if index:
            yield Spacer(0, size)
        header = [*_rows(piece, piece.table.header, size, is_header=True)] if table.header else []
        rows = [row for each in piece.table.rows for row in _rows(piece, each, size, False)]
        yield _Grid(piece, header, rows, size, is_ruled)


def _rows(piece: Fitted, cells: Sequence[str], size: float, is_header: bool) -> Iterator[_Row]:
    table = piece.table
    every = [
        wrapped(cell, room - _margins(table, at), size, is_header or is_label(table, at))
        for at, (cell, room) in enumerate(zip(cells, piece.widths, strict=True))
    ]
    padding = 2 * _padding(table) + _FOR_HANDWRITING * (table.tall and not is_header)
    for start in range(0, max(map(len, every)), _MOST_LINES):
        own = [lines[start : start + _MOST_LINES] for lines in every]
        yield _Row(own, padding + LEADING * size * max(map(len, own)), is_header)


def _margins(table: Table, column: int) -> float:
    return 2 * CELL_MARGIN + INDENT * follows_figures(table, column)


def _padding(table: Table) -> float:
    return _DENSE_PADDING if table.dense else _PADDING


class _Grid(Flowable):  # type: ignore[misc]
    """Rows that may go on over several pages, each of which repeats the header."""

    def __init__(
        self, piece: Fitted, header: list[_Row], rows: list[_Row], size: float, is_ruled: bool
    ) -> None:
        super().__init__()
        self.piece, self.header, self.rows = piece, header, rows
        self.size, self.is_ruled = size, is_ruled
        self.hAlign = "CENTER" if is_ruled else "LEFT"
        self.edges = list(accumulate(piece.widths, initial=0.0))
        self.width, self.height = self.edges[-1], sum(row.height for row in (*header, *rows))

    def wrap(self, *_: float) -> tuple[float, float]:
        return self.width, self.height

    def split(self, _: float, room: float) -> list[Any]:
        room -= sum(row.height for row in self.header)
        count = sum(end <= room for end in accumulate(row.height for row in self.rows))
        count = min(count, len(self.rows) - _FEWEST_ROWS) or min(count, 1)
        if count < 1 or (count < _FEWEST_ROWS and room < _MOST_LINES * self.size):
            return []
        first, rest = (
            _Grid(self.piece, self.header, each, self.size, self.is_ruled)
            for each in (self.rows[:count], self.rows[count:])
        )
        if not (number := self.piece.table.number):
            return [first, rest]
        label = paragraph("", Style(self.size + 1, after=4), f"Table {number}, continued")
        return [first, FrameBreak, label, rest]

    def draw(self) -> None:
        rows = [*self.header, *self.rows]
        tops = list(accumulate((-row.height for row in rows), initial=self.height))
        for row, top in zip(rows, tops, strict=False):
            self._shade(row, top)
        self._rule(tops)
        # Row by row, so that a search or a screen reader meets the cells in their order.
        pen = Pen(self.canv, self.size)
        for row, top in zip(rows, tops, strict=False):
            self._write(pen, row, top)
        self.canv.drawText(pen.text)

    def _shade(self, row: _Row, top: float) -> None:
        for left, room, lines in zip(self.edges, self.piece.widths, row.cells, strict=False):
            if row.is_header or (BLANK in "".join(lines) and not self.piece.table.tall):
                self.canv.setFillColor(SHADE if row.is_header else TO_FILL_IN)
                self.canv.rect(left, top - row.height, room, row.height, stroke=0, fill=1)

    def _write(self, pen: Pen, row: _Row, top: float) -> None:
        table, size, step = self.piece.table, self.size, LEADING * self.size
        padding = _padding(table)
        for at, lines in enumerate(row.cells):
            bold, y = row.is_header or is_label(table, at), top - padding
            if row.is_header or table.tall:
                y = top - row.height + padding + step * len(lines)
            for number, line in enumerate(lines):
                if table.holds_text(at):
                    x = self.edges[at] + _margins(table, at) - CELL_MARGIN
                else:
                    x = self.edges[at + 1] - CELL_MARGIN - width(line, bold, size)
                pen.write(x, y - 0.92 * size - step * number, line, bold)

    def _rule(self, tops: Sequence[float]) -> None:
        self.canv.setLineWidth(0.4)
        self.canv.setStrokeColor(INK if self.is_ruled else _RULE)
        self.canv.lines([(0, y, self.width, y) for y in tops])
        self.canv.setStrokeColor(INK)
        if self.is_ruled:
            self.canv.lines([(x, 0, x, self.height) for x in self.edges])
        else:
            self.canv.lines([(0, y, self.width, y) for y in (tops[0], tops[len(self.header)], 0)])
