"""The figures reported for one metric and one test product."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import attrs

from .component import Source
from .estimate import LOG_RATIO, AnovaRow, Scale

Decision: TypeAlias = Literal["pass", "fail", "continue"]


@attrs.frozen(kw_only=True)
class InterimResult:
    """The scheme's decision on stage 1 of one metric, with that stage's own figures.

    `n2` is the size of stage 2 that this metric asks for, or 0. `steps` tell the path taken.
    """

    decision: Decision
    alpha: float
    power: float | None
    n2: int
    n: int
    gmr: float
    ci: tuple[float, float] | None
    cv: float
    steps: tuple[str, ...] = attrs.field(repr=False)
    figures: Mapping[str, float] = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class FinalResult:
    """The analysis of both stages. It `decides` unless stage 1 had settled the metric.

    `n2` counts the evaluable subjects that stage 2 had.
    """

    verdict: str
    decides: bool
    n2: int
    alpha: float | None
    gmr: float | None
    ci: tuple[float, float] | None
    reason: str | None
    figures: Mapping[str, float] = attrs.field(repr=False)


MetricVerdict: TypeAlias = Literal["pass", "fail", "not_evaluable", "continue", "incomplete"]


@attrs.frozen
class OwnEstimate:
    """The estimate of a criterion that names an estimator of its own."""

    estimator: str
    gmr: float
    ci: tuple[float, float] | None
    se: float | None
    df: float | None
    subjects: tuple[str, ...] = attrs.field(repr=False)


@attrs.frozen
class CriterionResult:
    """What one criterion judged, and how that came out.

    `interval`, `limits` and `bound` are those of its `Outcome`. `own_estimate` and `own_limits` are
    set if the ruleset gave it another estimator or other limits than the metric's, and
    `p_values` are then for those. A criterion `decides` unless another of its `any` was enough.
    """

    name: str
    passed: bool
    margin: float
    figures: Mapping[str, float]
    explanation: str
    warning: str | None
    label: str | None = None
    interval: tuple[float, float] | None = None
    limits: tuple[float, float] | None = None
    bound: float | None = None
    own_estimate: OwnEstimate | None = None
    own_limits: tuple[float, float] | None = None
    p_values: tuple[float, float] | None = None
    decides: bool = True
    in_own_units: bool = False
    pending: Literal["continue", "incomplete"] | None = None


@attrs.frozen
class MethodUsed:
    """A component that took part, in plain words and with its source."""

    part: str
    name: str
    description: str
    source: Source | None


@attrs.frozen
class NominalResult:
    """The outcome at the alpha before adjustment."""

    alpha: float
    ci: tuple[float, float] | None
    bound: float | None
    verdict: MetricVerdict
    criteria: tuple[CriterionResult, ...] = attrs.field(default=(), repr=False)


@attrs.frozen
class UncorrectedResult:
    """The outcome without one correction, such as `baseline correction`. It decides nothing."""

    without: str
    gmr: float | None
    ci: tuple[float, float] | None
    bound: float | None
    verdict: MetricVerdict


@attrs.frozen(kw_only=True)
class MetricResult:
    """The result for one metric and test product.

    Its attributes are the keys of one entry of `results` in JSON; see docs/results.md.
    """

    metric: str
    test: str
    reference: str
    analyte: str | None = None
    where: Mapping[str, Any] = attrs.field(factory=dict)
    scope: str = ""
    required: bool
    estimator: str | None = None
    n: int
    scale: Scale = LOG_RATIO
    estimate: float | None = None
    gmr: float | None = None
    ci: tuple[float, float] | None = None
    alpha: float | None = None
    se: float | None = None
    df: float | None = None
    cv_w: float | None = None
    cv_wr: float | None = None
    cv_wt: float | None = None
    cv_b: float | None = None
    cv_total: float | None = None
    df_wr: float | None = None
    df_wt: float | None = None
    limits: tuple[float, float] | None = None
    bound: float | None = None
    p_values: tuple[float, float] | None = None
    criteria: tuple[CriterionResult, ...] = ()
    combination: str | None = None
    verdict: MetricVerdict
    reason: str | None = None
    nominal: NominalResult | None = None
    interim: InterimResult | None = None
    final: FinalResult | None = None
    uncorrected: tuple[UncorrectedResult, ...] = ()
    ls_means: Mapping[str, float] = attrs.field(factory=dict)
    figures: Mapping[str, float] = attrs.field(factory=dict, repr=False)
    anova: tuple[AnovaRow, ...] = attrs.field(default=(), repr=False)
    subjects: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict, repr=False)
    methods: tuple[MethodUsed, ...] = attrs.field(default=(), repr=False)
