"""Integrating over a range in which a size jumps: where it jumps, and nodes for the pieces."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray

from .power import gauss_legendre

# Pairs of a width and the number of nodes for a piece up to that width, from the narrowest.
NodeCounts: TypeAlias = Sequence[tuple[float, int]]

_MOST_ROUNDS = 40
# A cell of probability p has at most this many jumps times the root of p located. Where there
# are more, each piece stands for several sizes by their middle, with an error of second order.
_JUMPS_IN_A_CERTAIN_CELL = 500


class Pieces(NamedTuple):
    """Ranges, each with the row that it belongs to and the size that holds throughout it."""

    row: IntArray
    start: FloatArray
    end: FloatArray
    size: IntArray

    def take(self, index: Any) -> Pieces:
        return Pieces(self.row[index], self.start[index], self.end[index], self.size[index])


def crossings(
    function: Callable[[FloatArray, IntArray], FloatArray],
    start: FloatArray,
    end: FloatArray,
    tolerance: float,
) -> FloatArray:
    """Return where each function is 0 within its bracket, by Anderson and Björck's regula falsi.

    `function` gets points, and the positions of the brackets that they belong to. The search ends
    when its value is within `tolerance`; the last step then gains about two more digits.
    """
    which, old, new = np.arange(len(start)), start, end
    at_old, at_new = function(old, which), function(new, which)
    roots = _secant(old, at_old, new, at_new)
    for _ in range(_MOST_ROUNDS):
        if not len(which):
            break
        value = function(roots[which], which)
        same = value * at_new > 0
        shrink = 1 - value / np.where(same, at_new, 1)
        old = np.where(same, old, new)
        at_old = np.where(same, at_old * np.where(shrink > 0, shrink, 0.5), at_new)
        new, at_new = roots[which], value
        roots[which] = _secant(old, at_old, new, at_new)
        open_ = np.abs(value) > tolerance
        which, old, new = which[open_], old[open_], new[open_]
        at_old, at_new = at_old[open_], at_new[open_]
    return roots


def _secant(old: FloatArray, at_old: FloatArray, new: FloatArray, at_new: FloatArray) -> FloatArray:
    share = at_new / np.where(at_new == at_old, 1, at_new - at_old)
    return np.asarray(new + np.clip(share, 0, 1) * (old - new))


def split_at_jumps(
    cells: Pieces,
    size_at_end: IntArray,
    mass: FloatArray,
    surplus: Callable[[IntArray, FloatArray, IntArray], FloatArray],
    tolerance: float,
) -> Pieces:
    """Cut cells wherever the size jumps. `cells.size` is the size at each cell's start.

    `surplus(rows, points, sizes)` is at least 0 where a size suffices.
    """
    jumps = np.abs(size_at_end - cells.size) // 2
    taken = np.minimum(jumps, 2 + (_JUMPS_IN_A_CERTAIN_CELL * np.sqrt(mass)).astype(np.intp))
    cell = np.repeat(np.arange(len(jumps)), taken + 1)
    place = np.arange(len(cell)) - np.repeat(np.cumsum(taken + 1) - taken - 1, taken + 1)
    inner, pieces = place < taken[cell], cells.take(cell)
    # Each piece holds the sizes that lie `nearest` to `farthest` jumps from its cell's start.
    # The first and the last jump are always located, since a cap or a stop may begin there.
    located = place * (jumps[cell] - 1) // np.maximum(taken[cell] - 1, 1)
    farthest = np.where(inner, located, jumps[cell])
    nearest = np.where(place > 0, np.roll(farthest, 1) + 1, 0)
    step = np.where(size_at_end > cells.size, 2, -2)[cell]
    smaller = (pieces.size + step * farthest + np.minimum(step, 0))[inner]
    rows, end = pieces.row[inner], pieces.end.copy()
    end[inner] = crossings(
        lambda points, which: surplus(rows[which], points, smaller[which]),
        pieces.start[inner],
        pieces.end[inner],
        tolerance,
    )
    start = np.where(place > 0, np.roll(end, 1), pieces.start)
    middle = (nearest + farthest + place % 2) // 2  # Rounded down and up in turn.
    return Pieces(pieces.row, start, end, pieces.size + step * middle)


def nodes_of(
    pieces: Pieces, scale: float | FloatArray, counts: NodeCounts
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return each node's piece, place and weight. A piece that is wide for its scale gets more."""
    width = pieces.end - pieces.start
    kind = np.searchsorted([widest for widest, _ in counts[:-1]], np.abs(width) / scale)
    parts = []
    for index, (_, count) in enumerate(counts):
        chosen, (nodes, weights) = np.flatnonzero(kind == index), gauss_legendre(count)
        places = pieces.start[chosen, None] + width[chosen, None] * nodes
        shares = width[chosen, None] * weights
        parts.append((np.repeat(chosen, count), places.ravel(), shares.ravel()))
    piece, place, weight = map(np.concatenate, zip(*parts, strict=True))
    return piece, place, weight
