"""The widths of a table's columns on a page. Numbers and words stay whole. Lengths are points."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from ...._base.render.blocks import Table
from ...._base.wording import printable
from ....numerics import FloatArray
from ..blocks import is_narrow

# The width of a text, in regular or in bold type.
Measure: TypeAlias = Callable[[str, bool], float]

CELL_MARGIN, INDENT = 3.0, 6.0
_SLACK = 0.6  # Programs round widths differently.
_NARROW_SHARE = 0.65
# In digits. Where room is short, a longer word may break, and a longer cell may wrap.
_LONGEST_WORD, _LONGEST_UNWRAPPED = 26, 18


class Fitted(NamedTuple):
    table: Table
    widths: Sequence[float]


def fitted(table: Table, room: float, measure: Measure, *, stretch: bool = False) -> list[Fitted]:
    """Fit a table to the page. One that is too wide is divided, and repeats its first columns.

    A table of few figures stays narrow, unless it is to `stretch`.
    """
    table = _printable(table)
    needs = np.array([_needs(table, at, measure) for at in range(len(table.rows[0]))]).T
    if is_narrow(table) and not stretch:
        room = min(room, max(_NARROW_SHARE * room, needs[-1].sum()))
    return [
        Fitted(_with_columns(table, kept), _shared(needs[:, kept], room, bool(table.header)))
        for kept in _pieces(table, needs[0], room)
    ]


def least_width(table: Table, measure: Measure) -> float:
    table = _printable(table)
    return float(sum(_needs(table, at, measure)[0] for at in range(len(table.rows[0]))))


def follows_figures(table: Table, column: int) -> bool:
    """Say whether a column of text follows one of figures, and so needs an indent."""
    return column > 0 and table.holds_text(column) and not table.holds_text(column - 1)


def is_label(table: Table, column: int) -> bool:
    return column == 0 and not table.header


def _printable(table: Table) -> Table:
    """Escape control characters. Only the cells of `Lines` keep their line breaks."""

    def safe(cells: Sequence[str]) -> list[str]:
        return [
            "\n".join(map(printable, cell.split("\n")))
            if isinstance(cell, Lines)
            else printable(cell)
            for cell in cells
        ]

    return attrs.evolve(table, header=safe(table.header), rows=list(map(safe, table.rows)))


class Lines(str):
    """A cell whose line breaks are meant."""


def _needs(table: Table, column: int, measure: Measure) -> FloatArray:
    """Return a column's widths, from the least that it can have to the most that it can use."""
    bold, digit = is_label(table, column), measure("0", False)
    lines = {line for row in table.rows for line in row[column].split("\n")}
    title = table.header[column] if table.header else ""
    word = max(
        *(measure(each, bold) for each in {word for line in lines for word in line.split(" ")}),
        *(measure(each, True) for each in title.split() or [""]),
    )
    line = max(measure(each, bold) for each in lines)
    whole = line if line <= _LONGEST_UNWRAPPED * digit or not table.holds_text(column) else 0
    heading = max(measure(each, True) for each in title.split("\n"))
    steps = [min(word, _LONGEST_WORD * digit), word, whole, min(line, 120 * digit), heading]
    margins = 2 * CELL_MARGIN + _SLACK + INDENT * follows_figures(table, column)
    return np.asarray(np.maximum.accumulate(steps) + margins)


def _pieces(table: Table, least: FloatArray, room: float) -> Iterator[list[int]]:
    """Yield the columns of each piece. The pieces are of like width."""
    columns = range(len(least))
    if least.sum() <= room or len(least) < 3:
        yield list(columns)
        return
    leading = next((at for at in columns if not table.holds_text(at)), 1)
    keys = max(min(leading, int((least.cumsum() <= room / 2).sum())), 1)
    for count in range(2, len(least) - keys + 1):
        pieces = [[*range(keys), *each.tolist()] for each in np.array_split(columns[keys:], count)]
        if all(least[each].sum() <= room for each in pieces):
            break
    else:
        pieces = [[*range(keys), at] for at in columns[keys:]]
    yield from pieces


def _with_columns(table: Table, kept: Sequence[int]) -> Table:
    if len(kept) == len(table.rows[0]):
        return table
    return attrs.evolve(
        table,
        header=[table.header[at] for at in kept] if table.header else (),
        rows=[[row[at] for at in kept] for row in table.rows],
        text_columns=[new for new, old in enumerate(kept) if table.holds_text(old)],
    )


def _shared(needs: FloatArray, room: float, has_header: bool) -> list[float]:
    """Meet the columns' needs step by step, as far as the room goes."""
    totals = needs.sum(axis=1)
    widths = np.array([np.interp(room, totals, column) for column in needs.T])
    if not has_header and totals[-1] < room:  # A value stays beside its label.
        widths[-1] += room - totals[-1]
    return list((widths * room / widths.sum()).tolist())
