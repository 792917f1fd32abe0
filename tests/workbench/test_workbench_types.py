"""Every study type gets its screens from what it declares."""

import json
import sys

import numpy as np
import pytest
from scipy import stats

from bioeq_engine._workbench.inspection.study_types import study_types

PLUGIN = '''
from pathlib import Path
from typing import Literal

import attrs
from matplotlib.figure import Figure

from bioeq_engine import plugin

@attrs.frozen
class Pump:
    strokes: int = 1

@attrs.frozen
class Planned:
    """`far_sites` are in cm."""

    laser: Literal["red", "deep-blue"] = "red"
    far_sites: tuple[float, ...] = ()
    is_primed: bool | None = None
    weights: dict[str, float] = attrs.field(factory=dict)
    pump: Pump | None = None

def draw():
    figure = Figure()
    figure.subplots().plot([1, 2])
    return figure

@attrs.frozen
class Droplets(plugin.StudyType):
    name = "spray-droplets"
    Settings = Planned
    roles = (
        plugin.Role("subject", ("bottle",)),
        plugin.Role("treatment"),
        plugin.Role("d50", kind="number"),
    )

    def describe(self):
        return "the sizes of droplets"

    def comparisons(self, data, settings):
        return [plugin.Endpoint("size", "d50")]

    def assumptions(self, data, settings):
        doubt = plugin.Doubt("not-primed", "Was it?")
        yield plugin.Assumption("primed", None if settings.is_primed else doubt)

    def sections(self, part):
        yield plugin.Section("Sprays")
        yield plugin.Plot("sizes", "Each bottle", draw)
        yield plugin.Paragraph(f"<{len(part.data)} bottles> by {part.settings.laser}")

@plugin.hookimpl
def bioeq_study_types():
    return [Droplets]
'''
RULES = b"""format = 1
id = 'sprays'
study_type = 'spray-droplets'
designs = ['parallel']
[metrics.size]
required = true
estimator.use = 'welch'
limits = { use = 'fixed', lower = 0.9, upper = 1.1111 }
criteria = [{ use = 'interval' }]
alpha = { use = 'fixed', level = 0.05 }
"""
SIZES = np.random.default_rng(2).lognormal(3, 0.04, 20)
ROWS = "".join(f"{n},{'TR'[n % 2]},{size}\n" for n, size in enumerate(SIZES))


@pytest.fixture
def outside_plugin(tmp_path, monkeypatch):
    (about := tmp_path / "sprays-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: sprays\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[bioeq_engine]\nsprays = sprays\n")
    (tmp_path / "sprays.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("sprays", None)


def field(kind, *keys):
    return json.dumps([kind, "spray-droplets", *keys])


def test_an_outside_type_gets_its_screens(outside_plugin, start):
    client = start()
    assert "Spray droplets" in client.text("home")
    files = {"lab.csv": f"Bottle,treatment,Size\n{ROWS}".encode(), "sprays.toml": RULES}
    client.drop(files, study_type="spray-droplets")
    assert "Column of the d50" in client.text("data")
    assert "Profiles" not in client.text("data")
    client.edit("role", header="Size", role="d50")
    client.edit("set", **{'["text", "ruleset"]': "sprays.toml"})
    assert "A doubt: Not primed Was it?" in client.text("data")

    typed = {
        field("text", "laser"): "deep-blue",
        field("numbers", "far_sites"): "3; 6.5",
        field("boolean", "is_primed"): "true",
        field("pairs", "weights"): "Lot A = 2",
        field("number", "pump", "strokes"): "3",
    }
    page = client.html("rules").replace("&#34;", '"')
    assert [name for name in typed if name not in page] == []
    assert "\u201cFar sites\u201d are in cm." in page
    assert "Dosing" not in page
    assert "refused" in client.edit("set", **{field("number", "pump", "strokes"): "1.5"})
    client.edit("set", **typed)
    assert client.workspace.keys()["spray-droplets"] == {
        "laser": "deep-blue",
        "far_sites": [3, 6.5],
        "is_primed": True,
        "weights": {"Lot A": 2},
        "pump": {"strokes": 3},
    }

    welch = stats.ttest_ind(np.log(SIZES[::2]), np.log(SIZES[1::2]), equal_var=False)
    result = client.text("result")
    assert "{:.2%} - {:.2%}".format(*np.exp(welch.confidence_interval(0.9))) in result
    assert "<20 bottles> by deep-blue" in result
    assert 'alt="Each bottle"' in client.html("result")
    assert "PASS" in client.text("export")
    client.edit("study-type", study_type="pk")
    assert client.workspace.keys() == {"format": 1, "data": "lab.csv", "study_type": "pk"}


@pytest.mark.slow
def test_each_example_has_every_screen(start):
    client = start()
    for name in (name for name, kind in study_types().items() if kind.has_example):
        client.go_home().edit("example", study_type=name)
        screens = {each: client.text(each) for each in ("data", "rules", "result", "export")}
        assert "Verdict: " in screens["result"], name
        for screen, text in screens.items():
            assert "settled first" not in text, (name, screen)
            assert "[[" not in text, (name, screen)


def test_a_checklist_has_its_questions_tables_and_exclusions(start):
    client = start()
    client.edit("example", study_type="biowaiver")
    assert "The strengths are made by the same process" in client.text("rules")
    client.edit("set", **{'["boolean", "biowaiver", "declared", "same_process"]': ""})
    result = client.text("result")
    assert "INCOMPLETE" in result
    assert "same_process" not in result
    assert "croscarmellose" in client.text("rows?table=1")
    client.edit("exclude", time="10", reason="Blocked filter", **{"where.medium": "pH 4.5"})
    entry = {"time": 10, "where": {"medium": "pH 4.5"}, "reason": "Blocked filter"}
    assert client.workspace.keys()["exclusions"] == [entry]
    assert "time 10, medium pH 4.5 : Blocked filter" in client.text("data")
