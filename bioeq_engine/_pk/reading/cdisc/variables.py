"""Which CDISC variable plays which role."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from ...._study.columns.roles import assign_columns, has_values
from ...._study.table import Column, RawTable

# The chosen column for each role.
Fields: TypeAlias = dict[str, Column]
Variables: TypeAlias = Mapping[str, Sequence[str]]

HOW = "a CDISC variable"
# For each role, the variables that can play it, the best first.
DESIGN: Variables = {
    "subject": ("USUBJID", "SUBJID"),
    "sequence": ("TRTSEQP", "TRTSEQA"),
    "period": ("APERIOD", "APERIODC"),
    "treatment": ("TRTA", "TRTP"),
    "group": (),
    "stage": (),
}
SAMPLES: Variables = {
    "analyte": ("PARAMCD", "PCTESTCD", "PARAM", "PCTEST"),
    "specimen": ("PCSPEC",),
    "concentration": ("AVAL", "PCSTRESN", "PCSTRESC", "PCORRES"),
    "unit": (),
    "blq": (),
    "lloq": ("ALLOQ", "PCLLOQ"),
    "dosed_at": ("PCRFTDTM", "PCRFTDTC"),
    "time": ("ARRLT", "ARELTM"),
    "nominal_time": ("NRRLT", "NRELTM", "PCELTM", "PCTPT", "ATPT"),
    "time_unit": (),
}
SINCE_FIRST_DOSE: Variables = {
    "time": ("AFRLT",),
    "nominal_time": ("NFRLT",),
    "dosed_at": ("FANLDTM",),
}
PARAMETERS: Variables = {
    "analyte": ("PPCAT", "PARCAT1"),
    "specimen": ("PPSPEC",),
    "parameter": ("PARAMCD", "PPTESTCD"),
    "value": ("AVAL", "PPSTRESN", "PPSTRESC", "PPORRES"),
    "unit": (),
}
# The variable that holds each variable's unit.
UNIT_OF = {
    **dict.fromkeys(("AVAL", "AVALC", "ALLOQ"), "AVALU"),
    **dict.fromkeys(("PCSTRESN", "PCSTRESC", "PCLLOQ"), "PCSTRESU"),
    **dict.fromkeys(("PPSTRESN", "PPSTRESC"), "PPSTRESU"),
    "PCORRES": "PCORRESU",
    "PPORRES": "PPORRESU",
}
TIME_UNIT_OF = {
    **dict.fromkeys(("ARRLT", "NRRLT"), "RRLTU"),
    **dict.fromkeys(("AFRLT", "NFRLT"), "FRLTU"),
    **dict.fromkeys(("ARELTM", "NRELTM"), "ARELTMU"),
}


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
