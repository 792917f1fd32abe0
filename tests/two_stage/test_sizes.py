"""The size of stage 2: for each set of subjects, and against the ruleset's minimum and the cap.

The studies in data/sizes are simulated. The results beside them were saved by release 0.2.0.
"""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import bioeq_engine as be
from bioeq_engine import plugin
from bioeq_engine._analysis.stages import analysing
from bioeq_engine._analysis.stages.findings import Risk

from support import analyze, exact_study, findings, random_study

DATA = Path(__file__).parent / "data" / "sizes"
SCHEME = "maximum-combination"
BY_FOOD = "comparisons = [{ where = { Food = 'Fasted' } }, { where = { Food = 'Fed' } }]"


@pytest.fixture(autouse=True, scope="module")
def _without_the_search_for_the_type1_error():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(analysing, "largest_risk", lambda *_, **__: Risk(None, "not sought."))
        yield


def rows(name):
    return pd.read_csv(DATA / f"{name}.csv")


def declared(folder, data, line=BY_FOOD):
    data.to_csv(folder / "data.csv", index=False)
    text = f"format = 1\ndata = 'data.csv'\nruleset = 'ich-m13a'\ntwo_stage = '{SCHEME}'\n{line}\n"
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def sizes(analysis):
    return [each["n2"] for each in analysis.to_dict()["comparisons"]]


def two_studies():
    """Stage 1 of a fasted and a fed study. Each alone asks for 10 and 58."""
    return rows("doubt-changes-part-n2").drop(columns="Comment")


def test_comparisons_on_their_own_subjects_have_the_sizes_of_separate_studies(tmp_path):
    data = two_studies()
    alone = [analyze(own, "ich-m13a", two_stage=SCHEME).n2 for _, own in data.groupby("Food")]
    analysis = be.analyze(declared(tmp_path, data))
    assert sizes(analysis) == alone == [10, 58]
    assert analysis.n2 == analysis.to_dict()["n2"] == 58
    text = " ".join(str(analysis).split())
    assert "10 evaluable subjects for Food = Fasted and 58 evaluable" in text


def test_analytes_of_the_same_subjects_share_the_larger_size(tmp_path):
    data = two_studies().rename(columns={"Food": "analyte"})
    data["subject"] = data.groupby("analyte").subject.rank(method="dense").astype(int)
    assert sizes(be.analyze(declared(tmp_path, data, "analytes = ['Fasted', 'Fed']"))) == [58, 58]


def test_a_finished_comparison_asks_for_no_more():
    analysis = be.analyze(DATA / "n2-of-finished-part.toml")
    assert (analysis.verdict, analysis.n2, sizes(analysis)) == ("continue", 10, [10, 58])


@pytest.mark.parametrize("stage", [1, 2])
def test_nobody_is_asked_for_once_another_comparison_has_failed(tmp_path, stage):
    data = rows("n2-of-finished-part").query(f"stage <= {stage}")
    data.loc[(data.Food == "Fed") & (data.stage == stage) & (data.treatment == "T"), "AUCt"] *= 3
    analysis = be.analyze(declared(tmp_path, data))
    assert (analysis.verdict, sizes(analysis)[0]) == ("fail", 0)


def test_a_doubt_that_moves_the_smaller_size_withholds_the_verdict():
    analysis = be.analyze(DATA / "doubt-changes-part-n2.toml")
    assert (analysis.verdict, analysis.n2, sizes(analysis)) == ("not_evaluable", None, [None] * 2)
    assert findings(analysis, "marked-rows")[0].severity == "block"


def test_other_subjects_do_not_excuse_a_stage_2_against_the_decision(tmp_path):
    passed = exact_study("TR/RT", 8, spread=0.1).assign(Food="Fasted", stage=1)
    passed = passed.assign(subject=passed.subject + 500, AUCt=passed.Cmax)
    more = passed.assign(subject=passed.subject + 100, stage=2)
    data = pd.concat([passed, more, two_studies().query("Food == 'Fed'")])
    (warning,) = findings(be.analyze(declared(tmp_path, data)), "stage-2-against-decision")
    assert warning.scope == "Food = Fasted"


def test_stage_2_reaches_the_rulesets_minimum():
    """Stage 1 has 8 subjects, and ICH M13A needs 12."""
    analysis = be.analyze(DATA / "n2-below-minimum.toml")
    assert (analysis.verdict, analysis.n2, analysis.results[1].interim.n2) == ("continue", 4, 4)


def test_a_metric_that_has_passed_with_fewer_subjects_sets_the_minimum():
    data = rows("n2-below-minimum")
    data.loc[data.subject == 1, "AUCt"] = np.nan
    analysis = analyze(data, "ich-m13a", two_stage="potvin-b")
    assert [each.verdict for each in analysis.results] == ["pass", "continue"]
    assert analysis.n2 == 12 - 7


@pytest.mark.parametrize(("severity", "n2"), [("block", 18 - 8), ("warning", 12 - 8)])
def test_a_minimum_of_enrolled_subjects_counts_if_it_blocks(plan, severity, n2):
    ruleset = plan(f"checks.minimum-enrolled = {{ minimum = 18, severity = '{severity}' }}")
    assert analyze(rows("n2-below-minimum"), ruleset, two_stage="potvin-b").n2 == n2


