import json

import pytest

import bioeq_engine as be
from bioeq_plugins.methods.estimators import crossover_options, mixed_model

from support import EXAMPLES, analyze, exact_study, random_study, sd, two_by_two_with_interval

REPLICATE = EXAMPLES / "simulated-replicate.csv"


def ids(comparison):
    return [analysis.ruleset.id for analysis in comparison.analyses]


def test_each_analysis_is_what_analyze_gives(bioeq):
    document = json.loads(bioeq("compare", REPLICATE, "--research", "--format", "json").out)
    assert len(document["analyses"]) > 25
    for analysis in document["analyses"]:
        assert analysis == analyze(REPLICATE, analysis["ruleset"]["id"]).to_dict()


def test_the_default_is_every_agency_ruleset_that_fits():
    chosen = ids(be.compare(random_study()))
    assert {"ema-2010", "fda-2026", "ich-m13a", "anvisa-898", "nom-177"} <= set(chosen)
    assert not [name for name in chosen if "hvd" in name]
    assert "howe-ema" not in ids(be.compare(REPLICATE))
    assert "howe-ema" in ids(be.compare(REPLICATE, "ema-2010", research=True))


def test_a_named_ruleset_that_does_not_apply_gets_a_row():
    comparison = be.compare(random_study(), ["ema-2010", "fda-2026-nti"])
    [row] = comparison.to_dict()["not_applicable"]
    assert row == {"ruleset": "fda-2026-nti", "reason": "it accepts full-replicate, with 4 periods"}
    assert "does not apply" in str(comparison)
    assert "must be chosen beforehand" in str(comparison)
    assert comparison.to_frame().ruleset.tolist() == ["ema-2010", "ema-2010", "fda-2026-nti"]
    assert "does not apply" in str(be.compare(random_study(), "fda-2026-nti"))


def test_each_distinct_model_is_fitted_once(monkeypatch):
    calls = []
    for module, name in [(mixed_model, "fit_reml"), (crossover_options, "fit_crossover")]:
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=real: calls.append(f.__name__) or f(*a))
    be.compare(exact_study(), metrics="Cmax", research=True)
    assert sorted(calls) == ["fit_crossover", "fit_reml", "fit_reml"]


def test_a_plan_with_exclusions_does_not_share_fits():
    agency, plan = be.compare(REPLICATE, ["ema-2010-hvd", EXAMPLES / "plan.toml"]).analyses
    assert plan.results == analyze(REPLICATE, EXAMPLES / "plan.toml").results != agency.results


@pytest.mark.parametrize(
    ("statistics", "passing", "failing", "cause"),
    [
        ({"ratio": 1.1, "swr": 0.8, "spread": 1.2}, "fda-2026-hvd", "ema-2010-hvd", "cap"),
        ({"ratio": 1.15, "swr": 0.5}, "ema-2010-hvd", "ema-2010", "limits"),
        ({"ratio": 1.13, "swr": 0.29, "spread": 0.33}, "cont-fda2", "howe-ema", "switch"),
        ({"ratio": 1.2, "swr": 0.25, "spread": 0.1}, "howe-ema", "ema-2010-hvd", "model"),
        ({"ratio": 1.2, "swr": 0.25}, "canada-2018", "ema-2010", "interval"),
        ({"swt": 0.25}, "ema-2010-nti-cmax", "fda-2026-nti", "sd-ratio"),
    ],
)
def test_the_cause_of_a_disagreement(statistics, passing, failing, cause):
    comparison = be.compare(exact_study(**statistics), [passing, failing], metrics="Cmax")
    [found] = comparison.to_dict()["disagreements"]
    assert (found["cause"], found["failing"]) == (cause, [failing])


def test_the_point_estimate_as_a_cause(plan):
    unconstrained = plan("metrics.Cmax.criteria = [{ use = 'interval' }]", "ema-2010-hvd")
    frame = exact_study(n=60, ratio=1.26, swr=sd(0.5))
    [found] = be.compare(frame, [unconstrained, "ema-2010-hvd"], metrics="Cmax").to_dict()[
        "disagreements"
    ]
    assert found["cause"] == "point-estimate"


def test_the_estimator_of_swr_as_a_cause(plan):
    """In a partial replicate, the ANOVA counts a difference between sequences as variance."""
    frame = exact_study("TRR/RTR/RRT", ratio=1.12, swr=0.28, spread=0.3)
    repeats = frame[(frame.sequence == "RTR") & (frame.treatment == "R")]
    frame.loc[repeats.index, "Cmax"] *= 1.5 ** (repeats.period - 2)
    by_contrasts = plan("metrics.Cmax.variance_estimator.use = 'contrasts'", "ema-2010-hvd")
    comparison = be.compare(frame, ["ema-2010-hvd", by_contrasts], metrics="Cmax")
    found = comparison.to_dict()["disagreements"]
    assert [each["cause"] for each in found] == ["swr-estimator", "switch"]
    assert "CVwR is 28.56%" in found[0]["message"]


def test_the_cap_is_not_blamed_if_the_uncapped_limit_would_fail_too():
    frame = exact_study(ratio=1.228, swr=0.475, spread=0.5)
    [found] = be.compare(frame, ["ema-2010-hvd", "fda-2026-hvd"], metrics="Cmax").to_dict()[
        "disagreements"
    ]
    assert found["cause"] == "limits"


def test_rounding_as_a_cause_beside_another():
    frame = two_by_two_with_interval(1, 1.25003)
    comparison = be.compare(frame, ["ema-2010", "canada-2018", "anvisa-742"], metrics="Cmax")
    assert [found["cause"] for found in comparison.to_dict()["disagreements"]] == [
        "rounding",
        "interval",
    ]
