"""The planning questions, answered for one scenario from values that have been read."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._errors import EstimationError, PlanningError
from ..numerics import cv_from_sd, percent
from . import risk
from .chances import Chances
from .inputs import MOST_SUBJECTS
from .integral import Alpha
from .result import Plan, Question, Variation
from .scenario import Scenario
from .size import first_guess, smallest, textbook_count

Counts = tuple[int, ...]


class Truth(NamedTuple):
    """What the products are assumed to be like."""

    cv: float
    cv_test: float | None = None
    gmr: float = 1.0

    def sd_ratio(self, scenario: Scenario) -> float:
        return scenario.sd(self.cv_test or self.cv) / scenario.sd(self.cv)

    def chance(self, scenario: Scenario, chances: Chances, alpha: Alpha) -> float:
        return chances.at(scenario.sd(self.cv), scenario.effect(self.gmr), alpha)


def limits_at(scenario: Scenario, cv: float) -> Plan:
    return _plan("limits", scenario, cv)


def _plan(question: Question, scenario: Scenario, cv: float | None, **figures: Any) -> Plan:
    limits = None if cv is None else scenario.stated.limits(scenario.sd(cv))
    return Plan(
        question=question,
        ruleset=scenario.ruleset.id,
        metric=scenario.metric,
        design=scenario.design.name,
        sequences=scenario.design.layout.labels,
        cv=cv,
        limits=limits and (float(limits.lower), float(limits.upper)),
        **figures,
    )


def _how(
    scenario: Scenario, chances: Chances, alpha: Alpha | None, probability: float | None
) -> dict[str, Any]:
    """The figures that say for which study, and by what method, a probability was found."""
    counts, fewest = chances.study.counts, scenario.fewest_subjects()
    figures: dict[str, Any] = {
        "n": sum(counts),
        "counts": counts,
        "alpha": None if callable(alpha) else alpha,
        "nominal_alpha": scenario.nominal(),
        "approximations": tuple(scenario.approximations(alpha)),
        "notes": tuple(scenario.cautions())
        + (f"The ruleset asks for at least {fewest} subjects.",) * (sum(counts) < fewest),
    }
    if chances.law is None and probability is not None:
        figures |= {"method": "simulation", "standard_error": chances.standard_error(probability)}
        figures |= {"simulations": chances.draws.studies, "seed": chances.draws.seed}
    return figures


def _sentence(error: Exception) -> str:
    return f"{str(error)[0].upper()}{str(error)[1:]}."


def power(scenario: Scenario, counts: Counts, truth: Truth, alpha: Alpha | None = None) -> Plan:
    chances, reason = scenario.chances(counts, truth.sd_ratio(scenario)), None
    try:
        alpha = alpha or scenario.alpha(chances)
    except risk.NoUsableAlphaError as error:
        reason = _sentence(error)
    value = None if alpha is None else truth.chance(scenario, chances, alpha)
    nominal = scenario.nominal()
    return _plan(
        "power",
        scenario,
        **truth._asdict(),
        power=value,
        power_unadjusted=truth.chance(scenario, chances, nominal)
        if nominal and alpha != nominal
        else None,
        reason=reason,
        **_how(scenario, chances, alpha, value),
    )


def type1_error(scenario: Scenario, counts: Counts, truth: Truth | None) -> Plan:
    chances = scenario.chances(counts, truth.sd_ratio(scenario) if truth else 1.0)

    def peak(alpha: Alpha) -> risk.Peak:
        if truth is None:
            return risk.largest_type1_error(chances, alpha)
        sd = scenario.sd(truth.cv)
        return risk.Peak(float(risk.type1_errors(chances, np.array([sd]), alpha)[0]), sd)

    nominal = scenario.nominal()
    try:
        alpha = scenario.alpha(chances)
    except risk.NoUsableAlphaError as error:
        how = _how(scenario, chances, None, None)
        return _plan("type1-error", scenario, truth and truth.cv, reason=_sentence(error), **how)
    found = peak(alpha)
    plan = _plan(
        "type1-error",
        scenario,
        truth.cv if truth else _cv(scenario, found.sd),
        cv_test=truth and truth.cv_test,
        type1_error=found.type1_error,
        type1_error_unadjusted=peak(nominal).type1_error if nominal and alpha != nominal else None,
        **_how(scenario, chances, alpha, found.type1_error),
    )
    return plan if truth else with_notes(plan, _WORST_CV)


_WORST_CV = "The CV shown is the one, from 1% to 300%, at which the type I error is largest."


def _cv(scenario: Scenario, sd: float) -> float:
    return sd if scenario.untransformed else float(cv_from_sd(sd))


def with_notes(plan: Plan, *notes: str) -> Plan:
    return attrs.evolve(plan, notes=(*notes, *plan.notes)) if notes else plan


def adjusted_alpha(scenario: Scenario, counts: Counts, truth: Truth | None) -> Plan:
    chances, level = (
        scenario.chances(counts, truth.sd_ratio(scenario) if truth else 1.0),
        scenario.nominal(),
    )
    if level is None:
        raise PlanningError("The ruleset has no nominal alpha to keep. Give one with --alpha.")
    if truth is None:
        alpha, before, sd = risk.worst_case_alpha(chances, level)
    else:
        sd = scenario.sd(truth.cv)
        before = float(risk.type1_errors(chances, np.array([sd]), level)[0])
        alpha = risk.alpha_at(chances, sd, level, before)
    after = None if alpha is None else float(risk.type1_errors(chances, np.array([sd]), alpha)[0])
    plan = _plan(
        "adjust-alpha",
        scenario,
        truth.cv if truth else _cv(scenario, sd),
        cv_test=truth and truth.cv_test,
        type1_error=after,
        type1_error_unadjusted=before,
        reason=_sentence(risk.NoUsableAlphaError(level)) if alpha is None else None,
        **_how(scenario, chances, alpha, level),
    )
    return plan if truth else with_notes(plan, _WORST_CV)


class SizeRequest(NamedTuple):
    target: float
    dropouts: float = 0.0
    textbook: bool = False
    sensitivity: bool = False


def sample_size(scenario: Scenario, truth: Truth, request: SizeRequest) -> Plan:
    sequences, ratio = len(scenario.design.layout.sequences), truth.sd_ratio(scenario)
    scenario.chances((100,) * sequences, ratio)  # A refusal here is not about the size.

    @cache
    def alpha_for(count: int) -> Alpha:
        return scenario.alpha(scenario.chances((count,) * sequences, ratio))

    if not request.textbook:
        needed = _exact_count(scenario, truth, request.target, alpha_for)
    elif truth.cv_test or scenario.rule.scaled:
        raise PlanningError("--method textbook is for fixed limits and one CV. Leave it out.")
    else:
        effect = scenario.effect(truth.gmr)
        needed = textbook_count(scenario, truth.cv, effect, request.target, alpha_for)
    if needed is None:
        reason = _why_unreachable(scenario, truth, request.target)
        return _plan(
            "sample-size", scenario, **truth._asdict(), target_power=request.target, reason=reason
        )
    count = max(needed, ceil(scenario.fewest_subjects() / sequences))
    plan = power(scenario, (count,) * sequences, truth, alpha_for(count))
    enrolled = ceil(count / (1 - request.dropouts) - 1e-9) * sequences
    raised = (
        f"{needed * sequences} subjects reach the power; the ruleset asks for {count * sequences}."
    )
    return attrs.evolve(
        with_notes(plan, *[raised] * (count > needed)),
        question="sample-size",
        target_power=request.target,
        n_before_minimum=needed * sequences,
        dropouts=request.dropouts,
        n_enrolled=enrolled,
        method="textbook" if request.textbook else plan.method,
        sensitivity=tuple(_variations(scenario, truth, count, enrolled))
        if request.sensitivity
        else (),
    )


def _exact_count(
    scenario: Scenario, truth: Truth, target: float, alpha_for: Callable[[int], Alpha]
) -> int | None:
    sequences, ratio = len(scenario.design.layout.sequences), truth.sd_ratio(scenario)
    sd, effect = scenario.sd(truth.cv), scenario.effect(truth.gmr)
    lower, upper = scenario.chances((100,) * sequences, ratio).log_limits(sd)
    if not lower < effect < upper:
        return None

    @cache
    def power_at(count: int, alpha: Alpha) -> float:
        return truth.chance(scenario, scenario.chances((count,) * sequences, ratio), alpha)

    def search(alpha: Callable[[int], Alpha], start: int) -> int | None:
        return smallest(lambda n: power_at(n, alpha(n)), target, start, MOST_SUBJECTS // sequences)

    # An adjusted alpha is dear and changes slowly with n, so cheap searches lead up to the last.
    start = first_guess(scenario, sd, effect, target)
    if (nominal := scenario.nominal()) is not None:
        if (unadjusted := search(lambda _: nominal, start)) is None:
            return None
        start = search(lambda _: alpha_for(unadjusted), unadjusted) or unadjusted
    return search(alpha_for, start)


def _why_unreachable(scenario: Scenario, truth: Truth, target: float) -> str:
    lower, upper = scenario.stated.limits(scenario.sd(truth.cv))
    if not lower < truth.gmr < upper:
        why = (
            f"the true ratio does not lie inside the limits of {percent(lower)} to {percent(upper)}"
        )
    else:
        why = (
            f"even {MOST_SUBJECTS:,} subjects do not. The true ratio or SDs lie on or beyond the "
            "edge of a criterion, or the adjusted alpha falls too fast"
        )
    return f"No sample size reaches a power of {percent(target)}: {why}."


def _variations(scenario: Scenario, truth: Truth, count: int, enrolled: int) -> Iterator[Variation]:
    sequences = len(scenario.design.layout.sequences)
    counts, n = (count,) * sequences, count * sequences
    alpha = scenario.alpha(scenario.chances(counts))
    for factor in (0.8, 0.9, 1.1, 1.2, 1.3):
        other = truth._replace(
            cv=truth.cv * factor, cv_test=truth.cv_test and truth.cv_test * factor
        )
        yield Variation("cv", other.cv, n, power(scenario, counts, other, alpha).power or 0.0)
    for shift in (-0.05, -0.025, 0.025, 0.05):
        other = truth._replace(gmr=round(max(truth.gmr + shift, 0.001), 12))
        yield Variation("gmr", other.gmr, n, power(scenario, counts, other, alpha).power or 0.0)
    for share in (0.05, 0.1, 0.2, 0.3):
        each, rest = divmod(enrolled - ceil(enrolled * share - 1e-9), sequences)
        left = (each + 1,) * rest + (each,) * (sequences - rest)
        with suppress(EstimationError):  # Too few are left to analyse.
            yield Variation("dropouts", share, sum(left), power(scenario, left, truth).power or 0.0)
