"""What a ruleset can say: any, when, labels, drop, same_as, medians and margins."""

import json
import tomllib
from types import SimpleNamespace
from typing import ClassVar

import attrs
import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bioeq_engine as be
from bioeq_engine.plugin import Limits, hookimpl
from bioeq_plugins import methods

from support import analyze, cmax, exact_study, findings, random_study, simulate_concentrations

EITHER = """
[all_metrics]
criteria = [{ any = [
  { use = "interval" },
  { use = "point-estimate", lower = 0.90, upper = 1.11, label = "close ratio", when = { min_n = 20, fact = "similar_dissolution" } },
] }]
"""  # noqa: E501


@pytest.fixture
def study(tmp_path):
    """Write a study file with these facts, and give its path."""

    def write(frame, facts="similar_dissolution = true"):
        frame.to_csv(tmp_path / "data.csv", index=False)
        path = tmp_path / "study.toml"
        path.write_text(f"format = 1\ndata = 'data.csv'\nfacts = {{ {facts} }}")
        return path

    return write


def wide(n=10, ratio=0.95):
    """A 2x2 with n in each sequence, whose interval reaches far beyond the limits."""
    return exact_study("TR/RT", n, ratio=ratio, spread=0.8)


@pytest.mark.parametrize(
    ("frame", "facts", "verdict"),
    [
        (wide(), "similar_dissolution = true", "pass"),
        (wide().iloc[:-1], "similar_dissolution = true", "fail"),  # 19 are evaluable.
        (wide(ratio=0.899), "similar_dissolution = true", "fail"),
        (wide(), "similar_dissolution = false", "fail"),
        (wide(), "", "fail"),
        (exact_study("TR/RT", 6, ratio=0.88, spread=0.05), "", "pass"),
    ],
)
def test_the_either_or_rule(plan, study, frame, facts, verdict):
    assert analyze(study(frame, facts), plan(EITHER)).verdict == verdict


def test_a_pass_by_the_second_way_shows_what_decided(plan, study, tmp_path):
    analysis = analyze(study(wide()), plan(EITHER))
    result, text = analysis.results[0], " ".join(str(analysis).split())
    assert [(c.passed, c.decides) for c in result.criteria] == [(False, False), (True, True)]
    assert result.combination == "interval or close ratio"
    assert "Limits for the ratio 90.00% - 111.00%" in text
    assert "Criterion: interval not met, not needed" in text
    assert findings(analysis, "fact-decides")
    be.report(analysis, tmp_path / "report.html")
    assert "pass by close ratio" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert be.verify(analysis.to_dict(), tmp_path / "study.toml", analysis.ruleset).agrees


def test_a_fact_that_would_turn_the_verdict_is_asked_for(plan, study):
    analysis = analyze(study(wide(), "similar_disolution = true"), plan(EITHER))
    assert findings(analysis, "fact-not-declared")[0].figures["other_verdict"] == "pass"
    assert "Did you mean 'similar_dissolution'" in findings(analysis, "fact-unused")[0].message
    assert "at least 20 subjects" in findings(analysis, "criterion-not-applied")[0].message


def test_compare_names_the_way_that_passed(plan, study):
    frame = be.compare(study(wide()), ["ema-2010", plan(EITHER)], metrics="Cmax").to_frame()
    assert frame.decided_by.tolist() == ["interval", "close ratio"]


@pytest.mark.parametrize(
    ("n", "facts"), [(24, ["similar_dissolution"]), (24, []), (18, ["similar_dissolution"])]
)
def test_the_power_of_the_either_or_rule_agrees_with_simulation(plan, n, facts):
    """The expected power comes from a direct simulation of a 2x2's estimate and variance."""
    rng, draws, variance = np.random.default_rng(1), 400_000, np.log(1 + 0.4**2)
    effect = rng.normal(np.log(0.95), np.sqrt(2 * variance / n), draws)
    se = np.sqrt(2 * variance / n * rng.chisquare(n - 2, draws) / (n - 2))
    passed = np.abs(effect) + stats.t.ppf(0.95, n - 2) * se <= np.log(1.25)
    if facts and n >= 20:
        passed |= (np.log(0.9) <= effect) & (effect <= np.log(1.11))
    model = {"design": "2x2", "n": n, "cv": 0.4, "gmr": 0.95, "facts": facts}
    assert be.power(plan(EITHER), **model).power == pytest.approx(passed.mean(), abs=0.003)
    [row] = be.simulate(rulesets=plan(EITHER), studies=4000, **model).to_dict()["rows"]
    assert row["passed"] / 4000 == pytest.approx(passed.mean(), abs=0.03)


