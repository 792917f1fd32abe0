"""Turning blocks with a column for each subject, or for each time, into a row for each value."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import attrs

from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt
from ..columns.headers import is_unit, split_bracket
from ..columns.vocabulary import HOURS_IN, folded
from ..limits import MOST_ROWS_ABOVE_HEADER, too_large
from ..screening.set_apart import CODE as SET_APART
from ..screening.set_apart import with_doubts_about_notes
from ..screening.words import is_alarming
from ..shapes.of_roles.headings import Headings, role_named, series_of
from ..shapes.of_roles.summaries import UNNAMED, names_a_statistic
from ..shapes.of_roles.wide_headers import (
    WideHeader,
    check_header,
    time_unit_in,
    wide_header,
    with_unit,
)
from ..table import Column, RawTable
from ..values.numerals import hours_of, in_per_cent, looks_numeric

# A row with its number, or with a frame's label.
Row: TypeAlias = tuple[object, Sequence[str]]
ROWS_SEARCHED = MOST_ROWS_ABOVE_HEADER + 1
_FEWEST_ROLES = 3
_BEFORE_A_NUMBER = re.compile(r"([^\W\d_]{3,20}?)s?\W{0,3}\d")


class _Value(NamedTuple):
    """One value's cells by role or header, and its place."""

    cells: dict[str, str]
    line: object
    header: str


def _is_long(table: RawTable, opening: Iterable[Row]) -> bool:
    """Say whether one of the first rows is a header with a column for each number or flag."""
    needed = {role.name for role in table.roles if role.required and role.kind != "label"}
    named = ({r.name for c in cells if (r := role_named(c.strip(), table))} for _, cells in opening)
    return any(needed <= own and len(own) >= min(_FEWEST_ROLES, len(needed) + 1) for own in named)


def is_wide(table: RawTable, opening: Sequence[Row]) -> bool:
    if not series_of(table.roles) or _is_long(table, opening):
        return False
    return any(header for _, _, header in _with_headers(table, opening))


def fits_roles(table: RawTable, opening: Sequence[Row]) -> bool:
    """Say whether the first rows have a header that the study type's roles explain."""
    return bool(table.roles) and (_is_long(table, opening) or is_wide(table, opening))


def _with_headers(
    table: RawTable, rows: Iterable[Row]
) -> Iterator[tuple[object, list[str], WideHeader | None]]:
    """Yield each row, and what it says as a header. Its first names may stand in the row above."""
    above: Sequence[str] = ()
    roles: set[str] | None = None
    for line, row in rows:
        # Stripping would turn a workbook's numbers into text.
        cells = [cell if cell == cell.strip() else cell.strip() for cell in row]
        start = next((at for at, cell in enumerate(cells) if cell), 0)
        corner = [cell if role_named(cell, table) else "" for cell in above[:start]]
        header = wide_header(table, line, [*corner, *cells[len(corner) :]])
        if header and roles is None:
            roles = set(header.roles.values())
        elif header and roles != set(header.roles.values()) and any(map(looks_numeric, cells)):
            header = None  # A row of numbers, with a label such as `Buffer`.
        above = () if header else cells
        yield line, cells, header


def table_from_wide(empty_table: RawTable, rows: Iterable[Row]) -> RawTable:
    time, value = (role.name for role in series_of(empty_table.roles) or ())
    reader = _Reader(empty_table, time, value, Headings(empty_table))
    for line, cells, header in _with_headers(empty_table, rows):
        if header:
            reader.end_block()
            reader.header = header
        else:
            reader.read(line, cells)
    reader.end_block()
    return reader.table()