def test_planning_and_simulation_follow_the_same_minimum():
    asked = {"design": "2x2", "n": 8, "cv": 0.13, "gmr": 0.95}
    found = be.power("ich-m13a", two_stage="potvin-b", **asked)
    assert [total for total, _ in found.n_shares[:2]] == [8, 12]
    by_scheme = be.power("ich-m13a", two_stage="potvin-b,min_n2=4", **asked)
    assert found.power == pytest.approx(by_scheme.power, abs=1e-5)
    drawn = be.simulate(rulesets=["ich-m13a"], two_stage="potvin-b", studies=20_000, **asked)
    assert drawn.to_frame().n_mean[0] == pytest.approx(found.n_mean, abs=0.1)  # About 4 SEs.


@attrs.frozen
class TwoMore(plugin.TwoStageScheme):
    name = "two-more"

    def describe(self):
        return "always two more subjects"

    def levels(self, model):
        return 0.025, 0.025

    def interim(self, first):
        never = np.zeros(np.shape(first.sd), dtype=bool)
        return plugin.Interim(passed=never, n2=never + 2, alpha=0.025)

    def chances(self, study):
        return plugin.StageChances(0.5, 0.0, np.array([2]), np.array([1.0]))

    @plugin.hookimpl
    def bioeq_two_stage_schemes(self):
        return [TwoMore]


def test_the_minimum_holds_for_a_scheme_that_does_not_know_it():
    ruleset = be.load_ruleset("ich-m13a", registry=be.Registry({"own": TwoMore()}))
    assert analyze(rows("n2-below-minimum"), ruleset, two_stage="two-more").n2 == 4
    asked = {"design": "2x2", "n": 8, "cv": 0.2, "gmr": 1, "simulations": 1000}
    found = be.power(ruleset, two_stage="two-more", **asked)
    assert (found.method, found.n_mean) == ("simulation", 12)


@pytest.mark.parametrize(
    ("name", "scheme", "total"),
    [
        ("cap-exceeded", f"{SCHEME},max_n=16", 16 + 4),
        ("cap-exceeded", f"{SCHEME},max_n=20", None),
        ("cap-exceeded", "potvin-b,max_n=17", 16 + 2),
        ("cap-exceeded", "potvin-b,max_n=24,min_n2=12", 16 + 12),
        ("n2-below-minimum", "potvin-b,stop_above=10", 12),
    ],
)
def test_a_stage_2_beyond_the_cap_is_warned_of(name, scheme, total):
    found = findings(analyze(rows(name), "ich-m13a", two_stage=scheme), "stage-2-above-cap")
    assert [(f.severity, f.figures["total"]) for f in found] == [("warning", total)] * bool(total)


@settings(max_examples=25)
@given(
    ruleset=st.sampled_from(["ich-m13a", "ema-2010", "fda-2026", "anvisa-742", "eaeu-85"]),
    scheme=st.sampled_from(["potvin-b", "potvin-c,max_n=14", "xu-e", f"{SCHEME},max_n=30"]),
    design=st.sampled_from(["TR/RT", "T/R"]),
    counts=st.tuples(st.integers(3, 13), st.integers(3, 8)),
    cv=st.sampled_from([0.1, 0.13, 0.18, 0.25]),
    lost=st.sets(st.tuples(st.integers(0, 5), st.sampled_from(["AUCt", "Cmax"])), max_size=2),
    seed=st.integers(0, 999),
)
@example("ich-m13a", "potvin-c,max_n=14", "T/R", (9, 4), 0.25, set(), 0)
@example("ema-2010", "potvin-b", "TR/RT", (3, 3), 0.1, {(0, "AUCt")}, 1)
def test_following_the_advice_gives_a_study_that_the_ruleset_accepts(
    ruleset, scheme, design, counts, cv, lost, seed
):
    def stage(number, counts):
        data = random_study(design, list(counts), ratio=0.95, cv=cv, seed=seed + 1000 * number)
        if design == "T/R":  # Bring the total CV down to that of a small study.
            data[["AUCt", "Cmax"]] = 100 * data[["AUCt", "Cmax"]] ** (cv / 0.4)
        return data.assign(stage=number, subject=data.subject + 1000 * number)

    first = stage(1, counts)
    for row, metric in lost:
        first.loc[row, metric] = np.nan
    early = analyze(first, ruleset, two_stage=scheme)
    assume(early.verdict == "continue")
    second = stage(2, (early.n2 - early.n2 // 2, early.n2 // 2))
    late = analyze(pd.concat([first, second], ignore_index=True), ruleset, two_stage=scheme)
    # No size prevents this: a pass of too few at stage 1, which all the data do not confirm.
    unconfirmed = {
        r.metric for r in late.results if (r.verdict, r.final.verdict) == ("pass", "fail")
    }
    assert {f.metric for f in late.findings if f.severity == "block"} <= unconfirmed
    assert {r.final.verdict for r in late.results} <= {"pass", "fail"}
    assert late.verdict in ("pass", "fail") or unconfirmed


@pytest.mark.parametrize(
    ("name", "changed", "code"),
    [
        ("n2-of-finished-part", "n2", "stage-2-by-part"),
        ("doubt-changes-part-n2", "verdict", "stage-2-by-part"),
        ("n2-below-minimum", "n2", "stage-2-minimum"),
        ("bonferroni-one-product", "verdict", "alpha-by-product"),
        ("normalised-twice", "Cmax_D of T, gmr", "corrected-already"),
    ],
)
def test_verify_explains_what_was_corrected_since_a_result_was_saved(name, changed, code):
    study = DATA / f"{name}.toml"
    outcome = be.verify(DATA / f"{name}.json", study)
    assert changed in [each.what for each in outcome.differences]
    now = be.analyze(study, metrics="Cmax_D" if "Cmax_D" in changed else None)
    assert any(findings(now, code)[0].message in cause for cause in outcome.causes)
