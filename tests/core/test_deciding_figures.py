"""Text, `compare` and the report all show the figures that decided."""

import attrs
import numpy as np
import pytest

import bioeq_engine as be
from bioeq_engine import plugin
from bioeq_engine._base.facade import record_of
from bioeq_engine._documents.report import api

from support import analyze, random_study, two_by_two_with_interval

NARROW = "limits = { use = 'fixed', lower = 0.9, upper = 1.1111 }"
STUDY = two_by_two_with_interval(0.85, 1.05)


def tables_of(result):
    blocks = api._blocks(record_of(result))
    return [block for block in blocks if hasattr(block, "rows")]


def page_one(result):
    [table] = [each for each in tables_of(result) if each.caption.startswith("Results:")]
    return dict(zip(table.header, table.rows[-1], strict=True))


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("others", ["", "{ use = 'interval' }, "])
def test_a_criterions_own_limits_are_shown_where_they_fail(plan, others):
    ruleset = plan(f"all_metrics.criteria = [{others}{{ use = 'interval', {NARROW} }}]")
    analysis = analyze(STUDY, ruleset, metrics="Cmax")
    assert (analysis.verdict, analysis.results[0].limits) == ("fail", (0.8, 1.25))
    assert "85.00% - 105.00% Limits 90.00% - 111.11%" in words(analysis)
    assert page_one(analysis)["Limits"] == "90.00\u2013111.11%"
    bar = be.figures(analysis)["forest"].axes[0].patches[0]
    np.testing.assert_allclose(bar.get_bbox().intervalx, [90, 111.11])
    comparison = words(be.compare(STUDY, [ruleset, "ema-2010"]))
    assert "85.00-105.00 90.00-111.11 FAIL" in comparison
    assert "Rounding" not in comparison


def test_a_criterions_own_estimate_is_shown_where_it_fails(plan):
    study = random_study("T/R", [30, 6], cv=0.05)
    study["Cmax"] = 100 * np.exp(
        np.resize([-1, 1], 36) * np.where(study.treatment == "T", 0.4, 0.05)
    )
    criteria = "[{ use = 'interval' }, { use = 'interval', estimator = { use = 'pooled-t' } }]"
    ruleset = plan(f"metrics.Cmax.criteria = {criteria}")
    analysis = analyze(study, ruleset, metrics="Cmax")
    assert [each.passed for each in analysis.results[0].criteria] == [True, False]
    # The pooled variance is (30 x 0.4^2 + 6 x 0.05^2)/34, and t is 1.690924 on 34 df.
    upper = 100 * np.exp(1.690924 * np.sqrt((4.8 + 0.015) / 34 * (1 / 30 + 1 / 6)))
    for shown in (words(analysis), words(be.compare(study, ruleset)), page_one(analysis)["90% CI"]):
        assert f"{upper:.2f}" in shown
    assert "Estimator pooled-t Degrees of freedom 34" in words(analysis)
    assert "by welch: ratio 100.00%" in words(analysis)


def test_a_failing_bound_is_shown_beside_an_interval_that_passes():
    study = random_study("TRTR/RTRT", ratio=1.1, cv=0.04)
    comparison = be.compare(study, "fda-2026-nti", metrics="Cmax")
    [result] = comparison.analyses[0].results
    assert [each.name for each in result.criteria if not each.passed] == ["howe"]
    assert f"FAIL: howe (bound {result.bound:.4g} against 0" in words(comparison)


@attrs.frozen
class Silent(plugin.DecisionRule):
    """It neither explains itself nor says what it judged, unless `labelled`."""

    name = "silent"
    labelled: bool = False

    def describe(self):
        return "the lower end is within the limits"

    def judge(self, case):
        margin = case.limits.lower - case.estimate.interval(case.alpha)[0]
        if self.labelled:
            return plugin.Outcome(margin, bound=margin, label="Lower end")
        return plugin.Outcome(margin)


class Hooks:
    @plugin.hookimpl
    def bioeq_decision_rules(self):
        return [Silent]


@pytest.mark.parametrize(
    ("labelled", "shown"),
    [("false", "Cmax, silent limits 90.00% - 111.11%"), ("true", "Criterion: Lower end NOT MET")],
)
def test_a_plugins_criterion_is_shown(plan, labelled, shown):
    own = f"{{ use = 'silent', labelled = {labelled}, {NARROW} }}"
    path = plan(f"all_metrics.criteria = [{{ use = 'interval' }}, {own}]")
    analysis = analyze(STUDY, be.load_ruleset(path, registry=be.Registry({"mine": Hooks()})))
    assert shown in words(analysis)
    assert analysis.results[0].bound == (pytest.approx(0.05) if labelled == "true" else None)


def test_the_reports_residuals_are_those_of_the_verdicts_model():
    """EMA's model has no group term, so a group column must not change its residuals."""
    study = random_study(n=12)
    grouped = study.assign(group=study.subject % 3)

    def normality(data, ruleset):
        found = tables_of(analyze(data, ruleset))
        return next(table.rows for table in found if table.caption.startswith("Shapiro"))

    assert normality(grouped, "ema-2010") == normality(study, "ema-2010")
    assert normality(grouped, "ich-m13a") != normality(study, "ich-m13a")


def test_every_figure_beside_an_own_estimate_belongs_to_it(plan):
    """The expected figures are those of a ruleset that names that estimator for the metric."""
    study = random_study("TRTR/RTRT", cv=0.45, missing=0.15)
    contrasts, wide = (
        "estimator = { use = 'contrasts' }",
        "limits = { use = 'fixed', lower = 0.5, upper = 2.0 }",
    )
    own = plan(f"metrics.Cmax.criteria = [{{ use = 'interval', {contrasts}, {wide} }}]")
    usual = plan(f"[metrics.Cmax]\n{contrasts}\n{wide}")
    ours, [expected] = (
        analyze(study, own, metrics="Cmax"),
        analyze(study, usual, metrics="Cmax").results,
    )
    details = words(ours.details())
    assert f"in the interval {len(expected.subjects['comparison'])} " in details
    assert f"p-values {expected.p_values[0]:.4g} at" in details
    assert f"SE of the log ratio {expected.se:.6g}" in details
    assert "geometric LS means, by anova" in details
    row = ours.to_frame().iloc[0]
    assert (row.deciding_ci_lower, row.deciding_limit_upper) == (expected.ci[0], 2.0)


def test_the_nominal_interval_is_the_one_that_decided(plan):
    study = random_study("T/R/U", [20, 6, 10])
    criteria = "[{ use = 'interval', estimator = { use = 'pooled-t' } }]"
    ruleset, asked = plan(f"metrics.Cmax.criteria = {criteria}"), {"metrics": "Cmax", "tests": "T"}
    lower, upper = analyze(study, ruleset, **asked).results[0].criteria[0].interval
    adjusted = analyze(study, ruleset, adjust="bonferroni", **asked)
    assert f" interval {lower:.2%} - {upper:.2%}" in words(adjusted).partition("nominal alpha")[2]


def test_compare_names_a_criterions_wider_limits_as_the_cause(plan):
    wide = "limits = { use = 'fixed', lower = 0.7, upper = 1.43 }"
    ruleset = plan(f"all_metrics.criteria = [{{ use = 'interval', {wide} }}]")
    comparison = be.compare(two_by_two_with_interval(0.75, 1.05), ["ema-2010", ruleset])
    assert "The lower limit is 80.00%, and 70.00% under" in words(comparison)
