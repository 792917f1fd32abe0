"""What a decision rule receives and returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from .._errors import EstimationError
from ..numerics import Values
from .comparison import Comparison
from .estimate import Estimate, Limits, Variance

if TYPE_CHECKING:
    from .protocols import LimitFunction


def reference_variance(estimate: Estimate) -> Variance:
    """For a rule that cannot do without it."""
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
        The numbers behind it. One named `bound` also becomes the result's `bound`.
    explanation
        A `str.format` template over `figures`, such as `"bound {bound:.4f} against 0"`.
    warning
        What whoever reads this outcome must know, such as that the rule is liberal.
    """

    margin: Values
    figures: Mapping[str, Values] = attrs.field(factory=dict)
    explanation: str = ""
    warning: str | None = None
