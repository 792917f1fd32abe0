"""What must hold for any study. statsmodels and SciPy are the oracles."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import CROSSOVERS, cmax, random_study, studies

ANY_DESIGN = [*CROSSOVERS, "T/R", "T/R/U"]
TWO_TREATMENTS = [design for design in ANY_DESIGN if "U" not in design]


def figures(result):
    cvs = (result.cv_w, result.cv_wr, result.cv_wt, result.cv_total)
    return [result.gmr, *result.ci, result.se, result.df, *(cv or 0 for cv in cvs)]


def ols(frame, terms):
    """Redundant dummies are dropped first: statsmodels' own cut-off for the rank is too fine."""
    dummies = pd.get_dummies(frame[terms].astype(str), dtype=float)
    kept = []
    for name in dummies:
        if np.linalg.matrix_rank(dummies[[*kept, name]], tol=1e-8) > len(kept):
            kept.append(name)
    return sm.OLS(np.log(frame.Cmax), dummies[kept]).fit()


def t_against_r(fit):
    signs = {"treatment_T": 1, "treatment_R": -1}
    return fit.t_test([signs.get(name, 0) for name in fit.params.index])


@given(studies(ANY_DESIGN), st.floats(0.005, 0.3))
def test_the_unrounded_interval_decides_as_the_two_one_sided_tests(plan, frame, alpha):
    body = f"criteria = [{{ use = 'interval' }}]\nalpha = {{ use = 'fixed', level = {alpha} }}"
    result = cmax(frame, plan(f"[all_metrics]\n{body}"))
    t = np.log([result.gmr / 0.8, 1.25 / result.gmr]) / result.se
    p_values = stats.t.sf(t, result.df)
    assert result.p_values == pytest.approx(p_values)
    assert (result.verdict == "pass") == (p_values.max() <= alpha)


@given(studies(ANY_DESIGN), st.floats(-25, 25))
def test_units_do_not_matter(frame, log_factor):
    rescaled = frame.assign(Cmax=frame.Cmax * np.exp(log_factor))
    assert figures(cmax(rescaled)) == pytest.approx(figures(cmax(frame)), rel=1e-9)


@given(studies(ANY_DESIGN), st.integers(0, 1000))
def test_row_order_does_not_change_a_bit(frame, seed):
    assert cmax(frame.sample(frac=1, random_state=seed)) == cmax(frame)


@given(studies(ANY_DESIGN), st.integers(0, 1000))
def test_subject_names_do_not_matter(frame, seed):
    names = np.char.add("S-", np.random.default_rng(seed).permutation(1000).astype(str))
    renamed = frame.assign(subject=names[frame.subject])
    assert figures(cmax(renamed)) == pytest.approx(figures(cmax(frame)), rel=1e-10)


@given(studies(), st.lists(st.floats(-2, 2), min_size=4, max_size=4))
def test_period_effects_do_not_matter(frame, effects):
    shifted = frame.assign(Cmax=frame.Cmax * np.exp(effects)[frame.period - 1])
    assert figures(cmax(shifted)) == pytest.approx(figures(cmax(frame)), rel=1e-9)


@given(studies(TWO_TREATMENTS))
def test_swapping_test_and_reference_inverts_the_interval(frame):
    result, swapped = cmax(frame), cmax(frame, reference="T")
    assert swapped.ci == pytest.approx((1 / result.ci[1], 1 / result.ci[0]))
    assert (swapped.cv_wr, swapped.cv_wt) == pytest.approx((result.cv_wt, result.cv_wr))


@given(studies(), st.sampled_from(["pair", "all"]), st.booleans())
def test_the_anova_equals_statsmodels(plan, frame, treatments, group):
    frame = frame.assign(group=frame.subject % 2 * group)
    frame["visit"] = 10 * frame.group + frame.period
    options = f"treatments = '{treatments}', group = {str(group).lower()}"
    result = cmax(frame, plan(f"all_metrics.estimator = {{ use = 'anova', {options} }}"))
    data = frame if treatments == "all" else frame[frame.treatment != "U"]
    fit = ols(data, ["subject", "visit", "treatment"])
    test = t_against_r(fit)
    assert result.ci == pytest.approx(np.exp(test.conf_int(0.10)[0]), rel=1e-8)
    assert (result.df, np.log1p(result.cv_w**2)) == pytest.approx((fit.df_resid, fit.scale))
    period, treatment = result.anova[-3:-1]
    for row, others in [(period, "treatment"), (treatment, "visit")]:
        f, p, df = fit.compare_f_test(ols(data, ["subject", others]))
        assert (row.f, row.p, row.df) == pytest.approx((f, p, df), rel=1e-6)


@given(studies([design for design in CROSSOVERS if "U" not in design and design != "TR/RT"]))
def test_cvwr_equals_statsmodels_on_the_reference_alone(frame):
    fit = ols(frame[frame.treatment == "R"], ["subject", "period"])
    result = cmax(frame)
    assert (result.df_wr, np.log1p(result.cv_wr**2)) == pytest.approx((fit.df_resid, fit.scale))


@given(studies(["TR/RT", "TRTR/RTRT", "TRR/RTR/RRT"]))
def test_sequence_and_means_weigh_subjects_and_sequences_equally(frame):
    """SAS's Type III hypothesis and LSMEANS, written out on statsmodels' coefficients."""
    fit, result = ols(frame, ["subject", "period", "treatment"]), cmax(frame)
    members = pd.crosstab(frame.sequence, "subject_" + frame.subject.astype(str)).gt(0)
    means = members.div(members.sum(axis=1), axis=0).reindex(columns=fit.params.index).fillna(0)
    test = fit.f_test(np.diff(means, axis=0))
    assert result.anova[0].ms == pytest.approx(test.fvalue * fit.scale, rel=1e-6)
    periods = fit.params.filter(like="period").sum() / frame.period.nunique()
    overall = means.mean() @ fit.params + periods
    expected = {t: np.exp(overall + fit.params.get(f"treatment_{t}", 0)) for t in "RT"}
    assert result.ls_means == pytest.approx(expected)


@given(studies(["T/R", "T/R/U"]), st.sampled_from(["welch", "pooled-t"]))
def test_parallel_groups_equal_scipy(plan, frame, estimator):
    result = cmax(frame, plan(f"all_metrics.estimator = {{ use = '{estimator}' }}"))
    groups = (np.log(frame.Cmax[frame.treatment == label]) for label in "TR")
    test = stats.ttest_ind(*groups, equal_var=estimator != "welch")
    assert (*result.ci, result.df) == pytest.approx(
        (*np.exp(test.confidence_interval(0.9)), test.df)
    )


def test_parallel_groups_can_pool_a_third_group(plan):
    frame = random_study("T/R/U", [8, 9, 10])
    result = cmax(frame, plan("all_metrics.estimator = { use = 'pooled-t', treatments = 'all' }"))
    test = t_against_r(ols(frame, ["treatment"]))
    assert (*result.ci, result.df) == pytest.approx((*np.exp(test.conf_int(0.10)[0]), 24))
