"""Finding the table among a file's rows: its header, data, blocks, and what surrounds them."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import attrs

from ..._base.problems import RECORD_AN_EXCLUSION
from ..._base.wording import counted, listing, quoted
from ..limits import MOST_CELLS, MOST_ROWS, MOST_ROWS_ABOVE_HEADER, too_large
from ..screening.set_apart import with_doubt_below_summary, with_doubts_about_notes
from ..shapes.captions import (
    Caption,
    blocks_stacked,
    captions_of_names,
    tables_stacked,
    with_captions,
    without_side_table,
)
from ..shapes.fill_down import with_labels_filled_down
from ..shapes.joining import joined_tables
from ..shapes.summaries import check_no_unknown_heading, rows_besides_data
from ..table import Column, RawTable
from ..values.numerals import looks_numeric
from .header_rows import (
    LIKELY_SCORE,
    ROWS_SEARCHED,
    TIME_ROLES,
    Record,
    caption_of,
    check_no_later_header,
    find_header,
    is_comment,
    is_header_again,
    role_columns,
    text_of,
)
from .stated_units import check_notes_name_no_unit, with_units_from_titles
from .tall_headers import Header, read_header_rows
from .turned_headers import as_usual_header
from .wide_by_roles import is_wide, table_from_wide

_ROWS_INSPECTED = 20
_PAGE_BREAK = re.compile(r"\bpage\s+\d|continued|\(cont", re.IGNORECASE)


def table_from_records(
    empty_table: RawTable, records: Iterator[Record], above: Sequence[Record] | None = None
) -> RawTable:
    """Build the table from a file's rows.

    If the rows `above` the header are given, the records start with the header.
    """
    if empty_table.roles:
        first = list(islice(records, MOST_ROWS_ABOVE_HEADER + 1))
        records = chain(first, records)
        if is_wide(empty_table, [*(above or ()), *first]):
            return table_from_wide(empty_table, chain(above or (), records))
    if above is None:
        first = list(islice(records, MOST_ROWS_ABOVE_HEADER + 1))
        position, score = find_header(first, empty_table)
        if score < LIKELY_SCORE:
            first += islice(records, ROWS_SEARCHED)
            check_no_later_header(empty_table, first)
        above, records = first[:position], chain(first[position:], records)
    above, opening = as_usual_header(above, list(islice(records, _ROWS_INSPECTED)))
    grid = _Grid(empty_table, chain(opening, records), above)
    header: Record | None = grid.next_record() or (0, [])
    while header:
        header = grid.read_block(header)
    return grid.table()


@attrs.define
class _Block:
    """The rows under one header. Cells are flat: a list for each row would keep the GC busy."""

    header: Header
    hash_is_label: bool
    lines: list[int] = attrs.Factory(list)
    cells: list[str] = attrs.Factory(list)
    misfits: dict[int, int] = attrs.Factory(dict)

    def fitted(self, line: int, record: list[str]) -> list[str]:
        names = self.header.names
        if any(names[len(record) :]) or "".join(record[len(names) :]).strip():
            self.misfits[line] = len(record)
        return record[: len(names)] + [""] * (len(names) - len(record))

    def row(self, position: int) -> list[str]:
        width = len(self.header.names)
        return self.cells[position * width : (position + 1) * width]

    def drop_last_row(self) -> None:
        self.misfits.pop(self.lines.pop(), None)
        del self.cells[-len(self.header.names) :]

    def table(self, empty_table: RawTable) -> RawTable:
        names, fields = self.header.names, []
        for index, (name, unit) in enumerate(zip(names, self.header.units, strict=True)):
            cells = self.cells[index :: len(names)]
            # A workbook's cells come stripped, and stripping would turn its numbers into text.
            if empty_table.origin.delimiter:
                cells = list(map(str.strip, cells))
            fields.append(Column(name, cells, unit=unit))
        return attrs.evolve(empty_table.having(fields), row_labels=self.lines)


@attrs.define
class _Grid:
    """A file's rows, read block by block. A block ends where the header comes again."""

    empty_table: RawTable
    records: Iterator[Record]
    titles: Sequence[Record]
    waiting: list[Record] = attrs.Factory(list)
    blocks: list[_Block] = attrs.Factory(list)
    skipped: list[tuple[int, str]] = attrs.Factory(list)
    captions: list[tuple[int, Caption]] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    first_caption: Caption = attrs.Factory(dict)
    row_count: int = 0

    def next_record(self) -> Record | None:
        return self.waiting.pop(0) if self.waiting else next(self.records, None)

    def read_block(self, row: Record) -> Record | None:
        """Read a header and the rows under it. Return the next header, if there is one."""
        if problem := too_large(1, len(row[1])):
            raise self.empty_table.error("too-large", problem)
        if self.blocks:
            self.skipped.append((row[0], "the header again"))
        above = self._above_next_block(row) if self.blocks else self.titles
        self.skipped += [(line, "above the header") for line, _ in above if not self.blocks]
        self.waiting += islice(self.records, _ROWS_INSPECTED - len(self.waiting))
        header, used = read_header_rows(self.empty_table, above, row, self.waiting)
        header.units = with_units_from_titles(header.names, header.units, above)
        self.skipped += used
        del self.waiting[: len(used)]
        rows = [cells for _, cells in self.waiting if len(cells) > 2]
        if self._has_row_names(rows, len(header.names)):
            header = Header(["", *header.names], [None, *header.units], [{}, *header.captions])
        block = _Block(header, bool(rows) and all(is_comment(cells[0]) for cells in rows))
        self.blocks.append(block)
        return self._gather(block, row[1])

    def table(self) -> RawTable:
        tables = [self._table_of(block) for block in self.blocks]
        if not (tables := [table for table in tables if table.row_labels]):
            raise self.empty_table.error(
                "no-data", "no data. Give a header, then a row for each sample or period."
            )
        table = joined_tables(tables, [f"the block at row {each.row_labels[0]}" for each in tables])
        first = self.first_caption
        for _, cells in self.titles:
            first = {**first, **caption_of(cells)}
        origin = attrs.evolve(table.origin, skipped=tuple(sorted(self.skipped)), caption=first)
        table = self._with_captions(attrs.evolve(table, origin=origin))
        summaries = [line for line, why in self.skipped if why == "a summary"]
        notes = [*(text_of(cells) for _, cells in self.titles), *self.notes]
        return with_doubts_about_notes(with_doubt_below_summary(table, summaries), notes)

    def _has_row_names(self, rows: list[list[str]], width: int) -> bool:
        """Recognise the row names of R's write.table, which have no header.

        Between commas, one cell too many is a split decimal instead.
        """
        longer = all(len(cells) == width + 1 and cells[-1] for cells in rows)
        numbered = len({cells[0] for cells in rows if cells[0].isdigit()}) == len(rows)
        return len(rows) > 1 and longer and numbered and self.empty_table.origin.delimiter != ","

    def _gather(self, block: _Block, header: list[str]) -> Record | None:
        width, lines, cells = len(block.header.names), block.lines, block.cells
        most = min(MOST_ROWS, MOST_CELLS // max(width, 1)) - self.row_count
        options = self.empty_table.options
        keys = role_columns(header, options, ("subject",)) + role_columns(
            header, options, TIME_ROLES
        )
        key = keys[0] if keys and len(header[keys[0]].strip()) > 1 else len(header) - 1
        name, waiting = header[key] if header else "", iter(self.waiting)
        for line, record in islice(chain(waiting, self.records), most + 1):
            is_odd = len(record) != width or "#" in record[0] or record[key] == name
            if is_odd or (not record[-1] and 2 * record.count("") >= width):
                if is_header_again(record, header, key if keys else None):
                    self.waiting, self.row_count = list(waiting), self.row_count + len(lines)
                    return line, record
                if self._is_skipped(block, line, record):
                    continue
                record = record if len(record) == width else block.fitted(line, record)
            lines.append(line)
            cells += record
        if len(lines) > most or next(self.records, None):
            raise self.empty_table.error(
                "too-large", str(too_large(self.row_count + most + 1, width))
            )
        return None

    def _is_skipped(self, block: _Block, line: int, record: list[str]) -> bool:
        if is_comment(record[0]) and not (block.hash_is_label and len(record) > 2):
            if len(record) == len(block.header.names) and any(map(looks_numeric, record[2:])):
                raise self.empty_table.line_error(
                    "commented-data",
                    line,
                    "this looks like data behind a #. Remove the #; to leave the values "
                    "out, " + RECORD_AN_EXCLUSION + " in the study file.",
                )
            self.skipped.append((line, "a comment"))
            self.notes.append(text_of(record))
            return True
        if record[0].isdigit() or not (caption := caption_of(record) or self._like_title(record)):
            return False
        self.captions.append((line, caption))
        self.skipped.append((line, "a heading"))
        return True

    def _like_title(self, record: list[str]) -> Caption:
        """Read a heading that differs from a title only in its period or treatment."""
        if len(record) - record.count("") == 1:
            for _, title in self.titles:
                first, own = captions_of_names([text_of(title), text_of(record)])
                if first and own:
                    self.first_caption = first
                    return own
        return {}

    def _above_next_block(self, header: Record) -> list[Record]:
        """Take from a block's end the rows that repeat the titles above the first header."""
        block, above = self.blocks[-1], []
        titles = {text_of(cells) for _, cells in self.titles}
        while block.lines:
            line, cells = block.lines[-1], block.row(len(block.lines) - 1)
            if text_of(cells) not in titles and not _PAGE_BREAK.search(text_of(cells)):
                break
            block.drop_last_row()
            self.skipped.append((line, "above the header"))
            above.append((line, cells))
        # A title that stands only above the first block holds for the others too.
        shift = header[0] - 1 - self.titles[-1][0] if self.titles else 0
        return above[::-1] or [(line + shift, cells) for line, cells in self.titles]

    def _table_of(self, block: _Block) -> RawTable:
        table = without_side_table(block.table(self.empty_table))
        besides = rows_besides_data(table, is_last=block is self.blocks[-1])
        if besides:
            self.skipped += [(block.lines[row], why) for row, why in besides.items()]
            notes = [row for row, why in besides.items() if why == "a note"]
            self.notes += [text_of(block.row(row)) for row in notes]
            check_notes_name_no_unit(table, [(block.lines[row], block.row(row)) for row in notes])
            table = table.take([row for row in range(len(block.lines)) if row not in besides])
        for line in sorted(block.misfits.keys() - {block.lines[row] for row in besides}):
            raise table.line_error(
                "ragged-row",
                line,
                f"{counted(block.misfits[line], 'cell')} where the header has {len(table.fields)} "
                f"({listing(map(quoted, table.header))}). Each row needs a cell, even if empty, "
                "for each column. Between commas, a number with a comma needs quotation marks.",
            )
        check_no_unknown_heading(table)
        table = blocks_stacked(with_labels_filled_down(table), block.header.captions)
        # A title further right may say that the table under it means something else.
        return table if any(any(cells[1:]) for _, cells in self.titles) else tables_stacked(table)

    def _with_captions(self, table: RawTable) -> RawTable:
        """Give each row the period or treatment of the headings above it."""
        if not self.captions:
            return table
        lines = [line for line, _ in self.captions]
        states = [table.origin.caption]
        for _, caption in self.captions:
            states.append({**states[-1], **caption})
        at = [bisect_left(lines, int(str(label))) for label in table.row_labels]
        # What only a title says of the whole table tells no rows apart.
        roles = {role for _, caption in self.captions[: max(at)] for role in caption}
        states = [{role: state[role] for role in state if role in roles} for state in states]
        return with_captions(table, [states[i] for i in at], "from the headings of the blocks")
