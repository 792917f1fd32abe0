"""Adjusting alpha, in a plan and in an analysis."""

import numpy as np
import pytest

import bioeq_engine as be

from support import analyze, cmax, exact_study, random_study, sd


def test_fdas_alpha_collapses_in_a_large_study():
    found = be.adjust_alpha("fda-2026-hvd", design="2x2x4", n=2000)
    assert (found.alpha, found.reason[:15]) == (None, "No usable alpha")
    result = cmax(random_study("TRTR/RTRT", 1000), "fda-2026-hvd", adjust="worst-case")
    assert (result.verdict, result.nominal.verdict) == ("not_evaluable", "pass")


def test_an_adjusted_analysis_shows_both_verdicts():
    frame = exact_study(ratio=1.14, swr=0.3, spread=0.2)
    analysis, plain = (
        analyze(frame, "ema-2010-hvd", metrics="Cmax", adjust=a) for a in ("worst-case", None)
    )
    [result], [nominal] = analysis.results, plain.results
    assert result.alpha == pytest.approx(0.02933, abs=1e-5)  # From scaled-exact.csv.
    assert (analysis.verdict, nominal.verdict, nominal.nominal) == ("fail", "pass", None)
    assert (result.nominal.ci, result.nominal.verdict) == (nominal.ci, "pass")
    assert "At the nominal alpha of 0.05" in str(analysis)


@pytest.mark.parametrize(("cv", "adjusted"), [(0.32, True), (0.6, False)])
def test_observed_cv_never_raises_alpha(plan, cv, adjusted):
    ruleset = plan("metrics.Cmax.alpha = { use = 'observed-cv', level = 0.05 }", "ema-2010-hvd")
    alpha = cmax(exact_study(swr=sd(cv)), ruleset).alpha
    error = be.power(
        "ema-2010-hvd",
        design="2x2x4",
        n=24,
        cv=cv,
        gmr=np.exp(0.76 * sd(min(cv, 0.5))),
        alpha=alpha,
    ).power
    assert (alpha < 0.05, error == pytest.approx(0.05, abs=1e-6)) == (adjusted, adjusted)


def test_observed_cv_leaves_some_inflation():
    """Alpha follows each study's own swR, so the risk lies between none and the unadjusted."""
    found = be.type1_error("ema-2010-hvd", design="2x2x4", n=24, cv=0.3, adjust="observed-cv")
    assert 0.055 < found.type1_error < found.type1_error_unadjusted - 0.01


def test_adjusting_counts_balaams_one_treatment_sequences():
    result = cmax(random_study("TR/RT/TT/RR", cv=0.4), "ema-2010-hvd", adjust="worst-case")
    assert result.alpha == be.adjust_alpha("ema-2010-hvd", design="2x4x2", n=48).alpha


def test_adjust_never_replaces_the_rulesets_own_adjuster(plan):
    ruleset = plan("all_metrics.alpha = { use = 'bonferroni', level = 0.05 }")
    frame = random_study("TRU/RUT/UTR")
    with pytest.raises(be.RulesetError, match="would replace the ruleset's own adjuster"):
        analyze(frame, ruleset, adjust="worst-case")
    assert cmax(frame, ruleset, adjust="bonferroni").alpha == 0.025


@pytest.mark.parametrize(
    "unequal", [{}, {"design": "2x2x3", "n": 1500, "cv_test": 0.5, "simulations": 2000}]
)
def test_an_swr_without_a_usable_alpha_costs_only_its_own_studies(unequal):
    """At a CV of 60% no swR comes near the switch, where alpha collapses."""
    study = {"design": "2x2x4", "n": 900, "cv": 0.6, "gmr": 0.82} | unequal
    adjusted = be.power("fda-2026-hvd", adjust="observed-cv", **study)
    assert adjusted.power == pytest.approx(be.power("fda-2026-hvd", **study).power)


def test_alpha_cannot_control_a_rule_that_rewards_no_significance():
    with pytest.raises(be.PlanningError, match="a smaller alpha raises"):
        be.adjust_alpha("rule-80-20", design="2x2", n=24)
