"""The questions about a study of known size, answered from values that have been read."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._errors import PlanningError
from ...numerics import cv_from_sd
from ..probability import type1_error as risk
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..result import Plan, Question
from ..scenario import Scenario

Counts = tuple[int, ...]


class TrueParameters(NamedTuple):
    """What the products are assumed to be like."""

    cv: float
    cv_test: float | None = None
    gmr: float = 1.0

    def sd_ratio(self, scenario: Scenario) -> float:
        return scenario.sd(self.cv_test or self.cv) / scenario.sd(self.cv)

    def power(self, scenario: Scenario, pass_probability: PassProbability, alpha: Alpha) -> float:
        return pass_probability.at(scenario.sd(self.cv), scenario.effect(self.gmr), alpha)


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


def _method_figures(
    scenario: Scenario,
    pass_probability: PassProbability,
    alpha: Alpha | None,
    probability: float | None,
) -> dict[str, Any]:
    """Return the figures that say for which study, and by what method, a probability was found."""
    counts, fewest = pass_probability.study.counts, scenario.fewest_subjects()
    notes = list(scenario.cautions())
    if sum(counts) < fewest:
        notes.append(f"The ruleset asks for at least {fewest} subjects.")
    figures: dict[str, Any] = {
        "n": sum(counts),
        "counts": counts,
        "alpha": None if callable(alpha) else alpha,
        "nominal_alpha": scenario.nominal(),
        "approximations": tuple(scenario.approximations(alpha)),
        "notes": tuple(notes),
    }
    if pass_probability.law is None and probability is not None:
        figures |= {
            "method": "simulation",
            "standard_error": pass_probability.standard_error(probability),
        }
        figures |= {
            "simulations": pass_probability.draws.studies,
            "seed": pass_probability.draws.seed,
        }
    return figures


def _sentence(error: Exception) -> str:
    return f"{str(error)[0].upper()}{str(error)[1:]}."


def power(
    scenario: Scenario, counts: Counts, true: TrueParameters, alpha: Alpha | None = None
) -> Plan:
    pass_probability, reason = scenario.pass_probability(counts, true.sd_ratio(scenario)), None
    try:
        alpha = alpha or scenario.alpha(pass_probability)
    except risk.NoUsableAlphaError as error:
        reason = _sentence(error)
    value = None if alpha is None else true.power(scenario, pass_probability, alpha)
    nominal = scenario.nominal()
    return make_plan(
        "power",
        scenario,
        **true._asdict(),
        power=value,
        power_unadjusted=true.power(scenario, pass_probability, nominal)
        if nominal and alpha != nominal
        else None,
        reason=reason,
        **_method_figures(scenario, pass_probability, alpha, value),
    )


def type1_error(scenario: Scenario, counts: Counts, true: TrueParameters | None) -> Plan:
    pass_probability = scenario.pass_probability(counts, true.sd_ratio(scenario) if true else 1.0)

    def peak(alpha: Alpha) -> risk.Peak:
        if true is None:
            return risk.largest_type1_error(pass_probability, alpha)
        sd = scenario.sd(true.cv)
        return risk.Peak(float(risk.type1_errors(pass_probability, np.array([sd]), alpha)[0]), sd)

    nominal = scenario.nominal()
    try:
        alpha = scenario.alpha(pass_probability)
    except risk.NoUsableAlphaError as error:
        how = _method_figures(scenario, pass_probability, None, None)
        return make_plan("type1-error", scenario, true and true.cv, reason=_sentence(error), **how)
    found = peak(alpha)
    plan = make_plan(
        "type1-error",
        scenario,
        true.cv if true else _cv(scenario, found.sd),
        cv_test=true and true.cv_test,
        type1_error=found.type1_error,
        type1_error_unadjusted=peak(nominal).type1_error if nominal and alpha != nominal else None,
        **_method_figures(scenario, pass_probability, alpha, found.type1_error),
    )
    return plan if true else with_notes(plan, _WORST_CV)


_WORST_CV = "The CV shown is the one, from 1% to 300%, at which the type I error is largest."


def _cv(scenario: Scenario, sd: float) -> float:
    return sd if scenario.untransformed else float(cv_from_sd(sd))


def with_notes(plan: Plan, *notes: str) -> Plan:
    return attrs.evolve(plan, notes=(*notes, *plan.notes)) if notes else plan


def adjusted_alpha(scenario: Scenario, counts: Counts, true: TrueParameters | None) -> Plan:
    pass_probability, level = (
        scenario.pass_probability(counts, true.sd_ratio(scenario) if true else 1.0),
        scenario.nominal(),
    )
    if level is None:
        raise PlanningError("The ruleset has no nominal alpha to keep. Give one with --alpha.")
    if true is None:
        alpha, before, sd = risk.worst_case_alpha(pass_probability, level)
    else:
        sd = scenario.sd(true.cv)
        before = float(risk.type1_errors(pass_probability, np.array([sd]), level)[0])
        alpha = risk.alpha_at(pass_probability, sd, level, before)
    after = (
        None
        if alpha is None
        else float(risk.type1_errors(pass_probability, np.array([sd]), alpha)[0])
    )
    plan = make_plan(
        "adjust-alpha",
        scenario,
        true.cv if true else _cv(scenario, sd),
        cv_test=true and true.cv_test,
        type1_error=after,
        type1_error_unadjusted=before,
        reason=_sentence(risk.NoUsableAlphaError(level)) if alpha is None else None,
        **_method_figures(scenario, pass_probability, alpha, level),
    )
    return plan if true else with_notes(plan, _WORST_CV)
