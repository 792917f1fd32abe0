"""Estimators, limits, criteria, alpha adjusters and checks that several regulations share.

An outside plugin may build on the estimators in `__all__`.
"""

from bioeq_engine.plugin import (
    AlphaAdjuster,
    DecisionRule,
    Estimator,
    LimitFunction,
    StudyCheck,
    hookimpl,
)

from .alpha import Bonferroni, FixedAlpha, ObservedCv, WorstCase
from .anova import Anova
from .contrasts import Contrasts
from .criteria import Interval, PointEstimate
from .exposure_checks import Coverage, LowExposure, PreDose
from .limits import ExpandingLimits, FixedLimits, ProportionalLimits
from .minimum_subjects import MinimumEnrolled, MinimumSubjects
from .random_subject import RandomSubject
from .two_sample import PooledT, Welch
from .variance_criteria import Howe, SdRatio

__all__ = ["Anova", "Contrasts", "PooledT", "RandomSubject", "Welch"]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [Anova, Contrasts, PooledT, RandomSubject, Welch]


@hookimpl
def bioeq_limit_functions() -> list[type[LimitFunction]]:
    return [ExpandingLimits, FixedLimits, ProportionalLimits]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [Howe, Interval, PointEstimate, SdRatio]


@hookimpl
def bioeq_alpha_adjusters() -> list[type[AlphaAdjuster]]:
    return [Bonferroni, FixedAlpha, ObservedCv, WorstCase]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [Coverage, LowExposure, MinimumEnrolled, MinimumSubjects, PreDose]
