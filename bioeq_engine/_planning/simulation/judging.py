"""Judging drawn studies: many at once where a rule's components allow it, else one by one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ..._base.errors import BioeqError
from ..._base.facade import CacheOwner, cached_on_owner
from ..._base.lazy import pd
from ..._rules.judging.assessment import assess
from ..._rules.judging.declarations import UNKNOWN, NotGiven, speaks_for_itself
from ..._rules.judging.estimators import Estimator, Fit, fit_many, fit_to, own_sampling
from ..._rules.judging.rule import AlphaContext, Branch, Rule
from ..._rules.model.comparison import Comparison
from ..._rules.model.design import Design
from ..._rules.model.sampling import Moments, PlannedStudy, Planning
from ..._rules.rulesets.catalogue import fitting_design
from ..._rules.rulesets.overrides import with_adjuster
from ..._rules.rulesets.record import RulesetRecord
from ..._rules.two_stage.rule import StagedRule
from ...numerics import IntArray, Values
from ..probability.criterion import declared_by
from ..probability.prepared import prepare_branch
from ..probability.undeclared import judged_as_whole_studies
from ..scenario import rule_for
from .drawing import Block, block_size, comparison_of, draw_block, moments_of, table_of
from .model import Model
from .two_stage import STAGE_TALLIES, staged_rule, tally_stages

VERDICTS = ("pass", "fail", "not_evaluable")
_PASS, _FAIL, _NOT_EVALUABLE, _UNDECIDED = 0, 1, 2, -1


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
    staged: StagedRule | None = None

    @classmethod
    def of(
        cls,
        ruleset: RulesetRecord,
        metric: str,
        adjust: str | None,
        model: Model,
        facts: Sequence[str] = (),
    ) -> SimulatedRule:
        design = fitting_design(ruleset, model.layout)
        metric, rule = rule_for(ruleset, design, metric)
        rule = rule.with_facts(facts)
        rule = rule if adjust is None else with_adjuster(rule, adjust, ruleset.plugins)
        if ruleset.contents.two_stage:
            staged = staged_rule(ruleset, rule, design, model)
            return cls(ruleset, metric, adjust, design, rule, (False,), np.nan, staged)
        alpha = _one_alpha(rule, design, model)
        chooser = rule.variance_estimator or (
            rule.branches[0].estimator if rule.branches[1:] else None
        )
        able = alpha and not model.concentrations
        able = able and (chooser is None or _has_batched_path(chooser.component, design))
        study = PlannedStudy(design, model.counts, model.test)
        batched = tuple(
            bool(able)
            and _takes_arrays(branch, design)
            and judged_as_whole_studies(rule, [branch], study)
            for branch in rule.branches
        )
        return cls(ruleset, metric, adjust, design, rule, batched, alpha or np.nan)

    @property
    def is_untransformed(self) -> bool:
        plannings = (_planning(estimator, self.design) for estimator in self.rule.estimators())
        return any(each and each.untransformed for each in plannings)


def _planning(estimator: Estimator, design: Design) -> Planning | None:
    try:
        return estimator.planning(design)
    except BioeqError:
        return None


def _has_batched_path(estimator: Estimator, design: Design) -> bool:
    with suppress(BioeqError):
        if own_sampling(estimator, design):
            return True
    planning = _planning(estimator, design)
    if planning is None or planning.stand_in or planning.untransformed:
        return False
    return speaks_for_itself(estimator, "planning")


def _estimators(branch: Branch) -> list[Estimator]:
    settings = [branch.estimator, *(criterion.estimator for criterion in branch.criteria)]
    return [each.component for each in settings if each]


def _takes_arrays(branch: Branch, design: Design) -> bool:
    if not all(_has_batched_path(each, design) for each in _estimators(branch)):
        return False
    declared = (declared_by(criterion.rule.component)[0] for criterion in branch.criteria)
    return not any(each and "comparison" in each.needs for each in declared)


def _one_alpha(rule: Rule, design: Design, model: Model) -> float | None:
    """Return the alpha of all studies; None if it depends on something in which they differ."""
    tests, counts = len(model.layout.treatments) - 1, UNKNOWN if model.dropouts else model.counts
    try:
        return AlphaContext(rule, design, counts, model.test, tests, UNKNOWN).checked_alpha()
    except (NotGiven, Exception):  # After a failure, each study reports it for itself.
        return None


class Task(NamedTuple):
    """Studies `start` to `stop` of one model, where `start` is the first of a block."""

    model: Model
    judges: tuple[SimulatedRule, ...]
    seed: int
    start: int
    stop: int


def empty_counts(judges: Sequence[SimulatedRule]) -> IntArray:
    """Return a row of zeros for each rule: the verdicts, then STAGE_TALLIES if any has stages."""
    tallies = (*VERDICTS, *STAGE_TALLIES) if any(judge.staged for judge in judges) else VERDICTS
    return np.zeros((len(judges), len(tallies)), dtype=np.intp)


def count_verdicts(task: Task) -> list[list[int]]:
    """Count, for each rule, the studies that get each verdict."""
    size, counts = block_size(task.model), empty_counts(task.judges)
    single = [index for index, judge in enumerate(task.judges) if not judge.staged]
    for start in range(task.start, task.stop, size):
        block = draw_block(task.model, task.seed, start // size)
        studies = min(size, task.stop - start)
        verdicts = judge_block(block, task.model, tuple(task.judges[i] for i in single), studies)
        for index, row in zip(single, verdicts, strict=True):
            counts[index] += np.bincount(row, minlength=counts.shape[1])
        for index, judge in enumerate(task.judges):
            if judge.staged:
                counts[index] += tally_stages(block, task.model, judge.staged, studies)
    return [list(map(int, row)) for row in counts]


def judge_block(
    block: Block, model: Model, judges: tuple[SimulatedRule, ...], studies: int
) -> IntArray:
    """Return positions in VERDICTS for the block's first studies, indexed [judge, study]."""
    verdicts = np.full((len(judges), studies), _UNDECIDED)
    # Untransformed values can be negative. A study with one of those has no analysis.
    usable = model.scale == "log" or ~np.isnan(block.logs[:, :, :studies]).any(axis=(0, 1))
    batches: dict[Design, _Batch] = {}
    for index, judge in enumerate(judges):
        if any(judge.batched):
            if judge.design not in batches:
                whole = _Batch(moments_of(block, model, judge.design))
                batches[judge.design] = whole.only(np.arange(studies))
            verdicts[index] = _all_at_once(judge, batches[judge.design])
    verdicts = np.where(usable, verdicts, _NOT_EVALUABLE)
    one_by_one = _from_concentrations if model.concentrations else _from_metric
    for study in np.flatnonzero((verdicts == _UNDECIDED).any(axis=0)).tolist():
        waiting = np.flatnonzero(verdicts[:, study] == _UNDECIDED).tolist()
        found = one_by_one(block, model, study, [judges[index] for index in waiting])
        verdicts[waiting, study] = list(map(VERDICTS.index, found))
    return verdicts


