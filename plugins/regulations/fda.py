"""The US Food and Drug Administration: its rulesets and its mixed model."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import Estimator, hookimpl

from .fda_mixed import FdaMixed
from .ruleset_files import ruleset_files


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("fda-")


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [FdaMixed]
