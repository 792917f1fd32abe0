"""What sets single regulations apart, beyond the edges of their criteria."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

import bioeq_engine as be
from bioeq_engine.plugin import Case, Estimate
from bioeq_plugins.methods.criteria.interval import Interval
from bioeq_plugins.methods.limits import FixedLimits

from support import (
    analyze,
    cmax,
    exact_study,
    findings,
    random_study,
)


@pytest.mark.parametrize(
    ("ruleset", "design", "fitting"),
    [
        ("fda-2012-warfarin", "TRT/RTR", "fda-2026"),
        ("fda-2026-nti", "TRR/RTR/RRT", "fda-2026"),
        ("fda-2026-hvd", "TR/RT", "fda-2026"),
        ("anvisa-742-hvd", "TRT/RTR", "anvisa-742"),
        ("anvisa-742-hvd", "TRTRT/RTRTR", "anvisa-742"),
        ("who-hvd-auc", "TRT/RTR", "who-hvd"),
        ("ich-m13a", "TRTR/RTRT", "anvisa-742"),
    ],
)
def test_a_design_that_the_regulation_excludes_is_refused(ruleset, design, fitting):
    with pytest.raises(
        be.RulesetError, match=rf"does not fit the design .* These fit: .*{fitting}\b"
    ):
        analyze(random_study(design), ruleset)


def test_a_strict_interval_may_not_touch_its_limits():
    estimate = Estimate(effect=0.1, se=0.05, df=20)
    case = Case(estimate, FixedLimits(0.8, estimate.interval(0.05)[1]), 0.05)
    assert [Interval(strict=strict).judge(case).margin <= 0 for strict in (False, True)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(("ratio", "verdict"), [(0.7994, "fail"), (0.7996, "pass"), (2, "pass")])
def test_canada_judges_cmin_if_the_study_has_it(ratio, verdict):
    frame = exact_study("TR/RT")
    assert analyze(frame, "canada-2018").verdict == "pass"
    frame["Cmin"] = exact_study("TR/RT", ratio=ratio).Cmax
    assert analyze(frame, "canada-2018").verdict == verdict


def test_fda_2026_does_not_need_aucinf():
    frame = exact_study("TR/RT")
    verdicts = [analyze(f, "fda-2026").verdict for f in (frame, frame.assign(AUCinf=frame.AUCt))]
    assert verdicts == ["pass", "pass"]


def test_mexico_says_what_to_confirm():
    analysis = analyze(exact_study(swr=0.4), "nom-177-hvd")
    confirm = " ".join(finding.message for finding in findings(analysis, "unverified-value"))
    for words in ("exp(0.76 swR)", "12 evaluable", "beyond +/-2"):
        assert words in confirm
    assert "provisional" in findings(analysis, "ruleset-status")[0].message


@pytest.mark.parametrize("design", ["TR/RT", "TRTR/RTRT"])
@pytest.mark.parametrize("kind", ["internal", "external"])
def test_mexico_flags_residuals_as_statsmodels_does(plan, design, kind):
    frame = random_study(design, seed=3)
    frame.loc[0, "Cmax"] *= 2.5
    fit = smf.ols("np.log(Cmax) ~ C(subject) + C(period) + treatment", frame).fit()
    residuals = getattr(fit.get_influence(), f"resid_studentized_{kind}")
    largest = frame.assign(size=np.abs(residuals)).groupby("subject")["size"].max()
    flagged = largest[largest > 2]
    external = plan("checks.nom-177-residuals = { threshold = 2, studentized = 'externally' }")
    analysis = analyze(frame, "nom-177" if kind == "internal" else external, metrics="Cmax")
    [finding] = findings(analysis, "nom-177-residuals")
    assert finding.subjects == tuple(map(str, flagged.index))
    assert np.abs(finding.figures["residuals"]) == pytest.approx(flagged.to_numpy())
    assert finding.figures["ci_without"] == pytest.approx(
        cmax(frame[~frame.subject.isin(flagged.index)]).ci
    )
    assert analysis.results[0].ci == cmax(frame).ci


@pytest.mark.parametrize("ruleset", ["fda-2010-progesterone", "fda-2026-hvd", "fda-2026-nti"])
def test_a_groups_own_period_effects_do_not_inflate_fdas_swr(ruleset):
    frame = random_study("TRTR/RTRT").assign(group=lambda f: f.subject % 2)
    shifted = frame.assign(Cmax=frame.Cmax * 2.0 ** (frame.group * frame.period))
    assert cmax(shifted, ruleset).cv_wr == pytest.approx(cmax(frame, ruleset).cv_wr)


@pytest.mark.parametrize("ruleset", ["fda-2026-hvd", "fda-2026-nti"])
def test_scaling_on_a_handful_of_completers_is_blocked(ruleset):
    frame = random_study("TRTR/RTRT", cv=0.9)
    frame = frame[(frame.period <= 2) | (frame.subject % 4 == 0)]
    [finding] = findings(analyze(frame, ruleset, metrics="Cmax"), "minimum-subjects")
    assert (finding.severity, finding.figures["evaluable"]) == ("block", 6)


@pytest.mark.parametrize(
    ("design", "warned"), [("TRTR/RTRT", False), ("RRT/TRR/RTR", False), ("TRT/RTR", True)]
)
def test_fda_warns_of_a_design_that_it_does_not_name(design, warned):
    assert (
        bool(findings(analyze(random_study(design), "fda-2026-hvd"), "design-not-recommended"))
        == warned
    )


def test_the_advice_starts_with_rulesets_for_the_same_kind_of_drug():
    with pytest.raises(be.RulesetError, match="These fit: anvisa-742, eaeu-85, ema-2010, fda-2026"):
        be.power("ich-m13a", design="2x2x4", n=24, cv=0.3, gmr=0.95)
