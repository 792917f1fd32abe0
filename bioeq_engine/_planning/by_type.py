"""Planning a study of a plugin's study type. Its `Planner` gives each probability."""

from __future__ import annotations

import inspect
import math
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_origin

import attrs
import cattrs
import numpy as np

from .._analysis.opening import as_source, open_study
from .._analysis.pipeline import run
from .._analysis.steps import Request, SharedWork
from .._base.errors import BioeqError, EstimationError, PlanningError, PluginError
from .._base.problems import option
from .._base.strict import first_fault, strict_converter
from .._base.wording import listing, quoted, suggestion
from .._rules.judging.planners import Chance, Planner, Trial
from .._rules.judging.rule import PLAIN_LEVELS, AlphaContext, Rule
from .._rules.model.comparison import Comparison
from .._rules.model.design import Design
from .._rules.model.estimate import Estimate
from .._rules.model.finding import DOUBT
from .._rules.rulesets.catalogue import find_study_type
from .._rules.rulesets.record import RulesetRecord
from ..numerics import percent
from . import inputs
from .result import Plan, Question, as_probability
from .scenario import rule_for
from .setup.study_setup import read_facts

_PERCENTAGES = {"cv": inputs.CV, "gmr": inputs.RATIO}
_OWN_OPTIONS = (*_PERCENTAGES, "design", "pilot")
_SHARED_OPTIONS = ("n", "power", "dropouts", "assume", "metric", "facts", "simulations", "seed")
_MOST_STUDIES = 10**7
# The power of an exact test on counts rises in steps, so a smaller size may reach it too.
_LONGEST_DIP = 20


@attrs.frozen(repr=False, kw_only=True)
class TypePlan(Plan):
    """A plan for a study type other than blood levels."""

    size: str
    assumed: Mapping[str, Any]
    others: Mapping[str, float] = attrs.field(factory=dict)

    def _assumptions(self) -> Iterator[tuple[str, str | None]]:
        yield "Ruleset", f"{self.ruleset}, for {self.metric}"
        yield self.size, None if self.question == "sample-size" else str(self.n)
        yield "CV", None if self.cv is None else percent(self.cv)
        yield "True ratio", None if self.gmr is None else percent(self.gmr)
        others = {k: v for k, v in self.assumed.items() if k not in _PERCENTAGES}
        yield "Assumed", "; ".join(f"{key} = {_in_words(value)}" for key, value in others.items())
        yield "Facts", ", ".join(self.facts)
        yield "Target power", percent(self.target_power) if self.target_power else None

    def _answers(self) -> Iterator[tuple[str, str | None]]:
        if self.question == "sample-size" and self.n:
            yield self.size, str(self.n)
            if self.dropouts:
                yield "To enrol", f"{self.n_enrolled}, for {percent(self.dropouts, 1)} dropouts"
        yield "Power", as_probability(self.power)
        yield "Type I error", as_probability(self.type1_error)
        yield from ((name, as_probability(value)) for name, value in self.others.items())


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_in_words, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def type_plan(question: Question, rules: RulesetRecord, given: Mapping[str, Any]) -> Plan:
    """Answer a question, given the arguments of its public function."""
    asked = {key: value for key, value in given.items() if value is not None and value is not False}
    if foreign := asked.keys() - {*_OWN_OPTIONS, *_SHARED_OPTIONS}:
        raise PlanningError(option(min(foreign)) + f" does not apply to {rules.id}. Leave it out.")
    answer = {"power": _power, "sample-size": _sample_size, "type1-error": _type1_error}[question]
    try:
        return answer(_Planned.of(rules, asked))
    except EstimationError as error:
        raise PlanningError(f"This study cannot be planned under {rules.id}: {error}.") from error
    except BioeqError:
        raise
    except Exception as error:
        problem = f"The planner of {rules.id} failed with {type(error).__name__}: {error}"
        raise PluginError(problem) from error


