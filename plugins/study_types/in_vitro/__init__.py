"""In-vitro tests of sprays and inhalers, on containers from several batches."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, StudyCheck, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .checks import InhalersOrBatches, MinimumBatches, MinimumContainers
from .methods import ContainerVariances, InhalerT, InVitroPbe
from .programme import InhalerInterval
from .study import InVitro


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [InVitro]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [ContainerVariances, InhalerT]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [InVitroPbe, InhalerInterval]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [InhalersOrBatches, MinimumBatches, MinimumContainers]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("in-vitro")
