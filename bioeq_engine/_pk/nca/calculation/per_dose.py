"""The parameters that need the dose: clearance, volumes, values per dose and the share excreted."""

import numpy as np

from ...._rules.model.dataset import Mask
from ....numerics import FloatArray
from ..units import Scale, Units
from .parameters import Derived

_UNKNOWN = "the dose of this profile is not known"


def with_dose_parameters(derived: Derived, dose: FloatArray, units: Units) -> Derived:
    """Add the parameters of plasma. At steady state they rest on AUCtau."""
    is_steady = "AUCtau" in derived.values
    area = "AUCtau" if is_steady else "AUCinf"
    intravenous = derived.routes != "extravascular"
    if not intravenous.all():
        derived = _with_disposition(derived, dose, units, area, ~intravenous, "_F")
    if intravenous.any():
        derived = _with_disposition(derived, dose, units, area, intravenous, "")
        volume = {"Vss": derived.values["CL"] * derived.values["MRT"]}
        derived = derived.adding(volume, needs=["CL", "MRT"])
    for name in ("Cmax", area) if is_steady else ("Cmax", "AUCt", area):
        scale = units.per_dose(timed=name != "Cmax")
        derived = _adding(derived, f"{name}_D", derived.values[name] / dose, scale, [name])
    return derived


def _with_disposition(
    derived: Derived, dose: FloatArray, units: Units, area: str, which: Mask, suffix: str
) -> Derived:
    """Add clearance and Vz for the profiles of one kind of route."""
    clearance = np.where(which, dose / derived.values[area], np.nan)
    volume = clearance / derived.values["lambda_z"]
    derived = _adding(derived, f"CL{suffix}", clearance, units.to_litres(timed=True), [area])
    derived = _adding(derived, f"Vz{suffix}", volume, units.to_litres(), [area, "lambda_z"])
    other_route = "the dose was intravenous" if suffix else "the dose was not intravenous"
    for name in (f"CL{suffix}", f"Vz{suffix}"):
        derived.reasons[name][~which] = other_route
    return derived


def with_fraction_excreted(derived: Derived, dose: FloatArray, scale: Scale) -> Derived:
    return _adding(derived, "fe", derived.values["Ae"] / dose, scale, ["Ae"])


def _adding(
    derived: Derived, name: str, values: FloatArray, scale: Scale, needs: list[str]
) -> Derived:
    if scale.problem:
        return derived.adding({name: values * np.nan}, otherwise=scale.problem)
    return derived.adding({name: values * scale.factor}, needs=needs, otherwise=_UNKNOWN)
