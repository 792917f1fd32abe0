"""Running whole two-stage studies: stage 1 is a drawn study, and stage 2 is drawn to its size."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import EstimationError, PlanningError, PluginError, StudyError
from ..._base.problems import option
from ..._rules.judging.declarations import speaks_for_itself
from ..._rules.judging.rule import Rule
from ..._rules.model.comparison import Comparison, Observations
from ..._rules.model.design import Design
from ..._rules.rulesets.record import RulesetRecord
from ..._rules.two_stage.assessment import Stages, assess_stages
from ..._rules.two_stage.batch import Groups, Outcomes, run_studies
from ..._rules.two_stage.rule import StagedRule
from ...numerics import FloatArray, IntArray
from ..setup.study_setup import cannot_plan
from .drawing import Block, draw_block, sequence_of_subjects
from .model import Model

# The studies that had a stage 2, and the subjects in those.
STAGE_TALLIES = ("stage_2", "subjects_added")

# Stage 2's subjects are drawn in blocks with this many in each sequence of each study.
_RESERVE_COUNTS = (8, 8)
_MOST_IN_RESERVE = 20_000_000


class Subjects(NamedTuple):
    """Subjects of many studies. `logs` is indexed [period, subject]."""

    logs: FloatArray
    attended: IntArray
    sequence: IntArray
    study: IntArray


def staged_rule(ruleset: RulesetRecord, rule: Rule, design: Design, model: Model) -> StagedRule:
    """Join the rule and the ruleset's scheme, or say why such studies cannot be drawn."""
    if (scheme := ruleset.contents.two_stage) is None:
        raise PlanningError("Name a scheme with " + option("two_stage") + ".")
    if model.concentrations or model.scale != "log":
        key = "concentrations" if model.concentrations else "scale"
        raise PlanningError(
            "Two stages are drawn as metrics on the log scale. Leave out " + option(key) + "."
        )
    try:
        staged = StagedRule.of(scheme, rule, design, ruleset.contents.checks)
        # One study shows, before a long run, whether the scheme's settings fit the limits.
        run_block(draw_block(model, 0, 0), model, staged, 1)
    except (EstimationError, PluginError) as error:
        raise cannot_plan(ruleset, design, error) from error
    return staged


def tally_stages(block: Block, model: Model, staged: StagedRule, studies: int) -> list[int]:
    """Count those that pass, that fail and that get no verdict, and then STAGE_TALLIES."""
    passed, judged, n2 = run_block(block, model, staged, studies)
    return [int(each.sum()) for each in (passed, judged & ~passed, ~judged, n2 > 0, n2)]


def first_stages(block: Block, model: Model, studies: int) -> Subjects:
    periods, subjects, _ = block.logs.shape
    attended = np.full(block.logs.shape[1:], periods) if block.attended is None else block.attended
    return Subjects(
        block.logs[..., :studies].reshape(periods, -1),
        attended[:, :studies].ravel(),
        np.repeat(sequence_of_subjects(model), studies),
        np.tile(np.arange(studies), subjects),
    )


def second_stages(block: Block, model: Model, n2: IntArray) -> Subjects:
    """Give each study its n2 subjects, in turn to each sequence, from blocks of their own."""
    if n2.sum() > _MOST_IN_RESERVE:
        raise PlanningError("The scheme asks for too many subjects to draw. Give it a max_n.")
    study = np.repeat(np.arange(len(n2)), n2)
    sequence = (np.arange(len(study)) - np.repeat(np.cumsum(n2) - n2, n2)) % 2
    logs, attended = np.empty((model.layout.periods, len(study))), np.empty_like(study)
    waiting = [np.flatnonzero(sequence == each) for each in (0, 1)]
    for reserve in _reserves(block, model):
        for each, places in enumerate(waiting):
            drawn = np.flatnonzero(reserve.sequence == each)[: len(places)]
            filled, waiting[each] = places[: len(drawn)], places[len(drawn) :]
            logs[:, filled], attended[filled] = reserve.logs[:, drawn], reserve.attended[drawn]
        if not any(map(len, waiting)):
            break
    return Subjects(logs, attended, sequence, study)


