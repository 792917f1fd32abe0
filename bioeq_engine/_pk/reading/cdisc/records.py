"""The CDISC records that are no result of their own."""

from collections.abc import Sequence

from ...._base.wording import counted
from ...._study.table import RawTable
from ...._study.values.cells import is_missing
from .variables import Fields, variable

_RESULTS = (
    *("AVAL", "AVALC", "PCSTRESN", "PCSTRESC", "PCORRES"),
    *("PPSTRESN", "PPSTRESC", "PPORRES"),
)
# What a result needs, to be placed in a study.
_KEYS = (
    ("PARAMCD", "PCTESTCD", "PPTESTCD"),
    ("PPCAT",),
    ("PCSPEC", "PPSPEC"),
    ("APERIOD", "APERIODC", "EPOCH"),
    ("TRTA", "TRTP"),
)


def without_other_records(table: RawTable) -> RawTable:
    """Drop dosing records, and those that only say that something was not done."""
    if codes := variable(table, "PARAMCD", "PCTESTCD", "PPTESTCD"):
        upper = list(map(str.upper, codes.cells))
        table = _without(table, [code == "DOSE" for code in upper], "dosing record", "")
    if codes := variable(table, "PCTESTCD", "PPTESTCD", "PARAMCD"):
        whole = [code.upper() in ("PCALL", "PPALL") for code in codes.cells]
        table = _without(table, whole, "record", " of tests that were not done (PCALL or PPALL)")
    keys = [field.cells for names in _KEYS if (field := variable(table, *names))]
    if not (gaps := [cells for cells in keys if "" in cells]):
        return table
    results = [field.cells for name in _RESULTS if (field := variable(table, name))]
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
