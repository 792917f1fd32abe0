"""A sheet's cells as rows of equal length."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise, repeat

import attrs

from ...._base.wording import listing, quoted
from ...limits import too_large
from ...table import RawTable
from ...values.concentrations import is_blq_text
from ..header_rows import Record
from .sheet import Sheet, cell_name

# Beyond so many empty columns or rows, a few cells are no part of the table.
_WIDEST_GAP = 20
_TALLEST_GAP = 100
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


def with_labels_on_each_row(cells: Cells, lines: Sequence[int], labels: set[int]) -> Cells:
    """Write out the labels that hold for rows below them, so that any row can be left out."""
    rows, above = dict(cells.rows), dict[int, str]()
    for line in lines:
        rows[line] = {**above, **rows[line]}
        above = {column: rows[line][column] for column in labels if column in rows[line]}
    return attrs.evolve(cells, rows=rows)


def cells_of(empty_table: RawTable, sheet: Sheet) -> Cells:
    counts = Counter(chain.from_iterable(sheet.rows.values()))
    columns, stray_columns = _near(counts, _WIDEST_GAP)
    if problem := too_large(len(sheet.rows), len(columns)):
        raise empty_table.error("too-large", problem)
    rows, stray_rows = _with_merged_cells(empty_table, sheet), set[int]()
    if max(rows, default=0) - len(rows) > _TALLEST_GAP:
        _, stray_rows = _near({number: len(row) for number, row in rows.items()}, _TALLEST_GAP)
        # Three cells of a row may be a subject, a treatment and a result.
        stray_rows = {number for number in stray_rows if len(rows[number]) < _MOST_STRAY_CELLS}
    if not (stray_columns or stray_rows):
        return Cells(rows, columns, ())
    places = (
        f"{cell_name(number, column)} ({quoted(cells[column])})"
        for number, cells in sheet.rows.items()
        for column in sorted(cells if number in stray_rows else stray_columns.intersection(cells))
    )
    note = f"Not read, being far from the table: {listing(places, most=6)}."
    return Cells({n: cells for n, cells in rows.items() if n not in stray_rows}, columns, (note,))


def _near(counts: Mapping[int, int], gap: int) -> tuple[list[int], set[int]]:
    """Return the rows or columns to read, without long empty runs, and those of stray cells."""
    runs: list[list[int]] = [[]]
    for previous, place in pairwise([-1, *sorted(counts)]):
        if place - previous > gap:
            runs.append([place])
        else:
            runs[-1] += range(previous + 1, place + 1)
    sizes = [sum(counts.get(place, 0) for place in run) for run in runs]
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
