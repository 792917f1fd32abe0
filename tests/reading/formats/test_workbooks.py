"""Workbooks as a person sees them. Each is written from a clean frame, in every format."""

import json
import tracemalloc
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from workbooks import SUFFIXES, Cell, Sheet, rows_of, write_workbook

import bioeq_engine as be
from bioeq_engine._study.formats.loading import load_table
from bioeq_engine._study.options import Options

from support import analyze, refused


@pytest.fixture(params=SUFFIXES)
def book(request, tmp_path):
    return lambda sheets: write_workbook(tmp_path / f"study.{request.param}", sheets)


@pytest.fixture
def few(samples):
    return samples.query("subject <= 2").reset_index(drop=True)


def doubts(data, **options):
    return {each.code: each.message for each in be.read_study(data, **options)._record.log.doubts}


def notes(study):
    return " ".join(study.to_dict()["reading"]["notes"])


def test_hidden_rows_that_change_the_verdict_withhold_it(book, metrics):
    levels = np.random.default_rng(0).integers(9000, 11000, (2, len(metrics)))
    equal = metrics.assign(AUCt=levels[0] / 10, Cmax=levels[1] / 100)
    outlier = equal[:2].assign(subject=99, AUCt=[1e5, 1], Cmax=[1e5, 1])
    path = book(Sheet(rows_of(pd.concat([equal, outlier])), hidden_rows=(57, 58)))
    result = analyze(path)
    assert result.verdict == "not_evaluable"
    assert "rows 58-59 are hidden" in str(result)
    without, clean = analyze(path, leave_out="hidden-rows"), analyze(equal)
    assert without.verdict == clean.verdict == "pass"
    assert [each.ci for each in without.results] == [each.ci for each in clean.results]


def test_a_refusal_mentions_hidden_rows_that_may_cause_it(book, assert_same, metrics):
    path = book(Sheet(rows_of(pd.concat([metrics, metrics[:1].assign(Cmax=1)])), hidden_rows=(57,)))
    with refused("duplicate-rows", ("reading.leave_out", "hidden-rows"), rows=(2, 58)):
        be.read_study(path)
    assert_same(path, metrics, leave_out="hidden-rows")


def test_a_hidden_title_or_summary_raises_no_doubt(book, metrics):
    rows = [["Table 1"], *rows_of(metrics), ["Mean", "", "", "", 1, 2]]
    assert not doubts(book(Sheet(rows, hidden_rows=(0, len(rows) - 1))))


def test_a_struck_label_takes_its_row_and_a_struck_value_only_itself(book, assert_same, metrics):
    rows = rows_of(metrics)
    rows[1] = [Cell(cell, struck=True) for cell in rows[1]]
    rows[2][0] = Cell(1, struck=True)
    rows[3][5] = Cell(rows[3][5], struck=True)
    path = book(rows)
    assert doubts(path)["struck-through"].endswith(": rows 2-3 and F4.")
    assert_same(path, metrics)
    metrics.loc[2, "Cmax"] = np.nan
    assert_same(path, metrics[2:], leave_out="struck-through")


def test_a_struck_label_that_is_merged_takes_all_its_rows(book, assert_same, metrics):
    rows = rows_of(metrics)
    rows[1][0], rows[2][0] = Cell(1, struck=True), ""
    assert_same(book(Sheet(rows, merged=((1, 0, 2, 0),))), metrics[2:], leave_out="struck-through")


def test_a_number_that_its_format_hides_is_doubted(book, metrics):
    rows = rows_of(metrics)
    rows[3][5] = Cell(rows[3][5], ";;;", "")
    assert doubts(book(rows))["struck-through"].endswith("made invisible: F4.")


def test_a_hidden_sample_is_doubted_and_a_hidden_age_is_not(book, assert_same, few):
    wide = few.pivot(index=list(few)[:4], columns="time", values="concentration").reset_index()
    wide.insert(0, "Age", 30)
    assert not doubts(book(Sheet(rows_of(wide), hidden_columns=(0,))))
    path = book(Sheet(rows_of(wide), hidden_columns=(list(wide).index(1.5),)))
    assert doubts(path)["hidden-columns"].endswith("hidden: '1.5'.")
    assert_same(path, few.query("time != 1.5"), leave_out="hidden-columns")


def test_a_hidden_column_gives_way_to_a_visible_one_that_means_the_same(book, assert_same, metrics):
    path = book(Sheet(rows_of(metrics.assign(CMAX=1)), hidden_columns=(6,)))
    assert "Hidden, and not read: 'CMAX'" in notes(assert_same(path, metrics))


