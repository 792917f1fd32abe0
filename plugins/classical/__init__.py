"""Classical, distribution-free and variance-based methods, and their rulesets."""

from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, hookimpl

from ..ruleset_files import ruleset_files
from .criteria.aggregate import IndividualCriterion, PopulationCriterion
from .criteria.individual import IndividualQuantiles, IndividualRatios
from .criteria.margins import Margins
from .criteria.one_sided import NonInferiority, Tost
from .criteria.student import AndersonHauck, PowerApproach, RoddaDavis, Westlake
from .estimators.own_units import MeanDifference, Medians
from .estimators.paired_t import PairedT
from .estimators.permutation import Permutation
from .estimators.ratio_of_means import BootstrapT, Locke
from .estimators.untransformed import Untransformed
from .estimators.wilcoxon import Wilcoxon


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [
        BootstrapT,
        MeanDifference,
        Locke,
        Medians,
        PairedT,
        Permutation,
        Untransformed,
        Wilcoxon,
    ]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [
        AndersonHauck,
        IndividualCriterion,
        IndividualQuantiles,
        IndividualRatios,
        Margins,
        NonInferiority,
        PopulationCriterion,
        PowerApproach,
        RoddaDavis,
        Tost,
        Westlake,
    ]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("classical")