@attrs.frozen(eq=False)
class _Planned:
    ruleset: RulesetRecord
    metric: str
    design: Design
    rule: Rule
    truth: Planner
    asked: Mapping[str, Any]

    @classmethod
    def of(cls, rules: RulesetRecord, asked: Mapping[str, Any]) -> _Planned:
        contents = rules.contents
        model = contents.designs[0]
        layouts = map(inputs.read_layout, ("parallel", "paired", "2x2"))
        design = Design(model, next(filter(model.recognises, layouts), inputs.read_layout("T/R")))
        first = max(contents.metrics, key=lambda each: each.required is True).name
        metric, rule = rule_for(rules, design, asked.get("metric", first))
        rule = rule.with_facts(read_facts(asked.get("facts"), [rules]))
        planner = find_study_type(contents.study_type, rules.plugins).planner(metric, rule)
        if planner is None:
            raise EstimationError(f"its study type has no planning for {metric}")
        if rule.alpha.component.name not in PLAIN_LEVELS:
            raise EstimationError("its alpha must be fixed")
        return cls(rules, metric, design, rule, _truth(planner, rules, metric, asked), asked)

    @property
    def n(self) -> int:
        return inputs.whole_number(self.asked["n"], "n", 2, inputs.MOST_SUBJECTS)

    @property
    def seed(self) -> int:
        return inputs.seed(self.asked.get("seed", 0))

    def trial(self, n: int) -> Trial:
        """Return a trial whose draws start anew, so that one question has one answer."""
        count = self.asked.get("simulations", self.truth.studies)
        unknown = Estimate(effect=np.nan, se=np.nan, df=np.nan)
        return Trial(
            n=n,
            rule=self.rule,
            alpha=AlphaContext(self.rule, self.design, (n,), "T", 1, unknown).checked_alpha(),
            studies=inputs.whole_number(count, "simulations", 100, _MOST_STUDIES),
            rng=np.random.default_rng(self.seed),
        )

    def unmet(self, n: int) -> list[str]:
        """Describe each of the ruleset's checks that a study of this size would not satisfy."""
        checks = (each.component for each in self.ruleset.contents.checks.values())
        return [check.describe() for check in checks if not self.truth.meets(check, n)]

    def plan(self, question: Question, truth: Planner, chance: Chance, **answer: Any) -> TypePlan:
        if not 0 <= (share := chance.probability) <= 1 + inputs.SLACK:
            raise PluginError(f"The planner of {self.ruleset.id} gave a probability of {share}.")
        assumed = {key: value for key, value in _values(truth).items() if value not in (None, ())}
        assumed |= {"pilot": str(self.asked["pilot"])} if "pilot" in self.asked else {}
        if studies := chance.studies:
            error = math.sqrt(share * (1 - share) / studies)
            answer |= {"method": "simulation", "standard_error": error, "seed": self.seed}
        notes = [*chance.notes]
        if unmet := answer.get("n") and self.unmet(answer["n"]):
            notes.append(f"The study is too small: {listing(unmet)}.")
        if self.ruleset.status == "provisional":
            notes.append("The ruleset is provisional: check it against the guidance.")
        return TypePlan(
            question=question,
            ruleset=self.ruleset.name,
            metric=self.metric,
            design=assumed.get("design", self.design.name),
            sequences=(),
            size=truth.size,
            assumed=assumed,
            cv=assumed.get("cv"),
            gmr=assumed.get("gmr"),
            facts=tuple(sorted(self.rule.facts)),
            simulations=studies,
            others={name: float(value) for name, value in chance.others.items()},
            notes=tuple(notes),
            **answer,
        )


def _values(truth: Any) -> dict[str, Any]:
    return attrs.asdict(truth, recurse=False, filter=lambda field, _: field.name != "pilot")


