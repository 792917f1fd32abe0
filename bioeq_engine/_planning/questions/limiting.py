"""What limits a plan: each criterion alone, other assumptions, and how far those may be wrong."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import ceil

import attrs
import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ..._rules.judging.rule import Rule
from ..._rules.model.sampling import Law
from ..details import CriterionPower, Floor, Variation
from ..inputs import CV, SLACK, split_evenly
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..scenario import Scenario
from ..truth import TrueParameters
from .answers import Counts

# Power may fall and rise again, so a floor is sought in small steps before it is narrowed down.
_CV_STEP, _EFFECT_STEP, _LARGEST_SHIFT = 1.05, 0.01, 0.9
_HALVINGS = 14
# The departures from a plan whose power is shown.
_CV_FACTORS = (0.8, 0.9, 1.1, 1.2, 1.3)
_RATIO_SHIFTS = (-0.05, -0.025, 0.025, 0.05)
_DROPOUT_SHARES = (0.05, 0.1, 0.2, 0.3)


def _power(scenario: Scenario, true: TrueParameters, counts: Counts, alpha: Alpha | None) -> float:
    study = true.pass_probability(scenario, counts)
    return true.power(scenario, study, alpha or scenario.alpha(study))


def _with_cv(true: TrueParameters, factor: float) -> TrueParameters:
    return true._replace(cv=true.cv * factor, cv_test=true.cv_test and true.cv_test * factor)


def criteria_alone(
    scenario: Scenario, true: TrueParameters, study: PassProbability, alpha: Alpha
) -> Iterator[CriterionPower]:
    """Yield each criterion's power, as if it alone judged every study."""
    rule = study.rule
    shares = _branch_shares(rule, study.law, scenario.sd(true.cv)) if not true.cv_df else None
    for index, branch in enumerate(rule.branches):
        for criterion in branch.criteria:
            own = attrs.evolve(criterion, groups=())
            only = attrs.evolve(branch, criteria=(own,), switch=None)
            alone = PassProbability.of(
                attrs.evolve(rule, branches=(only,)), study.study, study.draws
            )
            alone.prior, alone.cv_between = study.prior, study.cv_between
            value = true.power(scenario, alone, alpha)
            yield CriterionPower(
                criterion.name,
                criterion.rule.component.describe(),
                value,
                alone.standard_error(value),
                branch.switch.swr if branch.switch else 0.0,
                shares[index] if shares else None,
            )


def _branch_shares(rule: Rule, law: Law | None, sd: float) -> list[float] | None:
    """Return the share of studies that each branch judges, if swR's law is known."""
    if len(rule.branches) == 1:
        return [1.0]
    if law is None or law.reference is None:
        return None
    df, mean = law.reference
    switches = [0, *(branch.switch.swr for branch in rule.branches if branch.switch), np.inf]
    return list(map(float, np.diff(special.chdtr(df, df * np.square(switches) / (mean * sd**2)))))


def variations(
    scenario: Scenario, true: TrueParameters, counts: Counts, enrolled: int, alpha: Alpha
) -> Iterator[Variation]:
    n = sum(counts)
    for factor in _CV_FACTORS:
        other = _with_cv(true, factor)
        yield Variation("cv", other.cv, n, _power(scenario, other, counts, alpha))
    for shift in _RATIO_SHIFTS:
        other = true._replace(gmr=round(max(true.gmr + shift, 0.001), 12))
        yield Variation("gmr", other.gmr, n, _power(scenario, other, counts, alpha))
    for share in _DROPOUT_SHARES:
        left = split_evenly(enrolled - ceil(enrolled * share - SLACK), len(counts))
        with suppress(EstimationError):  # Too few are left to analyse.
            yield Variation("dropouts", share, sum(left), _power(scenario, true, left, None))


def floor_of(
    scenario: Scenario, true: TrueParameters, counts: Counts, alpha: Alpha, floor: float
) -> Floor:
    """Find how far each assumption alone may be wrong before the power falls below the floor."""
    if _power(scenario, true, counts, alpha) < floor:
        return Floor(floor)
    effect = scenario.effect(true.gmr)

    def holds_with_cv(factor: float) -> bool:
        return _power(scenario, _with_cv(true, factor), counts, alpha) >= floor

    def holds_with_effect(other: float) -> bool:
        return _power(scenario, true._replace(gmr=scenario.ratio(other)), counts, alpha) >= floor

    steps = np.arange(np.log(CV.high / true.cv) / np.log(_CV_STEP))
    factor = _last_that_holds(holds_with_cv, (_CV_STEP**steps).tolist())
    shifts = np.arange(0, _LARGEST_SHIFT, _EFFECT_STEP)
    lower, upper = (
        _last_that_holds(holds_with_effect, (effect + side * shifts).tolist()) for side in (-1, 1)
    )
    dropouts = _most_dropouts(scenario, true, counts, floor)
    return Floor(
        floor,
        factor and true.cv * factor,
        None if lower is None else scenario.ratio(lower),
        None if upper is None else scenario.ratio(upper),
        dropouts,
        sum(counts) - dropouts,
    )


def _last_that_holds(holds: Callable[[float], bool], steps: list[float]) -> float | None:
    """Return where a condition, true at the first step, first stops being so; None if never."""
    index = next((i for i in range(1, len(steps)) if not holds(steps[i])), None)
    if index is None:
        return None
    good, bad = steps[index - 1], steps[index]
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _most_dropouts(scenario: Scenario, true: TrueParameters, counts: Counts, floor: float) -> int:
    """Take subjects from the largest sequence, while the power and the ruleset's minimum hold."""
    left, total = list(counts), sum(counts)
    while sum(left) > scenario.setup.fewest and min(left) > 1:
        left[left.index(max(left))] -= 1
        try:
            holds = _power(scenario, true, tuple(left), None) >= floor
        except EstimationError:  # Too few are left to analyse.
            holds = False
        if not holds:
            return total - sum(left) - 1
    return total - sum(left)
