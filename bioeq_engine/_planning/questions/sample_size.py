"""The questions of power and sample size, answered from values that have been read."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option
from ...numerics import percent
from ..inputs import MOST_SUBJECTS, SLACK
from ..probability.integral import Alpha
from ..probability.pass_probability import evaluable_subjects
from ..probability.type1_error import NoUsableAlphaError
from ..result import Plan
from ..scenario import Scenario
from . import limiting
from .answers import Counts, sentence
from .search import (
    Goal,
    PlannedMetric,
    first_guess,
    smallest,
    textbook_count,
    textbook_has_carry_over,
)

_NONE_DOES = (
    f"none of up to {MOST_SUBJECTS:,} subjects does. The true ratio or SDs lie on or beyond the "
    "edge of a criterion, or the adjusted alpha falls too fast"
)
_CARRY_OVER = (
    "The textbook's formula allows for carry-over in this design, which takes more subjects. The "
    "power shown is that of the ruleset's model."
)


class Extras(NamedTuple):
    """What is wanted beside the power of one metric."""

    each_criterion: bool = False
    floor: float | None = None
    sensitivity: bool = False


class SizeRequest(NamedTuple):
    target: float
    dropouts: float = 0.0
    textbook: bool = False


def power(goal: Goal, counts: Counts, extras: Extras, notes: tuple[str, ...]) -> Plan:
    try:
        goal.alphas(counts)
    except NoUsableAlphaError as error:
        scenario, true = goal.cases[0]
        further: dict[str, Any] = {"notes": (*notes, *scenario.cautions())}
        if goal.rho is None and (nominal := scenario.nominal()):
            further["nominal_alpha"] = nominal
            further["power_unadjusted"] = true.power(scenario, goal.studies(counts)[0], nominal)
        return goal.without_answer(sentence(error), n=sum(counts), counts=counts, **further)
    return goal.plan(counts, notes, **_extras(goal, counts, sum(counts), extras))


def _extras(goal: Goal, counts: Counts, enrolled: int, extras: Extras) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if not any(extras):
        return found
    case, alpha = goal.cases[0], goal.alphas(counts)[0]
    if extras.each_criterion:
        found["criteria"] = tuple(limiting.criteria_alone(*case, goal.studies(counts)[0], alpha))
    if extras.floor:
        found["floor"] = limiting.floor_of(*case, counts, alpha, extras.floor)
    if extras.sensitivity:
        found["sensitivity"] = tuple(limiting.variations(*case, counts, enrolled, alpha))
    return found


def sample_size(goal: Goal, request: SizeRequest, extras: Extras) -> Plan:
    scenario = goal.cases[0].scenario
    sequences, setup = len(scenario.design.layout.sequences), scenario.setup
    asked = {"question": "sample-size", "target_power": request.target}
    search = _textbook_count if request.textbook else _exact_count
    if isinstance(needed := search(goal, request.target, 1), str):
        reason = f"No sample size reaches a power of {percent(request.target)}: {needed}."
        return goal.without_answer(reason, **asked)
    fewest_enrolled, stay = ceil(setup.fewest_enrolled / sequences), 1 - request.dropouts
    count = max(needed, ceil(setup.fewest / sequences), floor(fewest_enrolled * stay + SLACK))
    if count > needed and any(case.scenario.rule.conditions() for case in goal.cases):
        # A larger study may come under a stricter criterion.
        if isinstance(again := _exact_count(goal, request.target, count), str):
            return goal.without_answer(
                f"No size that the ruleset accepts will do: {again}.", **asked
            )
        count = again
    enrolled = max(ceil(count / stay - SLACK), fewest_enrolled) * sequences
    notes = []
    if count > needed or enrolled > ceil(count / stay - SLACK) * sequences:
        asks = f"{count * sequences}"
        if enrolled == fewest_enrolled * sequences:
            asks = f"{setup.fewest_enrolled} to be enrolled, whether or not they complete"
        notes.append(f"{needed * sequences} subjects reach the power; the ruleset asks for {asks}.")
    if request.textbook and textbook_has_carry_over(scenario):
        notes.append(_CARRY_OVER)
    counts = (count,) * sequences
    return goal.plan(
        counts,
        tuple(notes),
        **asked,
        n_before_minimum=needed * sequences,
        dropouts=request.dropouts,
        n_enrolled=enrolled,
        **{"method": "textbook"} if request.textbook else {},
        **_extras(goal, counts, enrolled, extras),
    )


def _textbook_count(goal: Goal, target: float, _fewest: int) -> int | str:
    scenario, true = goal.cases[0]
    example, sequences = scenario.large_study(), len(scenario.design.layout.sequences)
    is_ordinary = (
        not (example.rule.scaled or scenario.rule.conditions() or scenario.groups)
        and example.prepared.may_use_se
        and len(example.prepared.branches[0].routes) == 1
        and np.isfinite(example.log_limits(0.0)).all()
    )
    if true.cv_test or true.is_uncertain or scenario.cv_between is not None or not is_ordinary:
        raise PlanningError(
            option("method", "textbook")
            + " is for an interval within two fixed limits, and one known CV. Leave it out."
        )

    def alpha_for(count: int) -> Alpha:
        return goal.alphas((count,) * sequences)[0]

    count = textbook_count(scenario, true.cv, scenario.effect(true.gmr), target, alpha_for)
    return count or _outside_limits(goal.cases[0]) or _NONE_DOES


def _outside_limits(case: PlannedMetric) -> str | None:
    """Say why not, if the true ratio of a plain rule does not lie inside the limits it tests."""
    scenario, true = case
    lower, upper = scenario.limits(true.cv)
    example = scenario.large_study(true.sd_ratio(scenario))  # A refusal here is not about size.
    if lower * (1 + 1e-12) < true.gmr < upper * (1 - 1e-12) or true.is_uncertain:
        return None
    if scenario.rule.conditions() or any(len(b.routes) > 1 for b in example.prepared.branches):
        return None
    below, above = example.log_limits(scenario.sd(true.cv))
    if below + 1e-12 < scenario.effect(true.gmr) < above - 1e-12:
        return None
    return (
        f"the true ratio of {scenario.metric} does not lie inside the limits of {percent(lower)} "
        f"to {percent(upper)}"
    )


def _exact_count(goal: Goal, target: float, fewest: int) -> int | str:
    """Return the smallest count in each sequence, from `fewest` up; or why there is none."""
    outside = [(case, why) for case in goal.cases if (why := _outside_limits(case))]
    for case, why in outside:
        if _interval_decides(case.scenario):
            return why
    found = _search_counts(goal, target, fewest)
    return outside[0][1] if outside and isinstance(found, str) else found


def _interval_decides(scenario: Scenario) -> bool:
    """Say whether the rule's limits are known to bind. Else a component may have wider ones."""
    prepared = scenario.large_study().prepared
    return prepared.is_declared and "se" in prepared.needs and not prepared.changed


