"""What the report says, read from its blocks."""

import attrs
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bioeq_engine as be
from bioeq_engine._analysis.view import cells
from bioeq_engine._base.errors import EstimationError
from bioeq_engine._planning.probability import type1_error as risk
from bioeq_engine.plugin import DecisionRule, Finding, Outcome, StudyCheck, hookimpl

from support import EXAMPLES, SIMULATED, analyze, exact_study, random_study

REPLICATE = EXAMPLES / "simulated-replicate.csv"


def number(cell):
    return float(cell.lstrip("*\u2020 ").rstrip("%"))


@pytest.fixture(scope="module")
def planned():
    """The example plan's analysis, and the rows that it keeps."""
    frame = pd.read_csv(REPLICATE)
    return analyze(REPLICATE, EXAMPLES / "plan.toml"), frame.query("subject != 12 or period != 3")


def test_summaries_leave_out_what_was_excluded(outline, planned):
    """Against pandas and SciPy. Subject 7 dropped out with one value."""
    analysis, kept = planned
    kept = kept[kept.subject != 7]
    rows = outline(analysis).table("Summary statistics")
    assert len(rows) == 4
    for row in rows:
        values = kept[kept.treatment == row["Treatment"]][row["Metric"]]
        expected = [len(values), stats.gmean(values), values.std(), values.median()]
        shown = [number(row[key]) for key in ("n", "Geometric mean", "SD", "Median")]
        assert shown == pytest.approx(expected, rel=5e-4)


def test_residuals_are_those_of_the_values_analysed(outline, planned):
    """Against statsmodels. Subject 7 has one value."""
    analysis, kept = planned
    model = "np.log(Cmax) ~ C(subject) + C(period) + treatment"
    kept = kept[kept.subject != 7]
    studentized = smf.ols(model, kept).fit().get_influence().resid_studentized_internal
    beyond = kept.assign(residual=studentized).query("abs(residual) > 2")
    rows = outline(analysis).table("Studentized residuals beyond")
    shown = {
        (int(row["Subject"]), int(row["Period"])): number(row["Studentized"])
        for row in rows
        if (row["Metric"], row["Residuals"]) == ("Cmax", "within subjects")
    }
    assert shown == pytest.approx(
        beyond.set_index(["subject", "period"]).residual.to_dict(), abs=6e-4
    )


def test_the_listing_has_every_value_and_marks_exclusions_and_dropouts(outline, planned):
    report = outline(planned[0])
    rows = {(r["Subject"], r["Period"]): r for r in report.table("Metrics by subject")}
    assert len(rows) == 36 * 4
    for given in pd.read_csv(REPLICATE).itertuples():
        assert number(rows[str(given.subject), str(given.period)]["Cmax"]) == given.Cmax
    assert [key for key, row in rows.items() if "\u2020" in row["Cmax"]] == [("12", "3")]
    assert "Vomited" in rows["12", "3"]["Remark"]
    assert rows["7", "2"]["Remark"] == "No data"
    assert [row["Subject"] for row in report.table("incomplete data")] == ["7", "18", "29"]
    assert "with both treatments" in report.table("Departures")[0]["In this analysis"]


def test_an_exclusion_of_one_metric_leaves_the_others(outline, plan):
    ruleset = plan("exclusions = [{ subject = '1', metric = 'Cmax', reason = 'Haemolysed' }]")
    report = outline(analyze(random_study(), ruleset))
    counts = {row["Metric"]: row["n"] for row in report.table("Summary statistics")}
    assert counts == {"AUCt": "24", "Cmax": "23"}
    first = report.table("Metrics by subject")[0]
    assert ("\u2020" in first["AUCt"], "\u2020" in first["Cmax"]) == (False, True)


def test_a_period_that_a_check_excludes_is_listed_but_not_summarised(outline, concentrations):
    frame = concentrations()
    frame.loc[0, "concentration (ng/mL)"] = 5.0  # Subject 1, before the dose of T.
    report = outline(analyze(frame))
    kept = frame.query("treatment == 'T' and subject != 1").groupby("time (h)")
    means = [number(row["Mean"]) for row in report.table("(ng/mL) of T")]
    assert means == pytest.approx(kept["concentration (ng/mL)"].mean().tolist(), rel=5e-4)
    assert report.table("Exclusions")[0]["Excluded by"] == "the pre-dose rule"
    first = report.table("(ng/mL), by nominal time")[0]
    assert (first["Subject"], number(first["0"])) == ("1 \u2020", 5.0)
    tmax = next(row for row in report.table("Summary statistics") if row["Metric"] == "tmax (h)")
    assert tmax["n"] == "11"


def test_times_that_no_profiles_share_are_listed_by_sample(outline, concentrations):
    frame = concentrations()
    frame["time (h)"] *= 1 + np.arange(len(frame)) / 1e4
    report = outline(analyze(frame))
    times = report.table("Actual time (h), by number of the sample")
    assert number(times[0]["2"]) == pytest.approx(frame["time (h)"][1], abs=1e-4)
    assert "share no sampling times" in report.text
    assert "mean-concentrations" not in report.plots


def test_a_large_study_has_all_its_listings_and_curves(outline, concentrations):
    report = outline(analyze(concentrations(n=100)))
    assert "Subjects 196 to 200" in report.text
    assert sum(name.startswith("individual") for name in report.plots) == 40
    assert len(report.table("terminal fit")) == 400


