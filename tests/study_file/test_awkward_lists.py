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
