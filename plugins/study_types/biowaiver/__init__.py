"""Biowaivers: the checklists for additional strengths, and for BCS classes I and III."""

from importlib.resources.abc import Traversable

from bioeq_engine import plugin
from bioeq_engine.plugin import hookimpl

from ...ruleset_files import ruleset_files
from .composition import ProportionalComposition
from .drug import HighSolubility, Permeability, SolubilityData
from .excipients import AbsorptionExcipients, SimilarExcipients
from .items import Checklist, Declared, UnusedDeclarations
from .kinetics import LinearKinetics
from .profiles import DissolutionMethod, RapidDissolution, SimilarStrengths
from .study_type import Biowaiver


@hookimpl
def bioeq_study_types() -> list[type[plugin.StudyType]]:
    return [Biowaiver]


@hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [Checklist]


@hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [
        Declared, LinearKinetics, ProportionalComposition, SimilarStrengths,
        HighSolubility, SolubilityData, Permeability,
        DissolutionMethod, RapidDissolution, AbsorptionExcipients, SimilarExcipients,
    ]  # fmt: skip


@hookimpl
def bioeq_study_checks() -> list[type[plugin.StudyCheck]]:
    return [UnusedDeclarations]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("biowaiver")
