"""A company's own layout, which needs no Python."""

import pytest

import bioeq_engine as be
from bioeq_engine._documents.submission.forms.schema import Numbers
from bioeq_engine._documents.submission.forms.templates import fill
from bioeq_engine._documents.submission.tables import fields, results
from bioeq_engine._documents.submission.tables import fields as flagged

from support import ROOT, random_study

HOUSE = """format = 1
id = "house"
extends = "general"
[[tables]]
number = 1
title = "Ratios"
rows = "metrics"
columns = [{ heading = "Ratio", cell = "{ratio:.3f}" }]
"""


def test_a_ruleset_names_a_layout_file_beside_it(submit, plan, tmp_path):
    (tmp_path / "house.toml").write_text(HOUSE)
    parent = plan("submission.layout = 'house.toml'")
    folder = submit(random_study(), plan(extends=parent.name))
    assert folder.tables() == {
        "1": [["Ratio"], *([f"{r['gmr']:.3f}"] for r in folder.result["results"])]
    }
    assert (folder.path / folder.manifest["layout"]["file"]).read_text() == HOUSE
    assert "Following no agency's template: table 1" in str(folder.submission)


def test_a_layout_adds_a_table_to_an_agencys(submit, tmp_path):
    text = HOUSE.replace("general", "canada").replace("[[tables]]", "[[more_tables]]")
    (path := tmp_path / "house.toml").write_text(text.replace("number = 1", "number = 2"))
    folder = submit(random_study(), layout=path)
    assert list(folder.tables()) == ["1", "2"]
    parts = folder.manifest["layout"]["parts"]
    assert [each["evidence"] for each in parts[:2]] == ["secondary", "own-choice"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ratio:", "ratoi:", r"tables\[1\].columns\[1\]: .*Did you mean 'ratio'"),
        ("{ratio:.3f}", "{ratio.__class__}", "has no field"),
        ("{ratio:.3f}", "{ratio!r}", "malformed field"),
        ('"metrics"', '"dropouts"', "has no field 'ratio'"),
        ('"metrics"', '"anova"', "Add each_metric"),
        ("heading =", "header =", "unknown key 'header'"),
        ('"general"', '"generl"', "key extends: unknown layout"),
        ('"general"', '"house.toml"', "circle"),
        ("[[tables]]", "words.passed = 'x'\n[[tables]]", "unknown key 'passed'"),
    ],
)
def test_a_faulty_layout_is_refused_by_its_key(study_file, tmp_path, old, new, words):
    (path := tmp_path / "house.toml").write_text(HOUSE.replace(old, new))
    with pytest.raises(be.RulesetError, match=words):
        be.submit(study_file(random_study()), tmp_path / "out", "ema-2010", layout=path)


@pytest.mark.parametrize(
    ("template", "value", "text"),
    [
        ("{x:.2f}", 12345.675, "12.345,68"),
        ("{x:.2p}", 1.25005, "125,01"),  # As the verdict rounds it.
        ("{x:.3s}", -0.012345, "-0,0123"),
        ("{x}", 26.0, "26"),
        ("{x:.2f} ({x})", None, "\u2013"),
        ("{p:.4f}", 1e-7, "<0,0001"),
        ("[{x}]", "a\n{x}", "[a\\n{x}]"),
    ],
)
def test_templates(template, value, text):
    assert fill(template, lambda _: value, Numbers(decimal=",", thousands=".")).text == text


def test_every_field_is_in_the_manual():
    page = (ROOT / "docs" / "layouts.md").read_text(encoding="utf-8")
    names = [*fields.field_names(None), *fields._METRIC_FIELDS, *fields._STATISTICS, *flagged.FLAGS]
    names += [*results.RESULT_FIELDS, *results.OF_PRODUCT]
    names += [name for own in fields.ROW_FIELDS.values() for name in own]
    assert [name for name in names if f"`{name.rpartition('.')[2]}`" not in page] == []
