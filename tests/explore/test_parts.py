"""The parts that have no worked example, against statsmodels, SciPy and closed forms."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import bioeq_engine as be

from support import exact_study, random_study

USUAL = "np.log(Cmax) ~ C(subject) + C(period) + treatment"


def part(frame, name, **options):
    return be.explore(frame, metrics="Cmax", **options).to_frame(name)


def test_descriptive_statistics_and_individual_ratios():
    frame = random_study("TRT/RTR", [5, 6], missing=0.15)
    table = part(frame, "descriptive")
    names = ["count", "mean", "std", "median", "min", "max", stats.gmean]
    for by in ("treatment", "sequence", "period"):
        found = table[table.by == by][["n", "mean", "sd", "median", "min", "max", "geometric_mean"]]
        assert found.to_numpy() == pytest.approx(frame.groupby(by).Cmax.agg(names).to_numpy())
    means = frame.pivot_table("Cmax", "subject", "treatment", stats.gmean).dropna()
    ratios = part(frame, "individual_ratios")
    assert ratios.subject.tolist() == list(map(str, means.index))
    assert ratios.ratio.tolist() == pytest.approx((means["T"] / means["R"]).tolist())


@pytest.mark.parametrize("design", ["TRTR/RTRT", "TR/RT/TT/RR", "TRU/RUT/UTR/URT/TUR/RTU"])
def test_effects_with_dropouts(design):
    frame = random_study(design, 6, missing=0.1)
    before = [s[p - 2] if p > 1 else "" for s, p in zip(frame.sequence, frame.period, strict=True)]
    others = sorted(set(frame.treatment) - {"R"})
    frame = frame.assign(**{f"after_{t}": 1.0 * (np.array(before) == t) for t in others})
    carried = [f"after_{t}" for t in others]
    for name, extra in [("effects", []), ("carryover_effects", carried)]:
        fit = smf.ols(" + ".join([USUAL, *extra]), frame).fit()
        periods = [f"C(period)[T.{p}]" for p in range(2, frame.period.max() + 1)]
        terms = [*(f"treatment[T.{t}]" for t in others), *(extra or periods)]
        found = part(frame, name)
        assert found.estimate.tolist() == pytest.approx(fit.params[terms].tolist())
        assert found.p.tolist() == pytest.approx(fit.pvalues[terms].tolist())


def test_parallel_groups():
    frame = random_study("R/T/U", [7, 9, 8])
    groups = [np.log(values) for _, values in frame.groupby("treatment").Cmax]
    row = part(frame, "anova").iloc[0]
    assert (row.f, row.p) == pytest.approx(tuple(stats.f_oneway(*groups)))
    exact = [stats.mannwhitneyu(g, groups[0], method="exact").pvalue for g in groups[1:]]
    assert part(frame, "rank_tests").p_exact.tolist() == pytest.approx(exact)
    assert part(frame, "means")["mean"].tolist() == pytest.approx([g.mean() for g in groups])


def test_exact_rank_tests_with_ties():
    frame = random_study("T/R", 6)
    frame["Cmax"] = frame.Cmax.round(-1) / 100
    assert frame.Cmax.duplicated().any()
    test = stats.mannwhitneyu(frame.Cmax[:6], frame.Cmax[6:], method=stats.PermutationMethod())
    assert part(frame, "rank_tests").p_exact[0] == pytest.approx(test.pvalue)
    frame = random_study("TR", 9)
    differences = np.array([1, 1, 2, -1, 3, 2, -2, 4, 0])
    frame["Cmax"] = 0.1 * (frame.subject + 5 + np.repeat(differences, 2) * (frame.period == 1))
    test = stats.wilcoxon(differences[:-1], method=stats.PermutationMethod())
    assert part(frame, "rank_tests", scale="untransformed").p_exact[0] == pytest.approx(test.pvalue)


def test_the_first_period_only_on_request():
    frame = random_study(n=[8, 11], missing=0.1)
    assert "period_one" not in str(be.explore(frame).to_dict())
    first = frame[frame.period == 1]
    test = stats.ttest_ind(*(np.log(first.Cmax[first.treatment == t]) for t in "TR"))
    row = part(frame, "period_one", period_one=True).iloc[0]
    assert (row.p, row.lower_90, row.upper_90) == pytest.approx(
        (test.pvalue, *test.confidence_interval(0.9))
    )


@pytest.mark.filterwarnings("ignore:.*(rank|singular)")
@pytest.mark.parametrize(
    ("design", "terms"), [("TR/RT", "C(subject) + group:C(period)"), ("T/R", "group")]
)
def test_group_by_treatment(design, terms):
    frame = random_study(design, 14, missing=0.05)
    frame["group"] = "g" + (frame.subject % 3).astype(str)
    model = f"np.log(Cmax) ~ {terms} + treatment"
    fits = [smf.ols(formula, frame).fit() for formula in (model, f"{model} + group:treatment")]
    table, row = anova_lm(*fits), part(frame, "group_by_treatment").iloc[0]
    assert (row.f, row.p) == pytest.approx((table.F[1], table["Pr(>F)"][1]))
    effects = part(frame, "effects").set_index("effect")
    assert effects.p["treatment"] == pytest.approx(fits[0].pvalues["treatment[T.T]"])


def test_carryover_within_groups_is_the_sequence_effect():
    frame = random_study(n=[9, 12])
    frame["group"] = "g" + (frame.subject % 2).astype(str)
    totals = frame.assign(y=np.log(frame.Cmax)).groupby(["subject", "group", "sequence"]).y.sum()
    fit = smf.ols("y ~ group + sequence", totals.reset_index()).fit()
    row = part(frame, "effects").iloc[0]
    assert (row.estimate, row.p) == pytest.approx((fit.params.iloc[-1], fit.pvalues.iloc[-1]))


def test_variances_of_a_full_replicate():
    frame, f = exact_study(n=10, spread=0.4, swr=0.2, swt=0.3), stats.f(18, 18)
    own = part(frame, "variances").dropna(subset="treatment")
    assert own.cv.tolist() == pytest.approx(np.sqrt(np.expm1([0.04, 0.09])))
    row = part(frame, "variance_ratio").iloc[0]
    assert (row.f, row.p, row.lower_90, row.upper_90) == pytest.approx(
        (2.25, 2 * f.sf(2.25), 2.25 / f.ppf(0.95), 2.25 / f.ppf(0.05))
    )
    interaction = part(frame, "subject_by_formulation").variance[0]
    assert interaction == pytest.approx(0.16 - (0.04 + 0.09) / 2)


def test_the_interaction_in_three_periods():
    frame = exact_study("TRT/RTR", spread=0.4, swr=0.2, swt=0.3)
    interaction = part(frame, "subject_by_formulation").variance[0]
    assert interaction == pytest.approx(0.16 - 0.75 * (0.04 + 0.09))


def test_bartlett():
    frame = random_study("TRTR/RTRT", 9)
    v = np.log(frame.Cmax[frame.treatment == "R"]).groupby(frame.subject).var()
    chi2 = (18 * np.log(v.mean()) - np.log(v).sum()) / (1 + 19 / 54)
    row = part(frame, "bartlett").iloc[0]
    assert (row.chi2, row.p) == pytest.approx((chi2, stats.chi2.sf(chi2, 17)))
    frame.loc[(frame.subject == 1) & (frame.treatment == "R"), "Cmax"] = 100
    assert part(frame, "bartlett").p.isna().tolist() == [True, False]


@pytest.mark.parametrize("design", ["TR/RT", "TRTR/RTRT"])
def test_residuals_and_outliers(design):
    frame = random_study(design, [9, 12])
    frame.loc[0, "Cmax"] *= 5
    fit, table = smf.ols(USUAL, frame).fit(), part(frame, "residuals")
    within = fit.get_influence().resid_studentized_internal[:: 2 if design == "TR/RT" else 1]
    means = frame.assign(y=np.log(frame.Cmax)).groupby(["subject", "sequence"]).y.mean()
    between = smf.ols("y ~ sequence", means.reset_index()).fit().get_influence()
    both = [within, between.resid_studentized_internal]
    assert table.studentized.tolist() == pytest.approx(np.concatenate(both))
    assert part(frame, "normality").p.tolist() == pytest.approx(
        [stats.shapiro(r).pvalue for r in both]
    )
    flagged = part(frame, "outliers")
    assert len(flagged) == np.sum(np.abs(np.concatenate(both)) > 2)
    assert (flagged.subject[0], flagged.period[0]) == ("1", 1)
    unadjusted = fit.outlier_test().unadj_p[0]
    assert flagged.p_bonferroni[0] == pytest.approx(len(within) * unadjusted)
