"""The cells of a concentration column: numbers, missing samples, and those below the limit."""

import math
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..._wording import quoted
from ...numerics import FloatArray
from ..columns.headers import is_unit, read_header, same_unit
from ..columns.roles import MISSING, Columns, single_unit
from ..columns.vocabulary import BLQ_WORDS, LIMIT_WORDS, NO_WORDS, YES_WORDS, folded, simplified
from ..limits import HIGHEST_CONCENTRATION
from ..options import Options
from .cells import read_values, refuse_any, rows_with_text
from .numerals import decimal_mark, looks_numeric, read_numbers, to_number, why_no_number

_NO_SAMPLE = ("ns", "nosample", "missing", "notdone")


def is_blq_text(cell: str, options: Options) -> bool:
    if folded(cell.partition("(")[0].rstrip("<0123456789., ")) in BLQ_WORDS:
        return True
    if cell.startswith("<") and (folded(cell) in LIMIT_WORDS or looks_numeric(_limit_in(cell))):
        return True
    return any(cell.casefold() == mark.strip().casefold() for mark in options.blq)


def read_concentrations(found: Columns) -> tuple[FloatArray, NDArray[np.bool_], FloatArray]:
    """Return each row's quantified value or else NaN, whether it is BLQ, and its LLOQ if known.

    No assay quantifies a zero, so that is BLQ too.
    """
    table, column = found.table, found.role("concentration")
    if table.options.log_scale or read_header(table.fields[column].header).log:
        problem = "give concentrations as measured, not as logarithms: --log-scale is for metrics."
        raise table.error(problem, column=column)
    values, lloq = read_numbers(table, column), _stated_limits(found)
    problem = "is negative. Give it as measured, or as BLQ; the analysis corrects for a baseline."
    refuse_any(table, column, values < 0, problem)
    refuse_any(table, column, values > HIGHEST_CONCENTRATION, "is too large for a concentration.")
    blq = (values == 0) | (values < lloq) | _flagged(found)
    mark = decimal_mark(table, column)
    limits: dict[str, float | None] = {}
    for row, cell in rows_with_text(table, column, np.isnan(values)):
        if cell not in limits:
            limits[cell] = _limit(found, row, mark)
        if (limit := limits[cell]) is not None:
            blq[row] = True
            lloq[row] = limit if limit > 0 else lloq[row]
    _check_no_flag_is_missed(found, np.isnan(values) & ~blq)
    return np.where(blq, np.nan, values), blq, lloq


def concentration_unit(found: Columns) -> str | None:
    return single_unit(found) or found.unit(found.role("concentration"))


def _limit_in(cell: str) -> str:
    """Return `0.5` for `<0.5` and `< 0.5 ng/mL`."""
    number, _, unit = cell.lstrip("<= ").partition(" ")
    return number if not unit or is_unit(unit) else ""


def _limit(found: Columns, row: int, mark: str) -> float | None:
    """Read a cell that is no number. Return its LLOQ, NaN if unknown, or None if it is missing."""
    table, column = found.table, found.role("concentration")
    cell = table.fields[column].cells[row]
    if is_blq_text(cell, table.options):
        return to_number(_limit_in(cell), mark)
    if folded(cell) in _NO_SAMPLE:
        return None
    problem = why_no_number(table, column, cell)
    if not looks_numeric(cell):
        problem += f" If it means below the limit of quantification, give --blq {quoted(cell)}."
    raise table.error(problem, row, column=column)


def _stated_limits(found: Columns) -> FloatArray:
    table, stated = found.table, found.table.options.lloq
    if stated is None and "lloq" in found.roles:
        _check_unit_of_limit(found)
        return read_values(table, found.role("lloq"))
    return np.full(len(table.row_labels), math.nan if stated is None else float(stated))


def _check_unit_of_limit(found: Columns) -> None:
    own = found.unit(found.role("lloq"))
    theirs = concentration_unit(found)
    if own and theirs and not same_unit(own, theirs):
        raise found.table.error(
            f"the limit is in {own}, and the concentrations in {theirs}. Convert it, or give "
            "--lloq VALUE in their unit.",
            column=found.role("lloq"),
        )


def _flagged(found: Columns) -> NDArray[np.bool_] | bool:
    """Mark the rows that a flag column calls BLQ. Beside such a flag, a number is a placeholder."""
    if "blq" not in found.roles:
        return False
    table, cells = found.table, found.cells("blq")
    distinct = dict.fromkeys(cells)
    flags = {cell for cell in distinct if is_blq_text(cell, table.options)}
    for cell in () if flags else distinct:  # Beside `BLQ`, any other text is a remark.
        if simplified(cell) in YES_WORDS:
            flags.add(cell)
        elif simplified(cell) not in NO_WORDS | MISSING:
            problem = (
                f"{quoted(cell)} does not say whether the sample is BLQ. Write yes or no, or 1 or "
                "0; if the column is no such flag, rename it."
            )
            raise table.error(problem, cells.index(cell), column=found.role("blq"))
    return np.fromiter(map(flags.__contains__, cells), np.bool_, len(cells))


def _check_no_flag_is_missed(found: Columns, missing: NDArray[np.bool_]) -> None:
    table = found.table
    for column in chain(*found.metrics.values()):
        for row, cell in rows_with_text(table, column, missing):
            if is_blq_text(cell, table.options):
                raise table.error(
                    f"{quoted(cell)} stands beside a missing concentration. To read that as BLQ, "
                    f"give --column blq={quoted(table.header[column])}; or remove the column.",
                    row,
                    column=column,
                )
