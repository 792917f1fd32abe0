"""What a workbook shows besides its values: rules, boxes, comments, units and days.

The studies in files/ are simulated. Their intervals were computed outside the engine.
"""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest
import xlsxwriter
from workbooks import SUFFIXES, Cell, rewritten, rows_of, write_workbook

import bioeq_engine as be
from bioeq_engine._study.formats.loading import load_table
from bioeq_engine._study.options import Options

from support import analyze, findings, percentages, refused

FILES = Path(__file__).parent / "files"
SHEET = "sheet1.xml"


@pytest.fixture
def changed(tmp_path):
    return lambda name, *edit: rewritten(shutil.copy(FILES / name, tmp_path / name), *edit)


def doubts(path):
    return {each.name: each.message for each in be.read_study(path)._record.log.doubts}


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("cf-other-sheet.xlsx", "struck-through"),
        ("cf-style-map.ods", "struck-through"),
        ("text-box.xlsx", "set-apart:note"),
    ],
)
def test_a_subject_that_is_marked_outside_the_cells_is_doubted(name, doubt):
    result = analyze(FILES / name)
    assert result.verdict == "not_evaluable"
    assert findings(result, doubt.partition(":")[0])
    without = analyze(FILES / name, leave_out=doubt)
    assert (without.verdict, without.results[0].n) == ("fail", 23)


@pytest.mark.parametrize(
    ("name", "part", "old", "new", "doubt"),
    [
        ("cf-other-sheet.xlsx", SHEET, "Review!", "'Review'!", "struck-through"),
        ("cf-other-sheet.xlsx", SHEET, "Review!", "[1]Review!", "conditional-format"),
        ("cf-other-sheet.xlsx", SHEET, r"\$A2=(.*?)<", r"COUNTIF(\1,$A2)<", "conditional-format"),
        ("cf-other-sheet.xlsx", SHEET, "<strike/>", "<b/>", None),
        ("cf-other-sheet.xlsx", "sheet2.xml", "<v>5<", "<v>99<", None),
        ("cf-style-map.ods", "content.xml", 'is-true-[^"]*', "cell-content()=5", "struck-through"),
        ("cf-style-map.ods", "content.xml", 'is-true-[^"]*', "cell-content()&lt;0", None),
        (
            "cf-style-map.ods",
            "content.xml",
            'is-true-[^"]*',
            "cell-content-is-between(4,5)",
            "conditional-format",
        ),
        (
            "text-box.xlsx",
            "drawing1.xml",
            "5 vom",
            "5</a:t></a:r><a:br/><a:r><a:t>vom",
            "set-apart:note",
        ),
        ("text-box.xlsx", "drawing1.xml", "Subject 5[^<]*", "Final data", None),
        ("threaded-comment.xlsx", "comments1.xml", "Checked[^<]*", "Haemolysed", "commented-cells"),
        ("threaded-comment.xlsx", "comments1.xml", "Threaded comment", "Kommentarthread", None),
    ],
)
def test_other_rules_boxes_and_comments(changed, name, part, old, new, doubt):
    assert list(doubts(changed(name, part, old, new))) == ([doubt] if doubt else [])


def test_the_notice_before_a_threaded_comment_is_no_part_of_it():
    assert analyze(FILES / "threaded-comment.xlsx").verdict == "pass"


def test_the_position_of_a_comment_is_no_part_of_it(changed):
    """LibreOffice stores the corners of the comment's box after its text."""
    corner = "<commentPr><anchor><from><col>6</col></from></anchor></commentPr>"
    text = f"<t>Haemolysed</t></r></text>{corner}"
    path = changed("threaded-comment.xlsx", "comments1.xml", "(?s)<t>.*</text>", text)
    assert "'Haemolysed'" in doubts(path)["commented-cells"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<table:table-column", "<table:shapes>{}</table:shapes><table:table-column"),
        ("<text:p>Cmax", "{}<text:p>Cmax"),
    ],
)
def test_a_text_box_in_ods(tmp_path, metrics, old, new):
    box = (
        '<frame xmlns="urn:oasis:names:tc:opendocument:xmlns:drawing:1.0"><text-box>'
        "<text:p>Subject<text:s/>5</text:p><text:p>vomited</text:p></text-box></frame>"
    )
    path = write_workbook(tmp_path / "study.ods", rows_of(metrics))
    assert list(doubts(rewritten(path, "content.xml", old, new.format(box)))) == ["set-apart:note"]


def test_a_text_box_that_speaks_of_minutes_is_heeded(tmp_path, samples):
    with xlsxwriter.Workbook(path := tmp_path / "study.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(
            [["Subject", "Treatment", "Time", "Conc"], *rows_of(samples.iloc[:, [0, 3, 4, 5]])[1:]]
        ):
            sheet.write_row(number, 0, row)
        sheet.insert_textbox("H3", "Times are in minutes")
    with refused("unclear-time-unit", "reading.time_unit", rows=(3,)):
        be.read_study(path)


@pytest.mark.parametrize("zero", ["0.0", "0", "-0.0", "0E0"])
def test_an_uncalculated_formula_is_refused_however_its_zero_is_written(changed, zero):
    path = changed("formula-zero.xlsx", SHEET, r"</f><v>0\.0<", f"</f><v>{zero}<")
    with refused("formula-without-result", column="Conc", rows=(24,)):
        be.read_study(path)


def test_a_day_in_strict_xlsx_has_24_hours():
    assert percentages(analyze(FILES / "strict-days.xlsx").results[0])[-2:] == [99.75, 113.07]


