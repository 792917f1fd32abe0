"""The extension interface, as an outside plugin meets it."""

from importlib.metadata import EntryPoint, entry_points
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine._rules import registry as _registry
from bioeq_engine.plugin import (
    AlphaAdjuster,
    DecisionRule,
    DesignModel,
    Estimate,
    Estimator,
    Finding,
    Interim,
    LimitFunction,
    Limits,
    NcaParameter,
    Outcome,
    StudyCheck,
    TwoStageScheme,
    Variance,
    hookimpl,
)

from support import analyze, cmax, exact_study, findings, random_study, sd, simulate_concentrations

KINDS = {
    AlphaAdjuster: "alpha_adjusters",
    DecisionRule: "decision_rules",
    DesignModel: "design_models",
    Estimator: "estimators",
    LimitFunction: "limit_functions",
    NcaParameter: "nca_parameters",
    StudyCheck: "study_checks",
    TwoStageScheme: "two_stage_schemes",
}


def supplying(kind, *items):
    hook = hookimpl(lambda: items)
    return be.Registry({"outside": SimpleNamespace(**{f"bioeq_{kind}": hook})})


def registry_with(protocol, name="mine", **members):
    members |= {"name": name, "describe": lambda self: "an outside component"}
    return supplying(KINDS[protocol], attrs.frozen(type("Mine", (protocol,), members)))


def explode(*_):
    raise ZeroDivisionError("a bug")


def test_bioeq_design_models(plan):
    registry = registry_with(DesignModel, recognises=lambda self, layout: True)
    ruleset = be.load_ruleset(plan("designs = ['mine']"), registry=registry)
    assert analyze(random_study("TRU/RTU"), ruleset).to_dict()["design"]["name"] == "mine"


def test_bioeq_estimators(plan):
    registry = registry_with(Estimator, fit=lambda *_: Estimate(effect=0.1, se=0.05, df=np.inf))
    ruleset = be.load_ruleset(plan("all_metrics.estimator.use = 'mine'"), registry=registry)
    assert cmax(random_study(), ruleset).ci[1] == pytest.approx(np.exp(0.1 + 1.6448536 * 0.05))


def test_bioeq_limit_functions(plan):
    registry = registry_with(LimitFunction, scaled=True, limits=lambda _, s: Limits(1 - s, 1 + s))
    ruleset = be.load_ruleset(plan("all_metrics.limits.use = 'mine'"), registry=registry)
    assert cmax(exact_study(swr=0.3), ruleset).limits == pytest.approx((0.7, 1.3))


def test_bioeq_decision_rules(plan):
    outcome = Outcome(0.25, {"bound": 0.25}, "bound {bound:.1%}")
    registry = registry_with(DecisionRule, judge=lambda *_: outcome)
    ruleset = be.load_ruleset(plan("all_metrics.criteria = [{ use = 'mine' }]"), registry=registry)
    result = cmax(random_study(), ruleset)
    assert (result.verdict, result.bound) == ("fail", 0.25)
    assert result.criteria[0].explanation == "bound 25.0%"


def test_bioeq_alpha_adjusters(plan):
    registry = registry_with(AlphaAdjuster, alpha=lambda _, context: context.counts[0] / 1000)
    ruleset = be.load_ruleset(plan("all_metrics.alpha.use = 'mine'"), registry=registry)
    assert cmax(random_study("RT/TR", [9, 14]), ruleset).alpha == 0.009


@pytest.mark.parametrize(
    ("passed", "n2", "verdict"),
    [
        (False, 7, "continue"),
        (False, 0, "fail"),
        (True, 0, "not_evaluable"),
        (False, -2, "not_evaluable"),
    ],
)
def test_bioeq_two_stage_schemes(plan, passed, n2, verdict):
    """The interval is outside the limits, so a scheme that passes it is at fault."""
    registry = registry_with(
        TwoStageScheme,
        levels=lambda *_: (0.02, 0.02),
        interim=lambda *_: Interim(passed=passed, n2=n2, alpha=0.02),
    )
    ruleset = be.load_ruleset(plan("two_stage = { use = 'mine' }"), registry=registry)
    assert analyze(random_study(ratio=1.3), ruleset).verdict == verdict


