"""Analyses from summary figures. The figures are computed here, by the textbook's formulas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._analysis.stages import analysing
from bioeq_engine._analysis.stages.findings import Risk
from bioeq_engine._base.render.data import plain
from bioeq_engine._rules.registry import default_index

from support import analyze, findings, random_study, refused

DATA = Path(__file__).parent / "data"
POOLED_T = "all_metrics.by_design.parallel.estimator = { use = 'pooled-t' }"
FIRST = {"design": "2x2", "n": 12, "gmr": 1.0876, "cv": 0.18213, "two_stage": "potvin-b"}
METRICS = ("AUCt", "Cmax")


@pytest.fixture(autouse=True)
def _without_the_search_for_the_type1_error(monkeypatch):
    monkeypatch.setattr(analysing, "largest_risk", lambda *_, **__: Risk(None, "not sought."))


def figures_of(stage, metric):
    logs = stage.assign(y=np.log(stage[metric]))
    if stage.period.max() == 1:
        test, reference = (logs.y[logs.treatment == label] for label in "TR")
        return {
            "n": (len(test), len(reference)),
            "gmr": np.exp(test.mean() - reference.mean()),
            "cv": np.sqrt(np.expm1(reference.var())),
            "cv_test": np.sqrt(np.expm1(test.var())),
            "mean": np.exp(reference.mean()),
        }
    wide = logs.pivot_table("y", ["sequence", "subject"], "treatment").dropna()
    one, other = ((wide["T"] - wide["R"])[sequence] for sequence in ("TR", "RT"))
    squares = sum(((each - each.mean()) ** 2).sum() for each in (one, other))
    return {
        "n": (len(one), len(other)),
        "gmr": np.exp((one.mean() + other.mean()) / 2),
        "cv": np.sqrt(np.expm1(squares / (len(wide) - 2) / 2)),
    }


def summary_of(frame):
    given = {"enrolled": frame[frame.stage == 1].subject.nunique()}
    for stage, rows in frame.groupby("stage"):
        for metric in METRICS:
            for key, value in figures_of(rows, metric).items():
                given.setdefault(key + "2" * (stage == 2), {})[metric] = value
    return given


def assert_close(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_close(*pair)
    else:
        assert ours == (pytest.approx(theirs, 1e-8, 1e-10) if isinstance(theirs, float) else theirs)


def assert_same(frame, ruleset, scheme):
    design = "2x2" if frame.period.max() == 2 else "parallel"
    ours = be.analyze_summary(ruleset, design=design, two_stage=scheme, **summary_of(frame))
    theirs = analyze(frame, ruleset, two_stage=scheme)
    assert (ours.verdict, ours.n2) == (theirs.verdict, theirs.n2)
    for own, whole in zip(plain(ours.results), theirs.results, strict=True):
        assert_close(own, {key: plain(getattr(whole, key)) for key in own})
    return ours


def two_stages(design, counts, cv):
    first = random_study(design, counts, ratio=0.97, cv=cv, seed=5).assign(stage=1)
    second = random_study(design, [9, 6], ratio=0.95, cv=cv, seed=6).assign(stage=2)
    second = second.assign(subject=second.subject + 100, Cmax=1.1 * second.Cmax)
    # In a crossover, the first subject drops out.
    return pd.concat([first.drop(index=1), second], ignore_index=True)


@pytest.mark.parametrize("scheme", default_index().names("two_stage_schemes"))
@pytest.mark.parametrize(
    "kind", ["2x2", *(pytest.param(each, marks=pytest.mark.slow) for each in ("welch", "pooled-t"))]
)
def test_figures_give_the_analysis_of_the_data(plan, scheme, kind):
    frame = two_stages("TR/RT", [8, 9], 0.3) if kind == "2x2" else two_stages("T/R", [15, 18], 0.1)
    ruleset = plan(POOLED_T) if kind == "pooled-t" else "ich-m13a"
    interim = assert_same(frame[frame.stage == 1], ruleset, scheme)
    assert "continue" in [each.verdict for each in interim.results]
    assert any(each.final.decides for each in assert_same(frame, ruleset, scheme).results)


def test_a_model_without_a_stage_term_and_a_stage_1_below_the_minimum(plan):
    assert_same(two_stages("T/R", [15, 18], 0.1), plan(POOLED_T), "potvin-b,stage_term=false")
    small = random_study(n=4, cv=0.03).assign(stage=1)
    assert findings(assert_same(small, "ema-2010", "potvin-b"), "minimum-subjects")


@pytest.mark.parametrize("key", ["maximum", "standard"])
def test_against_power2stage(key):
    """`interim.tsd.in` and `final.tsd.in`; data/origin.json gives the tolerance."""
    expected = json.loads((DATA / "studies_expected.json").read_text(encoding="utf-8"))
    peer = expected["study_1"]["Cmax"]["peer"]
    given = {
        name + suffix: peer[stage][theirs]
        for stage, suffix in (("stage1", ""), ("stage2", "2"))
        for name, theirs in (("n", "counts"), ("gmr", "ratio"), ("cv", "cv"))
    }
    scheme = f"{key}-combination"
    [result] = be.analyze_summary("ema-2010", design="2x2", two_stage=scheme, **given).results
    assert result.interim.n2 == peer[key]["interim"]["n2"]
    assert result.ci == pytest.approx(peer[key]["final"]["repeated_ci"], abs=2e-5)


def test_second_example_of_potvin_2008(public):
    file = public / "two_stage_potvin2008" / "expected.json"
    paper = json.loads(file.read_text(encoding="utf-8"))["example2"]
    given = {
        name + suffix: paper[stage][theirs]
        for stage, suffix in (("stage1", ""), ("stage2", "2"))
        for name, theirs in (("n", "n"), ("gmr", "pe"), ("cv", "cv"))
    }
    analysis = be.analyze_summary("ema-2010", design="2x2", two_stage="potvin-b", **given)
    assert analysis.n2 == paper["potvin_n2"]
    # The ratios have four decimals, which moves each end by up to 0.006%.
    ends = [100 * end for end in analysis.results[0].ci]
    assert ends == pytest.approx(paper["potvin_pooled_ci_94_12_pct"], abs=0.011)
    assert analysis.verdict == "incomplete"  # The paper has one metric.


def test_a_stage_2_of_two_subjects_needs_no_cv():
    analysis = be.analyze_summary("ema-2010", **FIRST, n2=2, gmr2=1.0)
    assert analysis.results[0].final.n2 == 2
    assert findings(analysis, "stage-2-size")


def test_rounded_figures_that_leave_the_size_open_get_a_warning():
    assert findings(be.analyze_summary("ema-2010", **FIRST | {"cv": "40%"}), "rounding-decides")
    exact = FIRST | {"cv": "40.000%"}
    assert not findings(be.analyze_summary("ema-2010", **exact), "rounding-decides")


PARALLEL = {"design": "parallel", "n": 40, "cv": 0.35}
SECOND = {"n2": 20, "gmr2": 1, "cv2": 0.3}


@pytest.mark.parametrize(
    ("change", "code", "keys"),
    [
        ({"two_stage": None}, "no-scheme", ["two_stage"]),
        ({"n2": 8}, "missing-figure", ["gmr2"]),
        ({"n2": 8, "gmr2": 1}, "missing-figure", ["cv2"]),
        ({"gmr2": 1, "cv2": 0.2}, "missing-figure", ["n2"]),
        (SECOND | {"gmr2": {"AUCt": 1}}, "missing-figure", ["gmr"]),
        ({"gmr": {"AUCt": 1, "Cmax": 1}}, "invalid-option", ["cv"]),
        ({"gmr": {"AUCt": 1, "Cmax": 1}, "cv": {"Cmax": 0.2}}, "missing-figure", ["cv"]),
        ({"cv": {"Cmax": 0.2, "AUCt": 0.2}}, "invalid-option", ["cv", "gmr"]),
        ({"gmr": {"Cmax": 1, "cmax": 1}}, "invalid-option", ["gmr"]),
        ({"cv_test": 0.3}, "invalid-option", ["cv_test"]),
        ({"metric": "Cmx"}, "missing-metric", []),
        ({"design": "2x2x4"}, "unfit-for-stages", []),
        (PARALLEL, "missing-figure", ["cv_test"]),
        (PARALLEL | SECOND | {"cv_test": 0.3, "cv_test2": 0.3}, "missing-figure", ["mean"]),
        ({"enrolled": 11}, be.PlanningError.code, ["enrolled"]),
        (SECOND | {"n2": "4,0"}, be.PlanningError.code, ["n2"]),
        (SECOND | {"cv2": 25}, be.PlanningError.code, ["cv2"]),
    ],
)
def test_figures_that_do_not_settle_the_analysis_are_refused(change, code, keys):
    with refused(code, *keys, kind=be.PlanningError):
        be.analyze_summary("ema-2010", **FIRST | change)


def test_a_mixed_model_needs_the_data(plan):
    ruleset = plan("all_metrics.estimator = { use = 'random-subject', df = 'containment' }")
    with refused("needs-data", kind=be.PlanningError):
        be.analyze_summary(ruleset, **FIRST)


def test_the_command_gives_the_size_that_the_data_give(bioeq):
    frame = pd.read_csv(DATA / "study_1_both.csv").query("stage == 1")
    options = [
        f"--{key}={metric}={figures_of(frame, metric)[key]}"
        for key in ("gmr", "cv")
        for metric in METRICS
    ]
    command = ["analyze-summary", "--ruleset=ich-m13a", "--two-stage=potvin-c", "--design=2x2"]
    status, text, _ = bioeq(*command, "--n=8,8", *options, "--check", "--format=json")
    printed = json.loads(text)
    assert (status, printed["verdict"], printed["n2"]) == (1, "continue", 16)
    assert "subjects" not in printed["results"][0]
    assert bioeq(*command, "--n=16", "--n=16", *options).status == 2
