"""Studies that are not what they look like. The intervals come with the files, from statsmodels."""

from pathlib import Path

import pandas as pd
import pytest

import bioeq_engine as be

from support import findings, percentages, refused, remedies

DATA = Path(__file__).parent / "data"


def interval(analysis, metric):
    return next(percentages(each)[1:] for each in analysis.results if each.metric == metric)


def blocks(analysis):
    return [each.code for each in analysis.findings if each.severity == "block"]


@pytest.mark.parametrize(
    ("name", "ruleset", "code", "metric", "other_way"),
    [
        ("redosed-few.csv", "ema-2010", "few-in-last-periods", "AUCt", [78.91, 96.35]),
        ("logs-plain-header.csv", "ich-m13a", "logarithms", "AUCt", [67.74, 83.31]),
        ("late-spike.csv", "ich-m13a", "isolated-sample", "AUCt", [77.92, 87.56]),
        ("zero-sample-after-dose.csv", "ich-m13a", "predose-after-dose", "Cmax", [78.22, 95.94]),
    ],
)
def test_a_doubt_whose_other_way_fails(tmp_path, name, ruleset, code, metric, other_way):
    analysis = be.analyze(DATA / name, ruleset)
    assert (analysis.verdict, blocks(analysis)) == ("not_evaluable", [code])
    answers = findings(analysis, code)[0].figures["doubt"]["toml"]
    for answer, verdict in (("keep", "pass"), ("other", "fail")):
        text = f"format = 1\ndata = '{(DATA / name).as_posix()}'\n{answers[answer]}"
        (tmp_path / "study.toml").write_text(text)
        settled = be.analyze(tmp_path / "study.toml", ruleset)
        assert settled.verdict == verdict
    assert interval(settled, metric) == other_way


def test_a_predose_level_counts_by_every_route(tmp_path):
    be.nca(DATA / "predose-roundtrip-conc.csv").save(tmp_path / "metrics.csv")
    for data in (
        DATA / "predose-roundtrip-conc.csv",
        tmp_path / "metrics.csv",
        DATA / "predose-column.csv",
    ):
        analysis = be.analyze(data, "ich-m13a")
        assert (analysis.verdict, interval(analysis, "Cmax")) == ("fail", [79.30, 97.40])
        assert findings(analysis, "pre-dose")[0].subjects == ("3",)


@pytest.mark.parametrize(
    ("header", "factor"), [("Pre-dose conc.", 1), ("C_predose (ug/mL)", 0.001), ("Baseline", 1)]
)
def test_other_spellings_and_units_of_that_column(header, factor):
    frame = pd.read_csv(DATA / "predose-column.csv").rename(columns={"Cmax": "Cmax (ng/mL)"})
    levels = frame.pop("predose")
    frame[header] = (levels * factor).astype(object).mask(levels == 0, "BLQ")
    assert interval(be.analyze(frame, "ich-m13a"), "Cmax") == [79.30, 97.40]


def test_the_verdicts_line_names_a_check_that_was_not_made():
    frame = pd.read_csv(DATA / "predose-column.csv")
    with_levels, without = (str(be.analyze(f, "ich-m13a")) for f in (frame, frame.iloc[:, :-1]))
    assert "pre-dose" in without.rpartition("Verdict:")[2]
    assert "pre-dose" not in with_levels.rpartition("Verdict:")[2]


def test_doses_in_one_profile_need_the_dosing():
    frame = pd.read_csv(DATA / "several-doses-pooled.csv")
    assert blocks(be.analyze(frame, "ich-m13a")) == ["dosing-interval"]
    undeclared = be.analyze(frame.drop(columns="TRTRINT"), "ich-m13a")
    assert (undeclared.verdict, blocks(undeclared)) == ("not_evaluable", ["several-doses"])
    assert be.analyze(frame, "ich-m13a", tau=24, last_dose_at=48).verdict == "fail"
    # The README's interval is of the area up to the last sample, 12 h after the last dose.
    last = frame.loc[frame.ATPTREF == "Day 3", ["USUBJID", "TRT01A", "ARRLT", "AVAL"]]
    last = last.set_axis(["subject", "treatment", "time", "concentration"], axis=1)
    assert interval(be.analyze(last, "ich-m13a"), "AUCt") == [69.14, 101.26]


def test_one_sample_is_no_profile():
    with refused("no-profiles"):
        be.analyze(DATA / "one-sample-each.csv", "ich-m13a")


def test_two_studies_do_not_pass_together():
    assert blocks(be.analyze(DATA / "two-studies.toml")) == ["levels-differ"]


def test_the_reference_must_be_the_sequences_r():
    data = DATA / "reference-against-sequence.csv"
    [doubt] = findings(
        be.analyze(data, "ema-2010-hvd", reference="capsule"), "reference-against-sequences"
    )
    assert (doubt.severity, remedies(doubt).keys()) == ("block", {"reading.reference", "accepted"})
    right = be.analyze(data, "ema-2010-hvd", reference="tablet")
    assert (right.verdict, interval(right, "Cmax")) == ("fail", [75.49, 98.11])


def test_a_baseline_beside_the_metrics_is_doubted():
    assert blocks(be.analyze(DATA / "baseline-column.csv", "ich-m13a")) == ["drug-before-dose"]
    corrected = be.analyze(DATA / "baseline-column.csv", "ich-m13a", baseline="predose-mean")
    assert corrected.verdict == "pass"


def test_a_result_of_the_last_release_verifies_beside_a_new_doubt():
    saved = be.analyze(DATA / "redosed-few.csv", "ema-2010").to_dict()
    del saved["parts"], saved["comparisons"]
    saved |= {"verdict": "pass", "findings": saved["findings"][1:]}
    verification = be.verify(saved, DATA / "redosed-few.csv")
    assert (verification.agrees, verification.current[0].verdict) == (True, "not_evaluable")
