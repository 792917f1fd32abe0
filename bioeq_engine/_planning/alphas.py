"""The alpha of a planned study, from the rule's own adjuster."""

from itertools import pairwise
from typing import Any, ClassVar

import attrs
import numpy as np

from .._errors import PlanningError
from .._judging.declarations import UNKNOWN, NotGiven
from .._judging.rule import AlphaAdjuster, AlphaContext
from .._model.estimate import Estimate, Variance
from ..numerics import FloatArray
from .probability.integral import Alpha
from .probability.pass_probability import PassProbability
from .probability.type1_error import NoUsableAlphaError

_SWR_RANGE, _POINTS_IN_A_PIECE = (0.004, 2.5), 48
# The table of alphas is made finer wherever neighbours differ by more than this.
_LARGEST_JUMP, _MOST_HALVINGS = 0.004, 12
_UNKNOWN_FIELDS: dict[str, Any] = dict.fromkeys(attrs.fields_dict(Estimate), UNKNOWN)


@attrs.frozen
class GivenAlpha(AlphaAdjuster):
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
    design = pass_probability.study.design
    try:
        return _alpha(pass_probability, UNKNOWN)
    except NotGiven:
        pass
    try:
        if design.layout.reference not in design.estimable.replicated:
            return _alpha(pass_probability, _estimate_with(None))
        return _by_swr(pass_probability)
    except NotGiven:
        raise PlanningError(
            f"The adjuster {pass_probability.rule.alpha.component.name} depends on more of the "
            "estimate than swR. Use `bioeq simulate`."
        ) from None


def _alpha(pass_probability: PassProbability, estimate: Estimate) -> float:
    rule, study = pass_probability.rule, pass_probability.study
    tests = len(study.design.layout.treatments) - 1
    return AlphaContext(
        rule, study.design, study.counts, study.test, tests, estimate
    ).checked_alpha()


def _estimate_with(reference: Variance | None) -> Estimate:
    return attrs.evolve(Estimate(**_UNKNOWN_FIELDS), within_reference=reference)


def _by_swr(pass_probability: PassProbability) -> Alpha:
    """Make a table of alpha against swR, with 0 where none is usable."""

    def alpha_at(swr: float) -> float:
        try:
            return _alpha(pass_probability, _estimate_with(Variance(swr**2, *[UNKNOWN] * 3)))
        except NoUsableAlphaError:
            return 0.0

    ends = [_SWR_RANGE[0], *pass_probability.prepared.breakpoints, _SWR_RANGE[1]]
    table = {swr: alpha_at(swr) for piece in pairwise(ends) for swr in _between(*piece).tolist()}
    for _ in range(_MOST_HALVINGS):
        for low, high in pairwise(sorted(table)):
            if abs(table[high] - table[low]) > _LARGEST_JUMP and high > low * (1 + 1e-6):
                table[(low + high) / 2] = alpha_at((low + high) / 2)
    swrs, alphas = np.transpose(sorted(table.items()))
    return lambda swr: np.asarray(np.interp(swr, swrs, alphas))


def _between(low: float, high: float) -> FloatArray:
    """Return SDs between two ends. They are closest near the ends, where alpha changes most."""
    share = (1 - np.cos(np.linspace(0, np.pi, _POINTS_IN_A_PIECE))) / 2
    return np.asarray(low * (1 + 1e-9) * (high / low * (1 - 2e-9)) ** share)
