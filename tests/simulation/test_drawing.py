"""Simulated data have the model's moments, and both paths judge them alike."""

import attrs
import numpy as np
import pytest
from scipy import stats

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._planning.simulation.drawing import draw_block
from bioeq_engine._planning.simulation.judging import SimulatedRule, judge_block
from bioeq_engine._planning.simulation.model import read_model

from support import cmax, sd


def logs(**model):
    frame = be.simulate_study(**{"n": 60_000, "gmr": 1} | model).to_frame()
    return np.log(frame.pivot(index=["sequence", "subject"], columns="period", values="Cmax"))


def test_means_and_covariances():
    wide = logs(
        design="TRT/RTR",
        gmr=0.9,
        cv=0.2,
        cv_test=0.4,
        cv_between=0.5,
        sd_interaction=0.3,
        period_effects=[1, 1.2, 0.8],
        sequence_effects="1,1.5",
        carry_over=1.1,
    )
    assert np.exp(wide.loc["TRT"].mean()).tolist() == pytest.approx(
        [90, 100 * 1.2 * 1.1, 90 * 0.8], rel=0.015
    )
    assert np.exp(wide.loc["RTR"].mean()).tolist() == pytest.approx(
        [150, 135 * 1.2, 150 * 0.8 * 1.1], rel=0.015
    )
    same = np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    expected = sd(0.5) ** 2 + same * 0.3**2 / 2 + np.diag(sd(np.array([0.4, 0.2, 0.4])) ** 2)
    assert wide.loc["TRT"].cov().to_numpy() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        ({"errors": "normal"}, stats.norm.cdf),
        ({"errors": "laplace"}, stats.laplace(scale=0.5**0.5).cdf),
        ({"errors": "t", "t_df": 4}, stats.t(4, scale=0.5**0.5).cdf),
        (
            {"errors": "mixed", "normal_share": 0.6},
            lambda x: 0.6 * stats.norm.cdf(x) + 0.4 * stats.laplace.cdf(x, scale=0.5**0.5),
        ),
    ],
)
def test_each_error_law_has_its_shape_and_the_variance_asked_for(law, cdf):
    errors = (logs(design="parallel", cv=0.3, **law)[1] - np.log(100)) / sd(0.3)
    assert stats.kstest(errors, cdf).pvalue > 0.01


def test_dropouts_leave_for_good_after_any_period():
    missing = logs(design="2x2x4", n=20_000, cv=0.3, dropouts=0.3).isna()
    assert missing.mean().tolist() == pytest.approx([0, 0.1, 0.2, 0.3], abs=0.01)
    assert (missing.cummax(axis=1) == missing).all(axis=None)


@pytest.mark.parametrize("ka", [1.5, np.log(2) / 4])
def test_profiles_follow_the_one_compartment_curve(ka):
    steady = {"cv_ka": 0, "cv_half_life": 0, "cv_assay": 0, "lloq": 0, "ka": ka}
    model = {"design": "2x2", "n": 4, "cv": 1e-4, "cv_between": 0, "gmr": 0.9}
    frame = be.simulate_study(**model, concentrations=steady).to_frame().query("time > 0")
    dose = np.where(frame.treatment == "T", 90, 100)
    time, ke = frame.time.to_numpy(), np.log(2) / 4
    shape = (
        ka * time * np.exp(-ka * time)
        if ka == ke
        else ka * (np.exp(-ke * time) - np.exp(-ka * time)) / (ka - ke)
    )
    assert frame.concentration.tolist() == pytest.approx(dose * shape, rel=5e-4)


@pytest.mark.parametrize("dropouts", [0, 0.4])
@pytest.mark.parametrize(
    ("ruleset", "design", "n"),
    [
        ("ema-2010", "2x2", "4,9"),
        ("ema-2010", "parallel", "5,40"),
        ("ema-2010", "3x6x3", 24),
        ("ema-2010", "TR/RT/TU/UT/RU/UR", 60),
        ("ema-2010-hvd", "2x2x4", 12),
        ("ema-2010-hvd", "2x4x2", 60),
        ("anvisa-742-hvd", "2x3x3", "9,3,7"),
        ("bc-howe-lo", "2x2x3", 24),
        ("howe-ema", "2x3x3", 18),
        ("fda-2026-hvd", "2x2x4", 12),
        ("paired-t", "paired", 16),
        ("estimator = { use = 'pooled-t', treatments = 'all' }", "T/R/U", 60),
        ("estimator = { use = 'anova', treatments = 'all', subjects = 'with-both' }", "3x3", 18),
        ("estimator = { use = 'contrasts', subjects = 'complete' }", "2x2x4", 12),
    ],
)
def test_the_batched_path_gives_the_ordinary_paths_verdicts(plan, ruleset, design, n, dropouts):
    ruleset = be.load_ruleset(plan(f"all_metrics.{ruleset}") if "=" in ruleset else ruleset)
    cv = 0.33 if "hvd" in ruleset.id or "howe" in ruleset.id else 0.15
    model = read_model(
        {"design": design, "n": n, "cv": cv, "cv_test": 0.2, "gmr": 1.09, "dropouts": dropouts}
    )
    batched = SimulatedRule.of(record_of(ruleset), "Cmax", None, model)
    assert any(batched.batched)
    ordinary = attrs.evolve(batched, batched=(False,) * len(batched.batched))
    fast, slow = judge_block(draw_block(model, 1, 0), model, (batched, ordinary), 60)
    assert fast.tolist() == slow.tolist()
    assert {0, 1} <= set(fast)


@pytest.mark.parametrize(
    ("ruleset", "extra"),
    [
        ("ema-2010-hvd", {"dropouts": 0.2}),
        ("fda-2026-nti", {}),
        ("ema-2010", {"concentrations": True}),
    ],
)
def test_a_counted_study_is_the_one_that_can_be_saved_and_analysed(tmp_path, ruleset, extra):
    model, verdicts = {"design": "2x2x4", "n": 12, "cv": 0.25, "gmr": 1.11, **extra}, set()
    for seed in range(12):
        be.simulate_study(seed=seed, **model).save(tmp_path / "study.csv")
        [row] = be.simulate(rulesets=ruleset, studies=1, seed=seed, **model).to_dict()["rows"]
        verdicts.add(verdict := cmax(tmp_path / "study.csv", ruleset).verdict)
        assert row["passed"] == (verdict == "pass")
    assert verdicts == {"pass", "fail"}
