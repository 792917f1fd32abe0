"""Programs written for release 0.3.0, and files that it wrote, keep working.

Everything in 0.3.0/ was made by that release. Never regenerate it. All its studies are simulated.
Its folder of a study in the workbench is in tests/workbench/format-1.
"""

import json
from pathlib import Path

import pytest

import bioeq_engine as be

from released.surface import breaks, describe

FILES = Path(__file__).parent / "0.3.0"
STUDIES = sorted(FILES.glob("*/study.toml"))


def test_the_public_surface_is_whole():
    released = json.loads((FILES / "surface.json").read_text(encoding="utf-8"))
    assert list(breaks(released, describe())) == []


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.parent.name)
def test_a_study_file_gives_its_saved_result(study):
    verification = be.verify(study.with_name("result.json"), study)
    assert verification.differences == ()
    assert verification.to_dict()["numbers_compared"] > 10


@pytest.mark.slow
def test_a_submission_folder_verifies():
    assert be.verify(FILES / "submission").differences == ()