# A tree is (whether it applies, what it is): a leaf's outcome, or a kind of group with its members.
TREES = st.recursive(
    st.tuples(st.booleans(), st.booleans()),
    lambda inner: st.tuples(
        st.booleans(),
        st.tuples(st.sampled_from(["any", "all"]), st.lists(inner, min_size=1, max_size=3)),
    ),
    max_leaves=6,
)
PLAIN = exact_study("TR/RT", 6, ratio=0.9)


def as_toml(tree):
    applies, node = tree
    when = "" if applies else ", when = { min_n = 99 }"
    if isinstance(node, bool):
        return f"{{ use = 'point-estimate', lower = {0.8 if node else 0.95}{when} }}"
    return f"{{ {node[0]} = [{', '.join(map(as_toml, node[1]))}]{when} }}"


def outcome(tree):
    """True or False; None for what is skipped. An `any` with nothing left cannot be met."""
    applies, node = tree
    if not applies or isinstance(node, bool):
        return node if applies else None
    left = [each for each in map(outcome, node[1]) if each is not None]
    return any(left) if node[0] == "any" else all(left) if left else None


@given(st.lists(TREES, min_size=1, max_size=2))
def test_nested_groups_follow_plain_logic(plan, trees):
    ruleset = plan(f"all_metrics.criteria = [{', '.join(map(as_toml, trees))}]")
    expected = outcome((True, ("all", trees))) is True
    assert (cmax(PLAIN, ruleset).verdict == "pass") == expected


def test_a_rule_of_which_nothing_applies_gives_no_verdict(plan):
    ruleset = plan("all_metrics.criteria = [{ use = 'interval', when = { max_n = 11 } }]")
    assert analyze(PLAIN, ruleset).verdict == "not_evaluable"


def names(ruleset, metric="Cmax"):
    rule = be.load_ruleset(ruleset).to_dict()["metrics"][metric]["rules"][0]
    return [[c["use"] for c in branch["criteria"]] for branch in (rule, *rule["branches"])]


@pytest.mark.parametrize(
    ("parent", "body", "left"),
    [
        ("fda-2026-hvd", "all_metrics.drop = ['point-estimate']", [["interval"], ["howe"]]),
        ("ema-2010-hvd", "all_metrics.drop = ['point-estimate']", [["interval"]]),
        (
            "howe-ema",
            "metrics.Cmax.drop = [{ criterion = 'point-estimate', branch = 1 }]",
            [["interval"], ["howe", "point-estimate"], ["interval", "point-estimate"]],
        ),
        (
            "howe-ema",
            "metrics.Cmax.drop = [{ criterion = 'point-estimate', branch = 3 }]",
            [["interval", "point-estimate"], ["howe", "point-estimate"], ["interval"]],
        ),
        (
            "ema-2010-hvd",
            "metrics.Cmax.branches = [{ from_cv = 0.5, drop = ['interval'] }]",
            [["interval", "point-estimate"], ["point-estimate"]],
        ),
    ],
)
def test_a_criterion_is_dropped_without_restating_the_rest(plan, parent, body, left):
    assert names(plan(body, parent)) == left


def test_a_criterion_is_dropped_by_its_label(plan):
    assert names(plan("all_metrics.drop = ['close ratio']", plan(EITHER).name)) == [["interval"]]


def test_a_metric_takes_the_rule_of_another_and_follows_its_changes(plan):
    frame = exact_study(swr=0.4).assign(Ctau=lambda f: f.Cmax)
    parent = plan("metrics.Ctau.same_as = 'cmax'", "ema-2010-hvd")
    child = plan("metrics.Cmax.limits = { use = 'fixed', lower = 0.7, upper = 1.4 }", parent.name)
    for ruleset, upper in [(parent, np.exp(0.76 * 0.4)), (child, 1.4)]:
        limits = {result.metric: result.limits[1] for result in analyze(frame, ruleset).results}
        assert limits == pytest.approx({"AUCt": 1.25, "Cmax": upper, "Ctau": upper})


