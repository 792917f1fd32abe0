"""What has to pass, and the search for the smallest size at which it does."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from ..._base.errors import EstimationError
from ..._rules.model.precision import precision
from ...numerics import t_quantile
from .. import inputs
from ..details import MetricPower
from ..probability import joint
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
from ..probability.type1_error import NoUsableAlphaError
from ..result import Plan
from ..scenario import Scenario
from ..truth import TrueParameters
from . import answers
from .answers import Counts


class PlannedMetric(NamedTuple):
    """One metric's rule with the true values that are assumed for it."""

    scenario: Scenario
    true: TrueParameters


@attrs.define(eq=False)
class Goal:
    """One metric's rule with its true values; or two, whose errors have the correlation `rho`."""

    cases: tuple[PlannedMetric, ...]
    rho: float | None = None
    _studies: dict[Counts, list[PassProbability]] = attrs.field(factory=dict)
    _alphas: dict[Counts, tuple[Alpha, ...]] = attrs.field(factory=dict)
    _powers: dict[tuple[Counts, tuple[Alpha, ...]], joint.JointPower] = attrs.field(factory=dict)

    def studies(self, counts: Counts) -> list[PassProbability]:
        if counts not in self._studies:
            self._studies[counts] = [t.pass_probability(s, counts) for s, t in self.cases]
        return self._studies[counts]

    def alphas(self, counts: Counts) -> tuple[Alpha, ...]:
        if counts not in self._alphas:
            pairs = zip(self.cases, self.studies(counts), strict=True)
            self._alphas[counts] = tuple(case.scenario.alpha(study) for case, study in pairs)
        return self._alphas[counts]

    def power(self, counts: Counts, alphas: tuple[Alpha, ...]) -> joint.JointPower:
        if (found := self._powers.get((counts, alphas))) is None:
            found = self._powers[counts, alphas] = self._power(self.studies(counts), alphas)
        return found

    def _power(self, studies: list[PassProbability], alphas: tuple[Alpha, ...]) -> joint.JointPower:
        if self.rho is None:
            scenario, true = self.cases[0]
            value = true.power(scenario, studies[0], alphas[0])
            return joint.JointPower(value, (value,), studies[0].law is not None)
        first, second = (
            joint.JointMetric(study, scenario.sd(true.cv), scenario.effect(true.gmr), alpha)
            for (scenario, true), study, alpha in zip(self.cases, studies, alphas, strict=True)
        )
        return joint.joint_power(first, second, self.rho)

    def plan(self, counts: Counts, notes: tuple[str, ...] = (), **further: object) -> Plan:
        """Return the power of this study. `further` fills more of the plan's fields."""
        alphas = self.alphas(counts)
        found = self.power(counts, alphas)
        rows = zip(self.cases, self.studies(counts), alphas, found.alone, strict=True)
        figures = [answers.power_figures(*case, study, a, power) for case, study, a, power in rows]
        whole = figures[0] if self.rho is None else self._of_both(figures, found)
        whole.update(further, notes=(*notes, *whole["notes"]))
        return Plan(**whole)

    def without_answer(self, reason: str, **further: object) -> Plan:
        figures = [answers.asked("power", s, t) | {"power": None} for s, t in self.cases]
        whole = figures[0] if self.rho is None else self._asked_of_both(figures)
        return Plan(**whole | further, reason=reason)  # type: ignore[arg-type]

    def _asked_of_both(self, figures: list[answers.Figures]) -> answers.Figures:
        own = attrs.fields_dict(MetricPower)
        shared = ("question", "ruleset", "design", "sequences", "groups")
        return {key: figures[0][key] for key in shared} | {
            "metric": " and ".join(each["metric"] for each in figures),
            "metrics": tuple(MetricPower(**{key: f.get(key) for key in own}) for f in figures),  # type: ignore[arg-type]
            "facts": tuple(sorted({fact for each in figures for fact in each["facts"]})),
            "rho": self.rho,
        }

    def _of_both(self, figures: list[answers.Figures], found: joint.JointPower) -> answers.Figures:
        first, second = figures
        whole = self._asked_of_both(figures) | {"n": first["n"], "counts": first["counts"]}
        whole |= {
            key: first[key] for key in ("alpha", "nominal_alpha") if first[key] == second[key]
        }
        for key in ("notes", "approximations"):
            whole[key] = tuple(dict.fromkeys([*first[key], *second[key]]))
        if not found.exact:
            whole |= answers.simulated(self.cases[0].scenario.draws, found.both)
        return whole | {"power": found.both}


# No design is too small to analyse with so many subjects in each sequence.
_LARGE_COUNT = 1000
# The sizes tried in each round of the search for a peak, each round around the best of the last.
_GRID_POINTS = (24, 9, 9)
_MOST_STEPS = 200


