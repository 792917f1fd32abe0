"""Names and numbers as messages and tables write them."""

import math
from collections.abc import Iterable

_MOST_NAMED = 12


def named(noun: str, names: Iterable[str]) -> str:
    """Return `donor 3`, or `donors 3, 7`."""
    every = list(dict.fromkeys(names))
    more = f" and {len(every) - _MOST_NAMED} more" if len(every) > _MOST_NAMED else ""
    return f"{noun}{'s' if len(every) > 1 else ''} {', '.join(every[:_MOST_NAMED])}{more}"


def listing(words: Iterable[str]) -> str:
    """Return `a, b and c`."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def with_commas(*parts: str | None) -> str:
    """Join the parts that are not empty."""
    return ", ".join(filter(None, parts))


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def cell(value: float, form: str = ".2f") -> str:
    """Format a number for a table. The cell is empty if the number is not finite."""
    return format(value, form) if math.isfinite(value) else ""
