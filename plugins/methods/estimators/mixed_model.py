"""A crossover's data laid out for REML, with sequence, period and treatment fixed."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray
from bioeq_engine.plugin import EstimationError, Moments

from .crossover_model import CrossoverModel
from .hypotheses import ZERO, consecutive, sums_by
from .likelihood import Patterns
from .reml import RemlFit, Search, Starts, fit_reml

# One residual gives 1 df. Less means that the likelihood is flat in a variance.
FEWEST_DF = 0.99


@attrs.frozen(eq=False)
class MixedModel:
    """The data of one study or many. Arrays run over patterns, then periods, and then studies.

    `given` holds each treatment's indicator. `at_means` holds, for each treatment whose
    least-squares mean is estimable, that combination of the coefficients. `within_start` is the
    all-fixed model's residual variance.
    """

    counts: FloatArray
    means: FloatArray
    scatter: FloatArray
    within_start: FloatArray
    observed: FloatArray
    design: FloatArray
    given: dict[str, FloatArray]
    contrast: FloatArray
    at_means: dict[str, FloatArray]

    def take(self, studies: IntArray) -> MixedModel:
        own = ("counts", "means", "scatter", "within_start")
        return attrs.evolve(self, **{name: getattr(self, name).take(studies, -1) for name in own})

    @property
    def between_start(self) -> FloatArray:
        """A rough between-subject variance that is never zero. The values' mean is 0."""
        squares = self.scatter.trace(axis1=1, axis2=2) + self.counts * np.square(self.means).sum(1)
        total = squares.sum(axis=0) / self.values
        return np.asarray(np.maximum(total - self.within_start, self.within_start / 4))

    @property
    def values(self) -> FloatArray:
        """The number of values in each study."""
        return np.asarray(self.observed.sum(axis=1) @ self.counts)

    def has_residuals_for(self, variances: int) -> NDArray[np.bool_]:
        return np.asarray(self.values - self.design.shape[2] >= variances)

    def fit(
        self, structure: list[FloatArray], starts: Starts, search: Search | None = None
    ) -> RemlFit:
        """Fit a covariance structure that treats all periods with the same treatment alike."""
        if not self.has_residuals_for(len(structure)).all():
            raise EstimationError("the mixed model has more variances than the data have residuals")
        return fit_reml(self._in_independent_parts(np.array(structure)), starts, search)

    def _in_independent_parts(self, structure: FloatArray) -> Patterns:
        """Split each pattern into the treatments' means, and contrasts between their repeats.

        That is a rotation, so the likelihood stays as it is, and its matrices become small.
        """
        given = np.stack(list(self.given.values()), axis=1)
        repeat, doses = given.cumsum(axis=2) * given, given.sum(axis=2, keepdims=True)
        parts = [given / np.sqrt(np.maximum(doses, 1))]
        for k in range(1, int(doses.max())):  # Helmert's: one repeat against the k before it.
            contrast = given * (repeat <= k) - k * (repeat == k + 1)
            parts.append((doses > k) * contrast / np.sqrt(k * (k + 1)))
        part, pattern = np.nonzero(np.any(parts, axis=(2, 3)))
        rows = np.array(parts)[part, pattern]
        return Patterns(
            self.counts[pattern],
            rows @ self.means[pattern],
            np.einsum("pai,pbj,pijs->pabs", rows, rows, self.scatter[pattern], order="C"),
            np.asarray(rows.any(axis=2), dtype=np.float64),
            rows @ self.design[pattern],
            rows @ structure[:, pattern] @ rows.swapaxes(1, 2),
        )

    def geometric_means(self, fit: RemlFit, fixed: CrossoverModel) -> dict[str, float]:
        centre, coefficients = fixed.response.mean(), fit.point.coefficients[:, 0]
        return {t: float(np.exp(centre + row @ coefficients)) for t, row in self.at_means.items()}


def require_maximum(fit: RemlFit) -> None:
    """Refuse a study whose fit has not converged, and say why."""
    if fit.converged[0]:
        return
    why = "look for copied values, or for too few subjects with repeated ones"
    if fit.is_unbounded[0]:
        why = (
            "its likelihood rises without end as a within-subject variance goes to zero, because "
            f"the model then fits some values exactly; {why}"
        )
    raise EstimationError(
        f"the mixed model did not converge, and no other model is put in its place; {why}"
    )


def effect_and_precision(
    model: MixedModel, fit: RemlFit, inference: tuple[FloatArray, FloatArray]
) -> tuple[float, float, float]:
    """Return one study's effect, SE and df, given the contrast's variance and df."""
    variance, df = (each.item() for each in inference)
    if not df > FEWEST_DF:
        raise EstimationError("the data are too few to determine the mixed model's variances")
    return (model.contrast @ fit.point.coefficients).item(), float(np.sqrt(variance)), df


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
    pattern = block * (sequence.max() + 1) + sequence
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
    within = np.array(fixed.fit.rss / fixed.fit.df)
    of_one_study = tuple(each[..., None] for each in (counts, means, scatter, within))
    return _model(of_one_study, given, test, block[member], sequence[member])


def mixed_models(moments: Moments, used: NDArray[np.bool_], within: FloatArray) -> MixedModel:
    """Return the model of many studies' `used` values, which are indexed [pattern, period]."""
    kept, periods = used.any(axis=1), used.any(axis=0)
    mask = used[kept][:, periods, None]
    counts = np.broadcast_to(moments.counts[kept], (len(mask), len(within)))
    means = moments.means[kept][:, periods] * mask
    centre = (counts * means.sum(axis=1)).sum(axis=0) / (counts * mask.sum(axis=1)).sum(axis=0)
    scatter = moments.scatter[np.ix_(kept, periods, periods)] * (mask[:, None] & mask[:, :, None])
    given = {
        label: (moments.given(label) & used)[kept][:, periods].astype(np.float64)
        for label in (moments.design.layout.reference, moments.test)
    }
    of_studies = (counts, (means - centre) * mask, scatter, within)
    sequence = consecutive(moments.sequence[kept])
    return _model(of_studies, given, moments.test, np.zeros_like(sequence), sequence)


def _model(
    of_studies: tuple[FloatArray, ...],
    given: dict[str, FloatArray],
    test: str,
    block: IntArray,
    sequence: IntArray,
) -> MixedModel:
    """Add the design, without its aliased columns. The reference comes first in `given`."""
    observed, n_sequences = np.sum(list(given.values()), axis=0), sequence.max() + 1
    full, rows = _coded(given, observed, block, block * n_sequences + sequence, n_sequences)
    flat = full.reshape(-1, full.shape[2])
    kept = _independent(flat.T @ flat)
    aliasing = np.linalg.lstsq(flat[:, kept], flat)[0]
    at_means = {
        label: row[kept] for label, row in rows.items() if np.allclose(row[kept] @ aliasing, row)
    }
    contrast = (rows[test] - rows[next(iter(given))])[kept]
    counts, means, scatter, within = map(np.ascontiguousarray, of_studies)
    design = np.ascontiguousarray(full[:, :, kept])
    return MixedModel(counts, means, scatter, within, observed, design, given, contrast, at_means)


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
