"""One ruleset's rule in one design, with the planner's changes to it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypedDict

import attrs
import numpy as np

from .._base.errors import EstimationError, PlanningError
from .._base.facade import CacheOwner, cached_on_owner
from .._base.problems import option
from .._base.wording import quoted, suggestion
from .._rules.judging.rule import Rule, Setting
from .._rules.model.design import Design
from .._rules.model.metrics import metric_key, usual_name
from .._rules.model.sampling import PlannedStudy
from .._rules.rulesets.catalogue import fitting_design
from .._rules.rulesets.loading import RulesetLike, as_pk_ruleset
from .._rules.rulesets.overrides import with_adjuster, with_scheme
from .._rules.rulesets.record import RulesetRecord
from . import inputs
from .probability.criterion import declared_by
from .probability.draws import KNOWN, Draws, Prior
from .probability.integral import Alpha
from .probability.pass_probability import PassProbability
from .setup.alphas import GivenAlpha, planned_alpha
from .setup.study_setup import (
    Setup,
    as_pair,
    cannot_plan,
    for_differences,
    read_cv_between,
    read_facts,
    read_groups,
    setup_of,
    with_limits,
)

_MOST_DRAWS = 10**9
# Options of these types can be the key of a cache.
_SIMPLE = (str, int, float, type(None))


class PlanningOptions(TypedDict, total=False):
    """What every planning function accepts; `power` explains them."""

    metric: str
    alpha: inputs.Fraction | None
    limits: str | Sequence[inputs.Fraction] | None
    adjust: str | None
    two_stage: str | None
    facts: str | Iterable[str] | None
    groups: int | None
    cv_between: inputs.Fraction | None
    simulations: int
    seed: int


@attrs.frozen(eq=False)
class Scenario(CacheOwner):
    """One metric's rule in one design, as the planner asked for it.

    `stated` is the rule in ratios. `rule` is the same but for an untransformed model, where the
    exponential of the relative difference takes the ratio's place.
    """

    ruleset: RulesetRecord
    metric: str
    design: Design
    stated: Rule
    rule: Rule
    draws: Draws
    setup: Setup
    untransformed: bool
    groups: int | None
    cv_between: float | None

    def sd(self, cv: float) -> float:
        return cv if self.untransformed else math.sqrt(math.log1p(cv * cv))

    def effect(self, gmr: float) -> float:
        return gmr - 1 if self.untransformed else math.log(gmr)

    def ratio(self, effect: float) -> float:
        return 1 + effect if self.untransformed else math.exp(effect)

    def limits(self, cv: float) -> tuple[float, float]:
        return self.setup.fixed_limits or as_pair(self.stated.limits(self.sd(cv)))

    def pass_probability(
        self, counts: tuple[int, ...], sd_ratio: float = 1.0, prior: Prior = KNOWN
    ) -> PassProbability:
        # Always a new object, since it remembers the method that its own answers needed.
        new = _unused(self, counts, sd_ratio)
        return PassProbability(
            new.rule, new.study, new.draws, new.prepared, new.integral, prior, self.cv_between
        )

    def large_study(self, sd_ratio: float = 1.0) -> PassProbability:
        """Return a study that is not refused for its size."""
        return self.pass_probability((100,) * len(self.design.layout.sequences), sd_ratio)

    def nominal(self) -> float | None:
        return self.rule.alpha.component.nominal()

    def alpha(self, pass_probability: PassProbability) -> Alpha:
        """Return alpha: a number, or a function of swR if the adjuster looks at the estimate."""
        return planned_alpha(pass_probability)

    def fewest_subjects(self) -> int:
        """Return the smallest study that the ruleset accepts, if nobody drops out."""
        return max(self.setup.fewest, self.setup.fewest_enrolled)

    def cautions(self) -> tuple[str, ...]:
        return self.setup.cautions

    def approximations(self, alpha: Alpha | None) -> Iterator[str]:
        yield from (each.stand_in for each in self.setup.plannings if each.stand_in)
        errors = "log-normal"
        if self.untransformed:
            errors = (
                "normal"
                if self.cv_between is not None
                else "normal, and the reference's mean known"
            )
        yield f"Data are taken as complete and {errors}, with no subject-by-treatment interaction."
        yield "Any rounding of the interval or ratio is ignored."
        if callable(alpha):
            yield (
                "Alpha follows each study's own swR, interpolated from a table. A study for which "
                "none is usable does not pass."
            )


@cached_on_owner
def _unused(scenario: Scenario, counts: tuple[int, ...], sd_ratio: float) -> PassProbability:
    groups = _split_into_groups(counts, scenario.groups) if scenario.groups else ()
    study = PlannedStudy(scenario.design, counts, scenario.setup.test, sd_ratio, groups)
    return PassProbability.of(scenario.rule, study, scenario.draws)


def _split_into_groups(counts: tuple[int, ...], groups: int) -> tuple[tuple[int, ...], ...]:
    """Return each group's counts. Each sequence is split evenly, and the rest goes round."""
    if min(counts) < groups:
        raise EstimationError(f"each of {groups} groups needs a subject in every sequence")
    firsts = np.cumsum([0, *counts[:-1]])
    shares = [
        np.roll(inputs.split_evenly(n, groups), i) for n, i in zip(counts, firsts, strict=True)
    ]
    return tuple(map(tuple, np.transpose(shares).tolist()))


