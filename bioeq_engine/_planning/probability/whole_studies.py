"""Studies drawn subject by subject, for components that nothing quicker can stand in for."""

from collections.abc import Iterator
from itertools import islice

import attrs
import numpy as np

from ..._base.errors import EstimationError
from ..._rules.judging.estimators import fit_to
from ..._rules.model.comparison import Comparison, Observations
from ..._rules.model.sampling import PlannedStudy
from ...numerics import IntArray, sd_from_cv
from .draws import Draws
from .integral import Alpha
from .prepared import PreparedRule

# Each study takes milliseconds, so planning draws few of them.
MOST_STUDIES = 4000
CV_BETWEEN = 0.3
_MOST_VALUES = 20_000
_TYPICAL_VALUE, _OTHER_UNIT, _STUDIES_IN_BOTH_UNITS = 100.0, 1234.5, 20


def _no_factor(role: str) -> IntArray:
    raise EstimationError(f"drawn studies have no {role}")


def drawn_studies(study: PlannedStudy, sd: float, effect: float, seed: int) -> Iterator[Comparison]:
    """Yield complete, log-normal studies without end."""
    layout, rng, count = study.design.layout, np.random.default_rng(seed), sum(study.counts)
    if count * layout.periods > _MOST_VALUES:
        raise EstimationError("so large a study cannot be drawn subject by subject")
    subject, period = np.divmod(np.arange(count * layout.periods), layout.periods)
    sequence = np.repeat(np.arange(len(study.counts)), study.counts)[subject]
    treatment = np.array(layout.sequences)[sequence, period]
    means = np.log(_TYPICAL_VALUE) + np.where(treatment == study.test, effect, 0)
    sds, names = sd * study.sds()[sequence, period], tuple(map(str, range(1, count + 1)))
    between = sd_from_cv(CV_BETWEEN) if layout.periods > 1 else 0.0
    while True:
        values = np.exp(rng.normal(means, sds) + rng.normal(0, between, count)[subject])
        data = Observations(
            subject, sequence, period + 1, treatment, values, layout.treatments, names, _no_factor
        )
        yield Comparison("the metric", study.test, layout.reference, study.design, data)


def share_of_studies(
    prepared: PreparedRule,
    study: PlannedStudy,
    sd: float,
    effect: float,
    alpha: Alpha,
    draws: Draws,
) -> float:
    """Fit and judge each study as an analysis would, and return the share that pass."""
    passes, refusals = 0, []
    studies = islice(drawn_studies(study, sd, effect, draws.seed), draws.studies)
    for number, comparison in enumerate(studies):
        try:
            margin = _margin(prepared, comparison, alpha)
        except EstimationError as error:
            refusals.append(error)
            continue
        if number < _STUDIES_IN_BOTH_UNITS:
            _require_no_unit(prepared, comparison, alpha, margin)
        if margin <= 0:
            passes += 1
    if len(refusals) == draws.studies:
        raise refusals[0]
    return passes / draws.studies


def _margin(prepared: PreparedRule, comparison: Comparison, alpha: Alpha) -> float:
    rule, fit = prepared.rule, fit_to(comparison)
    with np.errstate(all="ignore"):
        swr = rule.swr(fit) if len(rule.branches) > 1 or callable(alpha) else 0.0
        level = float(alpha(np.asarray(swr))) if callable(alpha) else alpha
        if not level:
            return np.inf
        branch = rule.branches[int(rule.branch_index(swr))]
        outcomes = branch.judge(rule.estimates(fit), level, comparison, rounding=False)
    by_route = [np.max([outcomes[index].margin for index in route]) for route in branch.routes()]
    if np.isnan(margin := float(np.min(by_route, initial=np.inf))):
        raise EstimationError("a criterion's margin is not a number")
    return margin


def _require_no_unit(
    prepared: PreparedRule, comparison: Comparison, alpha: Alpha, margin: float
) -> None:
    data = comparison.all_data
    other = attrs.evolve(comparison, all_data=attrs.evolve(data, value=_OTHER_UNIT * data.value))
    if (_margin(prepared, other, alpha) <= 0) != (margin <= 0):
        raise EstimationError("the rule's verdict depends on the unit of measurement")
