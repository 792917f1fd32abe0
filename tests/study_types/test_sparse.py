"""One sample from each subject: Bailer's area with Fieller's interval, and the bootstrap."""

import json

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import findings, near, refused, simulated_evidence

FIELLER, BOOTSTRAP = "sparse-fieller", "fda-sparse-bootstrap"
CURVE = {"times": "0.5,1,2,3,5", "means": "45,55,48,35,20"}


@pytest.fixture
def frame():
    return simulated_evidence("sparse-small")[0]


@pytest.mark.parametrize("name", ["sparse-small", "sparse-large"])
def test_the_figures_are_those_of_the_reference(name):
    frame, expected = simulated_evidence(name)
    [result] = be.analyze(frame, FIELLER).results
    found = [
        result.figures[f"{key}_{of}"] for key in ("area", "se") for of in ("test", "reference")
    ]
    assert found == pytest.approx(expected["auc"] + expected["se"], abs=1e-8)
    wanted = (expected["ratio"], expected["df"], *expected["fieller"])
    assert (result.gmr, result.df, *result.ci) == pytest.approx(wanted, abs=1e-8)
    area, peak = (analysis := be.analyze(frame, BOOTSTRAP)).results
    assert (area.gmr, peak.gmr) == pytest.approx((expected["ratio"], expected["cmax_ratio"]))
    wanted = expected["bootstrap_auc"] + expected["bootstrap_cmax"]
    assert (*area.ci, *peak.ci) == pytest.approx(wanted, abs=0.02)
    [beside], is_small = findings(analysis, "beside-fieller"), name == "sparse-small"
    assert beside.figures["interval"] == pytest.approx(expected["fieller"])
    assert beside.severity == ("warning" if is_small else "note")
    assert len(findings(analysis, "minimum-per-time")) == is_small


def test_nedelmans_rats(public):
    path = public / "other_evidence/nedelman-cpi975.csv"
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]["from_zero"]
    rats = pd.read_csv(path).rename_axis("animal").reset_index()
    rats = rats.assign(conc=rats.conc / rats.dose, treatment=rats.dose.map({30: "T", 100: "R"}))
    [result] = be.analyze(rats.drop(columns=["dose", "sex"]), FIELLER).results
    wanted = (expected["ratio"], *expected["interval"], expected["df"])
    assert (result.gmr, *result.ci, result.df) == pytest.approx(wanted, abs=1e-8)


def test_every_way_to_say_blq_gives_zero(frame):
    is_low = frame.concentration < 12
    zeros = be.analyze(frame.assign(concentration=frame.concentration.mask(is_low, 0)), FIELLER)
    text = frame.concentration.astype(str)
    for same, options in [
        (frame.assign(concentration=text.mask(is_low, "BLQ")), {}),
        (frame.assign(concentration=text.mask(is_low, "<12")), {}),
        (frame.assign(concentration=text.mask(is_low, "low")), {"blq": "low"}),
        (frame.assign(BLQ=is_low.astype(int)), {}),
        (frame.assign(LLOQ=12), {}),
        (frame, {"lloq": 12}),
    ]:
        assert be.analyze(same, FIELLER, **options).results[0].ci == zeros.results[0].ci
    assert zeros.results[0].ci != be.analyze(frame, FIELLER).results[0].ci


def test_a_missing_sample_is_named_and_is_not_zero(frame):
    analysis = be.analyze(frame.assign(concentration=frame.concentration[1:]), FIELLER)
    assert [each.subjects for each in findings(analysis, "subjects-without-values")] == [("1",)]
    assert analysis.results[0].ci == be.analyze(frame[1:], FIELLER).results[0].ci


def test_a_subject_gives_one_sample_and_both_products_the_same_times(frame):
    with refused("several-samples", rows=(0, 3), column="subject"):
        be.analyze(frame.replace({"subject": {4: 1}}), FIELLER)
    with refused("contradiction", rows=(0, 21)):
        be.analyze(frame.replace({"subject": {22: 1}}), FIELLER)
    assert be.analyze(frame[3:], BOOTSTRAP).verdict == "not_evaluable"


def test_a_ruleset_for_profiles_names_those_for_one_sample():
    with refused("no-profiles", ("ruleset", FIELLER), ("ruleset", BOOTSTRAP)):
        be.analyze(simulated_evidence("sparse-large")[0], "ich-m13a")


@pytest.mark.slow
@pytest.mark.parametrize(("ruleset", "rate"), [(FIELLER, 0.042), (BOOTSTRAP, 0.084)])
def test_the_bootstrap_is_too_narrow_with_four_subjects_per_time(ruleset, rate):
    """The rates come from a separate simulation. They are allowed the error of 1,000 runs."""
    plan = be.power(ruleset, n=4, cv=0.5, gmr=1.25, assume=CURVE, simulations=2000)
    too_low = plan.others["Interval below the true ratio"]
    assert too_low == pytest.approx(rate, abs=4 * np.sqrt(rate / 1000))
    assert (too_low > 0.07) == (ruleset == BOOTSTRAP)


@pytest.mark.slow
def test_a_large_study_holds_its_level():
    plan = be.type1_error(FIELLER, n=60, cv=0.3, assume=CURVE, simulations=5000)
    assert plan.type1_error == near(plan, 0.05)


def test_tissues_are_judged_alone_and_doses_are_doubted(frame):
    large, expected = simulated_evidence("sparse-large")
    both = pd.concat([large.assign(tissue="aqueous"), frame.assign(tissue="cornea")])
    analysis = be.analyze(both.assign(subject=range(len(both))), FIELLER)
    by_tissue = {result.where["matrix"]: result.ci for result in analysis.results}
    assert (by_tissue["aqueous"], analysis.verdict) == (pytest.approx(expected["fieller"]), "fail")
    assert be.analyze(large.assign(dose=30), FIELLER).verdict == "pass"
    unequal = be.analyze(large.assign(dose=np.where(large.treatment == "T", 30, 100)), FIELLER)
    assert (unequal.verdict, len(findings(unequal, "several-doses"))) == ("not_evaluable", 1)
