"""Every installed ruleset just inside and just outside each criterion, switch, cap and minimum.

The expected edges are written here from the regulations, as closed forms in the statistics that
`exact_study` fixes. They do not come from the TOML files.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize, stats

import bioeq_engine as be

from support import analyze, exact_study, findings, random_study, sd

N = 30  # In each of TRTR and RTRT.
SPREAD = 0.55  # Large enough for FDA's mixed model to lie inside its parameter space.
NUDGE = 1e-6
K_FDA, K_NTI = np.log(1.25) / 0.25, np.log(1 / 0.9) / 0.1


class Sample(NamedTuple):
    swr: float
    spread: float = SPREAD
    design: str = "TRTR/RTRT"

    def half_width(self, model):
        """Method B equals the ANOVA on complete data, and FDA's model equals the contrasts."""
        if model == "contrasts" or self.design == "TR/RT":
            variance, df = self.spread**2, 2 * N - 2
        else:
            df = 6 * N - 4
            variance = (2 * N - 2) * (self.spread**2 + 2 * self.swr**2) / df
        return stats.t.ppf(0.95, df) * np.sqrt(variance / (2 * N))

    def study(self, ratio):
        return exact_study(self.design, N, ratio=ratio, spread=self.spread, swr=self.swr)


def levelling_off(s):
    return np.log(1.25 + 0.1819 / (1 + np.exp(-(s - 0.3853) / 0.0336)))


def levelling_off_bias(s, df):
    e = np.exp(-(s - 0.3853) / 0.0336)
    f, limit = np.exp(levelling_off(s)), levelling_off(s)
    f1, f2 = 0.1819 / 0.0336 * e / (1 + e) ** 2, 0.1819 / 0.0336**2 * e * (e - 1) / (1 + e) ** 3
    l1, l2 = f1 / f, (f * f2 - f1**2) / f**2
    return s**2 / (2 * df) * (l1**2 + limit * l2 - limit * l1 / s)


def interval(lower, upper, decimals=None, model="anova") -> Callable:
    """The ratios at which the interval, rounded or not, leaves the limits."""
    if decimals is not None:
        step = 10.0 ** -(decimals + 2)
        lower = (np.ceil(lower / step - 1e-9) - 0.5) * step
        upper = (np.floor(upper / step + 1e-9) + 0.5) * step
    return lambda s: (lower * np.exp(s.half_width(model)), upper / np.exp(s.half_width(model)))


def widened(upper, decimals=None, model="anova"):
    return interval(1 / upper, upper, decimals, model)


def howe(limit, fda=False, bias=lambda s, df: 0):
    def edges(sample):
        df, s = 2 * N - 2, sample.swr
        scale, lowest = (
            limit(s) ** 2 - bias(s, df),
            limit(s * np.sqrt(df / stats.chi2.ppf(0.95, df))),
        )

        def bound(d):
            mean, highest = (
                d**2 - fda * sample.spread**2 / (2 * N),
                d + sample.half_width("contrasts"),
            )
            return mean - scale + np.hypot(highest**2 - mean, lowest**2 - scale)

        edge = np.exp(optimize.brentq(bound, 0, 2, xtol=1e-14))
        return 1 / edge, edge

    return edges


def ratio(lower=0.8, upper=1.25):
    return lambda sample: (lower, upper)


low, high, tight = Sample(0.2), Sample(0.4), Sample(0.6, spread=0.1)
below, above = Sample(sd(0.3) - NUDGE), Sample(sd(0.3) + 1e-3)
uncapped, capped = Sample(sd(0.5) - 1e-3, spread=1.3), Sample(sd(0.5) + 1e-3, spread=1.3)
both, auc, peak = ("AUCt", "Cmax"), ("AUCt",), ("Cmax",)


