"""Situations that trip up other software. Each test says where its expected values are from."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from support import (
    SIMULATED,
    analyze,
    cmax,
    findings,
    percentages,
    random_study,
    refused,
    two_by_two_with_interval,
)


@pytest.fixture
def rds01(public):
    return pd.read_csv(public / "replicate_schuetz2020" / "rds01.csv").rename(
        columns={"PK": "Cmax"}
    )


def test_case_1_each_estimate_has_its_own_subjects():
    """The counts of replicateBE's vignette, for RTR., TR.., R... and TRT. among 16."""
    frame = random_study("TRTR/RTRT", 8)
    last_period = frame.subject.map({9: 3, 1: 2, 10: 1, 2: 3}).fillna(4)
    result = cmax(frame[frame.period <= last_period], "ema-2010-hvd")
    everyone = {str(number) for number in range(1, 17)}
    assert {key: everyone - set(names) for key, names in result.subjects.items()} == {
        "evaluable": {"10"},
        "comparison": {"10"},
        "cv_wr": {"1", "2", "10"},
        "cv_wt": {"1", "9", "10"},
    }
    assert result.n == 16


def test_case_2_a_dropout_is_named_and_does_not_stop_a_2x2(rds01):
    """Reproduced with R on the first two periods of EMA's data set I."""
    frame = rds01[rds01.period <= 2].assign(sequence=lambda f: f.sequence.str[:2])
    analysis = analyze(frame)
    [result], [lacking] = analysis.results, findings(analysis, "subjects-lacking-treatment")
    assert (percentages(result), result.df) == ([123.64, 110.76, 138.03], 74)
    visits = frame.subject.value_counts()
    assert lacking.subjects == (str(visits.idxmin()),)


def test_case_4_unequal_sequences_use_least_squares_means(public):
    """Set C of Schütz, Labes and Fuglsang (2014)."""
    result = cmax(public / "crossover_2x2_schuetz2014" / "C.csv", columns={"cmax": "PK"})
    assert percentages(result) == [58.56, 39.41, 87.03]
    assert result.ls_means["T"] / result.ls_means["R"] == pytest.approx(result.gmr)


def test_case_5_numbers_that_restart_in_each_sequence(rds01):
    """EMA's published result for its data set I."""
    frame = rds01.assign(subject=rds01.groupby("sequence").subject.rank(method="dense"))
    with refused("two-sequences", ("reading.subjects_within", "sequence"), match="subjects 1, 2, "):
        analyze(frame)
    result = cmax(frame, subjects_within="sequence")
    assert (percentages(result), result.n) == ([115.66, 107.11, 124.89], 77)


def test_case_9_groups_have_their_own_periods_and_a_supporting_test(plan):
    """statsmodels gives the test of the interaction."""
    frame = pd.read_csv(SIMULATED / "2x2-groups.csv")
    analysis = analyze(frame, plan("all_metrics.estimator = { use = 'anova', group = true }"))
    assert [row.term for row in analysis.results[0].anova] == [
        "group",
        "sequence",
        "group x sequence",
        "subject(group x sequence)",
        "period(group)",
        "treatment",
        "residual",
    ]
    second = (frame.group == 2).astype(int)
    coded = frame.assign(late=frame.period - 1, t=(frame.treatment == "T") * 1, second=second)
    formula = "np.log(Cmax) ~ C(subject) + late + late:second + t + t:second"
    [interaction] = findings(analysis, "group-by-treatment")
    assert interaction.figures["p"] == pytest.approx(
        smf.ols(formula, coded).fit().pvalues["t:second"]
    )
    assert (analysis.results[0].n, findings(analysis, "column-unused")) == (
        frame.subject.nunique(),
        [],
    )


def test_case_9_a_group_column_that_goes_unused_is_reported():
    [finding] = findings(analyze(SIMULATED / "2x2-groups.csv"), "column-unused")
    assert "'group'" in finding.message


def test_case_11_degrees_of_freedom_come_from_the_rank():
    """A forum post's 8, 8 and 9, and NumPy's rank of the full design matrix."""
    frame = random_study("ADBR/BARD/RBDA/DRAB", 3)
    results = analyze(frame, metrics="Cmax").results
    assert sorted(result.df for result in results) == [8, 8, 9]
    for result in results:
        pair = frame[frame.treatment.isin([result.test, "R"])]
        dummies = pd.get_dummies(pair[["subject", "period", "treatment"]].astype(str), dtype=float)
        assert result.df == len(pair) - np.linalg.matrix_rank(dummies)


@pytest.mark.parametrize(
    ("lower", "upper", "rounded", "unrounded"),
    [
        (0.79994, 1.0, "fail", "fail"),
        (0.79995, 1.0, "pass", "fail"),
        (1.0, 1.25004, "pass", "fail"),
        (1.0, 1.25005, "fail", "fail"),
        (0.80001, 1.24999, "pass", "pass"),
    ],
)
def test_case_15_the_ruleset_decides_on_rounding_half_up(plan, lower, upper, rounded, unrounded):
    frame = two_by_two_with_interval(lower, upper)
    assert cmax(frame).ci == pytest.approx((lower, upper), abs=1e-13)
    assert cmax(frame).verdict == rounded
    assert cmax(frame, plan("all_metrics.criteria = [{ use = 'interval' }]")).verdict == unrounded


def test_case_16_widened_limits_are_not_rounded(rds01):
    """replicateBE's vignette prints 71.22698."""
    figures = cmax(rds01, "ema-2010-hvd").criteria[0].figures
    assert figures["lower_limit"] == pytest.approx(0.7122698, abs=5e-8)
    assert (figures["lower"], figures["upper"]) == (1.0711, 1.2489)


def test_case_17_the_table_is_of_type_iii(rds01):
    """Computed apart from this engine; a sequential table has 0.0077, 0.698 and 1.768."""
    result = cmax(rds01)
    sequence, subject, period, treatment, _ = result.anova
    assert (round(sequence.ss, 4), round(subject.ss, 2)) == (0.0390, 214.13)
    assert [round(x, 3) for x in (period.ss, treatment.ss, treatment.f)] == [0.375, 1.565, 9.784]
    assert treatment.f == pytest.approx((np.log(result.gmr) / result.se) ** 2)


def test_case_18_sequence_is_tested_against_subjects(rds01):
    """Reproduced with R; against the residual, F would be 0.244."""
    sequence, subject, *_ = cmax(rds01).anova
    assert (round(sequence.f, 4), sequence.df, subject.df) == (0.0137, 1, 75)
    assert (round(sequence.p, 3), sequence.error_term) == (0.907, "subject(sequence)")


def test_case_19_parallel_groups_use_welch_and_a_total_cv(public):
    """Set P1 of Fuglsang, Schütz and Labes (2015)."""
    analysis = analyze(public / "parallel_fuglsang2015" / "P1.csv", columns={"cmax": "PK"})
    [result] = analysis.results
    assert (result.estimator, percentages(result)) == ("welch", [48.58, 26.78, 88.14])
    assert result.cv_w is None
    assert "Total CV" in str(analysis)
