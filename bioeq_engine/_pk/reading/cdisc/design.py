"""Periods, treatments and sequences in CDISC data: as they were, not as they were planned."""

import re

import attrs

from ...._base.problems import name_subjects
from ...._study.columns.vocabulary import folded
from ...._study.table import Column, RawTable
from ...._study.values.cells import period_number
from .variables import HOW, Fields, in_role, variable

# In ADaM's one table for several periods these would be the first period's treatment.
_SINGLE_TREATMENT = ("TRT01A", "TRT01P", "ACTARM", "ARM")
# The dose comes first: by its date, a pre-dose sample lies in the epoch before its period.
_VISITS = ("PCTPTREF", "ATPTREF", "PPTPTREF", "VISIT", "AVISIT", "EPOCH")
_ONE_NUMBER = re.compile(r"\D+([0-9]{1,4})\D*")
_PERIOD_IN_VISIT = re.compile(
    r"(?:treatment[ _]period|treatment|period|p)[ _]?(\w{1,3}?)"
    r"(?:[ ,_\-]*(?:day|d)[ _]?-?\d+)?(?:[ ,_\-]+dos(?:e|ing))?",
    re.IGNORECASE,
)


def with_design(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Complete the chosen columns of the design. Also return notes on them."""
    fields = dict(fields)
    if "period" not in fields:
        visits = filter(None, (variable(table, name) for name in _VISITS))
        if periods := next(filter(None, map(_as_periods, visits)), None):
            fields["period"] = in_role(periods, "period")
    elif not fields["period"].role:
        named = fields["period"]
        fields["period"] = _as_periods(named) or _in_order(named) or named
    if treatment := _treatment_by_period(table, fields):
        fields["treatment"] = treatment
    is_parallel = not variable(table, "TRT02A", "TRT02P") and "period" not in fields
    if is_parallel and "treatment" not in fields and (arm := variable(table, *_SINGLE_TREATMENT)):
        fields["treatment"] = in_role(arm, "treatment")
    if fields.get("sequence") is fields.get("treatment"):
        fields.pop("sequence", None)
    return _with_actual_sequence(table, fields)


def _is_standard(fields: Fields, role: str, name: str) -> bool:
    return role in fields and fields[role].how == HOW and fields[role].header.upper() == name


def _as_periods(field: Column) -> Column | None:
    """Read visits as periods, if each names one. A bare number could count anything."""
    period = {}
    for cell in set(field.cells):
        match = _PERIOD_IN_VISIT.fullmatch(cell)
        if cell.isdigit() or not (number := period_number(match[1] if match else cell)):
            return None
        period[cell] = str(number)
    return attrs.evolve(field, cells=[period[cell] for cell in field.cells])


def _in_order(field: Column) -> Column | None:
    """Number the doses that the user calls periods, such as `DAY 1 DOSE` and `DAY 8 DOSE`."""
    numbers = {cell: int(m[1]) for cell in set(field.cells) if (m := _ONE_NUMBER.fullmatch(cell))}
    order = sorted(set(numbers.values()))
    if len(order) < len(set(field.cells)):
        return None
    return attrs.evolve(field, cells=[str(order.index(numbers[c]) + 1) for c in field.cells])


def _treatment_by_period(table: RawTable, fields: Fields) -> Column | None:
    """Take each record's treatment from TRT01A, TRT02A and so on, if there is no TRTA."""
    is_planned = _is_standard(fields, "treatment", "TRTP")
    if "period" not in fields or ("treatment" in fields and not is_planned):
        return None
    periods = fields["period"].cells
    for kind in "A" if is_planned else "AP":
        names = {cell: f"TRT{period_number(cell) or 0:02}{kind}" for cell in set(periods)}
        given = {cell: own.cells for cell, name in names.items() if (own := variable(table, name))}
        if len(given) == len(names):
            cells = [given[period][row] for row, period in enumerate(periods)]
            return Column(f"TRTxx{kind}", cells, "treatment", f"{HOW} for each period")
    return None


def _with_actual_sequence(table: RawTable, fields: Fields) -> tuple[Fields, list[str]]:
    """Use TRTSEQA where it departs from TRTSEQP. A dropout's is only shorter, and does not."""
    actual = variable(table, "TRTSEQA")
    if not (actual and _is_standard(fields, "sequence", "TRTSEQP")):
        return fields, []
    pairs = list(zip(fields["sequence"].cells, actual.cells, strict=True))
    departing = {pair for pair in set(pairs) if not folded(pair[0]).startswith(folded(pair[1]))}
    if not departing:
        return fields, []
    cells = [pair[1] if pair in departing else pair[0] for pair in pairs]
    fields["sequence"] = in_role(attrs.evolve(actual, cells=cells), "sequence")
    if _is_standard(fields, "treatment", "TRTP") and "period" in fields:
        del fields["treatment"]  # The actual sequence and the period then give it.
    rows = zip(fields["subject"].cells, pairs, strict=True)
    subjects = dict.fromkeys(subject for subject, pair in rows if pair in departing)
    return fields, [
        f"The actual sequence (TRTSEQA) is not the planned one (TRTSEQP) for "
        f"{name_subjects(subjects)}. The actual one was used."
    ]
