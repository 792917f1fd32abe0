"""What the dose records of a table in NONMEM's style say about the samples beside them."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.problems import name_subjects
from ..._base.wording import counted, quoted
from ..._rules.model.finding import Doubt
from ..._study.columns.roles import Columns
from ..._study.table import RawTable, as_text, pick
from ..._study.values.cells import is_missing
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
    own = records.doses & (records.profile == np.bincount(records.profile[records.doses]).argmax())
    times, interval = read_numbers(found.table, column)[own], records.interval[own]
    given = np.unique(times + records.additional[own] * interval)
    tau = interval.max() or (given[-1] - given[-2] if len(given) > 1 else np.nan)
    if np.isnan(given).any() or np.isnan(tau) or (found.unit(column) or "h") != "h":
        return {"tau": "HOURS"}
    return {"tau": float(tau)} | ({"last_dose_at": float(given[-1])} if given[-1] else {})
