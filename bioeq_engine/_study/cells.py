"""Turning a column's text into labels, periods and measurements."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._wording import quoted
from ..numerics import FloatArray, IntArray
from .table import Table

MISSING = frozenset({"", ".", "na", "n/a", "nan"})

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PERIOD = re.compile(r"0*([1-9]\d{0,3})(\.0*)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[\d.\s]*\d,\d[\d.,]*", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}", re.ASCII)


def encode(cells: Sequence[str]) -> tuple[tuple[str, ...], IntArray]:
    """The distinct labels, short ones first so that 9 precedes 10, and each cell's position."""
    labels = sorted(sorted(set(cells)), key=len)
    position = {label: index for index, label in enumerate(labels)}
    return tuple(labels), np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))


def read_labels(table: Table, column: int, role: str) -> Sequence[str]:
    cells = table.columns[column]
    if absent := {label for label in set(cells) if label.lower() in MISSING}:
        row = next(row for row, cell in enumerate(cells) if cell in absent)
        raise table.error(
            f"the {role} is missing ({quoted(cells[row])}). Fill it in on every row.",
            row,
            column=column,
        )
    return cells


def read_periods(table: Table, column: int) -> IntArray:
    cells = read_labels(table, column, "period")
    number = {}
    for cell in dict.fromkeys(cells):
        if not (match := _PERIOD.fullmatch(cell)):
            raise table.error(
                f"{quoted(cell)} is not a period. Number the periods 1, 2, 3 and so on.",
                cells.index(cell),
                column=column,
            )
        number[cell] = int(match[1])
    return np.fromiter(map(number.__getitem__, cells), np.intp, len(cells))


def has_values(table: Table, column: int) -> bool:
    return any(cell.lower() not in MISSING for cell in table.columns[column])


def read_measurements(table: Table, column: int, wanted: NDArray[np.bool_]) -> FloatArray:
    """Positive numbers, with NaN where a value is missing or its row is not wanted."""
    cells = table.columns[column]
    values = [math.nan] * len(cells)
    for row in np.flatnonzero(wanted).tolist():
        cell = cells[row]
        if _NUMBER.fullmatch(cell) and 0 < (value := float(cell)) < math.inf:
            values[row] = value
        elif cell.lower() not in MISSING:
            raise table.error(_why_unusable(cell), row, column=column)
    if table.delimiter != ",":
        _refuse_possible_thousands(table, column)
    return np.array(values)


def _why_unusable(cell: str) -> str:
    if _NUMBER.fullmatch(cell) and float(cell) <= 0:
        return (
            f"{quoted(cell)} is zero or negative, so it has no logarithm. Give the value as "
            "measured, not its log; to leave it out, record an exclusion in the study's ruleset."
        )
    if _DECIMAL_COMMA.fullmatch(cell):
        return f"{quoted(cell)} has a comma. Write a decimal point and no thousands separator."
    return f"{quoted(cell)} is not a number. Correct it, or leave the cell empty if it is missing."


def _refuse_possible_thousands(table: Table, column: int) -> None:
    """Where commas do not separate cells, 987 beside 1.234 may well mean 987 and 1234."""
    cells = table.columns[column]
    pointed = [row for row, cell in enumerate(cells) if "." in cell and cell != "."]
    if (
        pointed
        and all(_MAYBE_THOUSANDS.fullmatch(cells[row]) for row in pointed)
        and any(cell.isdigit() for cell in cells)
    ):
        raise table.error(
            f"the point in {quoted(cells[pointed[0]])} could mark decimals or thousands. Save the "
            "file with commas between cells, decimal points and no thousands separator.",
            pointed[0],
            column=column,
        )
