"""What an estimator returns. In a real study each figure is a scalar; arrays describe many."""

from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, TypeAlias, get_args

import attrs
import numpy as np

from ...numerics import FloatArray, Values, cv_from_sd, t_probability, t_quantile
from .finding import Finding

Scale: TypeAlias = Literal["log-ratio", "ratio", "difference", "index", "none"]
LOG_RATIO: Scale = "log-ratio"
_OTHER_SCALES = get_args(Scale)[1:]


class Limits(NamedTuple):
    """Acceptance limits for the ratio test/reference, such as (0.8, 1.25); or on another scale."""

    lower: Values
    upper: Values

    def logs(self) -> FloatArray:
        """Return the logs of both limits, as the two rows of an array."""
        with np.errstate(divide="ignore"):
            return np.log(np.array([self.lower, self.upper], dtype=np.float64))


@attrs.frozen(eq=False)
class Variance:
    """A variance of natural logs, with the subjects who entered it.

    `residuals`, if given, holds one figure for each of `subjects`: the size of the subject's
    largest externally studentized residual, with the sign of the first.
    """

    value: Values
    df: Values
    subjects: tuple[str, ...] = ()
    residuals: FloatArray | None = None

    @property
    def sd(self) -> Values:
        return np.sqrt(self.value)

    @property
    def cv(self) -> Values:
        return cv_from_sd(self.sd)


@attrs.frozen
class AnovaRow:
    """One line of an ANOVA table; `error_term` names the line that its F is taken against."""

    term: str
    df: int
    ss: float
    ms: float | None = None
    f: float | None = None
    p: float | None = None
    error_term: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Estimate:
    """The comparison of a test product with the reference.

    A method whose interval is not Student's returns a subclass that overrides `log_interval` and
    `p_values`, and gives NaN for an SE, df or p-value that it does not have. One that gives no
    interval at all sets `has_interval` to False.

    Attributes
    ----------
    effect, se, df
        ln(test/reference), its standard error and their degrees of freedom.
    scale
        What `effect` is, if not that: a `ratio` itself, a `difference` or an `index`.
        The interval and the limits are then on that scale too. A checklist has the scale `none`.
    within, within_reference, within_test
        Within-subject variances: pooled, and of each product. None if not estimable.
    between, total
        The between-subject variance of a crossover, and the total one of parallel groups.
    subjects
        The subjects whose values inform `effect` or `se`.
    means
        Geometric least-squares means by treatment.
    factors
        Which of `group` and `stage` the model used.
    pools_treatments
        Whether the values of treatments other than the two compared entered the model.
    figures
        Further statistics by name, for the result or for a decision rule that needs them.
    """

    has_interval: ClassVar[bool] = True

    effect: Values
    se: Values
    df: Values
    within: Variance | None = None
    within_reference: Variance | None = None
    within_test: Variance | None = None
    between: Variance | None = None
    total: Variance | None = None
    subjects: tuple[str, ...] = ()
    means: Mapping[str, float] = attrs.field(factory=dict)
    anova: tuple[AnovaRow, ...] = ()
    factors: tuple[str, ...] = ()
    figures: Mapping[str, Values] = attrs.field(factory=dict)
    findings: tuple[Finding, ...] = ()
    pools_treatments: bool = False
    scale: Scale = LOG_RATIO

    @property
    def ratio(self) -> Values:
        """The ratio test/reference; NaN for a difference or an index."""
        if (scale := scale_of(self)) == LOG_RATIO:
            return np.exp(self.effect)
        return self.effect if scale == "ratio" else np.nan

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        """Return the 100(1 - 2 alpha)% confidence interval of the effect."""
        half_width = -t_quantile(alpha, self.df) * self.se
        return self.effect - half_width, self.effect + half_width

    def interval(self, alpha: Values) -> tuple[Values, Values]:
        """Return the 100(1 - 2 alpha)% interval of the ratio, or on the estimate's scale."""
        lower, upper = self.log_interval(alpha)
        return (np.exp(lower), np.exp(upper)) if scale_of(self) == LOG_RATIO else (lower, upper)

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        """Return the p-values of `ratio <= lower limit` and of `ratio >= upper limit`."""
        lower, upper = map(np.log, limits) if scale_of(self) == LOG_RATIO else limits
        return (
            t_probability((lower - self.effect) / self.se, self.df),
            t_probability((self.effect - upper) / self.se, self.df),
        )


def scale_of(estimate: Estimate) -> Scale:
    """Return an estimate's scale. A plugin's subclass may have another field of that name."""
    own: object = estimate.scale
    return estimate.scale if isinstance(own, str) and own in _OTHER_SCALES else LOG_RATIO
