"""Lists as sponsors keep them, and subjects who do not fit. Clean data give the right result."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import analyze, findings, random_study

CLEAN = random_study(n=8)
LIST = CLEAN.drop_duplicates("subject")[["subject", "sequence"]]
BLINDED = CLEAN.drop(columns=["sequence", "treatment"])
HEAD = 'ruleset = "ema-2010"\ndata = "data.csv"\nrandomization = "list.csv"'
MISDOSED = CLEAN.assign(treatment=CLEAN.treatment.mask(CLEAN.subject == 3, "T"))


def assert_same_result(analysis, frame):
    assert analysis.results[0].ci == pytest.approx(analyze(frame).results[0].ci, rel=1e-12)


@pytest.mark.parametrize(
    "listed",
    [
        LIST.set_axis(["Randomization No.", "Treatment sequence"], axis=1),
        LIST.set_axis(["USUBJID", "ARMCD"], axis=1),
        LIST.assign(subject=LIST.subject.map("BE42-01-{:03}".format)),
        LIST.assign(sequence=LIST.sequence.map({"TR": "1 (TR)", "RT": "2 (RT)"})),
        pd.DataFrame(
            {
                "USUBJID": CLEAN.subject,
                "EXTRT": CLEAN.treatment,
                "EPOCH": CLEAN.period.map("TREATMENT {}".format),
            }
        ),
    ],
)
def test_forms_of_the_list(study_file, listed):
    assert_same_result(be.analyze(study_file(head=HEAD, data=BLINDED, list=listed)), CLEAN)


def test_a_remark_in_the_list_is_a_doubt(study_file):
    listed = LIST.assign(Comment=np.where(LIST.subject == 3, "Got the other kit", ""))
    analysis = be.analyze(study_file(head=HEAD, data=BLINDED, list=listed))
    (doubt,) = findings(analysis, "marked-rows")
    assert doubt.figures["doubt"]["settings"] == {"exclusions": [{"subject": "3"}]}


@pytest.mark.parametrize("period", [None, 1, 2])
def test_a_ruleset_can_exclude_a_misdosed_subject(study_file, period):
    data = study_file(data=MISDOSED).with_name("data.csv")
    plan = data.with_name("plan.toml")
    wrong = CLEAN.query("subject == 3 and treatment == 'R'").period.item()
    entry = "subject = 3" + (f"\nperiod = {period}" if period else "")
    plan.write_text(
        f'format = 1\nid = "plan"\nextends = "ema-2010"\n[[exclusions]]\n{entry}\nreason = "Error"'
    )
    if period not in (None, wrong):
        with pytest.raises(be.StudyError, match="subject 3 has treatment 'T'"):
            be.analyze(data, plan)
        return
    left_out = (CLEAN.subject == 3) & (CLEAN.period == (period or CLEAN.period))
    analysis = be.analyze(data, plan)
    assert_same_result(analysis, CLEAN[~left_out])
    assert all("by the ruleset" in each.message for each in findings(analysis, "excluded"))
    assert be.verify(analysis.to_dict(), data, rulesets=plan).agrees


@pytest.mark.parametrize(
    ("head", "advice"),
    [
        (r'data = "lab\data.csv"', "/ instead of a backslash"),
        (r'data = "lab\new.csv"', "/ instead of a backslash"),
        ("data = \u201cdata.csv\u201d", "straight quotation marks"),
        ('[reading]\ndata = "data.csv"', "Move it above"),
        ('data = "data.csv"\n[exclusions]\nsubject = 3', "double brackets"),
        ("data = data.csv", "Put text in quotation marks"),
    ],
)
def test_usual_typing_errors_are_named(study_file, head, advice):
    with pytest.raises(be.StudyError, match=advice):
        be.read_study(study_file(head=head, data=CLEAN))


EXCLUSION = '[[exclusions]]\nsubject = 3\nreason = "Not dosed as planned"'


def test_an_excluded_subject_needs_no_labels_and_no_place_in_the_list(study_file):
    others = CLEAN.query("subject != 3")
    unlabelled = CLEAN.assign(treatment=CLEAN.treatment.mask(CLEAN.subject == 3))
    assert_same_result(be.analyze(study_file(EXCLUSION, data=unlabelled)), others)
    path = study_file(EXCLUSION, head=HEAD, data=BLINDED, list=LIST.query("subject != 3"))
    analysis = be.analyze(path)
    assert_same_result(analysis, others)
    assert "rows 6 and 7 set aside" in findings(analysis, "excluded")[0].message


def test_a_sequence_of_one_subject_is_a_doubt(study_file):
    data = MISDOSED.drop(columns="sequence")
    (doubt,) = findings(be.analyze(study_file(data=data)), "unplanned-sequence")
    assert doubt.subjects == ("3",)
    assert not findings(be.analyze(study_file(EXCLUSION, data=data)), "unplanned-sequence")
    assert not findings(analyze(random_study("TR/RT/TT/RR", 6)), "unplanned-sequence")


def test_a_period_that_is_set_aside_makes_no_dropout(study_file, tmp_path):
    wrong = CLEAN.query("subject == 3 and treatment == 'R'").period.item()
    analysis = be.analyze(study_file(f"{EXCLUSION}\nperiod = {wrong}", data=MISDOSED))
    be.report(analysis, tmp_path / "report.html")
    assert "Subjects with incomplete data" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_product_may_have_the_label_of_the_data(study_file):
    data = CLEAN.assign(treatment=CLEAN.treatment.map({"T": "Test", "R": "Reference"}))
    study = be.read_study(study_file('[products.Test]\nbatch = "A1"', data=data))
    assert study._record.file.products["T"].batch == "A1"
