"""Planning and simulating two stages. data/origin.json says where the tables come from."""

from pathlib import Path
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be
from bioeq_engine import plugin, testing
from bioeq_engine._planning.scenario import make_scenario
from bioeq_engine._planning.simulation.drawing import draw_block
from bioeq_engine._planning.simulation.model import read_model
from bioeq_engine._planning.simulation.two_stage import run_block, run_one_by_one
from bioeq_engine._rules.judging.rule import Setting
from bioeq_engine._rules.two_stage.rule import StagedRule
from bioeq_plugins.methods.two_stage.combination import MaximumCombination
from bioeq_plugins.methods.two_stage.pooled import PotvinB, PotvinC
from bioeq_plugins.methods.two_stage.xu import XuF

DATA = Path(__file__).parent / "data"
POOLED_T = "all_metrics.by_design.parallel.estimator = { use = 'pooled-t' }\n"
METHODS = {"nct": "noncentral-t", "shifted": "shifted-t", "exact": "exact"}
FUTILITY = {"none": "none", "ci": "interval", "pe": "ratio"}


def rows_of(name):
    return pd.read_csv(DATA / f"{name}.csv").to_dict("records")


def ruleset_of(plan, row):
    """Write a row of a reference table as a ruleset."""
    keys = {
        "gmr": row["plan_ratio"],
        "power": row["target"],
        "power_method": METHODS[row["power_method"]],
        "min_n2": row["min_n2"],
        "futility": FUTILITY[row["futility"]],
        "futility_limit": row["futility"] != "none" and row["futility_lower"],
        "max_n": np.isfinite(row["cap_n"]) and int(row["cap_n"]),
        "stop_above": np.isfinite(row["stop_above_n"]) and int(row["stop_above_n"]),
        "size_for": row.get("use_pe") and "observed-ratio",
    }
    if row.get("scheme") in ("B", "C"):
        keys |= {"use": f"potvin-{row['scheme'].lower()}"}
        keys |= {name: row[name] for name in ("alpha1", "alpha2")}
        keys |= {"size_df": row.get("plan_df") == "N-2" and "N-2"}
    else:
        keys |= {"use": "maximum-combination", "second_weight": row["w_star"]}
        keys |= {"size_by": row["reestimate"] == "no" and "total"}
    lines = [f"{key} = {value!r}" for key, value in keys.items() if value]
    lines += ["stage_term = false"] if row.get("final") == "t" else []
    return plan(POOLED_T + "[two_stage]\n" + "\n".join(lines))


@pytest.mark.parametrize(
    "row", rows_of("two_stage_pooled") + rows_of("two_stage_combination"), ids=lambda r: r["id"]
)
def test_exact_figures_match_the_reference(plan, row):
    study = {"design": row.get("design", "2x2"), "n": row["n1"], "cv": row["cv"]}
    found = be.power(ruleset_of(plan, row), gmr=row["ratio"], **study)
    assert found.method == "exact"
    assert [found.power, found.stage1_pass_share, found.stage2_share] == pytest.approx(
        [row["exact_power"], row["exact_power_stage1"], row["exact_stage2"]], abs=1e-4
    )
    assert found.n_mean == pytest.approx(row["exact_mean_n"], rel=1e-4)
    assert "/".join(map(str, found.n_quantiles)) == row["exact_n_5_50_95"]
    assert sum(share for _, share in found.n_shares) == pytest.approx(1, abs=1e-3)


WORST = rows_of("worst_type1")


@pytest.mark.parametrize("row", [WORST[5], WORST[9]], ids=["C", "C on its plateau"])
def test_worst_case_and_adjusted_alpha_match_the_reference(plan, row):
    found = be.adjust_alpha(ruleset_of(plan, row), design="2x2", n=row["n1"])
    assert found.type1_error_unadjusted == pytest.approx(row["worst_type1"], abs=5e-6)
    assert found.alpha == pytest.approx(row["adjusted_alpha"], abs=5e-6)
    assert found.type1_error == pytest.approx(0.05, abs=3e-6)