def test_type1_error_and_adjusted_alpha(outline):
    """Against the first row of tests/data/planning/scaled-exact.csv."""
    report = outline(analyze(exact_study(swr=0.32), "ema-2010-hvd"))
    worst = report.table("Type I error")[1]
    assert worst["True CVwR"] == "30.00%"
    assert number(worst["Type I error"]) == pytest.approx(0.08041, abs=5e-5)
    assert number(worst["Adjusted alpha"]) == pytest.approx(0.02933, abs=1e-5)
    assert "as complete" in report.text
    assert "above the nominal 0.05" in report.text
    assert report.table("place on the scaled")[0]["Position"] == "scaled"


def test_a_risk_that_cannot_be_computed_is_explained(outline, monkeypatch):
    def refuse(*_):
        raise EstimationError("no law")

    analysis = analyze(exact_study(swr=0.32), "ema-2010-hvd")
    monkeypatch.setattr(risk, "alpha_at", lambda *_: None)
    assert outline(analysis).table("Type I error")[1]["Adjusted alpha"] == "none is usable"
    monkeypatch.setattr(risk, "worst_case_alpha", refuse)
    report = outline(analysis)
    assert "Cmax: the type I error was not computed: no law." in report.text
    assert len(report.plots["limits-Cmax"].draw().axes) == 1


def test_limits_that_a_bound_implies_are_in_brackets(outline):
    auct, cmax = outline(analyze(REPLICATE, "fda-2026-hvd")).table("Results")
    assert (auct["Limits"], cmax["Limits"][0]) == ("80.00\u2013125.00%", "(")


def test_a_pass_that_ignores_the_interval_says_so(outline):
    rows = outline(analyze(EXAMPLES / "furosemide.csv", "canada-2018")).table("Results")
    assert [row["Result"] for row in rows] == ["pass", "pass by point estimate"]


def test_a_plugin_needs_no_report_code(outline, plan):
    @attrs.frozen
    class Coin(DecisionRule):
        name = "coin"

        def describe(self):
            return "the coin shows heads"

        def judge(self, case):
            return Outcome(1.0, {"tails": 3}, "{tails:g} tails")

    @attrs.frozen
    class Moon(StudyCheck):
        name = "moon"

        def describe(self):
            return "the moon must be full"

        def run(self, context):
            yield Finding("moon", "block", "The moon is new.")

    class Plugin:
        bioeq_decision_rules = staticmethod(hookimpl(lambda: [Coin]))
        bioeq_study_checks = staticmethod(hookimpl(lambda: [Moon]))

    path = plan("claim = 'Luck'\nall_metrics.criteria = [{ use = 'coin' }]\n[checks.moon]")
    ruleset = be.load_ruleset(path, registry=be.Registry({"outside": Plugin}))
    text = outline(analyze(random_study(), ruleset)).text
    for words in ("coin shows heads", "NOT MET: 3 tails", "must be full", "is new", "Luck was not"):
        assert words in text


def test_a_study_that_cannot_be_evaluated(outline):
    frame = random_study().query("period == 1 or subject == 1")
    analysis = analyze(frame)
    report = outline(analysis)
    assert f"Not evaluable: {analysis.results[0].reason}" in report.text
    assert {row["Result"] for row in report.table("Results")} == {"NOT EVALUABLE"}
    assert "forest" not in report.plots


def test_only_the_test_products_asked_for_are_summarised(outline):
    report = outline(analyze(SIMULATED / "williams.csv", tests="U"))
    assert [row["Treatment"] for row in report.table("Summary statistics")] == ["U", "R"]
    assert {row["Treatment"] for row in report.table("Metrics by subject")} == {"R", "T", "U"}


def test_a_comparison_says_whose_exclusions_it_follows(outline):
    report = outline(be.compare(REPLICATE, ["ema-2010", EXAMPLES / "plan.toml"]))
    assert [row["Verdict"] for row in report.table("verdict under each")] == ["FAIL", "pass"]
    assert (
        "follows the ruleset ema-2010. Other exclusions or derivations apply under" in report.text
    )
    assert report.table("Exclusions under example-plan")[0]["Subject"] == "12"
    assert "Fixed limits" in report.table("Why some rulesets fail Cmax")[0]["Cause"]


def test_a_comparison_to_which_no_ruleset_applies(outline):
    report = outline(be.compare(random_study(), "ema-2010-hvd"))
    assert report.table("verdict under each")[0]["Verdict"] == "does not apply"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1.5, 20.25, np.nan], ["1.50", "20.25", "\u2013"]),
        ([0.001234567, 1000], ["0.001235", "1000.000000"]),
        ([1e-12, 0], ["1e-12", "0"]),
        ([0, 0], ["0", "0"]),
    ],
)
def test_a_column_keeps_the_digits_of_its_smallest_value(values, expected):
    assert cells.column(values, 4) == expected


def test_page_one_has_the_interval_that_decided(outline):
    report = outline(analyze(EXAMPLES / "furosemide.csv", "westlake"))
    assert report.table("Results")[1]["Result"] == "pass by westlake"
    first_finding = report.text.index("does not hold the 5% level")
    assert report.text.index("the symmetric 90% interval") < first_finding
