"""The table of one sheet, with doubts about what is hidden or struck through."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import NamedTuple

import attrs

from ...._base.errors import StudyError
from ...._base.wording import listing, quoted
from ...._rules.model.finding import Doubt
from ...columns.headers import read_header
from ...columns.roles import DESIGN_ROLES, assign_columns
from ...limits import MOST_ROWS_ABOVE_HEADER
from ...screening.set_apart import with_doubts_about_notes
from ...screening.words import is_alarming
from ...shapes.captions import read_caption
from ...shapes.of_roles.headings import role_named
from ...table import HIDDEN_ROWS, STRUCK_THROUGH, Column, RawTable
from ...values.numerals import hours_of
from ..grid import table_from_records
from ..header_rows import find_header, role_columns
from ..stated_units import check_notes_name_no_unit
from .sheet import NO_RESULT, RAISED, Cells, Sheet, cell_name, cells_of, with_labels_on_each_row
from .shown_units import with_shown_units

_FOOTNOTE = re.compile(f"[{RAISED}\u0336]|\\^\\w")
# Excel puts a notice before a threaded comment. In every language it ends with this link.
_NOTICE = re.compile(r"\A\s*\[.*?linkid=870924\S*\s*(?:.{1,20}?[:\uff1a]\s*?\n)?", re.DOTALL)
_LABEL_ROLES = ("subject", "sequence", "period", "treatment")
_KEY_ROLES = (*DESIGN_ROLES, "time", "nominal_time")


@attrs.frozen
class _Unseen:
    """Cells that a person would not count: for each row, their columns."""

    code: str
    message: str
    noun: str
    cells: dict[int, set[int]]


class _Place(NamedTuple):
    """Where the table stands: its rows of data, its header, and its columns of labels and times.

    In the columns that are `written_once`, a label holds for the empty cells below it.
    """

    lines: list[int]
    header: int
    keys: set[int]
    written_once: set[int]


def table_from_sheet(empty_table: RawTable, sheet: Sheet) -> RawTable:
    cells = cells_of(empty_table, sheet)
    table = _table(empty_table, cells)
    if sheet.hidden_rows or sheet.hidden_columns or sheet.struck or sheet.comments:
        table = _with_doubts(empty_table, sheet, cells, table)
    _check_cells_can_be_read(table)
    table = _with_text_boxes(sheet, with_shown_units(table, _may_be_used))
    table = table.doubting(*_unknown_rules(sheet, table)).noting(*_other_comments(sheet))
    return table.noting(*cells.notes)


def _table(empty_table: RawTable, cells: Cells) -> RawTable:
    return table_from_records(empty_table, cells.records())


def _with_doubts(empty_table: RawTable, sheet: Sheet, cells: Cells, table: RawTable) -> RawTable:
    lines = _lines(table)
    first = list(islice(cells.records(), MOST_ROWS_ABOVE_HEADER + 1))
    header_line, header = first[find_header(first, table)[0]]
    keys, labels = (
        {cells.columns[index] for index in role_columns(header, table.options, roles)}
        for roles in (_KEY_ROLES, _LABEL_ROLES)
    )
    if table.is_filled_down:
        cells = with_labels_on_each_row(cells, lines, labels)
    place = _Place(lines, header_line, keys, labels if table.is_filled_down else set())
    found = [*_hidden_rows(sheet, lines), *_struck(sheet, place), *_commented(sheet, place)]
    doubted, emptied = _hidden_columns(empty_table, sheet, cells, table)
    found += doubted
    asked = [each for each in found if each.code in table.options.leave_out]
    if asked or emptied:
        table = _without(empty_table, cells, table, [*asked, *emptied])
    notes = [f"{each.message} Those {each.noun} were left out, as asked." for each in asked]
    doubts = [
        Doubt(e.code, e.message, f"without those {e.noun}", {"reading": {"leave_out": [e.code]}})
        for e in found
        if e not in asked
    ]
    table = table.noting(*notes, *(each.message for each in emptied)).doubting(*doubts)
    hidden = {each.code: frozenset(each.cells) for each in found if each.code == HIDDEN_ROWS}
    left_out = (*table.left_out, *(each.code for each in asked))
    return attrs.evolve(table, left_out=left_out, doubted_lines={**table.doubted_lines, **hidden})


def _hidden_rows(sheet: Sheet, lines: list[int]) -> Iterator[_Unseen]:
    if hidden := [line for line in lines if line in sheet.hidden_rows]:
        verb = "is" if len(hidden) == 1 else "are"
        message = f"In the sheet {quoted(sheet.name)}, {_name_rows(hidden)} {verb} hidden."
        every = set(chain.from_iterable(sheet.rows.values()))
        yield _Unseen(HIDDEN_ROWS, message, "rows", dict.fromkeys(hidden, every))


def _struck(sheet: Sheet, place: _Place) -> Iterator[_Unseen]:
    places, cells = _reach(sheet, sheet.struck, place)
    if places:
        message = (
            f"In the sheet {quoted(sheet.name)}, these cells are struck through or made invisible: "
            f"{listing(places, most=6)}."
        )
        yield _Unseen(STRUCK_THROUGH, message, "cells", cells)


def _comments(sheet: Sheet) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield the place of each comment, and what its author wrote."""
    return ((place, _NOTICE.sub("", text)) for place, text in sheet.comments.items())


