"""Layouts of laboratories and of other programs. Each must read as the long table does."""

from datetime import date

import pandas as pd
import pytest
import xlsxwriter
from dissolution_support import DATA, EXPECTED, case, ruleset

import bioeq_engine as be

from support import findings, refused

LONG = pd.read_csv(case("plain-pass"))
F2 = EXPECTED["profiles"]["plain-pass"]["rules"]["ema-qa"]["f2"]
WIDE = {
    name: LONG[LONG["product"] == name[0]].pivot(index="time", columns="unit", values="dissolved")
    for name in ("Reference", "Test")
}


def down(name, unit="V{}", corner="Time (min)", units=range(1, 13), time=lambda t: t):
    """Return rows with a column for each unit."""
    rows = ([time(t), *WIDE[name].loc[t, list(units)]] for t in WIDE[name].index)
    return [[corner, *map(unit.format, units)], *rows]


def across(name, time="{} min", corner="Vessel", unit=str):
    """Return rows with a column for each time."""
    rows = ([unit(each), *WIDE[name][each]] for each in WIDE[name])
    return [[corner, *map(time.format, WIDE[name].index)], *rows]


def blocks(rows_of):
    return [row for name in WIDE for row in [[name], *rows_of(name)]]


def beside(unit="V{}", gap=None):
    left, right = (down(name, unit.replace("*", name[0])) for name in WIDE)
    return [a + (b[1:] if gap is None else [gap, *b]) for a, b in zip(left, right, strict=True)]


def preamble(name):
    return [
        ["Dissolution test report"],
        ["Product:", name],
        ["Test", "Dissolution"],
        ["Speed (rpm)", 50],
        ["Tablet weight", f"25{len(name)} mg"],
    ]


def two_runs(name):
    first, second = (down(name, units=range(start, start + 6)) for start in (1, 7))
    return [*preamble(name), ["Run 1"], *first, ["Run 2"], first[0], *second[1:]]


def with_mean(name, shift=0.0, label="Mean"):
    return [*across(name), [label, *(WIDE[name].mean(axis=1) + shift).round(1)]]


@pytest.fixture
def text(tmp_path):
    def analysed(rows, **options):
        path = tmp_path / "data.csv"
        path.write_text("\n".join(";".join(map(str, row)) for row in rows))
        return be.analyze(path, ruleset(), **options)

    return analysed


@pytest.fixture
def workbook(tmp_path):
    def analysed(sheets, change=lambda book, first: None, **options):
        with xlsxwriter.Workbook(path := tmp_path / "data.xlsx") as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
            change(book, book.worksheets()[0])
        return be.analyze(path, ruleset(), **options)

    return analysed


def assert_same(analysis):
    [result] = analysis.results
    assert (analysis.verdict, result.n, result.figures["last_minute"]) == ("pass", 24, 30)
    assert result.estimate == pytest.approx(F2, abs=1e-6)


