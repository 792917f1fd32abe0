"""The question of sample size, answered from values that have been read."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from typing import NamedTuple

import attrs
import numpy as np

from ..._errors import EstimationError, PlanningError
from ...numerics import percent
from ..inputs import MOST_SUBJECTS, split_evenly
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..result import Plan, Variation
from ..scenario import Scenario
from .answers import TrueParameters, make_plan, power, with_notes
from .search import first_guess, smallest, textbook_count, textbook_has_carry_over

_CARRY_OVER = (
    "The textbook's formula allows for carry-over in this design, which takes more subjects. The "
    "power shown is that of the ruleset's model."
)


class SizeRequest(NamedTuple):
    target: float
    dropouts: float = 0.0
    textbook: bool = False
    sensitivity: bool = False


def sample_size(scenario: Scenario, true: TrueParameters, request: SizeRequest) -> Plan:
    sequences, ratio = len(scenario.design.layout.sequences), true.sd_ratio(scenario)
    example = scenario.pass_probability(
        (100,) * sequences, ratio
    )  # A refusal here is not about the size.

    @cache
    def alpha_for(count: int) -> Alpha:
        return scenario.alpha(scenario.pass_probability((count,) * sequences, ratio))

    if not request.textbook:
        needed = _exact_count(scenario, true, request.target, alpha_for)
    elif true.cv_test or not _is_ordinary(example):
        raise PlanningError(
            "--method textbook is for an interval within two fixed limits, and one CV. Leave it "
            "out."
        )
    else:
        effect = scenario.effect(true.gmr)
        needed = textbook_count(scenario, true.cv, effect, request.target, alpha_for)
    if needed is None:
        reason = _why_unreachable(scenario, true, request.target)
        return make_plan(
            "sample-size", scenario, **true._asdict(), target_power=request.target, reason=reason
        )
    count = max(needed, ceil(scenario.fewest_subjects() / sequences))
    plan = power(scenario, (count,) * sequences, true, alpha_for(count))
    enrolled = ceil(count / (1 - request.dropouts) - 1e-9) * sequences
    notes = []
    if count > needed:
        notes.append(
            f"{needed * sequences} subjects reach the power; "
            f"the ruleset asks for {count * sequences}."
        )
    if request.textbook and textbook_has_carry_over(scenario):
        notes.append(_CARRY_OVER)
    return attrs.evolve(
        with_notes(plan, *notes),
        question="sample-size",
        target_power=request.target,
        n_before_minimum=needed * sequences,
        dropouts=request.dropouts,
        n_enrolled=enrolled,
        method="textbook" if request.textbook else plan.method,
        sensitivity=tuple(_variations(scenario, true, count, enrolled))
        if request.sensitivity
        else (),
    )


def _is_ordinary(pass_probability: PassProbability) -> bool:
    if pass_probability.rule.scaled or "se" not in pass_probability.probed.reads:
        return False
    return bool(np.isfinite(pass_probability.log_limits(0.0)).all())


def _exact_count(
    scenario: Scenario, true: TrueParameters, target: float, alpha_for: Callable[[int], Alpha]
) -> int | None:
    sequences, ratio = len(scenario.design.layout.sequences), true.sd_ratio(scenario)
    sd, effect = scenario.sd(true.cv), scenario.effect(true.gmr)
    lower, upper = scenario.pass_probability((100,) * sequences, ratio).log_limits(sd)
    if not lower < effect < upper:
        return None

    @cache
    def power_at(count: int, alpha: Alpha) -> float:
        return true.power(scenario, scenario.pass_probability((count,) * sequences, ratio), alpha)

    def search(alpha: Callable[[int], Alpha], start: int) -> int | None:
        return smallest(lambda n: power_at(n, alpha(n)), target, start, MOST_SUBJECTS // sequences)

    # Adjusting alpha is slow, so first find a starting n at a fixed alpha.
    start = first_guess(scenario, sd, effect, target)
    if (nominal := scenario.nominal()) is not None:
        if (unadjusted := search(lambda _: nominal, start)) is None:
            return None
        start = search(lambda _: alpha_for(unadjusted), unadjusted) or unadjusted
    return search(alpha_for, start)


def _why_unreachable(scenario: Scenario, true: TrueParameters, target: float) -> str:
    lower, upper = scenario.stated.limits(scenario.sd(true.cv))
    if not lower < true.gmr < upper:
        why = (
            f"the true ratio does not lie inside the limits of {percent(lower)} to {percent(upper)}"
        )
    else:
        why = (
            f"none of up to {MOST_SUBJECTS:,} subjects does. The true ratio or SDs lie on or "
            "beyond the edge of a criterion, or the adjusted alpha falls too fast"
        )
    return f"No sample size reaches a power of {percent(target)}: {why}."


def _variations(
    scenario: Scenario, true: TrueParameters, count: int, enrolled: int
) -> Iterator[Variation]:
    sequences = len(scenario.design.layout.sequences)
    counts, n = (count,) * sequences, count * sequences
    alpha = scenario.alpha(scenario.pass_probability(counts))
    for factor in (0.8, 0.9, 1.1, 1.2, 1.3):
        other = true._replace(cv=true.cv * factor, cv_test=true.cv_test and true.cv_test * factor)
        yield Variation("cv", other.cv, n, power(scenario, counts, other, alpha).power or 0.0)
    for shift in (-0.05, -0.025, 0.025, 0.05):
        other = true._replace(gmr=round(max(true.gmr + shift, 0.001), 12))
        yield Variation("gmr", other.gmr, n, power(scenario, counts, other, alpha).power or 0.0)
    for share in (0.05, 0.1, 0.2, 0.3):
        left = split_evenly(enrolled - ceil(enrolled * share - 1e-9), sequences)
        with suppress(EstimationError):  # Too few are left to analyse.
            yield Variation("dropouts", share, sum(left), power(scenario, left, true).power or 0.0)
