"""Turning a column's text into labels, periods and measurements."""

import re
import string
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import StudyError
from ..._base.problems import RECORD_AN_EXCLUSION, option, saying
from ..._base.wording import quoted
from ..._rules.model.dataset import TypedColumn
from ...numerics import FloatArray, IntArray
from ..columns.headers import read_header
from ..columns.roles import MISSING
from ..columns.vocabulary import PERIOD_WORDS, has_footnote_digit, simplified
from ..limits import MOST_PERIODS
from ..options import LOG_BASES
from ..table import RawTable
from .numerals import read_numbers, why_no_number

_PERIOD = re.compile(
    rf"(?:(?:p|{'|'.join(sorted(PERIOD_WORDS))})[\s_.\-]*)?"
    r"(?:0*([1-9][0-9]{0,8})(?:[.,]0*)?|([iv]+))"
)
# Chinese and Japanese put the number first.
_ORDINAL_PERIOD = re.compile(r"第?\s*(\w+?)\s*(?:周期|週期|期)")
_CHINESE_DIGITS = str.maketrans("一二三四五六七八九", "123456789")
_SPECIAL_MISSING = string.ascii_letters + "_"
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
# No quantity that is measured in a study has a natural logarithm this far from zero.
_LARGEST_LOG = 40
_LOG_SCALES = option("reading.log_scale", "ln") + " or " + option("reading.log_scale", "log10")
SCALE_IN_HEADER = {"ln": "ln", "lg": "log10", "log10": "log10"}
_NO_LOGARITHM = (
    "is zero or negative, so it has no logarithm. To leave it out, "
    + RECORD_AN_EXCLUSION
    + " in the study file. If the values are logarithms already, give "
    + _LOG_SCALES
    + "."
)
_NO_LOG_SCALE = saying(
    "is too large for a logarithm. If the values are as measured, omit {}.",
    option("reading.log_scale"),
)


def encode(cells: Sequence[str]) -> tuple[tuple[str, ...], IntArray]:
    """Return the distinct labels, with 9 before 10, and each cell's position among them."""
    labels = sorted(sorted(set(cells)), key=len)
    position = {label: index for index, label in enumerate(labels)}
    codes = np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))
    return tuple(map(str, labels)), codes


def is_special_missing(cell: str) -> bool:
    """Say whether a cell is one of SAS's codes `.A` to `.Z` and `._`."""
    return len(cell) == 2 and cell[0] == "." and cell[1] in _SPECIAL_MISSING


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or is_special_missing(cell)


def read_labels(table: RawTable, column: int, role: str) -> Sequence[str]:
    cells = table.fields[column].cells
    if absent := {label for label in set(cells) if label.lower() in MISSING}:
        row = next(row for row, cell in enumerate(cells) if cell in absent)
        raise table.error(
            "missing-label",
            f"the {role} is missing ({quoted(cells[row])}). Fill it in on every row.",
            row,
            column=column,
        )
    return cells


def period_number(text: str) -> int | None:
    """Return 2 for `2`, `P2`, `Period 2`, `II` and `第2期`."""
    if has_footnote_digit(text):
        return None
    text = simplified(text).translate(_CHINESE_DIGITS)
    if ordinal := _ORDINAL_PERIOD.fullmatch(text):
        text = ordinal[1]
    if not (match := _PERIOD.fullmatch(text)):
        return None
    return int(match[1]) if match[1] else _ROMAN.get(match[2])


def read_periods(table: RawTable, column: int) -> IntArray:
    cells = read_labels(table, column, "period")
    number = {}
    for cell in dict.fromkeys(cells):
        if (period := period_number(cell)) is None or period > MOST_PERIODS:
            raise table.error(
                "not-a-period",
                f"{quoted(cell)} is not a period. Number the periods 1, 2, 3 and so on, up to the "
                f"limit of {MOST_PERIODS}.",
                cells.index(cell),
                column=column,
            )
        number[cell] = period
    return np.fromiter(map(number.__getitem__, cells), np.intp, len(cells))


def rows_with_text(
    table: RawTable, column: int, among: NDArray[np.bool_]
) -> Iterator[tuple[int, str]]:
    """Yield each of these rows whose cell is not marked as missing, with that cell."""
    cells = table.fields[column].cells
    for row in np.flatnonzero(among).tolist():
        if cells[row].lower() not in MISSING:
            yield row, cells[row]


def read_values(
    table: RawTable, column: int, wanted: NDArray[np.bool_] | bool = True
) -> FloatArray:
    """Read numbers, with NaN where a value is missing or its row is not wanted."""
    (typed := number_column(table, column)).check(wanted)
    return np.where(wanted, typed.values, np.nan)


def number_column(table: RawTable, column: int, unit: str | None = None) -> TypedColumn:
    """Read a column's numbers. Any other text is a fault of its row."""
    cells = table.fields[column].cells
    try:
        values, unclear = read_numbers(table, column), None
    except StudyError as error:  # Its decimal mark is unclear, so no cell can be trusted.
        values, unclear = np.full(len(cells), np.nan), error
    is_text = np.isnan(values)
    is_text[is_text] = [not is_missing(cells[row]) for row in np.flatnonzero(is_text).tolist()]

    def refusal(row: int) -> StudyError:
        if unclear:
            return unclear
        return table.error(
            "not-a-number", why_no_number(table, column, cells[row]), row, column=column
        )

    return TypedColumn(values, unit, column, is_text=is_text).refusing(is_text, refusal)


def metric_column(table: RawTable, column: int, unit: str | None) -> TypedColumn:
    """Read a metric as measured, also from logarithms. A value without a logarithm is a fault."""
    typed, cells = number_column(table, column, unit), table.fields[column].cells

    def refusal(code: str, problem: str) -> Callable[[int], StudyError]:
        return lambda row: table.error(code, f"{quoted(cells[row])} " + problem, row, column=column)

    word, scale = read_header(table.fields[column].header).log, table.options.log_scale
    named = SCALE_IN_HEADER.get(word or "")
    if word and (scale is None or named not in (None, scale)):
        give = option("reading.log_scale", named) if named else _LOG_SCALES + ", whichever they are"
        problem = "by its header this column holds logarithms. Give " + give
        error = table.error("logarithms", problem + ", or use measured values.", column=column)
        return attrs.evolve(typed, is_logged=bool(scale)).refusing(
            np.ones(len(cells), np.bool_), lambda _: error
        )
    if not (scale and is_logged(table, column)):
        return typed.refusing(typed.values <= 0, refusal("no-logarithm", _NO_LOGARITHM))
    logs = typed.values * np.log(LOG_BASES[scale])
    too_large = np.abs(logs) > _LARGEST_LOG
    typed = attrs.evolve(
        typed,
        values=np.exp(np.where(too_large, np.nan, logs)),
        is_logged=True,
        is_text=too_large if typed.is_text is None else too_large | typed.is_text,
    )
    return typed.refusing(too_large, refusal("out-of-range", _NO_LOG_SCALE))


def refuse_any(
    table: RawTable, column: int, wrong: NDArray[np.bool_], problem: str, code: str = "out-of-range"
) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        cell = table.fields[column].cells[row]
        raise table.error(code, f"{quoted(cell)} " + problem, row, column=column)


def is_logged(table: RawTable, column: int) -> bool:
    """Say whether a column holds logarithms.

    --log-scale covers the columns headed as logarithms; if there is none, every metric.
    """
    marked = [read_header(header).log is not None for header in table.header]
    return table.options.log_scale is not None and (marked[column] or not any(marked))
