"""Numbers as people write them: with either decimal mark, or as times with their unit."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import RECORD_AN_EXCLUSION, option, saying
from ..._base.wording import quoted
from ...numerics import FloatArray
from ..columns.headers import read_header
from ..columns.vocabulary import (
    HOURS_IN,
    PREDOSE_WORDS,
    folded,
    has_footnote_digit,
    plain,
    simplified,
)
from ..table import Percentage, RawTable, StoredNumber, as_text

MARK_NAMES = {".": "point", ",": "comma"}

_OTHER = {".": ",", ",": "."}
_SPACES = " \u00a0\u202f\u2009'\u2019"
_FORMS = {
    mark: re.compile(
        rf"[+\-\u2212]?((\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_TO_PLAIN = {
    mark: str.maketrans(f"{mark}\u2212", ".-", other + _SPACES) for mark, other in _OTHER.items()
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_PLAIN = b"0123456789.eE+-"
_USUAL_TEXT = frozenset({"", ".", "NA", "BLQ"})
# Texts that hold a result, or hide one. To call them missing would lose it.
_RESULTS_IN_TEXT = [
    (re.compile(pattern, re.IGNORECASE), advice)
    for pattern, advice in {
        r"^#(?:[\w/]+[!?]|N/A|#+)$|^Err:\d+$": (
            "It is a spreadsheet's error. Repair the cell, so that it shows its value; if there "
            "is no value, clear it."
        ),
        r"^=": "It is a formula. Open the file in a spreadsheet program and save it with results.",
        r"^[>≥]|\b(?:ALQ|AQL|ALOQ|ULOQ|ULQ)\b": (
            "It is a result above the assay's range. Give the value measured after dilution; if "
            "there is none, clear the cell and " + RECORD_AN_EXCLUSION + " in the study file."
        ),
        r"^[<≤]": (
            "It is a limit, not a value. Give the value; if there is none, clear the cell and "
            + RECORD_AN_EXCLUSION
            + " in the study file."
        ),
        r"\d": (
            "It seems to hold a measured value. Write that number alone, and move any mark, unit "
            "or remark to another column. To leave the value out, "
            + RECORD_AN_EXCLUSION
            + " in the study file."
        ),
    }.items()
]


def looks_numeric(cell: str) -> bool:
    return bool(_FORMS["."].fullmatch(cell) or _FORMS[","].fullmatch(cell))


def in_per_cent(cell: str) -> str:
    """Return the number that a person sees in `85%`, whether that is a text or a format."""
    if isinstance(cell, Percentage):
        return as_text(round(100 * float(cell), 10))
    number = cell.removesuffix("%").rstrip()
    return number if cell.endswith("%") and looks_numeric(number) else cell


def to_number(cell: str, mark: str) -> float:
    """Read one number; NaN unless the cell is a finite number."""
    if isinstance(cell, StoredNumber):
        value = float(cell)
    elif _FORMS[mark].fullmatch(cell):
        value = float(cell.translate(_TO_PLAIN[mark]))
    else:
        return math.nan
    return value if math.isfinite(value) else math.nan


def read_numbers(table: RawTable, column: int) -> FloatArray:
    """Read a column's numbers, with NaN for any other cell. The caller must deal with those."""
    cells, mark = table.fields[column].cells, decimal_mark(table, column)
    if mark == ".":
        usual = cells
        if not _USUAL_TEXT.isdisjoint(cells):
            usual = ["nan" if cell in _USUAL_TEXT else cell for cell in cells]
        # `float` takes more than it should, such as `1_0` and `inf`.
        if not "".join(usual).replace("nan", "").encode("ascii", "replace").translate(None, _PLAIN):
            with suppress(ValueError):
                values = np.fromiter(map(float, usual), np.float64, len(cells))
                return np.where(np.isfinite(values), values, np.nan)
    # A column of text repeats its cells. A stored number equals its text, but is read otherwise.
    known = {cell: to_number(cell, mark) for cell in {c for c in cells if type(c) is str}}
    return np.array([known[c] if type(c) is str else to_number(c, mark) for c in cells], np.float64)


