"""The hook specifications. Every hook returns named things; none decides anything."""

from collections.abc import Iterable
from importlib.resources.abc import Traversable
from typing import Protocol

import pluggy

from .judging.checks import StudyCheck
from .judging.criteria import DecisionRule, LimitFunction
from .judging.estimators import Estimator
from .judging.integrity import IntegrityCheck
from .judging.rule import AlphaAdjuster
from .judging.stages import TwoStageScheme
from .judging.study_types import StudyType
from .model.design import DesignModel
from .model.profiles import NcaParameter

PROJECT = "bioeq_engine"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


class Hooks(Protocol):
    """What a plugin may implement, each function marked with `@hookimpl`."""

    @hookspec
    def bioeq_design_models(self) -> Iterable[type[DesignModel]]:
        """Return design families, which a ruleset names in `designs`."""

    @hookspec
    def bioeq_estimators(self) -> Iterable[type[Estimator]]:
        """Return estimators, which a ruleset names in `estimator`."""

    @hookspec
    def bioeq_limit_functions(self) -> Iterable[type[LimitFunction]]:
        """Return limit functions, which a ruleset names in `limits`."""

    @hookspec
    def bioeq_decision_rules(self) -> Iterable[type[DecisionRule]]:
        """Return decision rules, which a ruleset names in `criteria`."""

    @hookspec
    def bioeq_alpha_adjusters(self) -> Iterable[type[AlphaAdjuster]]:
        """Return alpha adjusters, which a ruleset names in `alpha`."""

    @hookspec
    def bioeq_study_checks(self) -> Iterable[type[StudyCheck]]:
        """Return study checks, which a ruleset names in `checks`."""

    @hookspec
    def bioeq_nca_parameters(self) -> Iterable[type[NcaParameter]]:
        """Return parameters of a profile, which a ruleset names in `nca.parameters`."""

    @hookspec
    def bioeq_two_stage_schemes(self) -> Iterable[type[TwoStageScheme]]:
        """Return schemes for studies in two stages, which a ruleset names in `two_stage`."""

    @hookspec
    def bioeq_study_types(self) -> Iterable[type[StudyType]]:
        """Return study types, which a ruleset or a study file names in `study_type`."""

    @hookspec
    def bioeq_integrity_checks(self) -> Iterable[type[IntegrityCheck]]:
        """Return checks for irregular data. `screen` runs them all, and no verdict uses them."""

    @hookspec
    def bioeq_rulesets(self) -> Iterable[Traversable]:
        """Return TOML files, each named after its ruleset's id."""

    @hookspec
    def bioeq_layouts(self) -> Iterable[Traversable]:
        """Return TOML files of an agency's tables, each named after its layout's id."""
