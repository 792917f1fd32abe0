"""Number formats that change what a cell shows."""

import functools
import operator
import re
from datetime import datetime, timedelta

import attrs

from ...columns.headers import is_unit
from ...columns.vocabulary import HOURS_IN, folded
from ...table import Percentage, StoredNumber, as_text

EPOCH_1900 = datetime(1899, 12, 30)
EPOCH_1904 = datetime(1904, 1, 1)

_SECONDS_IN_DAY = 86_400
_LAST_DAY = 2_900_000
# A cell that shows only a time of day, and holds more days than this, holds a date too.
_LONGEST_DURATION = 1_000
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|[^"]', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+(?:e[+-]?\d+)?)\]", re.IGNORECASE)
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
# Some programs store their own language's name for the format General.
_GENERAL = re.compile("g/通用格式|g/標準|g/표준|standa?ard|estándar|geral|основной", re.IGNORECASE)
# A whole number that is shown as a time, such as 830 for 08:30.
_DIGITS_AS_CLOCK = re.compile(r"""[0#]+(?:\\?:|":")00""")
_NUMERAL_SIGNS = re.compile(r"[\d\s.,'\u2019+\-\u2212()%/$€£¥#]+|(?<=\d)[eE](?=[+-]?\d)")
_LEADING_NUMBER = re.compile(r"[\d\s.,'\u2019\-\u2212]+(?:[eE][+-]?\d+\s*)?")
# The formats that a file names only by number. Those from 27 to 58 vary with the language.
_BUILT_IN = {
    **dict.fromkeys([*range(14, 18), *range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys([*range(18, 22), *range(32, 36), 45, 46, 47], "h:mm:ss"),
    9: "0%",
    10: "0.00%",
    22: "yyyy-mm-dd h:mm",
}


class NumberInUnit(StoredNumber):
    """A number that its format shows with a unit other than one of time."""

    unit: str


@attrs.frozen
class _Section:
    """One of a format's parts between semicolons. In `pattern`, `{}` stands for the number."""

    condition: tuple[str, float] | None
    pattern: tuple[str, ...]
    decimals: int | None
    digits: int
    shows_date: bool
    shows_time: bool
    is_percentage: bool


def format_code(number: int, custom: str | None) -> str | None:
    """Return a format's code, or None if it shows every number as that number."""
    code = custom or _BUILT_IN.get(number)
    is_percentage = code and any(each.is_percentage for each in _sections(code))
    return code if is_percentage else rewriting_code(code)


def rewriting_code(code: str | None) -> str | None:
    """Return a format's code, if it may hide a number or add words to it."""
    if not code or _GENERAL.fullmatch(code):
        return None
    is_plain = all(
        "{}" in each.pattern and not _wording("".join(each.pattern).replace("{}", ""))
        for each in _sections(code)
    )
    return None if is_plain else code


def formatted(value: float, code: str, epoch: datetime) -> str:
    """Return the text of a number in this format. It is empty if the format hides the number."""
    if _DIGITS_AS_CLOCK.fullmatch(code) and value >= 0:
        return "{}:{:02}".format(*divmod(round(value), 100))
    section = _section_for(value, _sections(code))
    if section.shows_date or section.shows_time:
        return _moment(value, section, epoch)
    if section.decimals is None:
        number = as_text(abs(value))
    else:
        width = section.digits + (section.decimals + 1 if section.decimals else 0)
        number = f"{abs(value):0{width}.{section.decimals}f}"
    shown = "".join(number if part == "{}" else part for part in section.pattern)
    return seen_number(value, shown.strip(), section.is_percentage)


def seen_number(value: float, shown: str, is_percentage: bool) -> str:
    """Return the number in full, unless the text that is shown for it says something else."""
    wording = _wording(shown)
    if is_percentage and shown and not wording:
        return Percentage(as_text(value))
    if not wording:
        return as_text(value) if shown or not value else ""
    if not (is_unit(wording) and shown.lstrip("-\u2212")[:1].isdigit()):
        return shown
    if hours := HOURS_IN.get(folded(wording)):
        return as_text(value) if hours == 1 else f"{as_text(value)} {wording}"
    number = NumberInUnit(as_text(value))
    number.unit = _LEADING_NUMBER.sub("", shown, count=1)
    return number


def duration_text(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{'-' if round(seconds) < 0 else ''}{hours}:{minute:02}:{second:02}"


def moment_text(moment: datetime, with_time: bool) -> str:
    """Write a date, with a time only if one is stored or shown."""
    if moment - EPOCH_1900 < timedelta(days=_LONGEST_DURATION) and with_time:
        return duration_text((moment - EPOCH_1900).total_seconds())
    text = (moment + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return text if with_time else text.removesuffix(" 00:00:00")


def iso_text(stored: str, with_time: bool, day_zero: datetime) -> str:
    """Write a date or a time that is stored as in ISO 8601. Any other text stays as it is.

    A duration of a day or more is stored as a date soon after `day_zero`.
    """
    is_time = stored[2:3] == ":"
    try:
        moment = datetime.fromisoformat(f"{day_zero.date()}T{stored}" if is_time else stored)
    except ValueError:
        return stored
    moment = moment.replace(tzinfo=None)
    if (with_time or is_time) and 0 <= (moment - day_zero).days < _LONGEST_DURATION:
        return duration_text((moment - day_zero).total_seconds())
    return moment_text(moment, with_time)


def has_time(code: str | None) -> bool:
    return code is None or _sections(code)[0].shows_time


def _moment(value: float, section: _Section, epoch: datetime) -> str:
    if not abs(value) < _LAST_DAY:
        return "a date out of range"
    if value < 1 or (value < _LONGEST_DURATION and section.shows_time):
        return duration_text(value * _SECONDS_IN_DAY)
    return moment_text(epoch + timedelta(days=value), section.shows_time)


def _wording(shown: str) -> str:
    """Return what a text says besides a number."""
    return _NUMERAL_SIGNS.sub(" ", shown).strip()


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0)]
    for section, otherwise in zip(sections[:-1], usual, strict=False):
        sign, bound = section.condition or otherwise
        if COMPARISONS[sign](value, bound):
            return section
    sign, bound = sections[-1].condition or ("=", value)
    return sections[-1] if COMPARISONS[sign](value, bound) else _sections("General")[0]


@functools.lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    # A fourth section, or a last one with an @, is for text.
    if len(groups) > 1 and "@" in groups[-1]:
        groups.pop()
    return tuple(map(_section, groups[:3]))


def _section(tokens: list[str]) -> _Section:
    conditions = (match for token in tokens if (match := _CONDITION.fullmatch(token)))
    letters = {token.lower() for token in tokens if len(token) == 1}
    shows_time = bool(letters & {"h", "s"}) or any(map(_ELAPSED.fullmatch, tokens))
    shows_date = bool(letters & {"y", "d"}) or ("m" in letters and not shows_time)
    places = "".join(token for token in tokens if token in ("0", "#", "?", "."))
    whole, _, fraction = places.partition(".")
    pattern: list[str] = []
    for token in tokens:
        if token.lower() in ("0", "#", "?", ".", ",", "@", "general", "e+", "e-"):
            if "{}" not in pattern:
                pattern.append("{}")
        elif token[0] not in "[_*":
            pattern.append(token.removeprefix("\\").strip('"'))
    return _Section(
        condition=next(((match[1], float(match[2])) for match in conditions), None),
        pattern=("date",) if shows_date or shows_time else tuple(pattern),
        decimals=len(fraction) if places else None,
        digits=whole.count("0"),
        shows_date=shows_date,
        shows_time=shows_time,
        is_percentage="%" in tokens,
    )
