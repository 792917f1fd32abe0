"""Verdicts at steady state, for endogenous substances, in urine and for short profiles.

The intervals of the files in examples/kinds are from linear trapezoids and statsmodels.
"""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import (
    EXAMPLES,
    analyze,
    findings,
    percentages,
    random_study,
    remedies,
    simulate_concentrations,
)

KINDS = EXAMPLES / "kinds"
AGENCIES = ["ema-2010", "ich-m13a", "anvisa-742", "fda-2026", "nom-177", "eaeu-85", "ich-m13a@1"]


def interval(analysis, metric):
    [result] = (each for each in analysis.results if each.metric == metric)
    return percentages(result)[1:]


def serious(analysis):
    about_data = (each for each in analysis.findings if each.code != "design-not-recommended")
    return [each for each in about_data if each.severity != "note"]


def other_way(finding):
    return [round(100 * end, 2) for end in finding.figures["doubt"]["second"]["results"][0]["ci"]]


@pytest.mark.parametrize("ruleset", AGENCIES)
def test_auctau_decides_under_every_ruleset(ruleset):
    analysis = analyze(KINDS / "steady.csv", ruleset, tau=12)
    assert interval(analysis, "AUCtau") == [98.69, 108.95]
    assert [r.metric for r in analysis.results if r.required] == ["AUCtau", "Cmax"]
    assert not findings(analysis, "required-metric-absent")
    assert not [each for each in serious(analysis) if "AUCinf" in each.message]


def test_times_may_count_from_the_first_dose(study_file):
    analysis = analyze(
        study_file("steady-from-first-dose.csv", "dosing = { tau = 24, last_dose_at = 120 }")
    )
    assert interval(analysis, "AUCtau") == [80.41, 90.12]
    assert findings(analysis, "steady-state")[0].figures["state"] == "reached"
    assert all(word in str(analysis) for word in ("Ctau", "Cmin", "Fluctuation", "Swing"))


def test_auctau_decides_although_the_file_has_auclast():
    analysis = analyze(KINDS / "steady-metrics.csv", tau=12)
    assert interval(analysis, "AUCtau") == [110.26, 124.01]
    assert "AUCt" not in [result.metric for result in analysis.results]


def test_at_steady_state_auct_never_stands_in():
    analysis = analyze(random_study(), tau=12)
    assert analysis.verdict == "incomplete"
    assert "reading.columns.AUCtau" in remedies(findings(analysis, "stand-in")[0])


@pytest.mark.parametrize(
    ("name", "options", "key"),
    [
        ("steady.csv", {}, "tau"),
        ("steady-metrics.csv", {}, "tau"),
        ("steady-from-first-dose.csv", {}, "last_dose_at"),
        ("steady-from-first-dose.csv", {"tau": 24}, "last_dose_at = 120"),
        ("steady-from-first-dose.csv", {"tau": 24, "last_dose_at": 96}, "last_dose_at = 120"),
        ("endogenous.csv", {}, "baseline"),
    ],
)
def test_an_undeclared_kind_is_one_doubt_that_names_its_key(name, options, key):
    analysis = analyze(KINDS / name, **options)
    [only] = serious(analysis)
    assert (analysis.verdict, only.severity) == ("not_evaluable", "block")
    assert key in only.message


def test_once_the_doubt_is_accepted_the_ruleset_excludes(study_file):
    accepted = "accepted = [{ finding = 'drug-before-dose', reason = 'A single dose' }]"
    analysis = analyze(study_file("steady.csv", accepted))
    assert analysis.verdict == "not_evaluable"
    assert findings(analysis, "pre-dose")[0].excludes


def test_a_short_washout_is_no_steady_state():
    frame = simulate_concentrations(n=8)
    frame.loc[(frame.period == 2) & (frame["time (h)"] == 0), "concentration (ng/mL)"] = 5
    assert not findings(analyze(frame), "drug-before-dose")


