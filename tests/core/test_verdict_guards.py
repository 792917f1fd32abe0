"""Cases in which one small change to the code would turn a verdict."""

import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine._facade import record_of
from bioeq_engine.numerics import sd_from_cv

from support import analyze, exact_study, findings, random_study, simulate_concentrations


def test_an_optional_metric_does_not_lift_the_blocks_of_the_others(plan):
    """EMA asks for 12 subjects."""
    study = exact_study("TR/RT", n=4, spread=0.02).assign(AUCinf=lambda frame: frame.AUCt)
    analysis = analyze(study, plan("metrics.AUCinf.required = false"))
    severities = {f.metric: f.severity for f in findings(analysis, "minimum-subjects")}
    assert severities == {"AUCt": "block", "Cmax": "block", "AUCinf": "warning"}
    assert analysis.verdict == "not_evaluable"


def test_rulesets_that_derive_other_values_share_no_fit(plan):
    study, rulesets = simulate_concentrations(), ["ema-2010", plan("nca.area = 'spline'")]
    together = [each.results[0].gmr for each in be.compare(study, rulesets).analyses]
    assert together == [analyze(study, each).results[0].gmr for each in rulesets]
    assert together[0] != together[1]


def test_rulesets_that_exclude_other_subjects_share_no_fit(plan):
    """Both subjects have the same values, so only their sequences tell the two data sets apart."""
    study = random_study(n=8)
    study.loc[study.subject == 9, "Cmax"] = study.Cmax[study.subject == 8].to_numpy()
    rulesets = [plan(f"exclusions = [{{ subject = {s}, reason = 'x' }}]") for s in (8, 9)]
    together = [each.results[1].gmr for each in be.compare(study, rulesets).analyses]
    assert together == [analyze(study, each).results[1].gmr for each in rulesets]
    assert together[0] != together[1]


def rule_of(ruleset):
    metrics = record_of(be.load_ruleset(ruleset)).contents.metrics
    return next(each for each in metrics if each.name == "Cmax").rules["full-replicate"]


def around(value):
    return np.array([np.nextafter(value, 0), value, np.nextafter(value, np.inf)])


def test_fda_scales_from_exactly_its_switch():
    """The progesterone guidance scales if swR is 0.294 or more."""
    assert rule_of("fda-2010-progesterone").branch_index(around(0.294)).tolist() == [0, 1, 1]


def test_ema_widens_only_above_its_switch():
    """The guideline widens if CVwR is above 30%, to exp(0.760 swR)."""
    switch = sd_from_cv(0.30)
    upper = rule_of("ema-2010-hvd").limits(around(switch)).upper
    assert upper.tolist() == [1.25, 1.25, pytest.approx(np.exp(0.76 * switch), abs=1e-12)]


@pytest.mark.parametrize(
    ("key", "swr", "branches"),
    [
        ("from_swr", 0.3, [0, 1, 1]),
        ("above_swr", 0.3, [0, 0, 1]),
        ("from_cv", sd_from_cv(0.3), [0, 1, 1]),
        ("above_cv", sd_from_cv(0.3), [0, 0, 1]),
    ],
)
def test_each_kind_of_switch_exactly_on_its_value(plan, key, swr, branches):
    rule = rule_of(plan(f"all_metrics.branches = [{{ {key} = 0.3 }}]"))
    assert rule.branch_index(around(swr)).tolist() == branches


def test_a_study_exactly_on_a_switch_takes_the_branch_that_it_names(plan):
    study = random_study("TRTR/RTRT", cv=0.3)
    [assessment] = record_of(analyze(study, metrics="Cmax")).assessments
    swr = float(assessment.estimate.within_reference.sd)
    wide = "limits = { use = 'fixed', lower = 0.5, upper = 2.0 }"
    for key, upper in (("from_swr", 2.0), ("above_swr", 1.25)):
        ruleset = plan(f"all_metrics.branches = [{{ {key} = {swr!r}, {wide} }}]")
        assert analyze(study, ruleset, metrics="Cmax").results[0].limits[1] == upper
