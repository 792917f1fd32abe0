"""Rows of a table that are no data: summaries such as `Mean` and `SD`, and notes."""

import re
from collections.abc import Sequence
from itertools import product

from ..._base.errors import StudyError
from ..._base.wording import quoted
from ..columns import vocabulary
from ..columns.headers import read_header
from ..columns.roles import DESIGN_ROLES
from ..columns.vocabulary import SUMMARY_WORDS, folded, simplified
from ..table import RawTable
from ..values.concentrations import is_blq_text
from ..values.numerals import hours_of, looks_numeric
from .captions import read_caption
from .fill_down import column_meanings

_PROSE = re.compile(r"[^\W\d_]{3}.*[ :]|[ :].*[^\W\d_]{3}")
_WORDS = re.compile(r"[^\W\d_]+")
_STATISTICS = vocabulary.words("statistics")
_QUALIFIERS = vocabulary.words("qualifiers")
_DIGIT = re.compile(r"\d")
_LONGEST_LABEL = 50
_MOST_METRICS = 30
_FEWEST_COLUMNS = 3
_FEWEST_SUBJECTS = 3


def is_summary(label: str) -> bool:
    """Say whether a label is surely that of a summary, as `Mean` and `Geometric mean (T)` are."""
    return folded(label) in SUMMARY_WORDS or _is_made_of(label, SUMMARY_WORDS)


def is_statistic(label: str) -> bool:
    """Say whether a label may be that of a summary. `SD` could also be somebody's initials."""
    return is_summary(label) or _is_made_of(label, _STATISTICS)


def rows_besides_data(table: RawTable, *, is_last: bool) -> dict[int, str]:
    """Return the position of each row that is no data, and what it is.

    Notes may end the file. A note that ends an earlier block may be the next one's heading.
    """
    count = len(table.row_labels)
    key = _key_column(table)
    besides = dict.fromkeys(_summary_rows(table, key), "a summary") if count else {}
    for row in reversed(range(count)):
        if row not in besides:
            if not (kind := _footer_kind(table, row, key)):
                break
            if kind == "a note" and not is_last and row + 1 not in besides:
                raise _unknown_heading(table, row)
            besides[row] = kind
    return besides


def check_no_unknown_heading(table: RawTable) -> None:
    """Refuse words that stand alone among the rows, since they may set the rows below apart."""
    key = _key_column(table)
    if key is None or len(table.fields) < _FEWEST_COLUMNS or not _numbers_subjects(table, key):
        return
    # Of any two columns, such a row leaves one empty.
    if all(table.fields[0].cells) and all(table.fields[1].cells):
        return
    for row, cells in enumerate(zip(*table.columns, strict=True)):
        if cells.count("") != len(cells) - 1 or hours_of(text := max(cells)) is not None:
            continue
        if _PROSE.search(text[:200]) or _is_no_subject(table, key, row):
            raise _unknown_heading(table, row)


def _unknown_heading(table: RawTable, row: int) -> StudyError:
    return table.error(
        "unclear-header",
        f"{quoted(_filled(table, row)[0])} stands above a further block, and gives no period or "
        "treatment. Write it as 'Period 2' or 'Treatment: R', or remove it and put what it says "
        "in a column.",
        row,
    )


def _numbers_subjects(table: RawTable, key: int) -> bool:
    """Say whether the key column holds subjects, and their labels have digits, unlike words."""
    first = table.fields[key].cells[:_FEWEST_SUBJECTS]
    are_numbered = bool(first and first[0]) and all(map(_DIGIT.search, filter(None, first)))
    return are_numbered and column_meanings(table)[key] == "subject"


def _is_no_subject(table: RawTable, key: int | None, row: int) -> bool:
    """Say whether a row has words in place of a subject's number."""
    label = "" if key is None else table.fields[key].cells[row]
    if key is None or (_DIGIT.search(label) and "%" not in label):
        return False
    return bool(label) and _numbers_subjects(table, key)


def _labels_and_results(table: RawTable, row: int) -> tuple[int, int]:
    """Count a row's filled labels, such as subject and period, and its other numbers or BLQs."""
    pairs = zip(column_meanings(table), (field.cells[row] for field in table.fields), strict=True)
    filled = [(meaning in DESIGN_ROLES, cell) for meaning, cell in pairs if cell]
    others = [cell for is_label, cell in filled if not is_label]
    results = [cell for cell in others if looks_numeric(cell) or is_blq_text(cell, table.options)]
    return len(filled) - len(others), len(results)


