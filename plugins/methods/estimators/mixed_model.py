"""A crossover's data laid out for REML, with sequence, period and treatment fixed."""

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import EstimationError

from .crossover_model import CrossoverModel
from .hypotheses import ZERO, consecutive, sums_by
from .reml import Patterns, RemlFit, Search, fit_reml


@attrs.frozen(eq=False)
class MixedModel:
    """The data of a mixed model. Arrays run over patterns, then periods.

    `given` holds each treatment's indicator. `at_means` holds, for each treatment whose
    least-squares mean is estimable, that combination of the coefficients.
    """

    fixed: CrossoverModel
    counts: FloatArray
    observed: FloatArray
    means: FloatArray
    scatter: FloatArray
    design: FloatArray
    given: dict[str, FloatArray]
    contrast: FloatArray
    at_means: dict[str, FloatArray]

    @property
    def within_start(self) -> float:
        """The all-fixed model's residual variance."""
        return self.fixed.fit.rss / self.fixed.fit.df

    @property
    def between_start(self) -> float:
        """A rough between-subject variance that is never zero."""
        return max(self.fixed.response.var() - self.within_start, self.within_start / 4)

    def fit(
        self,
        structure: list[FloatArray],
        forms: FloatArray,
        starts: list[FloatArray],
        floors: FloatArray | float = 0.0,
        search: Search | None = None,
    ) -> RemlFit:
        if self.counts @ self.observed.sum(axis=1) - self.design.shape[2] < len(structure):
            raise EstimationError("the mixed model has more variances than the data have residuals")
        patterns = Patterns(
            self.counts,
            self.observed,
            self.means,
            self.scatter,
            self.design,
            np.array(structure),
            floors,
        )
        return fit_reml(patterns, forms, starts, search or Search())

    def geometric_means(self, fit: RemlFit) -> dict[str, float]:
        centre, coefficients = self.fixed.response.mean(), fit.point.coefficients
        return {t: float(np.exp(centre + row @ coefficients)) for t, row in self.at_means.items()}


def shared(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the covariance structure of an effect that two sets of periods share."""
    return first[:, :, None] * second[:, None, :]


def own(periods: FloatArray) -> FloatArray:
    """Return the covariance structure of independent errors in these periods."""
    return periods[:, :, None] * np.eye(periods.shape[1])


def mixed_model(fixed: CrossoverModel, test: str) -> MixedModel:
    """Summarise the subjects by pattern: their block, sequence, and periods with a value."""
    data, subject = fixed.data, fixed.fit.level
    slot = consecutive(data.period)
    values = np.zeros((subject.max() + 1, slot.max() + 1))
    values[subject, slot] = fixed.response - fixed.response.mean()
    treatment = np.zeros(values.shape, dtype=np.intp)
    for code, label in enumerate(fixed.treatments, 1):
        given_here = data.treatment == label
        treatment[subject[given_here], slot[given_here]] = code
    first_rows = np.cumsum(fixed.fit.counts) - 1
    block, sequence = fixed.block[first_rows], consecutive(data.sequence)[first_rows]
    pattern = cell = block * (sequence.max() + 1) + sequence
    for has_value in (treatment > 0).T:
        pattern = consecutive(2 * pattern + has_value)
    counts = np.bincount(pattern).astype(np.float64)
    member = np.empty(len(counts), dtype=np.intp)
    member[pattern] = np.arange(len(pattern))
    means = sums_by(pattern, values.T).T / counts[:, None]
    deviations = (values - means[pattern]).T
    scatter = np.array([sums_by(pattern, deviations * row) for row in deviations]).T
    given = {
        t: np.where(treatment[member] == code, 1.0, 0.0)
        for code, t in enumerate(fixed.treatments, 1)
    }
    observed = (treatment[member] > 0).astype(np.float64)
    full, rows = _coded(given, observed, block[member], cell[member], sequence.max() + 1)
    flat = full.reshape(-1, full.shape[2])
    kept = _independent(flat.T @ flat)
    aliasing = np.linalg.lstsq(flat[:, kept], flat)[0]
    at_means = {
        label: row[kept] for label, row in rows.items() if np.allclose(row[kept] @ aliasing, row)
    }
    contrast = (rows[test] - rows[fixed.treatments[0]])[kept]
    return MixedModel(
        fixed, counts, observed, means, scatter, full[:, :, kept], given, contrast, at_means
    )


def _coded(
    given: dict[str, FloatArray],
    observed: FloatArray,
    block: IntArray,
    cell: IntArray,
    n_sequences: int,
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Return each pattern's design matrix, and the weights of each treatment's mean.

    It uses indicator coding, because -2 REML depends on the coding and others print this one.
    """
    blocks, periods, (_, *labels) = block.max() + 1, np.arange(observed.shape[1]), given
    cells = _indicators(cell[:, None], blocks * n_sequences) * observed[:, :, None]
    visits = _indicators(block[:, None] * len(periods) + periods, blocks * len(periods))
    others = np.stack([given[label] for label in labels], axis=2)
    full = np.concatenate([cells, visits * observed[:, :, None], others], axis=2)
    average = np.concatenate([np.full(x.shape[2], 1 / x.shape[2]) for x in (cells, visits)])
    return full, {label: np.append(average, np.array(labels) == label) for label in given}


def _indicators(codes: NDArray[np.intp], size: int) -> FloatArray:
    return np.eye(size)[codes]


def _independent(products: FloatArray) -> NDArray[np.bool_]:
    """Mark the columns that are no combination of earlier ones."""
    kept = np.zeros(len(products), dtype=np.bool_)
    for column in range(len(products)):
        if (pivot := products[column, column]) > ZERO:
            products = products - np.outer(products[column], products[column] / pivot)
            kept[column] = True
    return kept
