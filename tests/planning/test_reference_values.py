"""Planning against published figures and closed forms. cases/ has the tables of PowerTOST."""

import numpy as np
import pytest
from scipy import stats

import bioeq_engine as be

from support import sd


@pytest.fixture
def thesis_form(plan):
    """FDA's rule as Muñoz Gutiérrez (2017) has it: no SE^2, and the switch at a CV of 30%."""
    return plan(
        "[[all_metrics.branches]]\nfrom_cv = 0.3\n"
        "limits = { use = 'proportional', limit = 1.25, at_swr = 0.25 }\n"
        "criteria = [{ use = 'howe' }, { use = 'point-estimate', lower = 0.8, upper = 1.25 }]",
        "cont-fda",
    )


def test_the_adjusted_alphas_of_the_thesis(thesis_form):
    """Its simulations give three digits; EMA's and FDA's exact values were computed apart."""
    for ruleset, expected, tolerance in [
        ("howe-ema", 0.0381, 1e-4),
        ("cont-fda", 0.0381, 1e-4),
        ("cont-fda2", 0.0368, 1e-4),
        ("ema-2010-hvd", 0.03337, 1e-5),
        (thesis_form, 0.01122, 1e-5),
    ]:
        assert be.adjust_alpha(ruleset, design="2x3x3", n=51).alpha == pytest.approx(
            expected, abs=tolerance
        )


def test_the_power_lost_by_adjusting_in_the_thesis(thesis_form):
    """Its areas come from simulations, and are good to 0.25."""
    rulesets = ["ema-2010-hvd", "howe-ema", thesis_form, "cont-fda", "cont-fda2"]
    table = be.plan_table(
        "power",
        rulesets,
        design="2x3x3",
        n=[24, 36],
        cv="0.10:0.59:0.01",
        gmr=1,
        adjust="worst-case",
    )
    areas = [[area["unadjusted"], area["adjusted"]] for area in table.to_dict()["power_areas"]]
    printed = [
        *([41.7, 39.4], [47.0, 46.1]),
        *([39.7, 37.5], [46.3, 45.4]),
        *([43.9, 37.5], [47.9, 45.4]),
        *([40.3, 38.2], [46.5, 45.7]),
        *([44.1, 42.5], [47.9, 47.6]),
    ]
    assert np.array(areas) == pytest.approx(np.array(printed), abs=0.25)


@pytest.mark.parametrize(("n", "cv_test"), [((2, 2), 0.1), ((5, 14), 0.4), ((30, 12), 0.15)])
def test_welch_against_a_plain_double_sum(n, cv_test):
    shares, df = np.square([sd(cv_test), sd(0.2)]) / n, np.array(n) - 1

    # Midpoints of equally likely slices of each group's variance.
    slices = (np.arange(700) + 0.5) / 700
    test, reference = (
        share * stats.chi2.ppf(slices, d) / d for share, d in zip(shares, df, strict=True)
    )
    squared_se = np.add.outer(test, reference)
    welch_df = squared_se**2 / np.add.outer(test**2 / df[0], reference**2 / df[1])
    room = np.maximum(np.log(1.25) - stats.t.ppf(0.95, welch_df) * np.sqrt(squared_se), 0)
    expected = np.diff(
        stats.norm.cdf([-room, room], np.log(0.95), shares.sum() ** 0.5), axis=0
    ).mean()
    found = be.power("ema-2010", design="parallel", n=n, cv=0.2, cv_test=cv_test, gmr=0.95)
    assert found.power == pytest.approx(expected, abs=1e-4)


def test_case_23_unequal_sequences_change_the_cv():
    """From PowerTOST's manual."""
    total, counts = (
        be.cv_from_ci(design="2x2", n=n, lower=0.89, upper=1.15) for n in (24, [16, 8])
    )
    assert (round(total.cv, 4), round(counts.cv, 4)) == (0.2629, 0.2474)
    assert "split equally" in str(total)
    assert "split" not in str(counts)


def test_case_24_an_odd_total_is_split_aloud():
    """Reproduced with PowerTOST."""
    found = be.ci_from_cv(design="2x2", n=25, cv=0.3, gmr=0.95)
    assert np.round(found.ci, 4).tolist() == [0.8239, 1.0954]
    for result in (found, be.power("ema-2010", design="2x2", n=25, cv=0.3, gmr=0.95)):
        assert "13/12" in result.notes[0]


