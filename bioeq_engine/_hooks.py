"""The hook specifications. Every hook returns named things; none decides anything."""

from collections.abc import Iterable
from importlib.resources.abc import Traversable
from typing import Protocol

import pluggy

from ._model.protocols import (
    AlphaAdjuster,
    DecisionRule,
    DesignModel,
    Estimator,
    LimitFunction,
    StudyCheck,
)

PROJECT = "bioeq_engine"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


class Hooks(Protocol):
    """What a plugin may implement, each function marked with `@hookimpl`."""

    @hookspec
    def bioeq_design_models(self) -> Iterable[type[DesignModel]]:
        """Design families, which a ruleset names in `designs`."""

    @hookspec
    def bioeq_estimators(self) -> Iterable[type[Estimator]]:
        """Estimators, which a ruleset names in `estimator`."""

    @hookspec
    def bioeq_limit_functions(self) -> Iterable[type[LimitFunction]]:
        """Limit functions, which a ruleset names in `limits`."""

    @hookspec
    def bioeq_decision_rules(self) -> Iterable[type[DecisionRule]]:
        """Decision rules, which a ruleset names in `criteria`."""

    @hookspec
    def bioeq_alpha_adjusters(self) -> Iterable[type[AlphaAdjuster]]:
        """Alpha adjusters, which a ruleset names in `alpha`."""

    @hookspec
    def bioeq_study_checks(self) -> Iterable[type[StudyCheck]]:
        """Study checks, which a ruleset names in `checks`."""

    @hookspec
    def bioeq_rulesets(self) -> Iterable[Traversable]:
        """TOML files, each named after its ruleset's id."""
