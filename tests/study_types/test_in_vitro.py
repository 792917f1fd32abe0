"""In-vitro population bioequivalence, and the interval for inhalers."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_plugins.study_types.in_vitro.methods import SCALINGS, TERMS

from support import findings, near, refused, remedies, simulated_evidence, with_study_file

PBE, INHALER = "fda-in-vitro-pbe", "ema-inhaler"


def check_terms(result, expected, **tolerance):
    figures = result.criteria[0].figures
    for scaling in SCALINGS:
        found = {x: [figures[f"{scaling}_{x.lower()}_{term}"] for term in TERMS] for x in "EH"}
        found |= {key: figures[f"{scaling}_{key}"] for key in ("estimate", "bound")}
        for key, value in expected[scaling].items():
            assert found[key] == pytest.approx(value, **tolerance)
    assert result.bound == pytest.approx(expected[expected["scaling"]]["bound"], **tolerance)
    assert result.verdict == expected["verdict"]


@pytest.mark.parametrize("name", ["pbe-constant", "pbe-scaled", "pbe-one-stage-low-test"])
@pytest.mark.parametrize(
    ("ruleset", "form"), [(PBE, "two_sided"), (f"{PBE}-one-sided", "one_sided")]
)
def test_the_terms_are_those_of_the_reference(name, ruleset, form):
    frame, expected = simulated_evidence(name)
    [result] = be.analyze(frame, ruleset).results
    check_terms(result, expected[form], abs=1e-9)
    found = (result.gmr, result.figures["sigma_t"], result.figures["sigma_r"])
    assert found == pytest.approx([expected[form][k] for k in ("ratio", "sigma_t", "sigma_r")])


def test_fdas_printed_example_is_given_as_logs(public):
    path = public / "other_evidence/fda-budesonide.csv"
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    check_terms(be.analyze(path, PBE, log_scale="ln").results[0], expected, rel=5e-5)


def test_logs_must_be_declared_and_values_must_have_one():
    frame, expected = simulated_evidence("pbe-scaled")
    logs = frame.assign(value=np.log10(frame.value)).rename(columns={"value": "log10(value)"})
    with refused("logarithms", ("reading.log_scale", "log10"), column="log10(value)"):
        be.analyze(logs, PBE)
    [result] = be.analyze(logs, PBE, log_scale="log10").results
    assert result.bound == pytest.approx(expected["two_sided"]["bound"])
    with refused("no-logarithm", rows=(4,), column="value"):
        be.analyze(frame.assign(value=frame.value.mask(frame.index == 4, 0)), PBE)


def test_a_container_that_lacks_a_stage_gives_no_verdict_until_it_is_excluded(tmp_path):
    assert be.analyze(simulated_evidence("pbe-missing-stage")[0], PBE).verdict == "not_evaluable"
    frame = simulated_evidence("pbe-constant")[0]
    for lacking in (frame[1:], frame.assign(value=frame.value.mask(frame.index < 3))):
        assert be.analyze(lacking, PBE).verdict == "not_evaluable"
        keys = "exclusions = [{ subject = 'T/T1/1', reason = 'Leaked' }]"
        [result] = be.analyze(with_study_file(tmp_path, lacking, PBE, keys)).results
        assert result.bound == be.analyze(frame[3:], PBE).results[0].bound


def test_each_batchs_mean_is_shown():
    frame = simulated_evidence("pbe-scaled")[0]
    [finding] = findings(be.analyze(frame, PBE), "batches-pooled")
    means = frame[frame["product"] == "T"].groupby("batch").value.agg(stats.gmean)
    assert finding.figures["means"]["T"] == pytest.approx(means.to_dict())


@pytest.mark.parametrize(("unit", "key"), [("inhaler", "units"), ("batch", "batches")])
def test_the_intervals_for_inhalers_are_those_of_the_reference(unit, key, tmp_path):
    frame, expected = simulated_evidence("inhaler")
    analysis = be.analyze(with_study_file(tmp_path, frame, INHALER, f"in-vitro.unit = '{unit}'"))
    for result, own in zip(analysis.results, (e[key] for e in expected.values()), strict=True):
        assert (result.gmr, *result.ci) == pytest.approx((own["ratio"], *own["interval"]), abs=1e-9)
        assert (result.df, result.verdict) == (own["df"], own["verdict"])
    assert analysis.verdict == ("pass" if unit == "inhaler" else "fail")


def test_without_a_plan_inhalers_and_batches_must_agree():
    frame = simulated_evidence("inhaler")[0]
    [doubt] = findings(analysis := be.analyze(frame, INHALER), "inhalers-or-batches")
    assert (analysis.verdict, remedies(doubt)["in-vitro.unit"]) == ("not_evaluable", "batch")
    assert be.analyze(frame[frame.group != "G2"], INHALER).verdict == "pass"


@pytest.mark.parametrize("stages", [("1", "2"), ("Throat", "Fine"), ("Stage 3", "MOC")])
def test_stages_of_an_impactor_are_not_averaged(stages):
    one = simulated_evidence("inhaler")[0].query("group == 'G3'").drop(columns="group")
    shift = np.where(one["product"] == "T", 1.5, 1)
    high, low = one.assign(value=one.value * shift), one.assign(value=one.value / shift)
    frame = pd.concat(
        [high.assign(stage=stages[0]), low.assign(stage=stages[1])], ignore_index=True
    )
    [doubt] = findings(analysis := be.analyze(frame, INHALER), "life-stages")
    assert (analysis.verdict, remedies(doubt)["reading.columns.group"]) == (
        "not_evaluable",
        "stage",
    )
    assert be.analyze(frame, INHALER, columns={"group": "stage"}).verdict == "fail"


# The rates below come from a separate simulation. They are allowed the error of 4,000 runs.
@pytest.mark.parametrize(("share", "rate"), [(0, 0.042), (0.25, 0.104), (0.5, 0.145)])
def test_batches_that_differ_raise_the_type_1_error(share, rate):
    plan = be.type1_error(PBE, n=10, cv=0.15085, assume={"batch_share": share})
    assert plan.type1_error == near(plan, rate, 4000)


@pytest.mark.parametrize(
    ("share", "inhalers", "batches", "power"),
    [(0.25, 0.190, 0.047, 0.78), (0.5, 0.262, 0.05, 0.49)],
)
def test_only_the_interval_from_batches_holds_its_level(share, inhalers, batches, power):
    def given(unit):
        return {"n": 10, "cv": 0.10025, "assume": {"batch_share": share, "unit": unit}}

    for unit, rate in (("inhaler", inhalers), ("batch", batches)):
        plan = be.type1_error(INHALER, **given(unit))
        assert plan.type1_error == near(plan, rate, 4000)
    assert (plan := be.power(INHALER, **given("batch"))).power == near(plan, power, 4000)


def test_the_power_with_life_stages_is_the_pass_rate_of_whole_studies():
    """The bound is written out here as the guidance has it, for 3 batches of 10 and 3 stages."""
    rng, theta, sd = np.random.default_rng(5), 2.0891, 0.2
    shapes = {(3, 1, 1): 0.2, (3, 10, 1): 0.3, (3, 10, 3): 0.5}
    logs = sum(rng.normal(0, sd * v**0.5, (2, 10_000, *s)) for s, v in shapes.items())
    logs = logs.reshape(2, -1, 30, 3)
    gap = np.log(1.15) + np.subtract(*logs.mean(axis=(2, 3)))
    between, within = logs.mean(axis=3).var(axis=2, ddof=1), logs.var(axis=3).mean(axis=2)
    e = np.array(
        [gap**2, between[0], within[0], -(1 + theta) * between[1], -(1 + theta) * within[1]]
    )
    dfs = np.array([29, 60, 29, 60])
    h = e[1:] * (dfs / stats.chi2.ppf([0.05, 0.05, 0.95, 0.95], dfs))[:, None]
    h = np.array([(abs(gap) + stats.t.ppf(0.95, 58) * np.sqrt(between.sum(axis=0) / 30)) ** 2, *h])
    rate = np.mean(e.sum(axis=0) + np.linalg.norm(h - e, axis=0) <= 0)
    assume = {"batch_share": 0.2, "stages": 3, "stage_share": 0.5}
    plan = be.power(PBE, n=10, cv=np.expm1(sd**2) ** 0.5, gmr=1.15, assume=assume)
    assert plan.power == near(plan, rate, 10_000)


def test_a_sample_size_meets_the_rulesets_minimums():
    assert be.sample_size(INHALER, cv=0.02).n == 10
    with pytest.raises(be.PlanningError, match="3 batches"):
        be.sample_size(INHALER, cv=0.02, assume={"batches": 2})


def test_a_test_product_that_is_a_copy_of_the_reference_is_doubted():
    reference = simulated_evidence("pbe-constant")[0].query("product == 'R'")
    analysis = be.analyze(
        pd.concat([reference, reference.assign(product="T")], ignore_index=True), PBE
    )
    assert [each.severity for each in findings(analysis, "copied-values")] == ["block"]


def test_an_inhaler_needs_every_group_at_three_flow_rates():
    one = simulated_evidence("inhaler")[0].query("group in ('G3', 'G4')")
    every = pd.concat([one.assign(flow=flow) for flow in (30, 60, 90)], ignore_index=True)
    is_last = every.flow == 90
    regrouped = every.assign(group=every.group.mask(is_last, every.group + "b"))
    for whole in (every, regrouped):
        analysis = be.analyze(whole, INHALER)
        assert (analysis.verdict, findings(analysis, "checks-not-run")) == ("pass", [])
    for lacking in (is_last, is_last & (every.group == "G4")):
        analysis = be.analyze(every[~lacking], INHALER)
        assert (analysis.verdict, len(findings(analysis, "part-absent"))) == ("incomplete", 1)
    [finding] = findings(analysis := be.analyze(one, INHALER), "checks-not-run")
    assert (analysis.verdict, finding.figures["deciding"]) == ("pass", ["flow-rates"])


def test_rows_that_only_an_unread_column_tells_apart_name_it():
    frame = simulated_evidence("pbe-constant")[0].rename(columns={"stage": "Actuation"})
    with refused("duplicate-rows", rows=(0, 1), match="'Actuation'"):
        be.analyze(frame, PBE)
