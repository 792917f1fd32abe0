"""Adaptive quadrature of many integrals at once.

Each panel gets a Clenshaw-Curtis rule. The last Chebyshev coefficients of the integrand show how
far the result can be out, and a panel where they are too large is divided. So a jump or a bend that
nobody declared costs time, and not accuracy.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...numerics import FloatArray, IntArray, Values

_PARTS = 6
_MOST_ROUNDS = 16
# An integrand that needs more panels than this divided at once is noise, and no function's bends.
_MOST_ROUGH_PANELS = 12
_COEFFICIENTS_CHECKED = 2
# The end nodes lie this far inside a panel, since the integrand may jump at its ends.
_INSIDE = 1e-10


class Accuracy(NamedTuple):
    """The intervals between a panel's nodes, and the error that a panel may have."""

    order: int
    tolerance: float


class NotIntegrableError(Exception):
    """The integral cannot be found to the accuracy asked for."""


@cache
def panel_rule(order: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes from 0 to 1, and a matrix for the values at them.

    Its first column gives the integral, and the others the last Chebyshev coefficients.
    """
    degrees = np.arange(order + 1)
    angles = np.pi * degrees / order
    halved = np.where(degrees % order, 1, 0.5)
    to_coefficients = np.cos(np.outer(angles, degrees)) * np.outer(halved, halved) * 2 / order
    weights = to_coefficients[:, ::2] @ (1 / (1 - degrees[::2] ** 2))
    nodes = np.clip((1 - np.cos(angles)) / 2, _INSIDE, 1 - _INSIDE)
    return nodes, np.column_stack([weights, to_coefficients[:, -_COEFFICIENTS_CHECKED:]])


def integrals(
    integrand: Callable[[IntArray, FloatArray], FloatArray],
    owner: IntArray,
    start: Values,
    width: Values,
    order: int,
    tolerance: Values,
) -> FloatArray:
    """Return one integral for each owner, as the sum over its panels.

    Parameters
    ----------
    integrand
        Takes the panels' owners, and their nodes as rows; or one row, if all panels share it.
    owner
        For each panel, the number of its integral. These rise from 0.
    start, width
        Of each panel, as a column; or one number for all.
    tolerance
        The error that a panel may have: one number, or one for each panel.
    """
    nodes, matrix = panel_rule(order)
    count = int(owner[-1]) + 1
    total = np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        sums = integrand(owner, start + width * nodes[None]) @ matrix * width
        rough = np.hypot(sums[:, 1], sums[:, 2]) > tolerance
        if not np.count_nonzero(rough):
            return np.asarray(total + np.bincount(owner, sums[:, 0], count))
        total += np.bincount(owner, np.where(rough, 0, sums[:, 0]), count)
        if np.bincount(owner[rough]).max() > _MOST_ROUGH_PANELS:
            break
        divided = np.flatnonzero(rough).repeat(_PARTS)
        owner = owner[divided]
        tolerance, start, width = (rows_of(each, divided) for each in (tolerance, start, width))
        width = np.zeros((len(divided), 1)) + width / _PARTS
        start = start + width * (np.arange(len(divided)) % _PARTS)[:, None]
    raise NotIntegrableError


def rows_of(values: Values, rows: IntArray) -> Values:
    """Take these rows of an array. A single number stands for every row."""
    return values[rows] if isinstance(values, np.ndarray) else values
