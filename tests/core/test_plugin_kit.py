"""The contract checks pass every built-in and catch what they claim to; the schema agrees."""

import json
import tomllib

import attrs
import jsonschema
import numpy as np
import pytest
from hypothesis import given

import bioeq_engine as be
from bioeq_engine import testing
from bioeq_engine.plugin import DecisionRule, Estimator, LimitFunction, Limits, Outcome
from bioeq_plugins.methods import Anova, PooledT
from bioeq_plugins.methods.limits import FixedLimits

from support import EXAMPLES, ROOT

FILES = sorted((ROOT / "rulesets").rglob("*.toml"))


def component(protocol, **members):
    return type("Mine", (protocol,), {"name": "mine", "describe": lambda _: "words", **members})()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_every_built_in_ruleset_keeps_the_contracts(file):
    testing.check_ruleset(file.stem)


def test_the_components_that_no_ruleset_uses_keep_them_too(plan):
    testing.check_estimator(PooledT())
    for adjuster in ("bonferroni", "worst-case", "observed-cv"):
        ruleset = plan(
            f"all_metrics.alpha = {{ use = '{adjuster}', level = 0.05 }}", "ema-2010-hvd"
        )
        testing.check_ruleset(ruleset, ["2x2x4"])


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
