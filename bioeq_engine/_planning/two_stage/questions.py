"""The planning questions, for a study in two stages. Sizes are those of stage 1."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import attrs

from ..._base.errors import PlanningError
from ..._base.problems import option, saying
from ..._rules.judging.stages import PlannedStages
from ..._rules.two_stage import worst_case
from ..._rules.two_stage.worst_case import WorstPoint, chances_at, largest_type1_error
from ...numerics import cv_from_sd, percent
from ..inputs import SLACK, split_evenly
from ..questions.answers import Counts, make_plan, with_notes
from ..questions.sample_size import Extras, SizeRequest
from ..questions.search import Goal
from ..result import Plan, Question
from ..scenario import Scenario
from ..truth import TrueParameters
from .planner import Planner

_WORST_CV = "The CV shown is the one at which the type I error is largest."
_WORST_CV_FOUND = (
    "The CV shown had the largest type I error in a scan by simulation, so the true peak can be a "
    "little higher."
)
_ON_THE_LEVEL = "At all low CVs the type I error is the ruleset's alpha, and it is nowhere larger."
_LIKE_ONE_STAGE = saying(
    "Stage 2 would almost never take place. {} and {} do not change the scheme's own planned "
    "ratio and target. Set those as in {}.",
    option("gmr"),
    option("power"),
    option("two_stage", "potvin-b,gmr=0.90,power=0.90"),
)
_RARELY = 0.01
_SMALLEST = 4
_ANY = TrueParameters(0.3)


def _one_metric(goal: Goal, extras: Extras) -> tuple[Planner, TrueParameters]:
    """Return the planner and the true values, and refuse what only one stage offers."""
    scenario, true = goal.cases[0]
    given = {"rho": goal.rho is not None, "cv_df": true.cv_df, "gmr_se": true.gmr_se}
    for name in (name for name, value in (given | extras._asdict()).items() if value):
        raise PlanningError(
            option(name)
            + " is for a study in one stage. Leave it out, and give one metric's CV and "
            "ratio, or ranges of them."
        )
    return Planner.of(scenario), true


def power_of_goal(goal: Goal, counts: Counts, extras: Extras) -> Plan:
    planner, true = _one_metric(goal, extras)
    return _power(planner, counts, true)


def _power(planner: Planner, counts: Counts, true: TrueParameters) -> Plan:
    study = planner.study(counts, true)
    found = planner.chances(study, true)
    passing, scenario = found[0].passing, planner.scenario

    def in_one_stage(counts: Counts) -> float:
        chance = scenario.pass_probability(counts, true.sd_ratio(scenario))
        return true.power(scenario, chance, planner.staged.level)

    low, high = study.model.log_limits
    equal = None
    if low < study.effect < high:
        equal = smallest_even(lambda n: in_one_stage((n // 2,) * 2), passing, _SMALLEST)
    return planner.plan(
        "power",
        study,
        found,
        **true._asdict(),
        power=passing,
        one_stage_power=in_one_stage(counts),
        one_stage_n=equal,
    )


def sample_size(goal: Goal, request: SizeRequest, extras: Extras) -> Plan:
    """Find the smallest balanced stage 1 with which the whole study reaches the power."""
    planner, true = _one_metric(goal, extras)
    if request.textbook:
        raise PlanningError(
            option("method", "textbook") + " is for a study in one stage. Leave it out."
        )
    instead = "Give `power` a range of " + option("n") + "."
    planner.require_exact("the search for a size", instead, true)

    def power(n1: int) -> float:
        if not planner.staged.criteria.at(n1).criteria:
            return 0.0
        return planner.chances(planner.study(split_evenly(n1, 2), true), true)[0].passing

    fewest = planner.scenario.setup.fewest
    start = max(fewest + fewest % 2, _SMALLEST)
    low, high = planner.staged.criteria.widest(start)
    is_inside = low < planner.scenario.effect(true.gmr) < high
    n1 = smallest_even(power, request.target, start) if is_inside else None
    if n1 is None:
        why = f"No stage 1 of up to {LARGEST:,} subjects" if is_inside else "No size"
        where = "" if is_inside else ": the true ratio is not inside the limits"
        reason = f"{why} reaches a power of {percent(request.target)}{where}."
        return make_plan(
            "sample-size",
            planner.scenario,
            **true._asdict(),
            two_stage=planner.name,
            scheme=planner.staged.scheme.describe(),
            target_power=request.target,
            reason=reason,
        )
    enrolled = 2 * math.ceil(n1 / (1 - request.dropouts) / 2 - SLACK)
    enrolled = max(enrolled, planner.scenario.setup.fewest_enrolled)
    plan = attrs.evolve(
        _power(planner, split_evenly(n1, 2), true),
        question="sample-size",
        target_power=request.target,
        dropouts=request.dropouts,
        n_enrolled=enrolled,
    )
    if n1 == start and fewest:
        plan = with_notes(plan, f"Smaller sizes were not tried: the ruleset asks for {fewest}.")
    if (plan.stage2_share or 0) < _RARELY:
        plan = with_notes(plan, _LIKE_ONE_STAGE)
    return plan


def type1_error(scenario: Scenario, counts: Counts, true: TrueParameters | None) -> Plan:
    planner = Planner.of(scenario)
    study = planner.study(counts, true or _ANY)
    if true is None:
        planner.require_exact("the worst case", "Give a range of " + option("cv") + ".", true)
        if planner.is_plain(study):
            peak = largest_type1_error(planner.staged, study)
            return _at_peak(planner, "type1-error", study, peak, true)
        worst = worst_case.simulated_worst_case(planner.staged, study, planner.drawing)
        at_worst = TrueParameters(float(cv_from_sd(worst.sd)))
        return with_notes(_on_limits(planner, [worst], at_worst), _WORST_CV_FOUND)
    limits = worst_case.limits_to_try(planner.staged, study)
    return _on_limits(planner, [attrs.evolve(study, effect=each) for each in limits], true)


def _on_limits(planner: Planner, studies: list[PlannedStages], true: TrueParameters) -> Plan:
    found = max((planner.chances(each, true) for each in studies), key=lambda f: f[0].passing)
    error = found[0].passing
    plan = planner.plan(
        "type1-error", studies[0], found, true.cv, cv_test=true.cv_test, type1_error=error
    )
    return with_notes(plan, *_excess(planner, studies[0], error - 2 * (plan.standard_error or 0)))


def _excess(planner: Planner, study: PlannedStages, error: float) -> Iterator[str]:
    if error <= planner.staged.level + worst_case.TOLERANCE:
        return
    advice = "`bioeq adjust-alpha` finds the alpha that holds it."
    if not planner.staged.criteria.needs_interval(study.model.n1):
        advice = "The rule has a way to pass without an interval, on which alpha has no effect."
    elif not planner.is_plain(study):
        advice = "Try a lower " + option("alpha") + "."
    yield f"The type I error exceeds the ruleset's {planner.staged.level:g}. " + advice


def _at_peak(
    planner: Planner,
    question: Question,
    study: PlannedStages,
    peak: WorstPoint,
    true: TrueParameters | None,
) -> Plan:
    plan = planner.plan(
        question,
        study,
        (chances_at(planner.staged, study, peak.sd, peak.effect), True),
        true.cv if true else float(cv_from_sd(peak.sd)),
        cv_test=true and true.cv_test,
        type1_error=peak.type1_error,
    )
    notes = list(_excess(planner, study, peak.type1_error))
    if true is None:
        is_flat = plan.stage2_share is not None and plan.stage2_share < _RARELY and not notes
        on_level = abs(peak.type1_error - planner.staged.level) < 10 * worst_case.TOLERANCE
        notes.insert(0, _ON_THE_LEVEL if is_flat and on_level else _WORST_CV)
    return with_notes(plan, *notes)


def adjusted_alpha(scenario: Scenario, counts: Counts, true: TrueParameters | None) -> Plan:
    """Find the largest alpha, the same at both stages, that holds the ruleset's."""
    planner = Planner.of(scenario)
    instead = "Give `type1-error` some " + option("alpha") + "."
    planner.require_exact("the search for an alpha", instead, true)
    study, level = planner.study(counts, true or _ANY), planner.staged.level
    if not planner.is_plain(study):
        raise PlanningError(
            "The rule's criteria have no exact form in two stages, and an alpha for a protocol "
            "needs one. " + instead
        )

    def worst(each: Planner, near: WorstPoint | None = None) -> WorstPoint:
        if true is None and near:
            return worst_case.peak_near(each.staged, study, near)
        if true is None:
            return largest_type1_error(each.staged, study)
        return max(
            WorstPoint(chances_at(each.staged, study, study.sd, effect).passing, study.sd, effect)
            for effect in worst_case.limits_to_try(each.staged, study)
        )

    @cache
    def at(alpha: float) -> Planner:
        return planner.with_alpha(alpha) or planner

    before = worst(planner)
    if at(level) is planner:
        plan = _at_peak(planner, "adjust-alpha", study, before, true)
        return with_notes(plan, "This scheme's alphas follow from the ruleset's: none is adjusted.")
    found = worst_case.holding_alpha(
        level,
        lambda alpha, near: worst(at(alpha), near),
        lambda alpha, peak: chances_at(at(alpha).staged, study, peak.sd, peak.effect).passing,
    )
    if found is None:
        plan = _at_peak(planner, "adjust-alpha", study, before, true)
        reason = f"No usable alpha holds the type I error at {level:g}."
        plan = attrs.evolve(plan, alpha=None, alpha_stage1=None, type1_error=None, reason=reason)
    else:
        plan = _at_peak(at(found[0]), "adjust-alpha", study, found[1], true)
        rounded = math.floor(found[0] * 1e5) / 1e5
        plan = with_notes(plan, f"In a protocol, round it down: alpha1 = alpha2 = {rounded:.5f}.")
    return attrs.evolve(plan, type1_error_unadjusted=before.type1_error)


