"""Choosing the sheets that hold the study, and making one table of them."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import attrs

from ...._base.errors import StudyError
from ...._base.problems import offering, option, sentences
from ...._base.wording import listing, quoted, suggestion
from ...columns.roles import assign_columns
from ...limits import MOST_ROWS_ABOVE_HEADER
from ...proposals import USUAL_METRICS, advice_on_metrics, measured_columns
from ...screening.set_apart import with_doubt_about_list
from ...shapes.captions import Caption, captions_of_names, with_captions
from ...shapes.joining import joined_tables, with_rows_named
from ...shapes.wide.restack import holds_measurements, may_hold_measurements
from ...table import FileOrigin, RawTable
from ..grid import table_from_records
from ..header_rows import LIKELY_SCORE, Record, find_header
from .appearance import table_from_sheet
from .chosen_cells import chosen_sheet, noting_range, sheet_records
from .sheet import Sheet, SheetError, Workbook, cells_of
from .sheets_by_roles import labelled_sheets, sheets_with_roles

ZIP_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# How much a sheet looks like a study's table.
_FILLED, _KNOWN_HEADERS, _TIMES, _MEASUREMENTS = range(4)
_NAME_OF_LIST = re.compile("exclu|исключ|剔除|排除|除外", re.IGNORECASE)
_ROWS_TO_JUDGE_BY = 3
_SHEET = option("reading.sheet", hint="NAME")
_DIVIDING_ROLES = ("subject", "sequence", "period", "treatment")


def table_from_workbook(empty_table: RawTable, content: bytes) -> RawTable:
    try:
        book = open_workbook(content)
        empty_table = attrs.evolve(empty_table, origin=FileOrigin(book.format))
        openings = book.sheets()
        if empty_table.options.sheets:
            chosen, notes = _named(empty_table, openings), list[str]()
        elif chosen := sheets_with_roles(empty_table, openings):
            unread = [sheet for sheet in openings if sheet.rows and sheet not in chosen]
            notes = [f"Sheets not read: {_names(unread)}."] if unread else []
        else:
            chosen, notes = _likeliest(empty_table, openings)
        cut = [sheet.name for sheet in chosen if sheet.is_cut]
        whole = {sheet.name: sheet for sheet in (book.sheets(cut) if cut else ())}
    except SheetError as error:
        raise empty_table.error("unreadable-file", str(error)) from None
    tables = [_read(_in_sheet(empty_table, s), whole.get(s.name, s)) for s in chosen]
    if empty_table.roles:
        tables = labelled_sheets(tables)
    elif len(tables) > 1:
        tables = _with_sheet_labels(tables)
    table = (tables[0] if len(tables) == 1 else _as_one(tables)).noting(*notes)
    for sheet in openings:
        is_list = sheet not in chosen and not sheet.hidden and _NAME_OF_LIST.search(sheet.name)
        if is_list and (listed := _opening_table(empty_table, sheet)):
            table = with_doubt_about_list(table, listed)
    return table


def open_workbook(content: bytes) -> Workbook:
    if content.startswith(XLS_SIGNATURE):
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise SheetError("the workbook has a password. Save a copy without one.")
        from .xls import Xls

        return Xls(content)
    from .ods import Ods
    from .xlsx import Xlsx

    package = zipfile.ZipFile(io.BytesIO(content))
    return Ods(package) if "content.xml" in package.namelist() else Xlsx(package)


def _in_sheet(empty_table: RawTable, sheet: Sheet) -> RawTable:
    return attrs.evolve(empty_table, origin=attrs.evolve(empty_table.origin, sheet=sheet.name))


def _read(empty_table: RawTable, sheet: Sheet) -> RawTable:
    table = table_from_sheet(empty_table, chosen_sheet(empty_table, sheet))
    return noting_range(table, sheet_records(sheet, table.options))


def _named(empty_table: RawTable, sheets: list[Sheet]) -> list[Sheet]:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    known = by_number | {sheet.name.strip().casefold(): sheet for sheet in sheets}
    chosen = {}
    for wanted in empty_table.options.sheets:
        if (sheet := known.get(wanted.casefold())) is None:
            advice = suggestion(wanted, [each.name for each in sheets])
            raise empty_table.error(
                "no-such-sheet", f"no sheet {quoted(wanted)}. {advice}" + offering("reading.sheet")
            )
        chosen[sheet.name] = sheet
    return list(chosen.values())


def _likeliest(empty_table: RawTable, sheets: list[Sheet]) -> tuple[list[Sheet], list[str]]:
    """Return the visible sheets that hold the study, and notes on the choice."""
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        raise empty_table.error("no-data", "no data. Every sheet is empty.")
    if len(filled) == 1 and not filled[0].hidden:
        note = f"The sheet {_names(filled)} was read; the others are empty."
        return filled, [note] if len(sheets) > 1 else []
    if empty_table.options.cells or empty_table.options.header:
        problem = f"say which of the sheets {_names(filled)} has those cells, with "
        raise empty_table.error("several-tables", problem + _SHEET + ".")
    tables = {sheet.name: _opening_table(empty_table, sheet) for sheet in filled}
    ranks = {sheet.name: _rank(empty_table, sheet, tables[sheet.name]) for sheet in filled}
    best = max(ranks.values())
    # A short table of dosing times is not the study. One as long as the likeliest may be.
    longest = max(len(sheet.rows) for sheet in filled if ranks[sheet.name] == best)
    ranks |= {s.name: best for s in filled if ranks[s.name] == _TIMES and len(s.rows) >= longest}
    ranks |= dict.fromkeys(_siblings(list(ranks), [n for n in ranks if ranks[n] == best]), best)
    fuller = _fuller(tables, [name for name in ranks if ranks[name] == best])
    ranks |= dict.fromkeys(fuller, best)
    hidden = [sheet for sheet in filled if sheet.hidden and ranks[sheet.name] == best]
    likely = [sheet for sheet in filled if not sheet.hidden and ranks[sheet.name] == best]
    if not likely or (hidden and _divide_one_table([tables[s.name] for s in (*likely, *hidden)])):
        raise empty_table.error(
            "hidden-sheet",
            f"the study, or a part of it, seems to be in a hidden sheet: {_names(hidden)}. "
            "That is read only if you name it. Give " + _SHEET + " for each sheet that you want.",
        )
    if len(likely) > 1 and not _divide_one_table([tables[sheet.name] for sheet in likely]):
        raise empty_table.error(
            "several-tables",
            f"the sheets {_names(likely)} could each hold the study. Choose one with "
            + _SHEET
            + "; if each holds a part of it, give "
            + option("reading.sheet")
            + sentences([" once for each.", *fuller.values()]),
        )
    others = [
        f"{quoted(s.name)}{' (hidden)' if s.hidden else ''}" for s in filled if s not in likely
    ]
    read = f"The sheet {_names(likely)} was read." if len(likely) == 1 else ""
    unread = f"Sheets not read: {listing(others)}." if others else ""
    return likely, [note for note in [f"{read} {unread}".strip()] if note]


def _fuller(tables: dict[str, RawTable | None], chosen: list[str]) -> dict[str, str]:
    """Find the sheets with results and an order of dosing, if the chosen ones give no order.

    Those may be a mere summary with better known headers. Return advice for each, by its name.
    """
    found = {name: assign_columns(table) for name, table in tables.items() if table}
    ordered = [name for name, each in found.items() if each.present("sequence", "period")]
    if len(chosen) > 1 or chosen[0] in ordered or chosen[0] not in found:
        return {}
    return {
        name: "Only "
        + option("reading.sheet", name)
        + sentences([" gives the order of dosing.", advice_on_metrics(found[name], USUAL_METRICS)])
        for name in ordered
        if len(found[name].present("subject", "treatment")) == 2 and measured_columns(found[name])
    }


def _siblings(names: list[str], chosen: list[str]) -> Iterator[str]:
    """Yield names like `Period 3` beside `Period 1`: a fault must not cost the study that sheet."""
    for name in names:
        one, other = captions_of_names([chosen[0], name])
        if one and one.keys() == other.keys() and one != other:
            yield name


def _names(sheets: list[Sheet]) -> str:
    return listing(quoted(sheet.name) for sheet in sheets)


def _opening_table(empty_table: RawTable, sheet: Sheet) -> RawTable | None:
    with suppress(StudyError):
        records = cells_of(empty_table, sheet).records()
        return table_from_records(_in_sheet(empty_table, sheet), records)
    return None


def _rank(empty_table: RawTable, sheet: Sheet, table: RawTable | None) -> int:
    first: list[Record] = []
    with suppress(StudyError):
        first += islice(cells_of(empty_table, sheet).records(), MOST_ROWS_ABOVE_HEADER + 1)
    position, score = find_header(first, empty_table)
    with suppress(StudyError):
        if table is None and score >= LIKELY_SCORE and len(first) > position + 1:
            opening = iter(first[: position + 1 + _ROWS_TO_JUDGE_BY])
            table = table_from_records(empty_table, opening)
        if table and holds_measurements(table):
            return _MEASUREMENTS
        if table and may_hold_measurements(table):
            return _TIMES
        return _KNOWN_HEADERS if table and score > 1 else _FILLED
    # A table with a fault must not give way to another sheet unnoticed.
    return _MEASUREMENTS


def _divide_one_table(tables: list[RawTable | None]) -> bool:
    """Say whether each table holds another period, treatment, sequence or subject."""
    if not all(tables):
        return False
    found = list(map(assign_columns, _with_sheet_labels([table for table in tables if table])))
    labels = [
        [{cell.casefold() for cell in each.cells(role)} for each in found]
        for role in _DIVIDING_ROLES
        if all(len(each.roles.get(role, ())) == 1 for each in found)
    ]
    constant = [list(map(min, own)) for own in labels if all(len(each) == 1 for each in own)]
    return len(set(zip(*constant, strict=True))) == len(found)


def _with_sheet_labels(tables: list[RawTable]) -> list[RawTable]:
    """Add the period or treatment that each sheet's name or title gives."""
    captions = captions_of_names([str(table.origin.sheet) for table in tables])
    return list(map(_with_labels, tables, captions))


