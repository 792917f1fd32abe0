"""Within-subject contrasts: T - R for the effect, and differences of repeats for the variances."""

from typing import ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from bioeq_engine.numerics import FloatArray, IntArray, generalized_inverse
from bioeq_engine.plugin import (
    Comparison,
    Design,
    Estimate,
    EstimationError,
    Estimator,
    Finding,
    Fragment,
    Planning,
    Variance,
    name_subjects,
)

from ...programs import built_in
from .crossover_model import blocks_of
from .crossover_options import Blocking
from .hypotheses import ZERO, require_scatter
from .sampling import ContrastSampling, contrast_weights, require_balance


class SequenceGroup(NamedTuple):
    """The subjects of one sequence in one block. `logs` is NaN where a value is missing."""

    block: int
    sequence: tuple[str, ...]
    subjects: IntArray
    logs: FloatArray

    def having(self, treatments: tuple[str, ...]) -> "SequenceGroup":
        """Keep the subjects with every planned value of these treatments."""
        keep = ~np.isnan(self.logs[:, np.isin(self.sequence, treatments)]).any(axis=1)
        return self._replace(subjects=self.subjects[keep], logs=self.logs[keep])


@attrs.frozen
class Contrasts(Blocking, Estimator):
    """The estimator from within-subject contrasts.

    T - R needs every period. With `subjects = "complete"`, so do the variances.
    """

    name: ClassVar[str] = "contrasts"

    subjects: Literal["available", "complete"] = "available"

    def describe(self) -> str:
        who = "with both" if self.subjects == "available" else "who completed"
        return (
            "within-subject contrasts of natural logs, each fitted on sequence: mean T - mean R "
            f"from subjects who completed, and differences of repeats from those {who}"
            f"{self.blocking_words()}"
        )

    def fragment(self) -> Fragment:
        return built_in("contrasts_of_subjects")

    def fit(self, comparison: Comparison) -> Estimate:
        return comparison.once(_estimate, self.factors(comparison), self.subjects == "complete")

    def for_variances(self) -> Estimator:
        return _Repeats(**attrs.asdict(self))

    def planning(self, design: Design) -> Planning:
        return self.planned_as(design, ContrastSampling(self.subjects == "complete"))


@attrs.frozen
class _Repeats(Contrasts):
    def fit(self, comparison: Comparison) -> Estimate:
        return comparison.once(_variances, self.factors(comparison), self.subjects == "complete")

    def fragment(self) -> Fragment:
        return built_in("repeat_variances")


def _variances(comparison: Comparison, factors: tuple[str, ...], complete: bool) -> Estimate:
    pair, cells = (comparison.test, comparison.reference), comparison.once(cells_of, factors)
    cells = [cell.having(pair) for cell in cells] if complete else cells
    test, reference = (_variance(comparison, cells, label) for label in pair)
    return Estimate(
        effect=np.nan, se=np.nan, df=np.nan, within_reference=reference, within_test=test
    )


def _estimate(comparison: Comparison, factors: tuple[str, ...], complete: bool) -> Estimate:
    pair = (comparison.test, comparison.reference)
    completers = [cell.having(pair) for cell in comparison.once(cells_of, factors)]
    layout = comparison.design.layout
    weights_of = dict(zip(layout.sequences, contrast_weights(layout, comparison.test), strict=True))
    weighted = ((cell, weights_of[cell.sequence]) for cell in completers if len(cell.subjects))
    used = [(cell, weights) for cell, weights in weighted if weights.any()]
    if not used:
        raise EstimationError("no subject has every planned value of both treatments")
    silent = _uninformative_blocks(used)
    left_out = [cell for cell, _ in used if cell.block in silent]
    used = [(cell, weights) for cell, weights in used if cell.block not in silent]
    differences = [np.nan_to_num(cell.logs) @ weights for cell, weights in used]
    sizes = np.array(list(map(len, differences)))
    df = int(sizes.sum() - len(sizes))
    variance = require_scatter(sum(len(each) * each.var() for each in differences), df)
    return attrs.evolve(
        comparison.once(_variances, factors, complete),
        effect=np.mean([each.mean() for each in differences]),
        se=np.sqrt(variance * (1 / sizes).sum()) / len(sizes),
        df=df,
        subjects=names_in(comparison, [cell for cell, _ in used]),
        factors=factors,
        figures={"variance_of_contrasts": variance},
        findings=(_left_out(comparison, left_out, factors),) if left_out else (),
    )


def _uninformative_blocks(used: list[tuple[SequenceGroup, FloatArray]]) -> set[int]:
    """Return the blocks whose contrasts cannot tell T - R from their own period effects.

    The other blocks must be balanced, and there must be one.
    """
    by_block = {
        block: np.array([weights for cell, weights in used if cell.block == block])
        for block in {cell.block for cell, _ in used}
    }
    silent = {block for block, weights in by_block.items() if _is_confounded(weights)}
    for block in by_block.keys() - silent or silent:
        require_balance(by_block[block])
    return silent


def _is_confounded(weights: FloatArray) -> bool:
    """Say whether period effects alone could raise each sequence's contrast by the same amount."""
    effects = generalized_inverse(weights.T @ weights)[0] @ weights.sum(axis=0)
    return bool(np.abs(weights @ effects - 1).max() < ZERO)


def _left_out(
    comparison: Comparison, cells: list[SequenceGroup], factors: tuple[str, ...]
) -> Finding:
    names, block = names_in(comparison, cells), " and ".join(factors)
    message = (
        "Left out of the interval, but not of the variances: " + name_subjects(names) + ". Their "
        f"{block} lacks a sequence, so it cannot tell {comparison.test} - {comparison.reference} "
        "from its own period effects."
    )
    return Finding("subjects-left-out", "warning", message, subjects=names)


def cells_of(comparison: Comparison, factors: tuple[str, ...]) -> list[SequenceGroup]:
    data, layout = comparison.data, comparison.design.layout
    if not len(data):
        return []
    subjects, first, row = np.unique(data.subject, return_index=True, return_inverse=True)
    logs = np.full((len(subjects), layout.periods), np.nan)
    logs[row, data.period - 1] = np.log(data.value)
    codes = (blocks_of(data, factors) * len(layout.sequences) + data.sequence)[first]
    cells = []
    for code in np.unique(codes).tolist():
        block, sequence = divmod(code, len(layout.sequences))
        cells.append(
            SequenceGroup(
                block, layout.sequences[sequence], subjects[codes == code], logs[codes == code]
            )
        )
    return cells


def _variance(
    comparison: Comparison, cells: list[SequenceGroup], treatment: str
) -> Variance | None:
    """Estimate one treatment's within-subject variance.

    With two repeats, this is half the pooled variance of their difference.
    """
    repeating = (cell.having((treatment,)) for cell in cells if cell.sequence.count(treatment) > 1)
    used = [cell for cell in repeating if len(cell.subjects)]
    squares, df = 0.0, 0
    for cell in used:
        logs = cell.logs[:, np.array(cell.sequence) == treatment]
        logs = logs - logs.mean(axis=1, keepdims=True)
        squares += np.square(logs - logs.mean(axis=0)).sum()
        df += (logs.shape[0] - 1) * (logs.shape[1] - 1)
    return Variance(squares / df, df, names_in(comparison, used)) if df else None


def names_in(comparison: Comparison, cells: list[SequenceGroup]) -> tuple[str, ...]:
    return comparison.data.names(np.sort(np.concatenate([cell.subjects for cell in cells])))
