"""Everything a plugin needs from the core, apart from `bioeq_engine.numerics`."""

from ._errors import EstimationError
from ._hooks import hookimpl
from ._judging.assessment import Assessment
from ._judging.checks import CheckContext, StudyCheck
from ._judging.criteria import Case, DecisionRule, Outcome
from ._judging.declarations import Declaration
from ._judging.estimators import Estimator
from ._judging.limits import LimitFunction
from ._judging.parameters import NcaParameter
from ._judging.rule import AlphaAdjuster, AlphaContext, Rule
from ._judging.stages import (
    BothStages,
    FirstStage,
    Interim,
    PlannedStages,
    StageChances,
    StageModel,
    TwoStageScheme,
)
from ._model.comparison import Comparison, Covariate, Observations
from ._model.design import Design, DesignModel, Estimable, Layout
from ._model.doubt import Doubt
from ._model.estimate import AnovaRow, Estimate, Limits, Variance
from ._model.finding import Finding, Omission, Severity
from ._model.precision import precision
from ._model.profiles import Profiles
from ._model.results.metric_result import MetricResult
from ._model.sampling import Law, Moments, Part, PlannedStudy, Planning, Sampling, Term
from ._model.screening import Screening
from ._planning.probability.type1_error import controlling_alpha
from ._wording import name_subjects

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
    "PlannedStages",
    "PlannedStudy",
    "Planning",
    "Profiles",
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
