"""A design's variance factor and degrees of freedom, from the algebra of its linear model."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics import FloatArray
from .design import Design

_ZERO = 1e-9


class Precision(NamedTuple):
    """The effect's variance is `factor` times the residual one; NaN if it is not estimable."""

    factor: float
    df: int


def precision(
    design: Design,
    counts: Sequence[int],
    treatments: tuple[str, ...],
    carry_over: bool = False,
) -> Precision:
    """For the all-fixed model of these treatments' values, and the first against the reference.

    With `carry_over`, the model also has first-order carry-over effects.
    """
    information, free, column = _per_subject(design, treatments, carry_over)
    values, vectors = np.linalg.eigh(information @ np.array(counts, dtype=np.float64))
    seen = values > _ZERO * max(values[-1], 1)
    df = int(free @ counts) - int(seen.sum())
    if column is None or (weights := vectors[column] ** 2) @ ~seen > _ZERO:
        return Precision(np.nan, df)
    return Precision(float((weights[seen] / values[seen]).sum()), df)


@lru_cache(maxsize=256)
def _per_subject(
    design: Design, treatments: tuple[str, ...], carry_over: bool
) -> tuple[FloatArray, FloatArray, int | None]:
    """One subject's information and df in each sequence, and the effect's column."""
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
