"""The dose of each profile, from the study file or from a column."""

import re
from typing import NamedTuple

import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import dosing_key
from ..._base.wording import quoted
from ..._rules.model.dataset import typed_column
from ..._rules.model.finding import Finding
from ..._study.columns.headers import same_unit, split_bracket
from ..._study.file.dosing import Dose, as_dose, is_dose_unit
from ..._study.record import StudyRecord
from ..._study.row_columns import RowColumn, meaning_by_row
from ...numerics import FloatArray
from ..corrections import SAME_AMOUNT, doses_of
from .units import unit_factor

NO_DOSE = "the dose is not given"
NO_DOSE_OF_ANALYTE = "the dose of this analyte is not given"
_UNIT_AFTER_THE_NAME = re.compile(r"(?i).*?(?:dose|dosis|доза)(?:[\W_]*amount)?[\W_]*(.*)")


class Doses(NamedTuple):
    """Each profile's dose, or NaN. `problem` says, as a clause, why no profile has one."""

    amount: FloatArray
    unit: str | None = None
    problem: str | None = None
    findings: tuple[Finding, ...] = ()


def no_doses(count: int, problem: str = NO_DOSE) -> Doses:
    return Doses(np.full(count, np.nan), problem=problem)


def has_doses_as_treatments(study: StudyRecord) -> bool:
    """Say whether the doses stand in for the treatments, as in a study of dose proportionality."""
    position = typed_column(study.data, "dose").position if "dose" in study.data else None
    return position in study.columns.roles.get("treatment", ())


def read_doses(study: StudyRecord) -> Doses:
    """Return the doses. No verdict needs them, so a fault is only the reason for having none."""
    dosing, count = study.source.dosing(), len(study.rows.subject)
    # The analytes of a combination have a dose each, so none that the study shares can serve.
    is_combination = len(study.file.analytes) > 1
    listed = _by_profile(study, is_combination, dosing.dose_unit)
    if is_combination and (own := dosing.of_analyte(study.part.analyte or "").get("dose")):
        return _in_place_of(listed, _for_all(as_dose(own), dosing.dose_unit, count))
    if is_combination:
        return listed or no_doses(count, NO_DOSE_OF_ANALYTE)
    if dosing.dose is None:
        return listed or _for_all(as_dose(study.file.dose or ""), dosing.dose_unit, count)
    if listed and len(np.unique(listed.amount[~np.isnan(listed.amount)])) > 1:
        return no_doses(count, "one dose is given for all, but the products or the rows differ")
    return _in_place_of(listed, _for_all(as_dose(dosing.dose), dosing.dose_unit, count))


def _in_place_of(listed: Doses | None, given: Doses) -> Doses:
    """Return the given dose, with a warning if the data state another amount."""
    if not (listed and listed.unit and given.unit):
        return given
    factor = unit_factor(f"{listed.unit}/L", f"{given.unit}/L") or np.nan
    others = listed.amount[np.abs(factor * listed.amount / given.amount - 1) > SAME_AMOUNT]
    if not len(others):
        return given
    message = (
        "The " + dosing_key("dose") + f" that is given, {given.amount[0]:g} {given.unit}, is used "
        f"in place of the {others[0]:g} {listed.unit} of the products or the rows. Check which "
        "is right."
    )
    return given._replace(findings=(Finding("dose-replaced", "warning", message),))


def _by_profile(study: StudyRecord, needs_column: bool, unit: str | None) -> Doses | None:
    """Return the doses of a column or of the products, if there are any."""
    if has_doses_as_treatments(study):
        stated = [study.data.unit("dose"), unit]
        return None if needs_column else _in_one_unit(study.data["dose"], stated)
    try:
        column, amounts = meaning_by_row(study, "dose"), doses_of(study)
        units = _units_in_data(study, column) if column else []
    except StudyError:
        problem = (
            "the column of doses must have one amount for each profile, above zero and as the "
            "products have it"
        )
        return no_doses(len(study.rows.subject), problem)
    if np.isnan(amounts).all() or (needs_column and column is None):
        return None
    return _in_one_unit(amounts, [*units, unit])


def _for_all(dose: Dose | None, unit: str | None, count: int) -> Doses:
    if dose is None:
        return no_doses(count)
    return Doses(np.full(count, dose.amount), dose.unit or unit)


def _units_in_data(study: StudyRecord, column: RowColumn) -> list[str | None]:
    """Return what the header, the cells and a column of units say of the doses' unit."""
    suffix = _UNIT_AFTER_THE_NAME.fullmatch(column.header)
    units = [split_bracket(column.header)[1] or (suffix and is_dose_unit(suffix[1]) and suffix[1])]
    units += dict.fromkeys(dose.unit for cell in set(column.cells) if (dose := as_dose(cell)))
    if beside := meaning_by_row(study, "dose_unit"):
        units += dict.fromkeys(beside.cells)
    return [each or None for each in units]


def _in_one_unit(amounts: FloatArray, stated: list[str | None]) -> Doses:
    units = [each for each in stated if each]
    if not all(same_unit(each, units[0]) for each in units):
        return no_doses(len(amounts), "the doses are stated in different units")
    if units and not is_dose_unit(units[0]):
        return no_doses(len(amounts), f"{quoted(units[0])} is no unit of a dose")
    return Doses(amounts, units[0] if units else None)