@pytest.mark.parametrize(
    ("scheme", "n", "alpha", "error", "cv"),
    [
        ("potvin-b", 12, 0.0302, 0.050103, 0.236),
        ("montague-d", 12, None, 0.051828, 0.193),
        ("xu-e", 48, None, 0.049695, 0.47),
        ("xu-f", 18, None, 0.051004, 0.255),
    ],
)
def test_presets_by_name(scheme, n, alpha, error, cv):
    """The figures are rows of worst_type1.csv."""
    found = be.type1_error("ema-2010", design="2x2", n=n, two_stage=scheme, alpha=alpha)
    assert found.type1_error == pytest.approx(error, abs=5e-6)
    assert found.cv == pytest.approx(cv, abs=0.005)
    assert any("exceeds the ruleset's 0.05" in note for note in found.notes) == (error > 0.05)
    assert any("unverified" in note for note in found.notes) == scheme.startswith("xu")


def with_scheme(plan, component, body=""):
    hooks = SimpleNamespace(bioeq_two_stage_schemes=plugin.hookimpl(lambda: [component]))
    text = f"{body}two_stage = {{ use = '{component.name}' }}"
    return be.load_ruleset(plan(text), registry=be.Registry({"outside": hooks}))


@settings(max_examples=4)
@given(st.integers(2, 60), st.integers(2, 200), st.floats(0.05, 0.4))
def test_a_combination_test_holds_its_level_for_any_n2(plan, small, large, cv):
    """The sponsor looks at the ratio, and chooses stage 2 so as to pass as often as possible."""

    @attrs.frozen(kw_only=True)
    class Greedy(MaximumCombination):
        name = "greedy"

        def interim(self, first):
            passed = first.passes(alpha := self.levels(first.model)[0])
            n2 = np.where(first.estimate.ratio < 1.2, 2 * small, 2 * large)
            return plugin.Interim(passed=passed, n2=np.where(passed, 0, n2), alpha=alpha)

    study = {"design": "2x2", "n": 24, "cv": cv, "simulations": 40_000}
    found = be.type1_error(with_scheme(plan, Greedy), **study)
    assert found.method == "simulation"  # The subclass does not inherit the exact chances.
    assert found.type1_error < 0.05 + 3.5 * found.standard_error
    if cv < 0.15 and min(small, large) > 5:  # The lower limit is then no hurdle.
        assert found.type1_error > 0.05 - 3.5 * found.standard_error


@pytest.mark.parametrize(
    ("scheme", "design", "body", "extra"),
    [
        (PotvinB(), "2x2", "", {"dropouts": 0.15, "period_effects": "1,1.3"}),
        (MaximumCombination(), "2x2", "", {"errors": "t"}),
        (XuF(), "2x2", "", {}),
        (PotvinB(), "2x2", "checks.minimum-subjects.minimum = 24", {"dropouts": 0.15}),
        (PotvinC(), "parallel", "", {"cv_test": 0.35}),
        (PotvinC(), "parallel", POOLED_T, {"dropouts": 0.15}),
    ],
)
def test_studies_run_at_once_end_as_under_analyze(plan, scheme, design, body, extra):
    scenario = make_scenario(plan(body), design, {})
    checks = scenario.ruleset.contents.checks
    staged = StagedRule.of(Setting(scheme), scenario.stated, scenario.design, checks)
    model = read_model({"design": design, "n": 17, "cv": 0.22, "gmr": 0.9, **extra})
    block = draw_block(model, 0, 0)
    at_once, singly = (run(block, model, staged, 40) for run in (run_block, run_one_by_one))
    np.testing.assert_array_equal(at_once, singly)
    assert 0 < at_once.passed[at_once.n2 > 0].mean() < 1


@pytest.mark.parametrize(
    ("scheme", "design", "body"),
    [
        ("potvin-c", "2x2", ""),
        ("standard-combination", "2x2", ""),
        ("potvin-b", "parallel", POOLED_T),
        ("potvin-b", "parallel", ""),
    ],
)
def test_planning_agrees_with_simulated_studies(plan, scheme, design, body):
    study = {"design": design, "n": "10,7", "cv": 0.2, "gmr": 1.1, "two_stage": scheme}
    found = be.power(plan(body), simulations=50_000, **study)
    assert (found.method == "simulation") == (design == "parallel" and not body)
    drawn = be.simulate(rulesets=plan(body), studies=10_000, workers=1, **study).to_frame().iloc[0]
    assert drawn.rate == pytest.approx(found.power, abs=4 * drawn.standard_error)
    assert drawn.stage2_share == pytest.approx(found.stage2_share, abs=0.02)
    assert drawn.n_mean == pytest.approx(found.n_mean, rel=0.02)


