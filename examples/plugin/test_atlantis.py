"""The tests that a plugin's author would write. They need the plugin installed."""

import pytest
from hypothesis import given, settings

import bioeq_engine as be
from bioeq_engine import testing


def test_the_contracts_hold():
    testing.check_ruleset("atlantis-2027")


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(testing.studies(["2x2x4"]))
def test_only_completers_enter(frame):
    periods = frame.groupby("subject").size()
    [result] = be.analyze(frame, "atlantis-2027").results
    assert set(result.subjects["comparison"]) == set(map(str, periods.index[periods == 4]))


@pytest.mark.parametrize("n", [20, 36])
def test_exact_power_agrees_with_simulated_studies(n):
    study = {"design": "2x2x4", "n": n, "cv": 0.45, "gmr": 0.92}
    exact = be.power("atlantis-2027", **study)
    [row] = be.simulate(rulesets="atlantis-2027", studies=1000, workers=1, **study).to_dict()[
        "rows"
    ]
    assert exact.method == "exact"
    assert row["rate"] == pytest.approx(exact.power, abs=3.5 * row["standard_error"])
