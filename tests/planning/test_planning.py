"""Planning as a user meets it: outside rules, adjusters, answers that do not exist, bad input."""

import json
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine.plugin import DecisionRule, Estimator, Outcome, hookimpl

from support import cmax, imported_by, random_study, sd

STUDY = {"design": "2x2x4", "n": 24, "cv": 0.4, "gmr": 0.95}
ARGUMENTS = [part for key, value in STUDY.items() for part in (f"--{key}", value)]


def with_outside(plan, hook, protocol, body, **members):
    members |= {"name": "mine", "describe": lambda self: "an outside component"}
    component = attrs.frozen(type("Mine", (protocol,), members))
    registry = be.Registry({"outside": SimpleNamespace(**{hook: hookimpl(lambda: [component])})})
    return be.load_ruleset(plan(body), registry=registry)


def with_rule(plan, margin):
    body = "all_metrics.criteria = [{ use = 'mine' }]"
    judge = {"judge": lambda _, case: Outcome(margin(case.estimate))}
    return with_outside(plan, "bioeq_decision_rules", DecisionRule, body, **judge)


SE = sd(0.4) / np.sqrt(24)  # Of the effect in STUDY, on 68 df.


@pytest.mark.parametrize(
    ("margin", "method", "expected"),
    [
        (
            lambda e: np.abs(e.effect) / e.se - 2,
            "exact",
            np.diff(stats.nct.cdf([-2, 2], 68, np.log(0.95) / SE))[0],
        ),
        (
            lambda e: np.where(np.abs(e.effect) < 0.1, -1.0, 1.0),
            "exact",
            np.diff(stats.norm.cdf([-0.1, 0.1], np.log(0.95), SE))[0],
        ),
        (lambda e: e.within_test.sd - e.within_reference.sd, "simulation", 0.5),
        (lambda e: e.within.sd - sd(0.4), "simulation", stats.chi2.cdf(68, 68)),
        (
            lambda e: 0.1 - np.abs(e.effect),
            "exact",
            1 - np.diff(stats.norm.cdf([-0.1, 0.1], np.log(0.95), SE))[0],
        ),
    ],
)
def test_an_outside_rule_needs_no_planning_code(plan, margin, method, expected):
    """Each has a closed form. One that the integral cannot handle is simulated instead."""
    found = be.power(with_rule(plan, margin), **STUDY, simulations=100_000)
    assert found.method == method
    assert found.power == pytest.approx(expected, abs=4 * (found.standard_error or 1e-7))


def test_a_rule_or_estimator_that_cannot_be_planned_is_refused(plan):
    with pytest.raises(be.PlanningError, match="not a number"):
        be.power(with_rule(plan, lambda e: np.nan * e.effect), **STUDY)
    with pytest.raises(be.PlanningError, match="cannot judge hypothetical studies"):
        be.power(with_rule(plan, lambda e: float(e.se)), **STUDY)
    body = "all_metrics.estimator.use = 'mine'"
    ruleset = with_outside(plan, "bioeq_estimators", Estimator, body, fit=lambda *_: None)
    with pytest.raises(be.PlanningError, match=r"must be simulated\. Run `bioeq simulate` with"):
        be.power(ruleset, **STUDY)


def test_a_ratio_alone_has_the_normal_probability():
    expected = np.diff(stats.norm.cdf(np.log([0.8, 1.25]), np.log(0.95), SE))[0]
    found = be.power("canada-2018", **STUDY)
    assert found.power == pytest.approx(expected, abs=1e-8)
    assert "stands in" in found.approximations[0]


