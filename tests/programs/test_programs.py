"""What the programs hold, what they name as not covered, and that R uses none of our results."""

import re
import subprocess
import sys
import types
from importlib import import_module

import attrs
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine import plugin
from bioeq_engine._documents.submission import writing
from bioeq_plugins.methods import Anova, FixedLimits

from support import EXAMPLES, SIMULATED, random_study, simulate_concentrations

REPLICATE = EXAMPLES / "simulated-replicate.csv"
AWKWARD = ['"); stop("x', "*/ %abort; &x '", "=1+1", "\u8bd5\u9a8c \\", "NA"]


@attrs.frozen
class Wider(FixedLimits):
    name = "wider"

    def limits(self, swr):
        return super().limits(swr)._replace(upper=1.3)


@attrs.frozen
class Renamed(Anova):
    name = "renamed"


@attrs.frozen
class Silent(plugin.StudyCheck):
    name = "silent"

    def describe(self):
        return "a check that could exclude"

    def screen(self, screening):
        return ()


def with_plugin(path, text, **hooks):
    module = types.SimpleNamespace(
        **{name: plugin.hookimpl(lambda own=own: own) for name, own in hooks.items()}
    )
    return be.load_ruleset(path(text), registry=be.Registry({"mine": module}))


def limits(name):
    return f"metrics.Cmax.limits = {{ use = '{name}', lower = 0.8, upper = 1.25 }}"


def awkward_labels():
    frame = simulate_concentrations().drop(columns="sequence")
    subjects = {n: f"{label}{n}" for n, label in enumerate(AWKWARD, 1)}
    treatments = {"T": f"t{AWKWARD[0]}{AWKWARD[1]}\u00e9", "R": "R"}
    return frame.assign(
        subject=frame.subject.map(lambda n: subjects.get(n, str(n))),
        treatment=frame.treatment.map(treatments),
    )


def test_a_submission_has_both_programs_and_says_what_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "report_bytes", lambda *_: b"report")
    submission = be.submit(REPLICATE, tmp_path / "out", "fda-2026-hvd")
    folder = "m5/datasets/study/analysis/adam/programs"
    assert submission.to_dict()["programs"] == {
        "r": {"file": f"{folder}/repeat.r", "not_covered": []},
        "sas": {"file": f"{folder}/repeat.sas", "not_covered": []},
    }
    program = (submission.folder / folder / "repeat.sas").read_text()
    assert "NEVER RUN" in program.splitlines()[0]
    assert "type=fa0(2)" in program
    assert "did not run the R script" in " ".join(str(submission).split())


def test_another_study_type_is_named_as_not_covered(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "report_bytes", lambda *_: b"report")
    data = EXAMPLES / "simulated-dissolution.csv"
    submission = be.submit(data, tmp_path / "out", "ema-2010-dissolution")
    expected = {"file": None, "not_covered": ["the study type dissolution"]}
    assert submission.to_dict()["programs"]["r"] == expected
    assert not (submission.folder / "programs").exists()


def test_a_plain_study_gets_no_code_or_setting_of_another_kind(write):
    folder = write(simulate_concentrations()).folder
    text = "".join((folder / name).read_text() for name in ("repeat.r", "repeat.sas"))
    others = "tau|urine|bolus|spline|baseline|lambda_z|fit_from|own_variances|judge_stages|#%"
    assert re.findall(others, text) == []
    assert "route" not in (folder / "periods.csv").read_text()


def test_the_files_are_ascii_and_always_the_same(write):
    first, second = (write(awkward_labels(), keys={"id": AWKWARD[1]}).folder for _ in range(2))
    for file in first.iterdir():
        text = file.read_text(encoding="ascii")
        assert text == (second / file.name).read_text()
        assert not re.search(r'%abort|stop\("x|(^|,)=', text, re.MULTILINE)


@pytest.mark.parametrize("ruleset", ["fda-2026-nti", "canada-2018-hvd", "ema-2010-hvd"])
def test_the_sas_program_defines_each_macro_with_the_arguments_that_it_is_given(write, ruleset):
    """We cannot run SAS. This is the least that can be checked without it."""
    text = (write(REPLICATE, ruleset).folder / "repeat.sas").read_text()
    defined = dict(re.findall(r"^%macro (\w+)\((.*)\);", text, re.MULTILINE))
    calls = re.findall(r"^ *%(\w+)\((.*)\)$", text, re.MULTILINE)
    assert len(defined) == text.count("%mend;")
    assert len(re.findall(r"%do\b", text)) == text.count("%end;")
    assert "interval_within" in dict(calls)
    for name, given in calls:
        assert set(re.findall(r"(\w+)=", given)) <= set(re.findall(r"(\w+)=", defined[name]))


