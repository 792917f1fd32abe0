"""From a CDISC data set to a table with one column for each role."""

import re
from collections.abc import Sequence

import attrs

from ...._base.problems import column_option
from ...._base.wording import counted, listing
from ...._rules.model.metrics import partial_area_name
from ...._study.columns.headers import read_header
from ...._study.table import Column, RawTable
from ...._study.values.cells import is_missing
from ...._study.values.numerals import hours_of
from .exclusions import with_stated_exclusions
from .results import with_results, with_volume_column
from .variables import (
    NAMES,
    PARAMETERS,
    SAMPLES,
    SINCE_FIRST_DOSE,
    TIME_UNIT_OF,
    UNIT_OF,
    Fields,
    choose_fields,
    sampling_moments,
    spans_doses,
    variable,
    with_design,
    with_times,
)

_SAMPLE_SIGNS = {"PCTESTCD", "PCSTRESN", "PCSTRESC", "PCORRES", *TIME_UNIT_OF}
_PARAMETER_SIGNS = {"PPTESTCD", "PARAMCD"}
# These have had their say, whether or not they have a role.
_CONSULTED = {*UNIT_OF, *UNIT_OF.values(), *TIME_UNIT_OF.values(), "PPSTINT", "PPENINT"}
_CONSULTED.remove("VOLUME")  # The NCA finds it by its name.
_OF_ONE_ANALYTE = re.compile(r"A[0-9]+[A-Z]")
_PARTIAL_AREA = re.compile(r"(?i)AUCINT[0-9]*")
_NO_TIMES = (
    "no variable gives the time since the dose: ARRLT, NRRLT, PCELTM, PCTPT, or PCDTC with "
    "PCRFTDTC. If another holds it, as PCTPTNUM may, name it with " + column_option("time") + "."
)
_NO_RESULTS = (
    "no record has a result: AVAL, PPSTRESN, PPSTRESC and PPORRES are absent, empty or excluded. "
    "If another variable holds the results, name it with " + column_option("value") + "."
)
_SEVERAL_DOSES = (
    "the samples of a subject and period do not have times since one dose. If each dose is "
    "a period, name that variable, as in "
    + column_option("period", "PCTPTREF")
    + ". Otherwise keep one dose's samples for each period, or name times since the first "
    "dose with " + column_option("time") + "."
)


def holds_cdisc_results(table: RawTable) -> bool:
    names = {header.upper() for header in table.header}
    return bool(names & {"USUBJID", "SUBJID"} and names & (_SAMPLE_SIGNS | _PARAMETER_SIGNS))


def from_cdisc(table: RawTable) -> RawTable:
    """Give the CDISC variables their roles. Return any other table as it is."""
    table = with_stated_exclusions(table)
    if not holds_cdisc_results(table):
        return table
    if _SAMPLE_SIGNS.intersection(map(str.upper, table.header)):
        table = table.noting("Read as CDISC concentrations (PC or ADPC).")
        return _samples(with_volume_column(without_other_records(table)))
    return _parameters(
        without_other_records(table.noting("Read as CDISC parameters (PP or ADPP)."))
    )


def _parameters(table: RawTable) -> RawTable:
    fields, about_design = with_design(table, choose_fields(table, PARAMETERS))
    fields, about_results = with_results(table, fields)
    if "value" not in fields:
        raise table.error("no-data", _NO_RESULTS)
    if "parameter" in fields:
        fields["parameter"] = _with_intervals(table, _telling_codes(table, fields["parameter"]))
    return _assembled(table.noting(*about_design, *about_results), fields)


def _samples(table: RawTable) -> RawTable:
    fields, about_design = with_design(table, choose_fields(table, SAMPLES))
    if "time" not in fields and (taken := sampling_moments(table, fields.get("dosed_at"))):
        fields["time"] = taken
    has_times = bool(fields.keys() & {"time", "nominal_time"})
    if not has_times or spans_doses(table, fields):
        if "period" in fields or not variable(table, "AFRLT", "NFRLT"):
            raise table.error("unclear-time", _SEVERAL_DOSES if has_times else _NO_TIMES)
        fields = with_design(table, choose_fields(table, {**SAMPLES, **SINCE_FIRST_DOSE}))[0]
        table = table.noting("Times count from the first dose; a profile may span later doses.")
    fields, about_times = with_times(table, fields)
    fields, about_results = with_results(table, fields)
    twins = set(derived_twins(table, fields))
    table = _assembled(table.noting(*about_design, *about_times, *about_results), fields)
    if not twins:
        return table
    note = f"Left out {counted(len(twins), 'derived record')} (DTYPE) of samples already there."
    return table.take([row for row in range(len(table.row_labels)) if row not in twins]).noting(
        note
    )


