"""Submissions of a study that its study file divides."""

import pytest

import bioeq_engine as be

from support import EXAMPLES, random_study, simulate_concentrations

pytestmark = pytest.mark.usefixtures("no_report")


def test_a_comparison_may_be_left_out(study_file):
    pairs = [{"test": "T"}, {"test": "U", "reference": "T"}]
    path = study_file(random_study("TRU/RUT/UTR", 5), ruleset="ema-2010", comparisons=pairs)
    submission = be.submit(path, path.parent / "out", tests="U")
    assert submission.verdict == be.analyze(path, tests="U").verdict != "pass"
    assert {each["scope"] for each in submission.to_dict()["data_sets"]} == {"against T"}


def test_an_exclusion_goes_only_into_the_data_sets_of_its_part(submit):
    frame = simulate_concentrations(n=4).assign(Site=lambda f: f.subject % 2)
    folder = submit(
        frame,
        comparisons=[{"where": {"Site": site}} for site in (0, 1)],
        exclusions=[{"subject": 1, "metric": "Cmax", "reason": "Haemolysed"}],
    )
    assert {each["problem"] for each in folder.manifest["data_sets"]} == {None}


@pytest.mark.usefixtures("only_tables")
def test_outliers_are_tabled_for_stage_1_without_a_stage_column(submit):
    folder = submit(EXAMPLES / "furosemide.csv", "nom-177", two_stage="maximum-combination")
    assert all(each["interim"] for each in folder.result["results"] if each["required"])
    assert folder.tables()
