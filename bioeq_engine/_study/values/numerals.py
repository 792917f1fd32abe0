"""Numbers as people write them, and the choice between a decimal point and a decimal comma."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import RECORD_AN_EXCLUSION, option
from ..._base.wording import quoted
from ...numerics import FloatArray
from ..columns.headers import read_header
from ..columns.vocabulary import plain
from ..table import RawTable, StoredNumber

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
    return f"{quoted(cell)} is not a number. " + _advice(cell)


def may_be_a_mark(cell: str) -> bool:
    """Say whether a text holds no result at all, so that an option may give it a meaning."""
    return not any(pattern.search(plain(cell)) for pattern, _ in _RESULTS_IN_TEXT)


def _advice(cell: str) -> str:
    for pattern, advice in _RESULTS_IN_TEXT:
        if pattern.search(plain(cell)):
            return advice
    return (
        "Correct it; if it stands for a missing value, leave the cell empty or give "
        + option("reading.missing", cell)
        + "."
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
