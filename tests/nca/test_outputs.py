"""What the NCA hands on: to `analyze`, to checks, and to files."""

import csv
import json
import zipfile

import attrs
import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine._analysis.steps import SharedWork
from bioeq_engine._base.facade import facade_for, record_of
from bioeq_engine._pk.preparing import with_metrics
from bioeq_engine._rules.model.nca_settings import NcaSettings

from support import EXAMPLES, analyze, cmax, first_analyte, furosemide_samples

FUROSEMIDE = EXAMPLES / "furosemide-concentrations.csv"


@pytest.fixture
def frame():
    return furosemide_samples()


def derived(data, **settings):
    """The study with the metrics of its concentrations, and its profiles."""
    whole = record_of(be.read_study(data))
    study, nca = with_metrics(whole.analytes[0], NcaSettings(**settings), None, SharedWork())
    return facade_for(be.Study, attrs.evolve(whole, analytes=(study,))), nca.profiles


@pytest.mark.parametrize("rule", ["zero", "missing", "half-lloq"])
def test_case_21_a_profile_that_is_all_blq_needs_a_recorded_decision(frame, plan, rule):
    empty = (frame.subject == 5) & (frame.period == 1)
    blank = frame.assign(concentration=frame.concentration.astype(object).mask(empty, "<20"))
    study = derived(blank, blq_before=rule, blq_between=rule, blq_after=rule)[0]
    for metric in ("Cmax", "AUCt"):
        with pytest.raises(
            be.StudyError, match=r"subject 5 in period 1 \(T\).*record an exclusion"
        ):
            analyze(study, metrics=metric)
    assert analyze(study, metrics="AUCinf").results[0].n == 28
    decided = plan("exclusions = [{ subject = 5, period = 1, reason = 'Did not swallow it' }]")
    assert cmax(study, decided).ci == cmax(derived(frame[~empty])[0]).ci


def test_groups_and_units_reach_the_derived_study(frame, plan):
    frame = frame.assign(group=frame.subject > 14).rename(
        columns={"time": "Time (h)", "concentration": "Conc (ng/mL)"}
    )
    study = derived(frame)[0]
    grouped = cmax(study, plan("all_metrics.estimator = { use = 'anova', group = true }"))
    assert grouped.anova[0].term == "group"
    assert [first_analyte(study).unit(name) for name in ("Cmax", "AUCt", "tmax")] == [
        "ng/mL",
        "h*ng/mL",
        "h",
    ]


def test_at_steady_state_the_verdict_rests_on_auctau(frame, tmp_path):
    be.nca(frame, tau=6).save(tmp_path / "metrics.csv")
    for data in (derived(frame, tau=6)[0], tmp_path / "metrics.csv"):
        assert [result.metric for result in analyze(data).results] == ["AUCtau", "Cmax"]


def test_profiles_hold_what_checks_and_plots_need(frame):
    frame["Dosing date"] = frame.period.map({1: "2025-03-01 08:00", 2: "08.03.2025 08:00"})
    study, profiles = derived(frame.dropna(), lambda_z="last-points", lambda_z_points=4)
    assert profiles["cmax"].tolist() == study.to_frame().Cmax.tolist()
    index = 37  # Subject 19 lacks the samples at 0.25 and 9 h in period 2.
    assert profiles.label(index) == "subject 19 in period 2 (R)"
    counts = (profiles.n_planned, profiles.n_missing, profiles.n_blq, profiles.sampling_span)
    assert [each[index] for each in counts] == [16, 2, 1, 8]
    assert profiles.dosed_at[index] - profiles.dosed_at[index - 1] == np.timedelta64(7, "D")
    samples = profiles.samples(index)
    assert samples.time[samples.in_lambda_z].tolist() == [5, 6, 7, 8]
    line = np.polyfit([5, 6, 7, 8], np.log([206.24, 114.25, 75.14, 62.97]), 1)
    assert samples.fitted[-4:] == pytest.approx(np.exp(np.polyval(line, [5, 6, 7, 8])))
    assert (profiles.reason("AUCinf", index), profiles.reason("AUCinf", 2)) == (
        None,
        "the terminal concentrations do not fall",
    )
    for array in (profiles["Cmax"], profiles.predose, samples.used):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_file_written_is_one_that_analyze_reads(bioeq, frame, tmp_path, suffix):
    source, target = tmp_path / "in.csv", tmp_path / f"out.{suffix}"
    frame.rename(columns={"time": "t (h)", "concentration": "C (µg/L)"}).to_csv(source)
    assert bioeq("nca", source, "--output", target).status == 0
    expected = [pytest.approx(r.ci, rel=1e-13) for r in analyze(derived(frame)[0]).results]
    assert [result.ci for result in analyze(target).results] == expected
    assert first_analyte(be.read_study(target)).unit("AUCt") == "h*µg/L"


def test_text_never_becomes_a_formula(frame, tmp_path):
    labels = {1: "=1+1", 2: "@SUM(A1)", 3: "-3", 4: "+4"}
    result = be.nca(frame.assign(subject=frame.subject.replace(labels)))
    for name in ("out.csv", "out.xlsx"):
        result.save(tmp_path / name)
        assert set(labels.values()) <= set(be.read_study(tmp_path / name).subjects)
    cells = [row[0] for row in csv.reader((tmp_path / "out.csv").read_text().splitlines())]
    assert not [cell for cell in cells if cell.startswith(tuple("=@+-"))]
    with zipfile.ZipFile(tmp_path / "out.xlsx") as package:
        assert b"<f>" not in package.read("xl/worksheets/sheet1.xml")


def test_the_command_mirrors_the_function(bioeq, tmp_path):
    options = "--area spline --partial-area 2-t --lambda-z-range 2:1=4-8 --ruleset ema-2010"
    target = tmp_path / "out.json"
    run = bioeq("nca", FUROSEMIDE, *options.split(), "--format", "json", "--output", target)
    ranges = [{"subject": 2, "period": 1, "start": 4, "end": 8}]
    result = be.nca(
        FUROSEMIDE, "ema-2010", area="spline", partial_areas=[(2, None)], lambda_z_ranges=ranges
    )
    assert json.loads(run.out) == json.loads(target.read_text()) == result.to_dict()
    assert result.to_frame().lambda_z_end[2] == 8
    assert "<td" in result._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([EXAMPLES / "furosemide.csv"], "no concentrations over time"),
        ([FUROSEMIDE, "--output", FUROSEMIDE], "this is an input"),
        ([FUROSEMIDE, "--output", "out.txt"], ".csv, .xlsx or .json"),
        ([FUROSEMIDE, "--partial-area", "2"], "write FROM-TO"),
        ([FUROSEMIDE, "--tau", "nan"], "tau cannot be nan"),
        ([FUROSEMIDE, "--column", "tme=time"], "Did you mean 'time'"),
        ([FUROSEMIDE, "--encoding", "cp9999"], "is not known"),
    ],
)
def test_bad_input_gets_one_line(bioeq, arguments, message):
    status, out, err = bioeq("nca", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
