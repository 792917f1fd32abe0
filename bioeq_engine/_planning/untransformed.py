"""Planning a model of the values themselves, whose reference mean is taken as known.

The relative difference takes the place of the log ratio, and the limits are moved to match. That is
right only for criteria that compare the estimate with those limits and with nothing else.
"""

import numpy as np

from .._errors import EstimationError
from .._judging.declarations import NotGiven
from .._judging.rule import Rule
from .._model.estimate import Estimate
from .._model.sampling import Planning
from .given_limits import GivenLimits, with_limits
from .probability.criterion import PreparedCriterion, declared_by

# The criteria are tried on these effects and SEs, and again with all of them and the limits scaled.
_EFFECTS, _SES = np.linspace(-1.0003, 1.0007, 801), np.geomspace(0.002, 0.3, 7)[:, None]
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
    limits = GivenLimits(lower, upper), GivenLimits(lower**_SCALE, upper**_SCALE)
    for criterion in (each.rule.component for each in branch.criteria):
        prepared = [
            PreparedCriterion(criterion, each, branch.estimator.component, *declared_by(criterion))
            for each in limits
        ]
        if not _needs_only_the_limits(*prepared):
            raise EstimationError(
                f"the criterion {criterion.name} compares the untransformed estimate with more "
                f"than the rule's limits, {_SIMULATE}"
            )
    return with_limits(rule, lower, upper)


def _needs_only_the_limits(criterion: PreparedCriterion, scaled: PreparedCriterion) -> bool:
    if criterion.declaration and not criterion.declaration.needs <= {"effect", "se"}:
        return False
    try:
        with np.errstate(all="ignore"):
            one, other = (
                each.margin(Estimate(effect=by * _EFFECTS, se=by * _SES, df=_DF), _ALPHA) <= 0
                for each, by in ((criterion, 1.0), (scaled, _SCALE))
            )
    except NotGiven:
        return False
    return np.array_equal(one, other)
