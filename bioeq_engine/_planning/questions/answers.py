"""The questions about a study of known size, answered from values that have been read."""

from typing import Any, TypeAlias

import attrs
import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option
from ...numerics import cv_from_sd, percent
from ..probability import draws as whole_studies
from ..probability import type1_error as risk
from ..probability import undeclared
from ..probability.draws import Draws
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..result import Plan, Question
from ..scenario import Scenario
from ..truth import TrueParameters

Counts: TypeAlias = tuple[int, ...]
# Some of the fields of a plan, by name.
Figures: TypeAlias = dict[str, Any]


def limits_at(scenario: Scenario, cv: float) -> Plan:
    return make_plan("limits", scenario, cv)


def make_plan(question: Question, scenario: Scenario, cv: float | None, **figures: Any) -> Plan:
    return Plan(**_about(question, scenario, cv) | figures)


def _about(question: Question, scenario: Scenario, cv: float | None) -> Figures:
    return {
        "question": question,
        "ruleset": scenario.ruleset.id,
        "metric": scenario.metric,
        "design": scenario.design.name,
        "sequences": scenario.setup.labels,
        "cv": cv,
        "limits": None if cv is None else scenario.limits(cv),
        "facts": tuple(sorted(scenario.rule.facts)),
        "groups": scenario.groups,
        "cv_between": scenario.cv_between,
    }


def asked(question: Question, scenario: Scenario, true: TrueParameters) -> Figures:
    figures = _about(question, scenario, true.cv)
    figures.update(zip(true._fields, true, strict=True))
    return figures


def simulated(draws: Draws, probability: float) -> Figures:
    return {
        "method": "simulation",
        "standard_error": (probability * (1 - probability) / draws.studies) ** 0.5,
        "simulations": draws.studies,
        "seed": draws.seed,
    }


def _method_figures(
    scenario: Scenario,
    pass_probability: PassProbability,
    alpha: Alpha | None,
    probability: float | None,
) -> Figures:
    """Return the figures that say for which study, and by what method, a probability was found."""
    approximations = tuple(scenario.approximations(alpha))
    if pass_probability.by_whole_studies:  # The estimators themselves were fitted.
        stand_ins = [each.stand_in for each in scenario.setup.plannings]
        approximations = tuple(each for each in approximations if each not in stand_ins)
    counts, notes, setup = pass_probability.study.counts, scenario.cautions(), scenario.setup
    if (n := sum(counts)) < setup.fewest:
        notes += (f"The ruleset asks for at least {setup.fewest} subjects.",)
    if n < setup.fewest_enrolled:
        notes += (f"The ruleset asks that at least {setup.fewest_enrolled} be enrolled.",)
    figures = {
        "n": n,
        "counts": counts,
        "alpha": None if callable(alpha) else alpha,
        "nominal_alpha": scenario.nominal(),
        "approximations": (*approximations, *_about_plugins(pass_probability)),
        "notes": notes,
    }
    if pass_probability.law is None and probability is not None:
        figures |= simulated(pass_probability.draws, probability)
    return figures


def _about_plugins(pass_probability: PassProbability) -> list[str]:
    if pass_probability.by_whole_studies:
        return [
            "A component can be judged only in whole studies, so few were drawn, with a CV of "
            f"{percent(whole_studies.CV_BETWEEN, 0)} between subjects. `bioeq simulate` draws more."
        ]
    prepared = pass_probability.prepared
    words = [
        f"The estimator {each.name} replaces code of the class whose law it inherits. Both gave "
        f"the same estimates in {undeclared.STUDIES_COMPARED} drawn studies of this design."
        for each in prepared.changed
    ]
    if pass_probability.law and not prepared.has_known_shape:
        unseen = (
            "A narrow band of swR or the SE in which it judges otherwise could be missed."
            if pass_probability.study.groups
            else f"The integral agrees with {undeclared.STUDIES_BESIDE_INTEGRAL:,} drawn studies."
        )
        words.append(f"A component does not declare its shape. {unseen}")
    return words


def sentence(error: Exception) -> str:
    return f"{str(error)[0].upper()}{str(error)[1:]}."


def power_figures(
    scenario: Scenario,
    true: TrueParameters,
    pass_probability: PassProbability,
    alpha: Alpha,
    value: float,
) -> Figures:
    """Return the fields of a plan for one metric, whose power at this alpha is `value`."""
    figures = asked("power", scenario, true)
    figures |= _method_figures(scenario, pass_probability, alpha, value)
    figures["power"] = value
    if (nominal := figures["nominal_alpha"]) and alpha != nominal:
        figures["power_unadjusted"] = true.power(scenario, pass_probability, nominal)
    if true.is_uncertain:
        known = scenario.pass_probability(pass_probability.study.counts, true.sd_ratio(scenario))
        figures["power_if_known"] = true.power(scenario, known, alpha)
    return figures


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
        return make_plan("type1-error", scenario, true and true.cv, reason=sentence(error), **how)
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
        raise PlanningError(
            "The ruleset has no nominal alpha to keep. Give one with " + option("alpha") + "."
        )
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
        reason=sentence(risk.NoUsableAlphaError(level)) if alpha is None else None,
        **_method_figures(scenario, pass_probability, alpha, level),
    )
    return plan if true else with_notes(plan, _WORST_CV)
