"""CDISC's PC and PP domains and their analysis data sets, ADPC and ADPP."""

import re
from collections.abc import Mapping, Sequence

import attrs

from ..._model.metric_names import partial_area_name
from ..._wording import counted
from ..columns.roles import assign_columns, has_values
from ..table import Column, RawTable
from ..values.cells import period_number
from ..values.concentrations import is_blq_text
from ..values.moments import moment_of
from ..values.times import hours_of

# For each role, the variables that can play it, the best first.
_COMMON = {
    "subject": ("USUBJID", "SUBJID"),
    "sequence": ("TRTSEQP", "TRTSEQA"),
    "period": ("APERIOD", "APERIODC"),
    "treatment": ("TRTA", "TRTP"),
}
_SAMPLES = {
    "analyte": ("PARAMCD", "PCTESTCD", "PARAM", "PCTEST"),
    "specimen": ("PCSPEC",),
    "concentration": ("AVAL", "PCSTRESN", "PCSTRESC", "PCORRES"),
    "unit": ("AVALU", "PCSTRESU", "PCORRESU"),
    "lloq": ("ALLOQ", "PCLLOQ"),
    "dosed_at": ("PCRFTDTM", "PCRFTDTC"),
    "time": ("ARRLT", "ARELTM"),
    "nominal_time": ("NRRLT", "NRELTM", "PCELTM", "PCTPT", "ATPT"),
}
_SINCE_FIRST_DOSE = {"time": ("AFRLT",), "nominal_time": ("NFRLT",), "dosed_at": ("FANLDTM",)}
_PARAMETERS = {
    "analyte": ("PPCAT", "PARCAT1"),
    "specimen": ("PPSPEC",),
    "parameter": ("PARAMCD", "PPTESTCD"),
    "value": ("AVAL", "PPSTRESN", "PPSTRESC", "PPORRES"),
    "unit": ("AVALU", "PPSTRESU", "PPORRESU"),
}
_TIME_UNITS = {"ARRLT": "RRLTU", "NRRLT": "RRLTU", "AFRLT": "FRLTU", "NFRLT": "FRLTU"}
_TIME_UNITS |= {"ARELTM": "ARELTMU", "NRELTM": "ARELTMU"}
_SAMPLE_SIGNS = {"PCTESTCD", "PCSTRESN", "PCSTRESC", "PCORRES", *_TIME_UNITS}
_PARAMETER_SIGNS = {"PPTESTCD", "PARAMCD"}
# In ADaM's one table for several periods these would be the first period's treatment.
_SINGLE_TREATMENT = ("TRT01A", "TRT01P", "ACTARM", "ARM")
_PERIOD_IN_VISIT = re.compile(
    r"(?:treatment[ _]period|treatment|period|p)[ _]?(\w{1,3}?)(?:[ ,_\-]*(?:day|d)[ _]?-?\d+)?",
    re.IGNORECASE,
)


def from_cdisc(table: RawTable) -> RawTable:
    """Keep the CDISC variables that play a role. Return any other table as it is."""
    names = {header.upper() for header in table.header}
    if not names & {"USUBJID", "SUBJID"} or not names & (_SAMPLE_SIGNS | _PARAMETER_SIGNS):
        return table
    if names & _SAMPLE_SIGNS:
        return _samples(_without_doses(table).noting("Read as CDISC concentrations (PC or ADPC)."))
    table = table.noting("Read as CDISC parameters (PP or ADPP).")
    fields = _fields(table, _PARAMETERS)
    if "parameter" in fields:
        fields["parameter"] = _with_intervals(table, fields["parameter"])
    return table.having(fields.values())


def _variable(table: RawTable, *names: str) -> Column | None:
    """Return the first of these variables that has values."""
    position = {header.upper(): index for index, header in enumerate(table.header)}
    there = (position[name] for name in names if name in position)
    return next((table.fields[index] for index in there if has_values(table, index)), None)


def _fields(table: RawTable, variables: Mapping[str, Sequence[str]]) -> dict[str, Column]:
    """Choose each role's column: the user's, else the standard's, else one with a usual header."""
    found = assign_columns(table)
    fields = {}
    for role, names in {**_COMMON, "group": (), "stage": (), **variables}.items():
        own = found.roles.get(role, [])
        if own and own[0] in found.chosen:
            field = table.fields[own[0]]
            fields[role] = (_as_periods(field) if role == "period" else None) or field
        elif variable := _variable(table, *names):
            fields[role] = attrs.evolve(variable, role=role, how="a CDISC variable")
        elif own:
            fields[role] = table.fields[found.role(role)]
    if "period" not in fields and (visits := _visits_as_periods(table)):
        fields["period"] = visits
    is_parallel = not _variable(table, "TRT02A", "TRT02P") and "period" not in fields
    if is_parallel and "treatment" not in fields and (arm := _variable(table, *_SINGLE_TREATMENT)):
        fields["treatment"] = attrs.evolve(arm, role="treatment", how="a CDISC variable")
    if fields.get("sequence") is fields.get("treatment"):
        fields.pop("sequence", None)
    return fields


def _visits_as_periods(table: RawTable) -> Column | None:
    visits = filter(None, (_variable(table, name) for name in ("EPOCH", "VISIT", "AVISIT")))
    periods = next(filter(None, map(_as_periods, visits)), None)
    return periods and attrs.evolve(periods, role="period", how="a CDISC variable")


