"""Unequal CVs, assurance, joint power, groups, Locke's interval, and what limits a plan.

Unless a test says otherwise, its values were computed apart from this engine by a prototype with
three to four times its nodes, and confirmed by PowerTOST 1.5-7 or by simulating subjects.
"""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be

from support import ROOT, refused, sd

POOLED = ROOT / "cases" / "plans" / "pooled.toml"
BOTH = {"design": "2x2", "cv": {"AUCt": 0.2, "Cmax": 0.25}, "gmr": 0.95}


@pytest.mark.parametrize(
    ("design", "n", "cv_test", "cv", "gmr", "expected"),
    [
        ("TRTR/RTRT", "12,12", 0.25, 0.5, 0.9, 0.8936807),
        ("TRTR/RTRT", "12,12", 0.5, 0.3, 1.25, 0.0716432),
        ("TRTR/RTRT", "14,7", 0.6, 0.35, 0.95, 0.496032),
        ("TRT/RTR", "15,9", 0.3, 0.45, 0.9, 0.6547769),
        ("TRR/RTR/RRT", "8,8,8", 0.55, 0.35, 0.95, 0.510822),
        ("TRR/RTR/RRT", "10,3,3", 0.1, 0.8, 0.9, 0.139187),
    ],
)
def test_unequal_cvs_are_exact(design, n, cv_test, cv, gmr, expected):
    found = be.power("ema-2010-hvd", design=design, n=n, cv=cv, cv_test=cv_test, gmr=gmr)
    assert (found.method, found.power) == ("exact", pytest.approx(expected, abs=2e-5))


@pytest.mark.parametrize(
    ("design", "n", "cv", "gmr", "cv_df", "gmr_se", "expected", "target", "needed"),
    [
        ("2x2", 40, 0.3, 0.95, 10, None, 0.7365518, 0.8, 48),
        ("2x2", 40, 0.3, 0.95, None, 0.05, 0.7464293, 0.8, 48),
        ("2x2", 40, 0.3, 0.95, 22, 0.0847, 0.6245939, 0.7, 52),
        ("2x2x4", 24, 0.35, 0.92, 18, None, 0.6053327, 0.8, 42),
        ("parallel", 100, 0.35, 0.95, 46, 0.06, 0.68882, 0.7, 104),
    ],
)
def test_assurance(design, n, cv, gmr, cv_df, gmr_se, expected, target, needed):
    study = {"design": design, "cv": cv, "gmr": gmr}
    found = be.power(POOLED, n=n, cv_df=cv_df, gmr_se=gmr_se, **study)
    assert found.power == pytest.approx(expected, abs=1e-6)
    assert found.power_if_known == be.power(POOLED, n=n, **study).power
    assert be.sample_size(POOLED, power=target, cv_df=cv_df, gmr_se=gmr_se, **study).n == needed


@pytest.mark.parametrize(
    ("cv_df", "gmr_se", "expected"), [(12, 0, 0.768968), (34, 0.07, 0.7358449)]
)
def test_assurance_under_a_scaled_rule_exactly_and_by_draws(plan, cv_df, gmr_se, expected):
    study = {"design": "2x2x4", "n": 28, "cv": 0.45, "gmr": 0.9, "cv_df": cv_df, "gmr_se": gmr_se}
    assert be.power("ema-2010-hvd", **study).power == pytest.approx(expected, abs=2e-5)
    # Two estimators have no joint law, although in complete data these give the same estimates.
    twin = plan("metrics.Cmax.variance_estimator = { use = 'contrasts' }", "ema-2010-hvd")
    drawn = be.power(twin, **study, simulations=40_000)
    assert drawn.method == "simulation"
    assert drawn.power == pytest.approx(expected, abs=4 * drawn.standard_error)


def test_an_assurance_above_the_priors_own_chance_cannot_be_reached():
    found = be.sample_size("ema-2010", design="2x2", cv=0.3, gmr=0.9, gmr_se=0.1, power=0.9)
    chance = np.diff(stats.norm.cdf(np.log([0.8, 1.25]), np.log(0.9), 0.1))[0]
    assert found.n is None
    assert float(found.reason.partition("near ")[2][:5]) / 100 == pytest.approx(chance, abs=0.002)


@pytest.mark.parametrize(
    ("ruleset", "design", "n", "cvs", "ratios", "rho", "expected"),
    [
        ("ema-2010", "2x2", 28, (0.2, 0.25), (0.95, 0.95), 0, 0.754848),
        ("ema-2010", "2x2", 28, (0.2, 0.25), (0.95, 0.95), 0.5, 0.776258),
        ("ema-2010", "2x2", 28, (0.2, 0.25), (1.05, 0.95), 0.9, 0.7558686),
        ("ema-2010", "2x2", 12, (0.25, 0.25), (0.95, 0.95), 0.75, 0.1668074),
        ("ema-2010-hvd", "2x2x4", 28, (0.3, 0.45), (0.95, 0.9), 0.7, 0.7850569),
    ],
)
def test_joint_power(ruleset, design, n, cvs, ratios, rho, expected):
    cv, gmr = (dict(zip(("AUCt", "Cmax"), pair, strict=True)) for pair in (cvs, ratios))
    found = be.power(ruleset, design=design, n=n, cv=cv, gmr=gmr, rho=rho)
    assert (found.method, found.power) == ("exact", pytest.approx(expected, abs=2e-5))


