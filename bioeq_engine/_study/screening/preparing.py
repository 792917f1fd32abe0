"""The steps that decide which rows and cells of a table are data, whatever its layout."""

import re

import attrs

from ..columns.vocabulary import plain
from ..layouts.cdisc import from_cdisc
from ..table import Column, RawTable, as_text
from .events import without_events
from .slashed_dates import with_certain_dates
from .split_times import with_times_joined

# How NONMEM's output tables write every number, labels too.
_FORTRAN_NUMBER = re.compile(r"-?[0-9]\.[0-9]{4,}E[+-][0-9]{2}")


def as_records(table: RawTable) -> RawTable:
    """Apply what the conventions of CDISC and NONMEM say about the rows, and join split times."""
    table = with_certain_dates(table.having(map(_with_plain_cells, table.fields)))
    return with_times_joined(without_events(from_cdisc(table)))


def _with_plain_cells(field: Column) -> Column:
    """Write full-width digits and Unicode's minus and spaces as ASCII, and 1.0000E+00 as 1."""
    if all(map(_FORTRAN_NUMBER.fullmatch, field.cells)):
        return attrs.evolve(field, cells=[as_text(float(cell)) for cell in field.cells])
    if "".join(field.cells).isascii():
        return field
    forms = {cell: plain(cell) for cell in set(field.cells) if not cell.isascii()}
    usual = {cell: form for cell, form in forms.items() if form.isascii()}
    return attrs.evolve(field, cells=[usual.get(cell, cell) for cell in field.cells])
