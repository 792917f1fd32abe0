"""The estimators for covariates and carry-over, against statsmodels' ordinary least squares."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be
from bioeq_engine import testing
from bioeq_plugins.methods.estimators.ancova import Ancova
from bioeq_plugins.methods.estimators.carry_over import CarryOver, FirstPeriod

from support import EXAMPLES, analyze, cmax, findings, percentages, random_study, studies

KINDS = EXAMPLES / "kinds"
TREATMENT = "C(treatment, Treatment('R'))"
GENERAL = "designs = ['crossover', 'replicate-crossover']\n"


def assert_equals_ols(result, frame, terms):
    fit = smf.ols(f"np.log(Cmax) ~ {TREATMENT} + {terms}", frame).fit()
    term = f"{TREATMENT}[T.T]"
    expected = np.exp([fit.params[term], *fit.conf_int(0.1).loc[term]])
    assert [result.gmr, *result.ci] == pytest.approx(expected, rel=1e-8)
    assert result.df == fit.df_resid
    return fit


@settings(max_examples=12)
@given(studies(["TRR/RTT", "TRRT/RTTR", "TRTR/RTRT", "TR/RT/TT/RR", "TRU/RUT/UTR/URT/TUR/RTU"]))
def test_first_order_carry_over_equals_statsmodels(plan, frame):
    ruleset = plan(GENERAL + "all_metrics.estimator = { use = 'carry-over' }")
    before = [("-" + s)[p - 1] for s, p in zip(frame.sequence, frame.period, strict=True)]
    frame = frame.assign(**{f"after_{t}": [float(b == t) for b in before] for t in "TU"})
    result = cmax(frame.drop(columns=["after_T", "after_U"]), ruleset, tests="T")
    terms = "C(subject) + C(period) + after_T" + (" + after_U" if frame.after_U.any() else "")
    fit = assert_equals_ols(result, frame, terms)
    assert result.figures["carry_over"] == pytest.approx(fit.params["after_T"], abs=1e-9)
    assert result.figures["carry_over_se"] == pytest.approx(fit.bse["after_T"])


def test_strong_carry_over():
    result = cmax(KINDS / "carry-over.csv", "carry-over")
    assert (percentages(result), result.df) == ([98.26, 94.97, 101.67], 139)


def test_a_2x2_cannot_separate_carry_over(plan):
    result = cmax(random_study(), plan("all_metrics.estimator = { use = 'carry-over' }"))
    assert result.verdict == "not_evaluable"
    assert "cannot be told apart from carry-over" in result.reason


@settings(max_examples=8)
@given(studies(["TR/RT", "TRRT/RTTR", "TRU/RUT/UTR"]))
def test_period_one_alone_equals_statsmodels(frame):
    first = frame[(frame.period == 1) & (frame.treatment != "U")]
    assert_equals_ols(cmax(frame, "first-period", tests="T"), first, "1")


@pytest.mark.parametrize(
    ("estimator", "design"),
    [(Ancova(), "parallel"), (CarryOver(), "2x2x4"), (FirstPeriod(), "2x2")],
)
def test_they_keep_the_contract_of_estimators(estimator, design):
    testing.check_estimator(estimator, [design])


def test_an_add_on_group_in_one_sequence_does_not_block_scaling():
    analysis = analyze(KINDS / "add-on-group.csv", "fda-2026-hvd", metrics="Cmax")
    [result], [left_out] = analysis.results, findings(analysis, "subjects-left-out")
    assert (percentages(result)[0], result.verdict) == (88.79, "pass")
    assert len(left_out.subjects) == 2
    assert set(left_out.subjects) <= set(result.subjects["cv_wr"])


@pytest.mark.parametrize(
    ("design", "added"), [("TRTR/RTRT", [1]), ("TRR/RTR/RRT", [1, 2]), ("TRR/RTR/RRT", [1, 13])]
)
def test_a_group_that_says_nothing_leaves_the_interval_as_it_is_without_it(design, added):
    frame = random_study(design, 12, cv=0.5)
    late = frame.subject.isin(added)
    with_group = cmax(frame.assign(group=np.where(late, 2, 1)), "fda-2026-hvd")
    assert with_group.ci == pytest.approx(cmax(frame[~late], "fda-2026-hvd").ci)


@settings(max_examples=8)
@given(
    studies(["ABC/ACB/BAC/BCA/CAB", "ABCD/ABDC/BACD/BADC", "AB/BA/AA", "ABC/BAC", "AB/BA/CB/BC"])
)
def test_any_crossover_with_an_estimable_pair_equals_statsmodels(plan, frame):
    frame = frame.replace({"A": "T", "B": "R"})
    frame["sequence"] = frame.sequence.str.replace("A", "T").str.replace("B", "R")
    result = cmax(frame, plan(GENERAL), tests="T")
    assert_equals_ols(result, frame[frame.treatment.isin(["T", "R"])], "C(subject) + C(period)")


@pytest.mark.parametrize("ruleset", ["ema-2010", "ich-m13a", "fda-2026"])
def test_a_williams_design_that_lost_a_sequence(ruleset):
    path = KINDS / "williams-five-sequences.csv"
    result = analyze(path, ruleset, reference="C", tests="A").results[0]
    assert (percentages(result)[1:], result.df) == ([93.69, 106.97], 17)


def test_a_pair_that_is_not_estimable_gets_no_verdict(plan):
    analysis = analyze(random_study("TRU/TUR"), plan(GENERAL), metrics="Cmax")
    assert [(r.test, r.ci is None) for r in analysis.results] == [("T", True), ("U", False)]
    assert analysis.verdict == "not_evaluable"


def test_a_ruleset_may_still_demand_a_design():
    with pytest.raises(be.RulesetError, match="does not fit"):
        analyze(random_study("TR/RT/TT"), "ich-m13a")


@settings(max_examples=12)
@given(studies(["T/R", "T/R/U"], missing=(0.0, 0.08)), st.integers(0, 2**32 - 1))
def test_ancova_equals_statsmodels(study_file, frame, seed):
    rng = np.random.default_rng(seed)
    frame = frame.assign(
        Weight=rng.normal(70, 8, len(frame)),
        Age=rng.uniform(18, 55, len(frame)),
        Site=np.arange(len(frame)) % 3 + 1,
    )
    result = cmax(study_file(frame, "covariates = ['log(Weight)', 'Age', 'Site']"), tests="T")
    pair = frame[frame.treatment != "U"]
    fit = assert_equals_ols(result, pair, "np.log(Weight) + Age + C(Site)")
    tests = fit.wald_test_terms(scalar=True).table.pvalue
    assert {row.term: row.p for row in result.anova[1:-1]} == pytest.approx(
        {"log(Weight)": tests["np.log(Weight)"], "Age": tests["Age"], "Site": tests["C(Site)"]}
    )
    weight = np.exp(np.log(pair.Weight).mean())
    average = pair.drop_duplicates("Site").assign(treatment="R", Weight=weight, Age=pair.Age.mean())
    assert result.ls_means["R"] == pytest.approx(np.exp(fit.predict(average).mean()))
