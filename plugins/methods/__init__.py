"""Estimators, limits, criteria, alpha adjusters and checks that several regulations share."""

from bioeq_engine.plugin import (
    AlphaAdjuster,
    DecisionRule,
    Estimator,
    LimitFunction,
    StudyCheck,
    hookimpl,
)

from .alpha import FixedAlpha
from .anova import Anova
from .criteria import Interval, PointEstimate
from .limits import ExpandingLimits, FixedLimits
from .minimum_subjects import MinimumSubjects
from .two_sample import PooledT, Welch


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [Anova, PooledT, Welch]


@hookimpl
def bioeq_limit_functions() -> list[type[LimitFunction]]:
    return [ExpandingLimits, FixedLimits]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [Interval, PointEstimate]


@hookimpl
def bioeq_alpha_adjusters() -> list[type[AlphaAdjuster]]:
    return [FixedAlpha]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [MinimumSubjects]
