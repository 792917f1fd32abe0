"""One figure for each subject, as the distribution-free methods need them."""

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Comparison, EstimationError, Finding, Layout

from ...methods.estimators.contrasts import SequenceGroup, cells_of, names_in
from ...methods.estimators.hypotheses import require_scatter
from ...methods.estimators.sampling import contrast_weights
from .shift import MEAN_TAKEN_AS_KNOWN, Scale, ScaleName

# Time and memory grow with the square of the count, or with its product with the resamples.
_MOST_SUBJECTS = 4000


@attrs.frozen(eq=False)
class TwoSamples:
    """The two samples of a distribution-free test.

    `first` lies above `second` by the shift. Paired data have no second: they lie above 0.
    """

    first: FloatArray
    second: FloatArray | None
    scale: Scale
    subjects: tuple[str, ...]

    def mirrored(self) -> "TwoSamples":
        """Return the samples of the opposite shift."""
        second = None if self.second is None else -self.second
        return attrs.evolve(self, first=-self.first, second=second)

    def findings(self) -> tuple[Finding, ...]:
        return () if self.scale.reference_mean is None else (MEAN_TAKEN_AS_KNOWN,)


def complete_cells(comparison: Comparison, factors: tuple[str, ...] = ()) -> list[SequenceGroup]:
    """Return, by block and sequence, the subjects with every planned value of both treatments."""
    pair = (comparison.test, comparison.reference)
    cells = (cell.having(pair) for cell in cells_of(comparison, factors))
    return [cell for cell in cells if len(cell.subjects)]


def require_bounded_size(subjects: int) -> None:
    if subjects > _MOST_SUBJECTS:
        raise EstimationError(
            f"the method takes up to {_MOST_SUBJECTS} subjects, and the study has {subjects}; "
            "at that size a t interval needs no normality"
        )


def samples_of(comparison: Comparison, scale_name: ScaleName) -> TwoSamples:
    cells = complete_cells(comparison)
    weighted = _weighted(comparison, cells)
    require_bounded_size(sum(len(cell.subjects) for cell in cells))
    scale = Scale()
    if scale_name == "untransformed":
        given = [cell.logs[:, np.array(cell.sequence) == comparison.reference] for cell in cells]
        scale = Scale(float(np.mean([np.exp(logs).mean() for logs in given if logs.size])))
    # Sorted, so that random draws do not depend on how the subjects are numbered.
    groups = [np.sort(_on_scale(cell.logs, scale) @ weights) for cell, weights in weighted]
    require_scatter(sum(len(g) * g.var() for g in groups), sum(len(g) - 1 for g in groups))
    second = groups[1] if len(groups) == 2 else None
    return TwoSamples(groups[0], second, scale, names_in(comparison, cells))


def _on_scale(logs: FloatArray, scale: Scale) -> FloatArray:
    return logs if scale.reference_mean is None else np.exp(logs) / scale.reference_mean


def _weighted(
    comparison: Comparison, cells: list[SequenceGroup]
) -> list[tuple[SequenceGroup, FloatArray]]:
    """Return the first and second sample's subjects, each with the weights of their periods."""
    pair, layout = (comparison.test, comparison.reference), comparison.design.layout
    plan: dict[tuple[str, ...], FloatArray]
    if layout.periods == 1:
        plan = {(label,): np.ones(1) for label in pair}
    else:
        plan = _crossover_weights(layout.sequences, *pair)
    found = {cell.sequence: cell for cell in cells}
    for sequence in plan:
        if sequence not in found:
            raise EstimationError(f"no subject given {'-'.join(sequence)} has every planned value")
    return [(found[sequence], weights) for sequence, weights in plan.items()]


def _crossover_weights(
    sequences: tuple[tuple[str, ...], ...], test: str, reference: str
) -> dict[tuple[str, ...], FloatArray]:
    """Return the weights of the periods in a crossover.

    Both sequences take the same weights, so that period effects move both samples alike.
    """
    first = sequences[0]
    swapped = tuple(test if label == reference else reference for label in first)
    weights = contrast_weights(Layout((first,), reference), test)[0]
    if set(first) == {test, reference}:
        if len(sequences) == 1 and len(first) == 2:
            return {first: weights}
        if sequences == (first, swapped):
            return dict.fromkeys(sequences, weights / 2)
    raise EstimationError(
        "the method needs parallel groups, paired data, or two sequences that mirror each other, "
        "such as TR/RT, TRR/RTT or TRTR/RTRT"
    )
