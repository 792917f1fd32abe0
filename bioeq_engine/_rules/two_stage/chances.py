"""The chances that a scheme gives: exact where it knows them, and otherwise simulated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.errors import PluginError
from ...numerics import FloatArray, IntArray
from ..judging.declarations import speaks_for_itself
from ..judging.stages import PlannedStages, StageChances
from .batch import Groups, run_studies
from .rule import StagedRule

_STUDIES_AT_ONCE = 25_000
_ROUNDING_ERROR = 1e-6
# A subclass may replace these and keep its parent's exact chances.
_WORDING = ("explain", "caution")


class Drawing(NamedTuple):
    """How many studies to draw, from which seed, and the test's SD over the reference's."""

    studies: int
    seed: int
    sd_ratio: float = 1.0


def exact_chances(staged: StagedRule, study: PlannedStages) -> StageChances | None:
    """Return the scheme's own exact chances under Student's t, or None if it has none."""
    if not speaks_for_itself(staged.scheme, "chances", also=_WORDING):
        return None
    if (found := staged.scheme.chances(study)) is None:
        return None
    in_range = 0 <= found.passing_early <= found.passing + _ROUNDING_ERROR <= 1 + _ROUNDING_ERROR
    if not (in_range and abs(found.shares.sum() - 1) < _ROUNDING_ERROR):
        raise PluginError(f"the two-stage scheme {staged.scheme.name!r} gave impossible chances")
    return found


def simulated_chances(staged: StagedRule, study: PlannedStages, drawing: Drawing) -> StageChances:
    """Draw each stage's sufficient statistics. `study.sd` is the reference's."""
    rng = np.random.default_rng(drawing.seed)
    is_test = np.array(staged.design.layout.sequences)[:, 0] != staged.design.layout.reference
    order = np.argsort(~is_test)
    sds = study.sd * np.array([[drawing.sd_ratio], [1.0]])
    if staged.is_crossover:
        sds = np.sqrt(np.mean(np.square(sds)) / 2) + 0 * sds

    def draw(counts: FloatArray) -> Groups:
        means = np.array([[study.effect], [0.0]]) + rng.normal(0, sds / np.sqrt(counts))
        return Groups(counts, means, 2 * sds**2 * rng.standard_gamma((counts - 1) / 2))

    def draw_second(n2: IntArray) -> Groups:
        return draw(np.maximum(np.array([n2 - n2 // 2, n2 // 2], dtype=np.float64)[order], 1))

    passing, early, tally = 0, 0, np.zeros(1, dtype=np.intp)
    for start in range(0, drawing.studies, _STUDIES_AT_ONCE):
        size = min(_STUDIES_AT_ONCE, drawing.studies - start)
        first = draw(np.repeat(np.array(study.counts, dtype=np.float64)[order, None], size, axis=1))
        passed, _, n2 = run_studies(staged, study.model, first, draw_second, rounding=False)
        passing, early = passing + passed.sum(), early + passed[n2 == 0].sum()
        counted = np.bincount(n2, minlength=len(tally))
        tally = counted + np.pad(tally, (0, len(counted) - len(tally)))
    sizes, total = np.flatnonzero(tally), drawing.studies
    return StageChances(float(passing / total), float(early / total), sizes, tally[sizes] / total)