def _commented(sheet: Sheet, place: _Place) -> Iterator[_Unseen]:
    marks: dict[int, set[int]] = {}
    texts = []
    for (line, column), text in _comments(sheet):
        # A comment on an empty cell only says why it is empty.
        if column in sheet.rows.get(line, ()) and is_alarming(text):
            marks.setdefault(line, set()).add(column)
            texts.append(quoted(" ".join(text.split())))
    places, cells = _reach(sheet, marks, place)
    if places:
        message = (
            f"In the sheet {quoted(sheet.name)}, comments on {listing(places, most=6)} say "
            f"{listing(dict.fromkeys(texts), most=3)}."
        )
        yield _Unseen("commented-cells", message, "cells", cells)


def _other_comments(sheet: Sheet) -> Iterator[str]:
    names = [cell_name(*place) for place, text in _comments(sheet) if not is_alarming(text)]
    if names:
        yield f"In {quoted(sheet.name)}, comments were not used: {listing(names, most=6)}."


def _with_text_boxes(sheet: Sheet, table: RawTable) -> RawTable:
    """Take the text of each box or shape for a note under the table."""
    if not (boxes := {text.strip(): row for text, row in sheet.text_boxes.items() if text.strip()}):
        return table
    check_notes_name_no_unit(table, [(row, [text]) for text, row in boxes.items()])
    texts = listing((quoted(" ".join(text.split())) for text in boxes), most=3)
    note = f"In {quoted(sheet.name)}, text boxes say {texts}."
    return with_doubts_about_notes(table, boxes).noting(note)


def _reach(
    sheet: Sheet, marks: dict[int, set[int]], place: _Place
) -> tuple[list[str], dict[int, set[int]]]:
    """Name the table's marked cells, and return the cells that they stand for.

    A label or a time stands for its row, and a header for its column.
    """
    lines, header, keys, written_once = place
    columns = marks.get(header, set())
    single = {line: set(marks[line]) for line in lines if line in marks}
    for top, bottom, left, _ in sheet.merged:
        if left in single.get(top, ()):
            for line in lines[bisect_right(lines, top) : bisect_right(lines, bottom)]:
                single.setdefault(line, set()).add(left)
    for above, line in pairwise(lines if written_once else ()):
        if held := written_once.intersection(single.get(above, ())).difference(sheet.rows[line]):
            single.setdefault(line, set()).update(held)
    rows = sorted(line for line, marked in single.items() if marked & keys)
    places = [_name_rows(rows)] if rows else []
    places += [
        cell_name(line, column)
        for line, marked in ({header: columns} | single).items()
        if not marked & keys or line == header
        for column in sorted(marked)
    ]
    every = set(chain.from_iterable(sheet.rows.values())) if rows else set()
    gone = {line: columns | single.get(line, set()) for line in (lines if columns else single)}
    return places, gone | dict.fromkeys(rows, every)


def _unknown_rules(sheet: Sheet, table: RawTable) -> Iterator[Doubt]:
    lines = set(_lines(table)) if sheet.unknown_rules else set()
    if places := sorted(place for place in sheet.unknown_rules if place[0] in lines):
        message = (
            f"In the sheet {quoted(sheet.name)}, conditional formatting may strike through or "
            f"rewrite the cells from {cell_name(*places[0])} to {cell_name(*places[-1])}. Its rule "
            "was not worked out, so they were read as stored. Check that none looks different."
        )
        yield Doubt("conditional-format", message, "as the cells are shown", {}, computable=False)


