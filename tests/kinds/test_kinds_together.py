"""Features that are used together: parts, doubts, options, stages and saved results."""

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._documents.report.outlines.verdicts import of_analysis

from support import EXAMPLES, analyze, findings, random_study


def verdicts(analysis):
    return [each["verdict"] for each in analysis.to_dict()["comparisons"]]


def three_products(ratio_of_t):
    """T has this ratio to R, and U has 1. Values vary by at most 3% within a subject."""
    frame = random_study("TRU/RUT/UTR", 6)[["subject", "sequence", "period", "treatment"]]
    noise = np.random.default_rng(1).uniform(0.97, 1.03, len(frame))
    level = 100 * noise * np.where(frame.treatment == "T", ratio_of_t, 1)
    return frame.assign(AUCt=5 * level, Cmax=level)


@pytest.mark.parametrize("reference", ["R", "U"])
def test_a_named_comparison_that_is_left_out_prevents_a_pass(study_file, reference):
    body = f"comparisons = [{{ test = 'T', reference = '{reference}' }}, {{ test = 'U' }}]"
    path = study_file(three_products(0.5), body)
    analysis = analyze(path, tests="U")
    assert (analysis.verdict, verdicts(analysis)) == ("incomplete", ["pass"])
    assert f"T against {reference}" in " ".join(str(analysis).split()).partition("Verdict:")[2]
    assert f"lacks T against {reference}" in " ".join(str(be.compare(path, tests="U")).split())
    assert analyze(path, tests="T").verdict == "fail"
    assert not findings(analyze(path, tests=["T", "U"]), "comparison-left-out")


def test_a_comparison_that_a_doubt_turns_has_no_verdict_although_the_study_fails(study_file):
    frame = three_products(0.5)
    marked = (frame.subject == frame.subject.iloc[0]) & (frame.treatment == "U")
    frame.loc[marked, "Cmax"] /= 100
    far_off = "\n[[accepted]]\nfinding = 'value-far-off'\nreason = 'Seen'\n"
    frame["Comment"] = np.where(marked, "vomited", "")
    analysis = analyze(study_file(frame))
    [doubt] = findings(analysis, "marked-rows")
    assert (analysis.verdict, verdicts(analysis)) == ("fail", ["fail", "not_evaluable"])
    assert "U against R without a verdict" in doubt.message
    for answer, own in (("keep", "fail"), ("other", "pass")):
        settled = analyze(study_file(frame, doubt.figures["doubt"]["toml"][answer] + far_off))
        assert verdicts(settled) == ["fail", own]


ANALYTES = "analytes = ['parent', 'acid']\n"


def with_acid(parent, acid):
    return pd.concat([parent.assign(analyte="parent"), acid.assign(analyte="acid")])


@pytest.mark.parametrize("order", [1, -1])
def test_a_plan_may_exclude_a_subject_whom_one_analyte_lacks(study_file, plan, order):
    frame = random_study(n=10)
    rest = frame[frame.subject != 2]
    path = study_file(with_acid(*[frame, rest][::order]), ANALYTES)
    analysis = analyze(path, plan("exclusions = [{ subject = 2, reason = 'Vomited' }]"))
    expected = [each.gmr for each in analyze(rest).results]
    assert [each.gmr for each in analysis.results] == pytest.approx(expected * 2)
    with pytest.raises(be.StudyError, match="subject '99'"):
        analyze(path, plan("exclusions = [{ subject = 99, reason = 'Vomited' }]"))


def test_a_part_that_is_excluded_whole_is_named(study_file):
    frame = random_study(n=10)
    entries = ", ".join(f"{{ period = {p}, analyte = 'acid', reason = 'Thawed' }}" for p in (1, 2))
    with pytest.raises(be.StudyError, match=r"exclusions: they leave no value .* \(acid\)"):
        analyze(study_file(with_acid(frame, frame), f"{ANALYTES}exclusions = [{entries}]"))


def test_an_analyte_without_the_stage_2_that_another_has(study_file):
    first = pd.read_csv(EXAMPLES / "simulated-stage-1.csv", comment="#").assign(stage=1)
    both = pd.concat([first, first.assign(stage=2, subject=first.subject + 100)])
    path = study_file(with_acid(both, first), f"{ANALYTES}two_stage = 'maximum-combination'")
    assert [each.scope for each in findings(analyze(path), "stage-2-absent")] == ["acid"]


def test_stage_1_without_a_stage_column_has_residuals():
    analysis = analyze(EXAMPLES / "furosemide.csv", two_stage="maximum-combination")
    names = [getattr(block, "name", "") for block in of_analysis(record_of(analysis))]
    assert "residuals-Cmax" in names


def test_verify_takes_the_rulesets_of_compare_although_one_did_not_apply():
    path, rulesets = EXAMPLES / "furosemide.csv", ["ema-2010-hvd", "ema-2010"]
    saved = be.compare(path, rulesets).to_dict()
    assert [each["ruleset"] for each in saved["not_applicable"]] == ["ema-2010-hvd"]
    assert be.verify(saved, path, rulesets).agrees
