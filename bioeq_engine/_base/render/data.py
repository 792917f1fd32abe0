"""Values as JSON holds them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np


def plain(value: Any) -> Any:
    """Convert to nested dicts, lists and scalars. A figure that is not finite becomes None."""
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int):
        return value
    if attrs.has(type(value)):
        return plain(attrs.asdict(value, recurse=False))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(plain(item) for item in value)
    return str(value)


def flat(record: Any, pairs: Mapping[str, str], omitted: Iterable[str]) -> dict[str, Any]:
    """Turn an attrs object into a table's row. Each of `pairs` becomes `_lower` and `_upper`."""
    row: dict[str, Any] = {}
    for key, value in attrs.asdict(record, recurse=False).items():
        if key in pairs:
            row[f"{pairs[key]}_lower"], row[f"{pairs[key]}_upper"] = value or (None, None)
        elif key not in omitted:
            row[key] = value
    return row
