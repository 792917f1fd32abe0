import pytest

import bioeq_engine as be

from support import EXAMPLES


def test_concentrations_are_explored_as_their_metrics():
    direct, derived = (
        be.explore(EXAMPLES / name, metrics="AUCt").to_frame("anova")
        for name in ("furosemide.csv", "furosemide-concentrations.csv")
    )
    assert derived.ss.tolist() == pytest.approx(direct.ss.tolist())


def test_a_plans_exclusions_apply():
    file = EXAMPLES / "simulated-replicate.csv"
    explored = be.explore(file, metrics="Cmax", ruleset=EXAMPLES / "plan.toml")
    assert "12" in explored.to_dict()["metrics"][0]["incomplete_subjects"]
