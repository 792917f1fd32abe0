"""An estimator says itself whether it takes terms for groups and stages."""

from types import SimpleNamespace

import attrs
import pytest

import bioeq_engine as be
from bioeq_engine import plugin
from bioeq_plugins.methods.estimators.anova import Anova

from support import SIMULATED, findings, random_study, refused


@attrs.frozen
class Silent(plugin.Estimator):
    name = "wrapper"
    terms: tuple[str, ...] = ()

    def describe(self):
        return "an ANOVA in a wrapper"

    def fit(self, comparison):
        return Anova(**dict.fromkeys(self.terms, True)).fit(comparison)

    def planning(self, design):
        return Anova().planning(design)


@attrs.frozen
class Declaring(Silent):
    def with_factor(self, factor, used):
        others = tuple(each for each in self.terms if each != factor)
        return Declaring((*others, factor) if used else others)


@pytest.fixture
def ruleset_with(plan):
    def load(estimator, extends):
        hook = plugin.hookimpl(lambda: [estimator])
        registry = be.Registry({"outside": SimpleNamespace(bioeq_estimators=hook)})
        return be.load_ruleset(
            plan("all_metrics.estimator.use = 'wrapper'", extends), registry=registry
        )

    return load


def with_groups(analysis):
    found = findings(analysis, "other-reading")
    return [each.figures["second"] for each in found if "group" in each.figures["name"]]


def test_a_wrapper_that_declares_groups_keeps_the_reading(ruleset_with):
    data = SIMULATED / "2x2-groups.csv"
    ours, built_in = (
        be.analyze(data, r) for r in (ruleset_with(Declaring, "ema-2010"), "ema-2010")
    )
    assert with_groups(ours) == with_groups(built_in) != []
    assert not findings(ours, "reading-skipped")


def test_a_reading_that_is_skipped_is_reported(ruleset_with):
    analysis = be.analyze(SIMULATED / "2x2-groups.csv", ruleset_with(Silent, "ema-2010"))
    assert with_groups(analysis) == []
    assert {each.severity for each in findings(analysis, "reading-skipped")} == {"warning"}


def test_two_stages_are_refused_at_the_first(ruleset_with):
    first, scheme = random_study(cv=0.4, n=8).assign(stage=1), "potvin-b"
    with refused("ruleset-does-not-fit", kind=be.RulesetError, match="with_factor"):
        be.analyze(first, ruleset_with(Silent, "ich-m13a"), two_stage=scheme)
    declared = be.analyze(first, ruleset_with(Declaring, "ich-m13a"), two_stage=scheme)
    assert declared.results[1].ci == be.analyze(first, "ich-m13a", two_stage=scheme).results[1].ci
