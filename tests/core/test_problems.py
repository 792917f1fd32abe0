"""Refusals, findings and doubts are objects, and each reader gets their remedies in own words."""

import ast
import json
import pickle
import re

import pytest

import bioeq_engine as be
from bioeq_engine.plugin import Place, Problem, Remedy

from support import ROOT, analyze, findings, random_study, refused, remedies


@pytest.fixture
def faulty(tmp_path):
    frame = random_study().astype({"Cmax": object})
    frame.loc[3, "Cmax"] = "NC"
    frame.to_excel(tmp_path / "study.xlsx", sheet_name="PK", index=False)
    return tmp_path / "study.xlsx"


def test_a_refusal_has_a_code_a_place_and_remedies(faulty):
    with refused("not-a-number") as caught:
        analyze(faulty)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, Problem)
        assert error.place == Place(file=str(faulty), sheet="PK", rows=(5,), column="Cmax")
        assert error.remedies == (Remedy("reading.missing", "NC"),)
        assert str(error) == str(caught.value)


def test_a_remedy_can_be_applied_by_a_program(faulty):
    with refused("not-a-number") as caught:
        analyze(faulty)
    [remedy] = caught.value.remedies
    assert analyze(faulty, **{remedy.name: remedy.value}).results[1].df == 21


def test_python_is_told_a_keyword_and_the_terminal_an_option(bioeq, faulty):
    with refused("not-a-number") as caught:
        analyze(faulty)
    assert 'missing="NC"' in str(caught.value)
    assert "--missing" not in str(caught.value)
    assert "--missing NC" in bioeq("analyze", faulty, "--ruleset", "ema-2010").err


def test_a_doubt_names_its_rows_and_both_ways():
    frame = random_study()
    analysis = analyze(frame.assign(Flag=["x" if row == 6 else "" for row in frame.index]))
    [doubt] = findings(analysis, "marked-rows")
    assert (doubt.place.rows, doubt.place.column) == ((6,), "Flag")
    assert remedies(doubt)["reading.leave_out"] == ["marked-rows:Flag"]
    assert remedies(doubt)["accepted"] == [{"finding": "marked-rows:Flag"}]
    saved = json.loads(json.dumps(analysis.to_dict()))["findings"]
    assert next(each for each in saved if each["code"] == doubt.code)["place"]["rows"] == [6]


def test_a_key_of_a_toml_file_is_a_place(plan):
    path = plan("all_metrics.limts.use = 'fixed'")
    with refused("invalid-key", kind=be.RulesetError, file=str(path), key="all_metrics"):
        be.load_ruleset(path)


def test_no_refusal_outside_the_command_spells_an_option():
    """An option in plain text has no remedy, and Python's users would be told to give it."""
    spelt = []
    for area in ("_rules", "_study", "_pk", "_analysis", "_planning"):
        for file in (ROOT / "bioeq_engine" / area).rglob("*.py"):
            raises = (n for n in ast.walk(ast.parse(file.read_bytes())) if type(n) is ast.Raise)
            texts = (n.value for r in raises for n in ast.walk(r) if type(n) is ast.Constant)
            spelt += [t for t in texts if re.search(r"(?<!`bioeq)(^| )--[a-z]", str(t))]
    assert spelt == []
