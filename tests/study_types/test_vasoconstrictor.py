"""Vasoconstrictor studies: from readings through detectors to Locke's interval, and the pilot."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be

from support import findings, near, refused, simulated_evidence, with_study_file

RULESET = "anvisa-327-vasoconstrictor"
READINGS, EXPECTED = simulated_evidence("vasoconstrictor-readings")
FEW = READINGS[READINGS.subject.isin([2, 6, 7, 8])]


def left_out(analysis):
    return {e.figures["reason"]: e.subjects for e in findings(analysis, "subjects-left-out")}


@pytest.mark.parametrize("ruleset", [RULESET, "fda-vasoconstrictor"])
def test_the_figures_are_those_of_the_reference(ruleset):
    [result] = (analysis := be.analyze(READINGS[::-1], ruleset)).results
    assert result.subjects["comparison"] == tuple(map(str, EXPECTED["detectors"]))
    assert left_out(analysis) == {"incomplete": ("5",), "no detector": ("1", "3", "4")}
    found = {
        **result.figures,
        **result.criteria[1].figures,
        "ratio": result.gmr,
        "interval": result.ci,
    }
    for key in ("mean_test", "mean_reference", "ratio", "G", "interval"):
        assert found[key] == pytest.approx(EXPECTED[key], abs=1e-9)
    assert analysis.verdict == "pass"


def test_an_interval_without_bounds_fails():
    frame, expected = simulated_evidence("vasoconstrictor-unbounded")
    [result] = (analysis := be.analyze(frame, RULESET)).results
    assert (analysis.verdict, analysis.to_dict()["results"][0]["ci"]) == ("fail", [None, None])
    assert result.criteria[1].figures["G"] == pytest.approx(expected["G"])
    assert "inf" not in str(analysis)


def test_the_recalled_example_has_only_its_detectors(public, tmp_path):
    path = public / "other_evidence/recalled-corticosteroid.csv"
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    frame = (
        pd.read_csv(path)
        .set_axis(["subject", "T", "R"], axis=1)
        .melt("subject", None, "treatment", "auec")
    )
    assert be.analyze(frame, RULESET).verdict == "not_evaluable"
    keys = "accepted = [{ finding = 'no-calibrators', reason = 'Only detectors are listed' }]"
    [result] = be.analyze(with_study_file(tmp_path, frame, RULESET, keys)).results
    assert result.ci == pytest.approx(expected["interval"], abs=5e-4)
    for key in ("mean_test", "mean_reference", "variance_test", "variance_reference", "covariance"):
        assert result.figures[key] == pytest.approx(expected[key], abs=5e-3)


@pytest.mark.parametrize(
    "lost",
    [
        "treatment == 'D2' and arm == 'left'",
        "treatment == 'untreated' and arm == 'right'",
        "treatment == 'untreated' and arm == 'right' and time == 4",
        "site == 3 and time == 0",
        "time == 24",
    ],
)
def test_a_subject_who_lacks_rows_is_incomplete(lost):
    analysis = be.analyze(FEW.query(f"not (subject == 2 and {lost})"), RULESET)
    assert left_out(analysis) == {"incomplete": ("2",)}
    assert analysis.results[0].ci == be.analyze(FEW[FEW.subject != 2], RULESET).results[0].ci


def test_the_study_file_names_the_untreated_sites(tmp_path):
    frame = FEW.replace("untreated", "Controle")
    with refused("no-such-treatment"):
        be.analyze(frame, RULESET)
    path = with_study_file(tmp_path, frame, RULESET, "vasoconstrictor.untreated = 'Controle'")
    assert be.analyze(path).results[0].ci == be.analyze(FEW, RULESET).results[0].ci


def test_one_product_without_durations_is_neither_pilot_nor_pivotal():
    with refused("no-such-treatment"):
        be.analyze(
            simulated_evidence("vasoconstrictor-unbounded")[0].query("treatment == 'R'"), RULESET
        )


def test_readings_need_their_arm_and_one_baseline():
    with refused("missing-column"):
        be.analyze(FEW.assign(site=FEW.arm + FEW.site.astype(str)).drop(columns="arm"), RULESET)
    with refused("contradiction", column="baseline"):
        be.analyze(FEW.assign(baseline=FEW.baseline + FEW.time), RULESET)


def pilot_as_readings(frame):
    """Each effect falls in a line to its area after 2 h, on top of a drift that the arm shares."""
    blank = frame.drop_duplicates("subject").assign(duration=0, auec=0.0)
    sites = pd.concat([frame, blank]).assign(arm="left", site=lambda f: f.duration, baseline=8)
    rows = sites.merge(pd.DataFrame({"time": [0, 2]}), how="cross")
    return rows.assign(reading=8.3 + rows.time * (rows.auec / 2 + 0.1)).drop(columns="auec")


def test_the_pilot_gives_the_durations_and_never_passes():
    frame, expected = simulated_evidence("vasoconstrictor-pilot")
    readings = pilot_as_readings(frame)
    labelled = readings.assign(treatment=np.where(readings.duration > 0, "R", "untreated"))
    for same in (frame, frame.assign(treatment="R"), readings, labelled):
        analysis = be.analyze(same, RULESET)
        assert analysis.results[0].criteria[0].figures == pytest.approx(expected, abs=1e-6)
        assert (analysis.verdict, findings(analysis, "ed50-outside")) == ("incomplete", [])


def test_a_pilot_must_span_its_ed50():
    frame, ruleset = simulated_evidence("vasoconstrictor-pilot")[0], "fda-vasoconstrictor"
    assert len(findings(be.analyze(frame[frame.duration > 100], ruleset), "ed50-outside")) == 1
    for areas in (-frame.auec, -(frame.duration**2), 0 * frame.auec - 5):
        assert be.analyze(frame.assign(auec=areas), ruleset).verdict == "not_evaluable"


def test_the_power_is_that_of_two_paired_t_tests():
    """Locke's interval is within the limits if T - limit R differs from 0 at both."""
    covariance = 0.4**2 * np.array([[1, 0.6], [0.6, 1]])
    pairs = np.random.default_rng(3).multivariate_normal([0.95, 1], covariance, (20_000, 16))
    low, high = (stats.ttest_1samp(pairs @ [1, -k], 0, axis=1).statistic for k in (0.8, 1.25))
    rate = np.mean(np.minimum(low, -high) > stats.t.ppf(0.95, 15))
    plan = be.power(RULESET, n=16, cv=0.4, gmr=0.95, assume={"correlation": 0.6})
    assert plan.power == near(plan, rate, 20_000)
    plan = be.type1_error(RULESET, n=40, cv=0.3, assume={"correlation": 0.6})
    assert plan.type1_error == near(plan, 0.05)


def test_the_reference_at_other_durations_is_not_pooled_with_itself():
    frame = FEW.assign(
        duration=FEW.treatment.map({"T": 60, "R": 60, "D1": 30, "D2": 120, "untreated": 0})
    )
    assert be.analyze(frame, RULESET).results[0].ci == be.analyze(FEW, RULESET).results[0].ci
    with refused("contradiction", column="duration"):
        be.analyze(frame.replace({"D1": "R", "D2": "R"}), RULESET)


def test_an_arm_is_the_same_in_capitals():
    mixed = FEW.assign(arm=FEW.arm.mask(FEW.treatment == "T", FEW.arm.str.upper()))
    assert be.analyze(mixed, RULESET).results[0].ci == be.analyze(FEW, RULESET).results[0].ci
