"""Decide bioequivalence under an agency's rules.

>>> import bioeq_engine as be
>>> be.analyze("examples/furosemide.csv", "ema-2010").verdict
'fail'

Plugin authors import from `bioeq_engine.plugin` and `bioeq_engine.numerics`.
Every module whose name starts with an underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import BioeqError, PluginError, RulesetError, StudyError

if TYPE_CHECKING:
    from ._analysis.pipeline import analyze
    from ._analysis.result import Analysis
    from ._compare.pipeline import compare
    from ._compare.result import RulesetComparison
    from ._explore.api import explore
    from ._explore.result import Exploration
    from ._registry import Registry
    from ._rulesets.loading import load_ruleset
    from ._rulesets.ruleset import Ruleset
    from ._study.reading import read_study
    from ._study.study import Study

__all__ = [
    "Analysis",
    "BioeqError",
    "Exploration",
    "PluginError",
    "Registry",
    "Ruleset",
    "RulesetComparison",
    "RulesetError",
    "Study",
    "StudyError",
    "analyze",
    "compare",
    "explore",
    "load_ruleset",
    "read_study",
]

# Imported on first use, so that `bioeq --help` loads no numerical library.
_HOMES = {
    "Analysis": "._analysis.result",
    "Exploration": "._explore.result",
    "Registry": "._registry",
    "Ruleset": "._rulesets.ruleset",
    "RulesetComparison": "._compare.result",
    "Study": "._study.study",
    "analyze": "._analysis.pipeline",
    "compare": "._compare.pipeline",
    "explore": "._explore.api",
    "load_ruleset": "._rulesets.loading",
    "read_study": "._study.reading",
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
