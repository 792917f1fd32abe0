"""Planning a model of the values themselves, whose reference mean is taken as known.

The relative difference takes the place of the log ratio, and the limits are moved to match. That is
right only for criteria that compare the estimate with those limits and with nothing else.
"""

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ..._rules.judging.declarations import NotGiven
from ..._rules.judging.rule import Rule
from ..._rules.model.estimate import Estimate, Limits
from ..._rules.model.sampling import Planning
from ...numerics import Values
from ..probability.criterion import PreparedCriterion, declared_by
from .study_setup import GivenLimits, with_limits

# The criteria are tried on these relative differences and SEs.
_EFFECTS, _SES = np.linspace(-0.9003, 0.9007, 801), np.geomspace(0.002, 0.3, 7)[:, None]
_SCALE, _DF, _ALPHA = 0.5, 22.0, 0.05
_SIMULATE = "so its power must be found with `bioeq simulate`"


def for_differences(rule: Rule, plannings: tuple[Planning, ...]) -> Rule:
    """Return the rule with the exponential of the relative difference in the ratio's place."""
    if not all(each.untransformed for each in plannings):
        raise EstimationError(f"the rule has models of both logs and values, {_SIMULATE}")
    branch = rule.branches[0]
    if rule.scaled or any(criterion.limits for criterion in branch.criteria):
        raise EstimationError(f"the untransformed rule has several or scaled limits, {_SIMULATE}")
    lower, upper = (float(np.exp(limit - 1)) for limit in rule.limits(0.0))
    for criterion in (each.rule.component for each in branch.criteria):
        stated = PreparedCriterion(
            criterion, branch.limits.component, branch.estimator.component, *declared_by(criterion)
        )
        if not _needs_only_the_limits(stated, GivenLimits(lower, upper)):
            raise EstimationError(
                f"the criterion {criterion.name} compares the untransformed estimate with more "
                f"than the rule's limits, {_SIMULATE}"
            )
    return with_limits(rule, lower, upper)


def _needs_only_the_limits(stated: PreparedCriterion, moved: GivenLimits) -> bool:
    """Say whether the same differences pass with the moved limits as in another form.

    A criterion that declares nothing gets them as ratios, as in a real study. One that declares
    itself may ask for the estimator's own kind of estimate, so it gets them and the limits scaled.
    """
    planned = Estimate(effect=_EFFECTS, se=_SES, df=_DF)
    if stated.declaration is None:
        ratios = _OfRatio(effect=np.log1p(_EFFECTS), se=np.nan, df=_DF, difference=planned)
        other: tuple[PreparedCriterion, Estimate] = (stated, ratios)
    elif stated.declaration.needs <= {"effect", "se"}:
        limits = GivenLimits(moved.lower**_SCALE, moved.upper**_SCALE)
        scaled = Estimate(effect=_SCALE * _EFFECTS, se=_SCALE * _SES, df=_DF)
        other = (attrs.evolve(stated, limits=limits), scaled)
    else:
        return False
    try:
        with np.errstate(all="ignore"):
            first, second = (
                criterion.margin(estimate, _ALPHA) <= 0
                for criterion, estimate in ((attrs.evolve(stated, limits=moved), planned), other)
            )
    except NotGiven:
        return False
    return bool(np.all(first == second))


@attrs.frozen(eq=False, kw_only=True)
class _OfRatio(Estimate):
    """The estimate of a ratio that is 1 plus a relative difference."""

    difference: Estimate

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        lower, upper = (np.maximum(end, -1) for end in self.difference.log_interval(alpha))
        return np.log1p(lower), np.log1p(upper)

    def p_values(self, limits: Limits) -> tuple[Values, Values]:
        return self.difference.p_values(Limits(*(np.exp(limit - 1) for limit in limits)))
