"""A subclass of a built-in component inherits nothing that its changes could make untrue."""

import attrs
import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine import testing
from bioeq_engine.plugin import DecisionRule, EstimationError, Outcome
from bioeq_plugins.methods import Anova


def test_a_subclass_that_changes_the_fit_does_not_inherit_its_law(outside):
    def shifted(by):
        def fit(self, comparison):
            estimate = Anova.fit(self, comparison)
            return attrs.evolve(estimate, effect=estimate.effect + by)

        return outside("estimators", Anova, fit=fit)

    study = {"design": "2x2", "n": 24, "cv": 0.2, "gmr": 1.05}
    expected = be.power("ema-2010", **study | {"gmr": 1.05 * 103 / 95}).power
    ruleset = shifted(np.log(103 / 95))
    found = be.power(ruleset, **study, simulations=1000)
    assert found.method == "simulation"
    assert found.power == pytest.approx(expected, abs=4 * found.standard_error)
    assert be.simulate(rulesets=ruleset, **study, studies=200).to_frame().rate[0] < 0.65
    with pytest.raises(AssertionError, match="disagrees with fit"):
        testing.check_ruleset(ruleset, ["2x2"])
    unchanged = be.power(shifted(0), **study)
    assert (unchanged.method, unchanged.power) == ("exact", be.power("ema-2010", **study).power)
    assert "the same estimates in 200 drawn studies" in unchanged.approximations[-1]


@pytest.mark.usefixtures("few_whole_studies")
def test_a_subclass_that_differs_in_rare_studies_is_not_called_exact(outside):
    def fit(self, comparison):
        estimate = Anova.fit(self, comparison)
        if any(row.term == "period" and row.p < 1e-4 for row in estimate.anova):
            raise EstimationError("the periods differ")
        return estimate

    study = {"design": "2x2", "n": 24, "cv": 0.1, "gmr": 1, "simulations": 1000}
    assert be.power(outside("estimators", Anova, fit=fit), **study).method == "simulation"


@pytest.mark.usefixtures("few_whole_studies")
def test_subjects_are_counted_as_the_estimator_counts_them_and_not_as_its_stand_in(outside):
    def judge(_, case):
        return Outcome(np.abs(case.estimate.effect) - (9 if len(case.estimate.subjects) > 8 else 0))

    more = "all_metrics.estimator.use = 'fda-mixed'"
    study = {"design": "2x4x2", "n": 16, "cv": 0.2, "gmr": 1, "simulations": 1000}
    assert be.power(outside("decision_rules", DecisionRule, more, judge=judge), **study).power > 0.9
