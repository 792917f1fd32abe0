"""Programs written for release 0.2.0, and files that it wrote, keep working.

Everything in 0.2.0/ was made by that release (commit 076e742). Never regenerate it.
All its studies are simulated.
"""

import importlib.util
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine import testing

from released.surface import breaks, describe

FILES = Path(__file__).parent / "0.2.0"
REPLICATE = FILES.parent / "0.1.0" / "simulated-replicate.csv"
STUDIES = ["study", "food", "analytes", "potency", "weight", "steady", "urine", "stages", "doubt"]


def saved(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


def test_the_public_surface_is_whole():
    assert list(breaks(saved("surface.json"), describe())) == []


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_file_gives_its_saved_result(name):
    study, result = FILES / f"{name}.toml", f"result-{name}.json"
    verification = be.verify(FILES / result, study)
    assert verification.differences == ()
    assert verification.to_dict()["numbers_compared"] > 50
    assert be.analyze(study).verdict == saved(result)["verdict"]


@pytest.mark.parametrize("name", ["food", "analytes"])
def test_a_changed_count_in_a_divided_study_is_noticed(name):
    result = saved(f"result-{name}.json")
    result["design"]["counts"][0] += 1
    assert not be.verify(result, FILES / f"{name}.toml").agrees


def test_a_saved_comparison_verifies():
    assert be.verify(FILES / "result-comparison.json", FILES / "food.toml").differences == ()


def test_a_submission_folder_verifies():
    assert be.verify(FILES / "submission").differences == ()


@pytest.mark.parametrize("name", ["metrics", "pp", "adpp"])
def test_a_submissions_data_sets_give_its_intervals(name):
    fasted = saved("submission/result.json")["results"][:2]
    again = be.analyze(FILES / "submission" / "data" / "1" / f"{name}.toml").results
    assert [list(each.ci) for each in again] == [pytest.approx(each["ci"]) for each in fasted]


def test_a_layout_gives_the_same_tables(tmp_path):
    be.submit(FILES / "food.toml", tmp_path / "again", layout=FILES / "house.toml")
    then, now = (
        pd.read_excel(folder / "tables.xlsx", None, header=None, engine="calamine")
        for folder in (FILES / "submission", tmp_path / "again")
    )
    assert {name: sheet.to_csv() for name, sheet in now.items()} == {
        name: sheet.to_csv() for name, sheet in then.items()
    }


def test_the_example_plugin_works_as_it_was(monkeypatch):
    source = FILES / "plugin" / "bioeq_atlantis" / "__init__.py"
    spec = importlib.util.spec_from_file_location("bioeq_atlantis", source)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    registry = be.Registry({"atlantis": module}, outside=False)
    ruleset = be.load_ruleset("atlantis-2027", registry=registry)

    testing.check_ruleset(ruleset, ["2x2x4"])
    assert be.verify(FILES / "result-plugin.json", REPLICATE, ruleset).differences == ()
    plan = be.power(ruleset, design="2x2x4", n=24, cv=0.4, gmr=0.95)
    assert plan.power == pytest.approx(saved("power-plugin.json")["power"], abs=1e-4)