def test_simulation_is_seeded_and_says_so():
    first, again, other = (
        be.power(
            "locke", **STUDY | {"design": "2x2"}, cv_between=0.2, simulations=20_000, seed=seed
        )
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert "20,000 studies, seed 1, standard error" in str(first)


def test_minimum_dropouts_and_sensitivity():
    found = be.sample_size(
        "ema-2010", design="2x2", cv=0.1, gmr=1, dropouts="15%", sensitivity=True
    )
    assert (found.n_before_minimum, found.n, found.n_enrolled) == (6, 12, 16)
    assert "the ruleset asks for 12" in found.notes[0]
    for varied in found.sensitivity:
        changed = {} if varied.assumption == "dropouts" else {varied.assumption: varied.value}
        given = {"design": "2x2", "cv": 0.1, "gmr": 1, "n": varied.n} | changed
        assert varied.power == be.power("ema-2010", **given).power
    assert [each.n for each in found.sensitivity[-4:]] == [15, 14, 12, 11]


@pytest.mark.parametrize(
    ("ruleset", "design", "n"),
    [
        ("ema-2010-hvd", "2x2x3", 24),
        ("fda-2010-progesterone", "2x3x3", 24),
        ("ich-m13a", "parallel", 24),
        ("gcc-hvd", "2x2x4", 24),
    ],
)
def test_each_rulesets_own_minimum(ruleset, design, n):
    assert be.sample_size(ruleset, design=design, cv=0.05, gmr=1).n == n


@pytest.mark.parametrize(
    ("cv", "gmr", "why"), [(0.2, 1.25, "inside the limits"), (0.6, 1.3, "edge of a criterion")]
)
def test_an_unreachable_power_has_a_reason(cv, gmr, why):
    found = be.sample_size("ema-2010-hvd", design="2x2x4", cv=cv, gmr=gmr)
    assert (found.n, found.power) == (None, None)
    assert why in found.reason


def test_bonferroni_counts_the_test_products():
    assert cmax(random_study("ADBR/BARD/RBDA/DRAB", 4), adjust="bonferroni").alpha == 0.05 / 3
    assert be.power("ema-2010", **STUDY | {"design": "3x3"}, adjust="bonferroni").alpha == 0.025


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"design": "2x2x5"}, "Did you mean '2x2x4'"),
        ({"design": "TRTR/RTR"}, "sequences of one length"),
        ({"n": "12,11,10"}, "one count for each of TRTR and RTRT"),
        ({"n": 12.5}, "give a whole number"),
        ({"n": 2}, "no degrees of freedom"),
        ({"cv": -0.3}, "cv=-0.3 is outside"),
        ({"cv": float("nan")}, "not a number"),
        ({"gmr": 95}, "Write 0.95 or 95%"),
        ({"limits": "0.9,1.1"}, "Only fixed limits"),
        ({"metric": "Cmx"}, "Did you mean 'Cmax'"),
        ({"adjust": "worstcase"}, "Did you mean 'worst-case'"),
        ({"design": "2x2"}, "does not fit the design"),
    ],
)
def test_bad_input_is_named(changed, message):
    with pytest.raises(be.BioeqError, match=message):
        be.power("ema-2010-hvd", **STUDY | changed)


@pytest.mark.parametrize(
    ("arguments", "result"),
    [
        (["power", "--ruleset", "howe-ema", *ARGUMENTS], lambda: be.power("howe-ema", **STUDY)),
        (
            [
                "sample-size",
                "--ruleset",
                "ema-2010",
                "--design",
                "2x2",
                "--cv",
                0.3,
                "--gmr",
                0.95,
                "--power",
                "90%",
            ],
            lambda: be.sample_size("ema-2010", design="2x2", cv=0.3, gmr=0.95, power=0.9),
        ),
        (
            ["type1-error", "--ruleset", "cont-fda", *ARGUMENTS[:4]],
            lambda: be.type1_error("cont-fda", design="2x2x4", n=24),
        ),
        (
            ["adjust-alpha", "--ruleset", "cont-fda", *ARGUMENTS[:6]],
            lambda: be.adjust_alpha("cont-fda", design="2x2x4", n=24, cv=0.4),
        ),
        (["ci-from-cv", *ARGUMENTS], lambda: be.ci_from_cv(**STUDY)),
        (
            ["cv-from-ci", *ARGUMENTS[:4], "--lower", 0.9, "--upper", 1.1],
            lambda: be.cv_from_ci(design="2x2x4", n=24, lower=0.9, upper=1.1),
        ),
        (["cv-interval", "--cv", 0.3, "--df", 20], lambda: be.cv_interval(0.3, df=20)),
        (
            ["cv-from-limits", "--ruleset", "karalis-lo", "--upper", 1.3],
            lambda: be.cv_from_limits("karalis-lo", upper=1.3),
        ),
    ],
)
def test_commands_mirror_the_functions(bioeq, arguments, result):
    assert json.loads(bioeq(*arguments, "--format", "json").out) == result().to_dict()
    assert bioeq(*arguments).out == f"{result()}\n"
    assert len(result().to_frame()) == 1


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        (["limits", "--cv", "20%:60%:10%"], 10),
        (["power", *ARGUMENTS, "--n", "30:36:6", "--adjust", "worst-case"], 6),
        (["type1-error", *ARGUMENTS[:4], "--cv", "0.2:0.4:0.1"], 6),
        (["sample-size", "--design", "2x2x4", "--gmr", 0.9, "--cv", 0.3, "--cv", 0.5], 4),
        (["adjust-alpha", "--design", "2x2x4", "--n", "24:48:24"], 4),
    ],
)
def test_rulesets_side_by_side(bioeq, tmp_path, arguments, rows):
    arguments = [*arguments, "--ruleset", "ema-2010-hvd", "--ruleset", "fda-2026-hvd"]
    assert len(json.loads(bioeq(*arguments, "--format", "json").out)["plans"]) == rows
    assert (
        bioeq(*arguments, "--plot", tmp_path / "plot.svg").out.count("\nfda-2026-hvd ") >= rows / 2
    )
    assert "fda-2026-hvd" in (tmp_path / "plot.svg").read_text()


