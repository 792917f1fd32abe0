"""A metric's rule together with a two-stage scheme."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from ..._base.errors import BioeqError, EstimationError, PluginError
from ...numerics import Values
from ..judging.checks import StudyCheck
from ..judging.estimators import Estimator, planning_of
from ..judging.rule import PLAIN_LEVELS, Rule, Setting
from ..judging.stages import FirstStage, Interim, Sizes, StageModel, TwoStageScheme
from ..model.design import Design
from ..model.estimate import Estimate
from ..model.sampling import PlannedStudy
from .criteria import StagedCriteria, UnfitError

_CROSSOVER_FACTOR, _PARALLEL_FACTOR = 2.0, 4.0
_TRIAL_COUNTS = (6, 6)

TO_POOL_VARIANCES = (
    'extend the ruleset with all_metrics.by_design.parallel.estimator = { use = "pooled-t" }'
)


@attrs.frozen(eq=False)
class StagedRule:
    """A rule of average bioequivalence, with the scheme that sets its alphas.

    `welch` says that each group has its own variance. `stand_in` is None if the estimator is
    exactly Student's or Welch's t, and else a sentence on the difference. `checks` are the
    ruleset's, which may set a minimum of subjects.
    """

    setting: Setting[TwoStageScheme]
    rule: Rule
    design: Design
    level: float
    welch: bool
    stand_in: str | None
    checks: tuple[StudyCheck, ...]

    @classmethod
    def of(
        cls,
        setting: Setting[TwoStageScheme],
        rule: Rule,
        design: Design,
        checks: Mapping[str, Setting[StudyCheck]] | None = None,
    ) -> StagedRule:
        """Raise UnfitError if the schemes' error rates would not hold for this rule or design."""
        if rule.scaled:
            raise UnfitError(
                "its limits are scaled, and the schemes hold their error rates only for fixed "
                "limits. Use a ruleset with fixed limits"
            )
        _require_two_groups(design)
        StagedCriteria(rule).require_fit()
        adjuster = rule.alpha.component
        if adjuster.name not in PLAIN_LEVELS or (level := adjuster.nominal()) is None:
            raise UnfitError(
                f"the scheme sets the alphas, so the adjuster {adjuster.name} cannot. Leave it out"
            )
        welch, stand_in = _kind_of_test(rule.branches[0].estimator.component, design)
        own = (each.component for each in (checks or {}).values())
        blocking = tuple(check for check in own if not check.only_warns)
        staged = cls(setting, rule, design, level, welch, stand_in, blocking)
        if staged.stage_term:  # Refuse now, and not after the subjects of stage 2 were dosed.
            staged.with_stage_term()
        return staged

    def with_stage_term(self) -> Estimator:
        """Return the estimator for both stages together."""
        own = self.estimator
        found = own.with_factor("stage", True) if self.is_crossover else own.with_covariates()
        if found is None:
            method = "with_factor" if self.is_crossover else "with_covariates"
            raise UnfitError(
                f"the final analysis needs a term for the stage, and the estimator {own.name} "
                f"declares none (see its method {method})"
            )
        return found

    @property
    def scheme(self) -> TwoStageScheme:
        return self.setting.component

    @property
    def estimator(self) -> Estimator:
        return self.rule.branches[0].estimator.component

    @property
    def criteria(self) -> StagedCriteria:
        return StagedCriteria(self.rule)

    @property
    def is_crossover(self) -> bool:
        return self.design.layout.periods > 1

    @property
    def stage_term(self) -> bool:
        return self.is_crossover or (self.scheme.wants_stage_term() and not self.welch)

    def holds_level(self, n1: int) -> bool:
        """Say whether the ruleset's alpha is kept for any size of stage 2."""
        return self.scheme.holds_level and self.criteria.needs_interval(n1)

    def with_facts(self, facts: Iterable[str]) -> StagedRule:
        """Return the rule for a study of which these facts are true."""
        changed = attrs.evolve(self, rule=self.rule.with_facts(facts))
        changed.criteria.require_fit()
        return changed

    def with_scheme(self, scheme: TwoStageScheme) -> StagedRule:
        return attrs.evolve(self, setting=Setting(scheme))

    def min_n2(self, evaluable: tuple[int, ...], enrolled: int) -> int:
        """Return the smallest stage 2 with which the ruleset accepts the study."""
        try:
            lacking = [int(c.fewest_to_add(self.design, evaluable, enrolled)) for c in self.checks]
        except Exception as error:
            problem = f"A check's minimum of subjects failed with {type(error).__name__}: {error}"
            raise PluginError(problem) from error
        return max([0, *lacking])

    def model(self, n1: int, min_n2: int = 0) -> StageModel:
        return StageModel(
            n1=n1,
            log_limits=self.criteria.log_limits(n1),
            level=self.level,
            factor=_CROSSOVER_FACTOR if self.is_crossover else _PARALLEL_FACTOR,
            stage_term=self.stage_term,
            min_n2=min_n2,
        )

    def first_stage(
        self, model: StageModel, estimate: Estimate, n: Sizes, sd: Values, rounding: bool
    ) -> FirstStage:
        """Return stage 1 as a scheme sees it: judged by the rule's own criteria."""
        margin = self.criteria.margin
        return FirstStage(model, estimate, n, sd, lambda a: margin(estimate, n, a, rounding) <= 0)

    def interim(self, first: FirstStage) -> Interim:
        """Return the scheme's decision, if it is one that a study can follow."""
        try:
            interim: object = self.scheme.interim(first)
        except BioeqError:
            raise
        except Exception as error:
            raise self._fault(f"failed with {type(error).__name__}: {error}") from error
        if not isinstance(interim, Interim):
            raise self._fault("must return an Interim from interim()")
        passed, n2 = np.asarray(interim.passed, dtype=np.bool_), np.asarray(interim.n2)
        self._check_alphas(np.ravel(interim.alpha))
        if not np.all((n2 >= 0) & (n2 == np.round(n2)) & np.isfinite(n2)):
            raise self._fault("gave a size of stage 2 that is no whole number from 0 up")
        if np.any(passed & (n2 > 0)):
            raise self._fault("both passed stage 1 and asked for a stage 2")
        if np.any(passed & ~first.passes(interim.alpha)):
            raise self._fault("passed a stage 1 whose interval is not within the limits")
        return interim

    def levels(self, model: StageModel) -> tuple[float, float]:
        first, final = map(float, self.scheme.levels(model))
        self._check_alphas((first, final))
        return first, final

    def _check_alphas(self, alphas: Iterable[float]) -> None:
        values = np.asarray(alphas)
        if not np.all((values > 0) & (values <= self.level)):
            raise self._fault(f"gave an alpha outside 0 to the ruleset's {self.level:g}")

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"the two-stage scheme {self.scheme.name!r} {what}")


