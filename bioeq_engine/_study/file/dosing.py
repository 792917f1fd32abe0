"""The tables `[dosing]` and `[nca]` of a study file."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from ..._base.strict import Label
from ..._base.wording import quoted
from ..._rules.model.nca_settings import Baseline, NcaSettings, Route, Specimen
from ..columns.vocabulary import pattern, simplified

# A comma is left out: 1,000 could be one or a thousand.
_AMOUNT = re.compile(r"(\d{1,12}(?:\.\d{1,12})?)\s*(.*)", re.ASCII)
_DOSE_UNIT = pattern("dose_unit")


class Dose(NamedTuple):
    amount: float
    unit: str | None


def is_dose_unit(text: str) -> bool:
    return _DOSE_UNIT.fullmatch(simplified(text)) is not None


def as_dose(text: str) -> Dose | None:
    """Read a text such as `40 mg` or `2.5 mg/kg`. Return None if it is not just one amount."""
    match = _AMOUNT.fullmatch(text.strip())
    if not match or not float(match[1]) or (match[2] and not is_dose_unit(match[2])):
        return None
    return Dose(float(match[1]), match[2] or None)


def _is_a_dose(_: object, __: object, text: Label | None) -> None:
    if text is not None and as_dose(text) is None:
        raise ValueError(
            f'dose cannot be {quoted(text)}. Give one amount, such as "40 mg" or "2.5 mg/kg".'
        )


def _is_a_unit(_: object, __: object, text: str | None) -> None:
    if text is not None and not is_dose_unit(text):
        raise ValueError(f"dose_unit cannot be {quoted(text)}. Give one such as mg, IU or mg/kg.")


@attrs.frozen(kw_only=True)
class AnalyteDosing:
    """What holds for one analyte, in place of the keys of [dosing]."""

    baseline: Baseline | None = None
    dose: Label | None = attrs.field(default=None, validator=_is_a_dose)


@attrs.frozen(kw_only=True)
class DosingTable:
    """How the products were given, and what was sampled. Times are in hours.

    `tau`, the dosing interval, makes it a study at steady state. `last_dose_at` is for times that
    count from the first dose, and `first_dose_at` for others. `baseline` is for an endogenous
    substance. `duration` is that of an infusion. `dose` is an amount such as "40 mg". `dose_unit`
    is for doses that are given without one.
    """

    route: Route | None = None
    duration: float | None = None
    tau: float | None = None
    last_dose_at: float | None = None
    first_dose_at: float | None = None
    baseline: Baseline | None = None
    specimen: Specimen | None = None
    dose: Label | None = attrs.field(default=None, validator=_is_a_dose)
    dose_unit: str | None = attrs.field(default=None, validator=_is_a_unit)
    by_analyte: dict[str, AnalyteDosing] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        NcaSettings(**self.given())  # It checks the values, and that they go together.

    def given(self) -> dict[str, Any]:
        """Return the settings of the NCA that it gives."""
        return {key: value for key, value in self.keys_set().items() if key in _SHARED_KEYS}

    def keys_set(self) -> dict[str, Any]:
        keys = attrs.asdict(self, filter=lambda key, value: key.name != "by_analyte")
        return {key: value for key, value in keys.items() if value is not None}

    def of_analyte(self, analyte: str) -> dict[str, Any]:
        """Return the keys that `by_analyte` gives this analyte."""
        keys = attrs.asdict(self.by_analyte.get(self.name_of(analyte), AnalyteDosing()))
        return {key: value for key, value in keys.items() if value is not None}

    def name_of(self, analyte: str) -> str:
        """Return an analyte's name as `by_analyte` spells it, if it is there."""
        return next((name for name in self.by_analyte if _same(name, analyte)), analyte)

    def other_analytes(self, known: list[str]) -> list[str]:
        """Return the names in `by_analyte` that are not known, or are there twice."""
        names = list(self.by_analyte)
        return [
            name
            for at, name in enumerate(names)
            if not any(_same(name, each) for each in known)
            or any(_same(name, each) for each in names[:at])
        ]


def _same(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()


_SHARED_KEYS = attrs.fields_dict(DosingTable).keys() & attrs.fields_dict(NcaSettings).keys()


def with_dosing_in_one_table(content: Mapping[str, Any]) -> dict[str, Any]:
    """Move keys such as `tau`, which both tables have, from `[nca]` to `[dosing]`."""
    nca, dosing = content.get("nca"), content.get("dosing", {})
    if not (isinstance(nca, Mapping) and isinstance(dosing, Mapping)):
        return dict(content)
    if not (moved := {key: value for key, value in nca.items() if key in _SHARED_KEYS}):
        return dict(content)
    if twice := [key for key in moved if dosing.get(key, moved[key]) != moved[key]]:
        raise ValueError(f"{twice[0]} has another value under [dosing]. Keep one.")
    rest = {key: value for key, value in nca.items() if key not in moved}
    return {**content, "nca": rest, "dosing": {**dosing, **moved}}
