"""From concentrations to a verdict, with the rulesets' checks. The profiles are simulated."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES, analyze, findings, random_study

TIMES = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24])


def concentrations(design="TR/RT", half_life=3.0):
    """Each profile peaks at 1 h with the metrics file's Cmax, and then falls exponentially."""
    frame = random_study(design, 8, cv=0.1).merge(pd.DataFrame({"time": TIMES}), how="cross")
    shape = np.minimum(frame.time, 0.5 ** ((frame.time - 1) / half_life))
    return frame.assign(conc=frame.Cmax * shape).drop(columns=["AUCt", "Cmax"])


def rows(frame, subject, period):
    return (frame.subject == subject) & (frame.period == period)


def with_predose(share, design="TR/RT"):
    frame = concentrations(design)
    own = rows(frame, 3, 2)
    frame.loc[own & (frame.time == 0), "conc"] = share * frame.conc[own].max()
    return frame


def test_the_findings_of_the_nca_reach_the_analysis(bioeq):
    file = EXAMPLES / "furosemide-concentrations.csv"
    analysis = analyze(file)
    assert {"9", "12"} in [set(f.subjects) for f in findings(analysis, "near-copy-profiles")]
    assert {"2", "16"} <= {s for f in findings(analysis, "doubtful-tail") for s in f.subjects}
    assert "zero between two" in " ".join(
        bioeq("analyze", file, "--ruleset", "ema-2010").out.split()
    )
    assert [
        len(f.subjects) for f in findings(analyze(file, "anvisa-898"), "anvisa-missing-samples")
    ] == [1]


def test_the_rulesets_nca_settings_apply_key_by_key(plan):
    company = plan("[nca]\narea = 'linear-up-log-down'\npartial_areas = [{ start = 0, end = 2 }]")
    body = "nca.lambda_z_ranges = [{ subject = 2, start = 4, end = 12 }]\n"
    body += "metrics.AUC0-2.required = true"
    ruleset = plan(body, company.name)
    analysis = analyze(concentrations(), ruleset)
    assert [result.metric for result in analysis.results] == ["AUCt", "Cmax", "AUC0-2"]
    metrics = analysis.study.to_frame()
    # A triangle up to the peak, then the integral of an exponential.
    assert (metrics.AUCt / metrics.Cmax).to_numpy() == pytest.approx(
        0.5 + 3 / np.log(2) * (1 - 0.5 ** (23 / 3))
    )
    assert be.nca(concentrations(), ruleset).to_frame().AUCt.tolist() == metrics.AUCt.tolist()
    assert "Changes the NCA's rule for Areas" in str(analysis)


@pytest.mark.parametrize(
    ("ruleset", "excluded"),
    [
        ("ema-2010", 2),
        ("gcc-hvd", 2),
        ("eaeu-85", 2),
        ("anvisa-742", None),
        ("fda-2001", None),
        ("nom-177", None),
    ],
)
def test_a_high_pre_dose_level_excludes_and_names_the_rule(ruleset, excluded):
    assert not findings(analyze(with_predose(0.05, "TRTR/RTRT"), ruleset), "pre-dose")
    frame = with_predose(0.0501, "TRTR/RTRT")
    analysis = analyze(frame, ruleset)
    [finding] = findings(analysis, "pre-dose")
    assert "subject 3 in period 2 (R)" in finding.message
    assert finding.source.document in finding.message
    gone = rows(frame, 3, 2) if excluded else frame.subject == 3
    assert [r.ci for r in analysis.results] == [
        r.ci for r in analyze(frame[~gone], ruleset).results
    ]


def test_in_a_2x2_the_subject_goes_but_not_with_a_baseline_or_without_a_rule(plan):
    frame = with_predose(0.2)
    rulesets = [
        "ema-2010",
        "ich-m13a",
        "canada-2018",
        plan("nca.baseline = 'predose-mean'"),
        plan("nca.tau = 24"),
    ]
    assert [analyze(frame, ruleset).results[0].n for ruleset in rulesets] == [15, 15, 16, 16, 16]
    assert findings(analyze(frame, "canada-2018"), "pre-dose")[0].excludes == ()


