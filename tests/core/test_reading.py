import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES, analyze, cmax, findings, random_study, refused

FUROSEMIDE = EXAMPLES / "furosemide.csv"


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "study.csv", index=False)
        return tmp_path / "study.csv"

    return save


def with_cell(row, column, value):
    frame = random_study().astype(object)
    frame.loc[row, column] = value
    return frame


def test_a_file_a_frame_and_a_study_agree():
    frame = pd.read_csv(FUROSEMIDE)
    study = be.read_study(FUROSEMIDE)
    indexed = frame.set_index(["subject", "period"])
    assert all(cmax(data) == cmax(FUROSEMIDE) for data in (frame, indexed, study, study.to_frame()))
    assert study.to_dict()["sequences"] == {"RT": 15, "TR": 13}


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("Cmax", 0, "row 5, column 'Cmax': '0' is zero or negative"),
        ("Cmax", -3.5, "row 5, column 'Cmax': '-3.5' is zero or negative"),
        ("Cmax", "12x", "row 5, column 'Cmax': '12x' is not a number"),
        ("Cmax", "inf", "row 5, column 'Cmax': 'inf' is not a number"),
        ("Cmax", "1e999", "row 5, column 'Cmax': '1e999' is not a number"),
        ("Cmax", "1_0", "row 5, column 'Cmax': '1_0' is not a number"),
        ("treatment", "T", "row 5, column 'treatment': subject 2 has treatment 'T' in period 2"),
        ("subject", "", "row 5, column 'subject': the subject is missing"),
        ("period", 1.5, "row 5, column 'period': '1.5' is not a period"),
        ("period", 3, "row 5, column 'period': period 3 does not exist"),
        ("sequence", "TRT", "rows 2 and 5, column 'sequence': the sequences 'TR' and 'TRT' differ"),
        ("subject", 1, "rows 3 and 5: duplicate rows for subject 1 in period 2"),
        ("subject", 24, "rows 5 and 48: subject 24 is in two sequences, TR and RT"),
    ],
)
def test_a_bad_cell_is_named(saved, column, value, message):
    with pytest.raises(be.StudyError) as error:
        analyze(saved(with_cell(3, column, value)))
    assert f"study.csv, {message}" in str(error.value)


@pytest.mark.parametrize("missing", ["", ".", "NA", np.nan, None])
def test_a_missing_value_is_reported_and_equals_an_absent_row(missing):
    analysis = analyze(with_cell(3, "Cmax", missing))
    assert analysis.results[1] == cmax(random_study().drop(3))
    [finding] = findings(analysis, "subjects-lacking-treatment")
    assert (finding.metric, finding.subjects) == ("Cmax", ("2",))


def test_columns_that_are_not_analysed_may_hold_anything():
    frame = random_study().assign(tmax=0, remark="fainted", AUCt=-1)
    assert cmax(frame) == cmax(random_study())


def test_other_headers_and_labels_can_be_named():
    frame = random_study().replace({"T": "A", "R": "B", "TR": "AB", "RT": "BA"})
    frame = frame.rename(columns={"subject": "Who", "Cmax": "Peak"})
    columns = {"subject": "Who", "cmax": "Peak"}
    with refused("missing-column", "reading.columns.subject"):
        analyze(frame)
    with refused("no-reference", "reading.reference"):
        analyze(frame, columns=columns)
    assert cmax(frame, columns=columns, reference="B").ci == pytest.approx(cmax(random_study()).ci)


def test_long_treatment_labels_are_spelled_with_a_separator():
    frame = random_study("TRU/RUT/UTR")
    long = {"T": "T1", "U": "T2", "R": "R"}
    relabelled = frame.assign(
        treatment=frame.treatment.map(long),
        sequence=["-".join(map(long.get, sequence)) for sequence in frame.sequence],
    )
    assert cmax(relabelled, tests="T2").ci == pytest.approx(cmax(frame, tests="U").ci)


def test_parallel_groups_need_no_sequence_or_period():
    frame = random_study("T/R")
    assert cmax(frame.drop(columns=["sequence", "period"])) == cmax(frame)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"cmax": "Cmx"}}, "names no column. Did you mean 'Cmax'"),
        ({"columns": {"cmaks": "Cmax"}}, "neither a role nor a metric"),
        ({"metrics": "AUCinf"}, "no column for the metric 'AUCinf'"),
        ({"tests": "U"}, "'U' is not a test product"),
        ({"reference": "X"}, "the reference 'X' is not there"),
        ({"subjects_within": "period"}, "`subjects_within` cannot be 'period'"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(be.StudyError, match=message):
        analyze(random_study(), **options)


def test_two_columns_for_one_metric_are_refused():
    with pytest.raises(be.StudyError, match="'AUCt' and 'AUClast' could each be AUCt"):
        analyze(random_study().assign(AUClast=1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no data"),
        (b"subject,sequence,period,treatment,Cmax\n", "no data"),
        (b"subject,sequence,period,treatment,Cmax\n1,TR,1,T,2,5\n", "row 2: 6 cells"),
        (b'subject,sequence,period,treatment,Cmax\n1,TR,1,T,"2\n1,TR,2,R,3\n', "not valid CSV"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    (tmp_path / "study.csv").write_bytes(content)
    with pytest.raises(be.StudyError, match=message):
        be.read_study(tmp_path / "study.csv")
