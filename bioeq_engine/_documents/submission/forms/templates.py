"""Text with fields in braces, such as `{lower:.2p} - {upper:.2p}`.

Only named fields are looked up, so a layout can run no code and reach no object.
"""

import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple, Self, TypeAlias

from ...._analysis.view.cells import ABSENT, figure, significant
from ...._base.wording import printable, quoted, suggestion
from ....numerics import round_half_up
from .schema import Numbers

Value: TypeAlias = str | float | None
Lookup: TypeAlias = Callable[[str], Value]

# Alternatives, of which the first with a value counts; then digits, and a letter for their kind.
_FIELD = re.compile(r"\{([\w.]+(?:\|[\w.]+)*)(?::\.(\d)([fps]))?\}")
_OF_CRITERION = re.compile(r"criterion\.\w+\.\w+")
_LOWEST_P = 0.0001
_P_VALUES = ("p", "p_lower", "p_upper")
_PLAIN_DIGITS = 6


class Filled(NamedTuple):
    """A cell. If it is one figure and nothing else, `number` is that figure as it is shown."""

    text: str
    number: float | None = None
    decimals: int = 0


class Judged(float):
    """A figure that was held against a limit. `places` gives the decimals that keep it honest."""

    places: Callable[[int], int]

    def __new__(cls, value: float, places: Callable[[int], int]) -> Self:
        figure = super().__new__(cls, value)
        figure.places = places
        return figure


def check_template(template: str, known: Collection[str]) -> None:
    """Raise a ValueError, fit to print, for a malformed or unknown field."""
    if set("{}") & set(_FIELD.sub("", template)):
        raise ValueError(
            f"{quoted(template)} has a malformed field. Write it like {{ratio}} or {{ratio:.2p}}, "
            "with f for decimals, p for per cent, or s for significant digits."
        )
    for match in _FIELD.finditer(template):
        for name in match[1].split("|"):
            if name not in known and not (_OF_CRITERION.fullmatch(name) and "bound" in known):
                raise ValueError(f"this table has no field {name!r}. {suggestion(name, known)}")


def fill(template: str, lookup: Lookup, numbers: Numbers) -> Filled:
    """Fill in a template. A line of it in which no field has a value becomes a dash."""
    if match := _FIELD.fullmatch(template):
        return _field(match, lookup, numbers) or Filled(ABSENT)
    lines = [_line(line, lookup, numbers) for line in template.split("\n")]
    return Filled("\n".join(lines))


def _line(template: str, lookup: Lookup, numbers: Numbers) -> str:
    fields: list[Filled | None] = []

    def replace(match: re.Match[str]) -> str:
        fields.append(filled := _field(match, lookup, numbers))
        return filled.text if filled else ABSENT

    text = printable(_FIELD.sub(replace, template))
    return ABSENT if fields and not any(fields) else text


def _field(match: re.Match[str], lookup: Lookup, numbers: Numbers) -> Filled | None:
    for name in match[1].split("|"):
        value = lookup(name)
        if isinstance(value, str):
            return Filled(printable(value))
        if value is None or not math.isfinite(value):
            continue
        if name in _P_VALUES and value < _LOWEST_P:
            return Filled("<" + written(_LOWEST_P, numbers).text)
        return written(value, numbers, int(match[2] or 0), match[3])
    return None


def written(value: float, numbers: Numbers, digits: int = 0, kind: str | None = None) -> Filled:
    """Write a number with a layout's marks. Without a `kind`, it has no trailing zeros."""
    if isinstance(value, Judged) and kind:
        shift = 2 if kind == "p" else 0
        wanted = written(float(value), numbers, digits, kind).decimals + shift
        if (places := value.places(wanted)) != wanted:
            kind, digits = kind.replace("s", "f"), max(places - shift, 0)
    if kind == "p":
        plain = f"{100 * float(round_half_up(value, digits + 2)):.{digits}f}"
    elif kind == "f":
        plain = f"{math.copysign(float(round_half_up(abs(value), digits)), value):.{digits}f}"
    elif kind == "s":
        plain = figure(value, max(digits, 1))
        plain = significant(value, max(digits, 1)) if "e" in plain else plain
    else:
        plain = str(value) if isinstance(value, int) else f"{value:.{_PLAIN_DIGITS}g}"
    marks = str.maketrans({".": numbers.decimal, ",": numbers.thousands})
    if "e" in plain:
        return Filled(plain.translate(marks))
    decimals = len(plain.partition(".")[2])
    return Filled(f"{float(plain):,.{decimals}f}".translate(marks), float(plain), decimals)
