"""Dates such as 01/02/2025, in a table whose other dates show which part is the day."""

import re
from itertools import chain

import attrs

from ..table import RawTable

_DATE = re.compile(r"([0-9]{1,2})([/-])([0-9]{1,2})\2([0-9]{4})(?![0-9])")
_MONTHS = 12


def with_certain_dates(table: RawTable) -> RawTable:
    """Write such dates as 2025-02-01, if some day over 12 settles the order in every column."""
    columns = [
        at
        for at, field in enumerate(table.fields)
        if _DATE.match(next(filter(None, field.cells), "")) and not field.role
    ]
    cells = set(chain(*(table.fields[at].cells for at in columns)))
    dates = {cell: match for cell in cells if (match := _DATE.match(cell))}
    days = [part for part in (1, 3) if any(int(each[part]) > _MONTHS for each in dates.values())]
    if len(days) != 1:
        return table
    day, month = (1, 3) if days == [1] else (3, 1)
    iso = {c: f"{m[4]}-{m[month]:0>2}-{m[day]:0>2}{c[m.end() :]}" for c, m in dates.items()}
    fields = (
        attrs.evolve(f, cells=[iso.get(cell, cell) for cell in f.cells]) if at in columns else f
        for at, f in enumerate(table.fields)
    )
    first = "day" if day == 1 else "month"
    return table.having(fields).noting(f"Dates were read with the {first} first, as some must be.")
