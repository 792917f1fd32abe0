"""Planning, pending outcomes and paired data, as an outside study type uses them."""

from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine import plugin, testing

RULES = """study_type = 'sizes'
designs = ['{design}']
[metrics.size]
required = true
estimator.use = '{estimator}'
limits = {{ use = 'fixed', lower = 0.8, upper = 1.25 }}
criteria = [{criteria}]
alpha = {{ use = 'fixed', level = 0.05 }}
"""
VALUES = np.random.default_rng(2).lognormal(3, 0.04, 20)
FRAME = pd.DataFrame({"subject": range(20), "treatment": ["T", "R"] * 10, "size": VALUES})


@attrs.frozen
class Truth(plugin.Planner):
    """Each bottle is measured `repeats` times."""

    size = "Bottles of each product"

    cv: float
    gmr: float = 1.0
    repeats: int = 1

    def sizes(self, rule):
        return range(2, 200)

    def chance(self, trial):
        se, df = np.sqrt(2 * np.log1p(self.cv**2) / trial.n / self.repeats), 2 * trial.n - 2
        effect = trial.rng.normal(np.log(self.gmr), se, trial.studies)
        drawn = se * np.sqrt(trial.rng.chisquare(df, trial.studies) / df)
        return plugin.Chance.of(trial.passes(plugin.Estimate(effect=effect, se=drawn, df=df)))

    def on_limits(self, rule):
        return [attrs.evolve(self, gmr=float(limit)) for limit in rule.limits(0.0)]


@attrs.frozen
class Sizes(plugin.StudyType):
    name = "sizes"
    roles = (plugin.Role("subject"), plugin.Role("treatment"), plugin.Role("size", kind="number"))

    def describe(self):
        return "sizes"

    def comparisons(self, data, settings):
        return [plugin.Endpoint("size", "size")]

    def planner(self, metric, rule):
        return Truth


@attrs.frozen
class Unmet(plugin.DecisionRule):
    name = "unmet"
    pending: str | None = None

    def describe(self):
        return "never met"

    def judge(self, case):
        return plugin.Outcome(1.0, explanation="something is due", pending=self.pending)


@pytest.fixture
def ruleset_for(plan):
    def load(kind=Sizes, criteria="{ use = 'interval' }", design="parallel", estimator="welch"):
        hooks = SimpleNamespace(
            bioeq_study_types=plugin.hookimpl(lambda: [kind]),
            bioeq_decision_rules=plugin.hookimpl(lambda: [Unmet]),
        )
        path = plan(RULES.format(**locals()), extends=None)
        return be.load_ruleset(path, registry=be.Registry({"outside": hooks}))

    return load


def test_a_planner_gives_the_exact_power_of_parallel_groups(ruleset_for):
    """The exact power is checked against PowerTOST elsewhere."""
    exact = be.power("ema-2010", design="parallel", n=60, cv=0.3, gmr=0.95).power
    plan = be.power(ruleset_for(), n=30, cv="30%", gmr=0.95)
    assert plan.method == "simulation"
    assert plan.power == pytest.approx(exact, abs=4 * plan.standard_error)
    assert "Bottles of each product" in str(plan)
    assert plan.to_dict()["assumed"] == {"cv": 0.3, "gmr": 0.95, "repeats": 1}
    assert plan.to_frame()["repeats"].tolist() == [1]


def test_the_sample_size_is_the_smallest_that_reaches_the_power(ruleset_for):
    """PowerTOST's sampleN.TOST gives 76 in all for parallel groups, with a power of 0.8031."""
    ruleset = ruleset_for()
    assert be.sample_size(ruleset, cv=0.3, gmr=0.95, dropouts=0.1).n == 38
    assert be.sample_size(ruleset, cv=0.3, gmr=0.95, assume={"repeats": "4"}).n < 15
    assert be.sample_size(ruleset, cv=0.3, gmr=1.3).n is None


def test_the_type_1_error_of_two_one_sided_tests_is_alpha(ruleset_for):
    plan = be.type1_error(ruleset_for(), n=40, cv=0.2)
    assert plan.type1_error == pytest.approx(0.05, abs=4 * plan.standard_error)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"cv": 0.3, "design": "2x2"},
        {"cv": 0.3, "rho": 0.5},
        {"cv": 0.3, "assume": {"repeat": 2}},
        {"cv": 0.3, "assume": {"repeats": "many"}},
    ],
)
def test_what_a_planner_lacks_or_cannot_use_is_refused(ruleset_for, given):
    with pytest.raises(be.PlanningError):
        be.power(ruleset_for(), n=30, **given)


@pytest.mark.parametrize("given", [{"gmr": 1}, {"gmr": 1, "cv": 0.2, "assume": {"a": 1}}])
def test_blood_levels_need_their_own_arguments(given):
    with pytest.raises(be.PlanningError):
        be.power("ema-2010", design="2x2", n=24, **given)


@pytest.mark.parametrize("pending", ["continue", "incomplete"])
def test_a_pending_criterion_is_no_failure_unless_another_fails(ruleset_for, pending, tmp_path):
    criteria = f"{{ use = 'interval' }}, {{ use = 'unmet', pending = '{pending}' }}"
    analysis = be.analyze(FRAME, ruleset := ruleset_for(criteria=criteria))
    assert analysis.verdict == pending
    assert f"Verdict: {pending.upper()}" in str(analysis)
    assert pending.upper() in str(be.compare(FRAME, [ruleset]))
    be.report(analysis, tmp_path / "report.html")
    assert be.analyze(FRAME.assign(size=VALUES * ([2, 1] * 10)), ruleset).verdict == "fail"


def test_a_subject_with_a_row_for_each_treatment_gives_paired_data(ruleset_for):
    class Paired(Sizes):
        roles = (Sizes.roles[0], plugin.Role("treatment", divides="rows"), Sizes.roles[2])

    ruleset = ruleset_for(attrs.frozen(Paired), design="paired", estimator="paired-t")
    [result] = be.analyze(FRAME.assign(subject=np.arange(20) // 2), ruleset).results
    paired = stats.ttest_rel(np.log(VALUES[::2]), np.log(VALUES[1::2]))
    assert result.ci == pytest.approx(np.exp(paired.confidence_interval(0.9)))


def test_the_contract_notices_an_endpoint_that_follows_the_order_of_rows(ruleset_for, tmp_path):
    class Ordered(Sizes):
        def comparisons(self, data, settings):
            return [plugin.Endpoint("size", np.sort(data["size"]))]

    FRAME.to_csv(path := tmp_path / "sizes.csv", index=False)
    testing.check_study_type(ruleset_for(), path)
    with pytest.raises(AssertionError, match="order of the rows"):
        testing.check_study_type(ruleset_for(attrs.frozen(Ordered)), path)
