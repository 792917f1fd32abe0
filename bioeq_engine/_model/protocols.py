"""What each kind of component must do.

A component is a frozen attrs class whose fields are its TOML parameters. It subclasses its
protocol, so that it inherits the default of any member that a later version adds.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np

from .design import Design, Estimable, Layout

if TYPE_CHECKING:
    from ..numerics import FloatArray, Values
    from .assessment import CheckContext
    from .comparison import Comparison
    from .estimate import Estimate, Limits
    from .finding import Finding
    from .judgement import Case, Outcome
    from .rule import AlphaContext
    from .sampling import Planning
    from .screening import Screening


class Component(Protocol):
    name: ClassVar[str]

    @abstractmethod
    def describe(self) -> str:
        """What it does with these parameters, as a phrase in plain words."""


class DesignModel(Component, Protocol):
    """A family of designs. It has no parameters."""

    @abstractmethod
    def recognises(self, layout: Layout) -> bool: ...

    def estimable(self, layout: Layout) -> Estimable:
        return Estimable(
            within_subject=any(len(set(sequence)) > 1 for sequence in layout.sequences),
            replicated=frozenset(t for s in layout.sequences for t in s if s.count(t) > 1),
        )

    def matrix(self, layout: Layout) -> FloatArray:
        """One subject's design matrix for each sequence, indexed [sequence, period, column].

        The columns indicate each period, then each of `layout.treatments` but the reference.
        """
        given = np.array(layout.sequences)[:, :, None] == np.array(layout.treatments[1:])
        periods = np.tile(np.eye(layout.periods), (len(layout.sequences), 1, 1))
        return np.concatenate([periods, given], axis=2)


class Estimator(Component, Protocol):
    """Turns data into an estimate."""

    @abstractmethod
    def fit(self, comparison: Comparison) -> Estimate:
        """Raise EstimationError, with the reason, if the data do not support the model."""

    def for_variances(self) -> Estimator:
        """Optional: a variant that gives swR and swT even where the effect cannot be estimated."""
        return self

    def planning(self, design: Design) -> Planning | None:
        """Optional: its form for many studies at once, which gives power and quick simulation."""
        return None


class LimitFunction(Component, Protocol):
    """Gives the acceptance limits. `scaled` says whether they depend on swR."""

    scaled: ClassVar[bool]

    @abstractmethod
    def limits(self, swr: Values) -> Limits:
        """The limits at one swR, or elementwise at an array of them."""

    def breakpoints(self) -> tuple[float, ...]:
        """Each swR at which the limits jump or bend."""
        return ()


class DecisionRule(Component, Protocol):
    """One criterion of a ruleset."""

    @abstractmethod
    def judge(self, case: Case) -> Outcome:
        """Work elementwise: the figures in `case.estimate` may be arrays."""


class AlphaAdjuster(Component, Protocol):
    """Chooses the level of the one-sided tests."""

    @abstractmethod
    def alpha(self, context: AlphaContext) -> float: ...

    def nominal(self) -> float | None:
        """The level before adjustment. A result then shows the verdict at that level too."""
        return None


class StudyCheck(Component, Protocol):
    """Examines a study. With `needs_profiles`, it is skipped if the study is given as metrics."""

    needs_profiles: ClassVar[bool] = False

    def screen(self, screening: Screening) -> Iterable[Finding]:
        """Look at the data before any model is fitted. Only here can a finding exclude."""
        return ()

    def run(self, context: CheckContext) -> Iterable[Finding]:
        """Look at the results."""
        return ()

    def fewest_subjects(self, design: Design) -> int:
        """The size of the smallest balanced study that satisfies it, for planning."""
        return 0
