"""Giving a table's dates and digits their usual form, before anything is read from it."""

import re
from itertools import chain

import attrs

from ..columns.vocabulary import plain
from ..table import Column, RawTable, as_text

_DATE = re.compile(r"([0-9]{1,2})([/-])([0-9]{1,2})\2([0-9]{4})(?![0-9])")
_MONTHS = 12
# How NONMEM's output tables write every number, labels too.
_FORTRAN_NUMBER = re.compile(r"-?[0-9]\.[0-9]{4,}E[+-][0-9]{2}")


def with_usual_forms(table: RawTable) -> RawTable:
    return _with_certain_dates(table.having(map(_with_plain_cells, table.fields)))


def _with_certain_dates(table: RawTable) -> RawTable:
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


def _with_plain_cells(field: Column) -> Column:
    """Write full-width digits and Unicode's minus and spaces as ASCII, and 1.0000E+00 as 1."""
    if all(map(_FORTRAN_NUMBER.fullmatch, field.cells)):
        return attrs.evolve(field, cells=[as_text(float(cell)) for cell in field.cells])
    if "".join(field.cells).isascii():
        return field
    forms = {cell: plain(cell) for cell in set(field.cells) if not cell.isascii()}
    usual = {cell: form for cell, form in forms.items() if form.isascii()}
    return attrs.evolve(field, cells=[usual.get(cell, cell) for cell in field.cells])
