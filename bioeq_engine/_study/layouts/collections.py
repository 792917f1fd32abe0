"""Collections of urine that are given as intervals, or by their start and their end."""

import re

import attrs

from ..columns.further import further_column
from ..columns.headers import is_unit, split_bracket
from ..columns.roles import Columns, assign_columns
from ..columns.vocabulary import folded, simplified
from ..table import Column, RawTable

_NUMBER = r"-?\d+(?:[.,]\d+)?"
_INTERVAL = re.compile(rf"({_NUMBER})\s*[a-z]*?\s*(?:-|\u2013|to|a)\s*({_NUMBER})\s*([a-z]*)")


def with_collection_ends(table: RawTable) -> RawTable:
    """Make the end of each collection its time. Only a table with volumes has collections."""
    if not any(map(_may_be_volume, table.header)):
        return table
    found = assign_columns(table)
    if "concentration" not in found.roles or further_column(found, "volume") is None:
        return table
    if times := found.present("time", "nominal_time"):
        return _split_intervals(found, found.roles[times[0]][0])
    if (column := further_column(found, "end")) is None:
        return table
    return _split_intervals(assign_columns(_as_time(table, column)), column)


def _may_be_volume(header: str) -> bool:
    return any(word in folded(header) for word in ("vol", "urine", "diures", "объем", "尿量"))


def _as_time(table: RawTable, column: int) -> RawTable:
    field, unit = table.fields[column], split_bracket(table.header[column])[1]
    timed = attrs.evolve(
        field,
        role="time",
        how="the end of each collection",
        unit=field.unit or (unit if unit and is_unit(unit) else None),
    )
    return table.having([*table.fields[:column], timed, *table.fields[column + 1 :]])


def _split_intervals(found: Columns, column: int) -> RawTable:
    """Turn `2-4 h` into the time `4 h`, and put its start in a column of its own."""
    table, field = found.table, found.table.fields[column]
    matches = [_INTERVAL.fullmatch(simplified(cell)) for cell in field.cells]
    if not any(matches):
        return table
    ends = [f"{m[2]} {m[3]}".strip() if m else c for m, c in zip(matches, field.cells, strict=True)]
    table = table.rewriting(column, ends)
    if further_column(found, "start") is not None:
        return table
    starts = [match[1] if match else "" for match in matches]
    return table.having([*table.fields, Column("Start", starts, how=f"from {field.header}")])
