"""Each classical ruleset just inside and just outside its criteria, and where it does not fit.

The edges are closed forms in the statistics that `exact_study` fixes, or come from SciPy.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bioeq_engine as be
from bioeq_engine._rules.judging.criteria import Case
from bioeq_engine.plugin import Estimate, EstimationError
from bioeq_plugins.classical.criteria.individual import IndividualRatios
from bioeq_plugins.classical.criteria.student import (
    AndersonHauck,
    PowerApproach,
    RoddaDavis,
    Westlake,
)
from bioeq_plugins.methods.limits import FixedLimits

from support import analyze, cmax, exact_study, findings, random_study, schedule, studies

NUDGE, LIMIT = 1e-6, np.log(1.25)
N, SPREAD = 12, 0.45
SE, T = SPREAD / np.sqrt(2 * N), stats.t(2 * N - 2)
DESIGNS = {
    **dict.fromkeys(
        [
            "anderson-hauck",
            "bootstrap-t",
            "locke",
            "non-inferiority",
            "permutation-tost",
            "rank-tost",
            "rodda-davis",
            "rule-75-75",
            "rule-80-20",
            "untransformed-20",
            "westlake",
            "fda-2001-population",
        ],
        "TR/RT",
    ),
    **dict.fromkeys(["paired-t", "paired-signed-rank"], "TR"),
    **dict.fromkeys(["individual-quantiles", "fda-2001-individual"], "TRTR/RTRT"),
}


def assert_edges(ruleset, study, lower, upper):
    """`study` gives the data at a ratio; the verdict must turn at `lower` and at `upper`."""
    for edge, inwards in ((lower, NUDGE), (upper, -NUDGE)):
        assert cmax(study(edge * (1 + inwards)), ruleset).verdict == "pass"
        assert cmax(study(edge * (1 - inwards)), ruleset).verdict == "fail"


def two_by_two(ratio):
    return exact_study("TR/RT", N, ratio=ratio, spread=SPREAD)


def scaled_test(frame, factor):
    return frame.assign(Cmax=frame.Cmax * np.where(frame.treatment == "T", factor, 1))


def raw_study(ratio, spread=30, n=N):
    """The mean of R is 100, and subjects' T - R has this SD in each sequence."""
    frame = schedule("TR/RT", n)
    waves = np.cos(np.outer([1, 2], np.pi * (np.arange(n) + 0.5) / n))
    level, contrast = (waves / waves.std(axis=1, ddof=1, keepdims=True))[:, (frame.subject - 1) % n]
    difference = 100 * (ratio - 1) + spread * contrast
    return frame.assign(Cmax=100 + 10 * level + (frame.treatment == "T") * difference)


def test_every_ruleset_of_the_plugin_is_tested():
    [plugin] = [p for p in be.Registry().to_dict()["plugins"] if p["name"] == "classical"]
    here = {name for name in DESIGNS if not name.startswith("fda-")}
    in_tests_of_kinds = {"carry-over", "first-period"}
    assert set(plugin["supplies"]["rulesets"]) == here | in_tests_of_kinds


@pytest.mark.parametrize(
    ("ruleset", "excess"),
    [
        ("westlake", lambda d: T.cdf((LIMIT - d) / SE) - T.cdf((-LIMIT - d) / SE) - 0.9),
        ("rodda-davis", lambda d: T.cdf((LIMIT - d) / SE) - T.cdf((-LIMIT - d) / SE) - 0.9),
        ("anderson-hauck", lambda d: T.cdf((d - LIMIT) / SE) - T.cdf((-d - LIMIT) / SE) - 0.05),
    ],
)
def test_rules_on_students_t(ruleset, excess):
    edge = np.exp(optimize.brentq(excess, 0, 1, xtol=1e-14))
    assert_edges(ruleset, two_by_two, 1 / edge, edge)


