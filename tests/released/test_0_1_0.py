"""Programs written for release 0.1.0, and files that it wrote, keep working.

Everything in 0.1.0/ was made by that release (commit 4681eba). Never regenerate it.
"""

import copy
import importlib.util
import json
import shutil
import sys

import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine import testing

from released.surface import FILES, breaks, describe

REPLICATE = FILES / "simulated-replicate.csv"


def saved(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


def test_the_public_surface_is_whole():
    assert list(breaks(saved("surface.json"), describe())) == []


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda s: s["names"].pop("bioeq_engine.analyze"), "analyze is gone"),
        (lambda s: s["names"]["bioeq_engine.analyze"]["parameters"].reverse(), "data has moved"),
        (lambda s: s["names"]["bioeq_engine.Study"]["members"].pop("tests"), "tests is gone"),
        (lambda s: s["commands"]["analyze"]["needed"].append("--new"), "--new is new"),
        (lambda s: s["results"]["analyze"]["keys"].pop(".results[].gmr"), "gmr is gone"),
    ],
)
def test_the_comparison_of_surfaces_finds_a_break(damage, fault):
    released = saved("surface.json")
    damage(now := copy.deepcopy(released))
    assert fault in " ".join(breaks(released, now))


@pytest.mark.parametrize(
    ("result", "data", "rulesets"),
    [
        ("result-concentrations.json", "furosemide-concentrations.csv", []),
        ("result-plan.json", "simulated-replicate.csv", [FILES / "plan.toml"]),
        ("result-comparison.json", "simulated-replicate.csv", []),
    ],
)
def test_saved_results_verify(result, data, rulesets):
    verification = be.verify(FILES / result, FILES / data, rulesets)
    assert verification.differences == ()
    assert verification.to_dict()["numbers_compared"] > 50


def test_a_plan_gives_the_same_sample_size():
    then = saved("sample-size.json")
    now = be.sample_size(FILES / "plan.toml", design="2x2x4", cv=0.45, gmr=0.9)
    assert now.n == then["n"]
    assert now.power == pytest.approx(then["power"], abs=1e-4)


def test_a_scenario_gives_the_same_counts():
    rows = be.simulate(FILES / "scenario.toml").to_dict()["rows"]
    assert [row["passed"] for row in rows] == [
        r["passed"] for r in saved("simulation.json")["rows"]
    ]


def test_a_checkpoint_resumes(tmp_path, monkeypatch):
    """The first chunk's counts are marked, to show that they are read and not drawn again."""
    then = saved("simulation.json")
    # A checkpoint belongs to one version of NumPy, whose random streams may change.
    monkeypatch.setattr(np, "__version__", then["provenance"]["numpy"])
    checkpoint = shutil.copy(FILES / "scenario.checkpoint", tmp_path / "checkpoint")
    *finished, _ = checkpoint.read_text().splitlines()
    checkpoint.write_text("\n".join(finished).replace("2082, 918", "2000, 1000"))
    rows = be.simulate(FILES / "scenario.toml", checkpoint=checkpoint).to_dict()["rows"]
    assert [row["passed"] for row in rows] == [2000, 2000, *(r["passed"] for r in then["rows"][2:])]


def test_a_seed_gives_the_same_randomisation_list(tmp_path):
    path = tmp_path / "list.csv"
    be.randomize(design="2x2x4", n=24, seed=2026, strata={"sex": ["F", "M"]}).save(path)
    assert path.read_text().split() == (FILES / "randomization.csv").read_text().split()


def test_a_file_of_validation_cases_runs(monkeypatch):
    monkeypatch.setattr("bioeq_engine._documents.validation.running.files", lambda _: FILES)
    assert be.validate().passed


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
    assert "its ends differ" in str(be.analyze(REPLICATE, ruleset))
    plan, then = (
        be.power(ruleset, design="2x2x4", n=24, cv=0.4, gmr=0.95),
        saved("power-plugin.json"),
    )
    assert (plan.method, plan.power) == ("exact", pytest.approx(then["power"], abs=1e-4))


@pytest.mark.parametrize("kind", ["steady", "urine"])
def test_a_kind_of_study_that_it_did_not_know_is_named_as_the_one_cause(kind):
    result, data = saved(f"result-{kind}.json"), FILES.parent / "0.2.0" / f"{kind}.csv"
    verification = be.verify(result, data)
    (cause,) = verification.causes
    assert kind in cause
    assert not verification.agrees
    assert verification.differences[-1].what not in str(verification)
    # Other data are another cause, so each difference is listed.
    result["provenance"]["input"]["sha256"] = "0" * 64
    assert verification.differences[-1].what in str(be.verify(result, data))


def test_gcc_plans_24_subjects_where_it_planned_18():
    """Release 0.1.0 gave 18 for this plan. Revision 2 has a minimum of 24 enrolled."""
    plan = {"design": "2x2x4", "cv": 0.3, "gmr": 0.95}
    assert [be.sample_size(each, **plan).n for each in ("gcc-hvd@1", "gcc-hvd")] == [18, 24]
