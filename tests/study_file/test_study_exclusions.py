"""Exclusions and manual fits. The expected result is that of data edited by hand, or NumPy's."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import bioeq_engine as be

from support import analyze, findings, random_study, simulate_concentrations

METRICS = random_study(n=8)
SAMPLES = simulate_concentrations(n=7)
TIME, CONCENTRATION = "time (h)", "concentration (ng/mL)"


def exclusion(**keys):
    lines = (f"{key} = {value!r}" for key, value in (keys | {"reason": "By protocol"}).items())
    return "[[exclusions]]\n" + "\n".join(lines) + "\n"


def intervals(analysis):
    return np.array([result.ci for result in analysis.results])


def at(frame, subject, period, time=None):
    rows = (frame.subject == subject) & (frame.period == period)
    return rows if time is None else rows & (frame[TIME] == time)


def by_statsmodels(frame):
    fit = smf.ols("np.log(AUCt) ~ C(subject) + C(period) + treatment", frame).fit()
    return np.exp(fit.conf_int(0.1).loc["treatment[T.T]"]).tolist()


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"subject": "03"}, "subject != 3"),
        ({"subject": 3, "period": 2}, "subject != 3 or period != 2"),
        ({"period": 4}, "period != 4"),
        ({"subject": 3, "metric": "AUC0-t"}, "subject != 3"),
        ({"subject": 3, "metric": "Cmax"}, "subject > 0"),
    ],
)
def test_an_exclusion_gives_the_result_without_those_values(study_file, keys, kept):
    frame = random_study("TRTR/RTRT", 8)
    path = study_file(exclusion(**keys), data=frame)
    analysis = be.analyze(path)
    assert analysis.results[0].ci == pytest.approx(by_statsmodels(frame.query(kept)), rel=1e-9)
    assert "By protocol" in findings(analysis, "excluded")[0].message
    assert len(analysis.study.to_frame()) == len(frame)


def test_excluding_a_required_metric_is_no_way_to_pass(study_file):
    analysis = be.analyze(study_file(exclusion(metric="Cmax"), data=METRICS))
    assert analysis.verdict == "incomplete"


@pytest.mark.parametrize("keys", [{"subject": 1}, {"subject": 1, "period": 2}])
@pytest.mark.parametrize("sequences", ["spelled", "coded", "absent", "listed"])
def test_a_misdosed_subject_can_be_excluded(study_file, keys, sequences):
    frame = METRICS.copy()
    frame.loc[at(frame, 1, 2), "treatment"] = "T"
    listed = METRICS[["subject", "sequence"]].drop_duplicates()
    if sequences == "coded":
        frame["sequence"] = frame.sequence.map({"TR": 1, "RT": 2})
    elif sequences != "spelled":
        frame = frame.drop(columns="sequence")
    body = "randomization = 'list.csv'\n" if sequences == "listed" else ""
    path = study_file(body, data=frame, list=listed)
    if sequences != "absent":  # There, TT is read as one more sequence.
        with pytest.raises(be.StudyError, match="dosed wrongly, record an exclusion"):
            be.analyze(path)
    analysis = be.analyze(study_file(body + exclusion(**keys) + exclusion(subject=9)))
    expected = by_statsmodels(METRICS.query("subject not in (1, 9)"))
    assert analysis.results[0].ci == pytest.approx(expected, rel=1e-9)
    assert ["set aside" in f.message for f in findings(analysis, "excluded")] == [True, False]


def test_an_exclusion_does_not_hide_another_subjects_fault(study_file):
    frame = METRICS.copy()
    frame.loc[at(frame, 1, 2) | at(frame, 2, 2), "treatment"] = "T"
    with pytest.raises(be.StudyError, match="subject 2 has treatment 'T' in period 2"):
        be.analyze(study_file(exclusion(subject=1), data=frame))


@pytest.mark.parametrize("cell", [999.0, "BLQ", "haemolysed?"])
def test_an_excluded_sample_is_a_missing_one_whatever_it_holds(study_file, cell):
    frame, row = SAMPLES.astype({CONCENTRATION: object}), at(SAMPLES, 3, 2, 6)
    frame.loc[row, CONCENTRATION] = cell
    path = study_file(exclusion(subject=3, period=2, time=6), data=frame)
    assert intervals(be.analyze(path)) == pytest.approx(intervals(analyze(SAMPLES[~row])))
    own = SAMPLES[at(SAMPLES, 3, 2) & ~row]
    area = be.nca(path).to_frame().query("subject == '3' and period == 2").AUCt.item()
    assert area == pytest.approx(np.trapezoid(own[CONCENTRATION], own[TIME]))


@pytest.mark.parametrize("time", [6, 6.06])
def test_a_sample_is_named_by_its_planned_or_its_actual_time(study_file, time):
    frame = SAMPLES.assign(**{"actual time (h)": SAMPLES[TIME] * 1.01})
    path = study_file(exclusion(subject=3, period=2, time=time), data=frame)
    value = SAMPLES[at(SAMPLES, 3, 2, 6)][CONCENTRATION].item()
    assert findings(be.nca(path), "excluded")[0].figures["value"] == f"{value:g}"


def test_a_manual_range_and_a_point_left_out_change_only_the_terminal_fit(study_file):
    body = exclusion(subject=3, period=2, time=12, metric="lambda_z")
    body += "[[lambda_z_ranges]]\nsubject = 3\nperiod = 2\nstart = 4\nend = 24\nreason = 'Peak'"
    edited, plain = be.nca(study_file(body, data=SAMPLES)).to_frame(), be.nca(SAMPLES).to_frame()
    points = SAMPLES[at(SAMPLES, 3, 2) & SAMPLES[TIME].isin([4, 6, 8, 24])]
    slope = np.polyfit(points[TIME], np.log(points[CONCENTRATION]), 1)[0]
    own = at(edited, "3", 2)
    assert edited[own].lambda_z.item() == pytest.approx(-slope)
    assert edited.AUCt.equals(plain.AUCt)
    assert edited[~own].equals(plain[~own])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"subject": 99}, "no subject '99'"),
        ({"subject": 1, "period": 3}, "no period 3"),
        ({"period": 3}, "no period 3"),
        ({"subject": 1, "period": 1, "time": 5}, "no single sample has the time 5 h"),
        ({"subject": 1, "time": 6}, "Add the period"),
        ({"subject": 1, "metric": "Cmux"}, "Did you mean 'Cmax'"),
        ({"subject": 1, "analyte": "parent"}, "not among `analytes`"),
    ],
)
def test_an_exclusion_that_matches_nothing_is_refused(study_file, keys, words):
    with pytest.raises(be.StudyError, match=rf"key exclusions\[1\]: .*{re.escape(words)}"):
        be.analyze(study_file(exclusion(**keys), data=SAMPLES))


def test_every_command_follows_the_exclusions(study_file):
    path, without = study_file(exclusion(subject=3), data=SAMPLES), SAMPLES.query("subject != 3")
    for each in be.compare(path, ["ema-2010", "fda-2001"]).analyses:
        assert intervals(each) == pytest.approx(intervals(analyze(without, each.ruleset)))
    explored, expected = (be.explore(d, metrics="Cmax").to_frame("anova") for d in (path, without))
    assert explored.equals(expected)
    listed = be.nca(path).to_frame()
    assert listed.excluded.dropna().index.tolist() == listed.query("subject == '3'").index.tolist()


def test_the_report_lists_what_was_excluded(study_file, tmp_path):
    frame = SAMPLES.copy()
    frame.loc[at(frame, 1, 2), "treatment"] = "T"
    frame.loc[at(frame, 1, 2, 4), CONCENTRATION] = 12.3456
    frame.loc[at(frame, 3, 2, 6), CONCENTRATION] = 765.43
    body = exclusion(subject=1, period=2) + exclusion(subject=3, period=2, time=6)
    body += "[[lambda_z_ranges]]\nsubject = 4\nstart = 4\nend = 24\nreason = '<b>Peak'"
    be.report(be.analyze(study_file(body, data=frame)), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("\u2020 765.43", "12.3456", "&lt;b&gt;Peak", "SHA-256 of study.toml"):
        assert words in page


def test_an_exclusion_can_be_for_one_analyte(study_file):
    frame = pd.concat([METRICS.assign(analyte="parent"), METRICS.assign(analyte="metabolite")])
    body = "analytes = ['parent', 'metabolite']\n" + exclusion(subject=3, analyte="metabolite")
    path = study_file(body, data=frame)
    analysis = be.analyze(path)
    areas = {each.analyte: each.ci for each in analysis.results if each.metric == "AUCt"}
    assert areas["parent"] == pytest.approx(by_statsmodels(METRICS))
    assert areas["metabolite"] == pytest.approx(by_statsmodels(METRICS.query("subject != 3")))
    assert be.verify(analysis.to_dict(), path).agrees
