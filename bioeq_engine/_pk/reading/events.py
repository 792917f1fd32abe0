"""Tables in which rows record doses or other events beside the samples."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import column_option, name_subjects, option
from ..._base.wording import counted, listing, quoted
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import Columns, assign_columns
from ..._study.columns.vocabulary import folded
from ..._study.table import RawTable, as_text, pick
from ..._study.values.cells import encode, is_missing, rows_with_text
from ..._study.values.concentrations import is_blq_text
from ..._study.values.numerals import read_numbers
from ...numerics import FloatArray, IntArray
from .times.schedule import exclusions_of

_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9])")
# A sample more than these hours before its dose shows that a clock has passed midnight.
_EARLIEST_PREDOSE = 1.5


@attrs.frozen(eq=False)
class DoseRecords:
    """Each row's `profile`, which rows are `doses`, and the data items ADDL, II and SS."""

    profile: IntArray
    doses: NDArray[np.bool_]
    additional: FloatArray
    interval: FloatArray
    steady: FloatArray

    def earliest(self, times: FloatArray) -> FloatArray:
        """Return the time of each profile's first dose; NaN if it has none."""
        first = np.full(self.profile.max() + 1, np.nan)
        np.fmin.at(first, self.profile[self.doses], times[self.doses])
        return first


def since_first_dose(found: Columns, records: DoseRecords) -> RawTable:
    """Count the times from each profile's first dose, for TIME may run on through the periods."""
    table = found.table
    for column in (found.role(role) for role in found.present("time", "nominal_time")):
        cells, times = table.fields[column].cells, read_numbers(table, column)
        if are_clocks := all(_CLOCK.fullmatch(cell) for cell in cells):
            times = np.array([int(cell[:-3]) + int(cell[-2:]) / 60 for cell in cells])
        start = np.nan_to_num(records.earliest(times))
        since = (times - start[records.profile]).round(10)
        if start.any() and not (are_clocks and _passes_midnight(since, records)):
            cells = [as_text(t) or cell for t, cell in zip(since.tolist(), cells, strict=True)]
            note = f"{quoted(table.header[column])} was counted from each profile's first dose."
            table = table.rewriting(column, cells).noting(note)
    return table


def _passes_midnight(since: FloatArray, records: DoseRecords) -> bool:
    """Say whether clock times start again. NONMEM's rows are in the order of time."""
    order = np.argsort(records.profile, kind="stable")
    falls = np.diff(since[order]) < -_EARLIEST_PREDOSE
    return bool((falls & (np.diff(records.profile[order]) == 0)).any())


def with_items_of_doses(found: Columns, records: DoseRecords, amount: int | None) -> RawTable:
    """Put each profile's last amount on all its rows, and the labels that only its dose has."""
    table, profiles = found.table, records.profile.tolist()
    labels = found.present("sequence", "treatment") if "period" in found.roles else []
    for column in [*map(found.role, labels), *([] if amount is None else [amount])]:
        cells = table.fields[column].cells
        dosed = {profiles[row]: cells[row] for row in np.flatnonzero(records.doses).tolist()}
        filled = [
            dosed.get(own, "") if column == amount or is_missing(cell) else cell
            for own, cell in zip(profiles, cells, strict=True)
        ]
        table = table.rewriting(column, filled)
    return table


def doubts_about_repeats(found: Columns, records: DoseRecords) -> list[Doubt]:
    """Doubt profiles that follow more than one dose. The times count from the first."""
    profile, doses = records.profile, records.doses
    counts = np.bincount(profile[doses], minlength=profile.max() + 1)
    items = np.array([records.additional, records.interval, records.steady])
    repeated = doses & ((counts[profile] > 1) | items.any(axis=0))
    rows = np.flatnonzero(repeated)[np.unique(profile[repeated], return_index=True)[1]].tolist()
    if not rows:
        return []
    if 2 * len(rows) > np.count_nonzero(counts):
        message = (
            "By their dose records (several, or with ADDL, II or SS), "
            f"{counted(len(rows), 'profile')} follow repeated doses. For a steady state, declare "
            "the dosing interval."
        )
        dosing = {"dosing": _regimen(found, records)}
        return [Doubt("repeated-doses", message, "at steady state", dosing, computable=False)]
    subjects = pick(found.cells("subject"), rows)
    message = (
        f"Unlike the others, {name_subjects(dict.fromkeys(subjects))} got more than one dose in a "
        f"profile: see {found.table.name_rows(np.flatnonzero(repeated).tolist())}."
    )
    settings = {"exclusions": exclusions_of(found, rows)}
    return [Doubt("repeated-doses", message, "without those profiles", settings)]


def _regimen(found: Columns, records: DoseRecords) -> dict[str, object]:
    """Return the keys of [dosing] that the fullest profile's dose records suggest."""
    column = found.role(found.present("nominal_time", "time")[0])
    rows = records.profile == np.bincount(records.profile[records.doses]).argmax()
    every, own = read_numbers(found.table, column), rows & records.doses
    times, interval = every[own], records.interval[own]
    # A dose at or after the last sample has no part in the profile.
    end = np.fmax.reduce(every[rows & ~own], initial=0)
    before_end = np.ceil((end - times) / np.where(interval > 0, interval, np.inf)) - 1
    given = times + np.clip(before_end, 0, records.additional[own]) * interval
    given, listed = np.unique(given[times < end]), np.unique(times)
    spaced = given if len(given) > 1 else listed
    tau = interval.max() or (spaced[-1] - spaced[-2] if len(spaced) > 1 else np.nan)
    is_unknown = np.isnan(times).any() or np.isnan(tau) or not len(given)
    if is_unknown or (found.unit(column) or "h") != "h":
        return {"tau": "HOURS"}
    return {"tau": float(tau)} | ({"last_dose_at": float(given[-1])} if given[-1] else {})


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