def test_non_inferiority(method):
    edge = 0.8 * np.exp(T.ppf(0.95) * SE)
    ratios = np.array([edge * (1 - NUDGE), edge * (1 + NUDGE), 3])
    for ruleset, sign in [
        ("non-inferiority", 1),
        (method("'anova'", "'non-inferiority', side = 'upper'"), -1),
    ]:
        verdicts = [cmax(two_by_two(ratio**sign), ruleset).verdict for ratio in ratios]
        assert verdicts == ["fail", "pass", "pass"]


def test_the_20_percent_rule():
    half_width = T.ppf(0.95) * 0.3 / np.sqrt(2 * N)
    assert_edges("untransformed-20", raw_study, 0.8 + half_width, 1.2 - half_width)


def test_an_interval_that_reaches_below_zero_fails(method):
    result = cmax(
        raw_study(0.3, spread=10, n=2), method("'untransformed'", "'interval'", alpha=0.001)
    )
    assert (result.ci[0], result.verdict) == (0, "fail")


def test_untransformed_parallel_groups_and_replicates():
    import statsmodels.formula.api as smf

    names = ("difference_lower", "difference_upper")
    frame = random_study("T/R", [9, 14])
    welch = stats.ttest_ind(frame.Cmax[:9], frame.Cmax[9:], equal_var=False)
    found = cmax(frame, "untransformed-20").criteria[0].figures
    assert [found[name] for name in names] == pytest.approx(welch.confidence_interval(0.9))
    frame = random_study("TRR/RTR/RRT", [5, 6, 8], missing=0.1)
    fit = smf.ols("Cmax ~ C(subject) + C(period) + treatment", frame).fit()
    found = cmax(frame, "untransformed-20").criteria[0].figures
    interval = fit.conf_int(0.1).loc["treatment[T.T]"].tolist()
    assert [found[name] for name in names] == pytest.approx(interval)


def test_the_80_20_rule():
    critical = T.ppf(0.975)
    significant = critical * 0.3 / np.sqrt(2 * N)
    assert_edges("rule-80-20", raw_study, 1 - significant, 1 + significant)
    power = lambda k: stats.nct.sf(critical, 2 * N - 2, [k, -k]).sum()  # noqa: E731
    spread = 20 * np.sqrt(2 * N) / optimize.brentq(lambda k: power(k) - 0.8, 1, 4)
    spreads = (1e-4, 2, spread * (1 - NUDGE), spread * (1 + NUDGE))
    verdicts = [cmax(raw_study(1, each), "rule-80-20").verdict for each in spreads]
    assert verdicts == ["pass", "pass", "pass", "fail"]


def test_the_75_75_rule():
    """Two of 12 subjects lie outside whatever happens, and two more are near a limit."""

    def study(ratio):
        frame, ratios = schedule("TR/RT", 6), [0.5, 2, ratio, ratio, *np.linspace(0.9, 1.1, 8)]
        return scaled_test(frame.assign(Cmax=100.0 + frame.subject), np.repeat(ratios, 2))

    assert_edges("rule-75-75", study, 0.75, 1.25)
    assert cmax(study(1.25), "rule-75-75").verdict == "pass"
    frame = study(1.3)
    for dropped, verdict in [([3], "fail"), ([3, 4], "pass"), ([3, 4, 5, 6], "pass")]:
        assert cmax(frame[~frame.subject.isin(dropped)], "rule-75-75").verdict == verdict


def test_paired_t():
    half_width = stats.t.ppf(0.95, N - 1) * 0.2 / np.sqrt(N)
    edge = 1.25 / np.exp(half_width)
    assert_edges("paired-t", lambda r: exact_study("RT", N, ratio=r, spread=0.2), 1 / edge, edge)


