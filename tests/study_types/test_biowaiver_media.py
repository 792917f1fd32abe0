"""A checklist asks for each medium that the protocol planned."""

import shutil

import pytest

import bioeq_engine as be

from support import ROOT

EXAMPLE = ROOT / "plugins/study_types/examples/ema-2010-strengths"


@pytest.mark.parametrize(
    ("planned", "verdict"),
    [("pH 6.8", "pass"), ("pH 6.8 + SLS", "incomplete"), ("Water", "incomplete")],
)
def test_a_medium_with_an_additive_is_not_its_plain_buffer(tmp_path, planned, verdict):
    study = shutil.copytree(EXAMPLE, tmp_path / "study") / "study.toml"
    text = study.read_text(encoding="utf-8")
    study.write_text(text.replace("[biowaiver]\n", f"[biowaiver]\nmedia = ['{planned}']\n"))
    assert be.analyze(study).verdict == verdict
