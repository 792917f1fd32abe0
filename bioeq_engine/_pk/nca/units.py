"""The units of the parameters, which follow from those of time, concentration and dose."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import attrs

from ..._base.wording import quoted
from ..._rules.model.metrics import quantity_of
from ..._study.columns.headers import conversion_factor
from ..._study.columns.vocabulary import simplified

_MOLAR = re.compile(r"([fpnuµμm]?)M")
_CYRILLIC = {"моль": "mol", "мк": "u", "ед": "u"} | dict(zip("пнмдгл", "pnmdgl", strict=True))
# Any number but the power -1 is a factor, as in mg/100 mL.
_FACTOR = re.compile(r"(?<![-\u2212])\d|\d\d")


class Scale(NamedTuple):
    """What turns a quotient into the unit of its parameter; or why nothing does, as a clause."""

    factor: float = float("nan")
    problem: str | None = None


@attrs.frozen
class Units:
    """The units that the study states. `no_dose` says why there is no dose at all."""

    time: str | None
    concentration: str | None
    dose: str | None
    no_dose: str | None

    def of(self, parameters: Iterable[str]) -> dict[str, str | None]:
        time, level, dose = self.time, self.concentration, self.dose
        area = time and level and f"{time}*{level}"
        size = (dose or "").partition("/")[2].strip()  # A dose may be per kg or per square metre.
        per_dose = dose and (f"/({dose})" if size else f"/{dose}")
        per_size = f"/{size}" if size else ""
        units = {
            "time": time,
            "concentration": level,
            "dose": dose,
            "rate": time and f"1/{time}",
            "area": area,
            "moment": time and level and f"{time}2*{level}",
            "clearance": None if self.to_litres(timed=True).problem else f"L/{time}{per_size}",
            "volume": None if self.to_litres().problem else f"L{per_size}",
            "concentration per dose": level and per_dose and level + per_dose,
            "area per dose": area and per_dose and area + per_dose,
        }
        return {name: units.get(quantity_of(name) or name) for name in parameters}

    def per_dose(self, *, timed: bool = False) -> Scale:
        """Return the scale of a concentration over the dose, or if `timed` of an area over it."""
        needed = {"dose": self.dose, "concentration": self.concentration}
        needed |= {"time": self.time} if timed else {}
        lacking = (not_stated(name) for name, unit in needed.items() if not unit)
        return Scale(1, self.no_dose or next(lacking, None))

    def to_litres(self, *, timed: bool = False) -> Scale:
        """Return the scale of the dose over a concentration, or if `timed` over an area."""
        if problem := self.per_dose(timed=timed).problem:
            return Scale(problem=problem)
        amount = (self.dose or "").partition("/")[0]
        if factor := unit_factor(f"{amount}/L", self.concentration or ""):
            return Scale(factor)
        dose, level = quoted(self.dose), quoted(self.concentration)
        return Scale(problem=f"a dose in {dose} cannot be set against a concentration in {level}")

    def to_fraction(self, volume: str | None) -> Scale:
        """Return the scale of a concentration times a volume in this unit, over the dose."""
        if (scale := self.to_litres()).problem:
            return scale
        if "/" in (self.dose or ""):
            return Scale(problem=f"the dose is in {quoted(self.dose)}, and not the whole amount")
        if not (litres := volume and unit_factor("g/L", f"g/{volume}")):
            return Scale(problem="the unit of the volume is not stated as mL or L")
        return Scale(litres / scale.factor)


def not_stated(quantity: str) -> str:
    return f"the unit of the {quantity} is not stated"


def unit_factor(old: str, new: str) -> float | None:
    """Return the factor from one unit of concentration to another, if there is one."""
    old, new = _as_amount_per_volume(old), _as_amount_per_volume(new)
    return None if _FACTOR.search(old + new) else conversion_factor(old, new)


def _as_amount_per_volume(unit: str) -> str:
    if molar := _MOLAR.fullmatch(unit.strip()):
        unit = f"{molar[1]}mol/L"
    return re.sub("|".join(_CYRILLIC), lambda match: _CYRILLIC[match[0]], simplified(unit))
