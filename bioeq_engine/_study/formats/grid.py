"""Finding the table among a file's rows: its header, units, data, and what surrounds them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeAlias

import attrs

from ..._wording import counted, listing, quoted
from ..columns.headers import is_unit, read_header, role_of
from ..columns.vocabulary import SHORT_SUMMARY_WORDS, SUMMARY_WORDS, folded
from ..limits import MOST_CELLS, MOST_ROWS, MOST_ROWS_ABOVE_HEADER, too_large
from ..options import Options
from ..table import Column, RawTable
from ..values.numerals import looks_numeric

# A row that is not blank, with its number.
Record: TypeAlias = tuple[int, list[str]]

_PROSE = re.compile(r"[^\W\d_]{3}.*[ :]|[ :].*[^\W\d_]{3}")
_NO_UNIT = ("", "unit", "units")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


def header_score(cells: Sequence[str], options: Options) -> int:
    """Score a row as a header: one point for each known name, and more for a subject column."""
    chosen = {header.casefold(): role_of(key) or key for key, header in options.columns.items()}
    names = set()
    for cell in islice(filter(None, map(str.strip, cells)), 200):
        if cell.casefold() in chosen:
            names.add(chosen[cell.casefold()])
        elif (meaning := read_header(cell)).known:
            names.add(meaning.name)
    width = sum(1 for cell in cells if cell.strip())
    return len(names) + (100 if "subject" in names and width > 2 else 0)


def find_header(records: Sequence[Record], options: Options) -> tuple[int, int]:
    """Return the header's position among the first records, and its score."""
    scores = [header_score(cells, options) for _, cells in records]
    usual = [i for i, (_, cells) in enumerate(records) if not _is_comment(cells[0])]
    # The first of the likely rows, so that no block of data is ever taken for a title.
    for index in chain(usual, range(len(records))):
        if scores[index] > 101:
            return index, scores[index]
    if not records:
        return 0, 0
    if max(scores) > 1:
        return scores.index(max(scores)), max(scores)
    return next((i for i in usual if sum(map(bool, records[i][1])) > 1), 0), 0


def table_from_records(
    empty_table: RawTable, records: Iterator[Record], above: Iterable[int] | None = None
) -> RawTable:
    """Build the table from a file's rows.

    If the rows `above` the header are given, the records start with the header.
    """
    if above is None:
        first = list(islice(records, MOST_ROWS_ABOVE_HEADER + 1))
        position = find_header(first, empty_table.options)[0]
        above, records = [line for line, _ in first[:position]], chain(first[position:], records)
    header = [cell.strip() for cell in next(records, (0, []))[1]]
    if problem := too_large(1, len(header)):
        raise empty_table.error(problem)
    body = _Body(empty_table, header, [(line, "above the header") for line in above])
    body.gather(body.after_units(records))
    body.drop_footer()
    return body.table()