def _reserves(block: Block, model: Model) -> Iterator[Subjects]:
    small = attrs.evolve(model, counts=_RESERVE_COUNTS)
    seed = int(np.random.SeedSequence([block.seed, block.number]).generate_state(1, np.uint64)[0])
    for number in range(_MOST_IN_RESERVE):
        drawn = draw_block(small, seed, number)
        yield first_stages(drawn, small, drawn.logs.shape[2])


def _groups(subjects: Subjects, model: Model, studies: int) -> Groups:
    layout, logs = model.layout, subjects.logs
    complete = subjects.attended == layout.periods
    value = (logs[0] if layout.periods == 1 else (logs[0] - logs[1]) / 2)[complete]
    starts_with_reference = np.array(layout.sequences)[:, 0] == layout.reference
    group = np.where(starts_with_reference, 1, 0)[subjects.sequence]
    cell = (group * studies + subjects.study)[complete]

    def total(values: FloatArray) -> FloatArray:
        return np.bincount(cell, values, 2 * studies).astype(np.float64).reshape(2, studies)

    counts = total(np.ones(len(cell)))
    means = total(value) / np.maximum(counts, 1)
    return Groups(counts, means, total(np.square(value - means.ravel()[cell])))


def run_block(block: Block, model: Model, staged: StagedRule, studies: int) -> Outcomes:
    """Run a block's first studies: all at once if the estimator is a plain t test."""
    if staged.stand_in or not speaks_for_itself(staged.estimator, "planning"):
        return run_one_by_one(block, model, staged, studies)
    return run_studies(
        staged,
        staged.model(sum(model.counts)),
        _groups(first_stages(block, model, studies), model, studies),
        lambda n2: _groups(second_stages(block, model, n2), model, len(n2)),
        rounding=True,
    )


def run_one_by_one(block: Block, model: Model, staged: StagedRule, studies: int) -> Outcomes:
    """Judge each study as `analyze` does: on stage 1, and again when stage 2 is there."""
    first, n1 = first_stages(block, model, studies), sum(model.counts)

    def judged(*stages: tuple[Subjects, int]) -> tuple[str, int]:
        comparison = _comparison(staged, model, [_of_study(*each) for each in stages])
        plan = Stages(staged, staged.model(n1), 1 if len(stages) > 1 else None)
        plan = attrs.evolve(plan, model=staged.model(n1, plan.min_n2(comparison)))
        result = assess_stages(comparison, plan, required=True).result
        return result.verdict, result.interim.n2 if result.interim else 0

    looks = [judged((first, study)) for study in range(studies)]
    verdicts, n2 = [verdict for verdict, _ in looks], np.array([size for _, size in looks])
    going = np.flatnonzero(n2)
    second = second_stages(block, model, n2[going])
    for place, study in enumerate(going.tolist()):
        verdicts[study] = judged((first, study), (second, place))[0]
    return Outcomes(np.equal(verdicts, "pass"), np.not_equal(verdicts, "not_evaluable"), n2)


def _of_study(subjects: Subjects, study: int) -> Subjects:
    own: NDArray[np.bool_] = subjects.study == study
    return Subjects(
        subjects.logs[:, own], subjects.attended[own], subjects.sequence[own], subjects.study[own]
    )


def _comparison(staged: StagedRule, model: Model, stages: list[Subjects]) -> Comparison:
    layout = model.layout
    logs, attended, sequence, _ = (np.hstack(each) for each in zip(*stages, strict=True))
    stage = np.repeat(np.arange(len(stages)), [len(each.study) for each in stages])
    subject, period = np.nonzero(np.arange(layout.periods) < attended[:, None])
    data = Observations(
        subject,
        sequence[subject],
        period + 1,
        np.array(layout.sequences)[sequence[subject], period],
        np.exp(logs[period, subject]),
        layout.treatments,
        tuple(map(str, range(1, len(stage) + 1))),
        partial(_factor, stage),
    )
    return Comparison("metric", model.test, layout.reference, staged.design, data, ("stage",))


def _factor(stage: IntArray, role: str) -> IntArray:
    if role != "stage":
        raise StudyError(f"Simulated studies have no {role}. Use a ruleset without that term.")
    return stage
