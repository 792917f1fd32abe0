"""A doubt is analysed both ways. A column that marks a few rows raises the doubts here."""

import io
import json
import sys
import tomllib

import attrs
import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine._pk import preparing
from bioeq_engine._pk.assumptions import catalogue
from bioeq_engine.plugin import Doubt, StudyCheck, hookimpl

from support import analyze, exact_study, findings, refused, simulate_concentrations

NAME = "marked-rows:Flag"
CLEAN = exact_study("TR/RT", 12, ratio=1.0, spread=0.2)


@pytest.fixture(autouse=True)
def only_marks_are_doubted(monkeypatch):
    """The marked values lie far off, and would raise a second doubt."""
    monkeypatch.setattr(catalogue, "_OF_VALUES", ())


def marked(factor, frame=CLEAN, **columns):
    """Multiply the test values of some subjects, and mark each in a column of its own."""
    frame = frame.copy()
    for header, subject in (columns or {"Flag": 1}).items():
        rows = (frame.subject == subject) & (frame.treatment == "T")
        frame.loc[rows, ["AUCt", "Cmax"]] *= factor
        frame[header] = np.where(rows, "x", "")
    return frame


def doubts(result):
    return [finding for finding in result.findings if "doubt" in finding.figures]


def test_a_doubt_that_changes_no_verdict_is_a_warning_with_both_results():
    frame = marked(1.1)
    analysis = analyze(frame)
    [doubt] = doubts(analysis)
    assert (analysis.verdict, doubt.severity) == ("pass", "warning")
    for way, rows in (("first", frame), ("second", frame[frame.Flag == ""])):
        lower, upper = analyze(rows.drop(columns="Flag")).results[0].ci
        assert doubt.figures["doubt"][way]["results"][0]["ci"] == pytest.approx((lower, upper))
        assert f"{100 * lower:.2f}-{100 * upper:.2f}%" in doubt.message


def test_a_doubt_that_turns_the_verdict_blocks_until_its_lines_are_added(study_file):
    analysis = be.analyze(study_file(data=marked(20)))
    [doubt] = doubts(analysis)
    assert (analysis.verdict, doubt.severity) == ("not_evaluable", "block")
    figures = doubt.figures["doubt"]
    for answer, verdict in (("keep", "fail"), ("other", "pass")):
        lines = figures["toml"][answer]
        assert lines in str(analysis)
        assert tomllib.loads(lines) == figures["answers"][answer]
        settled = be.analyze(study_file(lines))
        assert (settled.verdict, doubts(settled)) == (verdict, [])
        assert any("Flag" in f.message for f in settled.findings if f.severity == "note")


def test_accepting_another_name_settles_nothing(study_file):
    body = "[[accepted]]\nfinding = 'marked-rows:Other'\nreason = 'Seen'"
    analysis = be.analyze(study_file(body, data=marked(20)))
    assert analysis.verdict == "not_evaluable"
    assert findings(analysis, "accepted-unused")


def test_a_doubt_whose_other_way_cannot_be_computed_blocks():
    # Twelve subjects are the fewest that the ruleset accepts.
    analysis = analyze(marked(1.0, exact_study("TR/RT", 6)))
    assert analysis.verdict == "not_evaluable"
    assert doubts(analysis)[0].figures["doubt"]["second"]["verdict"] == "not_evaluable"


@pytest.mark.parametrize("count", [2, 7])
def test_doubts_that_turn_the_verdict_only_together_block(count):
    columns = {f"Flag{number}": number for number in range(1, count + 1)}
    frame = marked(300, exact_study("TR/RT", 12, spread=0.2), **columns)
    analysis = analyze(frame)
    assert analysis.verdict == "not_evaluable"
    assert [len(each.figures["doubt"]["together"]) for each in doubts(analysis)] == [count] * count


def test_marked_rows_that_are_excluded_cost_no_verdict(study_file):
    body = "[[exclusions]]\nsubject = 1\nperiod = 1\nreason = 'Vomited'\n"
    assert be.analyze(study_file(body, data=marked(20))).verdict == "pass"
    assert be.analyze(study_file(body), leave_out=NAME).verdict == "pass"
    with pytest.raises(be.StudyError, match="no subject '99'"):
        be.analyze(study_file(body.replace("t = 1", "t = 99")), leave_out=NAME)


def test_the_second_run_reads_the_data_as_they_were(bioeq, monkeypatch):
    frame = marked(20)
    text = frame.to_csv(index=False).encode()
    study = be.read_study(frame)
    frame["Cmax"] = frame.Cmax.where(frame.treatment == "R", 2 * frame.Cmax)
    assert doubts(analyze(study))[0].figures["doubt"]["second"]["verdict"] == "pass"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    saved = json.loads(bioeq("analyze", "-", "--ruleset", "ema-2010", "--format", "json").out)
    assert saved["findings"][0]["figures"]["doubt"]["second"]["verdict"] == "pass"


def test_compare_judges_a_doubt_under_each_ruleset_and_reads_only_once(monkeypatch):
    reads = []
    monkeypatch.setattr(
        preparing, "read", lambda s, read=preparing.read, **how: reads.append(s) or read(s, **how)
    )
    comparison = be.compare(marked(3), ["ema-2010", "ema-2010-nti"])
    assert [each.verdict for each in comparison.analyses] == ["pass", "not_evaluable"]
    assert len(reads) == 1


def test_a_result_with_a_doubt_verifies():
    frame = marked(20)
    assert be.verify(json.loads(json.dumps(analyze(frame).to_dict())), frame).agrees
    assert be.verify(analyze(frame, leave_out=NAME).to_dict(), frame).agrees


@pytest.mark.parametrize("function", [be.nca, be.explore])
def test_without_a_verdict_a_doubt_is_a_warning(study_file, function):
    frame = simulate_concentrations()
    frame["Flag"] = np.where(frame.index == 4, "x", "")
    result = function(study_file(data=frame))
    [doubt] = doubts(result)
    assert doubt.severity == "warning"
    assert "Flag" in str(result)
    assert not doubts(function(study_file(doubt.figures["doubt"]["toml"]["keep"])))


def test_a_refusal_says_that_leaving_out_doubted_rows_mends_it():
    frame = pd.concat([CLEAN.assign(Flag=""), CLEAN[:1].assign(Flag="x", Cmax=1.0)])
    with refused("duplicate-rows", ("reading.leave_out", NAME)):
        analyze(frame)
    assert analyze(frame, leave_out=NAME).results[1].ci == analyze(CLEAN).results[1].ci


def test_a_plugins_check_can_raise_a_doubt(plan):
    @attrs.frozen
    class Doubting(StudyCheck):
        name = "doubting"

        def describe(self):
            return "doubts subject 1"

        def screen(self, screening):
            if screening.included[screening.subject == "1"].any():
                settings = {"exclusions": [{"subject": "1"}]}
                yield Doubt("odd", "Subject 1 is odd.", "without subject 1", settings).finding()

    class Plugin:
        @hookimpl
        def bioeq_study_checks(self):
            return [Doubting]

    ruleset = be.load_ruleset(
        plan("[checks]\ndoubting = true"), registry=be.Registry({"outside": Plugin()})
    )
    analysis = analyze(marked(20).drop(columns="Flag"), ruleset)
    assert analysis.verdict == "not_evaluable"
    assert doubts(analysis)[0].figures["doubt"]["second"]["verdict"] == "pass"
