"""A power called exact is right, whatever a plugin declares or leaves undeclared."""

from functools import partialmethod

import numpy as np
import pytest
from scipy import integrate, stats

import bioeq_engine as be
from bioeq_engine._rules.registry import default_index
from bioeq_engine.plugin import AlphaAdjuster, DecisionRule, LimitFunction, Limits, Outcome
from bioeq_engine.testing._agreement import sweep
from bioeq_plugins.methods.criteria.interval import Interval

from support import sd

LIMIT = np.log(1.25)
EITHER_OR = """all_metrics.criteria = [{ any = [
  { use = "interval" },
  { use = "point-estimate", lower = 0.90, upper = 1.11, when = { min_n = 20, fact = "similar" } },
] }]"""


def two_by_two(n, cv, gmr, ends):
    """SciPy's quadrature of a 2x2's power, where `ends(se)` gives the effects that pass."""
    spread, df = sd(cv) * np.sqrt(2 / n), n - 2

    def integrand(chi2):
        lower, upper = stats.norm.cdf(ends(spread * np.sqrt(chi2 / df)), np.log(gmr), spread)
        return max(upper - lower, 0) * stats.chi2.pdf(chi2, df)

    return integrate.quad(integrand, 0, 6 * df, points=[df / 2, df, 2 * df], epsabs=1e-7)[0]


def either_or(n, cv, gmr, lower, upper):
    t = stats.t.isf(0.05, n - 2)
    return two_by_two(
        n,
        cv,
        gmr,
        lambda se: (min(t * se - LIMIT, np.log(lower)), max(LIMIT - t * se, np.log(upper))),
    )


@pytest.mark.parametrize(
    ("n", "cv", "alpha"), [(24, 0.05, 0.005), (24, 0.25, 1e-3), (4, 1e-3, 1e-5)]
)
def test_one_sided_power_at_a_small_alpha_is_the_noncentral_ts(n, cv, alpha):
    study = {"ruleset": "non-inferiority", "design": "2x2", "n": n, "cv": cv, "alpha": alpha}
    shift = np.log(0.85 / 0.8) / (sd(cv) * np.sqrt(2 / n))
    expected = stats.nct.sf(stats.t.isf(alpha, n - 2), n - 2, shift)
    assert be.power(**study, gmr=0.85).power == pytest.approx(expected, abs=1e-7)
    assert be.type1_error(**study).type1_error == pytest.approx(alpha, abs=1e-8)


def test_untransformed_power_at_a_small_alpha():
    """So near the lower limit, the other test never fails."""
    found = be.power("untransformed-20", design="2x2", n=24, cv=0.05, gmr=0.85, alpha=0.0025)
    assert found.power == pytest.approx(
        stats.nct.sf(stats.t.isf(0.0025, 22), 22, 12**0.5), abs=1e-7
    )


@pytest.mark.parametrize(
    ("count", "fewest", "lower", "upper", "study"),
    [
        (lambda e: len(e.subjects), 20, 0.90, 1.11, {"n": 24, "cv": 0.4, "gmr": 0.95}),
        (lambda e: e.df + 2, 30, 0.85, 1.10, {"n": 32, "cv": 0.5, "gmr": 0.92}),
    ],
)
def test_an_undeclared_rule_that_counts_subjects(outside, count, fewest, lower, upper, study):
    def judge(_, case):
        ratio = case.estimate.ratio
        near = np.where(count(case.estimate) >= fewest, np.maximum(lower - ratio, ratio - upper), 1)
        return Outcome(np.minimum(Interval().judge(case).margin, near))

    ruleset = outside("decision_rules", DecisionRule, judge=judge)
    found = be.power(ruleset, design="2x2", **study)
    expected = either_or(*study.values(), lower, upper)
    assert (found.method, found.power) == ("exact", pytest.approx(expected, abs=1e-6))
    rate = be.simulate(rulesets=ruleset, design="2x2", **study, studies=300).to_frame().rate[0]
    assert rate == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("margin", "ends"),
    [
        # A jump in the SE, and a narrow interval away from the centre.
        (
            lambda e: np.abs(e.effect) - np.where(e.se < 0.08, 0.2, 0.05),
            lambda se: np.array([-1, 1]) * (0.2 if se < 0.08 else 0.05),
        ),
        (lambda e: np.abs(e.effect + 0.06) - 0.004, lambda _: (-0.064, -0.056)),
    ],
)
def test_an_awkward_shape_is_integrated_rightly_or_simulated(outside, margin, ends):
    ruleset = outside(
        "decision_rules", DecisionRule, judge=lambda _, c: Outcome(margin(c.estimate))
    )
    found = be.power(ruleset, design="2x2", n=24, cv=0.3, gmr=0.95, simulations=50_000)
    allowed = 4 * found.standard_error if found.method == "simulation" else 1e-6
    assert found.power == pytest.approx(two_by_two(24, 0.3, 0.95, ends), abs=allowed)


