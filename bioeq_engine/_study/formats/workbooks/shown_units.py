"""Units that number formats show beside the values."""

from collections.abc import Callable

import attrs

from ...._base.wording import quoted
from ...columns.headers import is_unit, same_unit
from ...columns.roles import Columns, assign_columns
from ...columns.vocabulary import HOURS_IN, folded
from ...table import Column, RawTable, StoredNumber
from .number_formats import NumberInUnit

# One column may hold several quantities, each in its own unit. These roles tell them apart.
_QUANTITY_ROLES = ("parameter", "analyte", "specimen")
_REMEDY = "Convert the values to one unit, name it in the header, and take it out of the format."


def with_shown_units(table: RawTable, is_used: Callable[[RawTable, Column], bool]) -> RawTable:
    """Give each column that is used the unit that its cells show. Refuse cells that disagree."""
    fields = list(table.fields)
    for index, field in enumerate(table.fields):
        if NumberInUnit in set(map(type, field.cells)) and is_used(table, field):
            found = assign_columns(table)
            stated = found.unit(index)
            # A sample's header may give the unit of its time.
            if stated and (not is_unit(stated) or folded(stated) in HOURS_IN):
                stated = None
            units = _units(found, index, stated)
            if len(units) == 1 and not (stated or field.unit):
                fields[index] = attrs.evolve(field, unit=units.pop())
    return table.having(fields)


def _units(found: Columns, column: int, stated: str | None) -> set[str | None]:
    """Return the unit of each quantity in a column. A bare number is in the `stated` one."""
    table = found.table
    labels = [table.columns[i] for role in _QUANTITY_ROLES for i in found.roles.get(role, ())]
    first: dict[tuple[str, ...], tuple[int, str | None]] = {}
    for row, cell in enumerate(table.fields[column].cells):
        if not isinstance(cell, StoredNumber) or not float(cell):  # Zero is zero in every unit.
            continue
        unit = cell.unit if isinstance(cell, NumberInUnit) else stated
        other, usual = first.setdefault(tuple(each[row] for each in labels), (row, stated or unit))
        if unit != usual and not (unit and usual and same_unit(unit, usual)):
            raise table.error(
                "mixed-units",
                f"the cell shows {_name(unit)}, but the header says {_name(usual)}. {_REMEDY}"
                if stated
                else f"one cell shows {_name(usual)} and the other {_name(unit)}. {_REMEDY}",
                *([row] if stated else [other, row]),
                column=column,
            )
    return {unit for _, unit in first.values()}


def _name(unit: str | None) -> str:
    return quoted(unit) if unit else "no unit"
