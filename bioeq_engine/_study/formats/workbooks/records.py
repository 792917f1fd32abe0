"""A sheet's cells as rows of equal length."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise, repeat

import attrs

from ...._wording import listing, quoted
from ...limits import too_large
from ...table import RawTable
from ...values.concentrations import is_blq_text
from ..header_rows import Record
from .sheet import Sheet, cell_name

# Beyond this many empty columns, a column with no more than a few cells is no part of the table.
_WIDEST_GAP = 20
_MOST_STRAY_CELLS = 3


@attrs.frozen
class Cells:
    """A sheet's rows, and those of its columns that may belong to the table."""

    rows: Mapping[int, Mapping[int, str]]
    columns: list[int]
    notes: tuple[str, ...]

    def records(self) -> Iterator[Record]:
        for number, cells in self.rows.items():
            if any(record := list(map(cells.get, self.columns, repeat("")))):
                yield number, record

    def without(self, gone: Mapping[int, set[int]]) -> "Cells":
        """Empty some columns of some rows."""
        changed = {
            number: {c: text for c, text in self.rows[number].items() if c not in columns}
            for number, columns in gone.items()
        }
        return attrs.evolve(self, rows={**self.rows, **changed})


def cells_of(empty_table: RawTable, sheet: Sheet) -> Cells:
    counts = Counter(chain.from_iterable(sheet.rows.values()))
    columns, strays = _near_columns(counts)
    if problem := too_large(len(sheet.rows), len(columns)):
        raise empty_table.error(problem)
    notes = []
    if strays:
        places = (
            f"{cell_name(number, column)} ({quoted(cells[column])})"
            for number, cells in sheet.rows.items()
            for column in sorted(strays.intersection(cells))
        )
        notes.append(f"Not read, being far from the table: {listing(places, most=6)}.")
    return Cells(_with_merged_cells(empty_table, sheet), columns, tuple(notes))


def _near_columns(counts: Counter[int]) -> tuple[list[int], set[int]]:
    """Return the columns to read, without long runs of empty ones, and those of stray cells."""
    runs: list[list[int]] = [[]]
    for previous, column in pairwise([-1, *sorted(counts)]):
        if column - previous > _WIDEST_GAP:
            runs.append([column])
        else:
            runs[-1] += range(previous + 1, column + 1)
    sizes = [sum(counts[column] for column in run) for run in runs]
    fewest = min(_MOST_STRAY_CELLS + 1, max(sizes))
    near = [c for run, size in zip(runs, sizes, strict=True) if size >= fewest for c in run]
    return near, counts.keys() - set(near)


def _with_merged_cells(empty_table: RawTable, sheet: Sheet) -> dict[int, dict[int, str]]:
    """Give a label that is merged downwards to each of its rows, and BLQ to each of its cells."""
    rows, numbers = dict(sorted(sheet.rows.items())), sorted(sheet.rows)
    for top, bottom, left, right in sheet.merged:
        if not (text := sheet.rows.get(top, {}).get(left)):
            continue
        spreads = len(sheet.rows[top]) > 1 and is_blq_text(text, empty_table.options)
        filled = dict.fromkeys(range(left, right + 1) if spreads else [left], text)
        for number in numbers[bisect_right(numbers, top - 1) : bisect_right(numbers, bottom)]:
            # An xlsx file may keep what the merged cell covers, though nobody sees it.
            beside = {c: cell for c, cell in rows[number].items() if not left <= c <= right}
            rows[number] = beside | filled if beside or number == top else {}
    return rows
