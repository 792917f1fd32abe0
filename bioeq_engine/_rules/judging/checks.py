"""The protocol of study checks, and the data and results that they examine."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import ClassVar, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._base.wording import listing
from ...numerics import FloatArray, IntArray
from ..model.component import Component
from ..model.design import Design
from ..model.finding import Finding
from ..model.profiles import Profiles
from .assessment import Assessment


@attrs.frozen(eq=False)
class Screening:
    """A study's data before any fit. Arrays have an entry for each subject and period.

    Attributes
    ----------
    included
        False where the ruleset's own exclusions leave out the whole period.
    values
        Gives a metric's values, with NaN for a missing one; None if the study has no such numbers.
        It also gives `predose`, `n_planned` and `n_missing`, from the profiles or from columns.
    profiles
        In the same order; None if the study was given as metrics.
    """

    design: Design
    subject: NDArray[np.str_]
    period: IntArray
    treatment: NDArray[np.str_]
    included: NDArray[np.bool_]
    values: Callable[[str], FloatArray | None]
    profiles: Profiles | None

    def label(self, row: int) -> str:
        """Name a row, as in `subject 9 in period 2 (R)`."""
        return f"subject {self.subject[row]} in period {self.period[row]} ({self.treatment[row]})"

    def labels(self, rows: IntArray) -> str:
        """Name the first few rows, and say how many more there are."""
        return listing(map(self.label, rows.tolist()), most=6)

    def subjects(self, rows: IntArray) -> tuple[str, ...]:
        """Return the labels of these rows' subjects, each once."""
        return tuple(dict.fromkeys(self.subject[rows].tolist()))


class StudyCheck(Component, Protocol):
    """A check of a study. With `needs_profiles`, it is skipped if the study is given as metrics.

    It still runs if that table has all of `instead_of_profiles`, which `Screening.values` gives.
    With `only_warns`, it must never block or exclude. It is then skipped when a doubt is tried.
    """

    needs_profiles: ClassVar[bool] = False
    instead_of_profiles: ClassVar[tuple[str, ...]] = ()
    only_warns: ClassVar[bool] = False

    def screen(self, screening: Screening) -> Iterable[Finding]:
        """Look at the data before any model is fitted. Only here can a finding exclude."""
        return ()

    def run(self, context: CheckContext) -> Iterable[Finding]:
        """Look at the results."""
        return ()

    def fewest_subjects(self, design: Design) -> int:
        """Return the fewest subjects who must complete a balanced study, for planning."""
        return 0

    def fewest_enrolled(self, design: Design) -> int:
        """Return the fewest subjects who must be enrolled, whether or not they complete."""
        return 0

    def fewest_to_add(self, design: Design, evaluable: tuple[int, ...], enrolled: int) -> int:
        """Return the smallest stage 2, split equally, after a stage 1 with these subjects.

        `evaluable` counts them by sequence.
        """
        lacking = self.fewest_subjects(design) - sum(evaluable)
        return max(lacking, self.fewest_enrolled(design) - enrolled)


@attrs.frozen(eq=False)
class CheckContext:
    """What a study check examines: one assessment for each metric and test product.

    `subjects` names everyone in the study, with or without values.
    """

    design: Design
    assessments: tuple[Assessment, ...]
    subjects: tuple[str, ...]
