"""The keys of a study file that say what kind of study it is."""

import re
from typing import Any

import attrs

from ..._base.strict import Label
from ..._rules.model.nca_settings import Baseline, NcaSettings, Route, Specimen

_COVARIATE = re.compile(r"(log|ln|factor|numeric)\s*\((.+)\)", re.IGNORECASE)


@attrs.frozen(kw_only=True)
class DosingTable:
    """How the products were given, and what was sampled. Times are in hours.

    `tau`, the dosing interval, makes it a study at steady state. `last_dose_at` is for times that
    count from the first dose. `baseline` is for an endogenous substance. `duration` is that of an
    infusion.
    """

    route: Route | None = None
    duration: float | None = None
    tau: float | None = None
    last_dose_at: float | None = None
    baseline: Baseline | None = None
    specimen: Specimen | None = None

    def __attrs_post_init__(self) -> None:
        NcaSettings(**self.given())  # It checks the values, and that they go together.

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in attrs.asdict(self).items() if value is not None}


@attrs.frozen(kw_only=True)
class ComparisonTable:
    """A test product against a reference, in the rows that `where` selects.

    Without `test`, every other treatment in those rows; without `reference`, the study's.
    `where` gives a column's header a value, or a list of values.
    """

    test: Label | None = None
    reference: Label | None = None
    where: dict[str, Any] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        if self.test is not None and self.test == self.reference:
            raise ValueError(f"test and reference are both {self.test}. Name two treatments.")
        for header, wanted in self.where.items():
            values = wanted if isinstance(wanted, list) else [wanted]
            if not values or not all(type(value) in (str, int, float) for value in values):
                raise ValueError(f'where needs a value or a list for {header}, such as "Fed".')


def covariate_parts(term: str) -> tuple[str | None, str]:
    """Split a covariate such as `log(Weight)` into its function, if any, and its header."""
    match = _COVARIATE.fullmatch(term.strip())
    return (match[1].lower(), match[2].strip()) if match else (None, term.strip())
