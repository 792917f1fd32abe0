"""Which CDISC variable plays which role."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from ...._base.toml import data_file
from ...._study.columns.roles import assign_columns, has_values
from ...._study.table import Column, RawTable

# The chosen column for each role.
Fields: TypeAlias = dict[str, Column]
Variables: TypeAlias = Mapping[str, Sequence[str]]

_FILE = data_file(__package__, "variables")
HOW = "a CDISC variable"
DESIGN: Variables = _FILE["design"]
SAMPLES: Variables = _FILE["samples"]
SINCE_FIRST_DOSE: Variables = _FILE["since_first_dose"]
PARAMETERS: Variables = _FILE["parameters"]
UNIT_OF: Mapping[str, str] = _FILE["unit_of"]
TIME_UNIT_OF: Mapping[str, str] = _FILE["time_unit_of"]


def variable(table: RawTable, *names: str) -> Column | None:
    """Return the first of these variables that has values."""
    position = {header.upper(): index for index, header in enumerate(table.header)}
    there = (position[name] for name in names if name in position)
    return next((table.fields[index] for index in there if has_values(table, index)), None)


def in_role(field: Column, role: str) -> Column:
    return attrs.evolve(field, role=role, how=HOW)


def choose_fields(table: RawTable, variables: Variables) -> Fields:
    """Choose each role's column: the user's, else the standard's, else one with a usual header."""
    found = assign_columns(table)
    fields = {}
    for role, names in {**DESIGN, **variables}.items():
        own = found.roles.get(role, [])
        if own and own[0] in found.chosen:
            fields[role] = table.fields[own[0]]
        elif standard := variable(table, *names):
            fields[role] = in_role(standard, role)
        elif own:
            fields[role] = table.fields[found.role(role)]
    return fields
