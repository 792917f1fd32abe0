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
    from ._nca.api import nca
    from ._nca.result import NcaResult
    from ._registry import Registry
    from ._rulesets.loading import load_ruleset
    from ._rulesets.ruleset import Ruleset
    from ._study.reading import read_study
    from ._study.study import Study

__all__ = [
    "Analysis",
    "BioeqError",
    "NcaResult",
    "PluginError",
    "Registry",
    "Ruleset",
    "RulesetError",
    "Study",
    "StudyError",
    "analyze",
    "load_ruleset",
    "nca",
    "read_study",
]

# Imported on first use, so that `bioeq --help` loads no numerical library.
_HOMES = {
    "Analysis": "._analysis.result",
    "NcaResult": "._nca.result",
    "Registry": "._registry",
    "Ruleset": "._rulesets.ruleset",
    "Study": "._study.study",
    "analyze": "._analysis.pipeline",
    "load_ruleset": "._rulesets.loading",
    "nca": "._nca.api",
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
