"""What one command accepts, refuses or passes over, the others do too."""

import re

import numpy as np
import pytest

import bioeq_engine as be

from support import EXAMPLES, analyze, findings, random_study, simulate_concentrations

METRICS = random_study("TR/RT", 8)
MISDOSED = METRICS.assign(treatment=np.where(METRICS.subject == 3, "T", METRICS.treatment))
EXCLUSION = "[[exclusions]]\nsubject = 3\nreason = 'Got the wrong product'\n"
PLAN = f"format = 1\nid = 'plan'\ntitle = 'Our plan'\nextends = 'ema-2010'\n{EXCLUSION}"


def intervals(analysis):
    return np.array([each.ci for each in analysis.results])


def test_the_refusal_of_separate_pairs_has_the_line_that_settles_it(study_file):
    data = EXAMPLES / "kinds" / "fasted-then-fed.csv"
    with pytest.raises(be.StudyError, match=r"Write \[\[comparisons\]\]") as refusal:
        analyze(data)
    line = re.search(r"comparisons = \[.*?\]", str(refusal.value))[0]
    blocks = findings(analyze(data, reference="B"), "not-evaluable")
    assert blocks
    assert all(line in block.message for block in blocks)
    found = intervals(be.analyze(study_file(line, data=data.read_text()), metrics="AUCt"))
    # Least squares on each pair's own two periods, computed outside the engine.
    assert 100 * found == pytest.approx(np.array([[94.76, 107.16], [91.52, 105.27]]), abs=0.005)


def test_nca_does_not_call_the_route_unused():
    assert "not used" not in str(be.nca(EXAMPLES / "kinds" / "iv-bolus.csv"))


@pytest.fixture
def planned(study_file, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return study_file(head='ruleset = "plan.toml"\ndata = "data.csv"', data=MISDOSED)


def test_a_plan_sets_a_misdosed_subject_aside_in_compare_and_explore(planned):
    without, compared = METRICS.query("subject != 3"), be.compare(planned)
    [own] = compared.analyses
    assert intervals(own) == pytest.approx(intervals(analyze(without)))
    assert "[[exclusions]] in the study file" in dict(compared.not_applicable)["ema-2010"]
    assert be.explore(planned).to_frame("anova").equals(be.explore(without).to_frame("anova"))
    with pytest.raises(be.StudyError, match="subject 3"):
        be.compare(planned, "ema-2010")


def test_a_plan_sets_a_misdosed_subject_aside_in_submit(planned, tmp_path):
    be.submit(planned, tmp_path / "folder")
    assert be.verify(tmp_path / "folder").agrees


@pytest.mark.parametrize(
    ("command", "frame"),
    [
        (be.nca, simulate_concentrations("TR/RT")),
        (be.explore, simulate_concentrations("TR/RT")),
        (be.explore, METRICS),
    ],
)
@pytest.mark.parametrize(("also", "severity"), [("", "note"), ("period = 1", "warning")])
def test_doubted_rows_that_are_excluded_are_a_note(study_file, command, frame, also, severity):
    marked = frame.assign(Comment=np.where(frame.subject == 3, "vomited", ""))
    [found] = findings(command(study_file(EXCLUSION + also, data=marked)), "marked-rows")
    assert found.severity == severity


@pytest.mark.parametrize("table", ["dropouts", "exclusions"])
def test_periods_count_within_each_stage(study_file, table):
    frame = METRICS.assign(stage=np.where(METRICS.subject % 4 < 2, 1, 2))
    frame["period"] += 2 * (frame.stage - 1)
    entry = f"[[{table}]]\nsubject = 3\nreason = 'Left'\nperiod = "
    be.read_study(study_file(f"{entry}2", data=frame))
    with pytest.raises(be.StudyError, match=rf"{table}\[1\].*are 1 (to|and) 2"):
        be.read_study(study_file(f"{entry}4", data=frame))


@pytest.mark.parametrize(
    ("header", "levels", "is_doubted"),
    [
        ("Strength", (10, 20), True),
        ("Dose (mg)", (2.5, 5), True),
        ("dose_level", ("low", "high"), True),
        ("Zzz", ("10 mg", "2 x 10 mg"), True),
        ("Sex", ("F", "M"), False),
        ("Site", (10, 20), False),
        ("Dosing day", (1, 2), False),
        ("Zzz", (10, 20), False),
    ],
)
def test_subjects_that_are_split_between_strengths(header, levels, is_doubted):
    frame = METRICS.assign(**{header: np.where(METRICS.subject % 4 < 2, *levels)})
    assert bool(findings(analyze(frame), "column-splits-periods")) == is_doubted


@pytest.mark.parametrize("doses", [METRICS.period, np.where(METRICS.treatment == "T", 10, 20)])
def test_a_dose_that_follows_the_period_or_the_product_splits_no_subjects(doses):
    assert not findings(analyze(METRICS.assign(Dose=doses)), "column-splits-periods")
