"""Rank and permutation tests against brute force and SciPy, and against their own intervals."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import EXAMPLES, analyze, cmax, findings, random_study, studies

LIMITS = np.log([0.8, 1.25])
SMALL = {"TR/RT": [5, 4], "T/R": [4, 6], "TRR/RTT": [4, 5], "TRRT/RTTR": [5, 5], "TR": [8]}
# The weights of the periods for the sequence listed first, from Chow and Liu.
WEIGHTS = {
    "TR/RT": [1 / 2, -1 / 2],
    "T/R": [1],
    "TRR/RTT": [2 / 4, -1 / 4, -1 / 4],
    "TRRT/RTTR": [1 / 4, -1 / 4, -1 / 4, 1 / 4],
    "TR": [1, -1],
}


def coarse(frame, step=1.25**0.5):
    """Values on a grid that gives many ties, also at the limits."""
    return frame.assign(Cmax=step ** np.round(np.log(frame.Cmax) / np.log(step)))


def samples(frame, design):
    logs = np.log(frame.pivot(index=["sequence", "subject"], columns="period", values="Cmax"))
    return [logs.loc[sequence].to_numpy() @ WEIGHTS[design] for sequence in design.split("/")]


def brute_force(groups, shift, ranked):
    """The shares of all assignments that are at least as high, and as low, as the one observed."""
    values = np.round(np.concatenate([groups[0] - shift, *groups[1:]]), 11)
    if len(groups) == 1:
        scores = np.sign(values) * stats.rankdata(np.abs(values)) if ranked else values
        sums = np.array(list(product([1, -1], repeat=len(values)))) @ scores
    else:
        scores = stats.rankdata(values) if ranked else values
        sums = np.sum(list(combinations(scores, len(groups[0]))), axis=1)
    return np.mean(sums >= sums[0] - 1e-9), np.mean(sums <= sums[0] + 1e-9)


@pytest.mark.parametrize("design", SMALL)
@pytest.mark.parametrize("estimator", ["wilcoxon", "permutation"])
@pytest.mark.parametrize(("tied", "seed"), [(False, 0), (True, 1), (True, 2)])
def test_exact_tests_equal_brute_force(design, estimator, tied, seed, method):
    frame = random_study(design, SMALL[design], cv=0.3, seed=seed)
    frame = coarse(frame) if tied else frame
    groups, ranked = samples(frame, design), estimator == "wilcoxon"
    result = cmax(frame, method(f"'{estimator}'"))
    assert result.p_values == pytest.approx(
        [brute_force(groups, limit, ranked)[side] for side, limit in enumerate(LIMITS)]
    )
    outside = []
    for side, (end, outwards) in enumerate(zip(np.log(result.ci), (-1e-7, 1e-7), strict=True)):
        outside.append(brute_force(groups, end + outwards, ranked)[side])
        assert outside[-1] <= 0.05 < brute_force(groups, end - outwards, ranked)[side]
    assert result.criteria[0].figures["attained_confidence"] == pytest.approx(1 - sum(outside))


@given(
    frame=studies(["TR/RT", "T/R", "TR", "TRTR/RTRT"], missing=(0.0, 0.05)),
    tied=st.booleans(),
    estimator=st.sampled_from(
        [
            "'wilcoxon'",
            "'wilcoxon', scale = 'untransformed'",
            "'wilcoxon', exact_up_to = 0",
            "'permutation', exact_up_to = 5000, resamples = 999",
        ]
    ),
)
def test_the_tests_agree_with_their_interval(frame, tied, estimator, method):
    result = cmax(coarse(frame, 1.13) if tied else frame, method(estimator))
    (lower, upper), (p_lower, p_upper) = result.ci, result.p_values
    assert (p_lower <= 0.05, p_upper <= 0.05) == (lower >= 0.8, upper <= 1.25)
    assert (result.verdict == "pass") == (lower >= 0.8 and upper <= 1.25)


@pytest.mark.parametrize(("n", "how"), [(50, "exact"), (51, "asymptotic")])
def test_the_largest_exact_rank_test_and_the_next(n, how):
    frame = random_study("TR/RT", [50, n], ratio=0.85, cv=0.3)
    first, second = samples(frame, "TR/RT")
    p = stats.mannwhitneyu(first - LIMITS[0], second, alternative="greater", method=how).pvalue
    analysis = analyze(frame, "rank-tost", metrics="Cmax")
    assert analysis.results[0].p_values[0] == pytest.approx(p, rel=1e-9)
    assert bool(findings(analysis, "normal-approximation")) == (how != "exact")


@pytest.mark.parametrize(("design", "n"), [("TR/RT", [8, 7]), ("TR", [14])])
def test_random_assignments_approach_the_exact_test(design, n, method):
    frame = random_study(design, n, cv=0.3)
    exact = cmax(frame, method("'permutation'"))
    first, other = (method(f"'permutation', exact_up_to = 0, seed = {seed}") for seed in (1, 2))
    drawn = analyze(frame, first)
    for p, true in zip(drawn.results[0].p_values, exact.p_values, strict=True):
        assert p == pytest.approx(true, abs=4 * np.sqrt(true * (1 - true) / 1e5))
    assert findings(drawn, "random-resamples")
    renumbered = frame.assign(subject=100 - frame.subject)
    assert cmax(renumbered, first).ci == drawn.results[0].ci != cmax(frame, other).ci


@pytest.mark.parametrize("ruleset", ["rank-tost", "permutation-tost"])
def test_too_few_subjects_to_reject_anything(ruleset):
    result = cmax(random_study("TR/RT", 2, cv=0.01), ruleset)
    assert (result.verdict, result.ci) == ("fail", (0, np.inf))


@pytest.mark.parametrize("ruleset", ["rank-tost", "permutation-tost", "bootstrap-t"])
def test_a_study_too_large_is_refused(ruleset):
    assert "up to 4000 subjects" in cmax(random_study("TR/RT", 2001), ruleset).reason


def test_tmax_in_a_plan(plan):
    ruleset = plan(
        "[metrics.tmax]\nrequired = false\n"
        "estimator = { use = 'wilcoxon', scale = 'untransformed' }\n"
        "limits = { use = 'fixed', lower = 0.8, upper = 1.2 }\ncriteria = [{ use = 'tost' }]"
    )
    analysis = analyze(EXAMPLES / "furosemide.csv", ruleset)
    hours = analysis.study.to_frame().pivot(
        index=["sequence", "subject"], columns="period", values="tmax"
    )
    halves = (hours[2] - hours[1]) / 2
    median = np.median(np.subtract.outer(halves["RT"].to_numpy(), halves["TR"].to_numpy()))
    assert analysis.results[-1].figures["difference"] == pytest.approx(median)
    assert f"T - R is {median:g} (" in str(analysis)
