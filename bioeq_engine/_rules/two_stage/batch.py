"""Running many two-stage studies at once, from the sufficient statistics of their two groups.

A 2x2 crossover is two groups too: its sequences, with half of each subject's period difference.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import PluginError
from ...numerics import FloatArray, IntArray, Values
from ..judging.declarations import speaks_for_itself
from ..judging.rule import Branch, Criterion
from ..judging.stages import BothStages, PlannedStages, StageChances, StageModel
from ..model.estimate import Estimate, Variance
from .criteria import fixed_limits, is_interval
from .rule import StagedRule

# Rounding moves no end of an interval across a limit unless its p-value is this near to alpha,
# as a share of it. Only such studies need their interval, which can be slow to find.
_NEAR_ALPHA = 0.25


class Groups(NamedTuple):
    """One stage of many studies, indexed [group, study]. The effect is group 0 minus group 1."""

    counts: FloatArray
    means: FloatArray
    squares: FloatArray

    def take(self, studies: Any) -> Groups:
        return Groups(self.counts[:, studies], self.means[:, studies], self.squares[:, studies])

    def merged(self, other: Groups) -> Groups:
        counts, apart = self.counts + other.counts, other.means - self.means
        share = other.counts / counts
        squares = self.squares + other.squares + self.counts * share * apart**2
        return Groups(counts, self.means + share * apart, squares)

    @property
    def n(self) -> IntArray:
        return np.asarray(self.counts.sum(axis=0), dtype=np.intp)

    @property
    def df(self) -> FloatArray:
        return np.asarray(np.maximum(self.counts - 1, 0).sum(axis=0))

    @property
    def weight(self) -> FloatArray:
        """The precision of the effect, in units of one value's."""
        return np.asarray(1 / (1 / self.counts).sum(axis=0))

    def estimate(self, model: StageModel, welch: bool) -> Estimate:
        effect, squares = self.means[0] - self.means[1], self.squares.sum(axis=0)
        estimate = _student(model, effect, self.weight, squares, self.df)
        if not welch:
            return estimate
        shares = self.squares / (self.counts - 1) / self.counts
        df = shares.sum(axis=0) ** 2 / (shares**2 / (self.counts - 1)).sum(axis=0)
        return Estimate(effect=effect, se=np.sqrt(shares.sum(axis=0)), df=df, total=estimate.total)


def _student(
    model: StageModel, effect: FloatArray, weight: FloatArray, squares: FloatArray, df: FloatArray
) -> Estimate:
    variance = np.where((df > 0) & (weight > 0), squares / df, np.nan)
    total = Variance(variance * 4 / model.factor, df)
    return Estimate(effect=effect, se=np.sqrt(variance / weight), df=df, total=total)


def _pooled(model: StageModel, first: Groups, second: Groups, welch: bool) -> Estimate:
    if not model.stage_term:
        return first.merged(second).estimate(model, welch)
    weight, effect = first.weight + second.weight, first.means[0] - first.means[1]
    share, apart = second.weight / weight, second.means[0] - second.means[1] - effect
    squares = (first.squares + second.squares).sum(axis=0) + first.weight * share * apart**2
    df = first.df + second.df + np.where(second.weight > 0, 1, 0)
    return _student(model, effect + share * apart, weight, squares, df)


class Outcomes(NamedTuple):
    """How each study ended. One that is not `judged` had too few subjects for its model."""

    passed: NDArray[np.bool_]
    judged: NDArray[np.bool_]
    n2: IntArray


def run_studies(
    staged: StagedRule,
    model: StageModel,
    first: Groups,
    draw_second: Callable[[IntArray], Groups],
    rounding: bool,
) -> Outcomes:
    """Decide on stage 1, draw the stage 2 that each study asks for, and judge all the data."""
    with np.errstate(all="ignore"):
        judged = np.isfinite(first.estimate(model, staged.welch).se)
        judged &= staged.criteria.by_size(first.n, lambda branch: len(branch.criteria)) > 0
        passed, n2 = np.zeros_like(judged), np.zeros(len(judged), dtype=np.intp)
        usable = first.take(judged)
        estimate = usable.estimate(model, staged.welch)
        n, sd = usable.n, _sd(estimate)
        if judged.any():
            interim = staged.interim(staged.first_stage(model, estimate, n, sd, rounding))
            passed[judged], n2[judged] = interim.passed, interim.n2
        if len(going := np.flatnonzero(n2)):
            fewest = np.maximum(_min_n2(staged, model.n1, first.counts[:, going]), model.min_n2)
            n2[going] = np.maximum(n2[going], fewest)
            second = draw_second(n2[going])
            margin = _final_margin(staged, model, first.take(going), second, rounding)
            evaluable = second.n > 0
            passed[going], judged[going] = evaluable & (margin <= 0), evaluable & ~np.isnan(margin)
    return Outcomes(passed, judged, n2)


def _min_n2(staged: StagedRule, n1: int, counts: FloatArray) -> IntArray:
    """Return each study's smallest stage 2. Dropouts give each study its own."""
    one, other = counts.astype(np.intp)
    pairs, which = np.unique(one * (n1 + 1) + other, return_inverse=True)
    return np.array([staged.min_n2(divmod(pair, n1 + 1), n1) for pair in pairs.tolist()])[which]


def _sd(estimate: Estimate) -> Any:
    return estimate.total.sd if estimate.total else np.nan


def _final_margin(
    staged: StagedRule, model: StageModel, first: Groups, second: Groups, rounding: bool
) -> FloatArray:
    def final(studies: Any) -> Estimate:
        one, two = first.take(studies), second.take(studies)
        alone = cache(lambda: two.estimate(model, staged.welch))
        pooled = cache(lambda: _pooled(model, one, two, staged.welch))
        return staged.scheme.final(
            BothStages(model, one.estimate(model, staged.welch), alone, pooled)
        )

    alpha, n, estimate = staged.levels(model)[1], first.n + second.n, final(slice(None))
    near = np.zeros(len(n), dtype=np.bool_)

    def of_criterion(criterion: Criterion, branch: Branch) -> Values:
        if not is_interval(criterion):
            case = branch.case(criterion, lambda _: estimate, alpha, None, rounding)
            return criterion.rule.component.judge(case).margin
        excess = np.maximum(*estimate.p_values(fixed_limits(criterion, branch))) - alpha
        near[np.abs(excess) < _NEAR_ALPHA * alpha] = True
        return excess

    margin = staged.criteria.by_size(
        n, lambda branch: branch.best_route([of_criterion(c, branch) for c in branch.criteria])
    )
    if rounding and near.any():
        margin[near] = staged.criteria.margin(final(near), n[near], alpha, rounding)
    return margin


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
    return chances_of_interval(staged, study) if staged.criteria.is_plain(study.model.n1) else None


def chances_of_interval(staged: StagedRule, study: PlannedStages) -> StageChances | None:
    """Return the exact chances that the scheme gives if the interval is the only criterion."""
    if not speaks_for_itself(staged.scheme, "chances", also=_WORDING):
        return None
    if (found := staged.scheme.chances(study)) is None:
        return None
    in_range = 0 <= found.passing_early <= found.passing + _ROUNDING_ERROR <= 1 + _ROUNDING_ERROR
    if not (in_range and abs(found.shares.sum() - 1) < _ROUNDING_ERROR):
        raise PluginError(f"the two-stage scheme {staged.scheme.name!r} gave impossible chances")
    ignores_minimum = found.shares[(found.n2 > 0) & (found.n2 < study.model.min_n2)].any()
    return None if ignores_minimum else found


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
