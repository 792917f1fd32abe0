"""Permeation tests, with the mixed scaled criterion."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.legend import Legend
from scipy import stats

import bioeq_engine as be
from bioeq_engine._documents.report.plots.rendering import _laid_out

from support import findings, near, refused, simulated_evidence, with_study_file

RULESET = "fda-ivpt"


@pytest.mark.parametrize("name", ["scaled", "mixed", "ratio-fails", "concentrations"])
def test_the_figures_are_those_of_the_reference(name):
    frame, expected = simulated_evidence(f"ivpt-{name}")
    analysis = be.analyze(frame.sample(frac=1, random_state=1), RULESET)
    assert [result.metric for result in analysis.results] == ["AMT", "Jmax"]
    for result in analysis.results:
        own = expected[result.metric]
        found = (result.gmr, *result.ci, result.figures["swr"], result.bound)
        assert found == pytest.approx(
            (own["ratio"], *own["interval"], own["swr"], own["bound"]), abs=1e-9
        )
    assert analysis.verdict == expected["verdict"]


def test_unequal_numbers_give_no_verdict_and_name_the_donors(tmp_path):
    analysis = be.analyze(simulated_evidence("ivpt-unbalanced")[0], RULESET)
    assert (analysis.verdict, "donors 1, 3" in analysis.results[0].reason) == (
        "not_evaluable",
        True,
    )
    frame = simulated_evidence("ivpt-scaled")[0]
    for lacking in (frame[4:], frame.assign(AMT=frame.AMT.mask(frame.donor == 1))):
        assert be.analyze(lacking, RULESET).verdict == "not_evaluable"
    keys = "exclusions = [{ subject = 1, reason = 'Damaged skin' }]"
    results = be.analyze(with_study_file(tmp_path, frame[4:], RULESET, keys)).results
    assert results[0].ci == be.analyze(frame[8:], RULESET).results[0].ci


def test_a_third_product_changes_nothing_for_the_first():
    frame = simulated_evidence("ivpt-scaled")[0]
    more = frame.merge(frame[frame["product"] == "T"].assign(product="U"), how="outer")
    results = be.analyze(more, RULESET).results
    assert [each.bound for each in results] == pytest.approx([-0.12768713816, -0.13846380434] * 2)


def test_few_sections_are_warned_of_and_both_endpoints_are_needed():
    frame = simulated_evidence("ivpt-scaled")[0]
    for sections, warnings in ((4, []), (3, ["warning"])):
        found = findings(
            be.analyze(frame[frame.replicate <= sections], RULESET), "minimum-sections"
        )
        assert [each.severity for each in found] == warnings
    assert be.analyze(frame.drop(columns="Jmax"), RULESET).verdict == "incomplete"


def test_every_section_needs_the_same_times_and_a_peak():
    frame = simulated_evidence("ivpt-concentrations")[0]
    with refused("too-few-samples", rows=tuple(range(7))):
        be.analyze(frame.drop(index=7), RULESET)
    with refused("unplanned-time", rows=(7,), column="time"):
        be.analyze(frame.assign(time=frame.time.mask(frame.index == 7, 50)), RULESET)
    [doubt] = findings(be.analyze(frame[frame.time <= 8], RULESET), "flux-never-falls")
    assert doubt.severity == "block"


def pass_rate(sd_test, sd, ratio, donor_sd, runs=100_000):
    """Simulate whole studies of 12 donors and 4 sections, and judge them by the formulas."""
    rng = np.random.default_rng(7)
    reference = rng.normal(0, sd, (runs, 12, 4))
    test = rng.normal(np.log(ratio), np.hypot(sd_test / 2, donor_sd), (runs, 12))
    contrasts, s2 = test - reference.mean(axis=2), reference.var(axis=2, ddof=1).mean(axis=1)
    mean, se = abs(contrasts.mean(axis=1)), stats.sem(contrasts, axis=1)
    x, y, end = (
        mean**2 - se**2,
        -((np.log(1.25) / 0.25) ** 2) * s2,
        mean + stats.t.ppf(0.95, 11) * se,
    )
    bound = x + y + np.hypot(end**2 - x, y * 36 / stats.chi2.ppf(0.95, 36) - y)
    return np.where(
        s2 > 0.294**2, (bound <= 0) & (mean <= np.log(1.25)), end <= np.log(1.25)
    ).mean()


def cv(sd):
    return np.expm1(sd**2) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("sd", "elsewhere"), [(0.25, 0.059), (0.293999, 0.128)])
def test_the_type_1_error_peaks_at_the_switch(sd, elsewhere):
    plan = be.type1_error(RULESET, n=12, cv=cv(sd))
    assert plan.type1_error == near(plan, pass_rate(sd, sd, 1.25, 0), 100_000)
    assert plan.type1_error == near(plan, elsewhere, 20_000)  # From a separate simulation.


@pytest.mark.slow
def test_the_power_allows_for_the_tests_cv_and_for_donors_that_differ():
    assume = {"cv_test": cv(0.6), "donor_sd": 0.2}
    plan = be.power(RULESET, n=12, cv=cv(0.4), gmr=0.9, assume=assume)
    assert plan.power == near(plan, pass_rate(0.6, 0.4, 0.9, 0.2), 100_000)


def test_each_strength_is_judged_alone():
    good, bad = (simulated_evidence(f"ivpt-{name}")[0] for name in ("scaled", "ratio-fails"))
    both = pd.concat([good.assign(strength="1%"), bad.assign(strength="5%")], ignore_index=True)
    verdicts = [result.verdict for result in be.analyze(both, RULESET).results]
    assert verdicts == ["pass", "pass", "fail", "fail"]


def test_a_figures_legend_lies_on_the_page():
    figures = be.figures(be.analyze(simulated_evidence("ivpt-concentrations")[0], RULESET))
    for name in ("flux", "AMT"):
        page = _laid_out(figures[name])
        page.draw_without_rendering()
        [legend] = page.findobj(Legend)
        assert all(page.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
