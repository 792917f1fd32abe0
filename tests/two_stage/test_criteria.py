"""Schemes under rules with `any` and `when`, and the cap in planning."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine._analysis.stages import findings as risks
from bioeq_engine._base.facade import record_of
from bioeq_engine._planning.simulation.drawing import draw_block
from bioeq_engine._planning.simulation.judging import SimulatedRule
from bioeq_engine._planning.simulation.model import read_model
from bioeq_engine._planning.simulation.two_stage import run_block, run_one_by_one
from bioeq_engine._rules.rulesets.overrides import with_scheme
from bioeq_engine._rules.two_stage.batch import Drawing

from support import analyze, exact_study, findings

CLOSE = "{ use = 'point-estimate', lower = 0.9, upper = 1.11, when = { min_n = 20 } }"
EITHER = f"{{ any = [{{ use = 'interval', decimals = 2 }}, {CLOSE}] }}"
NARROW = "limits = { use = 'fixed', lower = 0.9, upper = 1.1111 }"
BY_FACT = f"{{ use = 'interval' }}, {{ use = 'interval', {NARROW}, when = {{ fact = 'nti' }} }}"
ONLY_ONE = BY_FACT.replace("'interval' }", "'interval', when = { unless = 'nti' } }")
BOTH = "{ use = 'interval' }, { use = 'point-estimate', lower = 0.95, upper = 1.05 }"
STUDY = {"design": "2x2", "n": 12, "two_stage": "potvin-b"}


@pytest.fixture
def rule(plan, monkeypatch):
    monkeypatch.setattr(risks, "_DRAWING", Drawing(2000, 0))
    return lambda criteria: plan(f"all_metrics.criteria = [{criteria}]")


def stage(n, ratio, cv, number=1):
    frame = exact_study("TR/RT", n // 2, ratio=ratio, spread=np.sqrt(2 * np.log1p(cv**2)))
    return frame.assign(stage=number, subject=frame.subject + 100 * number)


def test_each_analysis_counts_its_own_subjects(rule):
    first, ruleset = stage(12, 1.05, 0.4), rule(EITHER)
    early = analyze(first, ruleset, two_stage="potvin-b")
    assert early.n2 == analyze(first, two_stage="potvin-b").n2 > 0
    assert findings(early, "criterion-not-applied")
    for n2, verdict in ((6, "fail"), (8, "pass")):
        both = analyze(pd.concat([first, stage(n2, 1.05, 0.4, 2)]), ruleset, two_stage="potvin-b")
        assert (both.verdict, both.results[0].interim) == (verdict, early.results[0].interim)
        assert both.results[0].ci[1] > 1.25
        assert findings(both, "stage-2-smaller")[0].figures == {"asked": early.n2, "evaluable": n2}
    assert analyze(stage(20, 1.05, 0.4), ruleset, two_stage="potvin-b").verdict == "pass"


def test_a_way_to_pass_without_an_interval_ends_the_claim_to_hold_the_level(rule):
    analysis = analyze(stage(20, 1.05, 0.4), rule(EITHER), two_stage="maximum-combination")
    risk = findings(analysis, "scheme-type1-error")[0]
    assert risk.severity == "warning"
    assert risk.figures["type1_error"] > 0.05 + 4 * risk.figures["standard_error"]


def test_a_fact_that_changes_the_size_must_be_declared(rule):
    analysis = analyze(stage(12, 1.0, 0.3), rule(BY_FACT), two_stage="maximum-combination")
    assert findings(analysis, "fact-not-declared")[0].figures["other_verdict"] == "continue"


def test_a_rule_that_leaves_one_interval_is_integrated(rule, plan):
    true = STUDY | {"cv": 0.12, "gmr": 0.97}
    by_fact = be.power(rule(ONLY_ONE), facts=["nti"], **true)
    stated = be.power(plan(f"all_metrics.{NARROW}"), **true)
    assert (by_fact.method, by_fact.power) == ("exact", stated.power)
    assert by_fact.limits == pytest.approx(stated.limits)
    assert be.power(rule(ONLY_ONE), **true).power == be.power("ema-2010", **true).power


@pytest.mark.slow
def test_simulated_power_against_the_integral_of_an_equal_rule(rule):
    """An interval within the limits has its ratio within them, so the second criterion is idle."""
    idle, true = rule("{ use = 'interval' }, { use = 'point-estimate' }"), {"cv": 0.25, "gmr": 0.95}
    drawn = be.power(idle, **STUDY, **true, simulations=40_000, seed=3)
    exact = be.power("ema-2010", **STUDY, **true).power
    assert (drawn.method, drawn.seed) == ("simulation", 3)
    assert abs(drawn.power - exact) < 3 * drawn.standard_error
    assert be.power(idle, **STUDY, **true, simulations=40_000, seed=3).power == drawn.power
    worst = be.type1_error(idle, **STUDY, simulations=40_000)
    assert abs(worst.type1_error - 0.04887) < 3 * worst.standard_error  # data/worst_type1.csv


def test_a_pass_at_stage_1_against_the_normal_law(rule):
    """At such a CV no interval passes, so the ratio alone decides."""
    plan = be.power(rule(EITHER), **STUDY | {"n": 20}, cv=0.9, gmr=1, simulations=20_000)
    ends = stats.norm.cdf(np.log([0.9, 1.11]), scale=np.sqrt(np.log1p(0.81) * 2 / 20))
    assert plan.stage1_pass_share == pytest.approx(ends[1] - ends[0], abs=0.01)


@pytest.mark.slow
def test_the_size_of_stage_1_is_found_by_simulation(rule):
    given = {"design": "2x2", "two_stage": "potvin-b,max_n=30", "cv": 0.3, "gmr": 0.95}
    given |= {"simulations": 5000}
    plan = be.sample_size(rule(EITHER), **given)
    assert plan.standard_error
    assert be.power(rule(EITHER), n=plan.n - 2, **given).power < 0.8 <= plan.power


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "criteria"),
    [("potvin-c", EITHER), ("potvin-b", BOTH), ("maximum-combination", EITHER)],
)
def test_many_studies_at_once_are_judged_as_each_alone(rule, scheme, criteria):
    model = read_model({"design": "2x2", "n": 20, "cv": 0.3, "gmr": 0.92, "dropouts": 0.05})
    ruleset = with_scheme(record_of(be.load_ruleset(rule(criteria))), scheme, replace=True)
    staged, block = SimulatedRule.of(ruleset, "Cmax", None, model).staged, draw_block(model, 2, 0)
    many, alone = (run(block, model, staged, 40) for run in (run_block, run_one_by_one))
    np.testing.assert_array_equal(many, alone)
    assert {True, False} == set(many.passed[many.n2 > 0])


@pytest.mark.parametrize(
    "criteria",
    [
        "{ use = 'interval', when = { max_n = 30 } }",
        "{ use = 'point-estimate' }",
        "{ any = [{ use = 'interval' }, { use = 'interval', estimator = { use = 'contrasts' } }] }",
        "{ any = [{ use = 'interval' }, { use = 'sd-ratio', maximum = 2.5 }] }",
    ],
)
def test_a_rule_that_could_not_judge_stage_2_is_refused_at_stage_1(rule, criteria):
    ruleset = be.load_ruleset(rule(criteria))
    with pytest.raises(be.RulesetError) as caught:
        analyze(stage(12, 1.0, 0.3), ruleset, two_stage="potvin-b")
    assert "two_stage" in [each.key for each in caught.value.remedies]


@pytest.mark.parametrize(
    ("scheme", "n", "total"),
    [
        ("maximum-combination,max_n=16", 16, 20),
        ("potvin-b,max_n=17", 16, 18),
        ("potvin-b,max_n=20,min_n2=10", 12, 22),
        ("potvin-b,stop_above=10", 8, 12),
        ("maximum-combination,max_n=20", 16, None),
        ("potvin-b,max_n=41", 12, None),
        ("xu-e", 18, None),
    ],
)
def test_planning_warns_if_the_smallest_stage_2_exceeds_the_cap(scheme, n, total):
    given = {"design": "2x2", "n": n, "cv": 0.15, "gmr": 0.95, "two_stage": scheme}
    plan = be.power("ema-2010", **given)
    warnings = [note for note in plan.notes if "cap" in note]
    assert [f"{total} in all" in each for each in warnings] == ([True] if total else [])
    assert total is None or max(size for size, _ in plan.n_shares) == total
    assert be.simulate(rulesets="ema-2010", studies=10, **given).to_dict()["notes"] == warnings