def _require_two_groups(design: Design) -> None:
    layout = design.layout
    is_known = layout.periods == 1 or (layout.periods == 2 and layout.is_complete_crossover)
    if not (is_known and len(layout.sequences) == len(layout.treatments) == 2):
        raise UnfitError(
            f"the design is {'/'.join(layout.labels)}, and the schemes are for a 2x2 crossover or "
            "two parallel groups"
        )


def _kind_of_test(estimator: Estimator, design: Design) -> tuple[bool, str | None]:
    """Say whether the estimator is Welch's t rather than Student's, and what it stands in for."""
    needed = "the schemes need Student's or Welch's t on logs"
    refusal = UnfitError(f"{needed}, which the estimator {estimator.name} is not")
    try:
        planning = planning_of(estimator, design)
        study = PlannedStudy(design, _TRIAL_COUNTS, design.layout.treatments[1])
        law = planning.sampling.law(study, False)
    except EstimationError as error:
        raise UnfitError(f"{needed}, and {estimator.name} gives neither here: {error}") from error
    if law is None or planning.untransformed:
        raise refusal
    if sum(term.df for term in law.se_terms) != sum(_TRIAL_COUNTS) - 2:
        raise refusal
    return law.satterthwaite and len(law.se_terms) > 1, planning.stand_in