def _name_rows(lines: list[int]) -> str:
    runs: list[list[int]] = []
    for line in lines:
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    names = (str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"row{'s' if len(lines) > 1 else ''} {listing(names, most=6)}"


def _hidden_columns(
    empty_table: RawTable, sheet: Sheet, cells: Cells, table: RawTable
) -> tuple[list[_Unseen], list[_Unseen]]:
    """Return the hidden columns as doubted, or as replaced by visible ones, or not at all."""
    if not (columns := {c for c in cells.columns if any(c in run for run in sheet.hidden_columns)}):
        return [], []
    unseen = _Unseen("hidden-columns", "", "columns", dict.fromkeys(_lines(table), columns))
    changed = _changed_fields(empty_table, cells, table, unseen)
    if not (used := [field for field in changed if _may_be_used(table, field)]):
        return [], []
    names = listing((quoted(field.header) for field in changed), most=6)
    if any(field.headers for field in changed) and table.roles:  # Its fields are no columns.
        names = listing((cell_name(1, column)[:-1] for column in sorted(columns)), most=6)
    if all(_has_twin(table, field, changed) for field in used):
        return [], [attrs.evolve(unseen, message=f"Hidden, and not read: {names}.")]
    message = f"In the sheet {quoted(sheet.name)}, these columns are hidden: {names}."
    return [attrs.evolve(unseen, message=message)], []


def _lines(table: RawTable) -> list[int]:
    return sorted({int(str(label)) for label in table.row_labels})


def _changed_fields(
    empty_table: RawTable, cells: Cells, table: RawTable, unseen: _Unseen
) -> list[Column]:
    """Return the table's columns that are different without these cells."""
    with suppress(StudyError):
        other = _table(empty_table, cells.without(unseen.cells))
        pairs = zip(table.fields, other.fields, strict=False)
        return [field for field, rest in pairs if field.cells != rest.cells]
    return list(table.fields)


def _without(empty_table: RawTable, cells: Cells, table: RawTable, gone: list[_Unseen]) -> RawTable:
    """Read the table again without some cells, and drop the columns that this empties."""
    for unseen in gone:
        cells = cells.without(unseen.cells)
    other = _table(empty_table, cells)
    if other.header != table.header:
        return other
    pairs = zip(table.fields, other.fields, strict=True)
    return other.having(rest for field, rest in pairs if any(rest.cells) or not any(field.cells))


def _has_twin(table: RawTable, field: Column, hidden: list[Column]) -> bool:
    """Say whether a visible column has the same meaning, and the user did not name this one."""
    meaning = read_header(field.header)
    visible = (read_header(other.header) for other in table.fields if other not in hidden)
    return (
        meaning.known
        and field.header not in table.options.columns.values()
        and any((each.name, each.rank) == (meaning.name, meaning.rank) for each in visible)
    )


def _may_be_used(table: RawTable, field: Column) -> bool:
    """Say whether a header could be that of a role, a metric, a sample or a subject."""
    chosen = {header.casefold() for header in table.options.columns.values()}
    words = [field.header, *re.split(r"[\W_]+", field.header)]
    return (
        field.header.casefold() in chosen
        or role_named(field.header, table) is not None
        or any(map(str.isdigit, field.header))
        or hours_of(field.header) is not None
        or any(read_header(word).known or read_caption(word, letters=True) for word in words)
    )


def _check_cells_can_be_read(table: RawTable) -> None:
    for index, field in enumerate(table.fields):
        if NO_RESULT in field.cells and _may_be_used(table, field):
            raise table.error(
                "formula-without-result",
                "this formula has no stored result. Open the workbook in Excel or LibreOffice, "
                "recalculate it and save it; the values are then kept.",
                field.cells.index(NO_RESULT),
                column=index,
            )
    found = assign_columns(table)
    for index in chain(*(found.roles[role] for role in found.present(*DESIGN_ROLES))):
        cells = table.fields[index].cells
        for cell in filter(_FOOTNOTE.search, dict.fromkeys(cells)):
            raise table.error(
                "marked-label",
                f"{quoted(cell)} has a raised or struck part, which would make it another label. "
                "Move the mark to a column of remarks.",
                cells.index(cell),
                column=index,
            )