def test_a_jump_in_the_limits_need_not_be_declared(outside):
    def limits(_, swr):
        upper = np.where(swr > 0.33, 1.4, 1.25)
        return Limits(1 / upper, upper)

    declared, undeclared = (
        be.power(
            outside("limit_functions", LimitFunction, scaled=True, limits=limits, **members),
            design="2x2x4",
            n=16,
            cv=0.35,
            gmr=0.88,
        ).power
        for members in ({"breakpoints": lambda _: (0.33,)}, {})
    )
    assert undeclared == pytest.approx(declared, abs=5e-5)


@pytest.mark.parametrize(
    "has_more",
    [
        lambda case: case.comparison is not None and len(case.comparison.evaluable()) > 0,
        lambda case: bool(case.estimate.anova),
        # This one gives another answer for many studies than for one.
        lambda case: np.size(case.estimate.effect) == 1,
    ],
)
def test_what_planning_does_not_fill_is_never_read_as_empty(outside, has_more):
    def judge(_, case):
        return Outcome(np.abs(case.estimate.effect) - (0.1 if has_more(case) else 0.0))

    ruleset = outside("decision_rules", DecisionRule, judge=judge)
    found = be.power(ruleset, design="2x2", n=12, cv=0.3, gmr=1, simulations=1000)
    expected = 2 * stats.norm.cdf(0.1, 0, sd(0.3) / 6**0.5) - 1
    assert (found.method, found.simulations) == ("simulation", 1000)
    assert found.power == pytest.approx(expected, abs=4 * found.standard_error)


def test_a_subclass_of_a_criterion_does_not_inherit_its_declaration(outside):
    def judge(self, case):
        return Outcome(Interval.judge(self, case).margin + 0.05)

    found = be.power(
        outside("decision_rules", Interval, judge=judge), design="2x2", n=24, cv=0.2, gmr=1
    )
    narrower = np.exp([0.05 - LIMIT, LIMIT - 0.05])
    expected = be.power("ema-2010", design="2x2", n=24, cv=0.2, gmr=1, limits=narrower).power
    assert found.power == pytest.approx(expected, abs=1e-7)


def test_an_adjuster_that_looks_at_the_effect_is_refused(outside):
    ruleset = outside(
        "alpha_adjusters", AlphaAdjuster, alpha=lambda _, c: 0.05 if c.estimate.effect > 0 else 0.01
    )
    with pytest.raises(be.PlanningError, match="more of the estimate than swR"):
        be.power(ruleset, design="2x2x4", n=24, cv=0.2, gmr=1)


def within(case, limit):
    lower, upper = case.estimate.log_interval(case.alpha)
    return Outcome(np.maximum(-lower, upper) - limit)


def replicate_share(limit=lambda _: LIMIT, alpha=lambda _: 0.05):
    """A plain simulation of TRTR/RTRT with 24 subjects, a CV of 30% and a ratio of 88%."""
    rng, size = np.random.default_rng(1), 400_000
    effect, reference = rng.normal(np.log(0.88), sd(0.3) / 24**0.5, size), rng.chisquare(22, size)
    se = sd(0.3) * np.sqrt((reference + rng.chisquare(46, size)) / 68 / 24)
    swr = sd(0.3) * np.sqrt(reference / 22)
    levels, position = np.unique(alpha(swr), return_inverse=True)
    return np.mean(np.abs(effect) + stats.t.isf(levels, 68)[position] * se < limit(swr))


REPLICATE = {"design": "2x2x4", "n": 24, "cv": 0.3, "gmr": 0.88}


