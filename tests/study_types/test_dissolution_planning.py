"""The chance that dissolution profiles pass."""

import numpy as np
import pandas as pd
import pytest
from dissolution_support import EXPECTED, RULESET, case, ruleset
from scipy import stats

import bioeq_engine as be

STATED = {"times": [10, 20, 30, 45], "reference": [30, 48, 63, 76]}
ALWAYS = "metrics.f2.criteria = [{{ use = 'similar-profiles', units = 12, points = 3{} }}]"
BOOTSTRAPS = {
    "ema_bootstrap": "statistic = 'expected'",
    "m13b_bootstrap": "statistic = 'estimated', lower = 46",
}


def assumed(row):
    return {key: row[key] for key in ("times", "reference", "test", "sd")}


@pytest.mark.parametrize("row", EXPECTED["planning"])
def test_f2_alone_has_the_exact_reference_chance(plan, row):
    rules = plan(ALWAYS.format(""), extends=RULESET)
    found = be.power(rules, n=row["units"], assume=assumed(row))
    assert found.others["f2 alone, exactly"] == pytest.approx(row["plain_f2_exact"], abs=1e-6)
    assert found.power == pytest.approx(row["plain_f2_exact"], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("row", EXPECTED["planning"])
def test_each_bootstrap_has_the_reference_chance(plan, row):
    for key, keys in BOOTSTRAPS.items():
        steps = f", variability.sd = '< 1', fallback = {{ method = 'bootstrap', {keys} }}"
        rules = plan(ALWAYS.format(steps), extends=RULESET)
        found = be.power(rules, n=row["units"], assume=assumed(row), simulations=4000)
        assert found.power == pytest.approx(row[key], abs=row["tolerance"])


def test_very_rapid_products_pass_as_their_normal_means_say():
    """With two times f2 never decides. Each mean must be above 85, in each of three media."""
    truth = {"times": [15, 30], "reference": [87, 99], "gap": 1, "sd": 4, "media": 3}
    one = stats.norm.sf(85, [87, 86], 4 / np.sqrt(12)).prod()
    found = be.power(ruleset(), n=12, assume=truth)
    assert found.power == pytest.approx(one**3, abs=4 * found.standard_error)
    assert found.others["Ends at: very rapid"] == pytest.approx(one, abs=0.01)


def test_the_sample_size_is_the_smallest_number_of_runs():
    """The reference chances of EMA's bootstrap are 28% with 12 units, and 54% with 24."""
    truth = STATED | {"gap": 5, "sd": 10}
    assert be.sample_size(ruleset(), assume=truth, power=0.48, simulations=1000).n == 24
    assert be.sample_size(ruleset("ich-m9"), assume=truth, simulations=100).n is None


def test_the_type_1_error_is_the_chance_at_an_f2_of_50():
    """The reference chance of f2 alone is 49%, and an SD of 4 never needs M13B's bootstrap."""
    found = be.type1_error(ruleset("ich-m13b"), n=12, assume=STATED | {"sd": 4})
    assert found.type1_error == pytest.approx(0.4916, abs=4 * found.standard_error)


def test_a_pilot_gives_its_means_and_covariances():
    """The expected chance comes from drawing the difference of the means directly."""
    table = pd.read_csv(case("variable-fail")).pivot(index=["product", "unit"], columns="time")
    test, reference = (table.loc[label].to_numpy()[:, :5] for label in "TR")
    covariance = (np.cov(test.T) + np.cov(reference.T)) / 24
    mean = test.mean(axis=0) - reference.mean(axis=0)
    gaps = np.random.default_rng(1).multivariate_normal(mean, covariance, 200_000)
    found = be.power(ruleset("who"), n=24, pilot=case("variable-fail"), simulations=100)
    expected = ((gaps**2).mean(axis=1) <= 99).mean()
    assert found.others["f2 alone, exactly"] == pytest.approx(expected, abs=0.005)


def test_a_protocols_fallback_is_planned():
    truth = {"pilot": case("distance-passes"), "n": 12, "simulations": 200}
    assert be.power(ruleset("who"), **truth).power < 0.05
    assert be.power(ruleset("who"), assume={"fallback": "t2eq"}, **truth).power > 0.9


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"assume": STATED | {"sd": 4}},
        {"assume": STATED | {"sd": [4, 5], "gap": 1}},
        {"assume": STATED | {"sd": 4, "test": [30, 40]}},
        {"assume": STATED | {"sd": 4, "gap": 1, "correlation": 1.2}},
        {"assume": STATED | {"sd": 4, "gap": 1, "fallback": "t2eq"}},
        {"assume": {"times": [10, 20], "reference": [0.3, 0.8], "sd": 0.04, "gap": 0}},
        {"pilot": case("missing-value")},
        {"pilot": case("plain-pass"), "assume": {"sd": 4}},
    ],
)
def test_true_values_that_do_not_fit_are_refused(given):
    with pytest.raises(be.PlanningError):
        be.power(ruleset(), n=12, **given)
