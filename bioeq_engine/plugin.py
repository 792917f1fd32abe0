"""Everything a plugin needs from the core, apart from `bioeq_engine.numerics`."""

from ._base.errors import EstimationError
from ._base.problems import Place, Problem, Remedy, advice, name_subjects
from ._base.render.blocks import Block, Paragraph, Plot, Section, Table
from ._pk.study_type import BloodLevelType
from ._planning.probability.type1_error import controlling_alpha
from ._rules.hooks import hookimpl
from ._rules.judging.assessment import Assessment
from ._rules.judging.checks import CheckContext, Screening, StudyCheck
from ._rules.judging.criteria import Case, DecisionRule, LimitFunction, Outcome
from ._rules.judging.declarations import Declaration
from ._rules.judging.estimators import Estimator
from ._rules.judging.integrity import Inspection, IntegrityCheck, ScreenedStudy
from ._rules.judging.planners import Chance, Planner, Trial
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
from ._rules.judging.study_types import Assumption, Endpoint, JudgedPart, Role, StudyType
from ._rules.model.comparison import Comparison, Covariate, Observations
from ._rules.model.component import Fragment, Source
from ._rules.model.dataset import Dataset
from ._rules.model.design import Design, DesignModel, Estimable, Layout
from ._rules.model.estimate import AnovaRow, Estimate, Limits, Scale, Variance
from ._rules.model.finding import Doubt, Finding, Omission, Severity
from ._rules.model.precision import precision
from ._rules.model.profiles import NcaParameter, Profiles
from ._rules.model.results import MetricResult
from ._rules.model.sampling import Law, Moments, Part, PlannedStudy, Planning, Sampling, Term

__all__ = [
    "AlphaAdjuster", "AlphaContext", "AnovaRow", "Assessment", "Assumption", "Block",
    "BloodLevelType", "BothStages",
    "Case", "Chance", "CheckContext", "Comparison", "Covariate", "Dataset", "DecisionRule",
    "Declaration", "Design", "DesignModel", "Doubt", "Endpoint", "Estimable", "Estimate",
    "EstimationError", "Estimator", "Finding", "FirstStage", "Fragment", "Inspection",
    "IntegrityCheck", "Interim", "JudgedPart", "Law", "Layout", "LimitFunction", "Limits",
    "MetricResult", "Moments", "NcaParameter", "Observations", "Omission", "Outcome", "Paragraph",
    "Part", "Place", "PlannedStages", "PlannedStudy", "Planner", "Planning", "Plot", "Problem",
    "Profiles", "Remedy", "Role", "Rule", "Sampling", "Scale", "ScreenedStudy", "Screening",
    "Section", "Severity", "Source", "StageChances", "StageModel", "StudyCheck", "StudyType",
    "Table", "Term", "Trial", "TwoStageScheme", "Variance", "advice", "controlling_alpha",
    "hookimpl", "name_subjects", "precision",
]  # fmt: skip
