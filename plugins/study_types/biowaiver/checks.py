"""Refusing tables that cannot be right, whichever item would read them."""

import numpy as np

from bioeq_engine.plugin import Dataset

from ..common.rows import numbers_or_nan, refuse, split_by
from ..dissolution.study_type import Dissolution
from .dossier import Dossier, amounts_of, by_strength, ingredients_of
from .drug import stated

# Our own bound. A salt's amount follows the strength, but for rounding and a small overage.
_DRUG_TOLERANCE = 0.05
_KEY = "Correct that key of [biowaiver]."


def check(dossier: Dossier) -> None:
    data = dossier.data
    if dossier.profiles:
        Dissolution().comparisons(data, dossier.settings)
    if table := dossier.composition:
        _check_range(table, "amount", 0, np.inf, "give an amount in mg, or 0 if it is absent.")
        for rows in split_by(table, "treatment").values():
            _check_formulations(rows)
    if table := data.table("solubility"):
        _check_solubility(table)
    if table := data.table("kinetics"):
        for role in ("dose", "auc"):
            _check_range(table, role, np.nextafter(0, 1), np.inf, "give a number above zero.")
    _check_strengths(dossier)


def _check_range(
    table: Dataset, role: str, low: float, high: float, problem: str, *, needed: bool = True
) -> None:
    values = numbers_or_nan(table, role)
    is_wrong = (values < low) | (values > high) | (needed & np.isnan(values))
    refuse(table, is_wrong, role, "out-of-range", problem)


def _check_formulations(product: Dataset) -> None:
    """Check one product's composition at each of its strengths."""
    per_strength = []
    for strength, rows in by_strength(product):
        every = ingredients_of(rows)
        if (twice := np.array([every.count(each) > 1 for each in every])).any():
            problem = "one formulation has this ingredient twice in one role. Add them up."
            raise rows.error("duplicate-rows", problem, twice, "ingredient")
        drugs = [mg for each, mg in amounts_of(rows).items() if each.role == "active"]
        if not drugs or len(drugs) == len(every):
            problem = "a formulation needs its drug, with the role active, and its excipients."
            raise rows.error("missing-value", problem, np.ones(len(rows), np.bool_), "role")
        per_strength += [drugs[0] / strength] if strength and len(drugs) == 1 else []
    if per_strength and max(per_strength) > (1 + _DRUG_TOLERANCE) * min(per_strength):
        is_drug = np.array([each.role == "active" for each in ingredients_of(product)])
        problem = (
            "the drug's amounts do not follow the strengths. Give mg in one unit, not per cent."
        )
        raise product.error("contradiction", problem, is_drug, "amount")


def _check_solubility(table: Dataset) -> None:
    above_zero = np.nextafter(0, 1)
    _check_range(table, "ph", 0, 14, "give a pH.")
    _check_range(table, "solubility", above_zero, np.inf, "give a solubility above zero.")
    if table.unit("solubility") is None:
        problem = "its unit decides the class. Give it in the header, as in solubility (mg/mL)."
        raise table.error("missing-unit", problem, role="solubility")
    for role in ("highest_dose", "highest_strength"):
        _check_range(table, role, above_zero, np.inf, "give mg above zero.", needed=False)
    _check_range(table, "degraded", 0, 100, "give a per cent.", needed=False)
    # A drug of which 1% or less is absorbed is rarer than a fraction typed for a per cent.
    _check_range(
        table, "absorbed", np.nextafter(1, 2), 120, "give a per cent, such as 90.", needed=False
    )
    dose, strength = stated(table, "highest_dose"), stated(table, "highest_strength")
    if dose and strength and strength > dose:
        problem = "the highest strength is above the highest single dose. Correct one of them."
        raise table.error("contradiction", problem, role="highest_strength")


def _check_strengths(dossier: Dossier) -> None:
    settings, data, strengths = dossier.settings, dossier.data, dossier.strengths()
    if len(units := dossier.units()) > 1:
        raise data.error("mixed-units", f"strengths are in {' and '.join(units)}. Use one unit.")
    if settings.studied is not None and settings.studied not in strengths:
        raise data.error(
            "contradiction", f"no row has the studied strength {settings.studied:g}. {_KEY}"
        )
    if settings.biobatch is not None:
        rows = dossier.rows(dossier.profiles, dossier.studied)
        if not (rows and settings.biobatch in split_by(rows, "batch")):
            problem = f"no profile of the studied strength has the batch {settings.biobatch!r}."
            raise data.error("contradiction", f"{problem} {_KEY}")
