"""Fixtures for planning with components from outside the project."""

from types import SimpleNamespace

import attrs
import pytest

import bioeq_engine as be
from bioeq_engine.plugin import hookimpl

USES = {
    "decision_rules": "criteria = [{ use = 'mine' }]",
    "estimators": "estimator.use = 'mine'",
    "limit_functions": "limits.use = 'mine'",
    "alpha_adjusters": "alpha = { use = 'mine' }",
}


@pytest.fixture
def outside(plan):
    def load(kind, base, more="", **members):
        members |= {"name": "mine", "describe": lambda _: "an outside component"}
        component = attrs.frozen(type("Mine", (base,), members))
        hooks = SimpleNamespace(**{f"bioeq_{kind}": hookimpl(lambda: [component])})
        return be.load_ruleset(
            plan(f"all_metrics.{USES[kind]}\n{more}"), registry=be.Registry({"o": hooks})
        )

    return load


@pytest.fixture
def few_whole_studies(monkeypatch):
    monkeypatch.setattr("bioeq_engine._planning.probability.draws.MOST_STUDIES", 100)