def test_a_hidden_sheet_is_read_only_if_named(book, assert_same, metrics):
    old = Sheet(rows_of(metrics.assign(Cmax=1)), hidden=True)
    study = assert_same(book({"PK": rows_of(metrics), "Old": old}), metrics)
    assert "Sheets not read: 'Old' (hidden)" in notes(study)
    path = book({"Cover": [["Report"]], "Old": old})
    with pytest.raises(be.StudyError, match="hidden sheet: 'Old'"):
        be.read_study(path)
    assert_same(path, metrics.assign(Cmax=1), sheet="Old")


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (5, Cell("62", tail=("raised", "1")), "'62¹' is not a number"),
        (5, Cell("62", tail=("raised", "x")), r"'62\^x' is not a number"),
        (5, Cell("62", tail=("struck", "1")), "is not a number"),
        (5, Cell(81.99, '0.00"*"', "81.99*"), r"'81.99\*' is not a number"),
        (5, Cell(500, '">"0', ">500"), "'>500'"),
        (5, Cell(1.5, "0.0", formula=True), "no stored result. Open the workbook"),
        (0, Cell("1", tail=("raised", "a")), "'1ᵃ' has a raised or struck part"),
        (3, Cell("T", tail=("raised", "1")), "'T¹' has a raised or struck part"),
        (4, Cell("1", tail=("raised", "2")), "'1²'"),
    ],
)
def test_a_cell_that_says_more_than_its_value_is_named(book, few, column, cell, message):
    rows = rows_of(few)
    rows[4][column] = cell
    with pytest.raises(be.StudyError, match=f"row 5, column .*{message}") as error:
        be.read_study(book(rows))
    assert "--missing" not in str(error.value)


def test_a_footnote_on_a_header_is_no_digit(book, assert_same, few):
    wide = few.pivot(index=list(few)[:4], columns="time", values="concentration").reset_index()
    rows = rows_of(wide)
    rows[0][0] = Cell("Subject", tail=("raised", "a"))
    rows[0][rows[0].index(2)] = Cell("2", tail=("raised", "1"))
    assert_same(book(rows), few)


# The second and third columns are what Excel is given and what it shows, by ECMA-376, 18.8.31.
SEEN = [
    (1, '"<"0.00', "<1.00", "<1.00"),
    (0.4, '[<1]"<1.00";0.00', "<1.00", "<1.00"),
    (1.234, '[<1]"<1.00";0.00', "1.23", "1.234"),
    (0, '0.00;-0.00;"BLQ"', "BLQ", "BLQ"),
    (0.4, "[Red][<=0.5]\\B\\L\\Q;General", "BLQ", "BLQ"),
    (0, '_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', "-", "0"),
    (0, "0.00;-0.00;;@", "", "0"),
    (1234.567, "#,##0.0", "1,234.6", "1234.567"),
    (1234.567, "0.00E+00", "1.23E+03", "1234.567"),
    (61.678, '0.0" ng/mL"', "61.7 ng/mL", "61.678"),
    (30.5, '0" min"', "31 min", "30.5 min"),
    (7, '"S"00', "S07", "S07"),
    (timedelta(minutes=30), "h:mm", "0:30", "0:30:00"),
    (timedelta(hours=24), "h:mm", "0:00", "24:00:00"),
    (timedelta(hours=72, minutes=20), "[h]:mm", "72:20", "72:20:00"),
    (date(2025, 3, 2), "dd/mm/yyyy", "02/03/2025", "2025-03-02"),
    (datetime(2025, 3, 2), "yyyy-mm-dd hh:mm", "2025-03-02 00:00", "2025-03-02 00:00:00"),
    (datetime(2025, 3, 2, 8, 20), "yyyy-mm-dd", "2025-03-02", "2025-03-02 08:20:00"),
]


def test_number_formats(book):
    rows = [["Subject", "Period", "Value (ng/mL)"], *([1, 1, Cell(*each[:3])] for each in SEEN)]
    assert list(load_table(book(rows), Options()).columns[2]) == [each[3] for each in SEEN]


def test_elapsed_times_and_limits_as_formats(book, assert_same, few):
    rows = rows_of(few)
    for row in rows[1:]:
        row[4] = Cell(timedelta(hours=row[4]), "[h]:mm")
        row[5] = Cell(0.5, '"<"0.00', "<0.50") if row[5] == 0 else row[5]
    assert_same(book(rows), few)