def _assembled(table: RawTable, fields: Fields) -> RawTable:
    """Put the roles first, and keep the other variables, which may yet raise a doubt."""
    used = {field.header for field in fields.values()}
    others = [field for field in table.fields if field.header not in used]
    # A variable such as SUBJID or PARAM would claim a role that another has.
    spare = [
        field.header
        for field in others
        if field.header.upper() in _CONSULTED or read_header(field.header).known
    ]
    kept = [field for field in others if field.header not in spare]
    table = table.having([*fields.values(), *kept])
    note = f"Read only for units and BLQ, or passed over for another variable: {listing(spare)}."
    return table.noting(note) if spare else table


def _telling_codes(table: RawTable, codes: Column) -> Column:
    """Take PPTESTCD for a PARAMCD that only adds the analyte's number to it, as A2CMAX does."""
    if codes.header.upper() != "PARAMCD" or not (standard := variable(table, "PPTESTCD")):
        return codes
    is_numbered = all(map(_OF_ONE_ANALYTE.match, set(codes.cells)))
    return attrs.evolve(codes, cells=standard.cells) if is_numbered else codes


def _with_intervals(table: RawTable, codes: Column) -> Column:
    """Name each partial area (AUCINT) after its interval."""
    starts, ends = variable(table, "PPSTINT"), variable(table, "PPENINT")
    if not (starts and ends):
        return codes
    cells = list(codes.cells)
    standard = variable(table, "PPTESTCD") or codes
    for row, code in enumerate(cells):
        # ADaM needs a code for each interval, such as AUCINT1.
        if standard.cells[row].upper() != "AUCINT" or not _PARTIAL_AREA.fullmatch(code):
            continue
        start, end = hours_of(starts.cells[row]), hours_of(ends.cells[row])
        if start is not None and end is not None:
            cells[row] = partial_area_name(start, end)
    return attrs.evolve(codes, cells=cells)


def without_other_records(table: RawTable) -> RawTable:
    """Drop dosing records, and those that only say that something was not done."""
    if codes := variable(table, "PARAMCD", "PCTESTCD", "PPTESTCD"):
        upper = list(map(str.upper, codes.cells))
        table = _without(table, [code == "DOSE" for code in upper], "dosing record", "")
    if codes := variable(table, "PCTESTCD", "PPTESTCD", "PARAMCD"):
        whole = [code.upper() in ("PCALL", "PPALL") for code in codes.cells]
        table = _without(table, whole, "record", " of tests that were not done (PCALL or PPALL)")
    keys = [field.cells for names in NAMES["lists"]["keys"] if (field := variable(table, *names))]
    if not (gaps := [cells for cells in keys if "" in cells]):
        return table
    results = [
        field.cells for name in NAMES["lists"]["results"] if (field := variable(table, name))
    ]
    empty = [
        not all(own) and all(is_missing(cells[row]) for cells in results)
        for row, own in enumerate(zip(*gaps, strict=True))
    ]
    return _without(table, empty, "record", " with neither a result nor a place in the study")


def derived_twins(table: RawTable, fields: Fields) -> list[int]:
    """Find the derived records of samples that are already there.

    ADPC repeats a sample, with DTYPE set, to impute it or to lend it to the next dose.
    """
    if not (kind := variable(table, "DTYPE")):
        return []
    roles = ("subject", "period", "treatment", "analyte", "specimen")
    times = zip(*(fields[r].cells for r in ("time", "nominal_time") if r in fields), strict=True)
    labels = (fields[role].cells for role in roles if role in fields)
    keys = list(zip(*labels, (own[0] or own for own in times), strict=True))
    seen = {key for key, derived in zip(keys, kind.cells, strict=True) if not derived}
    twins = []
    for row, key in enumerate(keys):
        if kind.cells[row] and key in seen:
            twins.append(row)
        seen.add(key)
    return twins


def _without(table: RawTable, unwanted: Sequence[bool], noun: str, kind: str) -> RawTable:
    kept = [row for row, is_unwanted in enumerate(unwanted) if not is_unwanted]
    if not 0 < len(kept) < len(unwanted):
        return table
    return table.take(kept).noting(f"Left out {counted(len(unwanted) - len(kept), noun)}{kind}.")
