"""Choosing rulesets by agency and kind of drug, the overview of `compare`, and edge cases."""

import json

import pytest

import bioeq_engine as be
from bioeq_engine._documents.validation.cases import read_folder
from bioeq_engine._documents.validation.edges import read_rows
from bioeq_engine._documents.validation.running import run_cases

from support import EXAMPLES, ROOT, exact_study, two_by_two_with_interval

REPLICATE = EXAMPLES / "simulated-replicate.csv"


def line(text, start):
    return next(each for each in text.splitlines() if each.startswith(start)).split()


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        (["--agency", "ema", "--drug", "NTI"], {"ema-2010-nti", "ema-2010-nti-cmax"}),
        (["--agency", "canada", "--drug", "standard"], {"canada-2018", "ich-m13a"}),
        (["--agency", "GCC", "--agency", "WHO"], {"gcc-hvd", "who-hvd", "who-hvd-auc"}),
    ],
)
def test_rulesets_by_agency_and_drug(bioeq, options, ids):
    listed = json.loads(bioeq("rulesets", *options, "--format", "json").out)["rulesets"]
    assert {entry["id"] for entry in listed} == ids


def test_the_list_of_rulesets_is_a_grid(bioeq):
    text = bioeq("rulesets").out
    assert line(text, "EAEU") == ["EAEU", "eaeu-85", "eaeu-85-hvd", "eaeu-85-nti"]
    assert line(text, "Health Canada")[2] == "ich-m13a"
    assert len(text.splitlines()) < 35
    assert "@" not in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rulesets", "--agency", "EMEA"], "Did you mean 'EMA'"),
        (["rulesets", "--agency", "WHO", "--drug", "nti"], "No ruleset is for --drug nti"),
        (["compare", REPLICATE, "--drug", "variable"], "standard, hvd or nti"),
        (["compare", EXAMPLES / "furosemide.csv", "--drug", "hvd"], "it accepts full-replicate"),
    ],
)
def test_a_choice_that_finds_nothing_is_refused(bioeq, arguments, words):
    run = bioeq(*arguments)
    assert (run.status, words in run.err) == (2, True)


def test_the_overview_fits_one_screen_and_hides_nothing_from_json():
    comparison = be.compare(REPLICATE)
    text = str(comparison)
    assert line(text, "EMA") == ["EMA", "FAIL", "pass", "FAIL"]
    assert len(text.splitlines()) <= 50
    assert "fda-2001" not in text
    assert "fda-2001" in str(comparison.details())
    assert "fda-2001" in [each["ruleset"]["id"] for each in comparison.to_dict()["analyses"]]


def test_compare_takes_a_choice_and_adjusts_alpha(bioeq):
    choice = ["compare", REPLICATE, "--agency", "fda", "--drug", "standard"]
    assert "fda-2001" not in bioeq(*choice).out
    assert "fda-2001" in bioeq(*choice, "--superseded").out
    assert "Interval/bound" in bioeq(*choice, "--details").out
    options = ["--agency", "gcc", "--adjust", "worst-case", "--format", "json"]
    [analysis] = json.loads(bioeq("compare", REPLICATE, *options).out)["analyses"]
    assert analysis == be.analyze(REPLICATE, "gcc-hvd", adjust="worst-case").to_dict()


def test_a_variant_that_disagrees_is_marked():
    frame = exact_study("TR/RT").assign(Cmax=two_by_two_with_interval(0.85, 1).Cmax)
    text = str(be.compare(frame, agency="EMA", drug="nti"))
    assert " ".join(line(text, "EMA")) == "EMA pass (a variant differs)"


@pytest.mark.parametrize(
    ("ratio", "side", "words"),
    [(1 / 1.15, "lower limit is 80.00%", "starts at"), (1.15, "upper limit is 125.00%", "ends at")],
)
def test_only_the_side_that_failed_is_cited(ratio, side, words):
    comparison = be.compare(exact_study(ratio=ratio, swr=0.5), agency="EAEU", metrics="Cmax")
    assert any(side in each["message"] for each in comparison.to_dict()["disagreements"])
    assert f"eaeu-85: for Cmax, the interval {words}" in str(comparison)


def test_an_end_that_rounds_to_its_limit_gets_more_decimals():
    text = str(be.compare(two_by_two_with_interval(1, 1.25003), agency="ICH"))
    assert "ends at 125.0030%, above 125.0000%" in text


def test_every_built_in_ruleset_has_edge_cases():
    files = [file for file in (ROOT / "rulesets").rglob("*.toml") if "@" not in file.name]
    assert [file.stem for file in files if not file.with_suffix(".edges.csv").is_file()] == []


@pytest.fixture
def edges(tmp_path, plan):
    """Run these edge cases of a ruleset whose lower limit is 85%."""

    def run(text):
        path = plan("all_metrics.limits = { use = 'fixed', lower = 0.85, upper = 1.25 }")
        path.with_suffix(".edges.csv").write_text(text, encoding="utf-8-sig")
        (tmp_path / "own.cases.toml").write_text(f"format = 1\nedges_of = ['{path.name}']")
        return run_cases(read_folder(tmp_path))

    return run


def test_an_edge_case_that_the_ruleset_does_not_meet_fails(edges):
    validation = edges("case;verdict;lower\nInside;pass;85,01\nWrongly stated;pass;84,99\n")
    assert [check.passed for check in validation.checks] == [True, False]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("case,verdict,lowr\nA,pass,85", "Did you mean 'lower'"),
        ("case,verdict,lower,ratio\nA,pass,85,90", "only one of"),
        ("case,verdict,subjects\nA,pass,100000", "5 to 500"),
        ("case,verdict\nA", "as many cells"),
        ("case,verdict\nA,passes", "verdict"),
        ("", "no table of edge cases"),
    ],
)
def test_a_faulty_file_of_edge_cases_is_refused(edges, text, words):
    with pytest.raises(be.StudyError, match=words):
        edges(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_edge_cases_as_a_spreadsheet_saves_them(tmp_path, encoding):
    (file := tmp_path / "a.edges.csv").write_text("Case\tVerdict\t\n \nÄ\tpass\t\n", encoding)
    assert read_rows(file) == [{"case": "Ä", "verdict": "pass"}]


def test_a_verdict_that_depends_on_the_reading_is_marked():
    text = str(be.compare(ROOT / "tests/rules/data/groups.csv", agency="EMA", drug="standard"))
    assert " ".join(line(text, "EMA")) == "EMA pass (a reading differs)"


def test_a_pass_cites_the_metric_that_is_nearest_to_its_limit():
    frame = two_by_two_with_interval(0.91, 1).assign(Cmax=two_by_two_with_interval(0.88, 1).Cmax)
    text = str(be.compare(frame, agency="ANVISA", adjust="bonferroni"))
    assert "anvisa-742: for Cmax" in text
    assert "anvisa-742-nti: for AUCt" in text
    assert "adjusted under every ruleset" in text