def test_bioeq_study_checks(plan):
    registry = registry_with(StudyCheck, run=lambda *_: [Finding("mine", "block", "No.")])
    ruleset = be.load_ruleset(plan("[checks.mine]"), registry=registry)
    assert analyze(random_study(), ruleset).verdict == "not_evaluable"


def test_bioeq_nca_parameters(plan):
    registry = registry_with(NcaParameter, compute=lambda self, p: p["Cmax"] / p["AUCt"])
    named = plan("nca.parameters = ['mine']\nmetrics.mine.required = true")
    data = simulate_concentrations()
    ratios = {
        r.metric: r.gmr for r in analyze(data, be.load_ruleset(named, registry=registry)).results
    }
    assert ratios["mine"] == pytest.approx(ratios["Cmax"] / ratios["AUCt"])
    assert "mine" not in be.nca(data, be.load_ruleset("ema-2010", registry=registry)).to_frame()
    with pytest.raises(be.RulesetError, match="unknown nca parameter 'mine'"):
        analyze(data, named)


@pytest.mark.parametrize(("compute", "words"), [(explode, "a bug"), (lambda *_: [1], "24 values")])
def test_a_faulty_nca_parameter_is_named(compute, words):
    ruleset = be.load_ruleset("ema-2010", registry=registry_with(NcaParameter, compute=compute))
    with pytest.raises(be.PluginError, match=f"'mine'.*{words}"):
        be.nca(simulate_concentrations(), ruleset, parameters="mine")


def test_bioeq_layouts(tmp_path):
    (file := tmp_path / "house.toml").write_text("format = 1\nid = 'house'\nextends = 'general'")
    supplied = [
        each["supplies"]["layouts"] for each in supplying("layouts", file).to_dict()["plugins"]
    ]
    assert supplied[-1] == ["house"]
    assert ["anvisa", "canada", "ema", "fda", "general", "mexico", "who"] in supplied


def test_bioeq_rulesets(plan):
    registry = supplying("rulesets", plan())
    assert be.load_ruleset("plan0", registry=registry).to_dict()["installed"] is True
    with pytest.raises(be.RulesetError, match="unknown ruleset"):
        be.load_ruleset("plan0")


@pytest.mark.parametrize(
    ("protocol", "members", "body"),
    [
        (Estimator, {"fit": explode}, "estimator.use = 'mine'"),
        (
            Estimator,
            {"fit": lambda *_: Estimate(effect=0, se=np.nan, df=9)},
            "estimator.use = 'mine'",
        ),
        (Estimator, {"fit": lambda *_: Estimate(effect=0, se=-1, df=9)}, "estimator.use = 'mine'"),
        (DecisionRule, {"judge": lambda *_: Outcome(np.nan)}, "criteria = [{ use = 'mine' }]"),
        (AlphaAdjuster, {"alpha": lambda *_: 0.5}, "alpha.use = 'mine'"),
    ],
)
def test_a_faulty_component_never_gives_a_pass(plan, protocol, members, body):
    registry = registry_with(protocol, **members)
    ruleset = be.load_ruleset(plan(f"[all_metrics]\n{body}"), registry=registry)
    assert analyze(random_study(), ruleset).verdict == "not_evaluable"


def test_a_check_that_raises_blocks(plan):
    registry = registry_with(StudyCheck, run=explode)
    analysis = analyze(random_study(), be.load_ruleset(plan("[checks.mine]"), registry=registry))
    assert analysis.verdict == "not_evaluable"
    assert "a bug" in findings(analysis, "check-failed")[0].message


def test_a_branch_that_is_not_taken_is_not_fitted(plan):
    fitted = []
    registry = registry_with(Estimator, fit=lambda _, comparison: fitted.append(comparison.metric))
    body = "[[metrics.Cmax.branches]]\nabove_cv = 0.3\nestimator.use = 'mine'"
    ruleset = be.load_ruleset(plan(body), registry=registry)
    assert (cmax(exact_study(swr=0.2), ruleset).verdict, fitted) == ("pass", [])
    cmax(exact_study(swr=0.4), ruleset)
    assert fitted == ["Cmax"]


