"""Studies with one sample from each subject, as of the eye or of fish."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import Estimator, StudyCheck, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .checks import BesideFieller, MinimumPerTime
from .methods import BailerFieller, SparseBootstrap
from .study import Sparse


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [Sparse]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [BailerFieller, SparseBootstrap]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [BesideFieller, MinimumPerTime]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("sparse")