@attrs.define
class _Reader:
    """Reads a file's rows in order. A block is the rows under one header and the same headings."""

    empty_table: RawTable
    time: str
    value: str
    headings: Headings
    header: WideHeader | None = None
    time_unit: str | None = None
    units: set[str] = attrs.Factory(set)
    block: list[tuple[object, list[str]]] = attrs.Factory(list)
    values: list[_Value] = attrs.Factory(list)
    skipped: list[tuple[int, str]] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    in_columns: set[str] = attrs.Factory(set)

    def read(self, line: object, cells: list[str]) -> None:
        if self.header:
            cells = cells + [""] * (len(self.header.names) - len(cells))
        if self.header and self._is_data(self.header, cells):
            if any(map(looks_numeric, cells[len(self.header.names) :])):
                problem = "it has more cells than the header. Head each column, or remove them."
                raise self.empty_table.line_error("ragged-row", line, problem)
            self.block.append((line, cells))
            return
        self.end_block()
        self._note_units(cells)
        is_heading = self.headings.read(cells)
        self.notes.append(" ".join(filter(None, cells)))
        if isinstance(line, int):
            self.skipped.append((line, "a heading" if is_heading else "a note"))

    def _is_data(self, header: WideHeader, cells: Sequence[str]) -> bool:
        """Say whether a row has mostly numbers, or else a time or a subject's number."""
        if not (filled := [cells[at] for at in header.values if cells[at]]):
            return False
        keys = [cells[at] for at, role in header.roles.items() if role in (self.time, "subject")]
        if any(looks_numeric(key) or hours_of(key) is not None for key in keys):
            return True
        numbers = sum(looks_numeric(in_per_cent(cell)) for cell in filled)
        is_numbered = any(key[-1:].isdigit() for key in keys) and numbers
        is_named = role_named(cells[0].rstrip(":"), self.empty_table)
        if 2 * numbers > len(header.values) and (numbers == len(filled) or not is_named):
            return True
        return bool(is_numbered and not is_named)

    def _note_units(self, cells: Sequence[str]) -> None:
        """Take the units from a title such as `Time (min)`, or from a row of units."""
        filled = list(filter(None, cells))
        are_units = all(is_unit(cell.strip("()[]")) for cell in filled)
        for cell in filled:
            role = role_named(cell, self.empty_table)
            unit = cell.strip("()[]") if are_units else split_bracket(cell)[1]
            if (are_units or (role and role.name == self.time)) and time_unit_in(cell):
                self.time_unit = time_unit_in(cell)
            elif unit and (are_units or (role and role.name == self.value)):
                self.units.add(unit)

    def end_block(self) -> None:
        if not (self.header and self.block):
            return
        header, block, self.block = self.header, self.block, []
        check_header(self.empty_table, header, rows := [cells for _, cells in block])
        self._fill_down(header, rows)
        # An instrument's sheet may have columns for more vessels or times than were used.
        used = [at for at in header.values if any(row[at] for row in rows)]
        if problem := too_large(len(self.values) + len(rows) * len(used), len(header.roles) + 2):
            raise self.empty_table.error("too-large", f"with a row for each value, it is {problem}")
        labels = self._labels(header)
        others = {
            name: at
            for at, name in enumerate(header.names)
            if name and at not in (*header.values, *header.roles) and not names_a_statistic(name)
        }
        self.in_columns.update(header.roles.values())
        self.units |= {unit for at in used if (unit := _value_unit(header.names[at]))}
        for line, row in block:
            for at in used:
                columns = header.columns_for(at)
                if self.time in columns and not (row[columns[self.time]] or row[at]):
                    continue  # Of two tables side by side, this one is shorter.
                cells = {"subject": f"{UNNAMED}{line}", **labels[at], self.value: row[at]}
                cells |= {name: row[own] for name, own in (others | columns).items()}
                cells[self.time] = with_unit(cells[self.time], self._unit_for(header, columns))
                self.values.append(_Value(cells, line, header.names[at]))

    def _unit_for(self, header: WideHeader, columns: dict[str, int]) -> str | None:
        at = columns.get(self.time, columns.get("subject"))
        return (None if at is None else time_unit_in(header.names[at])) or self.time_unit

    def _labels(self, header: WideHeader) -> dict[int, dict[str, str]]:
        """Return what holds for each column of values: by its header, and by the headings."""
        # T1 to T12 may be tablets. They name the product only if R1 stands beside them.
        has_several = len({own.get("treatment") for own in header.values.values()} - {None}) > 1
        labels, held = {}, dict[str, str]()
        for at, own in header.values.items():
            held |= {name: own[name] for name in own if has_several or name != "treatment"}
            labels[at] = self.headings.over(at) | held
        return labels

    def _fill_down(self, header: WideHeader, rows: Sequence[list[str]]) -> None:
        """Let a label that is written once hold for the rows below it."""
        for at, role in header.roles.items():
            for above, row in pairwise(rows):
                if role not in (self.time, "subject") and not row[at]:
                    row[at] = above[at]

    def table(self) -> RawTable:
        if not (values := self.values):
            raise self.empty_table.error(
                "no-data", "no data. Give rows of values under the header."
            )
        if len(self.units) > 1:
            problem = f"its values are said to be in {listing(map(quoted, sorted(self.units)))}."
            raise self.empty_table.error("mixed-units", f"{problem} Give them in one unit.")
        there = dict.fromkeys(name for each in values for name in each.cells)
        names = dict.fromkeys(
            [*(r.name for r in self.empty_table.roles if r.name in there), *there]
        )
        table = attrs.evolve(
            self.empty_table.having(map(self._column, names)),
            row_labels=[each.line for each in values],
            origin=attrs.evolve(self.empty_table.origin, skipped=tuple(self.skipped)),
        )
        return with_doubts_about_notes(table.doubting(*self._doubts()), self.notes)

    def _doubts(self) -> Iterator[Doubt]:
        """Doubt a note such as `Vessel 3 was excluded`. Each block may have such a subject."""
        for note in filter(is_alarming, self.notes):
            named = (role_named(word, self.empty_table) for word in _BEFORE_A_NUMBER.findall(note))
            if any(role and role.name == "subject" for role in named):
                message = f"A note says {quoted(note)}, and all the values were read."
                yield Doubt(SET_APART, message, computable=False, about="remark")

    def _column(self, name: str) -> Column:
        cells = [each.cells.get(name, "") for each in self.values]
        if name == self.value:
            headers, unit = [each.header for each in self.values], min(self.units, default=None)
            return Column(name, cells, name, "from the wide table", unit, headers=headers)
        if name not in (role.name for role in self.empty_table.roles):
            return Column(name, cells)
        how = "by its header" if name in self.in_columns else "from the headers and headings"
        return Column(name, cells, name, how)


def _value_unit(header: str) -> str | None:
    unit = split_bracket(header)[1]
    is_of_values = unit and is_unit(unit) and folded(unit) not in HOURS_IN
    return unit if is_of_values and not names_a_statistic(split_bracket(header)[0]) else None