def why_no_number(table: RawTable, column: int, cell: str) -> str:
    mark = decimal_mark(table, column)
    if not math.isnan(to_number(cell, _OTHER[mark])):
        return (
            f"{quoted(cell)} is not a number with a decimal {MARK_NAMES[mark]}, which this "
            "column is read with. Write all its numbers in one way, or give "
            + option("reading.decimal", MARK_NAMES[_OTHER[mark]])
            + "."
        )
    role = table.fields[column].role
    if may_be_a_mark(cell) and any(r.name == role and r.divides == "rows" for r in table.roles):
        # Such a value tells the rows apart, so it cannot be missing.
        return f"{quoted(cell)} is not a number. Give the {role} as a number, or delete such rows."
    return f"{quoted(cell)} is not a number. " + _advice(cell)


def may_be_a_mark(cell: str) -> bool:
    """Say whether a text holds no result at all, so that an option may give it a meaning."""
    return not any(pattern.search(plain(cell)) for pattern, _ in _RESULTS_IN_TEXT)


def _advice(cell: str) -> str:
    for pattern, advice in _RESULTS_IN_TEXT:
        if pattern.search(plain(cell)):
            return advice
    return saying(
        "Correct it; if it stands for a missing value, leave the cell empty or give {}.",
        option("reading.missing", cell),
    )


def decimal_mark(table: RawTable, column: int) -> str:
    """Find a column's decimal mark.

    `1,234` is a decimal if other cells show so, and a thousand only if its own column does.
    """
    if table.options.decimal_mark:
        return table.options.decimal_mark
    cells = table.fields[column].cells
    texts = [cell for cell in cells if type(cell) is str]
    mark = shown_mark(texts)
    if mark and _OTHER[mark] not in "".join(texts):
        return mark
    doubtful = {cell[-4]: cell for cell in filter(_EITHER.fullmatch, reversed(texts))}
    if mark:
        if _OTHER[mark] in doubtful and not _shows_thousands(texts, mark):
            raise _ambiguous(table, column, doubtful[_OTHER[mark]])
        return mark
    if len(doubtful) > 1 or (doubtful and not _marks_decimals(table, cells, *doubtful)):
        raise _ambiguous(table, column, min(doubtful.values(), key=cells.index))
    return next(iter(doubtful), ".")


def shown_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark of most of the cells that can be read in only one way."""
    has_commas = "," in (whole := "".join(cells))
    if not has_commas and "." not in whole:
        return None
    votes: Counter[str] = Counter()
    for cell in cells:
        if type(cell) is str and ("." in cell or "," in cell):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell.lstrip("< "))]
            if marks == ["."] and not has_commas:
                return "."
            if len(marks) == 1:
                votes[marks[0]] += 1
    return max(_FORMS, key=votes.__getitem__) if votes else None


def marks_in_file(table: RawTable) -> set[str]:
    """Return the decimal marks of the columns that are meant to hold numbers."""
    chosen = table.options.columns.values()
    fields = (
        field
        for field in table.fields
        if field.role or field.header in chosen or read_header(field.header).known
    )
    return {mark for field in fields if (mark := shown_mark(field.cells))}


def _shows_thousands(cells: Sequence[str], mark: str) -> bool:
    return any(
        _OTHER[mark] in cell and _FORMS[mark].fullmatch(cell) and not _EITHER.fullmatch(cell)
        for cell in cells
    )


def _marks_decimals(table: RawTable, cells: Sequence[str], mark: str) -> bool:
    if elsewhere := marks_in_file(table):
        return elsewhere == {mark}
    # Where commas do not separate cells, 987 beside 1.234 may well mean 987 and 1234.
    return mark == "." and (table.origin.delimiter == "," or not any(map(str.isdigit, cells)))


def _ambiguous(table: RawTable, column: int, cell: str) -> StudyError:
    return table.error(
        "unclear-decimal-mark",
        f"the {MARK_NAMES[cell[-4]]} in {quoted(cell)} could mark decimals or thousands. "
        "Say which mark the file uses for decimals: "
        + option("reading.decimal", "point")
        + " or "
        + option("reading.decimal", "comma")
        + ".",
        table.fields[column].cells.index(cell),
        column=column,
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