@attrs.frozen(eq=False)
class _Batch(CacheOwner):
    """Many studies, with the estimates that all rules share."""

    moments: Moments

    @property
    def size(self) -> int:
        return int(self.moments.means.shape[-1])

    @cached_property
    def fit(self) -> Fit:
        return fit_many(self.moments, stand_ins=False)

    @cached_property
    def evaluable(self) -> IntArray:
        """Each study's subjects with both treatments, or in parallel groups with either."""
        moments, layout = self.moments, self.moments.design.layout
        test, reference = (moments.given(t).any(axis=1) for t in (moments.test, layout.reference))
        counts = moments.counts[test & reference if layout.periods > 1 else test | reference]
        return np.broadcast_to(counts.sum(axis=0).astype(np.intp), self.size)

    def only(self, studies: IntArray) -> _Batch:
        return self if len(studies) == self.size else self._only(tuple(studies.tolist()))

    @cached_on_owner
    def _only(self, studies: tuple[int, ...]) -> _Batch:
        every, index = self.moments, np.array(studies)
        counts = every.counts if every.counts.shape[1] == 1 else every.counts.take(index, -1)
        means, scatter = every.means.take(index, -1), every.scatter.take(index, -1)
        return _Batch(attrs.evolve(every, counts=counts, means=means, scatter=scatter))


def _all_at_once(judge: SimulatedRule, batch: _Batch) -> IntArray:
    """Judge a batch of studies. One whose figures are not all finite is left undecided."""
    rule, verdicts = judge.rule, np.full(batch.size, _UNDECIDED)
    for index in np.flatnonzero(judge.batched).tolist():
        # Whatever a component cannot do for many studies, it is then asked to do for each.
        with suppress(NotGiven, Exception), np.errstate(all="ignore"):
            branch = rule.branches[index]
            swr = rule.swr(batch.fit) if len(rule.branches) > 1 else np.zeros(batch.size)
            taken = (rule.branch_index(swr) == index) & np.isfinite(swr)
            # An iterative fit is slow, so it is made only for the studies that need it.
            is_slow = any(own_sampling(each, judge.design) for each in _estimators(branch))
            studies = np.flatnonzero(taken) if is_slow else np.arange(batch.size)
            if len(studies):
                part, margin = batch.only(studies), np.full(batch.size, np.nan)
                margin[studies] = _margins(judge, branch, rule.estimates(part.fit), part.evaluable)
                taken &= np.isfinite(margin)
                verdicts = np.where(taken, np.where(margin <= 0, _PASS, _FAIL), verdicts)
    return verdicts


def _margins(judge: SimulatedRule, branch: Branch, fit: Fit, evaluable: IntArray) -> Values:
    """Return each study's margin, by the criteria that apply to its number of subjects."""
    if not branch.conditions():
        return prepare_branch(branch).margin(fit, judge.alpha, rounding=True)
    margins, known = np.full(len(evaluable), np.nan), {}
    for n in np.unique(evaluable).tolist():
        resolved = prepare_branch(branch.resolved(n, judge.rule.facts))
        if resolved not in known:
            known[resolved] = resolved.margin(fit, judge.alpha, rounding=True)
        margins = np.where(evaluable == n, known[resolved], margins)
    return margins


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
    from ..._analysis.opening import as_source, open_study
    from ..._analysis.pipeline import run_once
    from ..._analysis.steps import Request, SharedWork

    header, *rows = table_of(block, model, study, "")
    verdicts, shared, data = ["not_evaluable"] * len(judges), SharedWork(), None
    facts = {name: True for judge in judges for name in judge.rule.facts}
    for index, judge in enumerate(judges):
        request = Request([judge.metric], [model.test], judge.adjust)
        with suppress(BioeqError):  # Such as a profile that is BLQ throughout.
            if data is None:
                frame = pd.DataFrame(rows, columns=header)
                source = as_source(frame, {"reference": model.layout.reference})
                data = open_study(source.changed({"facts": facts} if facts else {}))
            verdicts[index] = run_once(data, judge.ruleset, request, shared).results[0].verdict
    return verdicts
