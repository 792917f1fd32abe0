"""The questions about a study of known size, answered from values that have been read."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from .._errors import PlanningError
from ..numerics import cv_from_sd
from . import risk
from .chances import Chances
from .integral import Alpha
from .result import Plan, Question
from .scenario import Scenario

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
    return make_plan("limits", scenario, cv)


def make_plan(question: Question, scenario: Scenario, cv: float | None, **figures: Any) -> Plan:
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
    return make_plan(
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
        return make_plan(
            "type1-error", scenario, truth and truth.cv, reason=_sentence(error), **how
        )
    found = peak(alpha)
    plan = make_plan(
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
    plan = make_plan(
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