@pytest.mark.parametrize(
    ("stored", "is_1904"),
    [
        (["1900-01-01T12:00:00", "01:59:59.9999999"], False),
        (["1900-01-01T12:00:00", "1899-12-31T02:00:00"], False),
        (["1899-12-31T12:00:00", "1899-12-30T02:00:00"], False),
        (["1904-01-02T12:00:00", "02:00:00"], True),
    ],
)
def test_durations_that_are_stored_as_dates(tmp_path, stored, is_1904):
    rows = [["Subject", "Period", "Time"], *([1, 1, Cell(timedelta(d), "[h]:mm")] for d in (7, 8))]
    path = write_workbook(tmp_path / "study.xlsx", rows)
    rewritten(path, SHEET, "><v>([78])<", lambda m: f' t="d"><v>{stored[int(m[1]) - 7]}<')
    rewritten(path, "workbook.xml", "<workbookPr", f'<workbookPr date1904="{is_1904:d}"')
    assert list(load_table(path, Options()).columns[2]) == ["36:00:00", "2:00:00"]


def in_unit(value, unit):
    return Cell(value, f'0.00" {unit}"', f"{value:.2f} {unit}") if unit else value


def test_mixed_units_in_number_formats_are_refused():
    with refused("mixed-units", column="Cmax", rows=(2, 3)):
        analyze(FILES / "unit-in-format.xlsx")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("header", "units", "rows"),
    [
        ("Cmax", ("µg/mL", "mg/L"), None),
        ("Cmax (ug/mL)", ("µg/mL", None), None),
        ("Cmax", ("µg/mL", None), (2, 3)),
        ("Cmax (ng/mL)", ("µg/mL", "µg/mL"), (2,)),
    ],
)
def test_units_in_formats_must_agree(tmp_path, assert_same, metrics, suffix, header, units, rows):
    cells = rows_of(metrics.rename(columns={"Cmax": header}))
    for number, row in enumerate(cells[1:]):
        row[5] = in_unit(row[5], units[number % 2])
    path = write_workbook(tmp_path / f"study.{suffix}", cells)
    if rows is None:
        assert_same(path, metrics)
    else:
        with refused("mixed-units", column=header, rows=rows):
            be.read_study(path)


def test_units_in_formats_must_agree_between_sheets_and_samples(tmp_path, metrics, samples):
    sheets = {
        f"P{period}": rows_of(part.assign(Cmax=[in_unit(each, unit) for each in part.Cmax]))
        for (period, part), unit in zip(metrics.groupby("period"), ("ng/mL", "mg/L"), strict=True)
    }
    wide = samples.pivot(index=list(samples)[:4], columns="time", values="concentration").fillna(0)
    for time in wide:
        wide[time] = [in_unit(each, "mg/L" if time == 1 else "ng/mL") for each in wide[time]]
    for each in (sheets, rows_of(wide.rename(columns="{} h".format).reset_index())):
        with refused("mixed-units"):
            be.read_study(write_workbook(tmp_path / "study.xlsx", each))


def test_each_parameter_may_show_its_own_unit(tmp_path, assert_same, metrics):
    rows = rows_of(metrics.melt(list(metrics)[:4], var_name="Parameter", value_name="Value"))
    for row in rows[1:]:
        row[5] = in_unit(row[5], "ng/mL" if row[4] == "Cmax" else "ng*h/mL")
    assert_same(write_workbook(tmp_path / "study.xlsx", rows), metrics)


def test_html_is_named_in_any_encoding(written):
    with refused("unknown-format"):
        be.read_study(FILES / "html-utf16.xls")
    for text, encoding in [
        ("<div>Étude</div><table><tr><td>Subject", "cp1252"),
        ("\n<!-- export --><table>", "utf-16-be"),
        ("MIME-Version: 1.0\n\n<html>", "utf-32"),
    ]:
        with refused("unknown-format"):
            be.read_study(written(text.encode(encoding)))


def test_a_header_in_angle_brackets_is_no_html(written, assert_same, metrics):
    assert_same(written(metrics.rename(columns={"subject": "<ID>"}).to_csv(index=False)), metrics)


def test_the_limit_for_a_line_of_text_is_as_the_manual_says(written, monkeypatch, metrics):
    """With the limit scaled down: a line within it is read, and one half as long again is not."""
    monkeypatch.setattr("bioeq_engine._study.formats.text.MOST_ROW_BYTES", 1_000)
    table = metrics.to_csv(index=False)
    for above in range(1, 500, 83):
        assert be.read_study(written(f"{'#' * above}\n{'#' * 999}\n{table}"))
        with refused("too-large"):
            be.read_study(written(f"{'#' * above}\n{'#' * 1_501}\n{table}"))


def test_the_notice_is_left_out_in_ods_too(tmp_path, metrics):
    lines = ["[Threaded comment]", "Edits get removed: fwlink/?linkid=870924", "Comment:", "Fine"]
    text = "".join(f"<text:p>{line}</text:p>" for line in lines)
    path = write_workbook(tmp_path / "study.ods", rows_of(metrics))
    comment = f"<office:annotation>{text}</office:annotation><text:p>Cmax"
    assert not doubts(path := rewritten(path, "content.xml", "<text:p>Cmax", comment))
    assert list(doubts(rewritten(path, "content.xml", "Fine", "Invalid"))) == ["commented-cells"]


def test_a_rule_counts_that_libreoffice_lists_without_its_condition(changed):
    """It does that if the rule came from Excel, and looks at another sheet."""
    formats = '<conditional-formats><conditional-format target-range-address="A2:F49"/>'
    end = formats + "</conditional-formats></table:table>"
    path = changed("cf-style-map.ods", "content.xml", "</table:table>", end)
    assert list(doubts(path)) == ["struck-through"]