@settings(max_examples=15)
@given(
    st.sampled_from([("ema-2010", "2x2"), ("fda-2026-hvd", "2x3x3"), ("ema-2010", "parallel")]),
    st.integers(12, 80),
    st.tuples(st.floats(0.1, 0.6), st.floats(0.1, 0.6)),
    st.floats(-0.8, 0.8),
)
def test_joint_power_is_the_product_at_rho_0_and_never_above_either(case, n, cvs, rho):
    study = {"ruleset": case[0], "design": case[1], "n": n, "gmr": 0.94}
    cv = {"AUCt": cvs[0], "Cmax": cvs[1]}
    alone = [be.power(**study, metric=metric, cv=each).power for metric, each in cv.items()]
    assert be.power(**study, cv=cv, rho=0).power == pytest.approx(np.prod(alone))
    found = be.power(**study, cv=cv, rho=rho, simulations=5000)
    assert found.power <= min(alone) + 4 * (found.standard_error or 0)


@pytest.mark.parametrize(
    ("ruleset", "design"), [("fda-2026-hvd", "2x3x3"), ("ema-2010", "parallel")]
)
def test_the_series_and_the_draws_meet_where_one_takes_over(ruleset, design):
    study = {"design": design, "n": 36, "cv": {"AUCt": 0.28, "Cmax": 0.33}, "gmr": 0.92}
    series, drawn = (be.power(ruleset, **study, rho=r, simulations=60_000) for r in (0.95, 0.9501))
    assert (series.method, drawn.method) == ("exact", "simulation")
    assert series.power == pytest.approx(drawn.power, abs=4 * drawn.standard_error)


def test_a_joint_sample_size_from_the_command(bioeq):
    found = be.sample_size("ema-2010", **BOTH, rho=0.5)
    fewer, enough = (be.power("ema-2010", **BOTH, rho=0.5, n=found.n - d).power for d in (2, 0))
    assert fewer < 0.8 <= enough == found.power
    arguments = "sample-size --ruleset ema-2010 --design 2x2 --cv AUCt=20% --cv Cmax=25% --gmr 0.95"
    printed = bioeq(*arguments.split(), "--rho", 0.5, "--format", "json").out
    assert json.loads(printed) == found.to_dict()
    assert "Power for both" in str(found)
    outside = be.sample_size("ema-2010", **BOTH | {"gmr": {"AUCt": 0.95, "Cmax": 1.3}}, rho=0.5)
    assert "ratio of Cmax does not lie inside" in outside.reason


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"rho": None}, "needs `rho`"),
        ({"rho": 1.5}, "rho=1.5 is outside"),
        ({"cv": 0.2}, "is for two metrics"),
        ({"gmr": {"AUCt": 0.95}}, "`gmr`: give one value for Cmax"),
        ({"gmr": {"AUCinf": 0.95}}, "is for two metrics"),
        ({"cv_df": 10}, "are for one metric"),
        ({"floor": 0.7}, "`floor` is for one metric"),
        ({"metric": "Cmax"}, "Leave out `metric`"),
        ({"groups": 2}, "no term for groups"),
        ({"cv_between": 0.3}, "does not depend on `cv_between`"),
    ],
)
def test_bad_input_is_named(changed, message):
    with pytest.raises(be.PlanningError, match=message):
        be.power("ema-2010", **BOTH | {"n": 24, "rho": 0.5} | changed)


def test_each_criterion_alone():
    study = {"design": "2x2x4", "n": 24, "cv": 0.45, "gmr": 0.85}
    found = be.power("fda-2026-hvd", **study, each_criterion=True)
    by_name = {each.criterion: each for each in found.criteria}
    ratio = np.diff(stats.norm.cdf(np.log([0.8, 1.25]), np.log(0.85), sd(0.45) / 24**0.5))[0]
    assert by_name["point-estimate"].power == pytest.approx(ratio, abs=1e-7)
    assert by_name["howe"].share == pytest.approx(stats.chi2.sf(22 * (0.294 / sd(0.45)) ** 2, 22))
    assert by_name["interval"].power < found.power < by_name["howe"].power
    assert "Criterion alone" in str(found)