def test_case_25_a_cv_that_looks_like_a_percentage_is_refused(bioeq):
    study = ["power", "--ruleset", "ema-2010", "--design", "2x2", "--n", 24, "--gmr", 0.95]
    status, _, error = bioeq(*study, "--cv", 30)
    assert (status, error) == (2, "Error: --cv 30 looks like a percentage. Write 0.3 or 30%.\n")
    assert bioeq(*study, "--cv", "30%") == bioeq(*study, "--cv", 0.3)


def test_pooled_cvs_and_their_limits_by_the_closed_form():
    found = be.cv_interval([0.3, "25%"], design="2x2", n=[24, 12], alpha=0.025)
    variance = (22 * sd(0.3) ** 2 + 10 * sd(0.25) ** 2) / 32
    limits = variance * 32 / stats.chi2.ppf([0.975, 0.025], 32)
    assert (found.cv, *found.cv_ci) == pytest.approx(np.sqrt(np.expm1([variance, *limits])))
    assert found == be.cv_interval([0.3, 0.25], df=[22, 10], alpha=0.025)


@pytest.mark.parametrize(("upper", "cv"), [(1.2948, 0.35), (1.3402, 0.40), (1.3859, 0.45)])
def test_cvwr_from_the_limits_in_emas_table(upper, cv):
    assert be.cv_from_limits("ema-2010-hvd", upper=upper).cv == pytest.approx(cv, abs=1e-4)


@pytest.mark.parametrize(
    ("upper", "message"), [(1.25, "up to 30.0"), (1.4319, "from 49.99"), (1.5, "At no CVwR")]
)
def test_limits_that_do_not_tell_the_cv_are_refused(upper, message):
    with pytest.raises(be.PlanningError, match=message):
        be.cv_from_limits("ema-2010-hvd", upper=upper)


@pytest.mark.parametrize(
    ("design", "b", "df"),
    [
        ("2x2", 1, lambda n: 2 * n - 2),
        ("TT/RR/RT/TR", 2, lambda n: 4 * n - 3),
        ("TRR/RTT", 3 / 4, lambda n: 4 * n - 4),
        ("TRRT/RTTR", 11 / 20, lambda n: 6 * n - 5),
        ("TTRR/RRTT/TRRT/RTTR", 1 / 4, lambda n: 12 * n - 5),
    ],
)
@pytest.mark.parametrize("gmr", [1, 0.92])
def test_the_textbooks_sample_size(design, b, df, gmr):
    """The bound and its table of constants as in Oliveira (2003), after Chow and Liu."""
    n = np.arange(2, 500)
    quantiles = stats.t.isf(0.05, df(n)) + stats.t.isf(0.1 if gmr == 1 else 0.2, df(n))
    expected = n[n >= b * (quantiles * 0.4 / np.log(1.25 * gmr)) ** 2][0]
    found = be.sample_size("ema-2010", design=design, cv=0.4, gmr=gmr, method="textbook")
    assert (found.counts[0], found.method) == (expected, "textbook")


def test_untransformed_power_and_sample_size_of_oliveira_2003():
    """Recomputed from the dissertation's settings, apart from this engine."""
    variances = [0.957, 3.830, 8.617, 10.501, 15.319, 23.936, 34.469]
    expected = [
        0.999992836,
        0.912833607,
        0.639217029,
        0.562870315,
        0.411451215,
        0.219902268,
        0.0938998677,
    ]
    study = {"design": "2x2", "n": 14, "gmr": 21.124 / 19.57}
    powers = [be.power("untransformed-20", cv=v**0.5 / 19.57, **study).power for v in variances]
    assert powers == pytest.approx(expected, abs=1e-8)
    found = be.sample_size(
        "untransformed-20", design="TRR/RTT", cv=0.165, gmr=1.0794, method="textbook"
    )
    assert found.counts == (10, 10)


def test_one_sided_and_paired_power_by_the_noncentral_t():
    found = be.power("non-inferiority", design="2x2", n=14, cv=0.2, gmr=0.9)
    expected = stats.nct.sf(stats.t.isf(0.05, 12), 12, np.log(0.9 / 0.8) / (sd(0.2) / 7**0.5))
    assert found.power == pytest.approx(expected, abs=1e-7)
    error = be.type1_error("non-inferiority", design="2x2", n=14, cv=0.2)
    assert error.type1_error == pytest.approx(0.05, abs=1e-7)
    # So close to one limit, the other test never fails.
    paired = be.power("paired-t", design="paired", n=14, cv=0.05, gmr=0.82).power
    assert paired == pytest.approx(
        stats.nct.sf(stats.t.isf(0.05, 13), 13, np.log(0.82 / 0.8) / (sd(0.05) / 7**0.5))
    )
