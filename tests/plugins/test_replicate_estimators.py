"""Properties of the contrasts and the mixed models."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from bioeq_plugins.methods.estimators import reml

from support import analyze, cmax, exact_study, findings, random_study, studies

REPLICATES = ["TRTR/RTRT", "TRRT/RTTR/TTRR/RRTT", "TRT/RTR", "TRR/RTR/RRT"]
ESTIMATORS = ["'contrasts'", "'fda-mixed'", "'random-subject', df = 'kenward-roger'"]


def using(plan, estimator):
    return plan(f"all_metrics.estimator = {{ use = {estimator} }}")


@given(studies(["TR/RT"], missing=[0]), st.sampled_from(ESTIMATORS[:2]))
def test_a_complete_2x2_gives_the_anova(plan, frame, estimator):
    result, anova = cmax(frame, using(plan, estimator)), cmax(frame)
    assert (*result.ci, result.df) == pytest.approx((*anova.ci, anova.df), rel=1e-6)


@given(studies(REPLICATES, missing=[0, 0.05]), st.sampled_from(ESTIMATORS), st.floats(-20, 20))
def test_units_and_period_effects_do_not_matter(plan, frame, estimator, shift):
    ruleset = using(plan, estimator)
    shifted = frame.assign(Cmax=frame.Cmax * np.exp(shift + frame.period))
    assert cmax(shifted, ruleset).ci == pytest.approx(cmax(frame, ruleset).ci, rel=1e-6)


@settings(max_examples=80)
@given(studies([*REPLICATES, "TRR/RTR", "TRR/RTT", "TR/RT/TT/RR"]))
def test_fda_model_converges_and_swapping_inverts_it(frame):
    """Swapping reorders the Cholesky factor, so the two fits take different paths."""
    result, swapped = cmax(frame, "fda-2001"), cmax(frame, "fda-2001", reference="T")
    assert (result.reason, swapped.reason) == (None, None)
    assert swapped.ci == pytest.approx((1 / result.ci[1], 1 / result.ci[0]), rel=1e-5)


@settings(max_examples=10)
@given(studies(["TR/RT", "TRTR/RTRT", "TRU/RUT/UTR"]))
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_random_subjects_fit_no_worse_than_statsmodels(plan, frame):
    result = cmax(frame, using(plan, "'random-subject', df = 'containment', treatments = 'all'"))
    formula = "np.log(Cmax) ~ sequence + C(period) + treatment"
    fit = smf.mixedlm(formula, frame, groups="subject").fit(method="bfgs", gtol=1e-7)
    assert -1e-4 < result.figures["minus_2_reml"] + 2 * fit.llf < 1e-8
    assert np.log(result.gmr) == pytest.approx(fit.params["treatment[T.T]"], abs=1e-5)


@given(studies(REPLICATES, missing=[0]), st.floats(1.05, 1.6), st.floats(0.001, 0.2), st.booleans())
def test_wider_limits_or_a_larger_alpha_never_lose_a_pass(plan, frame, upper, alpha, scaled):
    def margin(upper, alpha):
        limits = f"limits = {{ use = 'fixed', lower = {1 / upper}, upper = {upper} }}"
        body = f"[all_metrics]\n{limits}\nalpha = {{ use = 'fixed', level = {alpha} }}"
        criteria = cmax(frame, plan(body, "fda-2026-hvd" if scaled else "ema-2010")).criteria
        return max(criterion.margin for criterion in criteria)

    assert max(margin(upper * 1.02, alpha), margin(upper, alpha * 1.5)) <= margin(upper, alpha)


def test_a_correlation_of_one_is_reported():
    analysis = analyze(exact_study(spread=0.05, swr=0.2), "fda-2001", metrics="Cmax")
    assert "boundary of 1" in findings(analysis, "mixed-model")[0].message
    assert analysis.results[0].figures["variance_subject_by_treatment"] == pytest.approx(
        0, abs=1e-9
    )


def test_a_fit_that_does_not_converge_gives_no_verdict(monkeypatch):
    monkeypatch.setattr(reml, "_MOST_ITERATIONS", 1)
    analysis = analyze(random_study("TRTR/RTRT"), "fda-2001")
    assert (analysis.verdict, analysis.results[0].ci) == ("not_evaluable", None)
    assert "did not converge" in analysis.results[0].reason


@pytest.mark.parametrize("ruleset", ["fda-2001", "fda-2026-hvd", "fda-2026-nti"])
@pytest.mark.parametrize("copied", ["T", "R"])
def test_repeats_that_are_copies_give_no_verdict(ruleset, copied):
    frame = random_study("TRTR/RTRT")
    first = frame.groupby(["subject", "treatment"]).Cmax.transform("first")
    frame["Cmax"] = first.where(frame.treatment == copied, frame.Cmax)
    assert cmax(frame, ruleset).verdict == "not_evaluable"


def test_each_contrast_has_its_own_subjects(plan):
    frame = random_study("TRTR/RTRT").drop([0, 5])  # Subject 1 lacks a T, subject 2 an R.
    everyone = set(map(str, range(1, 25)))

    def absent(estimator):
        subjects = cmax(frame, using(plan, estimator)).subjects
        return [everyone - set(subjects[key]) for key in ("comparison", "cv_wr", "cv_wt")]

    assert absent("'contrasts'") == [{"1", "2"}, {"2"}, {"1"}]
    assert absent("'contrasts', subjects = 'complete'") == [{"1", "2"}] * 3
    [left_out] = findings(analyze(frame, "howe-ema", metrics="Cmax"), "subjects-left-out")
    assert left_out.subjects == ("1", "2")


def test_contrasts_in_groups_equal_the_anova_of_equal_groups(plan):
    frame = random_study().assign(group=lambda f: f.subject % 2)
    contrasts, anova = (
        cmax(frame, using(plan, f"'{e}', group = true")) for e in ("contrasts", "anova")
    )
    assert (contrasts.gmr, contrasts.df) == (pytest.approx(anova.gmr), 20)


def test_contrasts_refuse_where_period_effects_would_not_cancel():
    assert "do not cancel" in cmax(random_study("TRR/RTR", cv=0.5), "fda-2026-hvd").reason
    frame = random_study("TRR/RTR/RRT", cv=0.5)
    lost = (frame.sequence == "RRT") & (frame.period == 3)
    assert "do not cancel" in cmax(frame[~lost], "fda-2026-hvd").reason


def test_below_the_switch_only_swr_is_asked_of_the_contrasts():
    frame = random_study("TRTR/RTRT")
    frame = frame[(frame.sequence == "TRTR") | (frame.period < 4)]
    assert cmax(frame, "fda-2026-hvd").ci == pytest.approx(cmax(frame, "fda-2026").ci)


def test_two_subjects_cannot_determine_fdas_model():
    assert {
        cmax(random_study("TRTR/RTRT", 1, seed=seed), "fda-2026").verdict for seed in range(10)
    } == {"not_evaluable"}