@pytest.mark.parametrize(
    ("ruleset", "upper"),
    [
        ("rank-tost", 1.25),
        ("permutation-tost", 1.25),
        ("paired-signed-rank", 1.25),
        ("locke", 1.2),
        ("bootstrap-t", 1.2),
    ],
)
def test_methods_whose_interval_moves_with_the_test_values(ruleset, upper):
    """Other tests fix the interval itself. Multiplying every T multiplies its ends."""
    frame = random_study(DESIGNS[ruleset], 8, cv=0.12)
    low, high = cmax(frame, ruleset).ci
    assert_edges(ruleset, lambda factor: scaled_test(frame, factor), 0.8 / low, upper / high)


def test_lockes_tests_invert_his_interval(method):
    frame = random_study(n=[7, 9])
    assert cmax(frame, method("'locke'", limits=cmax(frame, "locke").ci)).p_values == pytest.approx(
        [0.05] * 2
    )


def test_locke_without_a_usable_interval(method):
    frame = random_study(n=3, cv=0.001)
    frame.loc[frame.subject == 1, "Cmax"] *= 1000
    for ruleset in ("locke", method("'locke'")):
        result = cmax(frame, ruleset)
        assert (result.verdict, result.ci) == ("fail", (0, np.inf))


def test_individual_quantiles():
    critical = stats.nct.ppf(0.95, 2 * N - 2, stats.norm.ppf(0.875) * np.sqrt(2 * N))
    edge = 1.25 / np.exp(critical * 0.1 / np.sqrt(2 * N))
    assert_edges("individual-quantiles", lambda r: exact_study(n=N, ratio=r), 1 / edge, edge)


@given(studies(["TR/RT", "TRTR/RTRT", "TRR/RTR/RRT", "T/R"]))
def test_westlakes_interval_is_never_the_narrower(frame):
    result = cmax(frame, "westlake")
    figures = result.criteria[0].figures
    assert figures["upper"] / figures["lower"] >= result.ci[1] / result.ci[0] * (1 - 1e-12)
    assert (result.verdict == "pass") == (figures["upper"] <= 1.25)


@pytest.mark.parametrize("ruleset", DESIGNS)
def test_no_verdict_depends_on_the_unit(ruleset):
    verdicts = set()
    for seed, ratio in enumerate([0.6, 1, 1.1, 1.5]):
        frame = random_study(DESIGNS[ruleset], 8, ratio=ratio, cv=0.06, missing=0.03, seed=seed)
        first, *others = (cmax(frame.assign(Cmax=frame.Cmax * u), ruleset) for u in (1, 1e-9, 7e6))
        verdicts.add(first.verdict)
        for other in others:
            assert other.verdict == first.verdict
            assert other.ci == pytest.approx(first.ci, rel=1e-9)
            assert other.criteria[0].margin == pytest.approx(first.criteria[0].margin, abs=1e-9)
    assert verdicts == {"pass", "fail"}


@pytest.mark.parametrize("ruleset", DESIGNS)
def test_data_that_support_nothing_get_a_reason(ruleset):
    frame = random_study(DESIGNS[ruleset], 6)
    for keep in (frame.treatment == "T", frame.period == 1, frame.subject == 1):
        result = cmax(frame.assign(Cmax=frame.Cmax.where(keep)), ruleset)
        assert result.verdict == "not_evaluable"
        assert "failed with" not in result.reason
    assert "fits the values exactly" in cmax(frame.assign(Cmax=5.0), ruleset).reason


