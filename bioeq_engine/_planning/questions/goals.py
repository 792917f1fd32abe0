"""What has to pass: one metric, or two at once. A sample size is searched for either."""

from __future__ import annotations

from typing import NamedTuple

import attrs

from ..details import MetricPower
from ..probability import joint
from ..probability.integral import Alpha
from ..probability.pass_probability import PassProbability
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
