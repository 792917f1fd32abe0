"""Dissolution profiles, compared by the similarity factor f2 and its fall-backs."""

from importlib.resources.abc import Traversable

from bioeq_engine import plugin
from bioeq_engine.plugin import hookimpl

from ...ruleset_files import ruleset_files
from .criteria import LargestDifference, SimilarProfiles
from .f2 import F2
from .study_type import Dissolution


@hookimpl
def bioeq_study_types() -> list[type[plugin.StudyType]]:
    return [Dissolution]


@hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [F2]


@hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [SimilarProfiles, LargestDifference]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("dissolution")
