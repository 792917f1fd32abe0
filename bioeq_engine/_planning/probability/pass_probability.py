"""A rule's chance of passing a planned study, by whichever method is exact for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import attrs
import numpy as np

from ..._caching import CacheOwner, cached_on_owner
from ..._errors import EstimationError
from ..._judging.estimators import planning_of
from ..._judging.rule import Branch, Rule
from ..._model.design import Design
from ..._model.sampling import Law, PlannedStudy, Planning, Sampling
from ...numerics import FloatArray, Values
from .draws import Draws, share_passing
from .integral import FINE, ROUGH, Alpha, integrate
from .probing import ProbedCriterion, probe_criteria

T = TypeVar("T")

_ROUGH_SHARE_OF_DRAWS = 16


@attrs.frozen(eq=False)
class ProbedRule(CacheOwner):
    """What planning knows about a rule in one design, whatever the study's size."""

    rule: Rule
    criteria: tuple[tuple[ProbedCriterion, ...], ...]
    plannings: tuple[Planning, ...]
    samplings: tuple[Sampling, ...]
    reads: frozenset[str]
    integrable: bool

    @property
    def symmetric(self) -> bool:
        return all(t.symmetric or t.is_about_variances for branch in self.criteria for t in branch)


@attrs.frozen(eq=False)
class PassProbability:
    rule: Rule
    study: PlannedStudy
    draws: Draws
    probed: ProbedRule
    law: Law | None

    @classmethod
    def of(cls, rule: Rule, study: PlannedStudy, draws: Draws | None = None) -> PassProbability:
        probed = probe_rule(rule, study.design)
        return cls(rule, study, draws or Draws(), probed, _usable_law(probed, study))

    def at(self, sd: float, effect: float, alpha: Alpha) -> float:
        return float(self.along(np.array([sd]), np.array([effect]), alpha)[0])

    def along(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, rough: bool = False
    ) -> FloatArray:
        """Return the probability for each SD and effect.

        `rough` is enough to find a curve's peak.
        """
        if self.law:
            resolution = ROUGH if rough else FINE
            return integrate(
                self.rule, self.probed.criteria, self.law, sds, effects, alpha, resolution
            )
        studies = self.draws.studies // (_ROUGH_SHARE_OF_DRAWS if rough else 1)
        return share_passing(
            self.rule, self.study, sds, effects, alpha, Draws(studies, self.draws.seed)
        )

    def log_limits(self, sds: Values) -> FloatArray:
        """Return the logs of both limits; infinite on a side that no criterion looks at."""
        limits = self.rule.limits(sds).logs()
        for side, beyond in enumerate((-np.inf, np.inf)):
            if not any(
                criterion.bounds[side] for branch in self.probed.criteria for criterion in branch
            ):
                limits[side] = beyond
        return limits

    def standard_error(self, probability: float) -> float | None:
        return None if self.law else (probability * (1 - probability) / self.draws.studies) ** 0.5


@cached_on_owner
def _usable_law(probed: ProbedRule, study: PlannedStudy) -> Law | None:
    with_swr = "within_reference" in probed.reads
    # Always ask: `law` is also what refuses a study that is too small.
    law, *_ = (sampling.law(study, with_swr) for sampling in probed.samplings)
    usable = (
        law is not None
        and probed.integrable
        and (law.reference is not None or not with_swr)
        and (law.test is not None or "within_test" not in probed.reads)
    )
    return law if usable else None


def probe_rule(rule: Rule, design: Design) -> ProbedRule:
    """Find out what planning can do with a rule. Its alpha makes no difference."""
    return _probe_rule(rule.branches[0], RuleIdentity(rule), design)


@attrs.frozen(eq=False)
class RuleIdentity:
    """A key by the branches' identity, since a plugin's parameters need not be hashable."""

    rule: Rule

    def __hash__(self) -> int:
        return id(self.rule.branches)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RuleIdentity)
            and other.rule.branches is self.rule.branches
            and other.rule.variance_estimator is self.rule.variance_estimator
        )


@cached_on_owner
def _probe_rule(_owner: Branch, same: RuleIdentity, design: Design) -> ProbedRule:
    rule = same.rule
    if not design.estimable.within_subject and rule.scaled:
        raise EstimationError("a scaled rule needs a crossover")
    if rule.conditions():
        raise EstimationError("the rule has conditions, so find its power with `bioeq simulate`")
    plannings = tuple(planning_of(estimator, design) for estimator in rule.estimators())
    with np.errstate(all="ignore"):
        criteria = tuple(tuple(probe_criteria(branch)) for branch in rule.branches)
        flat = [criterion for branch in criteria for criterion in branch]
        integrable = all(criterion.integrable for criterion in flat) and all(
            len(branch.routes()) == 1 for branch in rule.branches
        )
    reads = frozenset({"within_reference"} if rule.scaled else ()).union(*(t.reads for t in flat))
    samplings = _distinct([each.sampling for each in plannings])
    return ProbedRule(
        rule, criteria, _distinct(plannings), samplings, reads, integrable and len(samplings) == 1
    )


def _distinct(items: Sequence[T]) -> tuple[T, ...]:
    return tuple(item for index, item in enumerate(items) if item not in items[:index])
