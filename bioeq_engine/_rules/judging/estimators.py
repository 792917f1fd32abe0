"""The protocol of estimators, and fitting each of them only once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeAlias

import attrs

from ..._base.errors import EstimationError
from ..model.comparison import Comparison
from ..model.component import Component
from ..model.design import Design
from ..model.estimate import Estimate
from ..model.sampling import Moments, Planning, Sampling
from .declarations import speaks_for_itself


class Estimator(Component, Protocol):
    """A method that turns data into an estimate."""

    @abstractmethod
    def fit(self, comparison: Comparison) -> Estimate:
        """Raise EstimationError, with the reason, if the data do not support the model."""

    def for_variances(self) -> Estimator:
        """Return a variant that gives swR and swT even if the effect cannot be estimated.

        Optional.
        """
        return self

    def with_covariates(self) -> Estimator | None:
        """Return the estimator to use if the study file names covariates. Optional."""
        return None

    def with_factor(self, factor: Literal["group", "stage"], used: bool) -> Estimator | None:
        """Return the same method with or without terms for groups or stages; None if it has none.

        A ruleset's reading `with_groups` needs the first, and two stages in a crossover the second.
        By default, it switches the estimator's own true-or-false parameter of that name. An
        estimator that wraps another passes the call on.
        """
        own: Any = self
        if factor not in attrs.fields_dict(type(own)):
            return None
        return self if bool(getattr(own, factor)) == used else attrs.evolve(own, **{factor: used})

    def planning(self, design: Design) -> Planning | None:
        """Return its form for many studies at once, for power and quick simulation. Optional."""
        return None

    def for_simulation(self, design: Design) -> Sampling | None:
        """Return the method itself for many studies at once, if `planning` has a stand-in.

        Optional. `simulate` uses `fit` for each study whose estimate is NaN.
        """
        return None


# Gives an estimator's estimate: by fitting a study, or from the law of hypothetical ones.
Fit: TypeAlias = Callable[[Estimator], Estimate]


def fit_to(comparison: Comparison) -> Fit:
    """Return a function that fits each estimator to the comparison once, when first asked."""
    return lambda estimator: comparison.once(_fitted, estimator)


def _fitted(comparison: Comparison, estimator: Estimator) -> Estimate:
    return estimator.fit(comparison)


def planning_of(estimator: Estimator, design: Design) -> Planning:
    if (planning := estimator.planning(design)) is None:
        raise EstimationError(
            f"the estimator {estimator.name} has no sampling law, so its power must be simulated. "
            "Run `bioeq simulate` with the same ruleset, design, size, CV and ratio: its pass rate "
            "is the power"
        )
    return planning


def own_sampling(estimator: Estimator, design: Design) -> Sampling | None:
    """Return what the estimator gives `for_simulation`, unless that is another class's method."""
    is_own = hasattr(type(estimator), "for_simulation") and speaks_for_itself(
        estimator, "for_simulation"
    )
    return estimator.for_simulation(design) if is_own else None


def fit_many(moments: Moments, *, stand_ins: bool = True) -> Fit:
    """Return a function that gives each estimator's estimates of many studies, computed once.

    Without `stand_ins`, an estimator's own form for simulation is used where it has one.
    """
    known: list[tuple[Sampling, Estimate]] = []

    def fit(estimator: Estimator) -> Estimate:
        own = None if stand_ins else own_sampling(estimator, moments.design)
        sampling = own or planning_of(estimator, moments.design).sampling
        if not any(sampling == other for other, _ in known):
            known.append((sampling, sampling.estimate(moments)))
        return next(estimate for other, estimate in known if other == sampling)

    return fit