def _is_made_of(label: str, main: frozenset[str]) -> bool:
    words = _WORDS.findall(simplified(label)) if len(label) < _LONGEST_LABEL else []
    if all(len(word) == 1 for word in words):  # As in `S.D.`.
        words = ["".join(words)]
    return not main.isdisjoint(words) and all(
        word in main or word in _QUALIFIERS or read_caption(word.upper(), letters=True)
        for word in words
    )


def _key_column(table: RawTable) -> int | None:
    """Return the column that has a label on each row of data: the subject's, or else the time's."""
    chosen = {header.casefold(): key.casefold() for key, header in table.options.columns.items()}
    meanings = [read_header(chosen.get(name.casefold(), name)) for name in table.header]
    for roles in (("subject",), ("time", "nominal_time")):
        if ranked := [(each.rank, i) for i, each in enumerate(meanings) if each.name in roles]:
            return min(ranked)[1]
    return None


def _filled(table: RawTable, row: int) -> list[str]:
    return [field.cells[row] for field in table.fields if field.cells[row]]


def _summary_rows(table: RawTable, key: int | None) -> list[int]:
    count = len(table.row_labels)
    keys = table.fields[key or 0].cells
    sure = _sure_summaries(table, key)
    rows = set(sure)
    # Where labels are written once, a row without one is data.
    is_labelled = bool(sure) and all(keys[: sure[0]])
    for step, first in product((1, -1), sure):
        row, takes_blank = first, step > 0 and (is_labelled or bool(keys[first]))
        while 0 <= (row := row + step) < count and row not in rows:
            is_blank = takes_blank and not keys[row]
            if not (is_blank or _goes_with_summary(table, key, row, is_below=step > 0)):
                break
            rows.add(row)
    # One row among the data, with every cell filled, may be a subject's.
    is_lone = len(rows) == 1 and len(_filled(table, sure[0])) == len(table.fields)
    if (is_lone and sure[0] + 1 < count and _footer_kind(table, sure[0] + 1, key) is None) or (
        key is None and rows and count - min(rows) > 2 * len(rows)
    ):
        return []
    return sorted(rows)


def _sure_summaries(table: RawTable, key: int | None) -> list[int]:
    keys = table.fields[key or 0].cells
    words = {label for label in set(keys) if not label.isdigit()}
    sure = {label for label in words if is_summary(label)}
    likely = {label for label in words if is_statistic(label)}
    return [
        row
        for row, label in enumerate(keys if likely or "" in words else ())
        if label in sure
        or (label in likely and _has_only_results(table, key, row))
        or (not label and any(map(is_summary, _filled(table, row))))
    ]


def _has_only_results(table: RawTable, key: int | None, row: int) -> bool:
    """Say whether a row has numbers, but no subject's number, period or treatment."""
    if not _is_no_subject(table, key, row):
        return False
    labels, results = _labels_and_results(table, row)
    return labels == 1 and results > 0


def _goes_with_summary(table: RawTable, key: int | None, row: int, *, is_below: bool) -> bool:
    label, filled = table.fields[key or 0].cells[row], _filled(table, row)
    is_full = len(filled) == len(table.fields) and folded(label) != "n"
    is_named = any(map(is_statistic, [label] if label else filled))
    return (is_named and (is_below or not is_full)) or _has_only_results(table, key, row)


def _is_among_metrics(labels: Sequence[str], row: int) -> bool:
    """Say whether a row under the times is a metric's, such as `Cmax`, or follows one."""
    for label in reversed(labels[max(row - _MOST_METRICS, 0) : row + 1]):
        if len(label) > 2 and read_header(label).known:
            return True
        if not label[:1].isalpha() or hours_of(label) is not None:
            break
    return False


def _footer_kind(table: RawTable, row: int, key: int | None) -> str | None:
    first, *rest = _filled(table, row) or [""]
    if not any(field.cells[row] for field in table.fields if field.header):
        return "outside the table"
    if key is not None and read_header(table.header[key]).name != "subject":
        # Under a column for each subject, the subjects' metrics may follow.
        labels = table.fields[key].cells
        has_numbers = any(map(looks_numeric, rest)) or read_header(labels[row]).known
        if has_numbers and _is_among_metrics(labels, row):
            return "a summary"
    if _is_no_subject(table, key, row) and not _labels_and_results(table, row)[1]:
        return "a note"
    is_prose = _PROSE.search(first[:200]) and not any(map(looks_numeric, rest))
    return "a note" if is_prose and len(rest) < min(2, len(table.fields) - 2) else None
