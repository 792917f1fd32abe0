"""The guidance of Atlantis, a fictional agency: one component of each kind, and a ruleset."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import Values, percent, sd_from_cv
from bioeq_plugins.methods import Anova


@attrs.frozen
class ReferenceTwice(plugin.DesignModel):
    name: ClassVar[str] = "atlantis-reference-twice"

    def describe(self) -> str:
        return "crossover in which everyone receives the reference twice"

    def recognises(self, layout: plugin.Layout) -> bool:
        twice = all(sequence.count(layout.reference) == 2 for sequence in layout.sequences)
        return twice and len(layout.treatments) == 2 and layout.is_complete_crossover


@attrs.frozen
class Completers(plugin.Estimator):
    name: ClassVar[str] = "atlantis-completers"

    def describe(self) -> str:
        return "the all-fixed ANOVA of the subjects who completed every period"

    def fragment(self) -> plugin.Fragment:
        return plugin.Fragment(files(__name__), "atlantis_completers", uses=(Anova().fragment(),))

    def fit(self, comparison: plugin.Comparison) -> plugin.Estimate:
        data = comparison.all_data
        complete = data.subjects(at_least=comparison.design.layout.periods)
        return Anova().fit(comparison.without(data.names(np.setdiff1d(data.subjects(), complete))))

    def planning(self, design: plugin.Design) -> plugin.Planning:
        # Naming a stand-in makes simulations, which may have dropouts, use `fit` itself.
        return Anova().planning(design)._replace(stand_in="Without dropouts, all are completers.")


@attrs.frozen
class Ramp(plugin.LimitFunction):
    name: ClassVar[str] = "atlantis-ramp"
    scaled: ClassVar[bool] = True

    from_cv: float
    to_cv: float
    widest: float = attrs.field(validator=attrs.validators.gt(1.25))

    def describe(self) -> str:
        span = f"{percent(self.from_cv)} and {percent(self.to_cv)}"
        return f"125.00%, rising evenly to {percent(self.widest)} between a CVwR of {span}"

    def fragment(self) -> plugin.Fragment:
        return plugin.Fragment(files(__name__), "atlantis_ramp")

    def limits(self, swr: Values) -> plugin.Limits:
        upper = np.interp(swr, self.breakpoints(), [1.25, self.widest])
        return plugin.Limits(1 / upper, upper)

    def breakpoints(self) -> tuple[float, ...]:
        return float(sd_from_cv(self.from_cv)), float(sd_from_cv(self.to_cv))


@attrs.frozen
class NarrowInterval(plugin.DecisionRule):
    name: ClassVar[str] = "atlantis-narrow-interval"

    most: float

    def describe(self) -> str:
        return f"the interval's upper end is at most {self.most:g} times its lower end"

    def fragment(self) -> plugin.Fragment:
        return plugin.Fragment(files(__name__), "atlantis_narrow")

    def judge(self, case: plugin.Case) -> plugin.Outcome:
        lower, upper = case.estimate.interval(case.alpha)
        words = f"its ends differ {{fold:.3f}}-fold, against {self.most:g}"
        return plugin.Outcome(upper / lower - self.most, {"fold": upper / lower}, words)


@attrs.frozen
class StricterWhenSmall(plugin.AlphaAdjuster):
    name: ClassVar[str] = "atlantis-small-study"

    level: float
    below: int
    factor: float

    def describe(self) -> str:
        return f"{self.level:g}, times {self.factor:g} with fewer than {self.below} subjects"

    def fragment(self) -> plugin.Fragment:
        return plugin.Fragment(files(__name__), "atlantis_small_study")

    def nominal(self) -> float:
        return self.level

    def alpha(self, context: plugin.AlphaContext) -> float:
        return self.level * (self.factor if sum(context.counts) < self.below else 1)


@plugin.hookimpl
def bioeq_design_models() -> list[type[plugin.DesignModel]]:
    return [ReferenceTwice]


@plugin.hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [Completers]


@plugin.hookimpl
def bioeq_limit_functions() -> list[type[plugin.LimitFunction]]:
    return [Ramp]


@plugin.hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [NarrowInterval]


@plugin.hookimpl
def bioeq_alpha_adjusters() -> list[type[plugin.AlphaAdjuster]]:
    return [StricterWhenSmall]


@plugin.hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return [files(__name__) / "atlantis-2027.toml"]