def test_a_declared_partial_area_is_a_known_metric(plan):
    ruleset = plan("nca.partial_areas = [{ start = 0, end = 2 }]\n[metrics.AUC0-2]")
    results = analyze(simulate_concentrations(), ruleset).results
    assert [(r.metric, r.required) for r in results][-1] == ("AUC0-2", True)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("all_metrics.criteria = [{ any = [] }]", "criteria[1]: the group is empty"),
        ("all_metrics.criteria = [{ any = [{ use = 'intervl' }] }]", "criteria[1].any[1]: unknown"),
        ("all_metrics.criteria = [{ use = 'interval', when = {} }]", "when: it is empty"),
        ("all_metrics.criteria = [{ use = 'interval', when = { minn = 2 } }]", "mean 'min_n'"),
        (
            "all_metrics.criteria = [{ use = 'tost', when = { min_n = 3, max_n = 2 } }]",
            "never hold",
        ),
        (
            "all_metrics.criteria = ["
            + "{ any = [{ use = 'tost' }, { use = 'tost' }] }," * 7
            + "]",
            "over 64 ways",
        ),
        ("all_metrics.drop = ['intervl']", "Did you mean 'interval'"),
        ("all_metrics.drop = [{ criterion = 'interval', branch = 2 }]", "in branch 2 to drop"),
        ("metrics.Cmax.drop = ['interval']", "any study would pass"),
        ("metrics.Ctau.same_as = 'Cmx'", "Did you mean 'Cmax'"),
        ("metrics = { Cmax.same_as = 'AUCt', AUCt.same_as = 'Cmax' }", "Break the circle"),
        ("readings.x.label = 'as it is'", "it changes nothing"),
        ("readings.group = false", "Did you mean 'groups'"),
        ("drug = 'narrow'", "standard, hvd or nti"),
        ("metrics.Cmax.criteria = [{ use = 'margins', lower = 0.5 }]", "either side of 0"),
    ],
)
def test_a_fault_is_named(plan, body, message):
    with pytest.raises(be.RulesetError) as error:
        be.load_ruleset(plan(body))
    assert message in str(error.value)