LARGEST = 20_000
# Each step adds this share of the size. Power can fall as stage 1 grows, but only in broad humps.
_STEP = 0.25
# So near the target a shallow hump may reach it, and the steps are shorter.
_NEAR, _SHORT_STEP = 0.002, 0.06


def smallest_even(power: Callable[[int], float], target: float, start: int) -> int | None:
    """Go up in growing steps, look into each hump that may reach the target, and halve the gap."""
    power, tried = cache(power), [start]
    if power(start) >= target:
        return start
    while (last := tried[-1]) < LARGEST:
        step = _SHORT_STEP if target - power(last) < _NEAR else _STEP
        tried.append(min(last + 2 * max(int(last * step / 2), 1), LARGEST))
        if power(tried[-1]) >= target:
            return _first_enough(power, target, last, tried[-1])
        if len(tried) > 2 and (peak := _peak_that_reaches(power, target, *tried[-3:])):
            return _first_enough(power, target, tried[-3], peak)
    return None


def _peak_that_reaches(
    power: Callable[[int], float], target: float, low: int, best: int, high: int
) -> int | None:
    """Close in on a peak between two sizes, for as long as it could reach the target."""
    if power(best) < max(power(low), power(high)):
        return None
    while power(best) < target:
        # A hump is concave, so it stays under the line through any two of its points.
        left, right = best - low, high - best
        rises = (
            (power(best) - power(low)) * right / left,
            (power(best) - power(high)) * left / right,
        )
        if high - low <= 4 or power(best) + max(rises) < target:
            return None
        new = _middle(low, best) if left > right else _middle(best, high)
        one, other = sorted((best, new))
        low, best, high = (low, one, other) if power(one) >= power(other) else (one, other, high)
    return best


def _first_enough(power: Callable[[int], float], target: float, too_few: int, enough: int) -> int:
    while enough - too_few > 2:
        middle = _middle(too_few, enough)
        too_few, enough = (too_few, middle) if power(middle) >= target else (middle, enough)
    return enough


def _middle(low: int, high: int) -> int:
    return (low + high) // 4 * 2
