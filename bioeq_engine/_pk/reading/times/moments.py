"""When each dose was given."""

from datetime import datetime, time, timedelta

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._base.wording import quoted
from ...._study.columns.roles import Columns
from ...._study.values.cells import is_missing
from ...._study.values.dates import Moment, moment_of
from ....numerics import IntArray


def with_colon(cell: str) -> str:
    """Return `08:30` for `0830`, and for `830`, which is how a spreadsheet keeps it."""
    if not (cell.isascii() and cell.isdigit() and len(cell) <= 4):
        return cell
    return f"{cell.zfill(4)[:2]}:{cell.zfill(4)[2:]}"


def dose_moments(found: Columns, profile: IntArray) -> list[Moment | None]:
    """Return the moment of the dose for each row.

    The date and the time may have a column each, and may stand on only one row of a profile.
    """
    columns = [found.table.fields[index].cells for index in found.roles.get("dosed_at", ())]
    if not columns:
        return [None] * len(profile)
    rows = list(zip(*columns, strict=True))
    known = {cells: _joined(cells) for cells in set(rows)}
    profiles = profile.tolist()
    stated: dict[int, set[Moment]] = {}
    for own, cells in set(zip(profiles, rows, strict=True)):
        if moment := known[cells]:
            stated.setdefault(own, set()).add(moment)
    only = {own: moments.pop() for own, moments in stated.items() if len(moments) == 1}
    return [known[cells] or only.get(own) for own, cells in zip(profiles, rows, strict=True)]


def dosing_dates(
    found: Columns, profile: IntArray, count: int
) -> tuple[NDArray[np.datetime64], list[str]]:
    """Return each profile's earliest date of dosing, and notes on that column."""
    by_profile = np.full(count, np.datetime64("NaT", "s"))
    if "dosed_at" not in found.roles:
        return by_profile, []
    moments = dose_moments(found, profile)
    stamps = {moment: _stamp(moment) for moment in set(moments)}
    if np.isnat(np.array(list(stamps.values()))).all():
        header = quoted(found.table.header[found.roles["dosed_at"][0]])
        return by_profile, [f"The column {header} gave no dates: write them as 2025-12-31 08:00."]
    _check_dates(found)
    np.fmin.at(by_profile, profile, np.array([stamps[moment] for moment in moments]))
    return by_profile, []


def _joined(cells: tuple[str, ...]) -> Moment | None:
    moments = [moment_of(with_colon(cell) if len(cell) > 2 else cell) for cell in cells]
    day = next((each.day for each in moments if each and each.day), None)
    timed = next((each for each in moments if each and each.clock is not None), None)
    if timed is None:
        return Moment(day) if day else None
    return attrs.evolve(timed, day=timed.day or day)


def _stamp(moment: Moment | None) -> np.datetime64:
    if moment is None or moment.day is None:
        return np.datetime64("NaT", "s")
    midnight = datetime.combine(moment.day, time())
    return np.datetime64(midnight, "s") + np.timedelta64(timedelta(hours=moment.clock or 0), "s")


def _check_dates(found: Columns) -> None:
    """Refuse other text in a column that has dates."""
    for column in found.roles["dosed_at"]:
        cells = found.table.fields[column].cells
        moments = {cell: moment_of(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        if not any(moment and moment.day for moment in moments.values()):
            continue
        for cell in (cell for cell, moment in moments.items() if moment is None):
            problem = f"{quoted(cell)} is not a date. Write it as 2025-12-31 08:00."
            raise found.table.error("unclear-time", problem, cells.index(cell), column=column)
