"""What the built-in schemes share: the order of the interim steps, futility and the caps."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine.numerics import FloatArray, IntArray, Values, percent, t_quantile
from bioeq_engine.plugin import (
    EstimationError,
    FirstStage,
    Interim,
    PlannedStages,
    StageModel,
    TwoStageScheme,
)

from ..parameters import LOWER_RATIO, between
from .power import PowerMethod, Sizing, tost_power

# The futility rule looks at the 90% interval.
FUTILITY_ALPHA = 0.05
# No sponsor runs a larger study. A scheme that would ask for one stops.
_MOST_SUBJECTS = 100_000
# One subject alone says nothing about the treatments once the model has a stage term.
_FEWEST_IN_STAGE_2 = 2
# An interval that exceeds a limit by less is printed as lying on it.
_UNSEEN = 5e-5

RATIO = between(0.1, 10, "Write a ratio as a fraction, such as 0.95 for 95%.")
POWER = between(0.01, 1, "Write the power as a fraction, such as 0.80 for 80%.")
_TOTAL = between(5, _MOST_SUBJECTS + 1, "It counts the subjects of both stages.")
_METHODS = {
    "exact": "",
    "noncentral-t": ", by the noncentral t",
    "shifted-t": ", by the shifted central t",
}

Flags = NDArray[np.bool_]


class Opening(NamedTuple):
    """The first steps on stage 1. With `powered`, the study stops whether or not it passed."""

    passed: Flags
    powered: Flags
    alpha: Values
    power: FloatArray


@attrs.frozen(kw_only=True)
class Scheme(TwoStageScheme):
    """A scheme that judges stage 1, checks for futility, and sizes stage 2 for a target power.

    Planning trusts `chances` only in the class that names it, so each scheme names it again.
    """

    gmr: float = attrs.field(default=0.95, validator=RATIO)
    power: float = attrs.field(default=0.80, validator=POWER)
    power_method: PowerMethod = "exact"
    size_for: Literal["planned-ratio", "observed-ratio"] = "planned-ratio"
    futility: Literal["none", "interval", "ratio"] = "none"
    futility_limit: float | None = attrs.field(default=None, validator=LOWER_RATIO)
    min_n2: int = attrs.field(default=0, validator=between(-1, _MOST_SUBJECTS, ""))
    max_n: int | None = attrs.field(default=None, validator=_TOTAL)
    stop_above: int | None = attrs.field(default=None, validator=_TOTAL)

    def __attrs_post_init__(self) -> None:
        if self.futility != "none" and self.futility_limit is None:
            raise ValueError("futility needs futility_limit, such as 0.95 for 95% to 105.26%.")
        default_limit = attrs.fields(type(self)).futility_limit.default
        if self.futility == "none" and self.futility_limit != default_limit:
            raise ValueError('futility_limit needs futility = "interval" or "ratio". Add it.')
        if self.size_for == "observed-ratio" and not (self.max_n or self.stop_above):
            raise ValueError(
                "near a limit, the observed ratio asks for any number of subjects. Give max_n or "
                "stop_above."
            )
        if self.max_n and self.stop_above and self.max_n <= self.stop_above:
            raise ValueError("with this max_n, stop_above could never apply. Leave one out.")

    @abstractmethod
    def opening(self, first: FirstStage) -> Opening:
        """Judge stage 1, and say whether its power ends the study."""

    @abstractmethod
    def sizing(self, first: FirstStage, power: Values) -> Sizing:
        """Set up the search for the size, given stage 1's power."""

    @abstractmethod
    def explain_opening(self, first: FirstStage, opening: Opening) -> Iterator[str]: ...

    @abstractmethod
    def explain_sizing(self, first: FirstStage, interim: Interim) -> str: ...

    @abstractmethod
    def final_chance(self, study: PlannedStages, first: FirstStage, n2: IntArray) -> FloatArray:
        """Return the chance of passing in the end, given stage 1 and the size of stage 2."""

    @abstractmethod
    def effect_cuts(self, first: FirstStage) -> list[Values]:
        """Return the effects at which `final_chance` bends or changes fast, for integration."""

    @property
    def size_follows_effect(self) -> bool:
        return self.size_for == "observed-ratio"

    def interim(self, first: FirstStage) -> Interim:
        opening = self.opening(first)
        undecided = ~opening.passed & ~opening.powered & ~self.is_futile(first)
        sizing = self.sizing(first, opening.power).take(undecided.ravel())
        needed = np.zeros(undecided.shape, dtype=np.intp)
        needed[undecided] = sizing.smallest() - sizing.counted
        n2, too_large = self.bounded(needed, first.n)
        ends_here = undecided & (n2 == 0) & ~too_large
        final_alpha = self.levels(first.model)[1]
        return Interim(
            passed=opening.passed | (ends_here & first.passes(final_alpha)),
            n2=np.where(undecided & ~too_large, n2, 0),
            alpha=np.where(ends_here, final_alpha, opening.alpha),
            power=opening.power,
            figures={"max_n": most} if (most := self.max_n or self.stop_above) else {},
        )

    def power_of(self, first: FirstStage, alpha: float) -> FloatArray:
        """Return stage 1's power at its own SE and df, and at the planned ratio."""
        (low, high), effect = first.model.log_limits, np.log(self.gmr)
        if not low < effect < high:
            raise EstimationError(
                f"the scheme's planned ratio, {percent(self.gmr)}, is not inside the limits, so "
                "no size reaches its power. Change its gmr"
            )
        se, df = first.estimate.se, first.estimate.df
        critical = -t_quantile(alpha, df)
        room = ((effect - low) / se, (high - effect) / se)
        return tost_power(room, (critical, critical), df, self.power_method)

    def futility_bound(self, first: FirstStage) -> Values:
        """Return the distance from an effect of 0 beyond which stage 2 is futile."""
        if self.futility == "none" or self.futility_limit is None:
            return np.inf
        bound = float(-np.log(self.futility_limit))
        if self.futility == "ratio":
            return bound
        return bound - t_quantile(FUTILITY_ALPHA, first.estimate.df) * first.estimate.se

    def is_futile(self, first: FirstStage) -> Flags:
        return np.asarray(np.abs(first.estimate.effect) > self.futility_bound(first))

    def bounded(self, needed: IntArray, n1: int | IntArray) -> tuple[IntArray, Flags]:
        """Apply the cap and the minimum to n2, and say where the total is too large to go on."""
        n2 = np.minimum(needed, self.max_n - n1) if self.max_n else needed
        n2 = np.maximum(n2, self.min_n2)
        n2 = np.where(n2 > 0, np.maximum(n2, _FEWEST_IN_STAGE_2), 0)
        return n2, np.asarray(n1 + n2 > (self.stop_above or _MOST_SUBJECTS))

    def search(
        self,
        first: FirstStage,
        *,
        planned: Values,
        scores: tuple[Values, Values],
        target: Values,
        counted: int | IntArray,
        df_lost: int,
    ) -> Sizing:
        """Return the search for a size that includes `counted` subjects of stage 1."""
        (low, high), effect = first.model.log_limits, first.estimate.effect
        planned = effect if self.size_for == "observed-ratio" else planned
        unit = first.sd * np.sqrt(first.model.factor)
        largest = min(self.max_n or _MOST_SUBJECTS + 1, (self.stop_above or _MOST_SUBJECTS) + 1)
        floor = np.maximum((counted + self.min_n2) // 2 * 2, 4)
        ceiling = np.maximum((largest - first.n + counted + 1) // 2 * 2, floor)
        rooms = ((planned - low) / unit, (high - planned) / unit)
        parts = np.broadcast_arrays(*rooms, *scores, target, counted, floor, ceiling, effect)
        flat: list[Any] = [*(part.ravel() for part in parts[:-1]), df_lost, self.power_method]
        return Sizing(*flat)

    def is_symmetric(self, model: StageModel) -> bool:
        return abs(sum(model.log_limits)) < 1e-12

    def explain(self, first: FirstStage, interim: Interim) -> Iterator[str]:
        opening = self.opening(first)
        yield from self.explain_opening(first, opening)
        if opening.passed or opening.powered:
            return
        if self.futility != "none":
            yield self._explain_futility(first)
        if self.is_futile(first):
            return
        sizing = self.sizing(first, opening.power)
        needed = sizing.smallest() - sizing.counted
        n2, too_large = self.bounded(needed, first.n)
        goal = self.explain_sizing(first, interim)
        reached = sizing.surplus(needed + sizing.counted)[0] >= 0
        if too_large[0]:
            most = self.stop_above or _MOST_SUBJECTS
            yield f"{goal} needs more than {most} subjects in all, so the study stops for futility."
        elif n2[0] == 0:
            why = "needs no more subjects" if reached else "is out of reach within the cap"
            yield f"{goal} {why}. {judged(first, self.levels(first.model)[1])}"
        elif not reached or n2[0] < needed[0]:
            yield f"{goal} needs more than the cap of {self.max_n} in all. Stage 2 gets {n2[0]}."
        elif n2[0] <= max(self.min_n2, needed[0] - 1) or n2[0] > needed[0]:
            yield f"{goal} is reached with the smallest stage 2 allowed, {n2[0]} subjects."
        else:
            yield f"{goal} needs {n2[0]} subjects in stage 2, {first.n + n2[0]} in all."

    def _explain_futility(self, first: FirstStage) -> str:
        futile, bounds = bool(self.is_futile(first)), self._futility_range()
        if self.futility == "ratio":
            where = "outside" if futile else "within"
            fact = f"The ratio, {percent(first.estimate.ratio)}, lies {where} {bounds}"
        else:
            where = "lies wholly outside" if futile else "overlaps"
            fact = f"The 90% interval, {_interval(first, FUTILITY_ALPHA)}, {where} {bounds}"
        return f"{fact}, so {'the study stops for futility' if futile else 'it is not futile'}."

    def _futility_range(self) -> str:
        limit = self.futility_limit or 1.0
        return f"{percent(limit)} to {percent(1 / limit)}"

    def settings_in_words(self) -> str:
        words = [
            f"power {percent(self.power, 0)} at a ratio of {percent(self.gmr)}"
            + _METHODS[self.power_method]
        ]
        if self.size_for == "observed-ratio":
            words.append("stage 2 sized for the observed ratio")
        if self.futility != "none":
            what = "the ratio lies" if self.futility == "ratio" else "the 90% interval lies wholly"
            words.append(f"futile if {what} outside {self._futility_range()}")
        if self.min_n2:
            words.append(f"at least {self.min_n2} subjects in stage 2")
        if self.max_n:
            words.append(f"at most {self.max_n} subjects in all")
        if self.stop_above:
            words.append(f"futile if more than {self.stop_above} subjects are needed")
        return "; ".join(words)

    def explain_power(self, opening: Opening, alpha: float) -> str:
        side = "reaches" if opening.powered else "is below"
        return (
            f"The power of stage 1 at alpha {alpha:.4g} and the planned ratio of "
            f"{percent(self.gmr)} is {percent(opening.power)}, which {side} the target of "
            f"{percent(self.power)}."
        )


def _interval(first: FirstStage, alpha: float) -> str:
    return " to ".join(map(percent, first.estimate.interval(alpha)))


def judged(first: FirstStage, alpha: float) -> str:
    """Say how stage 1 comes out at one alpha."""
    passes, (low, high) = first.passes(alpha), np.exp(first.model.log_limits)
    lower, upper = first.estimate.interval(alpha)
    outcome = f"It {'lies' if passes else 'does not lie'} within the limits"
    if passes != (low - _UNSEEN < lower and upper < high + _UNSEEN):
        outcome = f"By the ruleset's criteria, stage 1 {'passes' if passes else 'does not pass'}"
    return (
        f"At alpha {alpha:.4g}, the {100 * (1 - 2 * alpha):.4g}% interval of stage 1 is "
        f"{_interval(first, alpha)}. {outcome}."
    )
