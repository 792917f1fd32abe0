"""A scenario under a two-stage scheme: its chances, and the figures that every answer shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._rules.judging.declarations import speaks_for_itself
from ..._rules.judging.rule import Setting
from ..._rules.judging.stages import PlannedStages, StageChances
from ..._rules.two_stage.batch import Drawing, chances_of_interval, exact_chances, simulated_chances
from ..._rules.two_stage.rule import TO_POOL_VARIANCES, StagedRule
from ...numerics import percent
from ..questions.answers import Counts, make_plan, simulated
from ..result import Plan, Question
from ..scenario import Scenario, rule_for
from ..setup.alphas import GivenAlpha
from ..truth import TrueParameters
from .cap import about_cap

_QUANTILES = (0.05, 0.5, 0.95)
_FEWEST_IN_A_SEQUENCE = 2
# A small study shows whether a scheme has exact chances at all.
_TRIAL_COUNTS, _TRIAL_SD = (6, 6), 0.1
# Sizes less likely than this are left out of the law that an answer lists.
_LISTED_SHARE = 1e-6


@attrs.frozen(eq=False)
class Planner:
    """A scenario's two-stage rule, ready for planning questions."""

    scenario: Scenario
    staged: StagedRule

    @classmethod
    def of(cls, scenario: Scenario) -> Planner:
        """Return the planner of a scenario with a two-stage scheme.

        A given alpha sets both of the scheme's levels if it can, and else the level to hold.
        """
        if (setting := scenario.ruleset.contents.two_stage) is None:
            raise PlanningError("Name a scheme with " + option("two_stage") + ".")
        if scenario.groups:
            raise PlanningError(
                option("groups") + " cannot be planned with two stages. Leave it out."
            )
        if not all(speaks_for_itself(each, "planning") for each in scenario.rule.estimators()):
            raise PlanningError(
                "The estimator changes the code of one whose law it inherits, so its two stages "
                "must be found with `bioeq simulate`."
            )
        rule, adjuster = scenario.stated, scenario.stated.alpha.component
        if isinstance(adjuster, GivenAlpha) and (
            scheme := setting.component.with_alpha(adjuster.level)
        ):
            own = rule_for(scenario.ruleset, scenario.design, scenario.metric)[1]
            rule, setting = attrs.evolve(rule, alpha=own.alpha), Setting(scheme)
        checks = scenario.ruleset.contents.checks
        return cls(scenario, StagedRule.of(setting, rule, scenario.design, checks))

    @property
    def name(self) -> str:
        """The scheme's name, with the settings that an option gave it."""
        return self.scenario.ruleset.scheme_as_given or self.staged.scheme.name

    def with_alpha(self, alpha: float) -> Planner | None:
        scheme = self.staged.scheme.with_alpha(alpha)
        return Planner(self.scenario, self.staged.with_scheme(scheme)) if scheme else None

    def study(self, counts: Counts, true: TrueParameters) -> PlannedStages:
        """Return the study to integrate. A crossover's two SDs act as their root mean square."""
        if min(counts) < _FEWEST_IN_A_SEQUENCE:
            raise PlanningError(
                option("n") + f": stage 1 needs at least {_FEWEST_IN_A_SEQUENCE} subjects in each "
                "sequence."
            )
        if not self.staged.criteria.at(sum(counts)).criteria:
            raise PlanningError(
                option("n") + f": no criterion of the rule applies to {sum(counts)} subjects, so "
                "such a stage 1 gets no decision. Make it larger."
            )
        scenario = self.scenario
        sd = scenario.sd(true.cv)
        if self.staged.is_crossover:
            sd *= float(np.sqrt((1 + true.sd_ratio(scenario) ** 2) / 2))
        model = self.staged.model(sum(counts), self.staged.min_n2(counts, sum(counts)))
        return PlannedStages(model=model, counts=counts, sd=sd, effect=scenario.effect(true.gmr))

    def chances(self, study: PlannedStages, true: TrueParameters) -> tuple[StageChances, bool]:
        """Return the chances, and whether they are exact."""
        staged = self.staged
        sd_ratio = 1.0 if staged.is_crossover else true.sd_ratio(self.scenario)
        if not staged.welch and sd_ratio == 1 and (exact := exact_chances(staged, study)):
            return exact, True
        drawing = self.drawing._replace(sd_ratio=sd_ratio)
        return simulated_chances(staged, study, drawing), False

    def is_plain(self, study: PlannedStages) -> bool:
        return self.staged.criteria.is_plain(study.model.n1)

    @property
    def drawing(self) -> Drawing:
        return Drawing(self.scenario.draws.studies, self.scenario.draws.seed)

    def require_exact(self, what: str, instead: str, true: TrueParameters | None) -> None:
        """Refuse a search if the test or the scheme has no exact form, whatever the criteria."""
        staged = self.staged
        if staged.welch:
            raise PlanningError(
                f"Welch's t has no exact form in two stages, and {what} needs one. "
                + instead
                + " Or "
                f"{TO_POOL_VARIANCES}."
            )
        if true and not staged.is_crossover and true.sd_ratio(self.scenario) != 1:
            raise PlanningError(
                f"Unequal CVs have no exact form in two stages, and {what} needs one. " + instead
            )
        model = staged.model(sum(_TRIAL_COUNTS))
        trial = PlannedStages(model=model, counts=_TRIAL_COUNTS, sd=_TRIAL_SD, effect=0.0)
        if chances_of_interval(staged, trial) is None:
            raise PlanningError(
                f"The scheme {staged.scheme.name} gives no exact chances, and {what} needs them. "
                + instead
            )

    def plan(
        self,
        question: Question,
        study: PlannedStages,
        found: tuple[StageChances, bool],
        cv: float,
        **figures: Any,
    ) -> Plan:
        chances, is_exact = found
        first, final = self.staged.levels(study.model)
        shared: dict[str, Any] = {
            "two_stage": self.name,
            "scheme": self.staged.scheme.describe(),
            "n": study.model.n1,
            "counts": study.counts,
            "alpha": final,
            "alpha_stage1": first,
            "nominal_alpha": self.staged.level,
            "notes": tuple(self._notes(study)),
            "approximations": tuple(self._approximations()),
            **_sizes(study.model.n1, chances),
        }
        if self.staged.rule.conditions() or not self.is_plain(study):
            shared["limits"] = tuple(np.exp(self.staged.criteria.widest(study.model.n1)).tolist())
        if not is_exact:
            shared |= simulated(self.scenario.draws, chances.passing)
        return make_plan(question, self.scenario, cv, **shared | figures)

    def _notes(self, study: PlannedStages) -> Iterator[str]:
        yield from self.scenario.cautions()
        if caution := self.staged.scheme.caution():
            yield caution
        yield from about_cap(self.staged, study.counts)
        if not self.is_plain(study):
            limits = " to ".join(map(percent, np.exp(study.model.log_limits)))
            yield (
                "Each stage is judged by all the rule's criteria. The scheme finds its power and "
                f"the size of stage 2 for the interval alone, within {limits}."
            )
        if study.model.n1 < (fewest := self.scenario.setup.fewest):
            yield f"The ruleset asks for at least {fewest} subjects, also for a pass at stage 1."
        if study.model.n1 < (enrolled := self.scenario.setup.fewest_enrolled):
            yield f"The ruleset asks that at least {enrolled} be enrolled."
        if not self.staged.is_crossover:
            test = "Welch's t" if self.staged.welch else "Student's t"
            term = "with" if study.model.stage_term else "without"
            yield f"All data are analysed by {test}, {term} a term for the stage."

    def _approximations(self) -> Iterator[str]:
        yield from self.scenario.approximations(None)
        yield "Stage 2 has exactly the size that this metric asks for."


def _sizes(n1: int, chances: StageChances) -> dict[str, Any]:
    totals, shares = n1 + chances.n2, chances.shares
    places = np.minimum(np.searchsorted(np.cumsum(shares), _QUANTILES), len(totals) - 1)
    listed = shares >= _LISTED_SHARE
    return {
        "stage1_pass_share": chances.passing_early,
        "stage2_share": float(shares[chances.n2 > 0].sum()),
        "n_mean": float(totals @ shares),
        "n_quantiles": tuple(totals[places].tolist()),
        "n_shares": tuple(zip(totals[listed].tolist(), shares[listed].tolist(), strict=True)),
    }