def test_a_plot_draws_the_tables_figures():
    table = be.plan_table("power", "ema-2010", design="2x2", n=24, cv="0.1:0.3:0.1", gmr=0.95)
    [line] = table.plot().axes[0].lines
    assert line.get_xydata() == pytest.approx(
        table.to_frame()[["cv", "power"]].to_numpy() * [100, 1]
    )


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("plot.png", "needs a range"),
        ("plot.txt", ".png, .svg or .pdf"),
        ("no/plot.png", "does not exist"),
    ],
)
def test_a_plot_that_cannot_be_made_leaves_no_file(bioeq, tmp_path, plot, message):
    status, out, error = bioeq(
        "power", "--ruleset", "ema-2010", *ARGUMENTS, "--plot", tmp_path / plot
    )
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in error


def test_planning_imports_nothing_heavy():
    imported = imported_by(
        "power", "--ruleset", "fda-2026-hvd", *ARGUMENTS, "--adjust", "worst-case"
    )
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy.stats", "matplotlib"}


def test_a_rule_on_the_ratio_alone():
    cmin = {"ruleset": "canada-2018", "design": "2x2", "metric": "Cmin"}
    assert be.type1_error(**cmin, n=24).type1_error == pytest.approx(0.5)
    assert be.sample_size(**cmin, cv=0.3, gmr=1.3).n == 12
    assert cmax(random_study(), "canada-2018", adjust="worst-case").verdict == "pass"
    with pytest.raises(be.PlanningError, match="no interval"):
        be.power("canada-2018", **STUDY, limits=(0.9, 1.11))


@pytest.mark.parametrize(
    ("ruleset", "target", "study"),
    [
        ("rule-80-20", 0.845, {"design": "2x2", "cv": 0.1, "gmr": 0.96}),
        ("fda-2026-hvd", 0.9, {"design": "2x2x4", "cv": 0.3, "gmr": 0.85, "adjust": "worst-case"}),
    ],
)
def test_a_narrow_window_of_sizes_is_found(ruleset, target, study):
    n = be.sample_size(ruleset, power=target, **study).n
    fewer, enough, many = (be.power(ruleset, n=size, **study).power for size in (n - 2, n, 4 * n))
    assert fewer < target <= enough
    assert (many or 0) < target


@pytest.mark.parametrize("ruleset", ["non-inferiority", "canada-2018", "ema-2010-hvd"])
def test_the_textbooks_formula_is_for_the_ordinary_interval(ruleset):
    with pytest.raises(be.PlanningError, match="an interval within two fixed limits"):
        be.sample_size(ruleset, design="2x2x4", cv=0.3, gmr=0.95, method="textbook")


def test_the_cv_behind_a_paired_interval():
    """The SE of a mean difference is the within-subject SD times the root of 2/n."""
    half_width = stats.t.ppf(0.95, 11) * sd(0.2) * np.sqrt(2 / 12)
    lower, upper = np.exp([-half_width, half_width])
    assert be.cv_from_ci(design="paired", n=12, lower=lower, upper=upper).cv == pytest.approx(0.2)


@pytest.mark.parametrize(("side", "limit"), [("lower", 0.8), ("upper", 1.25)])
def test_a_simulation_on_the_limit_takes_the_one_that_is_tested(plan, side, limit):
    ruleset = plan(f"all_metrics.criteria = [{{ use = 'non-inferiority', side = '{side}' }}]")
    table = be.simulate(rulesets=ruleset, design="2x2", n=24, cv=0.2, gmr="limit", studies=2000)
    row = table.to_frame().iloc[0]
    assert row.gmr == limit
    assert row.rate == pytest.approx(0.05, abs=0.015)  # Three standard errors.
