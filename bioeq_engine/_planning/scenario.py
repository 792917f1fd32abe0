"""One ruleset's rule in one design, with the planner's changes to it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, TypedDict

import attrs
import numpy as np

from .._errors import PlanningError
from .._judging.limits import LimitFunction
from .._judging.rule import AlphaAdjuster, AlphaContext, Rule, Setting
from .._model.design import Design
from .._model.estimate import Estimate, Limits, Variance
from .._model.metric_names import metric_key
from .._model.sampling import PlannedStudy
from .._rulesets.adjusting import with_adjuster
from .._rulesets.catalogue import fitting_design
from .._rulesets.loading import RulesetLike, as_ruleset
from .._rulesets.record import RulesetRecord
from .._wording import quoted, suggestion
from ..numerics import FloatArray, Values, percent, sd_from_cv
from . import inputs
from .probability.draws import Draws
from .probability.integral import Alpha
from .probability.pass_probability import PassProbability, probe_rule
from .probability.probing import watched
from .probability.type1_error import NoUsableAlphaError

_MOST_DRAWS = 10**9


class PlanningOptions(TypedDict, total=False):
    """What every planning function accepts; `power` explains them."""

    metric: str
    alpha: inputs.Fraction | None
    limits: str | Sequence[inputs.Fraction] | None
    adjust: str | None
    simulations: int
    seed: int


@attrs.frozen
class _GivenLimits(LimitFunction):
    name: ClassVar[str] = "given"
    scaled: ClassVar[bool] = False

    lower: float
    upper: float

    def describe(self) -> str:
        return f"{percent(self.lower)} to {percent(self.upper)}"

    def limits(self, swr: Values) -> Limits:
        return Limits(self.lower, self.upper)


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


@attrs.frozen(eq=False)
class Scenario:
    """One metric's rule in one design, as the planner asked for it.

    `stated` is the rule in ratios. `rule` is the same but for an untransformed model, where the
    exponential of the relative difference takes the ratio's place.
    """

    ruleset: RulesetRecord
    metric: str
    design: Design
    stated: Rule
    draws: Draws

    @cached_property
    def untransformed(self) -> bool:
        return any(each.untransformed for each in probe_rule(self.stated, self.design).plannings)

    @cached_property
    def rule(self) -> Rule:
        if not self.untransformed:
            return self.stated
        lower, upper = self.stated.limits(0.0)
        return _with_limits(self.stated, float(np.exp(lower - 1)), float(np.exp(upper - 1)))

    def sd(self, cv: float) -> float:
        return cv if self.untransformed else float(sd_from_cv(cv))

    def effect(self, gmr: float) -> float:
        return gmr - 1 if self.untransformed else float(np.log(gmr))

    def pass_probability(self, counts: tuple[int, ...], sd_ratio: float = 1.0) -> PassProbability:
        test = inputs.test_product(self.design.layout)
        return PassProbability.of(
            self.rule, PlannedStudy(self.design, counts, test, sd_ratio), self.draws
        )

    def nominal(self) -> float | None:
        return self.rule.alpha.component.nominal()

    def alpha(self, pass_probability: PassProbability) -> Alpha:
        """Return alpha: a number, or a function of swR if the adjuster looks at the estimate."""
        reads: set[str] = set()
        alpha = self._alpha_or_zero(pass_probability, watched(_estimate_with(0.3), reads))
        if not reads:
            return alpha or self._alpha_at(pass_probability, _estimate_with(0.3))
        if reads != {"within_reference"}:
            raise PlanningError(
                f"The adjuster {self.rule.alpha.component.name} depends on more of the estimate "
                "than swR. Use `bioeq simulate`."
            )
        ends = [0.004, *self.rule.breakpoints(), 2.5]
        pieces = (_between(low, high) for low, high in pairwise(ends))
        swrs = np.concatenate(list(pieces))
        alphas = [self._alpha_or_zero(pass_probability, _estimate_with(swr)) for swr in swrs]
        return lambda swr: np.asarray(np.interp(swr, swrs, alphas))

    def _alpha_or_zero(self, pass_probability: PassProbability, estimate: Estimate) -> float:
        try:
            return self._alpha_at(pass_probability, estimate)
        except NoUsableAlphaError:
            return 0.0

    def _alpha_at(self, pass_probability: PassProbability, estimate: Estimate) -> float:
        study, tests = pass_probability.study, len(self.design.layout.treatments) - 1
        context = AlphaContext(self.rule, self.design, study.counts, study.test, tests, estimate)
        return context.checked_alpha()

    def fewest_subjects(self) -> int:
        checks = self.ruleset.contents.checks.values()
        return max((check.component.fewest_subjects(self.design) for check in checks), default=0)

    def cautions(self) -> Iterator[str]:
        yield from filter(None, [self.ruleset.caution()])
        yield from self.ruleset.contents.warnings_about(self.design)
        settings = [s for b in self.stated.branches for _, s in b.settings()] + [self.stated.alpha]
        if any(s.source and s.source.evidence == "unverified" for s in settings):
            yield f"The rule rests on unverified values: see `bioeq rulesets {self.ruleset.id}`."

    def approximations(self, alpha: Alpha | None) -> Iterator[str]:
        yield from (
            p.stand_in for p in probe_rule(self.stated, self.design).plannings if p.stand_in
        )
        errors = "normal, and the reference's mean known" if self.untransformed else "log-normal"
        yield f"Data are taken as complete and {errors}, with no subject-by-treatment interaction."
        yield "Any rounding of the interval or ratio is ignored."
        if callable(alpha):
            yield (
                "Alpha follows each study's own swR, interpolated from a table. A study for which "
                "none is usable does not pass."
            )


def _between(low: float, high: float) -> FloatArray:
    """Return SDs between two ends. They are closest near the ends, where alpha changes most."""
    share = (1 - np.cos(np.linspace(0, np.pi, 48))) / 2
    return np.asarray(low * (1 + 1e-9) * (high / low * (1 - 2e-9)) ** share)


def _estimate_with(swr: float) -> Estimate:
    return Estimate(effect=0.0, se=np.nan, df=np.nan, within_reference=Variance(swr**2, np.nan))


def make_scenario(ruleset: RulesetLike, design: str, options: PlanningOptions) -> Scenario:
    if unknown := set(options) - set(PlanningOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    rules = as_ruleset(ruleset)
    found = fitting_design(rules, inputs.read_layout(design))
    metric, rule = rule_for(rules, found, options.get("metric", "Cmax"))
    if (limits := options.get("limits")) is not None:
        rule = _with_limits(rule, *inputs.read_pair(limits, "--limits"))
        if "se" not in probe_rule(rule, found).reads:
            raise PlanningError(f"{rules.id} has no interval for {metric}. Leave out --limits.")
    if (alpha := options.get("alpha")) is not None:
        rule = attrs.evolve(rule, alpha=Setting(GivenAlpha(inputs.ALPHA.read(alpha, "--alpha"))))
    if (adjust := options.get("adjust")) is not None:
        rule = with_adjuster(rule, adjust, rules.plugins)
    draws = Draws(
        inputs.whole_number(options.get("simulations", 10**6), "--simulations", 1000, _MOST_DRAWS),
        inputs.whole_number(options.get("seed", 0), "--seed", 0, 2**64),
    )
    return Scenario(rules, metric, found, rule, draws)


def rule_for(ruleset: RulesetRecord, design: Design, metric: str) -> tuple[str, Rule]:
    metrics, key = ruleset.contents.metrics, metric_key(metric)
    for each in metrics:
        for name in each.names:
            if metric_key(name) == key:
                return name, each.rules[design.name]
    names = [name for each in metrics for name in each.names]
    raise PlanningError(
        f"--metric: {ruleset.id} has no rule for {quoted(metric)}. {suggestion(metric, names)}"
    )


def _with_limits(rule: Rule, lower: float, upper: float) -> Rule:
    tests = [t for branch in rule.branches for t in branch.criteria]
    if rule.scaled or any(test.limits for test in tests):
        raise PlanningError("Only fixed limits can be replaced. Extend the ruleset instead.")
    branch = attrs.evolve(rule.branches[0], limits=Setting(_GivenLimits(lower, upper)))
    return attrs.evolve(rule, branches=(branch,))