@pytest.mark.parametrize(
    ("design", "estimator", "criterion", "reason"),
    [
        ("TRTR/RTRT", "'locke'", "'interval'", "2x2 crossover only"),
        ("T/R", "'bootstrap-t'", "'interval'", "2x2 crossover only"),
        ("TR/RT", "'paired-t'", "'interval'", "one sequence"),
        ("TR", "'anova'", "'interval'", "period effects"),
        ("TRR/RTR/RRT", "'wilcoxon'", "'tost'", "mirror each other"),
        ("TRU/RUT/UTR", "'permutation'", "'tost'", "mirror each other"),
        ("TR/RT/TT/RR", "'wilcoxon'", "'tost'", "mirror each other"),
        ("TR/RT", "'wilcoxon'", "'anderson-hauck'", "Student's t"),
        ("TR/RT", "'locke'", "'westlake'", "Student's t"),
        ("TR/RT", "'untransformed'", "'westlake'", "symmetric"),
        ("T/R", "'welch'", "'individual-ratios', share = 0.75", "both treatments"),
        ("TR/RT", "'anova'", "'individual-quantiles', share = 0.75", "'contrasts'"),
        ("TRT/RTR", "'contrasts'", "'individual-criterion', sigma0 = 0.2, epsilon = 0", "twice"),
        ("TR/RT", "'untransformed'", "'population-criterion', sigma0 = 0.2, epsilon = 0", "log"),
    ],
)
def test_a_method_that_does_not_fit_says_why(design, estimator, criterion, reason, method):
    result = cmax(random_study(design), method(estimator, criterion))
    assert result.verdict == "not_evaluable"
    assert reason in result.reason


@pytest.mark.parametrize(
    ("estimator", "criterion", "message"),
    [
        ("'locke', scale = 'log'", "'interval'", "changes with the unit"),
        ("'bootstrap-t', scale = 'log'", "'interval'", "changes with the unit"),
        ("'bootstrap-t', resamples = 10", "'interval'", "to chance"),
        ("'contrasts'", "'individual-quantiles'", "share: missing"),
        ("'contrasts'", "'individual-quantiles', share = 75", "as a fraction"),
    ],
)
def test_unusable_parameters(estimator, criterion, message, method):
    with pytest.raises(be.RulesetError, match=message):
        be.load_ruleset(method(estimator, criterion))


@pytest.mark.parametrize(
    "ruleset",
    [
        "westlake",
        "anderson-hauck",
        "rodda-davis",
        "rule-75-75",
        "rule-80-20",
        "untransformed-20",
        "bootstrap-t",
        "fda-2001-population",
    ],
)
def test_a_liberal_method_says_so(ruleset):
    found = analyze(random_study(), ruleset).findings
    assert [f for f in found if f.severity == "warning" and "level" in f.message]


def test_at_95_percent_westlake_and_rodda_davis_hold_the_level(method):
    for ruleset in (
        method("'anova'", "'westlake'", alpha=0.025),
        method("'anova'", "'rodda-davis', probability = 0.95"),
    ):
        assert cmax(random_study(), ruleset).criteria[0].warning is None


def test_paired_data_carry_a_warning_and_fit_no_agency():
    frame = random_study("TR")
    assert findings(analyze(frame, "paired-signed-rank"), "design-not-recommended")
    with pytest.raises(be.RulesetError, match="no agency's ruleset fits"):
        be.compare(frame)
    analyses = be.compare(frame, research=True).analyses
    assert [each.ruleset.id for each in analyses] == ["paired-signed-rank", "paired-t"]


@given(
    rule=st.sampled_from([Westlake(), AndersonHauck(), RoddaDavis(0.9), PowerApproach(0.8)]),
    seed=st.integers(0, 100),
)
def test_rules_work_elementwise(rule, seed):
    effects, errors = np.random.default_rng(seed).uniform([-0.3, 0.001], [0.3, 0.3], (5, 2)).T

    def margin(effect, se):
        case = Case(Estimate(effect=effect, se=se, df=20), FixedLimits(0.8, 1.25), 0.05)
        return rule.judge(case).margin

    assert margin(effects, errors) == pytest.approx(list(map(margin, effects, errors)))


def test_a_rule_on_subjects_cannot_judge_hypothetical_studies():
    case = Case(Estimate(effect=0, se=0.1, df=20), FixedLimits(0.75, 1.25), 0.05)
    with pytest.raises(EstimationError, match="each subject's values"):
        IndividualRatios(0.75).judge(case)
