"""The protocol by which a study type gives its power, sample size and type I error."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Protocol, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.estimate import Estimate
from .checks import StudyCheck
from .estimators import Fit
from .rule import Rule


@attrs.frozen(eq=False, kw_only=True)
class Trial:
    """A planned study of size `n`, under one metric's rule. To simulate it, draw from `rng`."""

    n: int
    rule: Rule
    alpha: float
    studies: int
    rng: np.random.Generator

    def passes(self, estimate: Estimate | Fit) -> NDArray[np.bool_]:
        """Judge many studies at once: by their estimate, or by a function of the estimator."""
        fit = (lambda _: estimate) if isinstance(estimate, Estimate) else estimate
        with np.errstate(all="ignore"):  # A study without a figure does not pass.
            margin = self.rule.for_subjects(self.n).margin(fit, self.alpha, rounding=True)
        return np.asarray(margin) <= 0


@attrs.frozen
class Chance:
    """The probability to pass.

    Attributes
    ----------
    studies
        How many were simulated; None if the probability is exact.
    others
        Further probabilities to show, by their names in words.
    notes
        What was taken for granted, in whole sentences.
    """

    probability: float
    studies: int | None = attrs.field(default=None, kw_only=True)
    others: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, passed: ArrayLike, others: Mapping[str, float] | None = None, notes: Iterable[str] = ()
    ) -> Chance:
        """Return the share of simulated studies that passed."""
        share, studies = float(np.mean(np.asarray(passed))), np.size(passed)
        return cls(share, studies=studies, others=others or {}, notes=tuple(notes))


class Planner(Protocol):
    """The true values of a planned study: a frozen attrs class, whose docstring explains them.

    The fields `cv`, `gmr` and `design` are filled from those options, and any other from `assume`.
    A field `pilot` gets the comparisons of a pilot study, as a tuple.

    `size` says what `n` counts, and `studies` is how many are simulated by default.
    """

    size: ClassVar[str] = "Subjects"
    studies: ClassVar[int] = 100_000

    @abstractmethod
    def sizes(self, rule: Rule) -> Sequence[int]:
        """Return the sizes among which `sample_size` searches, the smallest first."""

    @abstractmethod
    def chance(self, trial: Trial) -> Chance:
        """Return the probability to pass. Raise EstimationError, with the reason, to refuse."""

    def meets(self, check: StudyCheck, n: int) -> bool:
        """Say whether a study of this size would satisfy one of the ruleset's checks. Optional."""
        return True

    def on_limits(self, rule: Rule) -> Iterable[Self]:
        """Return the true values that lie on a limit. The type I error is their largest chance."""
        return ()