def test_metrics_alone_say_what_was_not_checked():
    assert "pre-dose" in findings(analyze(random_study()), "checks-not-run")[0].message


@pytest.mark.parametrize(
    ("ruleset", "treatment", "share", "flagged"),
    [
        ("ema-2010", "R", 0.0499, True),
        ("ema-2010", "R", 0.0501, False),
        ("ema-2010", "T", 0.01, False),
        ("ich-m13a", "T", 0.0499, True),
    ],
)
def test_low_exposure_warns_and_excludes_nobody(ruleset, treatment, share, flagged):
    frame = random_study()
    given = frame.treatment == treatment
    others = np.exp(np.log(frame.AUCt[given & (frame.subject != 3)]).mean())
    frame.loc[given & (frame.subject == 3), "AUCt"] = share * others
    analysis = analyze(frame, ruleset)
    assert [f.subjects for f in findings(analysis, "low-exposure")] == [("3",)] * flagged
    assert analysis.results[0].n == 24


@pytest.mark.parametrize(
    ("ruleset", "short", "severities"),
    [
        ("ema-2010", 0, []),
        ("ema-2010", 8, ["note"]),
        ("ema-2010", 9, ["warning"]),
        ("anvisa-742", 1, ["warning"]),
    ],
)
def test_coverage(ruleset, short, severities):
    frame = random_study(n=10)
    frame["AUCinf"] = frame.AUCt / np.where(frame.index < short, 0.799, 0.8)
    assert [f.severity for f in findings(analyze(frame, ruleset), "coverage")] == severities


def test_coverage_is_not_asked_of_a_study_truncated_at_72_hours():
    slow = concentrations(half_life=30)
    assert findings(analyze(slow), "coverage")
    assert not findings(analyze(slow.assign(time=3 * slow.time)), "coverage")


def test_case_21_a_blq_profile_needs_a_recorded_decision(plan):
    frame = concentrations().astype({"conc": object})
    frame.loc[rows(frame, 3, 1), "conc"] = "BLQ"
    with pytest.raises(be.StudyError, match=r"subject 3 in period 1.*record an exclusion"):
        analyze(frame)
    ruleset = plan("exclusions = [{ subject = 3, reason = 'Did not swallow the tablet' }]")
    assert analyze(frame, ruleset).results[0].n == 15


@pytest.mark.parametrize(("lost", "severities"), [(1, []), (2, ["warning"]), (3, ["block"])])
def test_anvisas_missing_samples(lost, severities):
    frame = concentrations()
    frame.loc[rows(frame, 3, 1) & frame.time.isin(TIMES[4 : 4 + lost]), "conc"] = np.nan
    found = findings(analyze(frame, "anvisa-898"), "anvisa-missing-samples")
    assert [finding.severity for finding in found] == severities


@pytest.mark.parametrize(("half_life", "warned"), [(7.99, False), (8.01, True)])
def test_anvisas_sampling_span(half_life, warned):
    assert (
        bool(
            findings(
                analyze(concentrations(half_life=half_life), "anvisa-898"), "anvisa-sampling-span"
            )
        )
        == warned
    )


@pytest.mark.parametrize(("hours", "severities"), [(49.1, []), (48.9, ["warning"])])
def test_anvisas_washout(plan, hours, severities):
    def found(frame, ruleset="anvisa-898"):
        return [f.severity for f in findings(analyze(frame, ruleset), "anvisa-washout")]

    frame = concentrations(half_life=7)
    dosed = pd.Timestamp("2024-01-01 08:00") + pd.to_timedelta(
        round(60 * hours) * (frame.period - 1), "min"
    )
    assert found(frame.assign(dosed_at=dosed)) == severities
    assert (
        found(
            frame,
            plan(f"checks.anvisa-washout = {{ half_lives = 7, hours = {hours} }}", "anvisa-898"),
        )
        == severities
    )
    assert found(frame) == ["note"]