def _with_labels(table: RawTable, caption: Caption) -> RawTable:
    titled = table.origin.caption
    if any(titled.get(role, label) != label for role, label in caption.items()):
        both = {role: label for role, label in caption.items() if role in titled}
        if not assign_columns(table).roles.keys() >= both.keys():
            raise table.error(
                "contradiction",
                f"the sheet's name and its title differ in {listing(both)}. Correct one of them.",
            )
    captions = [{**titled, **caption}] * len(table.row_labels)
    return with_captions(table, captions, "from the sheet's name or title")


def _as_one(tables: list[RawTable]) -> RawTable:
    names = [quoted(table.origin.sheet) for table in tables]
    parts = list(map(with_rows_named, tables, names))
    table = joined_tables(parts, [f"the sheet {name}" for name in names])
    skipped = tuple(
        (row, f"{why}, in {name}")
        for part, name in zip(tables, names, strict=True)
        for row, why in part.origin.skipped
    )
    sheet = ", ".join(str(part.origin.sheet) for part in tables)
    table = attrs.evolve(table, origin=attrs.evolve(table.origin, sheet=sheet, skipped=skipped))
    return table.noting(f"The sheets {listing(names)} were read as one table.")


def sheet_names(content: bytes) -> dict[str, bool]:
    """Say of each sheet that is not empty whether it is hidden. A damaged file has none."""
    if not content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        return {}
    try:
        return {each.name: each.hidden for each in open_workbook(content).sheets() if each.rows}
    except Exception:  # Reading the study says what is wrong with the file.
        return {}
