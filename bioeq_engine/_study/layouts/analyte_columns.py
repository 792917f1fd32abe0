"""Tables with a column of concentrations for each analyte."""

from collections.abc import Sequence

import attrs

from ..columns.headers import is_unit, read_header, split_bracket
from ..columns.roles import assign_columns
from ..columns.vocabulary import folded
from ..table import Column, RawTable


def with_analyte_from_headers(table: RawTable, analytes: Sequence[str]) -> RawTable:
    """Keep the column of the analyte that is read, if each of `analytes` heads one."""
    if not (analytes and (wanted := table.options.analyte)):
        return table
    found = assign_columns(table)
    if "analyte" in found.roles or not found.present("time", "nominal_time"):
        return table
    columns = {folded(name): _headed(table, name) for name in (*analytes, wanted)}
    if any(len(own) != 1 for own in columns.values()):
        return table
    field = table.fields[columns[folded(wanted)][0]]
    unit = split_bracket(field.header)[1]
    measured = attrs.evolve(
        field,
        role="concentration",
        how="by the analyte's name",
        unit=field.unit or (unit if unit and is_unit(unit) else None),
    )
    named = Column("analyte", [wanted] * len(field.cells), "analyte", "from the headers")
    others = (each for index, each in enumerate(table.fields) if [index] not in columns.values())
    return table.having([*others, named, measured])


def _headed(table: RawTable, analyte: str) -> list[int]:
    """Return the columns headed by the analyte's name, alone or with a word for concentration."""
    name, matching = folded(analyte), []
    for index, header in enumerate(table.header):
        text = folded(split_bracket(header)[0])
        rest = text.removeprefix(name) if text.startswith(name) else text.removesuffix(name)
        if rest != text and (not rest or read_header(rest).name == "concentration"):
            matching.append(index)
    return matching