def test_a_rule_judges_arrays_as_it_judges_studies():
    studies = [exact_study(ratio=r, swr=sd(cv)) for r in (1, 1.17, 1.26) for cv in (0.2, 0.4, 0.6)]
    results = [cmax(study, "ema-2010-hvd") for study in studies]
    gmr, se, cv_wr = np.transpose([(r.gmr, r.se, r.cv_wr) for r in results])
    many = Estimate(effect=np.log(gmr), se=se, df=68, within_reference=Variance(sd(cv_wr) ** 2, 22))
    rule = be.load_ruleset("ema-2010-hvd")._record.contents.metrics[1].rules["full-replicate"]
    passed = (rule.margin(lambda _: many, 0.05, rounding=True) <= 0).tolist()
    assert passed == [result.verdict == "pass" for result in results]
    assert set(passed) == {True, False}


def test_installing_a_greedy_design_changes_nothing():
    registry = registry_with(DesignModel, recognises=lambda self, layout: True)
    analysis = analyze(random_study(), be.load_ruleset("ema-2010", registry=registry))
    assert analysis.to_dict()["design"]["name"] == "2x2"


def test_a_duplicate_name_is_an_error_that_names_both_plugins():
    with pytest.raises(be.PluginError, match=r"'methods' of bioeq-engine and 'outside'.*'anova'"):
        registry_with(Estimator, name="anova", fit=explode)


def test_a_component_that_lacks_a_method_is_refused():
    with pytest.raises(be.PluginError, match="lacks `fit`"):
        registry_with(Estimator)


def test_a_plugin_that_cannot_be_imported_is_named_and_stops_nothing(monkeypatch):
    broken = EntryPoint("broken", "no_such_module", "bioeq_engine")
    monkeypatch.setattr(
        _registry, "entry_points", lambda group: [*entry_points(group=group), broken]
    )
    assert "No module named 'no_such_module'" in be.Registry().to_dict()["plugins"][0]["error"]
    assert "NOT LOADED" in str(be.Registry())
    ruleset = be.load_ruleset("ema-2010", registry=be.Registry())
    assert analyze(random_study(), ruleset).verdict == "pass"


def test_outside_plugins_can_be_switched_off(monkeypatch, bioeq):
    outside = EntryPoint("twin", "bioeq_plugins.methods", "bioeq_engine")
    monkeypatch.setattr(
        _registry, "entry_points", lambda group: [*entry_points(group=group), outside]
    )
    monkeypatch.setenv("BIOEQ_NO_OUTSIDE_PLUGINS", "")
    assert "both supply" in bioeq("plugins").err
    assert "switched off" in str(be.Registry(outside=False))
    assert "switched off" in bioeq("--no-outside-plugins", "plugins").out


def test_a_faulty_limit_function_does_not_stop_a_comparison(plan):
    registry = registry_with(LimitFunction, scaled=True, limits=explode)
    faulty = be.load_ruleset(plan("all_metrics.limits = { use = 'mine' }"), registry=registry)
    analyses = be.compare(random_study("TRTR/RTRT"), [faulty, "ema-2010"])
    assert [each["verdict"] for each in analyses.to_dict()["analyses"]] == ["not_evaluable", "pass"]
    assert "NOT EVALUABLE" in str(analyses)


def test_a_component_that_cannot_describe_itself_is_refused(plan):
    members = {"name": "mine", "scaled": False, "describe": explode, "limits": explode}
    mute = attrs.frozen(type("Mute", (LimitFunction,), members))
    with pytest.raises(be.RulesetError, match=r"all_metrics.limits.*cannot describe itself"):
        be.load_ruleset(
            plan("all_metrics.limits = { use = 'mine' }"),
            registry=supplying("limit_functions", mute),
        )


def test_a_plugins_fault_is_one_message_on_the_command_line(monkeypatch, bioeq):
    """This module stands for the plugin, and the fault for one that no guard expects."""
    point = EntryPoint("faulty", __name__, "bioeq_engine")
    monkeypatch.setattr(_registry, "entry_points", lambda group: [point])
    monkeypatch.setattr(_registry, "Registry", explode)
    status, _, error = bioeq("plugins")
    assert status == 2
    assert error.startswith("Error: Plugin 'faulty' failed in ")
    assert "ZeroDivisionError: a bug" in error
