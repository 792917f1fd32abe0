"""How a contract check fails."""

from typing import Any

import numpy as np


def require(condition: Any, component: Any, fault: str) -> None:
    if not np.all(condition):
        raise AssertionError(f"{getattr(component, 'name', component)}: {fault}")


def same(first: Any, second: Any) -> bool:
    return bool(np.allclose(first, second, rtol=1e-5, atol=1e-8, equal_nan=True))
