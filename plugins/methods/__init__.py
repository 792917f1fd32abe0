"""Estimators, limits, criteria, adjusters, checks and schemes that several regulations share.

An outside plugin may build on the estimators, criteria and limit functions in `__all__`.
"""

from bioeq_engine.plugin import (
    AlphaAdjuster,
    DecisionRule,
    Estimator,
    IntegrityCheck,
    LimitFunction,
    StudyCheck,
    TwoStageScheme,
    hookimpl,
)

from .alpha import Bonferroni, FixedAlpha, ObservedCv, WorstCase
from .checks.exposure import Coverage, LowExposure, PreDose
from .checks.minimum_subjects import MinimumEnrolled, MinimumSubjects
from .criteria.interval import Interval, PointEstimate
from .criteria.variances import Howe, SdRatio
from .estimators.ancova import Ancova
from .estimators.anova import Anova
from .estimators.carry_over import CarryOver, FirstPeriod
from .estimators.contrasts import Contrasts
from .estimators.random_subject import RandomSubject
from .estimators.two_sample import PooledT, Welch
from .fieller import Bounded
from .integrity.shifts import RatioShifts
from .integrity.similarity import SimilarProfiles, SimilarSubjects
from .limits import ExpandingLimits, FixedLimits, ProportionalLimits
from .own_scale import Range, Within
from .two_stage.combination import MaximumCombination, StandardCombination
from .two_stage.pooled import MontagueD, PotvinB, PotvinC
from .two_stage.xu import XuE, XuF

__all__ = [
    "Anova",
    "Contrasts",
    "ExpandingLimits",
    "FixedLimits",
    "Howe",
    "Interval",
    "PointEstimate",
    "PooledT",
    "ProportionalLimits",
    "RandomSubject",
    "SdRatio",
    "Welch",
]


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [Ancova, Anova, CarryOver, Contrasts, FirstPeriod, PooledT, RandomSubject, Welch]


@hookimpl
def bioeq_limit_functions() -> list[type[LimitFunction]]:
    return [ExpandingLimits, FixedLimits, ProportionalLimits, Range]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [Bounded, Howe, Interval, PointEstimate, SdRatio, Within]


@hookimpl
def bioeq_alpha_adjusters() -> list[type[AlphaAdjuster]]:
    return [Bonferroni, FixedAlpha, ObservedCv, WorstCase]


@hookimpl
def bioeq_study_checks() -> list[type[StudyCheck]]:
    return [Coverage, LowExposure, MinimumEnrolled, MinimumSubjects, PreDose]


@hookimpl
def bioeq_integrity_checks() -> list[type[IntegrityCheck]]:
    return [SimilarSubjects, SimilarProfiles, RatioShifts]


@hookimpl
def bioeq_two_stage_schemes() -> list[type[TwoStageScheme]]:
    return [MaximumCombination, MontagueD, PotvinB, PotvinC, StandardCombination, XuE, XuF]