def test_the_floor_is_where_power_falls_to_it():
    study = {"ruleset": "ema-2010", "design": "2x2", "cv": 0.2, "gmr": 0.95}
    found = be.sample_size(**study, floor=0.7)
    floor = found.floor
    for changed in ({"cv": floor.cv}, {"gmr": floor.gmr_lower}, {"gmr": floor.gmr_upper}):
        assert be.power(**study | changed, n=found.n).power == pytest.approx(0.7, abs=1e-5)
    assert be.power(**study, n=floor.n - 1).power < 0.7 <= be.power(**study, n=floor.n).power
    assert floor.dropouts == found.n - floor.n
    assert "already below" in str(be.power(**study, n=12, floor=0.7))


def test_groups_cost_a_degree_of_freedom_each(plan):
    """With the period nested in G balanced groups, a 2x2 has N - G - 1 df."""
    ruleset = plan("all_metrics.estimator = { use = 'anova', group = true }", "non-inferiority")
    found = be.power(ruleset, design="2x2", n=16, cv=0.2, gmr=0.9, groups=4)
    shift = np.log(0.9 / 0.8) / (sd(0.2) / 8**0.5)
    assert found.power == pytest.approx(stats.nct.sf(stats.t.isf(0.05, 11), 11, shift), abs=1e-7)


@pytest.mark.parametrize("estimator", ["anova", "contrasts"])
def test_the_law_with_groups_is_that_of_an_analysis(plan, estimator):
    """Groups of 3 + 2 and 2 + 3 subjects: the df and the variance factor of the real fit."""
    ruleset = plan(
        f"all_metrics.estimator = {{ use = '{estimator}', group = true }}", "non-inferiority"
    )
    frame = be.simulate_study(design="2x2x4", n=10, cv=0.2, gmr=1).to_frame()
    frame["group"] = np.where(frame.subject.isin([1, 2, 3, 6, 7]), 1, 2)
    [result] = be.analyze(frame, ruleset, metrics="Cmax").results
    variance = sd(result.cv_w) ** 2 if result.cv_w else result.figures["variance_of_contrasts"]
    shift = np.log(0.9 / 0.8) / (sd(0.2) * result.se / variance**0.5)
    expected = stats.nct.sf(stats.t.isf(0.05, result.df), result.df, shift)
    found = be.power(ruleset, design="2x2x4", n=10, cv=0.2, gmr=0.9, groups=2)
    assert found.power == pytest.approx(expected, abs=1e-7)


def test_lockes_power_near_one_limit_is_the_noncentral_ts():
    """Fieller's test at 0.8 is a t test of T - 0.8 R. The other test never fails here."""
    study = {"design": "2x2", "n": 16, "cv": 0.06, "gmr": 0.85, "cv_between": 0.25}
    spread = np.sqrt((0.06**2 * (1 + 0.8**2) + (0.2 * 0.25) ** 2) / 16)
    found = be.power("locke", **study, simulations=100_000)
    expected = stats.nct.sf(stats.t.isf(0.05, 14), 14, 0.05 / spread)
    assert found.power == pytest.approx(expected, abs=4 * found.standard_error)
    with refused("invalid-argument", "cv_between", kind=be.PlanningError):
        be.power("locke", **study | {"cv_between": None})


def test_normal_values_can_be_simulated_and_the_result_says_which_were():
    study = {"design": "2x2", "n": 14, "cv": 0.1, "gmr": 1.0794}
    logs, values = (
        be.simulate(rulesets="untransformed-20", **study, studies=studies, scale=scale)
        for scale, studies in ((None, 5), ("untransformed", 400))
    )
    assert "log-normal" in str(logs)
    assert 'give scale="untransformed"' in str(logs)
    row = values.to_frame().iloc[0]
    assert row.distribution == "normal"
    expected = be.power("untransformed-20", **study).power
    assert row.rate == pytest.approx(expected, abs=4 * row.standard_error)


def test_a_ratio_on_the_limit_or_at_a_share_of_it():
    study = {"design": "2x2x4", "n": 24, "cv": 0.4}
    on_limit = be.power("ema-2010-hvd", **study, gmr="limit")
    assert on_limit.power == pytest.approx(be.type1_error("ema-2010-hvd", **study).type1_error)
    half = np.exp(0.5 * 0.76 * sd(0.4))
    for text in ("50%limit", "0.5*limit", "50% of the limit"):
        assert be.power("ema-2010-hvd", **study, gmr=text).gmr == pytest.approx(half)
    rows = be.simulate(rulesets="ema-2010-hvd", **study, gmr="50%limit", studies=10).to_frame()
    assert rows.gmr[0] == pytest.approx(half)
    assert be.power("non-inferiority", **study, gmr="limit").gmr == pytest.approx(0.8)


def test_a_minimum_of_enrolled_subjects_includes_those_who_drop_out():
    found = be.sample_size("fda-2026-hvd", design="2x2x4", cv=0.1, gmr=1, dropouts=0.2)
    assert (found.n, found.n_enrolled) == (18, 24)
    assert "24 to be enrolled" in found.notes[0]
