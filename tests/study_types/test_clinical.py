"""Clinical endpoints as success rates and as means. The files are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_plugins.study_types.clinical.arms import Arm, p_of_chi_square, p_of_fisher

from support import ROOT, near, refused, simulated_evidence, with_study_file

EDGES = ROOT / "rulesets" / "clinical" / "edges"
RULESET, MEANS = "fda-clinical-rates", "fda-clinical-means"
POWERS = json.loads((ROOT / "tests/study_types/simulated/expected.json").read_text())["power"]


@pytest.fixture
def frame():
    return pd.read_csv(EDGES / "simulated-pass.csv")


@pytest.mark.parametrize(
    ("name", "interval", "p_values"),
    [
        # From a separate program. The p-values are those of Fisher's exact test.
        ("pass", (-0.11884667465, 0.12743773994), (1.2860676641e-05, 1.4766872268e-05)),
        ("correction-decides", (-0.20253489588, 0.066033379201), (1.7706346536e-4, 5.797146325e-6)),
        ("placebo-fails", (-0.17778000786, 0.078045823913), (0.4179862823, 0.075381816308)),
    ],
)
def test_the_figures_are_those_of_the_reference(name, interval, p_values):
    [result] = be.analyze(EDGES / f"simulated-{name}.csv", RULESET).results
    figures = result.criteria[1].figures
    assert (result.scale, result.gmr) == ("difference", None)
    assert result.ci == pytest.approx(interval, abs=1e-9)
    assert (figures["p_test"], figures["p_reference"]) == pytest.approx(p_values, rel=1e-8)


def test_a_flag_may_be_a_number_with_decimals(frame):
    as_text = frame.assign(success=frame.success.map("{:.1f}".format))
    assert be.analyze(as_text, RULESET).results == be.analyze(frame, RULESET).results


def test_a_placebo_that_does_better_is_not_beaten(frame):
    cured = frame.assign(success=frame.success.mask(frame.treatment == "P", 1))
    assert be.analyze(cured, RULESET).verdict == "fail"


def test_without_placebo_there_is_no_verdict(frame):
    assert be.analyze(frame[frame.treatment != "P"], RULESET).verdict == "not_evaluable"


def test_the_study_file_names_the_placebo(frame, tmp_path):
    frame.replace({"treatment": {"P": "Base"}}).to_csv(tmp_path / "data.csv", index=False)
    path, head = tmp_path / "study.toml", f"format = 1\ndata = 'data.csv'\nruleset = '{RULESET}'\n"
    path.write_text(head + "clinical.placebo = 'Base'")
    assert be.analyze(path).results == be.analyze(frame, RULESET).results
    path.write_text(head + "clinical.placbo = 'Base'")
    with refused("invalid-key", key="clinical", match="placbo"):
        be.analyze(path)
    path.write_text(head + "dosing.tau = 12")
    with refused("wrong-study-type", key="dosing"):
        be.analyze(path)


@pytest.mark.parametrize(
    ("column", "cell", "code"),
    [
        ("success", "", "missing-value"),
        ("success", "2", "unclear-flag"),
        ("pp", "", "missing-value"),
        ("mitt", "N", "contradiction"),
    ],
)
def test_nothing_is_imputed(frame, column, cell, code):
    frame[column] = frame[column].astype(str).mask(frame.index == 0, cell)
    with refused(code, rows=(0,), column=column):
        be.analyze(frame, RULESET)


def test_from_a_file_to_the_report_and_its_verification(bioeq, tmp_path):
    data, report, saved = EDGES / "simulated-pass.csv", tmp_path / "r.html", tmp_path / "s.json"
    for command in (["analyze", "--ruleset", RULESET], ["compare", "--study-type", "clinical"]):
        saved.write_text(bioeq(*command, data, "--format", "json", "--report", report).out)
        assert "-0.11885 to 0.12744" in report.read_text()
        assert "log ratio" not in report.read_text()
        assert bioeq("verify", saved, data).status == 0


@pytest.mark.parametrize("sizes", [(9, 9), (12, 5)])
def test_the_tests_of_many_tables_at_once_are_scipys(sizes):
    counts = np.indices(np.add(sizes, 1)).reshape(2, -1)[:, 1:-1]
    arms = [Arm(n, own / n) for n, own in zip(sizes, counts, strict=True)]
    tables = [np.array([own, sizes - own]) for own in counts.T]
    assert p_of_fisher(*arms) == pytest.approx([stats.fisher_exact(t).pvalue for t in tables])
    assert p_of_chi_square(*arms) == pytest.approx(
        [stats.chi2_contingency(t).pvalue for t in tables]
    )


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ("clinical.better = 'lower'", "pass"),
        ("clinical.better = 'higher'", "fail"),
        ("", "incomplete"),
    ],
)
def test_negative_means_need_their_direction(keys, verdict, tmp_path):
    frame, expected = simulated_evidence("clinical-means")
    [result] = (analysis := be.analyze(with_study_file(tmp_path, frame, MEANS, keys))).results
    assert (result.gmr, *result.ci) == pytest.approx(
        (expected["ratio"], *expected["interval"]), abs=1e-9
    )
    found = [result.criteria[1].figures[key] for key in ("p_test", "p_reference")]
    assert found == pytest.approx(
        [e["p_t"] for e in expected["against_placebo"].values()], rel=1e-8
    )
    assert analysis.verdict == verdict


def test_each_ruleset_judges_only_its_own_outcome(frame):
    with refused("ruleset-does-not-fit", kind=be.RulesetError):
        be.analyze(frame, MEANS)
    both = frame.assign(value=np.where(frame.index > 0, frame.index, np.nan))
    assert be.analyze(both, RULESET).results == be.analyze(frame, RULESET).results
    with refused("missing-value", rows=(0,), column="value"):
        be.analyze(both, MEANS)


def test_the_power_for_rates_is_the_exact_sum():
    for each in POWERS["rates"]:
        assume = {"rate": each["p_reference"], "rate_test": each["p_test"]}
        plan = be.power(RULESET, n=each["n_per_arm"], assume=assume)
        assert plan.power == pytest.approx(each["power"], abs=1e-9)
    assert be.sample_size(RULESET, assume={"rate": 0.5}).n == 118
    assert be.type1_error(RULESET, n=100, assume={"rate": 0.9}).type1_error == pytest.approx(
        0.035383971104
    )


@pytest.mark.parametrize(("n", "power"), [(100, 0.73653228), (150, 0.88666823)])
def test_the_power_for_means_is_that_of_sasabuchis_two_tests(n, power):
    """By scipy's dblquad. PowerTOST's power.RatioF integrates with random numbers, and gives
    0.736534 and 0.886669."""
    assert be.power(MEANS, n=n, cv=0.5, gmr=0.95).power == pytest.approx(power, abs=2e-8)


def test_a_plan_with_placebo_is_the_pass_rate_of_whole_studies():
    rng, arms = np.random.default_rng(1), ((0.95, 30), (1, 30), (1.25, 15))
    test, reference, placebo = (rng.normal(mean, 0.25, (n, 20_000)) for mean, n in arms)
    se = np.sqrt((test.var(axis=0, ddof=1) + reference.var(axis=0, ddof=1)) / 60)
    low, high = ((test - k * reference).mean(axis=0) / se / np.hypot(1, k) for k in (0.8, 1.25))
    passed = np.minimum(low, -high) > stats.t.ppf(0.95, 58)
    for own in (test, reference):
        passed &= stats.ttest_ind(own, placebo, alternative="less").pvalue < 0.025
    plan = be.power(MEANS, n=30, cv=0.25, gmr=0.95, assume={"placebo": 1.25, "placebo_size": 0.5})
    assert plan.power == near(plan, passed.mean(), 20_000)


def test_a_placebo_as_good_as_the_products_is_seldom_beaten():
    plans = [
        be.power(RULESET, n=100, assume={"rate": 0.5, "placebo": p}, simulations=10_000)
        for p in (0.01, 0.5)
    ]
    assert plans[0].power == near(plans[0], POWERS["rates"][0]["power"])
    assert plans[1].power < 0.025
