"""Simulated studies as laboratories deliver them.

The expected 90% intervals of AUCt were computed outside the engine, with linear trapezoids and
statsmodels' OLS.
"""

from pathlib import Path

import pytest

import bioeq_engine as be

from support import percentages

FILES = Path(__file__).parent / "files"
WITH_LIST = f"randomization = '{FILES / 'randomization.csv'}'"


@pytest.mark.parametrize(
    ("name", "body", "interval"),
    [
        ("blinded.csv", WITH_LIST, [91.39, 106.50]),
        ("by-subject.csv", WITH_LIST, [91.39, 106.50]),
        ("col-per-subject.xlsx", WITH_LIST, [89.97, 118.64]),
        ("misdosed.csv", "[[exclusions]]\nsubject = 1\nreason = 'Got T twice'", [89.36, 109.05]),
        ("grp-is-sequence.csv", "", [100.74, 114.12]),
    ],
)
def test_the_interval(study_file, name, body, interval):
    analysis = be.analyze(study_file(body, head=f"data = '{FILES / name}'"), "ich-m13a")
    assert analysis.verdict == "pass"
    assert percentages(analysis.results[0])[1:] == interval