def test_a_scheme_of_few_lines_is_planned_by_simulation(plan):
    @attrs.frozen
    class NeverGoesOn(plugin.TwoStageScheme):
        name = "never"

        def describe(self):
            return "one test"

        def levels(self, model):
            return 0.02, 0.02

        def interim(self, first):
            return plugin.Interim(passed=first.passes(0.02), n2=0, alpha=0.02)

    study = {"design": "2x2", "n": 24, "cv": 0.25, "gmr": 0.95}
    found = be.power(with_scheme(plan, NeverGoesOn), simulations=50_000, **study)
    exact = be.power("ema-2010", alpha=0.02, **study).power
    assert found.power == pytest.approx(exact, abs=4 * found.standard_error)
    with pytest.raises(be.PlanningError, match="no exact chances"):
        be.type1_error(with_scheme(plan, NeverGoesOn), design="2x2", n=24)


def test_the_contract_check_finds_chances_that_are_not_the_schemes():
    @attrs.frozen(kw_only=True)
    class Boastful(PotvinB):
        def chances(self, study):
            return PotvinB(power=0.9).chances(study)

    testing.check_two_stage_scheme(PotvinB(variant="zheng", alpha1=0.01, alpha2=0.04), "ema-2010")
    with pytest.raises(AssertionError, match="simulated studies give"):
        testing.check_two_stage_scheme(Boastful(), "ema-2010")


def test_limits_that_are_not_symmetric_are_both_tried():
    study = {"design": "2x2", "n": 12, "cv": 0.2, "limits": "0.85,1.3", "two_stage": "xu-e"}
    on_limits = [be.power("ema-2010", gmr=limit, **study).power for limit in (0.85, 1.3)]
    assert abs(on_limits[0] - on_limits[1]) > 1e-5
    assert be.type1_error("ema-2010", **study).type1_error == pytest.approx(max(on_limits))


def test_alpha_is_the_overall_level_of_a_combination_test():
    study = {"design": "2x2", "n": 24, "cv": 0.05, "two_stage": "standard-combination"}
    found = be.type1_error("ema-2010", alpha=0.025, **study)
    # With equal weights this is Pocock's boundary: two scores with a correlation of root 1/2.
    both = stats.multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]])
    assert 1 - both.cdf(stats.norm.isf([found.alpha] * 2)) == pytest.approx(0.025, abs=1e-5)


def test_the_smallest_stage_1():
    study = {"design": "2x2", "cv": 0.3, "gmr": 0.95, "two_stage": "potvin-b"}
    found = be.sample_size("ema-2010", power=0.82, **study)
    assert be.power("ema-2010", n=found.n - 2, **study).power < 0.82 <= found.power
    one_stage = be.sample_size("ema-2010", design="2x2", cv=0.3, gmr=0.95, power=found.power)
    assert found.one_stage_n == one_stage.n
    assert "not inside the limits" in be.sample_size("ema-2010", **study | {"gmr": 0.7}).reason


@pytest.mark.parametrize(
    ("ruleset", "options", "message"),
    [
        ("ema-2010-hvd", {"design": "2x2x4"}, "scaled"),
        ("ema-2010", {"design": "parallel"}, "Welch's t has no exact form"),
        ("ema-2010", {"alpha": 0.06}, "exceeds the ruleset's 0.05"),
        ("ema-2010", {"n": 3}, "at least 2 subjects in each sequence"),
        ("ema-2010", {"limits": "0.96,1.04"}, "planned ratio"),
    ],
)
def test_what_cannot_be_planned_is_refused(ruleset, options, message):
    with pytest.raises(be.PlanningError, match=message):
        be.type1_error(ruleset, **{"design": "2x2", "n": 24, "two_stage": "potvin-b"} | options)


def test_a_table_and_a_plot_set_schemes_beside_one_stage():
    study = {"design": "2x2", "n": 24, "gmr": 0.95, "cv": [0.2, 0.3]}
    table = be.plan_table("power", "ema-2010", two_stage=["potvin-c", "none"], **study)
    frame = table.to_frame()
    staged, single = frame[frame.two_stage == "potvin-c"], frame[frame.two_stage.isna()]
    assert list(staged.one_stage_power) == pytest.approx(list(single.power))
    assert "0.8304" in str(table)  # The row C-power of the reference table.
    left, right = table.plot().axes
    assert list(left.lines[0].get_ydata()) == list(staged.power)
    assert list(right.lines[0].get_ydata()) == list(staged.n_mean)
