"""FDA's criteria of 2001 have no outside value: they meet a second computation and a simulation."""

import attrs
import numpy as np
import pytest
from scipy import optimize, stats

from bioeq_engine._rules.judging.criteria import Case
from bioeq_engine.plugin import Estimate, Variance
from bioeq_plugins.classical.criteria.aggregate import IndividualCriterion, PopulationCriterion
from bioeq_plugins.classical.criteria.individual import IndividualQuantiles
from bioeq_plugins.methods.estimators.contrasts import Contrasts
from bioeq_plugins.methods.limits import FixedLimits

from support import analyze, cmax, exact_study, random_study

LIMITS, NUDGE = FixedLimits(0.8, 1.25), 1e-6
THETA_I, THETA_P = ((np.log(1.25) ** 2 + epsilon) / 0.04 for epsilon in (0.05, 0.02))


def plain_bound(frame, kind):
    """Appendices F and G of the guidance, written out term by term."""
    frame = frame.groupby("subject").filter(lambda rows: len(rows) == len(rows.sequence.iloc[0]))
    frame = frame.assign(
        y=np.log(frame.Cmax), dose=frame.groupby(["subject", "treatment"]).cumcount()
    )
    wide = frame.pivot(index=["sequence", "subject"], columns=["treatment", "dose"], values="y")
    t, r, sizes = wide["T"], wide["R"], wide.groupby("sequence").size()
    df = len(wide) - len(sizes)

    def pooled(values):
        return (values.groupby("sequence").var() * (sizes - 1)).sum() / df

    contrast = t.mean(axis=1) - r.mean(axis=1)
    delta, mi = contrast.groupby("sequence").mean().mean(), pooled(contrast)
    mt, mr = (pooled(each[0] - each[1]) / 2 if 1 in each else 0 for each in (t, r))
    mut, mur = pooled(t.mean(axis=1)), pooled(r.mean(axis=1))
    if kind == "individual":
        theta, scaled = THETA_I, mr > 0.04
        terms = [mi, 0.5 * mt, -(1.5 + theta * scaled) * mr]
    else:
        theta, scaled = THETA_P, mur + 0.5 * mr > 0.04
        terms = [mut, 0.5 * mt, -(1 + theta * scaled) * mur, -(1 + theta * scaled) * 0.5 * mr]
    se = np.sqrt(mi * (1 / sizes).sum()) / len(sizes)
    distances = [(abs(delta) + stats.t.ppf(0.95, df) * se) ** 2 - delta**2]
    distances += [df * e / stats.chi2.ppf(0.05 if e > 0 else 0.95, df) - e for e in terms]
    return delta**2 + sum(terms) + np.linalg.norm(distances) - (not scaled) * theta * 0.04, scaled


def less_variable(frame):
    """Small enough in its total variance to be scaled by the constant."""
    return frame.assign(Cmax=frame.Cmax**0.3)


@pytest.mark.parametrize(
    ("kind", "design", "n"),
    [
        ("individual", "TRTR/RTRT", [14, 11]),
        ("individual", "TRRT/RTTR/TTRR/RRTT", [6, 7, 8, 9]),
        ("population", "TRTR/RTRT", [14, 11]),
        ("population", "TR/RT", [14, 11]),
        ("population", "TRR/RTR/RRT", [7, 8, 9]),
    ],
)
@pytest.mark.parametrize("scaled", [False, True])
def test_the_bound_equals_a_plain_computation(kind, design, n, scaled):
    frame = random_study(design, n, ratio=0.9, cv=0.35, missing=0.03)
    frame = frame if scaled else less_variable(frame)
    result = cmax(frame, f"fda-2001-{kind}")
    assert plain_bound(frame, kind) == (pytest.approx(result.bound, rel=1e-10), scaled)


def test_the_total_variance_where_sequences_differ_in_their_doses():
    frame = random_study("TRT/RTR", [9, 13])
    logs = np.log(frame.pivot(index=["sequence", "subject"], columns="period", values="Cmax"))
    once, twice = logs.loc["TRT"][2].var(), logs.loc["RTR"][[1, 3]].var().mean()
    found = cmax(frame, "fda-2001-population").criteria[0].figures["sd_reference"]
    assert found**2 == pytest.approx((8 * once + 12 * twice) / 20)


