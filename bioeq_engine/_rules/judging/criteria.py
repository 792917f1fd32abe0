"""The protocols of limit functions and decision rules, and what they receive and return."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal, Protocol

import attrs

from ..._base.errors import EstimationError
from ...numerics import Values
from ..model.comparison import Comparison
from ..model.component import Component
from ..model.estimate import LOG_RATIO, Estimate, Limits, Scale, Variance
from .declarations import Declaration


class LimitFunction(Component, Protocol):
    """The acceptance limits as a function of swR. `scaled` says whether they depend on it."""

    scaled: ClassVar[bool]

    @abstractmethod
    def limits(self, swr: Values) -> Limits:
        """Return the limits at one swR, or elementwise at an array of them."""

    def breakpoints(self) -> tuple[float, ...]:
        """Return each swR at which the limits jump or bend.

        Give it even if there is none. Otherwise planning checks each integral by simulation.
        """
        return ()


def reference_variance(estimate: Estimate) -> Variance:
    """Return the reference's within-subject variance, or refuse if there is none."""
    if estimate.within_reference is None:
        raise EstimationError(
            "the rule depends on the reference's within-subject variance, and too few subjects "
            "have two reference values to estimate it"
        )
    return estimate.within_reference


@attrs.frozen(eq=False)
class Case:
    """An estimate to be judged.

    `comparison` holds the study's data, for a rule that looks at single subjects; it is None when
    the estimate stands for many studies. Planning switches `rounding` off, since it needs margins
    that are continuous. For many studies, `alpha` too may be an array.
    """

    estimate: Estimate
    limit_function: LimitFunction
    alpha: Values
    comparison: Comparison | None = None
    rounding: bool = True

    @property
    def swr(self) -> Values:
        """The reference's within-subject SD. Without one, the metric is not evaluable."""
        return reference_variance(self.estimate).sd

    @property
    def swr_df(self) -> Values:
        return reference_variance(self.estimate).df

    @property
    def limits(self) -> Limits:
        """The limits at the estimated swR."""
        return self.limit_function.limits(self.swr if self.limit_function.scaled else 0.0)


@attrs.frozen(eq=False)
class Outcome:
    """A decision rule's answer.

    Attributes
    ----------
    margin
        At most 0 where the criterion is met. NaN makes the metric not evaluable.
    figures
        The numbers behind it. Where `bound`, `interval` and `limits` are not given, figures named
        `bound`, or all of `lower`, `upper`, `lower_limit` and `upper_limit`, stand for them.
    explanation
        A `str.format` template over `figures`, such as `"bound {bound:.4f} against 0"`.
    warning
        What whoever reads this outcome must know, such as that the rule is liberal.
    interval
        The interval of the ratio that was judged, before any rounding.
    limits
        The limits that the interval had to lie within; without an interval, the ratio.
    bound
        An upper confidence bound that had to be at most 0.
    label
        A short name to show in place of the component's. A ruleset's label wins over it.
    in_own_units
        Whether a difference in the metric's own units was judged, and no ratio.
    pending
        The verdict if the criterion is not met, where that is no failure: `continue` if a second
        stage may follow, or `incomplete` if a fact is lacking. The explanation says what is due.

    Notes
    -----
    Give `interval`, `limits` and `bound` only as far as they decide. Tables and plots show them,
    and the explanation is shown wherever they do not tell the whole story.
    """

    margin: Values
    figures: Mapping[str, Values] = attrs.field(factory=dict)
    explanation: str = ""
    warning: str | None = None
    interval: tuple[Values, Values] | None = attrs.field(default=None, kw_only=True)
    limits: Limits | None = attrs.field(default=None, kw_only=True)
    bound: Values | None = attrs.field(default=None, kw_only=True)
    label: str | None = attrs.field(default=None, kw_only=True)
    in_own_units: bool = attrs.field(default=False, kw_only=True)
    pending: Literal["continue", "incomplete"] | None = attrs.field(default=None, kw_only=True)


class DecisionRule(Component, Protocol):
    """One criterion of a ruleset. It judges only estimates on one of its `scales`."""

    scales: ClassVar[tuple[Scale, ...]] = (LOG_RATIO,)

    @abstractmethod
    def judge(self, case: Case) -> Outcome:
        """Work elementwise: the figures in `case.estimate` may be arrays."""

    def declaration(self) -> Declaration | None:
        """Say what the margin depends on. Optional; it makes planning quicker.

        A subclass that replaces any method but `describe` must declare again.
        """
        return None

    def passing_effects(self, case: Case) -> tuple[Values, Values] | None:
        """Return the lowest and the highest effect that pass, elementwise. Optional.

        Give it only with a declaration, and only if these effects are always one interval. The
        case's own effect is 0. An end may be infinite; where nothing passes, the highest is not
        above the lowest.
        """
        return None