LAYOUTS = {
    "numbered columns": blocks(lambda name: down(name, "{}")),
    "T1 is a tablet": blocks(lambda name: down(name, "T{}")),
    "hours": blocks(lambda name: down(name, corner="Time (h)", time=lambda t: t / 60)),
    "units in cells": blocks(lambda name: down(name, corner="Time", time="{} min".format)),
    "times beside the corner": blocks(
        lambda name: across(name, "{}", "Time (min)", "No.{}".format)
    ),
    "two header rows": blocks(lambda name: [["Vessel", "Time (min)"], *across(name, "{}", "")]),
    "times as t.15": blocks(lambda name: across(name, "t.{}")),
    "units by letter": blocks(lambda name: across(name, unit=lambda unit: chr(64 + unit))),
    "products in the header": beside("*{}"),
    "products above the header": [["", "Reference", *[""] * 11, "Test"], *beside()],
    "tables side by side": [["Reference", *[""] * 13, "Test"], *beside(gap="")],
    "two runs under a preamble": [row for name in WIDE for row in two_runs(name)],
    "no column of units": blocks(lambda name: [row[1:] for row in across(name)]),
    "a mean": blocks(with_mean),
    "a product written once": [["Product", *across("Test")[0]]]
    + [[name * (row[0] == "1"), *row] for name in WIDE for row in across(name)[1:]],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_as_the_long_table(text, name):
    assert_same(text(LAYOUTS[name]))


@pytest.mark.parametrize(
    "data",
    [
        DATA / "vessels-as-columns.csv",
        DATA / "vessels-as-rows-decimal-comma.csv",
        LONG.rename(columns={"unit": "batch", "dissolved": "percent_released"}),
        LONG.pivot(index=["product", "unit"], columns="time", values="dissolved").reset_index(),
    ],
)
def test_a_file_or_frame_reads_as_the_long_table(data):
    assert_same(be.analyze(data, ruleset()))


@pytest.mark.parametrize("separator", ["\t", " ; ", "|"])
def test_headers_with_spaces_do_not_hide_the_separator(tmp_path, separator):
    text = (DATA / "vessels-as-rows-decimal-comma.csv").read_text()
    (path := tmp_path / "data.txt").write_text(text.replace(";", separator))
    assert_same(be.analyze(path, ruleset()))


def test_sheets_give_their_names_as_labels(workbook):
    means = [[t, *(own.loc[t].mean() for own in WIDE.values())] for t in WIDE["Test"].index]
    others = {"Notes": [["Speed", 50]], "Summary": [["Time", *WIDE], *means]}
    assert_same(workbook({**{name: down(name) for name in WIDE}, **others}))
    assert_same(workbook({"Brand": down("Reference"), "Own": down("Test")}, reference="Brand"))
    rows = [list(LONG), *LONG.to_numpy().tolist()]
    media = ["Water", "pH 1.2", "pH 4.5", "pH 6.8"]
    analysis = workbook(dict.fromkeys(media, rows))
    assert [each.where["medium"] for each in analysis.results] == media


def test_files_give_their_names_as_labels(tmp_path):
    for name, table in WIDE.items():
        table.to_csv(tmp_path / f"{name}.csv")
    (path := tmp_path / "study.toml").write_text("format = 1\ndata = ['Test.csv', 'Reference.csv']")
    assert_same(be.analyze(path, ruleset()))


def test_no_sheet_with_data_is_passed_over_or_pooled(workbook):
    sheets = {name: down(name) for name in WIDE}
    with refused("several-tables", "reading.sheet"):
        workbook({**sheets, "More": down("Test", "Pot {}", "When")})
    with refused("several-tables", "reading.sheet"):
        workbook({**sheets, "Test again": down("Test")})
    with refused("hidden-sheet", "reading.sheet"):
        workbook({**sheets, "Test 2": down("Test")}, lambda book, _: book.worksheets()[2].hide())
    with refused("contradiction", sheet="Test"):
        workbook({**sheets, "Test": [["Product", "Reference"], *down("Test")]})


def test_what_a_workbook_hides_or_has_turned_into_a_date_is_noticed(workbook):
    sheets, hidden = {name: down(name) for name in WIDE}, {"hidden": True}
    for code, change in (
        ("hidden-rows", lambda _, sheet: sheet.set_row(2, None, None, hidden)),
        ("hidden-columns", lambda _, sheet: sheet.set_column(3, 3, None, None, hidden)),
    ):
        assert findings(workbook(sheets, change), code)[0].severity == "block"

    def as_date(book, sheet):
        sheet.write_datetime(2, 3, date(2026, 5, 12), book.add_format({"num_format": "d-mmm"}))

    with refused("not-a-number", sheet="Reference", rows=(3,), column="V3"):
        workbook(sheets, as_date)


@pytest.mark.parametrize(
    ("code", "rows"),
    [
        ("summary-differs", blocks(lambda name: with_mean(name, 0.3))),
        ("unnamed-summary", blocks(lambda name: [row[1:] for row in with_mean(name)])),
        ("set-apart", [*blocks(down), ["Vessel 3 was excluded"]]),
    ],
)
def test_a_summary_or_note_that_contradicts_the_values_leaves_no_verdict(text, code, rows):
    assert findings(text(rows), code)[0].severity == "block"


@pytest.mark.parametrize(
    ("code", "line", "rows"),
    [
        ("summary-row", 15, blocks(lambda name: with_mean(name, label="Mittel"))),
        ("summary-row", 15, blocks(lambda name: with_mean(name, label="Mittel 1-12"))),
        ("not-a-number", 9, blocks(lambda name: [*down(name), ["Infinity", *[100] * 12]])),
        ("ragged-row", 9, blocks(lambda name: [*down(name), [60, *[100] * 13]])),
        (
            "unclear-header",
            2,
            blocks(lambda n: [["Unit", *(f"t{i + 1}" for i in range(6))], *across(n)[1:]]),
        ),
        (
            "unclear-header",
            2,
            blocks(lambda n: [["Time", *(a + b for a in "AB" for b in "123456")], *down(n)[1:]]),
        ),
        ("unclear-header", 2, blocks(lambda n: [["Time", *range(1, 7)], *across(n)[1:]])),
    ],
)
def test_an_unclear_layout_is_refused_at_its_row(text, code, line, rows):
    with refused(code, rows=(line,)):
        text(rows)


def test_amounts_in_the_headers_are_refused(text):
    with refused("mixed-units"):
        text(blocks(lambda name: down(name, "V{} (mg)")))


def test_means_alone_give_f2_and_no_verdict():
    means = LONG.groupby(["product", "time"], as_index=False).dissolved.mean()
    wide = means.pivot(index="time", columns="product", values="dissolved").reset_index()
    for analysis in (be.analyze(each, ruleset()) for each in (means, wide)):
        assert analysis.verdict == "not_evaluable"
        assert analysis.results[0].estimate == pytest.approx(F2, abs=1e-6)


@pytest.mark.parametrize(("code", "scale"), [(9, 100), ("0.0%", 100), ('0.0"%"', 1)])
def test_a_cell_that_shows_per_cent_is_read_as_shown(workbook, code, scale):
    def format_reference(book, sheet):
        style = book.add_format({"num_format": code})
        for number, row in enumerate(with_mean("Reference")[1:], 1):
            sheet.write_row(number, 1, [value / scale for value in row[1:]], style)

    assert_same(workbook({name: with_mean(name) for name in WIDE}, format_reference))


def test_a_text_with_a_per_cent_sign_is_its_number(text):
    def signed(name):
        header, *rows = across(name, unit="V{}".format)
        return [header, *([unit, *(f"{value} %" for value in values)] for unit, *values in rows)]

    assert_same(text(blocks(signed)))
    long = LONG.assign(dissolved=LONG.dissolved.astype(str) + "%")
    assert_same(be.analyze(long.rename(columns={"dissolved": "% Drug Release"}), ruleset()))


def test_times_may_be_hours_minutes_and_seconds(text):
    assert_same(text(blocks(lambda name: down(name, corner="Time", time="0:{:02}:00".format))))


@pytest.mark.parametrize("judge", [be.compare, lambda data: be.analyze(data, "ema-2010")])
def test_profiles_that_are_read_as_blood_levels_are_pointed_to_their_type(judge):
    with refused("missing-column", match="--study-type"):
        judge(LONG)


def test_times_that_cannot_be_read_get_advice_that_works():
    with refused("not-a-number") as caught:
        be.analyze(LONG.replace({"time": {LONG.time.max(): "Infinity"}}), ruleset("ema-qa"))
    assert caught.value.remedies == ()  # To call a time missing leads to another refusal.
    wide = LONG.pivot(index=["product", "unit"], columns="time", values="dissolved")
    with refused("missing-column", match="15 min"):
        be.analyze(wide.add_suffix("'").reset_index(), ruleset("ema-qa"))
