"""Writing Python values as R code."""

import math
from collections.abc import Mapping
from typing import Any

from .fragments import Call, plain_text

_WIDTH = 96


class Code(str):
    """Text that is R code already."""

    __slots__ = ()


def as_r(value: Any, indent: int = 0, used: int = 0) -> str:
    """Write a value. A tuple becomes a vector. `used` columns of its first line are taken."""
    if isinstance(value, Code):
        return value
    if isinstance(value, Function):
        head = f"function({value.parameter}) {value.call.function}"
        arguments = [("", Code(value.parameter)), *value.call.arguments.items()]
        return _call(head, arguments, indent, used)
    if isinstance(value, Mapping):
        return _call("list", list(value.items()), indent, used)
    if isinstance(value, list | tuple):
        if isinstance(value, tuple) and len(value) == 1:
            return as_r(value[0])
        head = "list" if isinstance(value, list) else "c"
        return _call(head, [("", each) for each in value], indent, used)
    return _literal(value)


class Function:
    """A function of one parameter, which it passes on to a fragment."""

    def __init__(self, parameter: str, call: Call) -> None:
        self.parameter, self.call = parameter, call


def _literal(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and not math.isfinite(value):
        return {"inf": "Inf", "-inf": "-Inf"}.get(str(value), "NA")
    return str(value) if isinstance(value, int | float) else f'"{plain_text(value)}"'


def _call(head: str, arguments: list[tuple[str, Any]], indent: int, used: int) -> str:
    """Write a call on one line if it fits, else its arguments on one, else a line for each."""
    inner = indent + 2
    named = [(f"{_name(key)} = " if key else "", value) for key, value in arguments]
    written = [name + as_r(value, inner, inner + len(name)) for name, value in named]
    line, margin = ", ".join(written), "\n" + " " * inner
    if "\n" not in line and used + len(head) + len(line) + 3 <= _WIDTH:
        return f"{head}({line})"
    if "\n" in line or inner + len(line) > _WIDTH:
        line = f",{margin}".join(written)
    return f"{head}({margin}{line}\n{' ' * indent})"


def _name(key: str) -> str:
    is_plain = key.isascii() and key.isidentifier() and key[0] != "_" and len(key) > 1
    return key if is_plain and key not in _RESERVED else _literal(key)


_RESERVED = (
    *("if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE"),
    *("NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"),
)
