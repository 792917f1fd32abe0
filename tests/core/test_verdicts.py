"""How the metrics' results become a study's verdict, and the forms that a result takes."""

import hashlib
import json

import pytest

from support import (
    EXAMPLES,
    analyze,
    cmax,
    exact_study,
    findings,
    random_study,
)

PASSING, FAILING = random_study(cv=0.05), random_study(ratio=1.3)


@pytest.mark.parametrize(
    ("frame", "verdict"),
    [
        (PASSING, "pass"),
        (PASSING.rename(columns={"AUCt": "AUC0-72"}), "pass"),
        (PASSING.assign(Cmax=FAILING.Cmax), "fail"),
        (PASSING.drop(columns="AUCt"), "incomplete"),
        (PASSING.assign(AUCt=None), "incomplete"),
        (FAILING.drop(columns="AUCt"), "fail"),
        (PASSING.assign(AUCt=100), "not_evaluable"),
        (FAILING.assign(AUCt=100), "not_evaluable"),  # No measured area is always 100.
        (FAILING.assign(AUCt=FAILING.AUCt.where(FAILING.period == 1)), "fail"),
        (random_study(n=4, cv=0.05).drop(columns="AUCt"), "not_evaluable"),
    ],
)
def test_precedence(frame, verdict):
    analysis = analyze(frame)
    assert analysis.verdict == verdict
    assert f"Verdict: {verdict.upper().replace('_', ' ')}." in str(analysis)


def test_choosing_metrics_cannot_hide_a_required_one():
    assert analyze(PASSING.assign(Cmax=FAILING.Cmax), metrics="AUCt").verdict == "incomplete"


def test_a_metric_that_the_ruleset_does_not_name_decides_nothing():
    analysis = analyze(PASSING.assign(Cmin=FAILING.Cmax), metrics=["AUCt", "Cmax", "Cmin"])
    assert (analysis.results[2].verdict, analysis.verdict) == ("fail", "pass")
    assert findings(analysis, "metric-not-in-ruleset")[0].metric == "Cmin"


def test_every_test_product_must_pass():
    frame = random_study("TRU/RUT/UTR", ratio=1.4, cv=0.05)
    assert [analyze(frame).verdict, analyze(frame, tests="U").verdict] == ["fail", "pass"]


@pytest.mark.parametrize(
    ("absent", "reason"),
    [
        (PASSING.period == 2, "no subject has values for both T and R"),
        (PASSING.sequence == "RT", "cannot be told apart from the period effects"),
        (~PASSING.subject.isin([1, 13]), "too few values"),
    ],
)
def test_data_that_cannot_support_the_model_give_a_reason(absent, reason):
    analysis = analyze(PASSING.assign(Cmax=PASSING.Cmax.mask(absent)))
    assert (analysis.verdict, analysis.results[1].ci) == ("not_evaluable", None)
    assert reason in analysis.results[1].reason


def test_an_estimator_for_another_design_gives_no_verdict(plan):
    for estimator, design in [("welch", "TR/RT"), ("anova", "T/R")]:
        ruleset = plan(f"all_metrics.estimator = {{ use = '{estimator}' }}")
        assert analyze(random_study(design), ruleset).verdict == "not_evaluable"


def test_json_has_the_documented_keys_and_the_checksum_of_the_file():
    file = EXAMPLES / "furosemide.csv"
    document = json.loads(json.dumps(analyze(file).to_dict(), allow_nan=False))
    assert (document["format"], document["ruleset"]["id"]) == (1, "ema-2010")
    assert document["design"]["sequences"] == ["RT", "TR"]
    result = document["results"][1]
    assert {
        key: result[key] for key in ("metric", "test", "reference", "estimator", "n", "df")
    } == {
        "metric": "Cmax",
        "test": "T",
        "reference": "R",
        "estimator": "anova",
        "n": 28,
        "df": 26,
    }
    assert (result["limits"], result["alpha"]) == ([0.8, 1.25], 0.05)
    assert [result[key] for key in ("cv_wr", "cv_wt", "bound")] == [None] * 3
    assert result["criteria"][0]["passed"] is False
    assert (
        document["provenance"]["input"]["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()
    )


def test_a_frame_has_one_row_for_each_result():
    analysis = analyze(PASSING)
    frame = analysis.to_frame().set_index("metric")
    assert tuple(frame.loc["Cmax", ["ci_lower", "ci_upper"]]) == analysis.results[1].ci


def test_users_text_stays_text():
    frame = PASSING.astype({"subject": str}).replace({"1": "<script>\x1b[2J"}).iloc[1:]
    page = analyze(frame).details()
    assert "<script>\\x1b[2J" in str(page)
    assert "&lt;script&gt;" in page._repr_html_()
    assert "<script>" not in page._repr_html_()


def test_a_ratio_alone_is_judged_against_a_plans_narrower_limits(plan):
    narrow = "all_metrics.limits = { use = 'fixed', lower = 0.9, upper = 1.1111 }\n"
    study = exact_study("TR/RT", ratio=1.15)
    assert cmax(study, "canada-2018").verdict == "pass"
    assert cmax(study, plan(narrow, extends="canada-2018")).verdict == "fail"
    own = "all_metrics.criteria = [{ use = 'point-estimate', lower = 0.8, upper = 1.25 }]"
    assert findings(analyze(study, plan(narrow + own)), "limits-unused")


def test_a_limit_that_is_absent_cannot_be_tested(plan):
    upper = "all_metrics.criteria = [{ use = 'non-inferiority', side = 'upper' }]"
    result = cmax(random_study(), plan(upper, extends="non-inferiority"))
    assert result.verdict == "not_evaluable"


def test_a_metric_that_stands_in_is_pointed_out():
    study = random_study().rename(columns={"AUCt": "AUC72"})
    assert [finding.metric for finding in findings(analyze(study), "stand-in")] == ["AUC72"]
