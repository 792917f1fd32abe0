"""Numbers as the cells of a table."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ...numerics import FloatArray, percent

T = TypeVar("T")

ABSENT = "\u2013"
_PLAIN_RANGE, _SMALLEST_PLAIN = (1e-5, 1e10), 1e-8
_PAST_A_TIE = 1 + 1e-15  # A few binary digits, since 0.995 is stored as 0.99499...


def figure(value: float | None, digits: int = 4) -> str:
    """Format a number with at least so many significant digits."""
    return ABSENT if value is None else column([value], digits, trim=False)[0]


def significant(value: float, digits: int = 4) -> str:
    """Format a number to so many significant digits, with an exponent only if it is extreme."""
    text = f"{value:.{digits}g}"
    is_plain = "e" in text and _SMALLEST_PLAIN <= abs(value) < _PLAIN_RANGE[1]
    return np.format_float_positional(float(text), trim="-") if is_plain else text


def fixed(value: float | None, decimals: int) -> str:
    """Format a number with so many decimals. A tie such as 0.995 goes up, as it does by hand."""
    if value is None or not math.isfinite(value):
        return ABSENT
    return f"{value * _PAST_A_TIE:.{decimals}f}"


def share(fraction: float | None, decimals: int = 2) -> str:
    finite = fraction is not None and math.isfinite(fraction)
    return percent(fraction or 0.0, decimals) if finite else ABSENT


def shorten_span(text: str) -> str:
    """Turn `80.00% - 125.00%` into the form for narrow columns, with one dash and one sign."""
    return text.replace("% - ", ABSENT)


def short_span(pair: tuple[float, float] | None) -> str:
    return shorten_span(span(pair))


def p_value(p: float | None) -> str:
    return "<0.0001" if p is not None and p < 0.0001 else fixed(p, 4)


def column(values: Iterable[float] | FloatArray, digits: int, trim: bool = True) -> list[str]:
    """Format numbers with the same decimals: enough for `digits` of the smallest one.

    With `trim`, decimals that are zero in every value are left off.
    """
    numbers = np.array(list(values), dtype=np.float64)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if sizes.size and not _PLAIN_RANGE[0] <= sizes.min() <= sizes.max() < _PLAIN_RANGE[1]:
        return [f"{x:.{digits}g}" if math.isfinite(x) else ABSENT for x in numbers.tolist()]
    decimals = max(digits - 1 - math.floor(math.log10(sizes.min())), 0) if sizes.size else 0
    while trim and decimals and np.allclose(sizes.round(decimals - 1), sizes, 1e-12, 0):
        decimals -= 1
    return [fixed(number, decimals) for number in numbers.tolist()]


def in_chunks(items: Sequence[T], most: int) -> Iterator[tuple[str, Sequence[T]]]:
    """Split items into parts of like size, each with its words for a caption."""
    count = math.ceil(len(items) / most)
    size = math.ceil(len(items) / max(count, 1))
    for part in range(count):
        words = f" (part {part + 1} of {count})" if count > 1 else ""
        yield words, items[part * size : (part + 1) * size]


def shown(show: Callable[[float], str], value: float | None) -> str:
    return "" if value is None or math.isnan(value) else show(value)


def span(pair: tuple[float, float] | None, decimals: int = 2) -> str:
    if pair is None:
        return ""
    lower, upper = (percent(end, decimals) for end in pair)
    return f"at least {lower}" if pair[1] == math.inf else f"{lower} - {upper}"
