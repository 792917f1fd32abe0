"""Every example of a built-in study type goes from its file to a verified folder."""

import pytest

import bioeq_engine as be
from bioeq_engine import testing

from support import ROOT

EXAMPLES = sorted((ROOT / "plugins/study_types/examples").glob("*/study.toml"))
each_example = pytest.mark.parametrize("study", EXAMPLES, ids=lambda path: path.parent.name)


@pytest.mark.slow
@each_example
def test_an_example_keeps_the_contract(study):
    testing.check_study_type(study.parent.name, study)


@pytest.mark.slow
@each_example
def test_an_example_ends_in_a_folder_that_verifies(study, bioeq, tmp_path):
    copy = tmp_path / "study.toml"
    assert bioeq("init", "--example", "--ruleset", study.parent.name, "--output", copy).status == 0
    submission = be.submit(copy, tmp_path / "folder")
    assert submission.verdict == "pass"
    assert "Verdict: PASS" in str(submission)
    assert be.verify(submission.folder).agrees


def test_a_type_without_an_example_for_the_ruleset_says_so(bioeq, tmp_path):
    run = bioeq("init", "--example", "--ruleset", "ema-2010", "--output", tmp_path / "a.toml")
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
