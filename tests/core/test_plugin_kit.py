"""The contract checks pass every built-in and catch what they claim to; the schema agrees."""

import json
import tomllib
from contextlib import nullcontext
from types import SimpleNamespace

import attrs
import jsonschema
import numpy as np
import pytest
from hypothesis import given

import bioeq_engine as be
from bioeq_engine import testing
from bioeq_engine.plugin import (
    DecisionRule,
    Declaration,
    Estimator,
    LimitFunction,
    Limits,
    Outcome,
    Planning,
    hookimpl,
)
from bioeq_plugins.methods import Anova, PooledT
from bioeq_plugins.methods.estimators.sampling import AnovaSampling
from bioeq_plugins.methods.limits import FixedLimits

from support import EXAMPLES, ROOT, refused

FILES = sorted((ROOT / "rulesets").rglob("*.toml"))


def component(protocol, **members):
    return type("Mine", (protocol,), {"name": "mine", "describe": lambda _: "words", **members})()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
@pytest.mark.slow
def test_every_built_in_ruleset_keeps_the_contracts(file):
    if be.load_ruleset(file.stem).to_dict()["study_type"] == "pk":
        testing.check_ruleset(file.stem, studies=10)
    else:
        with refused("wrong-study-type", kind=be.RulesetError):
            testing.check_ruleset(file.stem, studies=10)


def test_the_components_that_no_ruleset_uses_keep_them_too(plan):
    testing.check_estimator(PooledT())
    for adjuster in ("bonferroni", "worst-case", "observed-cv"):
        ruleset = plan(
            f"all_metrics.alpha = {{ use = '{adjuster}', level = 0.05 }}", "ema-2010-hvd"
        )
        testing.check_ruleset(ruleset, ["2x2x4"], studies=10)


@pytest.mark.parametrize(
    ("scaled", "upper", "fault"),
    [
        (True, lambda s: 1.25 + np.maximum(s - 0.3, 0), "bend at an swR of 0.3000"),
        (True, lambda s: 1.25 + 0.01 * (s > 0.4123), "swR of 0.412"),
        (False, lambda s: 1.25 + s, "`scaled` must be True"),
        (True, lambda s: 0.9 + s, "must enclose 1"),
        (True, lambda s: 1.25 + np.mean(s), "scalar and array calls disagree"),
    ],
)
def test_a_faulty_limit_function_is_caught(scaled, upper, fault):
    function = component(
        LimitFunction, scaled=scaled, limits=lambda _, s: Limits(1 / upper(s), upper(s))
    )
    with pytest.raises(AssertionError, match=fault):
        testing.check_limit_function(function)


@pytest.mark.parametrize(
    ("judge", "fault"),
    [
        (lambda e: Outcome(max(e.effect, -e.effect)), "must take arrays"),
        (lambda e: Outcome(np.max(e.effect)), "disagree"),
        (lambda e: Outcome(np.nan * e.se), "NaN"),
        (lambda e: Outcome(e.se, {}, "{absent}"), "explain itself"),
    ],
)
def test_a_faulty_decision_rule_is_caught(judge, fault):
    rule = component(DecisionRule, judge=lambda _, case: judge(case.estimate))
    with pytest.raises(AssertionError, match=fault):
        testing.check_decision_rule(rule, FixedLimits(0.8, 1.25))


def symmetric(half_width):
    return lambda _, case: (-half_width(case.estimate), half_width(case.estimate))


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"declaration": lambda _: Declaration({"effect"})}, "does not name in `needs`"),
        ({"declaration": lambda _: Declaration({"se"})}, "depends on `effect`"),
        ({"declaration": lambda _: Declaration({"effect", "se"}, {"lower"})}, "`sides` omit"),
        ({"passing_effects": symmetric(lambda e: 0.2001 - e.se)}, "disagrees with judge"),
        ({"passing_effects": symmetric(lambda e: 0.2 - e.se)}, None),
    ],
)
def test_a_false_declaration_is_caught(members, fault):
    members = {
        "judge": lambda _, case: Outcome(np.abs(case.estimate.effect) + case.estimate.se - 0.2),
        "declaration": lambda _: Declaration({"effect", "se"}),
    } | members
    with pytest.raises(AssertionError, match=fault) if fault else nullcontext():
        testing.check_decision_rule(component(DecisionRule, **members), FixedLimits(0.8, 1.25))


def test_a_false_law_is_caught():
    class TooPrecise(AnovaSampling):
        def law(self, study, with_swr):
            law = super().law(study, with_swr)
            return attrs.evolve(law, effect_sd=0.9 * law.effect_sd)

    members = {"fit": lambda _, c: Anova().fit(c), "planning": lambda *_: Planning(TooPrecise())}
    with pytest.raises(AssertionError, match="another variance of the effect"):
        testing.check_estimator(component(Estimator, **members), ["2x2"])


def test_a_stand_in_that_gives_another_power_is_caught(plan):
    def shifted(_, comparison):
        estimate = Anova().fit(comparison)
        return attrs.evolve(estimate, effect=estimate.effect + 0.1)

    members = {
        "fit": shifted,
        "planning": lambda _, design: Anova().planning(design)._replace(stand_in="The ANOVA."),
    }
    outside = attrs.frozen(type(component(Estimator, **members)))
    registry = be.Registry({"mine": SimpleNamespace(bioeq_estimators=hookimpl(lambda: [outside]))})
    ruleset = be.load_ruleset(plan("all_metrics.estimator.use = 'mine'"), registry=registry)
    with pytest.raises(AssertionError, match=r"power gives 0\.\d+ and simulate "):
        testing.check_ruleset(ruleset, ["2x2"])


def test_a_faulty_estimator_is_caught():
    def with_units(_, comparison):
        return attrs.evolve(Anova().fit(comparison), se=comparison.data.value.std())

    with pytest.raises(AssertionError, match="depends on the unit"):
        testing.check_estimator(component(Estimator, fit=with_units))
    pooled = Anova(treatments="all")
    unlike = component(
        Estimator, fit=lambda _, c: pooled.fit(c), planning=lambda _, d: Anova().planning(d)
    )
    with pytest.raises(AssertionError, match="batched path disagrees"):
        testing.check_estimator(unlike)
    with pytest.raises(AssertionError, match="fits none"):
        testing.check_estimator(Anova(), ["parallel"])


@given(testing.studies(metric="AUCt"))
def test_the_strategy_gives_studies_that_can_be_judged(frame):
    [result] = be.analyze(frame, "ema-2010").results
    assert (result.metric, result.reason) == ("AUCt", None)


@pytest.fixture
def validator(bioeq):
    schema = json.loads(bioeq("rulesets", "--schema").out)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_schema_accepts_every_ruleset(validator):
    for file in [*FILES, EXAMPLES / "plan.toml"]:
        assert list(validator.iter_errors(tomllib.loads(file.read_text(encoding="utf-8")))) == [], (
            file
        )


def test_the_schema_rejects_what_the_engine_rejects(validator):
    for body in [
        "titel = 'x'",
        "designs = ['paralel']",
        "metrics.Cmax.limits = { use = 'expanding', k = 0.76 }",
        "metrics.Cmax.criteria = [{ use = 'interval', decimal = 2 }]",
        "checks.coverage = { minimum = 'high' }",
        "nca.area = 'log'",
    ]:
        assert not validator.is_valid(tomllib.loads(f"format = 1\nid = 'x'\n{body}")), body