@pytest.mark.parametrize(
    "is_crossover",
    [
        lambda e: e.total is None,
        lambda e: isinstance(e.anova, tuple),
        lambda e: "(" in str(e.anova),
    ],
)
@pytest.mark.usefixtures("few_whole_studies")
def test_a_test_on_a_placeholder_does_not_go_unnoticed(outside, is_crossover):
    def judge(_, case):
        return within(case, LIMIT if is_crossover(case.estimate) else 0.5)

    ruleset = outside("decision_rules", DecisionRule, judge=judge)
    study = {"design": "2x2", "n": 12, "cv": 0.3, "gmr": 0.95}
    expected = be.power("ema-2010", **study).power
    found = be.power(ruleset, **study, simulations=1000)
    assert found.power == pytest.approx(expected, abs=4 * found.standard_error)
    rate = be.simulate(rulesets=ruleset, **study, studies=100).to_frame().rate[0]
    assert rate == pytest.approx(expected, abs=0.15)


def test_a_narrow_band_of_swr_is_not_missed(outside):
    def limit(swr):
        return np.where((swr > 0.29) & (swr < 0.30), 0.1, LIMIT)

    def limits(_, swr):
        return Limits(np.exp(-limit(swr)), np.exp(limit(swr)))

    for ruleset in (
        outside("decision_rules", DecisionRule, judge=lambda _, c: within(c, limit(c.swr))),
        outside("limit_functions", LimitFunction, scaled=True, limits=limits),
    ):
        found = be.power(ruleset, **REPLICATE, simulations=50_000)
        assert found.power == pytest.approx(replicate_share(limit), abs=0.01)


@pytest.mark.parametrize(
    "alpha",
    [
        lambda swr: np.where((swr > 0.27) & (swr < 0.28), 0.01, 0.05),
        lambda swr: np.where(swr > 0.27, 0.001, 0.004),
    ],
)
def test_an_adjuster_may_jump_anywhere(outside, alpha):
    def adjusted(_, context):
        assert (context.estimate.df, context.estimate.within_reference.df) == (68, 22)
        return alpha(context.estimate.within_reference.sd)

    ruleset = outside("alpha_adjusters", AlphaAdjuster, alpha=adjusted)
    found = be.power(ruleset, **REPLICATE, simulations=50_000)
    allowed = 0.003 + 3 * (found.standard_error or 0)
    assert found.power == pytest.approx(replicate_share(alpha=alpha), abs=allowed)


@pytest.mark.parametrize(
    ("alpha", "words"),
    [
        (lambda _, c: 0.05 if c.estimate.total is None else 0.01, "more of the estimate than swR"),
        (lambda _, c: 0.05 / (c.tests - 1), "the adjuster mine failed .ZeroDivisionError"),
    ],
)
def test_an_adjuster_that_cannot_be_planned_is_refused(outside, alpha, words):
    with pytest.raises(be.PlanningError, match=words):
        be.power(outside("alpha_adjusters", AlphaAdjuster, alpha=alpha), **REPLICATE)


def test_what_replaces_a_method_need_not_be_a_function(outside):
    judge = partialmethod(lambda _, case, limit: within(case, limit), limit=0.3)
    found = be.power(outside("decision_rules", Interval, judge=judge), **REPLICATE)
    assert found.power == pytest.approx(replicate_share(lambda _: 0.3), abs=0.003)


@pytest.mark.parametrize(
    "criterion",
    [
        "use = 'point-estimate', lower = 0.9, upper = 1.11",
        "use = 'point-estimate', estimator = { use = 'anova' }",
    ],
)
def test_an_untransformed_model_is_planned_only_against_its_own_limits(plan, criterion):
    criteria = f"all_metrics.criteria = [{{ use = 'interval' }}, {{ {criterion} }}]"
    ruleset = plan(f"all_metrics.estimator.use = 'untransformed'\n{criteria}")
    with pytest.raises(be.PlanningError, match="must be found with `bioeq simulate`"):
        be.power(ruleset, design="2x2", n=24, cv=0.1, gmr=0.9)


