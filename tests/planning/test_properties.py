"""What must hold from 2 to 5,000 subjects a sequence, and for CVs of 1% to 300%."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioeq_engine as be

from support import cmax, random_study, sd

SCALED = [
    *("ema-2010-hvd", "fda-2026-hvd", "howe-ema", "cont-fda", "cont-fda2"),
    *("karalis-lo", "howe-lo", "bc-howe-lo"),
]
SEQUENCES = {"parallel": 2, "2x2": 2, "2x2x3": 2, "2x2x4": 2, "2x3x3": 3, "2x4x2": 4, "3x6x3": 6}


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda x: min(max(np.exp(x), low), high))


cvs, ratios = log_uniform(0.01, 3), log_uniform(0.7, 1.43)
sizes = log_uniform(2, 5000).map(round)
unscaled = st.tuples(st.sampled_from(["ema-2010", "anvisa-742"]), st.sampled_from(list(SEQUENCES)))
scaled = st.tuples(st.sampled_from(SCALED), st.sampled_from(["2x2x3", "2x2x4", "2x3x3"]))
scaled |= st.just(("fda-2026-nti", "2x2x4"))


@st.composite
def planned(draw, cases):
    ruleset, design = draw(cases)
    size = draw(sizes)
    counts = [size + draw(st.integers(0, 3)) for _ in range(SEQUENCES[design])]
    return {"ruleset": ruleset, "design": design, "n": counts}


@settings(max_examples=100)
@given(planned(scaled | unscaled), cvs, ratios, log_uniform(1e-4, 0.2))
def test_power_is_a_probability_symmetric_and_rising_with_alpha(study, cv, gmr, alpha):
    def power(gmr, alpha):
        return be.power(**study, cv=cv, gmr=gmr, alpha=alpha).power

    value = power(gmr, alpha)
    assert 0 <= value <= 1
    assert power(1 / gmr, alpha) == pytest.approx(value, abs=1e-9)
    assert power(gmr, 1.5 * alpha) >= value - 1e-8


@settings(max_examples=100)
@given(
    planned(unscaled.filter(lambda case: case[1] != "parallel")),
    cvs | st.none(),
    st.floats(0.001, 0.2),
)
def test_the_ordinary_interval_holds_its_level(study, cv, alpha):
    assert be.type1_error(**study, cv=cv, alpha=alpha).type1_error <= alpha + 1e-10


@given(planned(scaled), st.lists(cvs | st.floats(0.2, 0.45), min_size=8, max_size=8))
def test_the_worst_case_alpha_holds_the_level_at_any_cv(study, cvs):
    adjusted = be.adjust_alpha(**study)
    if adjusted.alpha is None:
        assert "No usable alpha" in adjusted.reason
        assert be.type1_error(**study, alpha=1e-6).type1_error > 0.05
        return
    for cv in [*cvs, adjusted.cv * 0.99, min(adjusted.cv * 1.01, 3), 0.3, 0.30005]:
        assert be.type1_error(**study, cv=cv, alpha=adjusted.alpha).type1_error <= 0.05 + 1e-4
    assert adjusted.alpha == 0.05 or adjusted.type1_error == pytest.approx(0.05, abs=1e-5)


@settings(max_examples=60)
@given(
    scaled | unscaled,
    cvs,
    st.floats(0.993, 1.007) | st.floats(0.88, 1.14),
    st.floats(0.5, 0.95),
    st.sampled_from([None, None, "worst-case"]),
)
def test_the_next_smaller_balanced_study_misses_the_target(case, cv, gmr, target, adjust):
    given = {"ruleset": case[0], "design": case[1], "cv": cv, "gmr": gmr, "adjust": adjust}
    found = be.sample_size(**given, power=target)

    def power(n):
        try:
            return be.power(**given, n=n).power or 0
        except be.PlanningError:  # Too small to analyse.
            return 0

    if found.n is None:
        assert max(map(power, (48, 600, 12_000))) < target
    else:
        n = found.n_before_minimum
        assert power(n - SEQUENCES[case[1]]) < target <= power(n)


@given(planned(unscaled), cvs, ratios)
def test_cv_from_ci_inverts_the_interval(study, cv, gmr):
    size = {"design": study["design"], "n": [count + 2 for count in study["n"]]}
    lower, upper = be.ci_from_cv(**size, cv=cv, gmr=gmr).ci
    found = be.cv_from_ci(**size, lower=f"{100 * lower}%", upper=f"{100 * upper}%")
    assert (found.cv, found.gmr) == pytest.approx((cv, gmr), rel=1e-8)


@pytest.mark.parametrize("design", ["TR/RT", "TRR/RTR/RRT", "TR/RT/TT/RR", "TRR/RTR"])
def test_cv_from_ci_recovers_an_analysed_study(design):
    counts = [9, 6, 7, 8][: design.count("/") + 1]
    result = cmax(random_study(design, counts))
    found = be.cv_from_ci(design=design, n=counts, lower=result.ci[0], upper=result.ci[1])
    assert (found.cv, found.df) == pytest.approx((result.cv_w, result.df))


@pytest.mark.parametrize(
    ("ruleset", "design", "ratio"),
    [
        ("ema-2010-hvd", "TRTR/RTRT", 1.25),
        ("cont-fda", "TRR/RTR/RRT", 1.15),
        ("howe-lo", "TRTR/RTRT", 0.88),
    ],
)
@pytest.mark.slow
def test_the_integral_agrees_with_analyses_of_simulated_subjects(ruleset, design, ratio):
    """Each study goes through `analyze`."""
    studies, expected = 700, be.power(ruleset, design=design, n=24, cv=0.33, gmr=ratio).power
    frame = random_study(design, 24 // (design.count("/") + 1))[
        ["subject", "sequence", "period", "treatment"]
    ]
    rng, effect = np.random.default_rng(7), np.log(ratio) * (frame.treatment == "T").to_numpy()
    logs = (
        rng.normal(effect, sd(0.33), (studies, len(frame)))
        + rng.normal(0, 0.5, (studies, 25))[:, frame.subject]
    )
    passed = [cmax(frame.assign(Cmax=np.exp(each)), ruleset).verdict == "pass" for each in logs]
    assert abs(np.mean(passed) - expected) < 3 * np.sqrt(expected * (1 - expected) / studies)


@pytest.mark.parametrize("n", [60, 120, 296, 1000])
def test_the_level_also_holds_where_emas_limit_dips_past_the_switch(n):
    study = {"ruleset": "ema-2010-hvd", "design": "2x2x3", "n": n}
    alpha = be.adjust_alpha(**study).alpha
    for cv in np.linspace(0.3, 0.3001, 11):
        assert be.type1_error(**study, cv=cv, alpha=alpha).type1_error <= 0.05 + 1e-4
