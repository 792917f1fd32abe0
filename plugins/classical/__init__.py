"""Classical, distribution-free and variance-based methods, and their rulesets."""

from importlib.resources import files
from importlib.resources.abc import Traversable

from bioeq_engine.plugin import DecisionRule, Estimator, hookimpl

from .aggregate_criteria import IndividualCriterion, PopulationCriterion
from .individual import IndividualQuantiles, IndividualRatios
from .one_sided import NonInferiority, Tost
from .paired_t import PairedT
from .permutation import Permutation
from .ratio_of_means import BootstrapT, Locke
from .student_rules import AndersonHauck, PowerApproach, RoddaDavis, Westlake
from .untransformed import Untransformed
from .wilcoxon import Wilcoxon

_RULESETS = (
    "anderson-hauck",
    "bootstrap-t",
    "individual-quantiles",
    "locke",
    "non-inferiority",
    "paired-signed-rank",
    "paired-t",
    "permutation-tost",
    "rank-tost",
    "rodda-davis",
    "rule-75-75",
    "rule-80-20",
    "untransformed-20",
    "westlake",
)


@hookimpl
def bioeq_estimators() -> list[type[Estimator]]:
    return [BootstrapT, Locke, PairedT, Permutation, Untransformed, Wilcoxon]


@hookimpl
def bioeq_decision_rules() -> list[type[DecisionRule]]:
    return [
        AndersonHauck,
        IndividualCriterion,
        IndividualQuantiles,
        IndividualRatios,
        NonInferiority,
        PopulationCriterion,
        PowerApproach,
        RoddaDavis,
        Tost,
        Westlake,
    ]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return [files("bioeq_rulesets") / f"{name}.toml" for name in _RULESETS]