def _search_counts(goal: Goal, target: float, fewest: int) -> int | str:
    sequences = len(goal.cases[0].scenario.design.layout.sequences)
    most = MOST_SUBJECTS // sequences
    nominal = tuple(case.scenario.nominal() or 0.0 for case in goal.cases)
    start = max(first_guess(s, s.sd(t.cv), t.gmr, target) for s, t in goal.cases)

    def own(count: int) -> tuple[Alpha, ...]:
        return goal.alphas((count,) * sequences)

    def search(alphas: Callable[[int], tuple[Alpha, ...]], begin: int) -> int | None:
        def power_at(count: int) -> float:
            return goal.power((count,) * sequences, alphas(count)).both

        found = (smallest(power_at, target, begin, *ends) for ends in _ranges(goal, fewest, most))
        return next(filter(None, found), None)

    # Adjusting alpha is slow, so first find a starting n at a fixed alpha.
    if all(nominal):
        if (unadjusted := search(lambda _: nominal, start)) is None:
            return _why_none(goal, (most,) * sequences, nominal)
        start = unadjusted
        with suppress(NoUsableAlphaError):
            if (adjusted := own(unadjusted)) != nominal:
                start = search(lambda _: adjusted, unadjusted) or unadjusted
    return search(own, start) or _NONE_DOES


def _why_none(goal: Goal, largest: Counts, alphas: tuple[Alpha, ...]) -> str:
    if not any(case.true.is_uncertain for case in goal.cases):
        return _NONE_DOES
    return (
        "however large the study, the expected power stays near "
        f"{percent(goal.power(largest, alphas).both)}, which is the chance that the uncertain true "
        "values meet the rule. Ask for less"
    )


def _ranges(goal: Goal, fewest: int, most: int) -> list[tuple[int, int]]:
    """Return the ranges of counts to which the same criteria apply. Power jumps between them."""
    conditions = [when for case in goal.cases for when in case.scenario.rule.conditions()]
    if not conditions:
        return [(fewest, most)]
    example = goal.cases[0].scenario.large_study().study
    each = evaluable_subjects(example) // example.counts[0] or 1
    firsts = {ceil(when.min_n / each) for when in conditions if when.min_n}
    firsts |= {when.max_n // each + 1 for when in conditions if when.max_n}
    starts = [fewest, *sorted(first for first in firsts if fewest < first <= most)]
    return list(zip(starts, [*(start - 1 for start in starts[1:]), most], strict=True))