def make_scenario(ruleset: RulesetLike, design: str, options: PlanningOptions) -> Scenario:
    rules, rest = as_pk_ruleset(ruleset, "Planning"), dict(options)
    alpha, adjust = rest.pop("alpha", None), rest.pop("adjust", None)
    if isinstance(design, str) and all(type(value) in _SIMPLE for value in rest.values()):
        scenario = _remembered(rules, design, tuple(rest.items()))
    else:
        scenario = _scenario(rules, design, tuple(rest.items()))
    if alpha is None and adjust is None:
        return scenario
    rule = scenario.rule
    if alpha is not None:
        level = inputs.ALPHA.read(alpha, "alpha")  # type: ignore[arg-type]
        rule = attrs.evolve(rule, alpha=Setting(GivenAlpha(level)))
    if adjust is not None:
        rule = with_adjuster(rule, str(adjust), rules.plugins)
    is_same = scenario.stated is scenario.rule
    stated = rule if is_same else attrs.evolve(scenario.stated, alpha=rule.alpha)
    return attrs.evolve(scenario, stated=stated, rule=rule)


def _scenario(rules: RulesetRecord, design: str, given: tuple[tuple[str, Any], ...]) -> Scenario:
    options = dict(given)
    if unknown := set(options) - set(PlanningOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    rules = with_scheme(rules, options.get("two_stage"), replace=True)
    found = fitting_design(rules, inputs.read_layout(design))
    metric, stated = rule_for(rules, found, options.get("metric", "Cmax"))
    stated = stated.with_facts(read_facts(options.get("facts"), [rules]))
    if (limits := options.get("limits")) is not None:
        stated = with_limits(stated, *inputs.read_pair(limits, "limits"))
        declared = [declared_by(each.rule.component)[0] for each in stated.branches[0].criteria]
        if all(each and "se" not in each.needs for each in declared):
            raise PlanningError(
                f"{rules.id} has no interval for {metric}. Leave out " + option("limits") + "."
            )
    draws = Draws(
        inputs.whole_number(options.get("simulations", 10**6), "simulations", 1000, _MOST_DRAWS),
        inputs.seed(options.get("seed", 0)),
    )
    setup, rule = setup_of(rules, found, stated), stated
    cv_between = read_cv_between(options.get("cv_between"), setup, rules.id)
    untransformed = any(each.untransformed for each in setup.plannings)
    if untransformed and cv_between is None:
        try:
            rule = for_differences(stated, setup.plannings)
        except EstimationError as error:
            raise cannot_plan(rules, found, error) from error
    groups = read_groups(options.get("groups"), setup, rules.id)
    return Scenario(
        rules, metric, found, stated, rule, draws, setup, untransformed, groups, cv_between
    )


_remembered = cached_on_owner(_scenario)


def rule_for(ruleset: RulesetRecord, design: Design, metric: str) -> tuple[str, Rule]:
    metrics, key = ruleset.contents.metrics, metric_key(metric)
    for each in metrics:
        for name in each.names:
            if metric_key(name) == key:
                return name, each.rules[design.name]
    for each in metrics:
        if each.matches(metric):
            return usual_name(metric), each.rules[design.name]
    names = [name for each in metrics for name in each.names]
    raise PlanningError(
        option("metric")
        + f": {ruleset.id} has no rule for {quoted(metric)}. {suggestion(metric, names)}"
    )
