"""Each remedy of a refusal, applied as it is offered, gives the results of the clean study.

A case gives only what no data can say, or which of the offered alternatives is true.
"""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit
from workbooks import Sheet, rows_of, write_workbook

import bioeq_engine as be
from bioeq_engine._study.options import ReadOptions

from support import analyze, findings, random_study, remedies, simulate_concentrations

DETOURS = Path(__file__).parent / "detours"
METRICS = random_study(n=6).round(3)
SAMPLES = simulate_concentrations().set_axis([*METRICS.columns[:4], "time", "conc"], axis=1)
LETTERS = {"T": "A", "R": "B", "TR": "AB", "RT": "BA"}
ROWS = rows_of(METRICS)
UNKNOWN = METRICS.replace(LETTERS).set_axis(["Who", "Or", "Visit", "Got it", "AUC", "Cmax"], axis=1)
WHOLE = METRICS.assign(AUCt=(METRICS.AUCt * 100).round(), Cmax=(METRICS.Cmax * 100).round())


def csv(frame, **how):
    return frame.to_csv(index=False, **how).encode()


def with_zeros_as(text):
    return csv(SAMPLES.astype({"conc": object}).replace({"conc": {0.0: text}}))


def twice(frame, **columns):
    other = frame.assign(**{name: values[1] for name, values in columns.items()})
    return csv(frame.assign(**{name: values[0] for name, values in columns.items()})) + csv(
        other.assign(conc=other.conc**2), header=False
    )


# By name: the file, the clean study, and the answers. None stands for a remedy that is not taken.
CASES = {
    "all at once": (csv(UNKNOWN), METRICS, {"reference": "B"}),
    "samples": (csv(SAMPLES.set_axis(list("uvwxyz"), axis=1)), SAMPLES, {}),
    "reference": (csv(METRICS.replace(LETTERS)), METRICS, {"reference": "B"}),
    "no metric": (csv(METRICS.rename(columns={"AUCt": "AUC", "Cmax": "Cmax obs"})), METRICS, {}),
    "period": (
        csv(METRICS.drop(columns="sequence").rename(columns={"period": "Visit", "AUCt": "AUC"})),
        METRICS,
        {"ruleset": None},
    ),
    "no header": (
        csv(METRICS.replace(LETTERS), header=False, sep=" "),
        METRICS,
        {"header": ",".join(METRICS), "reference": "B"},
    ),
    "workings": (
        {
            "S": [["Subject", "Period", "Treatment", "Cmax", "", *ROWS[0]]]
            + [[""] * 5 + r for r in ROWS[1:]]
        },
        METRICS,
        {"cells": "F:K", "treatment": None},
    ),
    "sheets": ({"A": ROWS, "B": ROWS[:9]}, METRICS, {"sheet": "A"}),
    "hidden row": ({"A": Sheet([*ROWS, ROWS[1]], hidden_rows=(len(ROWS),))}, METRICS, {}),
    "numbers start again": (
        csv(METRICS.assign(subject=(METRICS.subject - 1) % 6 + 1)),
        METRICS,
        {},
    ),
    "analytes": (twice(SAMPLES, analyte=("P", "M")), SAMPLES, {"analyte": "P"}),
    "encoding": (
        csv(METRICS).replace(b"subject", b"\xef\xbb\xbf\xe9\nsubject"),
        METRICS,
        {"encoding": "cp1252"},
    ),
    "thousands": (
        csv(WHOLE.assign(Cmax=WHOLE.Cmax.map("{:,.0f}".format)), sep=";"),
        WHOLE,
        {"decimal": "point"},
    ),
    "missing": (csv(METRICS) + b"13,TR,1,T,lost,lost\n13,TR,2,R,lost,lost\n", METRICS, {}),
    "blq": (with_zeros_as("low"), SAMPLES, {"missing": None}),
    "noise": (with_zeros_as(-0.002), SAMPLES, {"lloq": 0.01, "missing": None, "blq": None}),
    "ln": (csv(METRICS.assign(lnAUCt=np.log(METRICS.AUCt)).drop(columns="AUCt")), METRICS, {}),
    "log": (
        csv(METRICS.assign(logAUCt=np.log10(METRICS.AUCt)).drop(columns="AUCt")),
        METRICS,
        {"log_scale": "log10"},
    ),
    "minutes": (
        b"Times are in minutes\n" + csv(SAMPLES.assign(time=SAMPLES.time * 60)),
        SAMPLES,
        {"time_unit": "min"},
    ),
}


