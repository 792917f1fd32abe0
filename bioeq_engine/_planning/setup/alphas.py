"""The alpha of a planned study, from the rule's own adjuster."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, ClassVar

import attrs
import numpy as np

from ..._base.errors import BioeqError, EstimationError, PlanningError
from ..._rules.judging.declarations import UNKNOWN, NotGiven
from ..._rules.judging.rule import AlphaAdjuster, AlphaContext
from ..._rules.model.estimate import Estimate, Variance
from ...numerics import FloatArray
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..probability.type1_error import NoUsableAlphaError
from ..probability.undeclared import example_study

# Beyond this range of swR, alpha is taken as constant.
_SWR_RANGE = (0.001, 4.0)
# A table of alphas starts with this step in log swR. A step is halved while its width times the
# relative error at its middle is above the tolerance. Where power is simulated, both are coarser.
_FINE, _COARSE = (0.01, 1e-5), (0.1, 2e-3)
_BESIDE = 1e-9
_UNKNOWN_FIELDS: dict[str, Any] = dict.fromkeys(
    attrs.fields_dict(Estimate).keys() - {"scale"}, UNKNOWN
)


@attrs.frozen
class GivenAlpha(AlphaAdjuster):
    """The alpha that the planner gave, in place of the rule's own."""

    name: ClassVar[str] = "given"

    level: float

    def describe(self) -> str:
        return f"{self.level:g} for each one-sided test"

    def nominal(self) -> float:
        return self.level

    def alpha(self, context: AlphaContext) -> float:
        return self.level


def planned_alpha(pass_probability: PassProbability) -> Alpha:
    """Return alpha: a number, or a function of swR if the adjuster looks at that."""
    try:
        return _alpha(pass_probability, UNKNOWN)
    except NotGiven:
        pass
    try:
        return _from_estimate(pass_probability)
    except NotGiven:
        raise _needs_more(pass_probability) from None


def _needs_more(pass_probability: PassProbability) -> PlanningError:
    return PlanningError(
        f"The adjuster {pass_probability.rule.alpha.component.name} depends on more of the "
        "estimate than swR. Use `bioeq simulate`."
    )


def _alpha(pass_probability: PassProbability, estimate: Estimate) -> float:
    rule, study = pass_probability.rule, pass_probability.study
    tests = len(study.design.layout.treatments) - 1
    context = AlphaContext(rule, study.design, study.counts, study.test, tests, estimate)
    try:
        return context.checked_alpha()
    except BioeqError:
        raise
    except Exception as error:
        raise EstimationError(
            f"the adjuster {rule.alpha.component.name} failed ({type(error).__name__}: {error})"
        ) from error


def _from_estimate(pass_probability: PassProbability) -> Alpha:
    """Give the adjuster swR, and the figures that all studies of this plan share."""
    rule, study = pass_probability.rule, pass_probability.study
    has_swr = study.design.layout.reference in study.design.estimable.replicated
    law = PassProbability.of(rule, study, with_swr=has_swr).law
    swr_df = law.reference.df if law and law.reference else UNKNOWN
    shared = attrs.evolve(Estimate(**_UNKNOWN_FIELDS), within_reference=None)
    if law and not law.satterthwaite:
        shared = attrs.evolve(shared, df=sum(term.df for term in law.se_terms))

    def alpha_at(swr: float) -> float:
        reference = Variance(swr**2, swr_df, UNKNOWN, UNKNOWN)
        return _alpha_or_0(pass_probability, attrs.evolve(shared, within_reference=reference))

    _require_as_in_a_real_study(pass_probability, shared, swr_df)
    if not has_swr:
        return _alpha(pass_probability, shared)
    table = _AlphaTable(alpha_at, pass_probability.prepared.breakpoints, *_FINE if law else _COARSE)

    def alphas(swr: FloatArray) -> FloatArray:
        try:
            return table.at(swr)
        except NotGiven:
            raise _needs_more(pass_probability) from None

    return alphas


def _alpha_or_0(pass_probability: PassProbability, estimate: Estimate) -> float:
    try:
        return _alpha(pass_probability, estimate)
    except NoUsableAlphaError:
        return 0.0


def _require_as_in_a_real_study(
    pass_probability: PassProbability, shared: Estimate, swr_df: float
) -> None:
    """Raise NotGiven if placeholders change alpha unnoticed, as in `estimate.total is None`."""
    rule = pass_probability.rule
    if (example := example_study(rule, pass_probability.study)) is None:
        return
    real = example[1](rule.branches[0].estimator.component)
    reference = real.within_reference and Variance(
        real.within_reference.value, swr_df, UNKNOWN, UNKNOWN
    )
    planned = attrs.evolve(shared, within_reference=reference)
    real = attrs.evolve(real, df=shared.df, within_reference=reference)
    if not math.isclose(*(_alpha_or_0(pass_probability, each) for each in (planned, real))):
        raise NotGiven


@attrs.define(eq=False)
class _AlphaTable:
    """Alpha against log swR, with 0 where none is usable. It is filled where it is asked for."""

    alpha_at: Callable[[float], float]
    breakpoints: tuple[float, ...]
    step: float
    tolerance: float
    _alphas: dict[float, float] = attrs.field(factory=dict, init=False)
    _filled: set[int] = attrs.field(factory=set, init=False)

    def at(self, swr: FloatArray) -> FloatArray:
        logs = np.log(np.clip(swr, *_SWR_RANGE))
        cells = np.unique(logs[~np.isnan(logs)] // self.step).astype(int).tolist()
        for cell in set(cells) - self._filled:
            low, high = cell * self.step, (cell + 1) * self.step
            cuts = [cut for cut in np.log(self.breakpoints).tolist() if low < cut < high]
            ends = [low, *(cut + side for cut in cuts for side in (-_BESIDE, _BESIDE)), high]
            for piece in pairwise(ends):
                self._fill(*piece)
            self._filled.add(cell)
        return np.asarray(np.interp(logs, *np.transpose(sorted(self._alphas.items()))))

    def _fill(self, low: float, high: float) -> None:
        middle = (low + high) / 2
        first, found, last = map(self._alpha, (low, middle, high))
        if abs(found - (first + last) / 2) * (high - low) > self.tolerance * max(
            first, found, last
        ):
            self._fill(low, middle)
            self._fill(middle, high)

    def _alpha(self, log_swr: float) -> float:
        if log_swr not in self._alphas:
            self._alphas[log_swr] = self.alpha_at(math.exp(log_swr))
        return self._alphas[log_swr]