@pytest.mark.parametrize(
    ("kind", "shape", "statistics"),
    [
        ("individual", lambda f: f, {"swr": 0.2 - NUDGE, "spread": 0.25}),
        ("individual", lambda f: f, {"swr": 0.2 + NUDGE, "spread": 0.25}),
        ("population", less_variable, {"swr": 0.1, "swt": 0.75}),
        ("population", lambda f: f, {"swr": 0.1, "swt": 0.52}),
    ],
)
def test_just_inside_and_just_outside_the_bound(kind, shape, statistics):
    def study(ratio):
        return shape(exact_study(n=20, ratio=ratio, **statistics))

    edge = optimize.brentq(lambda ratio: plain_bound(study(ratio), kind)[0], 1, 3, xtol=1e-8)
    for ratio, met in [(edge * (1 - NUDGE), True), (edge * (1 + NUDGE), False)]:
        for side in (1, -1):
            assert cmax(study(ratio**side), f"fda-2001-{kind}").criteria[0].passed == met


@pytest.mark.parametrize("kind", ["individual", "population"])
def test_the_point_estimate_and_the_minimum(kind):
    for ratio, verdict in [(0.7999, "fail"), (0.8001, "pass"), (1.2499, "pass"), (1.2501, "fail")]:
        assert cmax(exact_study(n=30, ratio=ratio, swr=0.5), f"fda-2001-{kind}").verdict == verdict
    for n, blocked in [([6, 6], False), ([6, 5], True)]:
        found = analyze(random_study("TRTR/RTRT", n), f"fda-2001-{kind}").findings
        assert any(finding.severity == "block" for finding in found) == blocked


@pytest.mark.parametrize(
    ("scaling", "swr", "scaled"), [("reference", 0.1, 1), ("constant", 0.4, 0)]
)
def test_a_plan_may_fix_the_scaling(scaling, swr, scaled, method):
    rule = f"'individual-criterion', sigma0 = 0.2, epsilon = 0.05, scaling = '{scaling}'"
    figures = cmax(exact_study(swr=swr), method("'contrasts'", rule)).criteria[0].figures
    assert figures["criterion"] == pytest.approx((0.1**2 - swr**2) / (swr**2 if scaled else 0.04))


def hypothetical(effect, contrasts, within, n=24, runs=100_000):
    """Estimates from their sampling laws in TRTR/RTRT with `n` subjects."""
    rng, df = np.random.default_rng(0), n - 2
    mi, mt, mr = (v * rng.chisquare(df, runs) / df for v in (contrasts, within, within))
    estimate = Estimate(
        effect=rng.normal(effect, np.sqrt(contrasts / n), runs),
        se=np.sqrt(mi / n),
        df=df,
        within_test=Variance(mt, df),
        within_reference=Variance(mr, df),
        figures={"variance_of_contrasts": mi},
    )
    return Case(estimate, LIMITS, 0.05)


@pytest.mark.parametrize("sw", [0.1, 0.35])
@pytest.mark.parametrize("interaction", [0, 0.03])
def test_the_size_of_the_individual_criterion(sw, interaction):
    effect = np.sqrt(THETA_I * max(sw, 0.2) ** 2 - interaction)
    outcome = IndividualCriterion(0.2, 0.05).judge(hypothetical(effect, interaction + sw**2, sw**2))
    assert 0.04 < np.mean(outcome.margin <= 0) < 0.06


def test_the_size_of_the_test_on_quantiles():
    """An eighth of the subjects lie above the upper limit, and next to none below the lower."""
    effect = np.log(1.25) - stats.norm.ppf(0.875) * 0.05
    outcome = IndividualQuantiles(0.75).judge(hypothetical(effect, 0.05**2, 0.001, runs=20_000))
    assert np.mean(outcome.margin <= 0) == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / 20_000))


@pytest.mark.parametrize(
    ("sd", "correlation", "sizes"),
    [(0.12, 0, (0.033, 0.067)), (0.4, 0, (0.033, 0.067)), (0.4, 0.7, (0, 0.025))],
)
@pytest.mark.slow
def test_the_size_of_the_population_criterion(sd, correlation, sizes):
    """The bound takes T's and R's variances as independent, so correlation makes it cautious.

    Without correlation, the size is 5% within three standard errors of the simulation.
    """
    comparison = (
        analyze(random_study("TRTR/RTRT"), "fda-2001-population")._record.assessments[0].comparison
    )
    data, rng, passes = comparison.data, np.random.default_rng(0), []
    means = np.sqrt(THETA_P) * max(sd, 0.2) * (data.treatment == "T")
    for _ in range(1500):
        subjects = rng.normal(0, np.sqrt(correlation), 24)[data.subject]
        logs = means + sd * (subjects + rng.normal(0, np.sqrt(1 - correlation), len(data)))
        study = attrs.evolve(comparison, all_data=attrs.evolve(data, value=np.exp(logs)))
        case = Case(Contrasts().fit(study), LIMITS, 0.05, study)
        passes.append(PopulationCriterion(0.2, 0.02).judge(case).margin <= 0)
    assert sizes[0] < np.mean(passes) < sizes[1]
