"""The protocol of two-stage schemes, and what they receive and return."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from ...numerics import FloatArray, IntArray, Values
from ..model.component import Component
from ..model.estimate import Estimate

Flags: TypeAlias = bool | NDArray[np.bool_]
Sizes: TypeAlias = int | IntArray


@attrs.frozen(kw_only=True)
class StageModel:
    """What is known of a two-stage study before it starts.

    Attributes
    ----------
    n1
        The subjects enrolled in stage 1.
    log_limits
        The logs of the lower and the upper limit. Of several intervals, the narrowest.
    level
        The ruleset's alpha, which the whole study has to hold.
    factor
        In a balanced study of n subjects, the effect's variance is `factor * sd**2 / n`.
    stage_term
        Whether the model of both stages has a term for the stage.
    min_n2
        What stage 1 lacks of the ruleset's minimum of subjects. The engine raises a smaller
        stage 2 to this size.
    """

    n1: int
    log_limits: tuple[float, float]
    level: float
    factor: float
    stage_term: bool
    min_n2: int = 0

    def variance_factor(self, one: Values | IntArray, other: Values | IntArray) -> Values:
        """Return the effect's variance over sd**2, with so many subjects in the two sequences."""
        return self.factor / 4 * (1 / one + 1 / other)


@attrs.frozen(eq=False)
class FirstStage:
    """Stage 1 of one study, or with arrays of many.

    `n` counts the evaluable subjects. `sd` is within subjects, or in parallel groups total.
    """

    model: StageModel
    estimate: Estimate
    n: Sizes
    sd: Values
    _criterion: Callable[[Values], Flags] | None = None

    def passes(self, alpha: Values) -> NDArray[np.bool_]:
        """Say whether stage 1 meets the ruleset's criteria at this alpha, as it rounds."""
        if self._criterion:
            return np.asarray(self._criterion(alpha))
        (lower, upper), (low, high) = self.estimate.log_interval(alpha), self.model.log_limits
        return np.asarray((lower >= low) & (upper <= high))


@attrs.frozen(eq=False, kw_only=True)
class Interim:
    """A scheme's decision on stage 1. A study that has not passed fails if `n2` is 0.

    Attributes
    ----------
    alpha
        The level at which stage 1 was last judged.
    power
        Stage 1's power, as the scheme computed it; NaN if it uses none.
    figures
        Further numbers behind the decision, by name. `max_n` is the scheme's largest total size.
    """

    passed: Flags
    n2: Sizes
    alpha: Values
    power: Values = np.nan
    figures: Mapping[str, Values] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class BothStages:
    """The estimates after stage 2. Those of stage 2 alone and of all data are fitted on request."""

    model: StageModel
    first: Estimate
    second: Callable[[], Estimate]
    pooled: Callable[[], Estimate]


@attrs.frozen(kw_only=True)
class PlannedStages:
    """A two-stage study to plan for: complete, normal data with one variance.

    `min_n2` and `always_continues` describe a sponsor who departs from the scheme: by a larger
    stage 2, or by running one whenever stage 1 has not passed.
    """

    model: StageModel
    counts: tuple[int, ...]
    sd: float
    effect: float
    min_n2: int = 0
    always_continues: bool = False


class StageChances(NamedTuple):
    """The chances of passing at all and at stage 1, and of each size of stage 2 (0 for none)."""

    passing: float
    passing_early: float
    n2: IntArray
    shares: FloatArray


class TwoStageScheme(Component, Protocol):
    """The rules of a study in two stages. `interim` and `final` must also work on arrays.

    With `holds_level`, the scheme keeps the ruleset's alpha for any size of stage 2.
    """

    holds_level: ClassVar[bool] = False

    @abstractmethod
    def levels(self, model: StageModel) -> tuple[float, float]:
        """Return the alphas of stage 1 and of the final analysis."""

    @abstractmethod
    def interim(self, first: FirstStage) -> Interim:
        """Decide on stage 1, and choose the size of stage 2."""

    def final(self, both: BothStages) -> Estimate:
        """Return the estimate that is judged at the second level. By default, that of all data."""
        return both.pooled()

    def explain(self, first: FirstStage, interim: Interim) -> Iterable[str]:
        """Return the steps that led to one study's decision, as sentences. Optional."""
        return ()

    def wants_stage_term(self) -> bool:
        """Say whether parallel groups get a term for the stage. A crossover always has one."""
        return True

    def with_alpha(self, alpha: float) -> TwoStageScheme | None:
        """Return the scheme with both levels set, or None if they follow from the ruleset's."""
        return None

    def caution(self) -> str | None:
        """Return what whoever uses the scheme must know. Optional."""
        return None

    def is_symmetric(self, model: StageModel) -> bool:
        """Say whether the type I error is known to be the same at both limits. Optional."""
        return False

    def chances(self, study: PlannedStages) -> StageChances | None:
        """Return the exact chances if they are known; otherwise planning simulates.

        A subclass that overrides any other method does not inherit this one.
        """
        return None
