"""The US Food and Drug Administration: its rulesets and its mixed model."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import Estimator, hookimpl

from ..ruleset_files import ruleset_files
from .fda_mixed import FdaMixed


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("fda")


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [FdaMixed]
