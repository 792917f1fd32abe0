"""Everything a plugin needs from the core, apart from `bioeq_engine.numerics`."""

from ._base.errors import EstimationError
from ._base.problems import Place, Problem, Remedy, name_subjects
from ._planning.probability.type1_error import controlling_alpha
from ._rules.hooks import hookimpl
from ._rules.judging.assessment import Assessment
from ._rules.judging.checks import CheckContext, Screening, StudyCheck
from ._rules.judging.criteria import Case, DecisionRule, LimitFunction, Outcome
from ._rules.judging.declarations import Declaration
from ._rules.judging.estimators import Estimator
from ._rules.judging.rule import AlphaAdjuster, AlphaContext, Rule
from ._rules.judging.stages import (
    BothStages,
    FirstStage,
    Interim,
    PlannedStages,
    StageChances,
    StageModel,
    TwoStageScheme,
)
from ._rules.model.comparison import Comparison, Covariate, Observations
from ._rules.model.design import Design, DesignModel, Estimable, Layout
from ._rules.model.estimate import AnovaRow, Estimate, Limits, Variance
from ._rules.model.finding import Doubt, Finding, Omission, Severity
from ._rules.model.precision import precision
from ._rules.model.profiles import NcaParameter, Profiles
from ._rules.model.results import MetricResult
from ._rules.model.sampling import Law, Moments, Part, PlannedStudy, Planning, Sampling, Term

__all__ = [
    "AlphaAdjuster",
    "AlphaContext",
    "AnovaRow",
    "Assessment",
    "BothStages",
    "Case",
    "CheckContext",
    "Comparison",
    "Covariate",
    "DecisionRule",
    "Declaration",
    "Design",
    "DesignModel",
    "Doubt",
    "Estimable",
    "Estimate",
    "EstimationError",
    "Estimator",
    "Finding",
    "FirstStage",
    "Interim",
    "Law",
    "Layout",
    "LimitFunction",
    "Limits",
    "MetricResult",
    "Moments",
    "NcaParameter",
    "Observations",
    "Omission",
    "Outcome",
    "Part",
    "Place",
    "PlannedStages",
    "PlannedStudy",
    "Planning",
    "Problem",
    "Profiles",
    "Remedy",
    "Rule",
    "Sampling",
    "Screening",
    "Severity",
    "StageChances",
    "StageModel",
    "StudyCheck",
    "Term",
    "TwoStageScheme",
    "Variance",
    "controlling_alpha",
    "hookimpl",
    "name_subjects",
    "precision",
]