def refusal(content, folder):
    if isinstance(content, dict):
        path = write_workbook(folder / "data.xlsx", content)
    else:
        (path := folder / "data.csv").write_bytes(content)
    with pytest.raises(be.BioeqError) as caught:
        analyze(path, "ich-m13a")
    return path, caught.value


def intervals(data, **options):
    return np.array([each.ci for each in analyze(data, "ich-m13a", **options).results])


@pytest.mark.parametrize("name", CASES)
def test_one_study_file_settles_the_refusal(name, tmp_path):
    content, clean, answers = CASES[name]
    path, error = refusal(content, tmp_path)
    reading = {"columns": {}}
    for remedy in error.remedies:
        own = remedy.role or remedy.name
        if (value := answers.get(own, remedy.value)) is not None:
            (reading["columns"] if remedy.role else reading)[own] = value
    assert set(answers) <= {each.role or each.name for each in error.remedies}, error.message
    study = tmp_path / "study.toml"
    study.write_text(tomlkit.dumps({"format": 1, "data": path.name, "reading": reading}))
    assert intervals(study) == pytest.approx(intervals(clean)), error.message


def test_the_cases_apply_every_option_of_reading(tmp_path):
    errors = [refusal(content, tmp_path)[1] for content, _, _ in CASES.values()]
    assert {each.name for e in errors for each in e.remedies} >= set(ReadOptions.__annotations__)


def test_the_options_can_be_pasted_into_a_command_and_a_call(tmp_path, bioeq):
    path, error = refusal(
        csv(UNKNOWN.replace({"A": "T", "B": "R", "AB": "TR", "BA": "RT"})), tmp_path
    )
    options = shlex.split(error.message.rpartition("give: ")[2])
    assert len(options) == 2 * len(remedies(error))
    assert "Verdict: PASS" in bioeq("analyze", path, "--ruleset", "ich-m13a", *options).out
    keywords = eval(f"dict({str(error).rpartition('give: ')[2]})")
    assert intervals(path, **keywords) == pytest.approx(intervals(METRICS))


def flagged(frame, rows):
    return frame.assign(Exclude=np.where(rows, "yes", ""))


FED = METRICS.assign(period=METRICS.period + 2, Cmax=METRICS.Cmax * 2, Food="fed")
DOUBTED = {
    "marked-rows": csv(flagged(METRICS, METRICS.subject == 3)),
    "missing-code": with_zeros_as("ND"),
    "time-unit": csv(SAMPLES.assign(time=SAMPLES.time * 60)),
    "column-splits-periods": csv(
        pd.concat([METRICS.assign(Food="fasted"), FED]).drop(columns="sequence")
    ),
    "later-dose": (DETOURS / "dose-after-last-sample.csv").read_bytes(),
    "repeated-doses": (DETOURS / "dose-after-last-sample.csv").read_bytes(),
}


@pytest.mark.parametrize("answer", ["keep", "other"])
@pytest.mark.parametrize("code", DOUBTED)
def test_each_answer_to_a_doubt_settles_it(code, answer, written):
    [doubt] = findings(analyze(written(DOUBTED[code])), code)
    lines = doubt.figures["doubt"]["toml"][answer]
    settled = analyze(written(f'format = 1\ndata = "study.csv"\n{lines}', "study.toml"))
    assert [each for each in findings(settled, code) if "doubt" in each.figures] == []
