"""Dose proportionality: the power model, and the comparison of dose-adjusted means."""

from importlib.resources.abc import Traversable

from bioeq_engine import plugin
from bioeq_engine.plugin import hookimpl

from ...ruleset_files import ruleset_files
from .adjusted_means import AdjustedMeans, EachDoseWithin
from .power_model import PowerModel, Proportional
from .study_type import DoseProportionality


@hookimpl
def bioeq_study_types() -> list[type[plugin.StudyType]]:
    return [DoseProportionality]


@hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [PowerModel, AdjustedMeans]


@hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [Proportional, EachDoseWithin]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("proportionality")