def test_the_schema_for_editors_knows_the_language(plan, bioeq):
    schema = json.loads(bioeq("rulesets", "--schema").out)
    path = plan(f"readings.groups = false\n{EITHER}drop = ['a', {{ criterion = 'b', branch = 2 }}]")
    jsonschema.validate(tomllib.loads(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(path.read_text().replace("min_n", "n")), schema)


def with_tmax(test, reference):
    frame = exact_study("TR/RT", 6)
    times = np.zeros(len(frame))
    times[frame.treatment == "T"], times[frame.treatment == "R"] = test, reference
    return frame.assign(tmax=times)


def tmax_rule(plan, estimator, criterion):
    return plan(f"[metrics.tmax]\nestimator = {{ {estimator} }}\ncriteria = [{{ {criterion} }}]")


@pytest.mark.parametrize(("median", "verdict"), [(3.0, "pass"), (2.0, "pass"), (3.01, "fail")])
def test_medians_within_20_percent(plan, tmp_path, median, verdict):
    ruleset = tmax_rule(plan, "use = 'medians'", "use = 'point-estimate', lower = 0.8, upper = 1.2")
    frame = with_tmax([1, 1, 1, 1, 1, median, median, 6, 6, 6, 6, 9], [2.5] * 7 + [4] * 5)
    analysis = analyze(frame, ruleset)
    result = analysis.results[-1]
    assert (analysis.verdict, result.gmr) == (verdict, pytest.approx(median / 2.5))
    assert (result.ci, result.anova, result.p_values, result.limits) == (None, (), None, (0.8, 1.2))
    assert "interval" not in str(analyze(frame, ruleset, metrics="tmax")).partition("Findings")[0]
    if verdict == "fail":
        be.report(analysis, tmp_path / "report.html")
        assert "medians" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_medians_have_no_interval_to_judge(plan):
    ruleset = tmax_rule(plan, "use = 'medians'", "use = 'interval'")
    assert "no confidence interval" in analyze(with_tmax(1, 1), ruleset).results[-1].reason


@pytest.mark.parametrize(("nudge", "verdict"), [(1e-6, "pass"), (-1e-6, "fail")])
def test_margins_in_the_metrics_own_units(plan, tmp_path, nudge, verdict):
    """The expected interval is SciPy's for Welch's test."""
    frame = random_study("T/R").assign(tmax=np.random.default_rng(2).uniform(1, 4, 24))
    groups = (frame.tmax[frame.treatment == label] for label in "TR")
    low, high = stats.ttest_ind(*groups, equal_var=False).confidence_interval(0.9)
    margins = f"use = 'margins', lower = {low - nudge}, upper = 9, unit = 'h'"
    ruleset = tmax_rule(plan, "use = 'difference'", margins)
    analysis = analyze(frame, ruleset)
    result = analysis.results[-1]
    assert (result.verdict, result.gmr, result.ci, result.limits) == (verdict, None, None, None)
    assert result.criteria[0].figures["difference_upper"] == pytest.approx(high)
    assert f"{low:.4g} to {high:.4g}" in " ".join(str(analysis).split())
    assert "T - R is" in " ".join(str(be.compare(frame, [ruleset, "ema-2010"])).split())
    if verdict == "pass":
        be.report(analysis, tmp_path / "report.html")
        assert "T - R is" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_medians_that_differ_by_exactly_the_margin_pass(plan):
    margins = "use = 'margins', lower = -0.3, upper = 0.3, judges = 'estimate'"
    ruleset = tmax_rule(plan, "use = 'medians'", margins)
    verdicts = [analyze(with_tmax(time, 1.0), ruleset).verdict for time in (1.3, 1.31, 0.7, 0.69)]
    assert verdicts == ["pass", "fail", "pass", "fail"]


@pytest.mark.parametrize(
    ("header", "unit", "margin", "verdict"),
    [
        ("tmax (h)", "min", 29, "fail"),
        ("tmax (h)", "min", 30, "pass"),
        ("tmax", "min", 29, "fail"),
        ("tmax (min)", "h", 0.01, "pass"),
        ("tmax (min)", "s", 29, "fail"),
        ("tmax (h)", "ng/mL", 30, "not_evaluable"),
    ],
)
def test_margins_are_never_compared_with_values_in_another_unit(
    plan, header, unit, margin, verdict
):
    margins = f"use = 'margins', upper = {margin}, judges = 'estimate', unit = '{unit}'"
    frame = with_tmax(1.5, 1.0).rename(columns={"tmax": header})
    assert analyze(frame, tmax_rule(plan, "use = 'medians'", margins)).verdict == verdict


@pytest.mark.parametrize(("unit", "verdict"), [("ng/mL", "fail"), ("mg/L", "pass")])
def test_margins_of_a_concentration_are_converted(plan, unit, verdict):
    rule = f"criteria = [{{ use = 'margins', lower = -10, upper = 10, unit = '{unit}' }}]"
    ruleset = plan(f"[metrics.Cmax]\nestimator = {{ use = 'difference' }}\n{rule}")
    frame = exact_study("TR/RT").rename(columns={"Cmax": "Cmax (ug/mL)"})
    assert analyze(frame, ruleset).verdict == verdict


@pytest.mark.parametrize(("test", "reference"), [(1.8, 1.5), (1.2, 1.5), (2.4, 3), (0.9, 0.75)])
def test_medians_that_differ_by_exactly_20_percent_pass(plan, test, reference):
    ruleset = tmax_rule(plan, "use = 'medians'", "use = 'point-estimate', lower = 0.8, upper = 1.2")
    assert analyze(with_tmax(test, reference), ruleset).verdict == "pass"


def test_a_plugin_builds_on_a_criterion_and_a_limit_function(plan):
    @attrs.frozen
    class Floored(methods.ProportionalLimits):
        name: ClassVar[str] = "floored"

        def limits(self, swr):
            upper = np.maximum(super().limits(swr).upper, 1.2)
            return Limits(1 / upper, upper)

    @attrs.frozen
    class Labelled(methods.Interval):
        name: ClassVar[str] = "labelled"
        label: str = ""

        def judge(self, case):
            return attrs.evolve(super().judge(case), label=self.label.upper())

    plugin = SimpleNamespace(
        bioeq_limit_functions=hookimpl(lambda: [Floored]),
        bioeq_decision_rules=hookimpl(lambda: [Labelled]),
    )
    path = plan(
        "[all_metrics]\nlimits = { use = 'floored', k = 0.76 }\n"
        "criteria = [{ use = 'labelled', label = 'mine' }]"
    )
    result = cmax(exact_study(), be.load_ruleset(path, registry=be.Registry({"mine": plugin})))
    assert (result.limits[1], result.criteria[0].label) == (1.2, "MINE")
    assert {"Interval", "PointEstimate", "Howe", "ProportionalLimits"} <= set(methods.__all__)
