"""Release tests (IVRT) of creams, gels and ointments."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .methods import ReleaseStages, SlopeRatios
from .study import Release


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [Release]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [SlopeRatios]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [ReleaseStages]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("release")
