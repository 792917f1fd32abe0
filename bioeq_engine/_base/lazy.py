"""Libraries that are slow to import. Each is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self._module), name)


__all__ = ["pd", "stats"]

if TYPE_CHECKING:
    import pandas as pd
    from scipy import stats
else:
    pd, stats = _OnFirstUse("pandas"), _OnFirstUse("scipy.stats")
