"""Data without a test and a reference, as an outside study type has them."""

from types import SimpleNamespace

import attrs
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine import plugin, testing

from support import refused

RULES = """study_type = 'sizes'
designs = ['one-group', 'parallel']
[metrics.size]
required = true
estimator.use = 'mean'
limits = { use = 'range', lower = 0, upper = 4 }
criteria = [{ use = 'within' }]
alpha = { use = 'fixed', level = 0.05 }
"""
FRAME = pd.DataFrame({"subject": range(4), "size": [1, 2, 3, 6]})


@attrs.frozen
class Mean(plugin.Estimator):
    name = "mean"

    def describe(self):
        return "the mean"

    def fit(self, comparison):
        return plugin.Estimate(effect=comparison.data.value.mean(), se=0.1, df=3, scale="index")


@attrs.frozen
class Sizes(plugin.StudyType):
    name = "sizes"
    roles = (
        plugin.Role("subject"),
        plugin.Role("treatment", required=False),
        plugin.Role("site", required=False, divides="study"),
        plugin.Role("size", kind="number"),
    )

    def describe(self):
        return "sizes"

    def comparisons(self, data, settings):
        return [plugin.Endpoint("size", "size")]


@attrs.frozen
class Choosing(Sizes):
    def comparisons(self, data, settings):
        return [plugin.Endpoint("size", "size", ("small", "middle"), reference="large")]


@pytest.fixture
def ruleset_for(plan):
    def load(kind=Sizes):
        hooks = SimpleNamespace(
            bioeq_study_types=plugin.hookimpl(lambda: [kind]),
            bioeq_estimators=plugin.hookimpl(lambda: [Mean]),
        )
        return be.load_ruleset(plan(RULES, extends=None), registry=be.Registry({"own": hooks}))

    return load


@pytest.mark.parametrize("columns", [{}, {"treatment": "R"}], ids=["no column", "one label"])
def test_all_rows_are_judged_together(ruleset_for, tmp_path, columns):
    FRAME.assign(**columns).to_csv(path := tmp_path / "sizes.csv", index=False)
    analysis = be.analyze(path, ruleset_for())
    [result] = analysis.results
    assert (result.estimate, result.n, result.test) == (3, 4, result.reference)
    assert "against" not in str(analysis)
    testing.check_study_type(ruleset_for(), path)


def test_two_labels_are_still_compared(ruleset_for):
    [result] = be.analyze(FRAME.assign(treatment=[*"TRTR"]), ruleset_for()).results
    assert (result.test, result.reference) == ("T", "R")


def test_one_group_has_parts(ruleset_for):
    results = be.analyze(FRAME.assign(site=[*"AABB"]), ruleset_for()).results
    assert [(each.estimate, each.verdict) for each in results] == [(1.5, "pass"), (4.5, "fail")]


def test_a_type_names_its_own_comparisons(ruleset_for):
    results = be.analyze(FRAME, ruleset_for(Choosing)).results
    found = [(each.test, each.reference, each.n) for each in results]
    assert found == [("small", "large", 4), ("middle", "large", 4)]


def test_a_reference_that_cannot_apply_is_refused(ruleset_for):
    with refused("invalid-option", "reading.reference"):
        be.analyze(FRAME, ruleset_for(), reference="B")
