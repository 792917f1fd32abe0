"""A design's variance factor and degrees of freedom, from the algebra of its linear model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.facade import cached_on_owner
from ...numerics import FloatArray, generalized_inverse
from .design import Design

# An effect with more than this squared length in the null space cannot be estimated.
_NOT_ESTIMABLE = 1e-9


class Precision(NamedTuple):
    """The effect's variance is `factor` times the residual one; NaN if it is not estimable."""

    factor: float
    df: int


def precision(
    design: Design, counts: Sequence[int], treatments: tuple[str, ...], carry_over: bool = False
) -> Precision:
    """Return the variance factor and df of the first treatment against the reference.

    The model has all effects fixed, and the values of these treatments.

    With `carry_over`, the model also has first-order carry-over effects.
    """
    # Studies in the same proportions share one inverse, so a search for n finds it only once.
    times = math.gcd(*counts) or 1
    shares = tuple(count // times for count in counts)
    factor, free, rank = _in_proportion(design, shares, treatments, carry_over)
    return Precision(factor / times, free * times - rank)


@cached_on_owner
def _in_proportion(
    design: Design, counts: tuple[int, ...], treatments: tuple[str, ...], carry_over: bool
) -> tuple[float, int, int]:
    """Return the variance factor, the df that the subjects bring, and the model's rank."""
    information, free, column = _per_subject(design, treatments, carry_over)
    inverse, null_space = generalized_inverse(information @ np.array(counts, dtype=np.float64))
    rank = int(np.count_nonzero(~null_space.any(axis=0)))
    if column is None or null_space[column] @ null_space[column] > _NOT_ESTIMABLE:
        return np.nan, int(free @ counts), rank
    return float(inverse[column, column]), int(free @ counts), rank


@cached_on_owner
def _per_subject(
    design: Design, treatments: tuple[str, ...], carry_over: bool
) -> tuple[FloatArray, FloatArray, int | None]:
    """Return one subject's information and df in each sequence, and the effect's column."""
    layout, matrix = design.layout, design.model.matrix(design.layout)
    others = layout.treatments[1:]
    column = layout.periods + others.index(treatments[0]) if treatments[0] in others else None
    if carry_over:
        before = np.roll(matrix[:, :, layout.periods :], 1, axis=1)
        before[:, 0] = 0
        matrix = np.concatenate([matrix, before], axis=2)
    used = np.isin(layout.sequences, treatments)[:, :, None]
    matrix, sizes = matrix * used, used.sum(axis=1, keepdims=True)
    if design.estimable.within_subject:
        matrix = (matrix - matrix.sum(axis=1, keepdims=True) / np.maximum(sizes, 1)) * used
        sizes = np.maximum(sizes - 1, 0)
    return np.einsum("spi,spj->ijs", matrix, matrix), sizes.ravel().astype(np.float64), column
