"""What a person at a terminal sees: colour, help, completion and advice."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

import bioeq_engine as be
from bioeq_engine._base.problems import abridged, name_subjects
from bioeq_engine._cli import app
from bioeq_engine._cli.support.parameters import HELP
from bioeq_engine._cli.support.terminal import print_text
from bioeq_engine._rules.model.finding import Finding

from support import EXAMPLES

FUROSEMIDE = ["analyze", EXAMPLES / "furosemide-concentrations.csv", "--ruleset", "ema-2010"]
COMMANDS = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]
COLOUR = re.compile(r"\x1b\[[\d;]+m")


def test_verdicts_and_severities_have_colour_only_on_a_terminal(bioeq, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    plain = bioeq(*FUROSEMIDE).out
    assert "\x1b" not in plain
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    coloured = bioeq(*FUROSEMIDE).out
    assert COLOUR.sub("", coloured) == plain
    for words in ("Verdict: \x1b[1;31mFAIL", "\x1b[32mpass", "\x1b[33mwarning", "\x1b[36mnote"):
        assert words in coloured
    assert "\x1b" not in bioeq(*FUROSEMIDE, "--format", "json").out
    monkeypatch.setenv("NO_COLOR", "1")
    assert bioeq(*FUROSEMIDE).out == plain


def test_the_answer_of_verify_has_colour(capsys, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_text("DOES NOT AGREE: 1 difference.")
    assert capsys.readouterr().out == "\x1b[1;31mDOES NOT AGREE\x1b[0m: 1 difference.\n"


def test_an_unknown_name_is_answered_with_those_that_contain_it(bioeq):
    error = bioeq("analyze", EXAMPLES / "furosemide.csv", "--ruleset", "WHO").err
    assert "who-hvd, who-hvd-auc" in error


def test_help_lists_each_command_once_under_a_heading(bioeq):
    groups = bioeq("--help").out.partition("Judge a study:")[2]
    assert sorted(re.findall(r"^  ([a-z1-]+)  ", groups, re.MULTILINE)) == sorted(COMMANDS)
    assert "\nPlan a study:\n  sample-size" in groups


def test_the_example_in_each_commands_help_runs(bioeq, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in COMMANDS:
        shown = re.findall(r"^    bioeq (.*)", bioeq(command, "--help").out, re.MULTILINE)
        assert len(shown) == len(HELP["examples"][command]) > 0
        # One never ends, and the others are slow. The manual's tests run the same commands.
        if command in ("serve", "validate", "submit"):
            continue
        for line in shown:
            arguments, _, file = line.partition(" > ")
            if arguments != "verify submission":
                status, out, err = bioeq(*shlex.split(arguments))
                assert status == 0, (line, err)
                Path(file or "printed.txt").write_text(out, encoding="utf-8")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sample", "sample-size"),
        ("analyze --det", "--details"),
        ("power --ruleset ich", "ich-m13a"),
        ("rulesets fda-2026-n", "fda-2026-nti"),
        ("submit --layout an", "anvisa"),
        ("power --two-stage po", "potvin-b"),
    ],
)
def test_the_shell_completes_commands_options_and_rulesets(typed, offered, bioeq, monkeypatch):
    monkeypatch.setenv("_BIOEQ_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"bioeq {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert offered in bioeq().out.split()


def test_a_missing_ruleset_suggests_those_that_fit(bioeq):
    two_periods = bioeq("analyze", EXAMPLES / "furosemide.csv").err
    assert "ich-m13a" in two_periods
    assert "ema-2010-hvd" not in two_periods
    assert "ema-2010-hvd" in bioeq("analyze", EXAMPLES / "simulated-replicate.csv").err


def test_a_long_list_is_summarised_but_whole_in_details_and_json(bioeq):
    assert "9 profiles of subjects 15, 18, 19, 20, 22, 24 and 27." in bioeq(*FUROSEMIDE).out
    assert "subject 15 in period 1 (R)" in bioeq(*FUROSEMIDE, "--details").out
    assert "subject 27 in period 2 (R)" in bioeq(*FUROSEMIDE, "--format", "json").out


@pytest.mark.parametrize("count", [9, 15, 40])
def test_any_labels_are_summarised(count):
    subjects = tuple(f"A (\\{number}" for number in range(count))
    summary = f"{count} subjects ({', '.join(subjects[:5])}, ...)"
    lacking = Finding("x", "note", "Lacking: " + name_subjects(subjects) + ".", subjects=subjects)
    assert abridged(lacking.message) == f"Lacking: {summary}."


def test_the_example_study_passes_and_replaces_nothing(bioeq, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("randomization.csv").write_text("mine")
    assert "randomization.csv: this file exists" in bioeq("init", "--example").err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "Give it alone" in bioeq("init", "--example", "--reference", "B").err

    be.randomize(design="2x2", n=26, seed=2026).save("list.csv")
    Path("randomization.csv").unlink()
    assert "simulated" in bioeq("init", "--example").out
    assert json.loads(bioeq("analyze", "study.toml", "--format", "json").out)["verdict"] == "pass"
    # The tutorial says that its seed gives the example's list.
    assert Path("randomization.csv").read_text().split() == Path("list.csv").read_text().split()
