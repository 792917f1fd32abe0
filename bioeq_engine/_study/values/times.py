"""Times that name their own unit, such as `30 min` or `PT1H30M`."""

import re

from ..columns.vocabulary import (
    HOURS_IN,
    PREDOSE_WORDS,
    folded,
    has_footnote_digit,
    plain,
    simplified,
)

_AMOUNT = r"([0-9]{1,9}(?:[.,][0-9]{1,17})?|[.,][0-9]{1,17})"
_WITH_UNIT = re.compile(rf"{_AMOUNT}\s*([^\W\d_]+)\.?\s*")
_UNIT_FIRST = re.compile(rf"(hour|hr|minute)\s*{_AMOUNT}")
_HOURS_AND_MINUTES = re.compile(r"([0-9]{1,4})\s*[hч]\s*([0-5][0-9])\s*m?")
_DOSE = r"(?:[\s\-]*(?:the )?(?:dose|dosing|administration))"
_AFTER = re.compile(rf"\s*(?:post{_DOSE}?|after{_DOSE})$|^(?:给药后|服药后|給藥後|投与後)\s*")
_BEFORE = re.compile(rf"\s*(?:pre|before|prior to){_DOSE}$|^(?:给药前|服药前|給藥前|投与前)\s*")
_VISIT = re.compile(r"(?:(?:period|day|p|d)\s*-?[0-9]{1,3}(?:[,:;_]\s*|\s+-\s+|\s+))+")
# ISO 8601. Years and months have no fixed length, so they must be zero.
_DURATION = re.compile(
    rf"p(?:0+y)?(?:0+m)?(?:{_AMOUNT}w)?(?:{_AMOUNT}d)?"
    rf"(?:t(?:{_AMOUNT}h)?(?:{_AMOUNT}m)?(?:{_AMOUNT}s)?)?"
)
_HOURS_IN_DURATION = (168, 24, 1, 1 / 60, 1 / 3600)
# How pandas and Python write a duration. Only the days have the sign.
_DAYS_AND_CLOCK = re.compile(
    r"(-?[0-9]{1,6}) days?,? \+?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)"
)
_ZERO_WITH_REMARK = re.compile(r"0\s*[^\W\d_]*\s*\((.+)\)|(.+?)\s*\(0\s*[^\W\d_]*\)")
_LONGEST = 100


def hours_of(text: str) -> float | None:
    """Read a time that names its own unit: `30 min`, `1h30`, `PT1H30M` or `pre-dose`."""
    if len(text) > _LONGEST or has_footnote_digit(text):
        return None
    text = simplified(plain(text))
    if visit := _VISIT.match(text):
        # In `Day 2, 4 h` the hours may count from that day's start. In `4 h post-dose` they do not.
        text = text[visit.end() :]
        if not (_AFTER.search(text) or _BEFORE.search(text) or folded(text) in PREDOSE_WORDS):
            return None
    remark = _ZERO_WITH_REMARK.fullmatch(text)
    if folded((remark[1] or remark[2]) if remark else text) in PREDOSE_WORDS:
        return 0.0
    if match := _DAYS_AND_CLOCK.fullmatch(text):
        return _sum(list(zip(match.groups(), _HOURS_IN_DURATION[1:], strict=True)))
    is_before = text.startswith("-") or _BEFORE.search(text) is not None
    text = _BEFORE.sub("", _AFTER.sub("", text))
    if not (amounts := _amounts(text[1:] if text.startswith(("-", "+")) else text)):
        return None
    return 0.0 - _sum(amounts) if is_before else _sum(amounts)


def is_in_another_unit(text: str) -> bool:
    """Say whether this is a number with a unit of time other than hours."""
    match = _WITH_UNIT.match(simplified(plain(text)).lstrip("-"))
    return match is not None and HOURS_IN.get(match[2], 1) != 1


def _amounts(text: str) -> list[tuple[str, float]]:
    """Split a duration without a sign into amounts, each with the hours in its unit."""
    if match := _HOURS_AND_MINUTES.fullmatch(text):
        return [(match[1], 1), (match[2], 1 / 60)]
    if match := _UNIT_FIRST.fullmatch(text):
        return [(match[2], HOURS_IN[match[1]])]
    if match := _DURATION.fullmatch(text):
        pairs = zip(match.groups(), _HOURS_IN_DURATION, strict=True)
        return [(amount, hours) for amount, hours in pairs if amount]
    named = _WITH_UNIT.findall(text)
    if _WITH_UNIT.sub("", text) or not all(unit in HOURS_IN for _, unit in named):
        return []
    amounts = [(amount, HOURS_IN[unit]) for amount, unit in named]
    units = [hours for _, hours in amounts]
    return amounts if units == sorted(set(units), reverse=True) else []


def _sum(amounts: list[tuple[str, float]]) -> float:
    return sum(float(amount.replace(",", ".")) * hours for amount, hours in amounts)
