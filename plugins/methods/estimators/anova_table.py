"""What the all-fixed model says besides the ratio: Type III tests, means, variance components."""

from collections.abc import Mapping
from functools import lru_cache

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray, LeastSquares, least_squares
from bioeq_engine.plugin import AnovaRow, Variance

from .crossover_model import CrossoverModel
from .hypotheses import consecutive, estimable_rows, extra_squares, hypothesis_squares, sums_by


@attrs.frozen(eq=False)
class CellMeans:
    """The unweighted mean subject effect in each combination of block and sequence.

    Arrays run over the whole grid, blocks first. `adjustments` holds, for each cell, the
    combination of coefficients that was subtracted from its mean response, and `variances`
    the unscaled variance of that mean response.
    """

    shape: tuple[int, int]
    of_row: IntArray
    empty: IntArray
    effects: FloatArray
    adjustments: FloatArray
    variances: FloatArray

    def not_estimable(self, weights: FloatArray, fit: LeastSquares) -> FloatArray:
        """Return how far each row of weights relies on empty cells or aliased coefficients."""
        return np.hstack([weights[:, self.empty], weights @ self.adjustments @ fit.aliased])


@attrs.frozen
class Decomposition:
    table: tuple[AnovaRow, ...]
    between: Variance | None
    means: dict[str, float]


def decompose(model: CrossoverModel) -> Decomposition:
    fit, cells = model.fit, _cells(model)
    block = " x ".join(model.factors)
    without_subjects = least_squares(model.response, model.columns, cells.of_row)
    residual = AnovaRow("residual", fit.df, fit.rss, fit.rss / fit.df)
    subject = f_test(
        f"subject({block} x sequence)" if block else "subject(sequence)",
        (max(without_subjects.rss - fit.rss, 0), without_subjects.df - fit.df),
        residual,
    )
    period = f"period({block})" if block else "period"
    table = (
        *(
            f_test(term, _between_squares(weights, cells, fit), subject)
            for term, weights in _between_hypotheses(cells.shape, block).items()
        ),
        subject,
        f_test(period, extra_squares(fit, model.period_columns), residual),
        f_test("treatment", extra_squares(fit, model.treatment_columns), residual),
        residual,
    )
    between = _between_variance(fit, without_subjects, subject)
    return Decomposition(table, between, _means(model, cells))


def f_test(term: str, squares_and_df: tuple[float, int], error: AnovaRow) -> AnovaRow:
    squares, df = squares_and_df
    if df == 0:
        return AnovaRow(term, 0, 0.0)
    if not error.ms:
        return AnovaRow(term, df, squares, squares / df)
    f = squares / df / error.ms
    return AnovaRow(
        term, df, squares, squares / df, f, float(special.fdtrc(df, error.df, f)), error.term
    )


def _cells(model: CrossoverModel) -> CellMeans:
    fit, sequence = model.fit, consecutive(model.data.sequence)
    shape = (int(model.block.max()) + 1, int(sequence.max()) + 1)
    of_row = model.block * shape[1] + sequence
    of_subject = of_row[np.cumsum(fit.counts) - 1]
    sizes = np.bincount(of_subject, minlength=shape[0] * shape[1])
    divisor = np.maximum(sizes, 1)
    response, lone_variance, *columns = (
        np.bincount(of_subject, values, len(sizes)) / divisor
        for values in (
            fit.level_means(model.response),
            1 / fit.counts,
            *fit.level_means(model.columns),
        )
    )
    adjustments = np.transpose(columns)
    effects = response - adjustments @ fit.coefficients
    empty = np.flatnonzero(sizes == 0)
    return CellMeans(shape, of_row, empty, effects, adjustments, lone_variance / divisor)


@lru_cache(maxsize=64)
def _between_hypotheses(shape: tuple[int, int], block: str) -> Mapping[str, FloatArray]:
    """Return Type III hypotheses: contrasts in one factor, averaged equally over the other."""
    blocks, sequences = (np.diff(np.eye(size), axis=0) for size in shape)
    over_blocks, over_sequences = (np.ones((1, size)) for size in shape)
    pairs = {"sequence": (over_blocks, sequences)}
    if block:
        pairs = {
            block: (blocks, over_sequences),
            **pairs,
            f"{block} x sequence": (blocks, sequences),
        }
    return {term: np.kron(*pair).astype(np.float64) for term, pair in pairs.items()}


def _between_squares(weights: FloatArray, cells: CellMeans, fit: LeastSquares) -> tuple[float, int]:
    weights = estimable_rows(weights, cells.not_estimable(weights, fit))
    # Subjects' means are independent of the coefficients, which come from within subjects.
    adjustments = weights @ cells.adjustments
    covariance = weights * cells.variances @ weights.T + adjustments @ fit.inverse @ adjustments.T
    return hypothesis_squares(weights @ cells.effects, covariance)


def _means(model: CrossoverModel, cells: CellMeans) -> dict[str, float]:
    """Return the geometric least-squares means that are estimable."""
    means = {}
    for label in model.treatments:
        combination = model.against_first(label)
        if not len(cells.empty) and model.fit.is_estimable(combination - cells.adjustments.mean(0)):
            means[label] = float(
                np.exp(cells.effects.mean() + combination @ model.fit.coefficients)
            )
    return means


def _between_variance(
    fit: LeastSquares, reduced: LeastSquares, subject: AnovaRow
) -> Variance | None:
    """Estimate the between-subject variance by Henderson's method III."""
    excess = subject.ss - subject.df * fit.rss / fit.df
    if subject.df == 0 or excess < 0:
        return None
    sums = sums_by(fit.level, reduced.centred)
    explained = (fit.counts[fit.level] / reduced.counts[reduced.level]).sum()
    explained += (reduced.inverse @ sums * sums).sum()
    return Variance(excess / (len(fit.level) - explained), subject.df)
