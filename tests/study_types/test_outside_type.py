"""A study type as an outside plugin writes it."""

import re
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine import plugin

from support import ROOT, findings, refused

RULES = """study_type = 'droplets'
designs = ['parallel']
[metrics.size]
required = true
estimator.use = 'welch'
limits = { use = 'fixed', lower = 0.9, upper = 1.1111 }
criteria = [{ use = 'interval' }]
alpha = { use = 'fixed', level = 0.05 }
"""
SIZES = np.random.default_rng(2).lognormal(3, 0.04, 20)
FRAME = pd.DataFrame({"Bottle": range(20), "treatment": ["T", "R"] * 10, "D50 (um)": SIZES})


@attrs.frozen
class Droplets(plugin.StudyType):
    name = "droplets"
    roles = (
        plugin.Role("subject", ("bottle",)),
        plugin.Role("treatment"),
        plugin.Role("d50", kind="number"),
    )

    def describe(self):
        return "the sizes of droplets"

    def comparisons(self, data, settings):
        return [plugin.Endpoint("size", "d50")]

    def assumptions(self, data, settings):
        is_rounded = (data["d50"] % 1 == 0).all()
        yield plugin.Assumption(
            "unrounded", plugin.Doubt("rounded", "Whole.") if is_rounded else None
        )

    def sections(self, part):
        yield plugin.Section("Sprays")
        yield plugin.Paragraph(f"<{len(part.data)} bottles>")


@pytest.fixture
def ruleset_for(plan):
    def load(study_type):
        hook = plugin.hookimpl(lambda: [study_type])
        registry = be.Registry({"outside": SimpleNamespace(bioeq_study_types=hook)})
        return be.load_ruleset(plan(RULES, extends=None), registry=registry)

    return load


def test_bioeq_study_types(ruleset_for, tmp_path):
    ruleset = ruleset_for(Droplets)
    analysis = be.analyze(FRAME, ruleset)
    welch = stats.ttest_ind(np.log(SIZES[::2]), np.log(SIZES[1::2]), equal_var=False)
    assert analysis.results[0].ci == pytest.approx(np.exp(welch.confidence_interval(0.9)))
    assert analysis.verdict == "pass"
    assert be.verify(analysis.to_dict(), FRAME, ruleset).agrees
    be.report(analysis, tmp_path / "report.html")
    assert "&lt;20 bottles&gt;" in (tmp_path / "report.html").read_text()


def test_an_assumption_in_doubt_withholds_the_verdict(ruleset_for):
    analysis = be.analyze(FRAME.round(), ruleset_for(Droplets))
    assert (analysis.verdict, findings(analysis, "rounded")[0].severity) == (
        "not_evaluable",
        "block",
    )


def test_a_type_that_fails_is_named(ruleset_for):
    broken = attrs.frozen(type("Broken", (Droplets,), {"comparisons": lambda *_: 1 / 0}))
    with refused("plugin-fault", kind=be.PluginError, match="droplets"):
        be.analyze(FRAME, ruleset_for(broken))


def test_the_core_has_no_line_about_a_plugins_type():
    words = re.compile(r"\bdissol|\bf2\b|placebo|\bmitt\b|clinical.(endpoint|rates)", re.IGNORECASE)
    files = (ROOT / "bioeq_engine").rglob("*.py")
    assert [file.name for file in files if words.search(file.read_text(encoding="utf-8"))] == []
