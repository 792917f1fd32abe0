"""Vasoconstrictor studies of skin steroids: the pilot, and the pivotal study."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, StudyCheck, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .pilot import Emax, MinimumDurations, MinimumPilotSubjects, PilotOnly
from .pivotal import Detectors
from .study import Vasoconstrictor


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [Vasoconstrictor]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [Detectors, Emax]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [PilotOnly]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [MinimumDurations, MinimumPilotSubjects]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("vasoconstrictor")
