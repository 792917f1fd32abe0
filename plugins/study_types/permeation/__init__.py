"""Permeation tests (IVPT) through donors' skin."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import Estimator, StudyCheck, StudyType, hookimpl

from ...ruleset_files import ruleset_files
from .methods import DonorContrasts, MinimumSections
from .study import Permeation


@hookimpl
def bioeq_study_types() -> list[type[StudyType]]:
    return [Permeation]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [DonorContrasts]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [MinimumSections]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("permeation")