def test_merged_labels_and_blq_belong_to_each_of_their_cells(book):
    rows = [
        ["Subject", "Treatment", 0, 0.5, 1, 2],
        [1, "T", "BLQ", "", 5, 3],
        ["", "R", 0, 2, 4, 1],
    ]
    table = load_table(book(Sheet(rows, merged=((1, 0, 2, 0), (1, 2, 1, 3)))), Options())
    assert [list(table.columns[i]) for i in (0, 3)] == [["1", "1"], ["BLQ", "2"]]


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("period", {1: "Period 1", 2: "Period 2"}),
        ("period", {1: "P1", 2: "P2"}),
        ("period", {1: "PK Period 1 (final)", 2: "PK Period 2 (final)"}),
        ("treatment", {"T": "Test", "R": "Reference"}),
        ("treatment", {"T": "Furosemide_T", "R": "Furosemide_R"}),
    ],
)
def test_a_sheet_for_each_period_or_treatment(book, assert_same, metrics, role, names):
    parts = {name: metrics[metrics[role] == level] for level, name in names.items()}
    others = {
        "Cover": [["Study", "BE-042"], ["Analyte", "Drug"], ["Matrix", "Plasma"], ["LLOQ", 1]],
        "Demography": [["Subject", "Sequence", "Age", "Sex"], [1, "TR", 30, "F"]],
    }
    sheets = {name: rows_of(part.drop(columns=role)) for name, part in parts.items()}
    assert "not read: 'Cover' and 'Demography'" in notes(
        assert_same(book(others | sheets), metrics)
    )
    assert_same(book({f"Sheet{i}": rows_of(p) for i, p in enumerate(parts.values())}), metrics)


def test_several_sheets_by_name(book, assert_same, bioeq, tmp_path, metrics):
    path = book({"Site A": rows_of(metrics[:20]), "Site B": rows_of(metrics[20:].iloc[:, ::-1])})
    with refused("several-tables", "reading.sheet"):
        be.read_study(path)
    assert_same(path, metrics, sheet=["site a", 2])
    options = [
        "--sheet",
        "Site A",
        "--sheet",
        "Site B",
        "--ruleset",
        "ema-2010",
        "--format",
        "json",
    ]
    (saved := tmp_path / "result.json").write_text(bioeq("analyze", path, *options).out)
    assert json.loads(saved.read_text())["provenance"]["input"]["sheet"] == ["Site A", "Site B"]
    assert be.verify(saved, path).agrees


def test_sheets_that_do_not_fit_together_are_refused(book, few):
    first, second = (few[few.period == period] for period in (1, 2))
    for changed, message in [
        (second.rename(columns={"time": "time (min)"}), "of the sheet 'P2' is in min"),
        (second.rename(columns={"concentration": "Cocn"}), "'P2' has no column like 'concentr"),
        (second.assign(concentration="x"), "row 2 of 'P2', column 'concentration'"),
    ]:
        with pytest.raises(be.StudyError, match=message):
            be.read_study(book({"P1": rows_of(first), "P2": rows_of(changed)}))
    misspelt = second.rename(columns={"subject": "Subjct"})
    with pytest.raises(be.StudyError, match="'P2' has no column like 'subject'"):
        be.read_study(book({"P1": rows_of(first), "P2": rows_of(misspelt)}))
    with pytest.raises(be.StudyError, match="hidden sheet: 'P2'"):
        be.read_study(book({"P1": rows_of(first), "P2": Sheet(rows_of(second), hidden=True)}))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_far_cells_and_a_large_other_sheet_cost_little_memory(
    tmp_path, assert_same, metrics, suffix
):
    data = Sheet(rows_of(metrics), further={(1_048_575, 16_383): "x", (900_000, 8): "y"})
    other = Sheet([range(2_001)], further={(1_000_000, 2_500): 1})
    path = write_workbook(tmp_path / f"far.{suffix}", {"PK": data, "Chromatogram": other})
    assert "XFD1048576 ('x')" in notes(assert_same(path, metrics))
    tracemalloc.start()
    be.read_study(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000_000
    with pytest.raises(be.StudyError, match="limit of 2,000 columns"):
        be.read_study(path, sheet="Chromatogram")


def test_a_sheet_longer_than_its_opening_is_read_whole(book, assert_same, monkeypatch, metrics):
    monkeypatch.setattr("bioeq_engine._study.formats.workbooks.sheet._CELLS_IN_OPENING", 50)
    assert_same(book({"Cover": [["Report"]], "PK": rows_of(metrics)}), metrics)
