"""EMA's rules at their edges. The studies are built to have exactly the statistics named."""

import numpy as np
import pytest

import bioeq_engine as be

from support import analyze, cmax, exact_study, findings, random_study, sd, two_by_two_with_interval

HVD = "ema-2010-hvd"


def verdicts(frame, ruleset):
    return [result.verdict for result in analyze(frame, ruleset).results]


@pytest.mark.parametrize(
    ("lower", "upper", "verdict"),
    [(0.89994, 1, "fail"), (0.89995, 1, "pass"), (1, 1.11114, "pass"), (1, 1.11115, "fail")],
)
def test_narrowed_limits(lower, upper, verdict):
    frame = two_by_two_with_interval(lower, upper)
    assert verdicts(frame, "ema-2010-nti") == [verdict, "pass"]
    assert verdicts(frame, "ema-2010-nti-cmax") == [verdict, verdict]


@pytest.mark.parametrize(
    ("cv", "upper"),
    [
        (0.2999, 1.25),
        (0.3001, np.exp(0.76 * sd(0.3001))),
        (0.4999, np.exp(0.76 * sd(0.4999))),
        (0.5001, np.exp(0.76 * sd(0.5))),
    ],
)
def test_only_cmax_is_widened_between_the_switch_and_the_cap(cv, upper):
    auc, peak = analyze(exact_study(swr=sd(cv)), HVD).results
    assert (peak.cv_wr, *peak.limits) == pytest.approx((cv, 1 / upper, upper), rel=1e-12)
    assert auc.limits == (0.8, 1.25)


@pytest.mark.parametrize(
    ("ratio", "met"), [(0.79999, False), (0.80001, True), (1.24999, True), (1.25001, False)]
)
def test_the_ratio_must_lie_within_the_usual_limits(ratio, met):
    result = cmax(exact_study(n=60, ratio=ratio, swr=0.5), HVD)
    assert [criterion.passed for criterion in result.criteria] == [True, met]
    assert result.verdict == ("pass" if met else "fail")


def test_scaling_never_happens_because_the_data_allow_it():
    frame = exact_study(ratio=1.15, swr=0.5)
    assert [cmax(frame).verdict, cmax(frame, HVD).verdict] == ["fail", "pass"]


@pytest.mark.parametrize("design", ["TR/RT", "T/R"])
@pytest.mark.parametrize(("counts", "verdict"), [([6, 6], "pass"), ([6, 5], "not_evaluable")])
def test_twelve_subjects_are_needed(design, counts, verdict):
    frame = random_study(design, counts)
    frame[["AUCt", "Cmax"]] = 100 * frame[["AUCt", "Cmax"]] ** 0.15
    assert analyze(frame).verdict == verdict


def test_the_minimum_counts_subjects_with_both_treatments():
    analysis = analyze(random_study(n=6, cv=0.05).iloc[1:])
    assert (analysis.verdict, analysis.results[0].n) == ("not_evaluable", 12)
    assert findings(analysis, "minimum-subjects")[0].figures == {"evaluable": 11, "minimum": 12}


@pytest.mark.parametrize(
    ("design", "n", "swr", "severities", "verdict"),
    [
        ("TRT/RTR", 12, 0.35, [], "pass"),
        ("TRT/RTR", 11, 0.35, ["block"], "not_evaluable"),
        ("TRT/RTR", 11, 0.20, [], "pass"),
        ("TRR/RTT", 11, 0.35, [], "pass"),
    ],
)
def test_widening_in_trt_rtr_needs_twelve_in_rtr(design, n, swr, severities, verdict):
    analysis = analyze(exact_study(design, n, swr=swr), HVD)
    assert [f.severity for f in findings(analysis, "ema-replicated-reference")] == severities
    assert bool(findings(analysis, "few-repeats")) == (n < 12)
    assert analysis.verdict == verdict


def test_an_outlier_warns_and_shows_the_result_both_ways():
    frame = exact_study(ratio=1.17, swr=0.22, swt=0.2)
    frame.loc[(frame.subject == 3) & (frame.period == 2), "Cmax"] *= 4
    frame.loc[(frame.subject == 3) & (frame.period == 4), "Cmax"] /= 4
    analysis = analyze(frame, HVD, metrics="Cmax")
    [finding] = findings(analysis, "ema-reference-outliers")
    assert (finding.subjects, finding.severity) == (("3",), "warning")
    assert finding.figures["cv_wr_without"] == pytest.approx(cmax(frame[frame.subject != 3]).cv_wr)
    assert finding.figures["limits_without"] == (0.8, 1.25)
    assert (analysis.results[0].verdict, finding.figures["verdict_without"]) == ("pass", "fail")


@pytest.mark.parametrize("design", ["TR/RT", "T/R", "TRT/RTT/TTR"])
def test_widening_without_a_repeated_reference_is_refused(design):
    with pytest.raises(be.RulesetError, match=r"does not fit the design .* fit: ema-2010,"):
        analyze(random_study(design), HVD)


def test_balaam_is_analysed_with_a_warning():
    analysis = analyze(random_study("TR/RT/TT/RR", cv=0.4), HVD)
    assert [f.severity for f in findings(analysis, "design-not-recommended")] == ["warning"]
    assert analysis.results[1].cv_wr is not None


def test_no_verdict_when_dropouts_leave_no_cvwr():
    frame = random_study("TRTR/RTRT")
    analysis = analyze(frame[frame.period <= 2], HVD)
    assert [result.verdict for result in analysis.results] == ["pass", "not_evaluable"]
    assert "two reference values" in analysis.results[1].reason
    assert analysis.verdict == "not_evaluable"