def smallest(
    power_at: Callable[[int], float], target: float, start: int, fewest: int, most: int
) -> int | None:
    """Find the smallest count in each sequence, from `fewest` to `most`, that reaches the power."""
    known: dict[int, float] = {}

    def power(count: int) -> float:
        """Return the power; infinity where no alpha is usable, so that the search turns back."""
        if count not in known:
            try:
                known[count] = power_at(count)
            except NoUsableAlphaError:
                known[count] = math.inf
            except EstimationError:  # Too small to analyse.
                known[count] = 0.0
        return known[count]

    count = _first_to_reach(power, target, start, fewest, most)
    if count and power(count) <= 1:
        return count
    if not count:
        with suppress(NoUsableAlphaError):
            if not power(most) and most > _LARGE_COUNT:
                power_at(most)  # If this is refused, the size was never the reason.
    # Under some rules power falls again, so the search may have stepped over its peak.
    peak = _peak(power, fewest, count - 1 if count else most)
    if not target <= power(peak) <= 1:
        return None
    return _first_to_reach(power, target, peak, fewest, peak)


def _peak(power: Callable[[int], float], fewest: int, most: int) -> int:
    low, high = fewest, max(most, fewest)
    for points in _GRID_POINTS:
        counts = np.unique(np.geomspace(low, high, points).round().astype(int)).tolist()
        best = int(np.argmax([power(count) for count in counts]))
        low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]
    return int(counts[best])


def _first_to_reach(
    power_at: Callable[[int], float], target: float, start: int, fewest: int, most: int
) -> int | None:
    """Search for the first count that reaches the target.

    The power's normal score is nearly linear in the root of the count, so each step interpolates.
    """
    too_few, enough, count = fewest - 1, most + 1, min(max(start, fewest), most)
    goal, previous = float(special.ndtri(target)), None
    for step in range(_MOST_STEPS):
        power = power_at(count)
        too_few, enough = (too_few, count) if power >= target else (count, enough)
        if enough - too_few == 1:
            break
        point = (math.sqrt(count), float(special.ndtri(min(max(power, 1e-12), 1 - 1e-12))))
        # With no subjects, the power would be about alpha.
        anchor, previous = previous or (0.0, -1.645), point
        slope = (point[1] - anchor[1]) / (point[0] - anchor[0])
        if slope > 0 and step < 8:
            count = math.ceil(min(max(point[0] + (goal - point[1]) / slope, 1), 4 * point[0]) ** 2)
        else:
            count = 4 * count if enough > most else (too_few + enough) // 2
        count = min(max(count, too_few + 1), enough - 1)
    return enough if enough <= most else None


def first_guess(scenario: Scenario, sd: float, gmr: float, target: float) -> int:
    """Guess the count in each sequence by the normal approximation."""
    layout = scenario.design.layout
    limits = scenario.setup.fixed_limits or scenario.stated.limits(sd)
    near, far = sorted(
        abs(scenario.effect(float(limit)) - scenario.effect(gmr)) for limit in limits
    )
    pair, sequences = (scenario.setup.test, layout.reference), len(layout.sequences)
    factor = precision(scenario.design, (1,) * sequences, pair).factor
    if not (limits[0] < gmr < limits[1] and near > 0 and factor > 0):
        return 12
    critical, score = -special.ndtri(scenario.nominal() or 0.05), special.ndtri(target)
    # The far limit takes some of the power too: up to half of what is lost, at a ratio of 1.
    lost = min(special.ndtr(critical - (critical + score) * far / near), (1 - target) / 2)
    count = factor * (sd * (critical + special.ndtri(target + lost)) / near) ** 2
    # Guenther's (1981) allowance for Student's t.
    return math.ceil(min(count + critical**2 / (2 * sequences * max(layout.periods - 1, 1)), 1e9))


def _distance_to_limit(scenario: Scenario, sd: float, effect: float) -> float:
    lower, upper = scenario.rule.limits(sd).logs()
    return float(min(effect - lower, upper - effect))


def textbook_has_carry_over(scenario: Scenario) -> bool:
    """Say whether Chow and Liu's model has carry-over: it does wherever that is estimable."""
    layout = scenario.design.layout
    treatments = (inputs.test_product(layout), *layout.treatments)
    counts = (2,) * len(layout.sequences)
    return not np.isnan(precision(scenario.design, counts, treatments, True).factor)


def textbook_count(
    scenario: Scenario, cv: float, effect: float, target: float, alpha_for: Callable[[int], Alpha]
) -> int | None:
    """Return the count in each sequence by Chow and Liu's bound, which uses the CV as the SD."""
    layout, distance = scenario.design.layout, _distance_to_limit(scenario, cv, effect)
    treatments = (inputs.test_product(layout), *layout.treatments)
    sequences, carry_over = len(layout.sequences), textbook_has_carry_over(scenario)
    miss = (1 - target) / (2 if abs(effect) < 1e-12 else 1)

    def power_at(count: int) -> float:
        """Return a stand-in for power that reaches the target exactly where the bound is met."""
        factor, df = precision(scenario.design, (count,) * sequences, treatments, carry_over)
        if df < 1 or callable(alpha := alpha_for(count)):
            return 0.0
        spare = distance / (cv * factor**0.5) + t_quantile(alpha, df) + t_quantile(miss, df)
        return float(special.ndtr(special.ndtri(target) + spare))

    return (
        smallest(power_at, target, 12, 1, inputs.MOST_SUBJECTS // sequences)
        if distance > 0
        else None
    )
