"""Rows of a table that are no data: summaries such as `Mean` and `SD`, and notes."""

import re
from collections.abc import Sequence

from ..._wording import quoted
from ..columns.headers import read_header
from ..columns.vocabulary import SHORT_SUMMARY_WORDS, SUMMARY_WORDS, folded, simplified
from ..table import RawTable
from ..values.numerals import looks_numeric
from .captions import read_caption

_PROSE = re.compile(r"[^\W\d_]{3}.*[ :]|[ :].*[^\W\d_]{3}")
_WORDS = re.compile(r"[^\W\d_]+")
# Like the short words, these count only beside a word such as `Mean`.
_STATISTICS = SHORT_SUMMARY_WORDS | frozenset(
    """std stdev stddev dev standard deviation error rsd geocv gcv geosd count range sum variance
    ci q coefficient variation lower upper limit quartile""".split()  # noqa: SIM905
)
_QUALIFIERS = _STATISTICS | frozenset(
    """arithmetic arith geometric geo geom harmonic ls overall all of log ln value period treatment
    product p aritmetica geometrica arithmetique geometrique""".split()  # noqa: SIM905
)
_LONGEST_LABEL = 50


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
                raise table.error(
                    f"{quoted(_filled(table, row)[0])} stands above a further block, and gives no "
                    "period or treatment. Write it as 'Period 2' or 'Treatment: R', or remove it "
                    "and put what it says in a column.",
                    row,
                )
            besides[row] = kind
    return besides


def _is_made_of(label: str, main: frozenset[str]) -> bool:
    words = _WORDS.findall(simplified(label)) if len(label) < _LONGEST_LABEL else []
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
    labels = {
        label for label in set(keys) if not label or (not label.isdigit() and is_summary(label))
    }
    sure = [
        row
        for row in (range(count) if labels else ())
        if keys[row] in labels and any(map(is_summary, _labels(table, keys, row)))
    ]
    rows = set(sure)
    for step in (1, -1):
        for row in sure:
            while 0 <= (row := row + step) < count and row not in rows:
                if not _goes_with_summary(table, keys, row, is_below=step > 0):
                    break
                rows.add(row)
    # One row among the data, with every cell filled, may be a subject's.
    is_lone = len(rows) == 1 and len(_filled(table, sure[0])) == len(table.fields)
    if (is_lone and sure[0] + 1 < count and _footer_kind(table, sure[0] + 1, key) is None) or (
        key is None and rows and count - min(rows) > 2 * len(rows)
    ):
        return []
    return sorted(rows)


def _labels(table: RawTable, keys: Sequence[str], row: int) -> list[str]:
    return [keys[row]] if keys[row] else _filled(table, row)


def _goes_with_summary(table: RawTable, keys: Sequence[str], row: int, *, is_below: bool) -> bool:
    if is_below:
        return not keys[row] or is_statistic(keys[row])
    is_full = len(_filled(table, row)) == len(table.fields) and folded(keys[row]) != "n"
    return not is_full and any(map(is_statistic, _labels(table, keys, row)))


def _footer_kind(table: RawTable, row: int, key: int | None) -> str | None:
    first, *rest = _filled(table, row) or [""]
    if not any(field.cells[row] for field in table.fields if field.header):
        return "outside the table"
    if key is not None and read_header(table.header[key]).name != "subject":
        # Under a column for each subject, the subjects' metrics may follow.
        label = table.fields[key].cells[row]
        if len(label) > 2 and read_header(label).known:
            return "a summary"
    is_prose = _PROSE.search(first[:200]) and not any(map(looks_numeric, rest))
    return "a note" if is_prose and len(rest) < min(2, len(table.fields) - 2) else None