@attrs.define
class _Body:
    """The rows under a header. Cells are flat: a list for each row would keep the GC busy."""

    empty_table: RawTable
    header: list[str]
    skipped: list[tuple[int, str]]
    units: list[str] = attrs.Factory(list)
    lines: list[int] = attrs.Factory(list)
    cells: list[str] = attrs.Factory(list)
    misfits: dict[int, int] = attrs.Factory(dict)
    hash_is_label: bool = False

    def after_units(self, records: Iterator[Record]) -> Iterator[Record]:
        first = list(islice(records, 20))
        if first and _is_unit_row(first[0][1]):
            line, self.units = first.pop(0)
            self.skipped.append((line, "units"))
        rows = [cells for _, cells in first if len(cells) > 2]
        self.hash_is_label = bool(rows) and all(_is_comment(cells[0]) for cells in rows)
        # R's write.table gives its row names no header. Between commas this is a split decimal.
        longer = all(len(cells) == len(self.header) + 1 and cells[-1] for cells in rows)
        numbered = len({cells[0] for cells in rows if cells[0].isdigit()}) == len(rows)
        if len(rows) > 1 and longer and numbered and self.empty_table.origin.delimiter != ",":
            self.header.insert(0, "")
        return chain(first, records)

    def gather(self, records: Iterator[Record]) -> None:
        width, lines, cells = len(self.header), self.lines, self.cells
        most = min(MOST_ROWS, MOST_CELLS // max(width, 1))
        last_name = self.header[-1] if width else None
        for line, record in islice(records, most + 1):
            if len(record) != width or "#" in record[0] or record[-1] == last_name:
                if self._is_skipped(line, record):
                    continue
                record = self._fitted(line, record)
            lines.append(line)
            cells += record
        if len(lines) > most or next(records, None):
            raise self.empty_table.error(str(too_large(most + 1, width)))

    def drop_footer(self) -> None:
        width = len(self.header)
        if not self.lines:
            return
        has_summary = any(folded(cell) in SUMMARY_WORDS for cell in self.cells[-12 * width :])
        words = SUMMARY_WORDS | SHORT_SUMMARY_WORDS if has_summary else frozenset()
        while self.lines and (why := _footer_kind(self.cells[-width:], words)):
            self.misfits.pop(self.lines[-1], None)
            self.skipped.append((self.lines.pop(), why))
            del self.cells[-width:]

    def table(self) -> RawTable:
        width = len(self.header)
        for line, count in self.misfits.items():
            raise self.empty_table.line_error(
                line,
                f"{counted(count, 'cell')} where the header has {width} "
                f"({listing(map(quoted, self.header))}). Each row needs a cell, even if empty, for "
                "each column. Between commas, a number with a comma needs quotation marks.",
            )
        if not self.lines:
            raise self.empty_table.error(
                "no data. Give a header, then a row for each sample or period."
            )
        units = [unit.strip("()[] ") if is_unit(unit) else None for unit in self.units]
        fields = [
            Column(name, self._column(index), unit=units[index] if index < len(units) else None)
            for index, name in enumerate(self.header)
        ]
        origin = attrs.evolve(self.empty_table.origin, skipped=tuple(sorted(self.skipped)))
        return attrs.evolve(self.empty_table.having(fields), row_labels=self.lines, origin=origin)

    def _column(self, index: int) -> list[str]:
        cells = self.cells[index :: len(self.header)]
        # A workbook's cells come stripped, and stripping would turn its numbers into plain text.
        return list(map(str.strip, cells)) if self.empty_table.origin.delimiter else cells

    def _is_skipped(self, line: int, record: list[str]) -> bool:
        if _is_comment(record[0]) and not (self.hash_is_label and len(record) > 2):
            if len(record) == len(self.header) and any(map(looks_numeric, record[2:])):
                raise self.empty_table.line_error(
                    line,
                    "this looks like data behind a #. Remove the #; to leave the values out, "
                    "record an exclusion in the study's ruleset.",
                )
            self.skipped.append((line, "a comment"))
            return True
        if record[0].strip() == self.header[0] and list(map(str.strip, record)) == self.header:
            self.skipped.append((line, "the header again"))
            return True
        return False

    def _fitted(self, line: int, record: list[str]) -> list[str]:
        width = len(self.header)
        if any(self.header[len(record) :]) or "".join(record[width:]).strip():
            self.misfits[line] = len(record)
        return record[:width] + [""] * (width - len(record))


def _is_comment(cell: str) -> bool:
    return cell.lstrip().startswith("#") and not cell.rstrip().endswith(("!", "?", "N/A"))


def _is_unit_row(cells: Sequence[str]) -> bool:
    return all(
        folded(cell) in _NO_UNIT or is_unit(cell) or _BRACKETED.fullmatch(cell.strip())
        for cell in cells
    )


def _footer_kind(cells: Sequence[str], summary_words: frozenset[str]) -> str | None:
    first, *rest = [cell.strip() for cell in cells if cell.strip()] or [""]
    if folded(first) in summary_words:
        return "a summary"
    is_prose = _PROSE.search(first[:200]) and not any(map(looks_numeric, rest))
    return "a note" if is_prose and len(rest) < min(2, len(cells) - 2) else None