def anova_edges():
    for name, decimals in [
        ("ema-2010", 2),
        ("eaeu-85", 2),
        ("anvisa-898", None),
        ("anvisa-742", None),
        ("anvisa-742-prolonged", None),
        ("nom-177", None),
    ]:
        yield name, both, high, interval(0.8, 1.25, decimals)
    yield "ich-m13a", both, Sample(0, design="TR/RT"), interval(0.8, 1.25)
    for name, decimals, narrowed in [
        ("ema-2010-nti", 2, auc),
        ("ema-2010-nti-cmax", 2, both),
        ("anvisa-742-nti", None, auc),
        ("nom-177-nti", None, both),
        ("eaeu-85-nti", 2, both),
    ]:
        for metric in both:
            limits = (0.9, 1.1111) if metric in narrowed else (0.8, 1.25)
            yield name, (metric,), low, interval(*limits, decimals)
    for name, decimals, scaled in [
        ("ema-2010-hvd", 2, peak),
        ("ema-2010-hvd-method-b", 2, peak),
        ("anvisa-742-hvd", None, peak),
        ("nom-177-hvd", None, peak),
        ("who-hvd", 2, peak),
        ("who-hvd-auc", 2, both),
        ("gcc-hvd", 2, peak),
        ("eaeu-85-hvd", 2, peak),
    ]:
        yield name, scaled, below, interval(0.8, 1.25, decimals)
        for sample in (above, uncapped, capped):
            yield name, scaled, sample, widened(np.exp(0.76 * min(sample.swr, sd(0.5))), decimals)
        yield name, scaled, Sample(0.5, spread=0.1), ratio()
        if scaled == peak:
            yield name, auc, high, interval(0.8, 1.25, decimals)


def canada_edges():
    for name in ("canada-2018", "canada-2018-hvd"):
        yield name, peak, high, ratio(0.7995, 1.2505)
    yield "canada-2018", auc, high, interval(0.8, 1.25, 1)
    yield "canada-2018-critical-dose", auc, low, interval(0.9, 1.12, 1)
    yield "canada-2018-critical-dose", peak, low, interval(0.8, 1.25, 1)
    yield "canada-2018-hvd", auc, below, interval(0.8, 1.25, 1)
    for swr in (sd(0.31), sd(0.57), sd(0.58)):
        yield (
            "canada-2018-hvd",
            auc,
            Sample(swr, spread=1.3),
            widened(min(np.exp(0.76 * swr), 1.5), 1),
        )
    yield "canada-2018-hvd", auc, Sample(0.5, spread=0.1), ratio(0.7995, 1.2505)


def fda_edges():
    for plain, hvd, nti, decimals in [
        ("fda-2001", "fda-2010-progesterone", "fda-2012-warfarin", None),
        ("fda-2026", "fda-2026-hvd", "fda-2026-nti", 2),
    ]:
        unscaled = interval(0.8, 1.25, decimals, "contrasts")
        yield plain, both, high, unscaled
        yield hvd, both, Sample(0.294 - NUDGE), unscaled
        yield hvd, both, Sample(0.294 + NUDGE), howe(lambda s: K_FDA * s, fda=True)
        yield hvd, both, Sample(0.7, spread=2.6), howe(lambda s: K_FDA * s, fda=True)
        yield hvd, both, tight, ratio()
        yield nti, both, Sample(0.1, spread=0.12), howe(lambda s: K_NTI * s, fda=True)
        yield nti, both, high, unscaled
    yield "fda-dabigatran", both, Sample(0.1, spread=0.12), interval(0.8, 1.25, 2, "contrasts")


