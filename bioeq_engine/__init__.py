"""Decide bioequivalence under an agency's rules.

>>> import bioeq_engine as be
>>> be.analyze("examples/furosemide.csv", "ema-2010").verdict
'fail'

Plugin authors import from `bioeq_engine.plugin` and `bioeq_engine.numerics`.
Every module whose name starts with an underscore is private.
"""

from importlib import import_module

from lazy_loader import attach_stub

# Each name in __init__.pyi is imported on first use, so that `bioeq --help` loads no NumPy.
_import_name, __dir__, __all__ = attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("bioeq-engine")
    return _import_name(name)
