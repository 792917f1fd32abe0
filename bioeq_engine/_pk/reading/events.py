"""Tables in NONMEM's style, where EVID, AMT and MDV say which rows are samples."""

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import column_option, option
from ..._base.wording import counted, listing, quoted
from ..._study.columns.roles import Columns, assign_columns
from ..._study.columns.vocabulary import folded
from ..._study.table import RawTable, pick
from ..._study.values.cells import encode, is_missing, rows_with_text
from ..._study.values.concentrations import is_blq_text
from ..._study.values.numerals import read_numbers
from ...numerics import FloatArray, IntArray
from .dose_records import DoseRecords, doubts_about_repeats, since_first_dose, with_items_of_doses

_ITEMS = ("evid", "mdv", "amt")
_DOSING_ITEMS = ("addl", "ii", "ss")
# These tell one kind of observation from another.
_KIND_ITEMS = ("cmt", "dvid", "ytype")
# EVID 2 is any other event, and 3 a reset.
_NO_DOSE = (0, 2, 3)


def without_events(table: RawTable) -> RawTable:
    """Keep the rows that are samples, and clear the placeholders of missing ones."""
    items = {folded(header): index for index, header in enumerate(table.header)}
    if not items.keys() & _ITEMS:
        return table
    is_tad_chosen = "tad" in map(folded, table.options.columns.values())
    if {"time", "tad"} <= items.keys() and items.keys() & {"evid", "amt"} and not is_tad_chosen:
        # Before a period's dose, TAD may count from that of the period before.
        fields = (field for at, field in enumerate(table.fields) if at != items["tad"])
        return without_events(table.having(fields).noting("TAD went unused: TIME counts."))
    found = assign_columns(table)
    values = found.present("concentration", "value")
    if not (values and "subject" in found.roles and found.present("time", "nominal_time")):
        return table
    column = found.role(values[0])
    evid, mdv, amt = (_item(table, items.get(name)) for name in _ITEMS)
    profile, slot = _profiles_and_times(found)
    if evid is not None:
        events, doses = evid != 0, ~np.isin(evid, _NO_DOSE)
    else:
        events = doses = _doses_by_amount(table, column, amt, mdv, slot)
    if events.all():
        raise table.error("no-data", "no row is a sample: a sample has EVID 0, and no AMT.")
    if mdv is not None:
        table = _without_placeholders(table, column, (mdv != 0) & ~events)
        # Beside a sample at the same time, a row without a value is some other event.
        events = events | ((mdv != 0) & np.isin(slot, slot[(mdv == 0) & ~events]))
    _check_one_kind(found, items, profile, ~events)
    applied = [items[name] for name in ("evid", "mdv") if name in items]
    if doses.any():
        table = _with_doses_applied(attrs.evolve(found, table=table), items, profile, doses)
        applied += [items[name] for name in _DOSING_ITEMS if name in items]
    table = table.having(field for at, field in enumerate(table.fields) if at not in applied)
    table = table.noting("Read in NONMEM's style: EVID, AMT and MDV say which rows are samples.")
    if not events.any():
        return table
    rows = table.name_rows(np.flatnonzero(events).tolist())
    note = f"Left out {counted(int(events.sum()), 'record')} of doses or other events: {rows}."
    return table.take(np.flatnonzero(~events).tolist()).noting(note)


def _item(table: RawTable, column: int | None) -> FloatArray | None:
    """Read a data item. NONMEM takes `.` for 0."""
    if column is None:
        return None
    values = read_numbers(table, column)
    for row, cell in rows_with_text(table, column, np.isnan(values)):
        problem = f"{quoted(cell)} is not a number. Write 0 for a measured sample, as NONMEM does."
        raise table.error("not-a-number", problem, row, column=column)
    return np.nan_to_num(values)


def _profiles_and_times(found: Columns) -> tuple[IntArray, IntArray]:
    """Number each row's profile, and its time within all the profiles."""
    roles = ["subject", *found.present("period", "treatment")[:1]]
    roles += found.present(*found.table.options.subjects_within)
    keys = ["\0".join(key) for key in zip(*map(found.cells, roles), strict=True)]
    others = map(found.cells, found.present("time", "nominal_time")[:1] + found.present("analyte"))
    return encode(keys)[1], encode(["\0".join(key) for key in zip(keys, *others, strict=True)])[1]


def _doses_by_amount(
    table: RawTable, column: int, amt: FloatArray | None, mdv: FloatArray | None, slot: IntArray
) -> NDArray[np.bool_]:
    """Find the doses of a table without EVID. Some tables put the amount on a sample's row."""
    if amt is None or 2 * np.count_nonzero(amt) > len(slot):
        return np.zeros(len(slot), np.bool_)
    given = amt != 0
    if mdv is not None:
        return np.asarray(given & (mdv != 0))
    cells = table.fields[column].cells
    is_empty = np.array([is_missing(cell) for cell in cells])
    doses = given & (is_empty | np.isin(slot, slot[~given]))
    # A placeholder is the same on every such row, or repeats the amount. Results differ.
    rest = given & ~doses
    texts = set(pick(cells, np.flatnonzero(rest).tolist()))
    is_one_code = len(texts) == 1 and not is_blq_text(texts.pop(), table.options)
    repeats_amount = (read_numbers(table, column)[rest] == amt[rest]).all()
    return np.asarray(given if is_one_code or repeats_amount else doses)


def _without_placeholders(table: RawTable, column: int, missing: NDArray[np.bool_]) -> RawTable:
    cells = list(table.fields[column].cells)
    rows = [r for r in np.flatnonzero(missing).tolist() if not is_blq_text(cells[r], table.options)]
    for row in rows:
        cells[row] = ""
    note = f"MDV marks {quoted(table.header[column])} as no measurement in {table.name_rows(rows)}."
    return table.rewriting(column, cells).noting(note) if rows else table


def _with_doses_applied(
    found: Columns, items: dict[str, int], profile: IntArray, doses: NDArray[np.bool_]
) -> RawTable:
    given = (_item(found.table, items.get(name)) for name in _DOSING_ITEMS)
    records = DoseRecords(
        profile, doses, *(np.zeros(len(doses)) if v is None else v for v in given)
    )
    found = attrs.evolve(found, table=since_first_dose(found, records))
    table = with_items_of_doses(found, records, items.get("amt"))
    return table.doubting(*doubts_about_repeats(found, records))


def _check_one_kind(
    found: Columns, items: dict[str, int], profile: IntArray, samples: NDArray[np.bool_]
) -> None:
    """Refuse a profile with observations of several kinds, such as a drug and its metabolite."""
    if found.present("analyte", "specimen"):
        return
    rows, profiles = np.flatnonzero(samples).tolist(), profile[samples].tolist()
    for column in (items[name] for name in _KIND_ITEMS if name in items):
        kinds = pick(found.table.fields[column].cells, rows)
        if len(set(zip(profiles, kinds, strict=True))) > len(set(profiles)):
            raise found.table.error(
                "several-analytes",
                f"a profile has observations of the kinds {listing(sorted(set(kinds)))}. "
                "Choose one with "
                + column_option("analyte", found.table.header[column])
                + " and "
                + option("reading.analyte", hint="NUMBER")
                + ".",
                column=column,
            )
