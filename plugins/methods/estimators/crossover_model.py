"""The all-fixed model of a crossover: subject, period within block, and treatment."""

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray, LeastSquares, least_squares
from bioeq_engine.plugin import Comparison, EstimationError, Observations, Variance

from .hypotheses import consecutive

# Each block adds columns; far more than any study has means that the column is something else.
_MOST_BLOCKS = 100


@attrs.frozen(eq=False)
class CrossoverModel:
    """A block is one level of `factors`: a group, a stage, or else the whole study.

    `columns` holds the periods' columns, then one for each of `treatments` but the first.
    """

    data: Observations
    factors: tuple[str, ...]
    treatments: tuple[str, ...]
    block: IntArray
    response: FloatArray
    columns: FloatArray
    fit: LeastSquares

    @property
    def period_columns(self) -> slice:
        return slice(0, len(self.columns) - len(self.treatments) + 1)

    @property
    def treatment_columns(self) -> slice:
        return slice(self.period_columns.stop, len(self.columns))

    def residual_variance(self) -> Variance:
        """Return the within-subject variance. A subject with only one value does not enter it."""
        fit, repeated = self.fit, self.fit.counts > 1
        subjects = self.data.names(self.data.subjects(at_least=2))
        if fit.df < 2:
            return Variance(fit.rss / fit.df, fit.df, subjects)
        residuals, first = fit.studentized(external=True), np.cumsum(fit.counts) - fit.counts
        largest = np.fmax.reduceat(np.abs(residuals), first)
        signed = np.where(residuals[first] < 0, -largest, largest)
        return Variance(fit.rss / fit.df, fit.df, subjects, signed[repeated])

    def against_first(self, treatment: str) -> FloatArray:
        """Return the combination of coefficients that is this treatment minus the first."""
        combination = np.zeros(len(self.columns))
        combination[self.treatment_columns] = [label == treatment for label in self.treatments[1:]]
        return combination


def fit_crossover(data: Observations, reference: str, factors: tuple[str, ...]) -> CrossoverModel:
    treatments = (reference, *(label for label in data.treatments() if label != reference))
    block = blocks_of(data, factors)
    given = [data.treatment == label for label in treatments[1:]]
    columns = np.array([*_period_columns(data.period, block), *given], dtype=np.float64)
    columns = columns.reshape(-1, len(data))
    response = np.log(data.value)
    fit = least_squares(response, columns, data.subject)
    return CrossoverModel(data, factors, treatments, block, response, columns, fit)


def own_variance(
    comparison: Comparison, treatment: str, factors: tuple[str, ...]
) -> Variance | None:
    """Return one treatment's within-subject variance, from its values alone, if they allow one."""
    data = comparison.data.of(treatment)
    data = data.where(np.bincount(data.subject)[data.subject] > 1)
    if not len(data):
        return None
    model = fit_crossover(data, treatment, factors)
    return model.residual_variance() if model.fit.df > 0 else None


def blocks_of(data: Observations, factors: tuple[str, ...]) -> IntArray:
    block = np.zeros(len(data), dtype=np.intp)
    for role in factors:
        levels = data.factor(role)
        block = consecutive(block * (levels.max() + 1) + levels)
        if block.max() >= _MOST_BLOCKS:
            raise EstimationError(
                f"the model allows {_MOST_BLOCKS} {role}s, and the study has {block.max() + 1}"
            )
    return block


def _period_columns(period: IntArray, block: IntArray) -> list[FloatArray]:
    """Return the columns for periods.

    They sum to zero within a block, which makes subject effects means over its periods.
    """
    columns = []
    for level in range(block.max() + 1):
        inside = np.where(block == level, period, 0)
        *others, last = np.flatnonzero(np.bincount(inside)[1:]) + 1
        columns += [(inside == other).astype(np.float64) - (inside == last) for other in others]
    return columns
