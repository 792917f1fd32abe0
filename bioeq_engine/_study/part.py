"""Which part of a study one analysis covers, if its study file divides it."""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen(eq=False, kw_only=True)
class StudyPart:
    """One analyte, one reference and one selection of rows. The default is the whole study.

    Attributes
    ----------
    scope
        What tells it from the other parts, in words, such as `valsartan, Food = Fed`.
    tests
        The test products that the study file compares here; empty means all.
    n_comparisons
        How many comparisons the study file lists in all.
    periods
        If rows were selected, the study's number for each period of the layout.
    """

    scope: str = ""
    analyte: str | None = None
    where: Mapping[str, Any] = attrs.field(factory=dict)
    tests: tuple[str, ...] = ()
    n_comparisons: int = 0
    periods: tuple[int, ...] = ()
