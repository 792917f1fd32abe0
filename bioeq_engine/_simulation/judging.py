"""Judging drawn studies: many at once where a rule's components allow it, else one by one."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from .._errors import BioeqError
from .._judging.assessment import assess
from .._judging.estimators import Estimator, Fit, fit_many, fit_to
from .._judging.rule import AlphaContext, Branch, Rule
from .._model.comparison import Comparison
from .._model.design import Design
from .._model.estimate import Estimate
from .._planning.probability.probing import probe_criteria, watched
from .._planning.scenario import rule_for
from .._rulesets.adjusting import with_adjuster
from .._rulesets.catalogue import fitting_design
from .._rulesets.record import RulesetRecord
from ..numerics import IntArray
from .drawing import (
    Block,
    block_size,
    comparison_of,
    draw_block,
    moments_of,
    table_of,
)
from .model import Model

VERDICTS = ("pass", "fail", "not_evaluable")
_PASS, _FAIL, _UNDECIDED = 0, 1, -1
_BATCHED_FIGURES = {"effect", "se", "df", "within_reference", "within_test"}


@attrs.frozen(eq=False)
class SimulatedRule:
    """One ruleset's rule for one metric. `batched` says, for each branch, if it takes arrays."""

    ruleset: RulesetRecord
    metric: str
    adjust: str | None
    design: Design
    rule: Rule
    batched: tuple[bool, ...]
    alpha: float

    @classmethod
    def of(
        cls, ruleset: RulesetRecord, metric: str, adjust: str | None, model: Model
    ) -> SimulatedRule:
        design = fitting_design(ruleset, model.layout)
        metric, rule = rule_for(ruleset, design, metric)
        rule = rule if adjust is None else with_adjuster(rule, adjust, ruleset.plugins)
        alpha = _one_alpha(rule, design, model)
        chooser = rule.variance_estimator or (
            rule.branches[0].estimator if rule.branches[1:] else None
        )
        able = alpha and not model.concentrations
        able = able and (chooser is None or _has_batched_path(chooser.component, design))
        batched = tuple(bool(able) and _takes_arrays(branch, design) for branch in rule.branches)
        return cls(ruleset, metric, adjust, design, rule, batched, alpha or np.nan)


def _has_batched_path(estimator: Estimator, design: Design) -> bool:
    try:
        planning = estimator.planning(design)
    except BioeqError:
        return False
    return planning is not None and not planning.stand_in and not planning.untransformed


def _takes_arrays(branch: Branch, design: Design) -> bool:
    estimators = [branch.estimator, *(criterion.estimator for criterion in branch.criteria)]
    if not all(_has_batched_path(each.component, design) for each in estimators if each):
        return False
    try:
        with np.errstate(all="ignore"):
            return all(criterion.reads <= _BATCHED_FIGURES for criterion in probe_criteria(branch))
    except BioeqError:
        return False


def _one_alpha(rule: Rule, design: Design, model: Model) -> float | None:
    """Return the alpha of all studies; None if it depends on something in which they differ."""
    reads: set[str] = set()
    tests, unknown = len(model.layout.treatments) - 1, Estimate(effect=0.0, se=1.0, df=1.0)
    context = watched(AlphaContext(rule, design, model.counts, model.test, tests, unknown), reads)
    try:
        alpha = context.checked_alpha()
    except Exception:  # Each study then reports the failure for itself.
        return None
    return None if "estimate" in reads or (model.dropouts and "counts" in reads) else alpha


class Task(NamedTuple):
    """Studies `start` to `stop` of one model, where `start` is the first of a block."""

    model: Model
    judges: tuple[SimulatedRule, ...]
    seed: int
    start: int
    stop: int


def count_verdicts(task: Task) -> list[list[int]]:
    """Count, for each rule, the studies that get each verdict."""
    size, counts = block_size(task.model), np.zeros((len(task.judges), len(VERDICTS)), dtype=int)
    for start in range(task.start, task.stop, size):
        block = draw_block(task.model, task.seed, start // size)
        verdicts = judge_block(block, task.model, task.judges, min(size, task.stop - start))
        counts += [np.bincount(row, minlength=len(VERDICTS)) for row in verdicts]
    return [list(map(int, row)) for row in counts]


def judge_block(
    block: Block, model: Model, judges: tuple[SimulatedRule, ...], studies: int
) -> IntArray:
    """Return positions in VERDICTS for the block's first studies, indexed [judge, study]."""
    verdicts = np.full((len(judges), studies), _UNDECIDED)
    fits: dict[Design, Fit] = {}
    for index, judge in enumerate(judges):
        if any(judge.batched):
            if judge.design not in fits:
                fits[judge.design] = fit_many(moments_of(block, model, judge.design))
            verdicts[index] = _all_at_once(judge, fits[judge.design], block.logs.shape[2])[:studies]
    one_by_one = _from_concentrations if model.concentrations else _from_metric
    for study in np.flatnonzero((verdicts == _UNDECIDED).any(axis=0)).tolist():
        waiting = np.flatnonzero(verdicts[:, study] == _UNDECIDED).tolist()
        found = one_by_one(block, model, study, [judges[index] for index in waiting])
        verdicts[waiting, study] = list(map(VERDICTS.index, found))
    return verdicts


def _all_at_once(judge: SimulatedRule, fit: Fit, studies: int) -> IntArray:
    """Judge a batch of studies. One whose figures are not all numbers is left undecided."""
    rule, verdicts = judge.rule, np.full(studies, _UNDECIDED)
    try:
        with np.errstate(all="ignore"):
            swr = rule.swr(fit) if len(rule.branches) > 1 else 0.0
            for index in np.flatnonzero(judge.batched).tolist():
                margin = rule.branches[index].margin(
                    rule.estimates(fit), judge.alpha, rounding=True
                )
                taken = (rule.branch_index(swr) == index) & ~np.isnan(margin + swr)
                verdicts = np.where(taken, np.where(margin <= 0, _PASS, _FAIL), verdicts)
    except Exception:
        return np.full(studies, _UNDECIDED)
    return verdicts


def _from_metric(block: Block, model: Model, study: int, judges: list[SimulatedRule]) -> list[str]:
    comparisons: dict[Design, Comparison] = {}
    verdicts: list[str] = []
    for judge in judges:
        if judge.design not in comparisons:
            comparisons[judge.design] = comparison_of(
                block, model, study, judge.design, judge.metric
            )
        comparison, tests = comparisons[judge.design], len(model.layout.treatments) - 1
        verdicts.append(
            assess(comparison, judge.rule, fit_to(comparison), True, tests).result.verdict
        )
    return verdicts


def _from_concentrations(
    block: Block, model: Model, study: int, judges: list[SimulatedRule]
) -> list[str]:
    """Judge one study as `analyze` does, with each ruleset's own NCA and exclusions."""
    import pandas as pd

    from .._analysis.pipeline import Request, SharedWork, run_once
    from .._study.reading import as_study

    header, *rows = table_of(block, model, study, "")
    verdicts, shared, data = ["not_evaluable"] * len(judges), SharedWork(), None
    for index, judge in enumerate(judges):
        request = Request([judge.metric], [model.test], judge.adjust)
        with suppress(BioeqError):  # Such as a profile that is BLQ throughout.
            data = data or as_study(
                pd.DataFrame(rows, columns=header), {"reference": model.layout.reference}
            )
            verdicts[index] = run_once(data, judge.ruleset, request, shared).results[0].verdict
    return verdicts
