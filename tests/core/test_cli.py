import json

import pytest

from support import EXAMPLES, analyze, imported_by

FUROSEMIDE, REPLICATE = EXAMPLES / "furosemide.csv", EXAMPLES / "simulated-replicate.csv"


def test_text_shows_design_figures_and_verdict(bioeq):
    status, out, err = bioeq("analyze", FUROSEMIDE, "--ruleset", "ema-2010")
    assert (status, err) == (0, "")
    for words in ("2x2 crossover", "15 in RT, 13 in TR", "91.26% - 128.60%", "NOT MET"):
        assert words in out
    assert out.endswith(
        "Bioequivalence was not shown for Cmax. Not checked, for lack of data: pre-dose.\n"
    )


def test_json_is_the_python_result(bioeq):
    out = bioeq("analyze", REPLICATE, "--ruleset", "ema-2010-hvd", "--format", "json").out
    assert json.loads(out) == analyze(REPLICATE, "ema-2010-hvd").to_dict()


def test_details_add_the_anova_and_the_sources(bioeq):
    out = bioeq("analyze", REPLICATE, "--ruleset", EXAMPLES / "plan.toml", "--details").out
    for words in ("subject(sequence)", "Departures from ema-2010-hvd", "4.1.10 (primary)"):
        assert words in out


@pytest.mark.parametrize(
    ("arguments", "status"),
    [([FUROSEMIDE], 1), ([REPLICATE], 0), ([REPLICATE, "--metric", "Cmax"], 1)],
)
def test_check_exits_with_1_unless_the_study_passes(bioeq, arguments, status):
    ruleset = "ema-2010-hvd" if REPLICATE in arguments else "ema-2010"
    assert bioeq("analyze", *arguments, "--ruleset", ruleset, "--check").status == status


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "--ruleset", "ema-2010"], "absent.csv: cannot be read"),
        ([EXAMPLES, "--ruleset", "ema-2010"], "cannot be read"),
        ([FUROSEMIDE, "--ruleset", "absent.toml"], "absent.toml: cannot be read"),
        ([FUROSEMIDE, "--ruleset", "ema-2010-hvd"], "does not fit the design RT/TR"),
        ([FUROSEMIDE, "--ruleset", "ema-2010", "--column", "PK"], "write ROLE=HEADER"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(bioeq, arguments, message):
    status, out, err = bioeq("analyze", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_rulesets_lists_shows_and_checks(bioeq, plan):
    listed = json.loads(bioeq("rulesets", "--format", "json").out)
    assert listed["broken"] == {}
    assert {entry["id"] for entry in listed["rulesets"]} <= set(bioeq("rulesets").out.split())
    assert "90.00% to 111.11%" in bioeq("rulesets", "ema-2010-nti").out
    assert [bioeq("rulesets", plan(body)).status for body in ("", "titel = 'x'")] == [0, 2]


def test_plugins_lists_what_each_supplies(bioeq):
    plugins = {
        p["name"]: p for p in json.loads(bioeq("plugins", "--format", "json").out)["plugins"]
    }
    assert "ema-2010-hvd" in plugins["regulations.ema"]["supplies"]["rulesets"]
    assert [name for name, plugin in plugins.items() if plugin["error"]] == []
    assert "designs.balaam" in bioeq("plugins").out


def test_help_imports_no_numerical_library():
    imported = imported_by("--help")
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas"}


def test_an_analysis_imports_nothing_heavy():
    imported = imported_by("analyze", FUROSEMIDE, "--ruleset", "ema-2010")
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy.stats", "statsmodels"}
