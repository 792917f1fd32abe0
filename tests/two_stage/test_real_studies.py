"""Real studies in two stages. data/origin.json says where the expected values come from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bioeq_engine as be
from bioeq_engine._analysis.stages import analysing as stages
from bioeq_engine._analysis.stages.findings import Risk

from support import analyze, exact_study, findings, random_study

DATA = Path(__file__).parent / "data"
EXPECTED = json.loads((DATA / "studies_expected.json").read_text(encoding="utf-8"))
SCHEMES = {
    "B": "potvin-b",
    "C": "potvin-c",
    "maximum": "maximum-combination",
    "standard": "standard-combination",
}
POOLED_T = "all_metrics.by_design.parallel.estimator = { use = 'pooled-t' }\n"


@pytest.fixture
def quickly(monkeypatch):
    """Leave out the search for the largest type I error, where a test is about something else."""
    monkeypatch.setattr(stages, "largest_risk", lambda *_, **__: Risk(None, "not sought."))


def study(number):
    return pd.read_csv(DATA / f"study_{number}_both.csv")


def first_stage(frame):
    return frame[frame.stage == 1]


def staged(first, second=None):
    """Join studies as stages, with subjects of their own."""
    parts = [first.assign(stage=1)]
    if second is not None:
        parts.append(second.assign(stage=2, subject=second.subject + 1000))
    return pd.concat(parts, ignore_index=True)


def two_by_two(n, ratio, cv):
    """A stage with exactly this ratio and within-subject CV."""
    return exact_study("TR/RT", n // 2, ratio=ratio, spread=np.sqrt(2 * np.log1p(cv**2)))


@pytest.mark.parametrize("key", SCHEMES)
@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.usefixtures("quickly")
def test_decisions_and_final_analyses_match_the_reference(number, key):
    early = analyze(first_stage(study(number)), two_stage=SCHEMES[key])
    late = analyze(study(number), two_stage=SCHEMES[key])
    wanted = [EXPECTED[f"study_{number}"][r.metric]["prototype"][key] for r in early.results]
    assert (early.verdict, early.n2) == ("continue", max(w["interim"]["n2"] for w in wanted))
    for first, both, expected in zip(early.results, late.results, wanted, strict=True):
        interim, said = first.interim, expected["interim"]
        assert (first.verdict, interim.n2) == (said["decision"], said["n2"])
        assert [interim.alpha, interim.power, *first.ci] == pytest.approx(
            [said["alpha"], said["power"], *said["ci"]], abs=1e-6
        )
        assert both.interim == interim
        final = expected.get("final", said)
        assert both.verdict == final["decision"]
        assert both.ci == pytest.approx(final.get("repeated_ci") or final["ci"], abs=1e-6)
        if "repeated_ci" in final:
            figures = [both.figures[name] for name in ("z_lower", "z_upper", "adjusted_ratio")]
            assert figures == pytest.approx([*final["z"], final["estimate_as_power2stage"]], 1e-6)


def test_second_example_of_potvin_2008(public):
    """The paper's figures, and Power2Stage's for the maximum combination test."""
    frame = pd.read_csv(public / "two_stage_potvin2008" / "example2.csv")
    frame = frame.rename(columns={"PK": "Cmax"})

    def percentages(data, scheme):
        result = analyze(data, metrics="Cmax", two_stage=scheme).results[0]
        return result.verdict, result.interim.n2, [round(100 * end, 2) for end in result.ci]

    assert percentages(first_stage(frame), "potvin-b") == ("continue", 8, [92.93, 127.28])
    assert percentages(frame, "potvin-c") == ("pass", 8, [88.45, 116.38])
    maximum = "maximum-combination"
    assert percentages(first_stage(frame), maximum) == ("continue", 6, [92.49, 127.89])
    assert percentages(frame, maximum) == ("pass", 6, [87.69, 117.35])


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.assign(period=f.period + 2 * (f.stage - 1)),
        lambda f: f.assign(period=f.period + 2 * (f.stage - 1)).drop(columns="sequence"),
        lambda f: f.assign(stage=f.stage.map({1: "Stage I", 2: "Stage II"})),
        lambda f: f.assign(stage=f.stage.map({1: "1 (initial cohort)", 2: "2nd"})),
        lambda f: f.iloc[::-1],
    ],
)
@pytest.mark.usefixtures("quickly")
def test_the_way_that_stages_and_periods_are_written_changes_nothing(change):
    plain, other = (analyze(f, two_stage="potvin-b") for f in (study(2), change(study(2))))
    assert [(r.ci, r.interim.n2) for r in other.results] == [
        (r.ci, r.interim.n2) for r in plain.results
    ]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({1: "pilot", 2: "main"}, "is not 1 or 2"),
        ({1: 2, 2: 3}, "'3' is not"),
        ({1: 2, 2: 2}, "Add"),
    ],
)
def test_stages_whose_order_is_unknown_are_refused(labels, message):
    with pytest.raises(be.StudyError, match=message):
        analyze(study(1).assign(stage=study(1).stage.map(labels)), two_stage="potvin-b")


@pytest.mark.usefixtures("quickly")
def test_a_metric_that_passed_stays_passed_beside_its_result_on_all_data():
    first, second = two_by_two(16, 1.0, 0.15), two_by_two(16, 1.6, 0.15)
    analysis = analyze(staged(first, second), two_stage="potvin-b")
    result = analysis.results[0]
    assert (analysis.verdict, result.final.verdict, result.final.decides) == ("pass", "fail", False)
    assert result.gmr == pytest.approx(1.0)
    assert findings(analysis, "passed-at-stage-1")[0].severity == "warning"
    assert "had passed" in findings(analysis, "stage-2-against-decision")[0].message
    assert not findings(analysis, "subjects-left-out")


def test_a_stage_2_after_a_failure_cannot_rescue_the_study():
    first, second = two_by_two(12, 1.2, 0.12), two_by_two(24, 1.0, 0.12)
    analysis = analyze(staged(first, second), two_stage="potvin-c")
    assert (analysis.verdict, analysis.results[0].final.verdict) == ("fail", "pass")
    (warning,) = findings(analysis, "stage-2-against-decision")
    # Near a power of 1, this is a test at 0.05 and then a nearly independent one at 0.0294.
    assert 0.06 < warning.figures["type1_error"] < 0.05 + 0.0294


def test_a_scheme_that_does_not_hold_the_level_is_warned_of():
    """The figures are the rows B and C of worst_type1.csv."""
    data = staged(two_by_two(12, 1.0, 0.1))
    for scheme, severity, error in [
        ("potvin-b", "note", 0.048868),
        ("potvin-c", "warning", 0.051436),
    ]:
        finding = findings(analyze(data, two_stage=scheme), "scheme-type1-error")[0]
        assert finding.severity == severity
        assert finding.figures["type1_error"] == pytest.approx(error, abs=5e-6)


def test_one_analyte_may_call_for_the_stage_2_of_another(tmp_path):
    second = two_by_two(8, 1.0, 0.1)
    parts = [staged(two_by_two(12, 1.08, cv), second).assign(analyte=cv) for cv in (0.05, 0.2)]
    frame = pd.concat(parts).replace({"analyte": {0.05: "steady", 0.2: "variable"}})
    frame.to_csv(tmp_path / "data.csv", index=False)
    (file := tmp_path / "study.toml").write_text(
        "format = 1\ndata = 'data.csv'\nanalytes = ['steady', 'variable']\n", encoding="utf-8"
    )
    analysis = analyze(file, two_stage="standard-combination")
    assert [r.interim.decision for r in analysis.results] == ["pass"] * 2 + ["continue"] * 2
    assert not findings(analysis, "stage-2-against-decision")
    assert "Cmax (variable)" in str(analysis)


def test_extra_subjects_get_the_type_i_error_that_they_cause():
    data = staged(two_by_two(12, 1.08, 0.2), two_by_two(48, 1.0, 0.2))
    warning = findings(analyze(data, two_stage="potvin-b"), "stage-2-larger")[0]
    assert "0.0517" in warning.message  # From a separate integration, for 12 and at least 48.
    combined = analyze(data, two_stage="maximum-combination")
    assert not findings(combined, "stage-2-larger")
    assert "holds its level" in findings(combined, "stage-2-size")[0].message


@pytest.mark.parametrize(
    ("setting", "ratio", "decision", "n2", "words"),
    [
        ("", 1.1, "continue", 34, "46 in all"),
        ("max_n = 30", 1.1, "continue", 18, "cap of 30"),
        ("min_n2 = 40", 1.1, "continue", 40, "smallest stage 2 allowed"),
        ("stop_above = 44", 1.1, "fail", 0, "more than 44"),
        ("stop_above = 46", 1.1, "continue", 34, "46 in all"),
        ("futility = 'ratio', futility_limit = 0.92", 1.1, "fail", 0, "stops for futility"),
        ("futility = 'interval', futility_limit = 0.95", 1.1, "continue", 34, "not futile"),
        ("size_for = 'observed-ratio', stop_above = 900", 1.3, "fail", 0, "futility"),
    ],
)
@pytest.mark.usefixtures("quickly")
def test_futility_cap_and_minimum(plan, setting, ratio, decision, n2, words):
    """One stage at alpha 0.0294 and a CV of 29.8% needs 46 subjects, as `sample_size` confirms."""
    assert be.sample_size("ema-2010", design="2x2", cv=0.298, gmr=0.95, alpha=0.0294).n == 46
    ruleset = plan(f"two_stage = {{ use = 'potvin-b'{', ' if setting else ''}{setting} }}")
    interim = analyze(staged(two_by_two(12, ratio, 0.298)), ruleset).results[0].interim
    assert (interim.decision, interim.n2) == (decision, n2)
    assert words in " ".join(interim.steps)


@pytest.mark.usefixtures("quickly")
def test_parallel_groups_follow_the_rulesets_estimator(plan):
    data = staged(*(random_study("T/R", n, cv=0.1, seed=n) for n in ([11, 9], [30, 36])))
    logs = data.assign(y=np.log(data.Cmax))
    model = smf.ols("y ~ C(stage) + treatment", logs).fit()
    welch = stats.ttest_ind(*(logs.y[logs.treatment == t] for t in "TR"), equal_var=False)
    for body, interval in [
        (POOLED_T, model.conf_int(2 * 0.0294).iloc[-1]),
        ("", welch.confidence_interval(1 - 2 * 0.0294)),
    ]:
        result = analyze(data, plan(body), two_stage="potvin-b").results[1]
        assert result.final.decides
        assert result.ci == pytest.approx(np.exp(list(interval)))


@pytest.mark.usefixtures("quickly")
def test_a_stage_2_that_cannot_be_analysed_gives_no_verdict():
    data = staged(two_by_two(12, 1.08, 0.2), two_by_two(12, 1.0, 0.2))
    pair = data[(data.stage == 1) | data.subject.isin([1001, 1007])]
    assert analyze(pair, two_stage="potvin-b").results[0].df == 11
    assert "in stage 2 alone" in analyze(pair, two_stage="maximum-combination").results[0].reason
    without = data.assign(Cmax=data.Cmax.where(data.stage == 1))
    assert analyze(without, two_stage="potvin-b").verdict == "not_evaluable"
    not_yet_run = without.assign(AUCt=8 * without.Cmax)
    assert analyze(not_yet_run, two_stage="potvin-b").verdict == "continue"


@pytest.mark.usefixtures("quickly")
def test_too_few_subjects_block_a_pass_but_not_a_stage_2():
    assert analyze(staged(two_by_two(10, 1.1, 0.3)), two_stage="potvin-b").verdict == "continue"
    early = analyze(staged(two_by_two(10, 1.0, 0.05)), two_stage="potvin-b")
    assert early.verdict == "not_evaluable"


@pytest.mark.parametrize(
    ("design", "ruleset", "options", "message"),
    [
        ("TRTR/RTRT", "ema-2010-hvd", {"metrics": "Cmax"}, "scaled"),
        ("TRTR/RTRT", "ema-2010", {}, "2x2 crossover or two parallel groups"),
        ("TR/RT", "rank-tost", {}, "cannot be judged in two stages"),
        ("TR/RT", "ema-2010", {"adjust": "worst-case"}, "the scheme sets the alphas"),
        ("TR/RT", "ema-2010", {"two_stage": "potvin"}, "Did you mean 'potvin-"),
    ],
)
def test_what_the_schemes_do_not_cover_is_refused(design, ruleset, options, message):
    with pytest.raises(be.RulesetError, match=message):
        analyze(staged(random_study(design)), ruleset, **{"two_stage": "potvin-b"} | options)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("use = 'potvin-b', alpha1 = 2.94", "must lie between 0 and 0.5"),
        ("use = 'potvin-b', futility = 'ratio'", "needs futility_limit"),
        ("use = 'potvin-b', futility_limit = 0.9", "needs futility ="),
        ("use = 'potvin-b', size_for = 'observed-ratio'", "Give max_n or stop_above"),
        ("use = 'maximum-combination', min_n2 = 2", "fitted alone"),
    ],
)
def test_settings_that_cannot_work_are_refused(plan, setting, message):
    with pytest.raises(be.RulesetError, match=message):
        be.load_ruleset(plan(f"two_stage = {{ {setting} }}"))


@pytest.mark.usefixtures("quickly")
def test_check_verify_and_the_report(bioeq, tmp_path):
    first_stage(study(1)).to_csv(data := tmp_path / "stage1.csv", index=False)
    command = ["analyze", data, "--ruleset", "ich-m13a", "--two-stage", "potvin-c"]
    status, text, _ = bioeq(*command, "--check", "--report", report := tmp_path / "report.html")
    assert status == 1
    assert "Verdict: CONTINUE" in text
    assert "Stage 2 needs 16 evaluable subjects" in " ".join(text.split())
    assert "needs 16 subjects in stage 2" in report.read_text(encoding="utf-8")
    saved = json.loads(bioeq(*command, "--format", "json").out)
    assert (saved["n2"], saved["results"][1]["interim"]["decision"]) == (16, "continue")
    assert be.verify(saved, data).agrees
    saved["results"][1]["interim"]["n2"] = saved["n2"] = 18
    assert not be.verify(saved, data).agrees


@pytest.mark.usefixtures("quickly")
def test_compare_applies_the_scheme_under_each_ruleset():
    rulesets = ["ich-m13a", "ema-2010-nti-cmax", "canada-2018"]
    comparison = be.compare(first_stage(study(1)), rulesets, two_stage="potvin-b")
    usual, narrow = comparison.analyses
    assert usual.n2 == 16 < narrow.n2
    assert "cannot be judged in two stages" in comparison.to_dict()["not_applicable"][0]["reason"]
