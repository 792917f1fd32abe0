"""The exact law of the all-fixed ANOVA when the products' variances differ, or there are groups.

The residual sum of squares has one part within the cells (a sequence in a group), and one between
their means. Each is a weighted sum of chi-square variables. The part that the reference's values
give alone is swR's, and is independent of the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bioeq_engine.numerics import FloatArray, generalized_inverse
from bioeq_engine.plugin import EstimationError, Law, Part, PlannedStudy, Term

from .hypotheses import ZERO

TOO_FEW = "so few subjects leave no degrees of freedom for a variance"
CONFOUNDED = "the design does not tell the treatments from the periods"


class _CellMeans(NamedTuple):
    """The model of the cells' means, each row times the root of its count.

    The last columns are those of the layout's treatments other than the reference.
    """

    matrix: FloatArray
    treatment: np.ndarray

    def residual_projector(self, treatments: tuple[str, ...]) -> FloatArray:
        used = np.isin(self.treatment, treatments)
        matrix = self.matrix * used[:, None]
        return np.diag(used) - matrix @ generalized_inverse(matrix.T @ matrix)[0] @ matrix.T


def _cell_means(study: PlannedStudy) -> _CellMeans:
    layout, counts = study.design.layout, np.array(study.groups or [study.counts])
    group, sequence = (index.repeat(layout.periods) for index in np.nonzero(counts))
    cell, period = np.divmod(np.arange(len(group)), layout.periods)
    rows = study.design.model.matrix(layout)[sequence, period]
    in_groups = np.eye(len(counts))[group][:, :, None] * rows[:, None, : layout.periods]
    columns = [np.eye(cell[-1] + 1)[cell], *in_groups.swapaxes(0, 1), rows[:, layout.periods :]]
    matrix = np.hstack(columns) * np.sqrt(counts[group, sequence])[:, None]
    return _CellMeans(matrix, np.array(layout.sequences)[sequence, period])


def _within_cells(study: PlannedStudy, treatments: tuple[str, ...]) -> Iterator[tuple[Part, bool]]:
    """Yield the parts within cells, and whether each belongs to swR."""
    layout, variance = study.design.layout, study.sd_ratio**2
    for counts in study.groups or [study.counts]:
        for sequence, count in zip(layout.sequences, counts, strict=True):
            references, df = sequence.count(layout.reference), max(count - 1, 0)
            others = sum(label in treatments for label in sequence) - references
            yield Part(df * max(references - 1, 0), 1.0), True
            yield Part(df * max(others - 1, 0), variance), False
            if references and others:
                yield Part(df, (references * variance + others) / (references + others)), False


def anova_law(study: PlannedStudy, treatments: tuple[str, ...], with_swr: bool) -> Law:
    """Return the law of the first treatment's effect, in the model of these treatments' values."""
    layout, cells = study.design.layout, _cell_means(study)
    matrix = cells.matrix * np.isin(cells.treatment, treatments)[:, None]
    inverse, null_space = generalized_inverse(matrix.T @ matrix)
    column = layout.treatments.index(study.test) - len(layout.treatments)
    if null_space[column] @ null_space[column] > ZERO:
        raise EstimationError(CONFOUNDED)
    weights = matrix @ inverse[column]
    variances = np.where(cells.treatment == layout.reference, 1.0, study.sd_ratio**2)
    projector, df_r = cells.residual_projector(treatments), 0.0
    parts = [part for part, of_swr in _within_cells(study, treatments) if not (of_swr and with_swr)]
    if with_swr:
        own = cells.residual_projector((layout.reference,))
        within = (part.df for part, of_swr in _within_cells(study, treatments) if of_swr)
        projector, df_r = projector - own, round(own.trace()) + sum(within)
    variance = float(weights**2 @ variances)
    parts += _between_cells(projector, variances, weights * variances / variance**0.5)
    df = sum(part.df for part in parts)
    if df < 1 or (with_swr and df_r < 1):
        raise EstimationError(TOO_FEW)
    factor = float(weights @ weights) / (df + df_r)
    first, parts = weighted_sum([part._replace(weight=factor * part.weight) for part in parts])
    return Law(
        effect_sd=variance**0.5,
        se_terms=(first, Term(df_r, factor * df_r)) if with_swr else (first,),
        reference=Term(df_r, 1) if with_swr else None,
        parts=tuple(parts),
    )


def _between_cells(
    projector: FloatArray, variances: FloatArray, covariances: FloatArray
) -> list[Part]:
    """Return a part for each residual direction. `covariances` are with the standardised effect."""
    rank = round(projector.trace())
    values, vectors = np.linalg.eigh(projector * variances @ projector)
    values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
    correlations = np.square(covariances @ vectors) / values
    pairs = zip(values.tolist(), correlations.tolist(), strict=True)
    return [Part(1, value, r_squared if r_squared > ZERO else 0.0) for value, r_squared in pairs]


def weighted_sum(parts: list[Part]) -> tuple[Term, list[Part]]:
    """Return the term that these parts add up to, and the parts; none if it is one chi-square."""
    parts = [part for part in parts if part.df]
    term = Term(sum(part.df for part in parts), sum(part.df * part.weight for part in parts))
    is_plain = all(
        abs(part.weight * term.df / term.mean - 1) < ZERO and not part.r_squared for part in parts
    )
    return term, [] if is_plain else parts
