"""The protocol of study checks, and the results that they examine."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, Protocol

import attrs

from .._model.component import Component
from .._model.design import Design
from .._model.finding import Finding
from .._model.screening import Screening
from .assessment import Assessment


class StudyCheck(Component, Protocol):
    """A check of a study. With `needs_profiles`, it is skipped if the study is given as metrics."""

    needs_profiles: ClassVar[bool] = False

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


@attrs.frozen(eq=False)
class CheckContext:
    """What a study check examines: one assessment for each metric and test product.

    `subjects` names everyone in the study, with or without values.
    """

    design: Design
    assessments: tuple[Assessment, ...]
    subjects: tuple[str, ...]