def test_an_endogenous_substance_is_shown_both_ways():
    analysis = analyze(KINDS / "endogenous.csv", baseline="predose-mean")
    assert interval(analysis, "AUCt") == [83.22, 107.37]
    frame = pd.read_csv(KINDS / "endogenous.csv").groupby(
        ["subject", "sequence", "period", "treatment"]
    )
    areas = frame.apply(lambda p: np.diff(p.time) @ p.concentration.rolling(2).mean()[1:])
    [plain] = analysis.results[0].uncorrected
    assert plain.without == "baseline correction"
    assert plain.ci == pytest.approx(analyze(areas.reset_index(name="AUCt")).results[0].ci)
    assert "Without baseline correction" in str(analysis)


@pytest.mark.parametrize("ruleset", ["ema-2010", "fda-2026"])
def test_urine_is_judged_on_the_amount_excreted(ruleset):
    analysis = analyze(KINDS / "urine.csv", ruleset)
    assert [result.metric for result in analysis.results] == ["Ae", "Rmax"]
    assert (interval(analysis, "Ae"), analysis.verdict) == ([78.86, 89.44], "fail")


def test_volumes_without_a_specimen_are_a_doubt(study_file):
    frame = pd.read_csv(KINDS / "urine.csv").drop(columns="matrix")
    assert [each.code for each in serious(analyze(frame))] == ["urine-volumes"]
    assert analyze(study_file(frame, "dosing.specimen = 'urine'")).verdict == "fail"


def test_the_metrics_of_urine_can_be_saved_and_judged(tmp_path):
    be.nca(KINDS / "urine.csv").save(tmp_path / "metrics.csv")
    assert interval(analyze(tmp_path / "metrics.csv"), "Ae") == [78.86, 89.44]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("withdrawn.csv", [93.02, 111.46]), ("no-72h-sample.csv", [113.37, 128.78])],
)
def test_a_profile_that_ends_early_is_a_doubt_whose_remedy_works(study_file, name, expected):
    analysis = analyze(KINDS / name)
    [doubt] = findings(analysis, "profile-ends-early")
    assert (analysis.verdict, other_way(doubt)) == ("not_evaluable", expected)
    settled = analyze(study_file(name, doubt.figures["doubt"]["toml"]["other"]))
    assert interval(settled, "AUCt") == expected
    assert not findings(settled, "profile-ends-early")


def test_rows_that_are_absent_end_a_profile_as_empty_cells_do():
    [doubt] = findings(analyze(pd.read_csv(KINDS / "withdrawn.csv").dropna()), "profile-ends-early")
    assert other_way(doubt) == [93.02, 111.46]


def test_a_last_sample_that_holds_little_of_the_area_raises_no_doubt():
    frame = pd.read_csv(KINDS / "withdrawn.csv").query("subject != 5")
    frame.loc[(frame.subject == 1) & (frame.time == 24), "conc"] = np.nan
    assert not findings(analyze(frame), "profile-ends-early")


def test_a_warning_about_a_metric_that_decides_nothing_is_a_note(plan):
    path = EXAMPLES / "furosemide-concentrations.csv"
    for ruleset, severity in (("ema-2010", "note"), (plan("[metrics.AUCinf]"), "warning")):
        assert {f.severity for f in findings(analyze(path, ruleset), "doubtful-tail")} == {severity}


def test_cmax_at_the_first_sample_warns_in_an_analysis():
    [found] = findings(analyze(KINDS / "first-sample-cmax.csv"), "cmax-first-sample")
    assert found.severity == "warning"


def test_naming_a_window_derives_it(plan):
    frame = simulate_concentrations()
    late = frame[frame["time (h)"] >= 6].groupby(["subject", "sequence", "period", "treatment"])
    expected = analyze(late["concentration (ng/mL)"].max().reset_index(name="Cmax")).results[0].ci
    named = plan("metrics.Cmax6-t.required = true")
    assert analyze(frame, named).results[-1].ci == pytest.approx(expected)
    assert analyze(frame, metrics="Cmax6-t").results[0].ci == pytest.approx(expected)


def test_nca_takes_the_dosing_of_a_study_file(study_file):
    path = study_file("steady-from-first-dose.csv", "dosing = { tau = 24, last_dose_at = 120 }")
    assert be.nca(path).to_frame().AUCtau[0] == pytest.approx(1550.25, abs=0.0051)
