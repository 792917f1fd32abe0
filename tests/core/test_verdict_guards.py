"""Cases in which one small change to the code would turn a verdict."""

import numpy as np
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine import plugin
from bioeq_engine._base.facade import record_of
from bioeq_engine._rules.judging.assessment import sequence_counts
from bioeq_engine.numerics import sd_from_cv
from bioeq_plugins.methods.criteria.variances import Howe
from bioeq_plugins.methods.limits import ExpandingLimits, ProportionalLimits

from support import analyze, exact_study, findings, random_study, simulate_concentrations


def test_an_optional_metric_does_not_lift_the_blocks_of_the_others(plan):
    """EMA asks for 12 subjects."""
    study = exact_study("TR/RT", n=4, spread=0.02).assign(AUCinf=lambda frame: frame.AUCt)
    analysis = analyze(study, plan("metrics.AUCinf.required = false"))
    severities = {f.metric: f.severity for f in findings(analysis, "minimum-subjects")}
    assert severities == {"AUCt": "block", "Cmax": "block"}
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


def test_a_metric_asked_for_in_another_spelling_keeps_its_exclusions_and_name(plan):
    ruleset = plan("exclusions = [{ subject = 1, metric = 'AUCt', reason = 'x' }]")
    [result] = analyze(random_study(), ruleset, metrics="auc0-t").results
    assert (result.metric, result.n) == ("AUCt", 23)


@pytest.mark.parametrize(
    ("body", "options", "named"),
    [
        ("", {"tests": "U"}, "'U' is not a test product"),
        ("", {"columns": {"Cmaks": "Cmax"}}, "'Cmaks', which is neither"),
        ("exclusions = [{ subject = 1, metric = 'Cmaks', reason = 'x' }]", {}, "metric 'Cmaks'"),
    ],
)
def test_a_misspelt_name_is_refused(plan, body, options, named):
    with pytest.raises(be.StudyError, match=named):
        analyze(random_study(), plan(body), **options)


def test_the_predose_rule_passes_over_an_excluded_period_but_not_an_excluded_metric(plan):
    study = simulate_concentrations()
    first = (study.subject == 1) & (study.period == 2) & (study["time (h)"] == 0)
    study.loc[first, "concentration (ng/mL)"] = 5.0
    for scope, flagged in (("period = 2", 0), ("metric = 'AUCt'", 1)):
        ruleset = plan(f"exclusions = [{{ subject = 1, {scope}, reason = 'x' }}]")
        assert len(findings(analyze(study, ruleset), "pre-dose")) == flagged


def test_bonferroni_divides_alpha_among_the_test_products():
    result = analyze(random_study("TRU/RUT/UTR"), adjust="bonferroni").results[0]
    assert (result.alpha, result.nominal.alpha) == (0.025, 0.05)


def test_alpha_is_adjusted_for_the_evaluable_subjects_at_the_observed_cv():
    study = exact_study(n=10, swr=0.3)
    lacking = (study.subject <= 2) & (study.treatment == "T")
    lacking |= (study.subject == 20) & (study.treatment == "R")
    [result] = analyze(
        study[~lacking], "ema-2010-hvd", metrics="Cmax", adjust="observed-cv"
    ).results
    planned = be.adjust_alpha("ema-2010-hvd", design="TRTR/RTRT", n=[8, 9], cv=result.cv_wr)
    assert result.alpha == pytest.approx(planned.alpha, abs=1e-7)
    assert result.alpha < 0.045
    assert analyze(random_study(), adjust="observed-cv").results[0].alpha == 0.05


@pytest.mark.parametrize(
    ("ruleset", "design", "n"),
    [("ema-2010", "2x2", 12), ("ema-2010", "4x4", 12), ("ema-2010-hvd", "2x2x3", 24)],
)
def test_a_plan_is_raised_to_the_agencys_minimum(ruleset, design, n):
    assert be.sample_size(ruleset, design=design, cv=0.05, gmr=1).n == n


def test_a_minimum_that_the_sequences_do_not_divide_is_rounded_up(plan):
    ruleset = plan("checks.minimum-subjects.minimum = 13")
    assert be.sample_size(ruleset, design="2x2", cv=0.05, gmr=1).n == 14


def howe_bound(effect, limits, **options):
    estimate = plugin.Estimate(
        effect=effect, se=0.08, df=20, within_reference=plugin.Variance(0.16, 20)
    )
    return Howe(**options).judge(plugin.Case(estimate, limits, 0.05)).bound


def test_howes_bound_is_the_same_for_a_ratio_and_its_reciprocal():
    limits = ProportionalLimits(k=0.9)
    assert limits.limits(0.4).lower == pytest.approx(np.exp(-0.36))
    assert howe_bound(-0.2, limits) == pytest.approx(howe_bound(0.2, limits))


def test_howes_small_sample_correction_by_its_formula():
    """The log limit is L = 0.1 + swR^2, here at an swR of 0.4 with 20 df."""

    class Curved:
        scaled = True

        def limits(self, swr):
            return plugin.Limits(np.exp(-0.1 - swr**2), np.exp(0.1 + swr**2))

    # The bias of L^2 is swR (swR (L'^2 + L L'') - L L')/(2 df), times (df - 2)/df.
    bias = 0.4 * (0.4 * (0.8**2 + 0.26 * 2) - 0.26 * 0.8) / 40 * 18 / 20
    scale, scale_bound = 0.26**2 - bias, (0.1 + 0.16 * 20 / stats.chi2.ppf(0.95, 20)) ** 2
    mean_bound = (0.2 + stats.t.ppf(0.95, 20) * 0.08) ** 2
    expected = 0.04 - scale + np.hypot(mean_bound - 0.04, scale_bound - scale)
    bound = howe_bound(0.2, Curved(), correct_bias=True, small_sample_bias=True)
    assert bound == pytest.approx(expected, abs=1e-8)


def test_expanding_limits_are_exactly_the_cap_where_they_reach_it():
    for k in np.linspace(0.7, 0.9, 41):
        limits = ExpandingLimits(k=k, switch_cv=0.3, cap=1.5)
        assert limits.limits(limits.breakpoints()[-1]).upper == 1.5


def test_a_rule_knows_its_breakpoints_and_takes_each_branchs_margin():
    assert rule_of("ema-2010-hvd").breakpoints() == pytest.approx(sd_from_cv(np.array([0.3, 0.5])))
    reference = plugin.Variance(np.array([0.2, 0.6]) ** 2, 22)
    estimate = plugin.Estimate(effect=np.log(1.2), se=0.05, df=22, within_reference=reference)
    margins = rule_of("fda-2010-progesterone").margin(lambda _: estimate, 0.05, rounding=False)
    assert (margins <= 0).tolist() == [False, True]


def test_a_subject_counts_with_the_treatments_that_the_sequence_plans():
    study = random_study("TR/RT/TT/RR", n=6)
    [assessment] = record_of(analyze(study.drop(index=0), metrics="Cmax")).assessments
    assert assessment.comparison.design.layout.labels == ("RR", "RT", "TR", "TT")
    assert sequence_counts(assessment.comparison) == (6, 6, 5, 6)
