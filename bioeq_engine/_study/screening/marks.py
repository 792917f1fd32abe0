"""Which rows a column without a role sets apart from the rest."""

from collections import Counter
from collections.abc import Sequence

from ..columns.roles import MISSING
from ..columns.vocabulary import NO_SAMPLE_WORDS, YES_WORDS, folded
from ..values.blq import below_limit
from ..values.numerals import looks_numeric
from .hints import FINE_WORDS, FLAG_WORDS, NOTHING_WORDS, Hint, is_alarming

# The usual value of a column that marks rows stands in at least this share of them.
_MOST_ROWS = 0.75
# A column follows the study's plan if this share of the subjects have equally many marks.
_MOST_SUBJECTS = 0.8
# Numbers with more distinct values are measurements, not codes.
_MOST_CODES = 3


def marked_rows(
    cells: Sequence[str], hint: Hint, subjects: Sequence[str], *, numbers_are_data: bool
) -> list[int]:
    """Return the rows that the column marks, if it behaves like a flag or a remark.

    `numbers_are_data` is for wide tables, whose columns of results have no role yet.
    """
    counts = Counter(cells)
    if len(counts) < 2:
        return []
    ordinary = _ordinary_by_header(counts, hint)
    if ordinary is None:
        if numbers_are_data and hint is Hint.NONE and any(map(_is_result, counts)):
            return []
        ordinary = _ordinary_by_behaviour(counts, hint, cells, subjects)
    rows = [row for row, cell in enumerate(cells) if cell not in ordinary]
    if rows and hint is not Hint.EXCLUDES and _follows_plan(rows, subjects):
        return [row for row in rows if is_alarming(cells[row])]
    return rows


def _word(cell: str) -> str:
    """Return a cell in a form to compare. A sign such as `*` stays, but a dash is nothing."""
    if cell.lower() in MISSING or not cell.strip("-"):
        return ""
    return folded(cell.removesuffix(".0")) or cell


def _is_result(cell: str) -> bool:
    return looks_numeric(cell) or below_limit(cell) is not None or folded(cell) in NO_SAMPLE_WORDS


def _ordinary_by_header(counts: Counter[str], hint: Hint) -> set[str] | None:
    """Return the cells that mark nothing, where the header tells which those are."""
    if hint in (Hint.EXCLUDES, Hint.REMARK):
        choices = [NOTHING_WORDS | FINE_WORDS]
    elif hint is Hint.INCLUDES:
        choices = [YES_WORDS | FINE_WORDS, frozenset({""})]
    else:
        return None
    matches = ({cell for cell in counts if _word(cell) in words} for words in choices)
    return next(filter(None, matches), None)


def _ordinary_by_behaviour(
    counts: Counter[str], hint: Hint, cells: Sequence[str], subjects: Sequence[str]
) -> set[str]:
    """Return the usual cells; or all of them, if the column marks nothing."""
    words = {cell: _word(cell) for cell in counts}
    shares: Counter[str] = Counter()
    for cell, count in counts.items():
        shares[words[cell]] += count
    usual, count = shares.most_common(1)[0]
    is_flag = not usual or set(shares) <= FLAG_WORDS | {""} or usual in FINE_WORDS
    are_numbers = all(looks_numeric(cell) for cell in counts if words[cell])
    if is_flag or hint is not Hint.NONE:
        marks = 2 * count > len(cells)
    else:
        # Words that differ between subjects only describe them, as a genotype does.
        by_subject = len(set(zip(subjects, cells, strict=True))) == len(set(subjects))
        are_measured = are_numbers and len(shares) > _MOST_CODES
        marks = count >= _MOST_ROWS * len(cells) and not (by_subject or are_measured)
    if not marks:
        return {cell for cell in counts if not is_alarming(cell)}
    # An empty cell is a mark only where the others say yes.
    plain = {usual} if usual in YES_WORDS | FINE_WORDS else {usual, ""}
    return {cell for cell in counts if words[cell] in plain}


def _follows_plan(rows: list[int], subjects: Sequence[str]) -> bool:
    """Say whether the subjects are all marked alike, as by a column for the pre-dose samples."""
    marks = Counter(subjects[row] for row in rows)
    alike = Counter(marks.values()).most_common(1)[0][1]
    return alike > 1 and alike >= _MOST_SUBJECTS * len(set(subjects))
