"""The steps that decide which rows and cells of a table are data, whatever its layout."""

import attrs

from ..columns.vocabulary import plain
from ..layouts.cdisc import from_cdisc
from ..table import Column, RawTable
from .events import without_events
from .split_times import with_times_joined


def as_records(table: RawTable) -> RawTable:
    """Apply what the conventions of CDISC and NONMEM say about the rows, and join split times."""
    table = table.having(map(_with_plain_cells, table.fields))
    return with_times_joined(without_events(from_cdisc(table)))


def _with_plain_cells(field: Column) -> Column:
    """Write full-width digits and Unicode's minus and spaces as ASCII. Other scripts stay."""
    if "".join(field.cells).isascii():
        return field
    forms = {cell: plain(cell) for cell in set(field.cells) if not cell.isascii()}
    usual = {cell: form for cell, form in forms.items() if form.isascii()}
    return attrs.evolve(field, cells=[usual.get(cell, cell) for cell in field.cells])
