"""Several files of data, the randomisation list, and a group that repeats the sequence."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be

from support import analyze, findings, random_study, refused, simulate_concentrations

METRICS = random_study(n=8)
SAMPLES = simulate_concentrations(n=7)
TIME, CONCENTRATION = "time (h)", "concentration (ng/mL)"
BLINDED = METRICS.drop(columns=["sequence", "treatment"])
LIST = METRICS[["subject", "sequence"]].drop_duplicates()
WITH_LIST = "randomization = 'list.csv'"
TWO_FILES = "ruleset = 'ema-2010'\ndata = ['one.csv', 'two.csv']"


def assert_same(analysis, expected):
    assert analysis.verdict == expected.verdict
    ours, theirs = ([result.ci for result in each.results] for each in (analysis, expected))
    assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-10)


def list_of(frame, shape):
    visits = frame[["subject", "sequence", "period", "treatment"]].drop_duplicates()
    if shape == "rows":
        return visits.drop(columns="sequence")
    if shape == "columns":
        wide = visits.pivot(index="subject", columns="period", values="treatment")
        return wide.add_prefix("Period ").reset_index()
    listed = visits[["subject", "sequence"]].drop_duplicates()
    words = ["-".join({"T": "Test", "R": "Reference"}[t] for t in s) for s in listed.sequence]
    return listed.assign(sequence=words) if shape == "words" else listed


@settings(max_examples=20)
@given(
    design=st.sampled_from(["TR/RT", "TRTR/RTRT", "TRR/RTR/RRT", "T/R"]),
    shape=st.sampled_from(["sequences", "words", "columns", "rows"]),
    dropped=st.sampled_from([["sequence", "treatment"], ["sequence"], ["treatment"], []]),
    label=st.sampled_from(["{}", "{:03}", "S{:02}", "\uff10{}"]),
    split=st.sampled_from(["period", "subject"]),
)
def test_blinded_data_in_two_files_give_the_clean_result(
    study_file, design, shape, dropped, label, split
):
    frame = random_study(design, 12)
    data = frame.drop(columns=dropped).assign(subject=frame.subject.map(label.format))
    is_first = frame.period == 1 if split == "period" and design[1:] != "/R" else frame.subject < 5
    one, two = data[is_first], data[~is_first].iloc[:, ::-1].rename(columns=str.upper)
    path = study_file(WITH_LIST, head=TWO_FILES, one=one, two=two, list=list_of(frame, shape))
    assert_same(be.analyze(path), analyze(frame))


def test_the_list_that_randomize_writes_is_read(study_file, bioeq, tmp_path):
    arguments = ["--design", "2x2", "--n", 16, "--seed", 1, "--output"]
    for name in ("list.xlsx", "list.csv"):
        assert bioeq("randomize", *arguments, tmp_path / name).status == 0
    rows = [line.split(",") for line in (tmp_path / "list.csv").read_text("utf-8").split()[1:]]
    read = be.read_study(study_file("randomization = 'list.xlsx'", data=BLINDED)).to_frame()
    assert read.treatment.tolist() == [label for row in rows for label in row[-2:]]


def test_a_column_for_each_subject_needs_only_the_list(study_file):
    wide = SAMPLES.pivot(index=["period", TIME], columns="subject", values=CONCENTRATION)
    data = wide.rename(columns="S{:02}".format).reset_index()
    path = study_file(WITH_LIST, data=data, list=list_of(SAMPLES, "sequences"))
    assert_same(be.analyze(path), analyze(SAMPLES))


def test_the_list_gives_the_periods_of_data_by_treatment(study_file):
    data = SAMPLES.drop(columns=["sequence", "period"])
    path = study_file(WITH_LIST, data=data, list=list_of(SAMPLES, "sequences"))
    assert_same(be.analyze(path), analyze(SAMPLES))


SWAPPED = LIST.assign(sequence=LIST.sequence.mask(LIST.subject == 2, "RT"))
CODED = METRICS.assign(sequence=METRICS.sequence.map({"TR": 1, "RT": 2})).drop(columns="treatment")


@pytest.mark.parametrize(
    ("data", "listed", "words"),
    [
        (METRICS, SWAPPED, "subject 2 has the sequence 'TR'"),
        (CODED, SWAPPED, "subject 2 has the sequence '1'"),
        (METRICS.drop(columns="sequence"), SWAPPED, "subject 2 has the treatment 'T' in period 1"),
        (METRICS.drop(columns=["sequence", "period"]), LIST.replace("R", "U", regex=True), "'R'"),
        (BLINDED, LIST.rename(columns={"sequence": "Folge"}), "Head them Subject and Sequence"),
        (BLINDED, LIST[1:], "lacks subject 1."),
        (BLINDED, LIST.to_csv(index=False) + "1,RT\n", "subject 1 is allocated twice"),
        (BLINDED, LIST.replace({"TR": "1", "RT": "2"}), "period 2 does not exist"),
        (BLINDED.assign(group=1), LIST.assign(group=2), "has the group '1'"),
        (BLINDED, SWAPPED.merge(list_of(METRICS, "columns")), "but the periods have 'TR'"),
        (
            BLINDED.assign(subject="S" + BLINDED.subject.astype(str)),
            LIST.assign(subject="N" + LIST.subject.astype(str)),
            "lacks subjects S1",
        ),
    ],
)
def test_a_list_that_contradicts_the_data_is_refused(study_file, data, listed, words):
    with pytest.raises(be.StudyError, match=re.escape(words)):
        be.read_study(study_file(WITH_LIST, data=data, list=listed))


def test_a_randomised_subject_without_data_is_named(study_file):
    analysis = be.analyze(study_file(WITH_LIST, data=BLINDED.query("subject != 4"), list=LIST))
    assert any("without data: subject 4" in each.message for each in findings(analysis, "reading"))


def test_the_study_file_can_give_each_file_its_period_and_layout(study_file):
    one, two = (part.drop(columns="period") for _, part in SAMPLES.groupby("period"))
    keys = ["subject", "sequence", "treatment"]
    one, two = (p.pivot(index=keys, columns=TIME, values=CONCENTRATION) for p in (one, two))
    one, two = (part.add_suffix(" h").reset_index() for part in (one, two))
    head = "ruleset = 'ema-2010'\ndata = [{file='one.csv', period=1}, {file='two.csv', period=2}]"
    assert_same(be.analyze(study_file(head=head, one=one, two=two)), analyze(SAMPLES))
    two = two.astype({"4.0 h": object})
    two.loc[2, "4.0 h"] = "oops"
    with pytest.raises(be.StudyError, match=r"row 4 of two.csv, column '4.0 h'"):
        be.analyze(study_file(head=head, two=two))


def test_a_file_for_each_analyte(study_file):
    other = SAMPLES.assign(**{CONCENTRATION: 1.0}, analyte="metabolite")
    path = study_file(head=TWO_FILES, one=other, two=SAMPLES.assign(analyte="parent"))
    assert_same(be.analyze(path, analyte="parent"), analyze(SAMPLES))
    with refused("several-analytes", "reading.analyte"):
        be.analyze(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.rename(columns={TIME: "time (min)"}), "one unit"),
        (lambda f: f.rename(columns={CONCENTRATION: "conc (ug/mL)"}), "one unit"),
        (lambda f: f.drop(columns="period"), "need the same columns"),
        (lambda f: SAMPLES, "rows 2 of one.csv and 2 of two.csv"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(study_file, change, words):
    one, two = (part for _, part in SAMPLES.groupby("period"))
    with pytest.raises(be.StudyError, match=words):
        be.read_study(study_file(head=TWO_FILES, one=one, two=change(two)))


@pytest.mark.parametrize(
    "frame",
    [
        METRICS.rename(columns={"sequence": "GRP"}),
        METRICS.assign(GRP=METRICS.sequence.map({"TR": 1, "RT": 2})).drop(columns="sequence"),
        METRICS.assign(Group=METRICS.sequence.map({"TR": "A", "RT": "B"})),
    ],
)
def test_a_group_that_only_repeats_the_sequence_is_no_group(frame):
    analysis = analyze(frame, "ich-m13a")
    assert_same(analysis, analyze(METRICS, "ich-m13a"))
    assert any("not read as a group" in each.message for each in findings(analysis, "reading"))


def test_a_group_that_the_user_names_stays_one():
    frame = METRICS.assign(Group=METRICS.sequence)
    assert analyze(frame, "ich-m13a", columns={"group": "Group"}).verdict == "not_evaluable"
