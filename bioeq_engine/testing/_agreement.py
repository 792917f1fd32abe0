"""Planned power beside the pass rate of studies that are drawn subject by subject."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.errors import BioeqError, PlanningError
from .._planning.scenario import PlanningOptions, Scenario, make_scenario
from .._planning.setup.study_setup import facts_asked_by
from .._planning.simulation.drawing import block_size, draw_block, moments_of
from .._planning.simulation.judging import SimulatedRule, Task, count_verdicts
from .._planning.simulation.model import read_model
from .._planning.truth import TrueParameters
from .._rules.judging.estimators import fit_many
from .._rules.model.design import Design
from .._rules.rulesets.loading import as_ruleset
from .._rules.rulesets.record import RulesetRecord
from ..numerics import cv_from_sd
from ._declarations import require

_SWEPT_DESIGNS = ("parallel", "paired", "2x2", "2x2x3", "2x2x4", "2x3x3", "2x4x2", "2x4x4", "3x6x3")
# Of these true values, a contract check takes those whose power is nearest to a half.
_CANDIDATES = [TrueParameters(cv, None, gmr) for cv, gmr in product((0.33, 0.1), (1.1, 0.85, 1.22))]
_NEAR_A_HALF = 0.35
_IN_EACH_SEQUENCE, _CV_BETWEEN = 12, 0.1
_TIMES_MORE_IF_BATCHED, _STANDARD_ERRORS = 20, 4.5
# Planning ignores rounding, and a stand-in is only near the estimator that it stands for.
_FOR_ROUNDING, _FOR_A_STAND_IN = 0.005, 0.04


def check_power(ruleset: RulesetRecord, design: Design, metric: str, studies: int) -> None:
    """Check that `power` gives the rate that `simulate` finds, unless either refuses the rule."""
    with suppress(BioeqError):
        sequences, facts = "/".join(design.layout.labels), facts_asked_by([ruleset])
        scenario = _scenario(ruleset, sequences, {"metric": metric, "facts": facts})
        counts = (_IN_EACH_SEQUENCE,) * len(design.layout.sequences)
        study = scenario.pass_probability(counts)
        alpha, powers = scenario.alpha(study), {}
        # A scaled rule is tried first at the CV near its switch.
        for true in _CANDIDATES if scenario.rule.scaled else reversed(_CANDIDATES):
            powers[true] = true.power(scenario, study, alpha)
            if study.by_whole_studies:  # Then planning is itself that simulation.
                return
            if abs(powers[true] - 0.5) < _NEAR_A_HALF:
                break
        true, power = min(powers.items(), key=lambda item: abs(item[1] - 0.5))
        given = {"design": sequences, "n": counts, "cv": true.cv, "gmr": true.gmr}
        scale = "untransformed" if scenario.untransformed else "log"
        model = read_model(given | {"scale": scale, "cv_between": scenario.cv_between})
        judge = SimulatedRule.of(ruleset, metric, None, model, facts)
        count = studies * (_TIMES_MORE_IF_BATCHED if all(judge.batched) else 1)
        rate = count_verdicts(Task(model, (judge,), 0, 0, count))[0][0] / count
        error = np.hypot((power * (1 - power) / count) ** 0.5, study.standard_error(power) or 0)
        has_stand_in = any(each.stand_in for each in scenario.setup.plannings)
        allowed = _STANDARD_ERRORS * error + (_FOR_A_STAND_IN if has_stand_in else _FOR_ROUNDING)
        require(
            abs(rate - power) <= allowed + 1 / count,
            f"{metric} in {sequences}",
            f"at a CV of {true.cv} and a ratio of {true.gmr}, power gives {power:.3f} and simulate "
            f"{rate:.3f}. Check what its components declare for planning",
        )


def _scenario(ruleset: RulesetRecord, design: str, options: PlanningOptions) -> Scenario:
    options = options | {"simulations": 10_000}
    try:
        return make_scenario(ruleset, design, options)
    except PlanningError:  # It may be one that needs the CV between subjects.
        return make_scenario(ruleset, design, options | {"cv_between": _CV_BETWEEN})


class SweptPlan(NamedTuple):
    """One plan of a sweep: its exact power, and the passes among drawn studies."""

    plan: str
    power: float
    passes: int
    studies: int

    @property
    def p_value(self) -> float:
        """The two-sided binomial probability of so great a difference."""
        at_most = special.bdtr(self.passes, self.studies, self.power)
        at_least = special.bdtrc(self.passes - 1, self.studies, self.power)
        return float(min(2 * min(at_most, at_least), 1))


def sweep(rulesets: Sequence[str], plans: int, studies: int, seed: int) -> Iterator[SweptPlan]:
    """Yield so many random plans for each ruleset, as far as it has any with an exact power.

    The drawn studies are judged by the criteria's own `judge`. They have the estimates of the
    model that planning names, so a stand-in's and not those of a mixed model.
    """
    rng = np.random.default_rng(seed)
    for ruleset in map(as_ruleset, rulesets):
        designs = [design for design in _SWEPT_DESIGNS if _can_be_planned(ruleset, design)]
        for _ in range(plans if designs else 0):
            if found := _random_plan(ruleset, str(rng.choice(designs)), studies, rng):
                yield found


def _can_be_planned(ruleset: RulesetRecord, design: str) -> bool:
    try:
        make_scenario(ruleset, design, {}).large_study()
    except BioeqError:
        return False
    return True


def _random_plan(
    ruleset: RulesetRecord, design: str, studies: int, rng: np.random.Generator
) -> SweptPlan | None:
    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    alpha, cv = between(1e-5, 0.25), between(0.03, 1.0)
    facts = [name for name in facts_asked_by([ruleset]) if rng.random() < 0.5]
    scenario = make_scenario(ruleset, design, {"alpha": alpha, "facts": facts})
    typical = between(3, 40)
    counts = tuple(int(typical * between(1, 1.6)) for _ in scenario.design.layout.sequences)
    cv_test = cv * between(0.5, 2) if rng.random() < 0.4 else None
    # Of some ratios, the one whose power says most: far from both 0 and 1.
    options = [TrueParameters(cv, cv_test, between(0.72, 1.35)) for _ in range(4)]
    study = options[0].pass_probability(scenario, counts)
    if study.law is None:
        return None
    powers = {true: true.power(scenario, study, alpha) for true in options}
    true, power = min(powers.items(), key=lambda item: abs(item[1] - 0.5))
    if study.law is None:
        return None
    # An untransformed model is planned like logs, so its studies are drawn as logs too.
    cvs = [f"{100 * cv_from_sd(scenario.sd(each))}%" for each in (cv, cv_test or cv)]
    ratio = float(np.exp(scenario.effect(true.gmr)))
    model = read_model(
        {"design": design, "n": counts, "gmr": ratio, "cv": cvs[0], "cv_test": cvs[1]}
    )
    blocks, passes, seed = -(-studies // block_size(model)), 0, int(rng.integers(2**32))
    for number in range(blocks):
        fit = fit_many(moments_of(draw_block(model, seed, number), model, scenario.design))
        with np.errstate(all="ignore"):
            passes += int(np.count_nonzero(np.less_equal(study.rule.margin(fit, alpha, False), 0)))
    words = f"{ruleset.id}, {design}, n={counts}, {true}, alpha={alpha}, facts={facts}"
    return SweptPlan(words, power, passes, blocks * block_size(model))