def research_edges():
    unscaled = interval(0.8, 1.25, model="contrasts")
    yield "howe-ema", peak, below, unscaled
    yield "cont-fda", both, below, unscaled
    yield "cont-fda2", both, Sample(0.25 - NUDGE), unscaled
    yield "cont-fda2", both, Sample(0.25 + NUDGE), howe(lambda s: K_FDA * s)
    for sample in (Sample(sd(0.3) + NUDGE), uncapped):
        yield "howe-ema", peak, sample, howe(lambda s: 0.76 * s)
    for sample in (Sample(sd(0.3) + NUDGE), capped):
        yield "cont-fda", both, sample, howe(lambda s: 0.76 * s)
    yield "howe-ema", peak, capped, widened(np.exp(0.76 * sd(0.5)), model="contrasts")
    yield "karalis-lo", peak, high, widened(np.exp(levelling_off(0.4)), model="contrasts")
    yield "howe-lo", peak, high, howe(levelling_off)
    yield "bc-howe-lo", peak, high, howe(levelling_off, bias=levelling_off_bias)
    for name in ("howe-ema", "karalis-lo", "howe-lo", "bc-howe-lo"):
        yield name, auc, high, unscaled
    for name in ("howe-ema", "karalis-lo", "howe-lo", "bc-howe-lo", "cont-fda", "cont-fda2"):
        yield name, peak, tight, ratio()


EDGES = [*anova_edges(), *canada_edges(), *fda_edges(), *research_edges()]
MINIMA = dict.fromkeys((name for name, *_ in EDGES), 12) | {
    "gcc-hvd": 18,
}


@pytest.mark.parametrize(
    ("ruleset", "metrics", "sample", "edges"), EDGES, ids=[f"{e[0]}-{e[2].swr:.4f}" for e in EDGES]
)
def test_just_inside_and_just_outside(ruleset, metrics, sample, edges):
    lower, upper = edges(sample)
    assert lower < 1 < upper
    for ratio, verdict in [
        (lower * (1 - NUDGE), "fail"),
        (lower * (1 + NUDGE), "pass"),
        (upper * (1 - NUDGE), "pass"),
        (upper * (1 + NUDGE), "fail"),
    ]:
        results = analyze(sample.study(ratio), ruleset, metrics=metrics).results
        assert {result.verdict for result in results} == {verdict}, ratio


def test_every_regulation_has_its_edges_here():
    plugins = be.Registry().to_dict()["plugins"]
    supplied = [p["supplies"]["rulesets"] for p in plugins if p["name"].startswith("regulations.")]
    in_tests_classical = {"fda-2001-individual", "fda-2001-population"}
    assert {name for names in supplied for name in names} == {*MINIMA, *in_tests_classical}


@pytest.mark.parametrize("ruleset", ["fda-2012-warfarin", "fda-2026-nti"])
@pytest.mark.parametrize(("nudge", "met"), [(-NUDGE, True), (NUDGE, False)])
def test_the_ratio_of_sds(ruleset, nudge, met):
    swt = 0.1 * 2.5 * np.sqrt(stats.f.ppf(0.05, 2 * N - 2, 2 * N - 2)) + nudge
    [result] = analyze(exact_study(n=N, spread=0.2, swt=swt), ruleset, metrics="Cmax").results
    assert [criterion.passed for criterion in result.criteria] == [True, True, met]


@pytest.mark.parametrize(
    "ruleset", [name for name in MINIMA if be.load_ruleset(name).status != "research"]
)
def test_the_minimum_of_subjects(ruleset):
    design, half = "TR/RT" if ruleset == "ich-m13a" else "TRTR/RTRT", MINIMA[ruleset] // 2
    for counts, blocked in [([half, half], False), ([half, half - 1], True)]:
        found = analyze(random_study(design, counts), ruleset).findings
        assert any(finding.severity == "block" for finding in found) == blocked


@pytest.mark.parametrize(("n", "warned"), [([12, 12], False), ([12, 11], True)])
@pytest.mark.parametrize("ruleset", ["fda-2026-hvd", "fda-2010-progesterone", "gcc-hvd"])
def test_24_subjects_are_only_recommended(ruleset, n, warned):
    found = findings(analyze(random_study("TRTR/RTRT", n), ruleset), "minimum-enrolled")
    assert [finding.severity for finding in found] == ["warning"] * warned


@pytest.mark.parametrize(("n", "blocked"), [([12, 12], False), ([20, 11], True)])
def test_m13a_counts_each_arm(n, blocked):
    assert (
        bool(findings(analyze(random_study("T/R", n), "ich-m13a"), "minimum-subjects")) == blocked
    )
