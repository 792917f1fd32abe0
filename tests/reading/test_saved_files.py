"""Simulated studies as other programs saved them: openpyxl, LibreOffice and pandas.

The expected 90% intervals of AUCt come from linear trapezoids and statsmodels' OLS.
"""

from pathlib import Path

import pytest

import bioeq_engine as be

from support import analyze

SAVED = Path(__file__).parent / "saved"
CLEAN = (89.97, 118.64)


def interval(data, ruleset="ema-2010", **options):
    result = analyze(data, ruleset, **options).results[0]
    assert (result.metric, result.verdict) == ("AUCt", "pass")
    return tuple(round(100 * bound, 2) for bound in result.ci)


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "gbk-head.csv",
        "merged-long.xlsx",
        "merged-wide.xlsx",
        "merged-wide2.xlsx",
        "merged-metric.xlsx",
        "sheet-per-period.xlsx",
        "cover-sheet.xlsx",
        "stacked-blocks.xlsx",
        "time-hmm.xlsx",
        "far.xlsx",
        "othersheet.xlsx",
    ],
)
def test_the_clean_result(name):
    assert interval(SAVED / name) == CLEAN


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hidden-sheet-only-match.xlsx", "sheet 'Data': no treatment column"),
        ("cell-superscript-digit.xlsx", "row 5, column 'Concentration .*'62¹'"),
        ("cell-star.xlsx", r"row 5, .*'81.99\*'"),
        ("formula-uncalc.xlsx", "row 2, .* recalculate it and save it"),
        ("formula-err.ods", "row 5, .*'#DIV/0!'"),
    ],
)
def test_the_refusal_names_the_cell_and_discards_no_value(name, message):
    with pytest.raises(be.StudyError, match=message) as error:
        analyze(SAVED / name)
    assert "--missing" not in str(error.value)


def test_hidden_rows():
    assert analyze(SAVED / "hidden-rows.xlsx").verdict == "not_evaluable"
    assert interval(SAVED / "hidden-rows.xlsx", leave_out="hidden-rows") == CLEAN


def test_minutes_above_the_header():
    first = be.nca(SAVED / "merged-wide2.xlsx").to_frame().iloc[0]
    assert (round(first["AUCt"], 2), round(first["half_life"], 2)) == (687.72, 4.05)


def test_a_column_for_each_subject_needs_the_randomisation_for_a_verdict(tmp_path):
    assert len(be.nca(SAVED / "col-per-subject.xlsx").to_frame()) == 24
    with pytest.raises(be.BioeqError, match="without periods"):
        analyze(SAVED / "col-per-subject.xlsx")
    files = [(SAVED / name).as_posix() for name in ("by-subject.csv", "randomization.csv")]
    study = tmp_path / "study.toml"
    study.write_text("format = 1\ndata = '{}'\nrandomization = '{}'\n".format(*files))
    assert interval(study) == (91.39, 106.50)


def test_numbered_samples():
    assert interval(SAVED / "numbered-samples.csv") == (95.82, 108.02)


def test_a_group_that_is_the_sequence():
    assert interval(SAVED / "grp-is-sequence.csv", "ich-m13a") == (100.74, 114.12)
