"""A range of cells, and a header given by position. What is read must be the table put there."""

import csv

import pytest
from workbooks import SUFFIXES, Cell, Sheet, rows_of, write_workbook

import bioeq_engine as be

from support import analyze, findings, random_study, refused, remedies

STUDY = random_study(n=6).round(3)
NAMES = list(STUDY)


def among_workings(path, change=lambda rows: rows):
    """Put the table in C4:H28, with another above it and workings on each side and below."""
    rows = [["subject", "period", "treatment", "Cmax"], [1, 1, "T", 5], []]
    rows += [["check", at, *row, at / 7, "=x"] for at, row in enumerate(rows_of(STUDY))]
    rows = change([*rows, ["", "", "Sum", "", "", "", 1, 2]])
    if path.suffix != ".csv":
        return write_workbook(path, rows)
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    return path


@pytest.mark.parametrize("suffix", [*SUFFIXES, "csv"])
def test_a_table_among_other_workings(suffix, tmp_path, assert_same):
    path = among_workings(tmp_path / f"study.{suffix}")
    assert_same(path, STUDY, cells="$c$4:$h$28")
    assert_same(path, STUDY, cells="C5:H28", header=NAMES)
    assert not findings(analyze(path, cells="C5:H28", header=NAMES), "rows-beyond-range")


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_text_without_a_header(delimiter, written, assert_same):
    mark = "." if delimiter == "," else ","
    path = written(STUDY.to_csv(index=False, header=False, sep=delimiter, decimal=mark))
    assert_same(path, STUDY, header=",".join(NAMES))


def test_a_study_file_names_both(tmp_path, written):
    among_workings(tmp_path / "a.xlsx")
    text = f'format = 1\ndata = "a.xlsx"\n[reading]\ncells = "C5:H28"\nheader = {NAMES}'
    path = written(text, "study.toml")
    assert analyze(path).results[0].ci == pytest.approx(analyze(STUDY).results[0].ci)
    assert be.read_study(path, header=NAMES).to_frame().equals(be.read_study(path).to_frame())


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
@pytest.mark.parametrize("cells", ["C5:H24", "C9:H28"])
def test_a_range_that_cuts_the_table_is_doubted(suffix, cells, tmp_path):
    analysis = analyze(among_workings(tmp_path / f"a.{suffix}"), cells=cells, header=NAMES)
    [doubt] = findings(analysis, "rows-beyond-range")
    assert remedies(doubt)["reading.cells"] == "C5:H28"


def test_marks_count_only_inside_the_range_and_keep_their_rows(tmp_path):
    def struck(rows):
        rows[5][0], rows[4][2] = Cell("check", struck=True), Cell(1, struck=True)
        return Sheet(rows)

    path = among_workings(tmp_path / "a.xlsx", struck)
    study = be.read_study(path, cells="C5:H28", header=NAMES, leave_out="struck-through")
    assert study.to_frame()["Cmax"].tolist() == STUDY["Cmax"][1:].tolist()


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_a_header_must_fit_rows_of_data(suffix, tmp_path):
    path = among_workings(tmp_path / f"a.{suffix}")
    with refused("invalid-option", "reading.header", rows=(5,)):
        be.read_study(path, cells="C5:H28", header=NAMES[:-1])
    with refused("invalid-option", "reading.cells", rows=(4,)):
        be.read_study(path, cells="C4:H28", header=NAMES)
    with refused("no-data"):
        be.read_study(path, cells="X50:Z60")


@pytest.mark.parametrize("cells", ["", "C4", "H28:C4", "C0:H3", "C4:H28"])
def test_what_is_no_range_of_a_file_is_refused(cells):
    with refused("invalid-option", "reading.cells"):
        be.read_study(STUDY, cells=cells)


def test_a_range_needs_its_sheet(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"A": rows_of(STUDY), "B": [["x"]]})
    with refused("several-tables", "reading.sheet"):
        be.read_study(path, cells="A:F")
