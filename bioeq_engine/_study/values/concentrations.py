"""The cells of a concentration column: numbers, missing samples, and those below the limit."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import column_option, option, saying
from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt
from ...numerics import FloatArray
from ..columns.headers import conversion_factor, is_unit, read_header, same_unit
from ..columns.roles import MISSING, Columns, single_unit
from ..columns.vocabulary import (
    BLQ_WORDS,
    LIMIT_WORDS,
    NO_SAMPLE_WORDS,
    NO_WORDS,
    YES_WORDS,
    folded,
    pattern,
    plain,
    simplified,
)
from ..limits import HIGHEST_CONCENTRATION
from ..options import Options
from .cells import is_special_missing, read_values, refuse_any, rows_with_text
from .numerals import (
    decimal_mark,
    looks_numeric,
    may_be_a_mark,
    read_numbers,
    to_number,
    why_no_number,
)

_FEW_SAMPLES = 10
_MOST_MARKS = 10
# One or two `ND` could as well be samples that were not done.
_FEWEST_NOT_DETECTED = 3
_NINES = re.compile(r"9{3,}(\.[09]*)?")
# A number such as 9999 is a code if it is this many times any other result.
_FAR_ABOVE = 2
_LIMIT_UNIT_HEADERS = ("lloqu", "lloqunit", "lloqunits", "loqunit", "loqunits")


def is_blq_text(cell: str, options: Options) -> bool:
    if options.blq and cell.casefold() in (plain(mark).strip().casefold() for mark in options.blq):
        return True
    return below_limit(cell) is not None


def read_concentrations(found: Columns) -> tuple[FloatArray, NDArray[np.bool_], FloatArray]:
    """Return each row's quantified value or else NaN, whether it is BLQ, and its LLOQ if known.

    No assay quantifies a zero, so that is BLQ too.
    """
    table, column = found.table, found.role("concentration")
    if table.options.log_scale or read_header(table.fields[column].header).log:
        problem = saying(
            "give concentrations as measured, not as logarithms: {} is for metrics.",
            option("reading.log_scale"),
        )
        raise table.error("logarithms", problem, column=column)
    values, lloq = read_numbers(table, column), _stated_limits(found)
    problem = saying(
        "is negative. Give it as measured, or as BLQ; the analysis corrects for a baseline. If "
        "it is a code, say which with {} or {}. If it is the assay's noise, give {}.",
        option("reading.missing"),
        option("reading.blq"),
        option("reading.lloq", hint="VALUE"),
    )
    flagged = _flagged(found)
    values[_marked_as_blq(table.fields[column].cells, table.options)] = np.nan
    values[(values < 0) & flagged] = 0  # A placeholder, such as -1.
    # Noise stays as near to zero as the limit is. A whole number may be a code for a lost sample.
    is_noise = (values < 0) & (-values <= lloq)
    if (values[is_noise] % 1).any():
        values[is_noise] = 0
    refuse_any(table, column, values < 0, problem)
    refuse_any(table, column, values > HIGHEST_CONCENTRATION, "is too large for a concentration.")
    blq = (values == 0) | (values < lloq) | flagged
    mark = decimal_mark(table, column)
    limits: dict[str, float | None] = dict.fromkeys(_not_detected(found, values), math.nan)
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


def doubts_about_results(found: Columns, values: FloatArray) -> list[Doubt]:
    """Return the doubts about a column whose quantified `values` have been read."""
    return [*_doubts_about_codes(found, values), *_doubts_about_limit(found)]


def _not_detected(found: Columns, values: FloatArray) -> list[str]:
    """Return the spellings of `ND`, if it is as frequent as BLQ is and no option explains it."""
    table = found.table
    texts = rows_with_text(table, found.role("concentration"), np.isnan(values))
    cells = [c for _, c in texts if folded(c) == "nd" and not is_blq_text(c, table.options)]
    return sorted(set(cells)) if len(cells) >= _FEWEST_NOT_DETECTED else []


def _doubts_about_codes(found: Columns, values: FloatArray) -> Iterator[Doubt]:
    """Doubt `ND` and 9999, either of which may stand for a missing sample."""
    table, cells = found.table, found.cells("concentration")
    meanings = dict.fromkeys(_not_detected(found, values), "not detected, so BLQ")
    known = np.nan_to_num(values)
    if _NINES.fullmatch(top := cells[int(known.argmax())]):
        others = known[known < known.max()].max(initial=0)
        if known.max() > _FAR_ABOVE * others > 0:
            meanings[top] = "a measured value"
    for code, meaning in meanings.items():
        rows = table.name_rows(row for row, cell in enumerate(cells) if cell == code)
        message = f"{quoted(code)} in {rows} was read as {meaning}. It could mean a missing sample."
        settings = {"reading": {"missing": [code]}}
        yield Doubt("missing-code", message, "with those samples missing", settings, about=code)


def _doubts_about_limit(found: Columns) -> list[Doubt]:
    """Doubt a column of limits that contradicts the results, as one in another unit would.

    A laboratory that writes BLQ for some samples gives no numbers under the limit for others.
    """
    table, column = found.table, found.role("concentration")
    if table.options.lloq is not None or "lloq" not in found.roles:
        return []
    values = read_numbers(table, column)
    reported = (values > 0) & ~np.asarray(_flagged(found))
    under = reported & (values < _stated_limits(found))
    if not under.any():
        return []
    texts = {cell for _, cell in rows_with_text(table, column, np.isnan(values))}
    are_most = under.sum() > max(reported.sum() / 2, _FEW_SAMPLES)
    if not (are_most or any(is_blq_text(cell, table.options) for cell in texts)):
        return []
    message = (
        f"The numbers in {table.name_rows(np.flatnonzero(under).tolist())} are under the limit in "
        f"{quoted(table.header[found.role('lloq')])}, so they were read as BLQ. Check that the "
        "limit has the unit of the concentrations."
    )
    settings = {"reading": {"lloq": float(values[under].min())}}
    return [Doubt("values-under-lloq", message, "with those numbers as measured", settings)]


def _limit(found: Columns, row: int, mark: str) -> float | None:
    """Read a cell that is no number. Return its LLOQ, NaN if unknown, or None if it is missing."""
    table, column = found.table, found.role("concentration")
    cell = table.fields[column].cells[row]
    if stated := below_limit(cell):
        own = concentration_unit(found)
        factor = conversion_factor(stated.unit, own) if stated.unit and own else 1.0
        return to_number(stated.number, mark) * (factor or math.nan)
    if is_blq_text(cell, table.options):
        return math.nan
    if folded(cell) in NO_SAMPLE_WORDS:
        return None
    if is_special_missing(cell):
        problem = (
            f"{quoted(cell)} is a special missing value of SAS, whose meaning the file "
            "does not give. If it stands for a missing sample, give "
            + option("reading.missing", cell)
            + ". If it means below the limit of quantification, give "
            + option("reading.blq", cell)
            + "."
        )
    else:
        problem = why_no_number(table, column, cell)
        if may_be_a_mark(cell):
            problem += saying(
                " If it means below the limit of quantification, give {}.",
                option("reading.blq", cell),
            )
    if others := [text for text in _unknown_marks(found) if text != cell]:
        problem += f" The column also holds {listing(map(quoted, others), most=_MOST_MARKS)}."
        problem += " Both options can be repeated." if may_be_a_mark(cell) else ""
    raise table.error("not-a-number", problem, row, column=column)


def _unknown_marks(found: Columns) -> list[str]:
    """Return each text among the concentrations that is neither a number, BLQ nor missing."""
    table, column = found.table, found.role("concentration")
    values = read_numbers(table, column)
    texts = dict.fromkeys(cell for _, cell in rows_with_text(table, column, np.isnan(values)))
    known = _not_detected(found, values)
    return [
        text
        for text in texts
        if not (
            text in known or is_blq_text(text, table.options) or folded(text) in NO_SAMPLE_WORDS
        )
    ]


def _marked_as_blq(cells: Sequence[str], options: Options) -> list[int]:
    """Return the rows that hold a code given with --blq, which may be a number such as -1."""
    codes = {mark.strip() for mark in options.blq}
    return [row for row, cell in enumerate(cells) if cell in codes] if codes else []


def _stated_limits(found: Columns) -> FloatArray:
    table, stated = found.table, found.table.options.lloq
    if stated is None and "lloq" in found.roles:
        _check_unit_of_limit(found)
        return read_values(table, found.role("lloq"))
    return np.full(len(table.row_labels), math.nan if stated is None else float(stated))


def _check_unit_of_limit(found: Columns) -> None:
    fields = (field for field in found.table.fields if folded(field.header) in _LIMIT_UNIT_HEADERS)
    units = {found.unit(found.role("lloq")), *chain(*(field.cells for field in fields))}
    theirs = concentration_unit(found)
    for own in sorted(filter(None, units)):
        if theirs and not same_unit(own, theirs):
            raise found.table.error(
                "mixed-units",
                f"the limit is in {own}, and the concentrations in {theirs}. Convert it, "
                "or give " + option("reading.lloq", hint="VALUE") + " in their unit.",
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
            raise table.error("unclear-flag", problem, cells.index(cell), column=found.role("blq"))
    return np.fromiter(map(flags.__contains__, cells), np.bool_, len(cells))


def _check_no_flag_is_missed(found: Columns, missing: NDArray[np.bool_]) -> None:
    table = found.table
    for column in chain(*found.metrics.values()):
        for row, cell in rows_with_text(table, column, missing):
            if is_blq_text(cell, table.options):
                raise table.error(
                    "unclear-flag",
                    f"{quoted(cell)} stands beside a missing concentration. To read that "
                    "as BLQ, give "
                    + column_option("blq", table.header[column])
                    + "; or remove the column.",
                    row,
                    column=column,
                )


_NUMBER = re.compile(r"([0-9]*[.,]?[0-9](?:[0-9.,]*[0-9])?(?:e[+-]?[0-9]+)?)\s*([^()\[\]<]*)")
_LESS_THAN = re.compile(r"<=?|≤|^(?:below|less than|lt|低于|小于|低於|ниже)(?![a-z])|未満$|以下$")
_IN_WORDS = pattern("blq_in_words")
_BRACKETS = re.compile(r"[()\[\]]")
_LONGEST = 100


@attrs.frozen
class StatedLimit:
    """The limit that a BLQ result gives, as text. Either part may be empty."""

    number: str = ""
    unit: str = ""


def below_limit(cell: str) -> StatedLimit | None:
    """Read `BLQ`, `<0.5`, `≤ 0.5 ng/mL`, `<LLOQ (0.5)` and the like; None for any other cell."""
    if len(cell) > _LONGEST or ">" in cell or (cell[:1].isdigit() and cell[-1].isdigit()):
        return None
    text = simplified(plain(cell))
    if folded(text) in BLQ_WORDS or _IN_WORDS.fullmatch(folded(text)):
        return StatedLimit()
    text, signs = _LESS_THAN.subn(" ", text)
    stated = StatedLimit()
    if (match := _NUMBER.search(text)) and looks_numeric(match[1]):
        unit = match[2].strip() if is_unit(match[2]) else ""
        stated = StatedLimit(match[1], unit)
        text = text[: match.start()] + text[match.end() if unit else match.end(1) :]
    words = [word for part in _BRACKETS.split(text) if (word := folded(part))]
    if words and words[0] in BLQ_WORDS:
        # Without a sign, the number in `BLQ (0.3)` could be the reading itself.
        return stated if signs else StatedLimit()
    # Whatever a laboratory calls its limit, as in `<LLQ` or `<BG`, a result under it has no value.
    if cell.startswith("<") and len(words) == 1 and words[0].isalpha() and not stated.number:
        return stated
    is_limit = all(word in LIMIT_WORDS or word in BLQ_WORDS for word in words)
    return stated if signs and is_limit and (words or stated.number) else None
