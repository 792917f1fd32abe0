"""Comparative clinical endpoints: success rates or means, each product against placebo."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .methods import BeatsPlacebo, MeanRatio, RateDifference
from .study import Clinical


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [Clinical]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [MeanRatio, RateDifference]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [BeatsPlacebo]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("clinical")
