"""The mixed models against other software. docs/validation.md gives each source in full."""

import pandas as pd
import pytest

from support import analyze, cmax, findings, percentages

PK = {"cmax": "PK"}
SETS = [f"rds{number:02}" for number in range(1, 31)]


def random_subject(plan, df, extends="ema-2010", more=""):
    return plan(f"all_metrics.estimator = {{ use = 'random-subject', df = '{df}'{more} }}", extends)


@pytest.fixture
def replicates(public):
    return public / "replicate_schuetz2020"


@pytest.mark.parametrize("name", SETS)
def test_fda_model_against_an_independent_reml_fit(replicates, name):
    expected = pd.read_csv(replicates / "computed_fda_mixed.csv", index_col="dataset").loc[name]
    result = cmax(replicates / f"{name}.csv", "fda-2001", columns=PK)
    assert result.figures["minus_2_reml"] == pytest.approx(expected.m2reml, abs=1e-5)
    limits = [expected.ci90_lower_pct, expected.ci90_upper_pct]
    assert percentages(result, 6)[1:] == pytest.approx(limits, abs=2e-4)
    assert result.df == pytest.approx(expected.df, abs=0.005)


@pytest.mark.parametrize("name", ["rds01", "rds02"])
def test_case_12_fda_model_against_sas(replicates, name):
    expected = pd.read_csv(replicates / "expected_sas_ema.csv", index_col="dataset").loc[name]
    result = cmax(replicates / f"{name}.csv", "fda-2001", columns=PK)
    assert percentages(result) == [
        expected.pe_pct,
        expected.ci90_lower_pct,
        expected.ci90_upper_pct,
    ]
    cvs = [round(100 * cv, 1) for cv in (result.cv_wr, result.cv_wt) if cv]
    assert cvs == expected[["cvwR_pct", "cvwT_pct"]].dropna().tolist()


def test_case_12_below_the_switch_the_mixed_model_decides(replicates):
    result = cmax(replicates / "rds02.csv", "fda-2010-progesterone", columns=PK)
    assert (result.estimator, result.bound) == ("fda-mixed", None)
    assert percentages(result) == [102.26, 97.05, 107.76]  # SAS, in EMA's questions and answers.


@pytest.mark.parametrize("name", ["rds02", "rds30"])
def test_cases_13_and_14_a_partial_replicate_converges_and_has_no_cvwt(replicates, name):
    analysis = analyze(replicates / f"{name}.csv", "fda-2001", columns=PK)
    [result], [note] = analysis.results, findings(analysis, "mixed-model")
    assert note.message.startswith("REML converged")
    assert len(result.subjects["comparison"]) == result.n
    assert result.cv_wt is None
    assert not {"variance_within_test", "variance_between_test"} & set(result.figures)
    assert "not estimable" in next(line for line in str(analysis).splitlines() if "CVwT" in line)


@pytest.mark.parametrize("df", ["containment", "satterthwaite", "kenward-roger"])
@pytest.mark.parametrize("name", SETS)
def test_method_b_against_replicatebe(replicates, plan, name, df):
    """nlme, which gives the containment rows, stops within about 2e-7 of the maximum."""
    table = pd.read_csv(
        replicates / "expected_ema_replicatebe.csv", index_col=["dataset", "method"]
    )
    expected, installed = table.loc[name, f"B-{df}"], "ema-2010-hvd-method-b"
    ruleset = installed if df == "containment" else random_subject(plan, df, installed)
    result = cmax(replicates / f"{name}.csv", ruleset, columns=PK)
    names = ["gmr", "ci_lower", "ci_upper", "df", "cv_wr", "limit_upper"]
    obtained = [result.gmr, *result.ci, result.df, result.cv_wr, result.limits[1]]
    assert obtained == pytest.approx(expected[names].tolist(), rel=3e-7)
    assert result.verdict == expected.verdict


def test_case_3_the_model_changes_the_verdict(replicates):
    """From replicateBE's vignette."""
    a, b = (
        cmax(replicates / "rds14.csv", ruleset, columns=PK)
        for ruleset in ("ema-2010-hvd", "ema-2010-hvd-method-b")
    )
    assert (percentages(a)[1:], a.verdict) == ([69.99, 123.17], "pass")
    assert (percentages(b)[1:], b.verdict) == ([69.21, 121.28], "fail")
    assert "containment df" in b.methods[0].description


def test_random_subjects_in_groups_against_sas(public, plan):
    """Model 5B of Bae and Kang (2017). Its random group effect is absorbed by the fixed terms."""
    ruleset = random_subject(plan, "containment", more=", group = true")
    result = cmax(public / "multigroup_2x2_bae2017" / "cmax.csv", ruleset)
    assert percentages(result, 3) == [99.945, 89.733, 111.318]