def _truth(planner: Any, rules: RulesetRecord, metric: str, asked: Mapping[str, Any]) -> Planner:
    """Fill in a planner's fields from the options."""
    fields, about = attrs.fields_dict(planner), " ".join((inspect.getdoc(planner) or "").split())
    given = {key: asked[key] for key in _OWN_OPTIONS if key in asked}
    if foreign := [key for key in given if key not in fields]:
        raise PlanningError(option(foreign[0]) + f" does not apply to {rules.id}. {about}")
    free = [name for name in fields if name not in _OWN_OPTIONS]
    for key, value in dict(asked.get("assume", {})).items():
        if key not in free:
            advice = suggestion(key, free) if free else "Leave it out."
            raise PlanningError(option("assume") + f" cannot set {quoted(key)}. {advice}")
        given[key] = _as_in_toml(value)
        if get_origin(fields[key].type) is tuple and not isinstance(given[key], list):
            given[key] = [given[key]]
    given |= {k: each.read(given[k], k) for k, each in _PERCENTAGES.items() if k in given}
    if absent := [k for k, e in fields.items() if e.default is attrs.NOTHING and k not in given]:
        problem = f"Planning under {rules.id} needs {listing(absent)}. {about}"
        how = " Give each as " + option("assume", hint="NAME=VALUE") + "."
        raise PlanningError(problem + (how if set(absent) & set(free) else ""))
    converter = strict_converter()
    converter.register_structure_hook(Comparison, lambda value, _: value)
    given |= {"pilot": _pilot(given["pilot"], rules, metric)} if "pilot" in given else {}
    try:
        truth: Planner = converter.structure(given, planner)
    except cattrs.BaseValidationError as error:
        key, problem = first_fault(error)
        raise PlanningError(f"{rules.id}, {key or 'the true values'}: {problem}") from None
    return truth


def _as_in_toml(value: object) -> object:
    """Read text as a number, a truth value or a list with commas, if it is one."""
    if not isinstance(value, str):
        return np.asarray(value).tolist()
    try:
        return tomllib.loads(f"value = [{value}]" if "," in value else f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return value


def _pilot(data: Any, rules: RulesetRecord, metric: str) -> list[Comparison]:
    study = open_study(as_source(data, {}), [rules], data)
    analysis = run(study, rules, Request([metric], []), SharedWork())
    if doubts := [f for f in analysis.findings if f.severity == "block" and DOUBT in f.figures]:
        raise PlanningError(f"{study.name}: " + doubts[0].message)
    return [each.comparison for each in analysis.assessments]


def _power(planned: _Planned) -> Plan:
    chance = planned.truth.chance(planned.trial(planned.n))
    return planned.plan("power", planned.truth, chance, n=planned.n, power=chance.probability)


def _sample_size(planned: _Planned) -> Plan:
    truth, every = planned.truth, planned.truth.sizes(planned.rule)
    if not (sizes := every[bisect_left(every, True, key=lambda n: not planned.unmet(n)) :]):
        raise EstimationError(listing(planned.unmet(every[-1])))
    target = inputs.POWER.read(planned.asked["power"], "power")
    dropouts = inputs.DROPOUTS.read(planned.asked.get("dropouts", 0.0), "dropouts")

    @cache
    def chance(at: int) -> Chance:
        return truth.chance(planned.trial(sizes[at]))

    def is_enough(at: int) -> bool:
        return chance(at).probability >= target

    low, high, last = 0, 0, len(sizes) - 1
    while not is_enough(high) and high < last:  # Small studies are the quickest to compute.
        low, high = high, min(2 * high + 1, last)
    if not is_enough(high):
        reason = f"Even a size of {sizes[high]} has a power of only {chance(high).probability:.4f}."
        return planned.plan("sample-size", truth, chance(high), target_power=target, reason=reason)
    at = bisect_left(range(high), True, low, key=is_enough)
    if chance(at).studies is None:
        at = next(filter(is_enough, range(max(at - _LONGEST_DIP, 0), at + 1)))
    n, power = sizes[at], chance(at).probability
    enrolled = {"dropouts": dropouts, "n_enrolled": math.ceil(n / (1 - dropouts) - inputs.SLACK)}
    found = {"n": n, "power": power, "target_power": target, **enrolled}
    return planned.plan("sample-size", truth, chance(at), **found)


def _type1_error(planned: _Planned) -> Plan:
    if not (truths := list(planned.truth.on_limits(planned.rule))):
        raise EstimationError("its study type does not say which products lie on a limit")
    own = _values(planned.truth)
    for key in planned.asked.get("assume", {}):
        if any(_values(each)[key] != own[key] for each in truths):
            problem = f" sets {key}, but the type I error puts that on its limit. Leave it out."
            raise PlanningError(option("assume") + problem)
    chances = [(each.chance(planned.trial(planned.n)), each) for each in truths]
    chance, worst = max(chances, key=lambda pair: pair[0].probability)
    return planned.plan("type1-error", worst, chance, n=planned.n, type1_error=chance.probability)