def test_only_a_subclass_that_computes_the_same_inherits_a_fragment(write, plan):
    text = f"all_metrics.estimator = {{ use = 'renamed' }}\n{limits('wider')}"
    ruleset = with_plugin(plan, text, bioeq_limit_functions=[Wider], bioeq_estimators=[Renamed])
    programs = write(random_study(), ruleset).programs
    assert programs.r_gaps == programs.sas_gaps == ["the limit function wider"]


@pytest.mark.parametrize("code", ["# \u00e9", "judge <- function() 1", None])
def test_a_fragment_that_cannot_be_used_is_a_gap(write, plan, tmp_path, code):
    @attrs.frozen
    class Faulty(FixedLimits):
        name = "faulty"

        def fragment(self):
            (tmp_path / "faulty.R").write_text(code, encoding="utf-8")
            return plugin.Fragment(tmp_path, "faulty")

    ruleset = with_plugin(plan, limits("faulty"), bioeq_limit_functions=[Faulty])
    [gap] = write(random_study(), ruleset).programs.r_gaps
    assert gap.startswith("the limit function faulty (its fragment cannot be used")


@pytest.mark.slow
def test_what_is_not_covered_leaves_no_verdict(write, run_all, plan):
    by_size = "all_metrics.criteria = [{ use = 'interval', when = { min_n = 20 } }]"
    written = {
        "limits": write(
            random_study(), with_plugin(plan, limits("wider"), bioeq_limit_functions=[Wider])
        ),
        "check": write(
            random_study(), with_plugin(plan, "[checks.silent]", bioeq_study_checks=[Silent])
        ),
        "estimator": write(random_study(), "rank-tost"),
        "alpha": write(SIMULATED / "full-hvd.csv", "ema-2010-hvd", adjust="observed-cv"),
        "size": write(random_study(), plan(by_size)),
        "finding": write(random_study().assign(stage=lambda f: f.subject % 2 + 1)),
    }
    printed = run_all(written)
    for name, each in printed.items():
        assert (each.status, each.by_r("verdict")[-1]) == (2, "not computed"), each.text
        gap = written[name].programs.r_gaps[0]
        assert f"# NOT COVERED: {gap}" in (written[name].folder / "repeat.r").read_text()
        assert gap in next(written[name].programs.in_words())
    assert printed["limits"].by_r("verdict")[:2] == ["pass", "not computed"]
    assert set(printed["check"].by_r("verdict")) == {"not computed"}


@pytest.mark.slow
def test_r_s_figures_follow_the_data_and_not_our_results(write, run_all):
    written = {name: write(awkward_labels()) for name in ("as written", "results", "data")}

    def change(name, file, column, how):
        table = pd.read_csv(path := written[name].folder / file, dtype=str, na_filter=False)
        table.assign(**{column: how(table)}).to_csv(path, index=False)

    change("results", "engine-results.csv", "value", lambda _: "7")
    change("results", "engine-metrics.csv", "derived", lambda _: "7")
    change("data", "samples.csv", "concentration", lambda t: ["0", "99", *t.concentration[2:]])
    same, results, data = run_all(written).values()
    assert (same.status, results.status, data.status) == (0, 1, 1), same.text
    for figure in ("lower %", "upper %", "verdict"):
        assert results.by_r(figure) == same.by_r(figure)
    assert data.by_r("lower %") != same.by_r("lower %")
    assert data.by_r("Cmax") == ["23"]


@pytest.mark.slow
def test_rscript_finds_the_data_from_any_folder_and_gives_the_status(write, rscript, tmp_path):
    folder = write(random_study(), "rank-tost").folder.rename(tmp_path / "with a space")
    done = subprocess.run([rscript, folder / "repeat.r"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "")


@pytest.mark.slow
def test_the_example_plugin_supplies_its_own_fragments(write, run_all, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "plugin")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    module = import_module("bioeq_atlantis")
    ruleset = be.load_ruleset("atlantis-2027", registry=be.Registry({"own": module}, outside=False))
    written = write(random_study("TRTR/RTRT", 11, cv=0.45, missing=0.03), ruleset)
    [printed] = run_all({"": written}).values()
    assert (printed.status, written.programs.r_gaps, written.programs.sas_gaps) == (0, [], [])
    assert printed.by_r("alpha") == ["0.04000"] * 2
    assert len(printed.by_r("atlantis-narrow-interval: fold")) == 2
