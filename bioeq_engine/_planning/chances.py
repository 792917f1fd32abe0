"""A rule's chance of passing a planned study, by whichever method is exact for it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import attrs
import numpy as np

from .._errors import EstimationError
from .._model.design import Design
from .._model.rule import Rule
from .._model.sampling import Law, PlannedStudy, Planning, Sampling, planning_of
from ..numerics import FloatArray, Values
from .draws import Draws, share_passing
from .inspection import Test, tests_of
from .integral import FINE, ROUGH, Alpha, integrate

T = TypeVar("T")

_ROUGH_SHARE_OF_DRAWS = 16


@attrs.frozen(eq=False)
class Inspected:
    """What planning knows about a rule in one design, whatever the study's size."""

    tests: tuple[tuple[Test, ...], ...]
    plannings: tuple[Planning, ...]
    samplings: tuple[Sampling, ...]
    reads: frozenset[str]
    integrable: bool

    @property
    def symmetric(self) -> bool:
        return all(t.symmetric or t.is_about_variances for branch in self.tests for t in branch)


@attrs.frozen(eq=False)
class Chances:
    rule: Rule
    study: PlannedStudy
    draws: Draws
    inspected: Inspected
    law: Law | None

    @classmethod
    def of(cls, rule: Rule, study: PlannedStudy, draws: Draws | None = None) -> Chances:
        inspected = inspect(rule, study.design)
        return cls(rule, study, draws or Draws(), inspected, _usable_law(inspected, study))

    def at(self, sd: float, effect: float, alpha: Alpha) -> float:
        return float(self.along(np.array([sd]), np.array([effect]), alpha)[0])

    def along(
        self, sds: FloatArray, effects: FloatArray, alpha: Alpha, rough: bool = False
    ) -> FloatArray:
        """`rough` is good enough to tell where a curve peaks."""
        if self.law:
            resolution = ROUGH if rough else FINE
            return integrate(
                self.rule, self.inspected.tests, self.law, sds, effects, alpha, resolution
            )
        studies = self.draws.studies // (_ROUGH_SHARE_OF_DRAWS if rough else 1)
        return share_passing(
            self.rule, self.study, sds, effects, alpha, Draws(studies, self.draws.seed)
        )

    def log_limits(self, sds: Values) -> FloatArray:
        """The rule's lower and upper one; infinite on a side that no criterion looks at."""
        limits = self.rule.limits(sds).logs()
        for side, beyond in enumerate((-np.inf, np.inf)):
            if not any(test.bounds[side] for branch in self.inspected.tests for test in branch):
                limits[side] = beyond
        return limits

    def standard_error(self, probability: float) -> float | None:
        return None if self.law else (probability * (1 - probability) / self.draws.studies) ** 0.5


@lru_cache(maxsize=256)
def _usable_law(inspected: Inspected, study: PlannedStudy) -> Law | None:
    with_swr = "within_reference" in inspected.reads
    # Asked for in any case: it is the sampling that refuses too small a study.
    law, *_ = (sampling.law(study, with_swr) for sampling in inspected.samplings)
    usable = (
        law is not None
        and inspected.integrable
        and (law.reference is not None or not with_swr)
        and (law.test is not None or "within_test" not in inspected.reads)
    )
    return law if usable else None


def inspect(rule: Rule, design: Design) -> Inspected:
    return _inspect(SameRule(rule), design)


@attrs.frozen(eq=False)
class SameRule:
    """A key by the branches' identity, since a plugin's parameters need not be hashable."""

    rule: Rule

    def __hash__(self) -> int:
        return id(self.rule.branches)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SameRule) and other.rule.branches is self.rule.branches


@lru_cache(maxsize=256)
def _inspect(same: SameRule, design: Design) -> Inspected:
    rule = same.rule
    if not design.estimable.within_subject and rule.scaled:
        raise EstimationError("a scaled rule needs a crossover")
    plannings = tuple(planning_of(estimator, design) for estimator in rule.estimators())
    with np.errstate(all="ignore"):
        tests = tuple(tuple(tests_of(branch)) for branch in rule.branches)
        flat = [test for branch in tests for test in branch]
        integrable = all(test.integrable for test in flat)
    reads = frozenset({"within_reference"} if rule.scaled else ()).union(*(t.reads for t in flat))
    samplings = _distinct([each.sampling for each in plannings])
    return Inspected(
        tests, _distinct(plannings), samplings, reads, integrable and len(samplings) == 1
    )


def _distinct(items: Sequence[T]) -> tuple[T, ...]:
    return tuple(item for index, item in enumerate(items) if item not in items[:index])