def test_a_sample_size_is_found_where_a_criterion_has_wider_limits_than_the_rule(outside, plan):
    study = {"design": "2x2", "cv": 0.2, "gmr": 0.78}
    wider = outside("decision_rules", DecisionRule, judge=lambda _, c: within(c, -np.log(0.7)))
    expected = be.sample_size("ema-2010", **study, limits=(0.7, 1 / 0.7)).n
    assert be.sample_size(wider, **study).n == expected
    ratio_alone = plan("all_metrics.criteria = [{ use = 'point-estimate', lower = 0.75 }]")
    needed = 2 * (stats.norm.ppf(0.8) * sd(0.2) / np.log(0.78 / 0.75)) ** 2
    assert be.sample_size(ratio_alone, **study).n == 2 * np.ceil(needed / 2)
    assert "inside the limits" in be.sample_size(ratio_alone, **study | {"gmr": 0.7}).reason


def test_an_undeclared_criterion_is_planned_untransformed_only_if_the_scale_is_no_matter(outside):
    more, study = "all_metrics.estimator.use = 'untransformed'", REPLICATE | {"design": "2x2"}
    usual = outside("decision_rules", DecisionRule, more, judge=lambda _, c: Interval().judge(c))
    spread = 0.3 * np.sqrt(2 / 24)
    t, rng = stats.t.isf(0.05, 22), np.random.default_rng(0)
    shift, se = rng.normal(-0.12, spread, 10**5), spread * np.sqrt(rng.chisquare(22, 10**5) / 22)
    expected = np.mean((shift - t * se > -0.2) & (shift + t * se < 0.25))
    assert be.power(usual, **study).power == pytest.approx(expected, abs=0.005)
    on_logs = outside(
        "decision_rules", DecisionRule, more, judge=lambda _, c: within(c, np.log(c.limits.upper))
    )
    with pytest.raises(be.PlanningError, match="more than the rule's limits"):
        be.power(on_logs, **study)


def test_the_either_or_rule(plan, bioeq):
    ruleset, study = plan(EITHER_OR), {"design": "2x2", "cv": 0.4, "gmr": 0.95}
    found = be.power(ruleset, n=24, facts=["similar"], **study)
    assert found.power == pytest.approx(either_or(24, 0.4, 0.95, 0.9, 1.11), abs=1e-6)
    for n, facts in ((18, ["similar"]), (24, [])):
        plain = be.power("ema-2010", n=n, **study).power
        assert be.power(ruleset, n=n, facts=facts, **study).power == pytest.approx(plain)
    assert be.sample_size(ruleset, power=0.5, facts="similar", **study).n == 20
    row = be.simulate(rulesets=ruleset, n=24, facts="similar", studies=20_000, **study).to_frame()
    assert row.rate[0] == pytest.approx(found.power, abs=4 * row.standard_error[0])
    arguments = [f"--{key}={value}" for key, value in study.items()] + [
        "--n=24",
        "--ruleset",
        ruleset,
    ]
    assert bioeq("power", *arguments, "--fact", "similar").out == f"{found}\n"
    for command in ("power", "simulate"):
        assert "Did you mean 'similar'" in bioeq(command, *arguments, "--fact", "similer").err


def test_with_dropouts_each_simulated_study_has_its_own_conditions(plan):
    model = {"design": "2x2", "n": 22, "cv": 0.4, "gmr": 0.95, "dropouts": 0.1, "studies": 150}
    at_once, singly = (
        be.simulate(rulesets=plan(EITHER_OR + more), facts="similar", **model).to_frame().passed[0]
        # With subjects who have both values, the random-subject model is the ANOVA, one by one.
        for more in (
            "",
            "\nall_metrics.estimator = { use = 'random-subject', df = 'containment', "
            "subjects = 'with-both' }",
        )
    )
    assert abs(at_once - singly) <= 2


def test_a_stricter_criterion_from_some_size_on_does_not_hide_smaller_studies(plan):
    strict = "{ use = 'point-estimate', lower = 0.97, upper = 1.03, when = { min_n = 22 } }"
    ruleset = plan(f"all_metrics.criteria = [{{ use = 'interval' }}, {strict}]")
    assert be.sample_size(ruleset, design="2x2", cv=0.2, gmr=0.95).n == 20


@pytest.mark.slow
def test_a_sample_of_the_sweep_agrees_with_simulation():
    """benchmarks/sweep.py runs the whole."""
    rulesets = [name for name in default_index().names("rulesets") if "@" not in name]
    found = list(sweep(rulesets, plans=2, studies=4000, seed=1))
    assert len(found) > 60
    assert [each for each in found if each.p_value < 1e-3 / len(found)] == []
