"""A difference of success rates. The files are simulated, and lie beside the ruleset."""

import pandas as pd
import pytest

import bioeq_engine as be

from support import ROOT, refused

EDGES = ROOT / "rulesets" / "clinical" / "edges"
RULESET = "fda-clinical-rates"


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
