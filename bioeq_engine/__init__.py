"""Decide bioequivalence under an agency's rules.

>>> import bioeq_engine as be
>>> be.analyze("examples/furosemide.csv", "ema-2010").verdict
'fail'

Plugin authors import from `bioeq_engine.plugin` and `bioeq_engine.numerics`.
Every module whose name starts with an underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import BioeqError, OutputError, PlanningError, PluginError, RulesetError, StudyError

if TYPE_CHECKING:
    from ._analysis.pipeline import analyze
    from ._analysis.result import Analysis
    from ._compare.pipeline import compare
    from ._compare.result import RulesetComparison
    from ._explore.api import explore
    from ._explore.result import Exploration
    from ._nca.api import nca
    from ._nca.result import NcaResult
    from ._planning.api import adjust_alpha, power, sample_size, type1_error
    from ._planning.published import (
        Variability,
        ci_from_cv,
        cv_from_ci,
        cv_from_limits,
        cv_interval,
    )
    from ._planning.result import Plan
    from ._planning.table import PlanTable, plan_table
    from ._registry import Registry
    from ._report.api import figures, report
    from ._rulesets.loading import load_ruleset
    from ._rulesets.ruleset import Ruleset
    from ._simulation.api import simulate, simulate_study
    from ._simulation.randomization import Randomization, randomize
    from ._simulation.result import SimulatedStudy, Simulation
    from ._study.reading import read_study
    from ._study.study import Study
    from ._validation.running import Validation, validate
    from ._verify.api import verify
    from ._verify.result import Verification

__all__ = [
    "Analysis",
    "BioeqError",
    "Exploration",
    "NcaResult",
    "OutputError",
    "Plan",
    "PlanTable",
    "PlanningError",
    "PluginError",
    "Randomization",
    "Registry",
    "Ruleset",
    "RulesetComparison",
    "RulesetError",
    "SimulatedStudy",
    "Simulation",
    "Study",
    "StudyError",
    "Validation",
    "Variability",
    "Verification",
    "adjust_alpha",
    "analyze",
    "ci_from_cv",
    "compare",
    "cv_from_ci",
    "cv_from_limits",
    "cv_interval",
    "explore",
    "figures",
    "load_ruleset",
    "nca",
    "plan_table",
    "power",
    "randomize",
    "read_study",
    "report",
    "sample_size",
    "simulate",
    "simulate_study",
    "type1_error",
    "validate",
    "verify",
]

# Imported on first use, so that `bioeq --help` loads no numerical library.
_HOMES = {
    "Analysis": "._analysis.result",
    "Exploration": "._explore.result",
    "NcaResult": "._nca.result",
    "Plan": "._planning.result",
    "PlanTable": "._planning.table",
    "Randomization": "._simulation.randomization",
    "Registry": "._registry",
    "Ruleset": "._rulesets.ruleset",
    "RulesetComparison": "._compare.result",
    "SimulatedStudy": "._simulation.result",
    "Simulation": "._simulation.result",
    "Study": "._study.study",
    "Validation": "._validation.running",
    "Variability": "._planning.published",
    "Verification": "._verify.result",
    "adjust_alpha": "._planning.api",
    "analyze": "._analysis.pipeline",
    "ci_from_cv": "._planning.published",
    "compare": "._compare.pipeline",
    "cv_from_ci": "._planning.published",
    "cv_from_limits": "._planning.published",
    "cv_interval": "._planning.published",
    "explore": "._explore.api",
    "figures": "._report.api",
    "load_ruleset": "._rulesets.loading",
    "nca": "._nca.api",
    "plan_table": "._planning.table",
    "power": "._planning.api",
    "randomize": "._simulation.randomization",
    "read_study": "._study.reading",
    "report": "._report.api",
    "sample_size": "._planning.api",
    "simulate": "._simulation.api",
    "simulate_study": "._simulation.api",
    "type1_error": "._planning.api",
    "validate": "._validation.running",
    "verify": "._verify.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("bioeq-engine")
        if name in _HOMES:
            return getattr(import_module(_HOMES[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