def _as_periods(field: Column) -> Column | None:
    """Read visits as periods, if each names one. A bare number could count anything."""
    period = {}
    for cell in set(field.cells):
        match = _PERIOD_IN_VISIT.fullmatch(cell)
        if cell.isdigit() or not (number := period_number(match[1] if match else cell)):
            return None
        period[cell] = str(number)
    return attrs.evolve(field, cells=[period[cell] for cell in field.cells])


def _without_doses(table: RawTable) -> RawTable:
    codes = _variable(table, "PARAMCD")
    kept = [row for row, code in enumerate(codes.cells if codes else ()) if code.upper() != "DOSE"]
    if doses := kept and len(table.row_labels) - len(kept):
        return table.take(kept).noting(f"Left out {counted(doses, 'dosing record')}.")
    return table


def _samples(table: RawTable) -> RawTable:
    fields = _fields(table, _SAMPLES)
    if _spans_doses(table, fields) or not fields.keys() & {"time", "nominal_time"}:
        if "period" in fields or not _variable(table, "AFRLT", "NFRLT"):
            raise table.error(
                "the samples of a subject and period do not have times since one dose. Keep one "
                "dose's samples for each period, or name the periods with --column period=HEADER "
                "and the times with --column time=HEADER."
            )
        fields = _fields(table, _SAMPLES | _SINCE_FIRST_DOSE)
        table = table.noting("Times count from the first dose; a profile may span later doses.")
    if "time" not in fields and (taken := _sampling_moments(table, fields.get("dosed_at"))):
        fields["time"] = taken
    for role in fields.keys() & {"time", "nominal_time"}:
        fields[role] = _as_time(table, fields[role])
    if "concentration" in fields:
        fields["concentration"] = _with_text_results(table, fields["concentration"])
    return _without_derived_twins(table, fields)


def _spans_doses(table: RawTable, fields: Mapping[str, Column]) -> bool:
    dose = _variable(table, "ATPTREF", "PCTPTREF")
    if not dose or ("time" in fields and not fields["time"].role):
        return False
    keys = [fields[role].cells for role in ("subject", "period", "treatment") if role in fields]
    rows = {row for row in zip(dose.cells, *keys, strict=True) if row[0]}
    return len(rows) > len({row[1:] for row in rows})


def _sampling_moments(table: RawTable, dosed: Column | None) -> Column | None:
    """Return the sampling dates as actual times, if they and the doses have a time of day."""
    taken = _variable(table, "PCDTC")
    if not (taken and dosed and all(":" in c and moment_of(c) for c in set(dosed.cells))):
        return None
    cells = [cell if ":" in cell else "" for cell in taken.cells]
    return Column(taken.header, cells, "time", f"a CDISC variable, less {dosed.header}")


def _as_time(table: RawTable, field: Column) -> Column:
    name = field.header.upper()
    if name == "PCELTM" and (points := _variable(table, "PCTPT")):
        pairs = zip(field.cells, points.cells, strict=True)
        cells = [cell or ("0" if hours_of(point) == 0 else "") for cell, point in pairs]
        return attrs.evolve(field, cells=cells)
    unit = _variable(table, _TIME_UNITS.get(name, ""))
    units = {cell.lower() for cell in unit.cells if cell} if unit else set()
    if len(units) > 1:
        raise table.error(f"{field.header} has several units. Give all times in one.")
    return attrs.evolve(field, unit=units.pop()) if units else field


def _with_text_results(table: RawTable, field: Column) -> Column:
    """Take BLQ from the text of the results, since such a sample's number is empty or imputed."""
    if not field.role or not (text := _variable(table, "PCSTRESC", "AVALC", "PCORRES")):
        return field
    below = {cell for cell in set(text.cells) if is_blq_text(cell, table.options)}
    pairs = zip(field.cells, text.cells, strict=True)
    cells = [words if words in below or not number else number for number, words in pairs]
    return attrs.evolve(field, cells=cells, how=f"a CDISC variable, with BLQ from {text.header}")


def _without_derived_twins(table: RawTable, fields: Mapping[str, Column]) -> RawTable:
    """Drop derived records of samples that are already there.

    ADPC repeats a sample, with DTYPE set, to impute it or to lend it to the next dose.
    """
    kind, narrow = _variable(table, "DTYPE"), table.having(fields.values())
    if not kind:
        return narrow
    roles = ("subject", "period", "treatment", "analyte", "specimen")
    time = "time" if "time" in fields else "nominal_time"
    keys = list(zip(*(fields[r].cells for r in (*roles, time) if r in fields), strict=True))
    seen = {key for key, derived in zip(keys, kind.cells, strict=True) if not derived}
    kept = []
    for row, key in enumerate(keys):
        if not kind.cells[row] or key not in seen:
            kept.append(row)
            seen.add(key)
    if twins := len(keys) - len(kept):
        note = f"Left out {counted(twins, 'derived record')} (DTYPE) of samples already there."
        return narrow.take(kept).noting(note)
    return narrow


def _with_intervals(table: RawTable, codes: Column) -> Column:
    """Name each partial area (AUCINT) after its interval."""
    starts, ends = _variable(table, "PPSTINT"), _variable(table, "PPENINT")
    if not (starts and ends):
        return codes
    cells = list(codes.cells)
    for row in (row for row, code in enumerate(cells) if code.upper() == "AUCINT"):
        start, end = hours_of(starts.cells[row]), hours_of(ends.cells[row])
        if start is not None and end is not None:
            cells[row] = partial_area_name(start, end)
    return attrs.evolve(codes, cells=cells)
