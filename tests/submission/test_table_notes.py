"""What the tables say beside their figures: their limits, their evidence, and what they lack."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._analysis.view.cells import figure, fixed

from support import EXAMPLES, exact_study, random_study

pytestmark = pytest.mark.usefixtures("only_tables")


def test_a_failure_that_no_cell_shows_is_explained(submit):
    folder = submit(exact_study(swr=0.05, swt=0.15, spread=0.02), "fda-2026-nti")
    assert folder.tables()["3B"][1][-2:] == ["Scaled and unscaled", "Fail"]
    [failed] = [each for each in folder.result["results"][0]["criteria"] if not each["passed"]]
    assert failed["explanation"] in folder.text()


def test_widened_limits_stand_under_a_table_that_has_no_place_for_them(submit):
    folder = submit(EXAMPLES / "simulated-replicate.csv", "ema-2010-hvd")
    assert "Widened limits: Cmax 69.84\u2013143.19%." in folder.text()  # The guideline's cap.


@pytest.mark.parametrize(("key", "text"), [("dropouts", "reason"), ("deviations", "description")])
def test_dropouts_and_deviations_are_checked_against_the_data(submit, key, text):
    with pytest.raises(be.StudyError, match=rf"{key}\[1\].period: the study's periods are 1 to 2"):
        submit(random_study(), **{key: [{"subject": "3", "period": 3, text: "Late"}]})
    folder = submit(random_study(), **{key: [{"subject": "333", text: "Late"}]})
    assert "name subject 333, of whom there are no data" in " ".join(folder.manifest["notes"])


def test_a_study_without_a_verdict_says_so_above_its_tables(submit):
    assert "Not evaluable. These figures support no conclusion" in submit(random_study(n=4)).text()


def test_a_table_of_results_repeats_that_there_is_no_verdict(submit):
    assert submit(random_study(n=4)).text().count("support no conclusion") == 2


def test_a_table_names_the_excluded_and_the_subjects_of_swr(submit):
    data = exact_study(swr=0.4, swt=0.4)
    first, second = data["subject"].unique()[:2]
    lost = data[(data["subject"] == first) & (data["treatment"] == "T")].index[0]
    excluded = [{"subject": str(second), "reason": "Vomited"}]
    text = submit(data.drop(lost), "fda-2026-hvd", exclusions=excluded).text()
    n = data["subject"].nunique()
    assert f"Subjects in the analysis: {n - 2}." in text
    assert f"within-subject variability: {n - 1}." in text
    assert f"reasons in the statistical report: subject {second}." in text


def test_a_tie_is_rounded_up_as_by_hand():
    assert (fixed(0.995, 2), fixed(-0.125, 2), figure(186.35)) == ("1.00", "-0.13", "186.4")


def test_a_layout_from_recall_says_so(submit):
    folder = submit(random_study(), "fda-2026")
    recalled = ["table 3A", "table 3B", "table 7", "table 12", "table 13"]
    assert folder.manifest["layout"]["from_recall"] == recalled
    assert "UNVERIFIED, from recall: table 3A, table 3B" in str(folder.submission)


def test_the_terminal_says_how_far_the_evidence_reaches(submit):
    said = " ".join(str(submit(random_study(), "anvisa-742").submission).split())
    assert "has no template, so the arrangement is this project's" in said
    assert "from recall: table 6 and table 7" in said


def test_only_the_reference_needs_a_country_of_purchase(submit):
    missing = submit(random_study(), products={"R": {"country": "Spain"}}).submission.missing
    assert "products.T.batch" in missing
    assert "products.T.country" not in missing


def test_a_second_stage_that_did_not_decide_is_not_called_incomplete(submit):
    data = pd.read_csv(EXAMPLES / "simulated-stage-1.csv").assign(stage=1)
    second = data.assign(stage=2, subject=data.subject + 100)
    second[["AUCt", "Cmax"]] *= np.random.default_rng(1).lognormal(0, 0.05, (len(data), 2))
    folder = submit(pd.concat([data, second]), "fda-2026", two_stage={"use": "potvin-c"})
    assert "incomplete data" not in folder.text()
    assert folder.text().count("From stage 1 alone: AUC0-t.") == 2  # Under tables 2 and 3A.
