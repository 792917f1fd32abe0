"""Workbooks and SAS files, written by other libraries from clean frames, and the limits."""

import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from workbooks import rows_of, write_workbook

import bioeq_engine as be
from bioeq_engine._study.formats import loading, text
from bioeq_engine._study.formats.workbooks import package

from support import analyze, refused


def save(path, sheets, finish=lambda sheet: None):
    if path.suffix == ".ods":
        with pd.ExcelWriter(path, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
        return path
    is_xls = path.suffix == ".xls"
    book = xlwt.Workbook() if is_xls else xlsxwriter.Workbook(path)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, True) if is_xls else book.add_worksheet(name)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell)
    finish(sheet)
    book.save(path) if is_xls else book.close()
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks(tmp_path, assert_same, metrics, samples, suffix):
    sheets = {"Cover": [["Final report"]], "PK": [["Table 1"], [], *rows_of(metrics)]}
    study = assert_same(save(tmp_path / f"one.{suffix}", sheets), metrics)
    assert [study.to_dict()["reading"][key] for key in ("format", "sheet")] == [suffix, "PK"]
    both = save(tmp_path / f"two.{suffix}", sheets | {"Plasma": rows_of(samples)})
    with refused("several-tables", "reading.sheet", match="'PK' and 'Plasma'"):
        be.read_study(both)
    with pytest.raises(be.StudyError, match="Did you mean 'Plasma'"):
        be.read_study(both, sheet="Plasm")
    assert_same(both, samples, sheet="plasma")
    assert_same(both, metrics, sheet=2)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("a.xlsx", lambda sheet: sheet.write_formula(3, 5, "=1/0", None, "#DIV/0!")),
        ("a.xlsx", lambda sheet: sheet.write_boolean(3, 5, True)),
        ("a.xls", lambda sheet: sheet.row(3).set_cell_error(5, "#DIV/0!")),
    ],
)
def test_a_cell_with_an_error_is_not_a_missing_value(tmp_path, metrics, name, spoil):
    path = save(tmp_path / name, {"PK": rows_of(metrics)}, spoil)
    with pytest.raises(be.StudyError, match=r"sheet 'PK', row 4, column 'Cmax': '(#DIV/0!|True)'"):
        analyze(path)


def test_stored_numbers_keep_their_point_beside_text_with_commas(tmp_path, assert_same, metrics):
    metrics.loc[0, "Cmax"] = 1.234
    rows = rows_of(metrics)
    rows[2][5] = "1.488,2"
    assert_same(save(tmp_path / "a.xlsx", {"PK": rows}), metrics)


def test_a_merged_label_belongs_to_each_of_its_rows(tmp_path, assert_same, metrics):
    path = save(tmp_path / "a.xlsx", {"PK": rows_of(metrics)}, lambda s: s.merge_range("A2:A3", 1))
    assert_same(path, metrics)


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files(tmp_path, assert_same, samples, version):
    frame = samples.rename(columns={"treatment": "TRT", "concentration": "CONC"})
    pyreadstat.write_xport(frame, path := tmp_path / "a.xpt", file_format_version=version)
    assert_same(path, samples)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(be.StudyError, match="cut short"):
        be.read_study(path)


def test_a_sas_data_set(tmp_path, assert_same, samples):
    pyreadstat.write_sas7bdat(samples, path := tmp_path / "a.sas7bdat")
    assert assert_same(path, samples).to_dict()["reading"]["format"] == "sas7bdat"


def test_a_web_page_with_the_name_of_a_workbook(written, metrics):
    with pytest.raises(be.StudyError, match=r"HTML or XML.*save it as xlsx"):
        be.read_study(written(metrics.to_html(), "a.xls"))


def test_a_damaged_sas_data_set_is_refused(written):
    with pytest.raises(be.StudyError, match="cannot be read as a SAS data set"):
        be.read_study(written(bytes(12) + b"\xc2\xea\x81\x60" + bytes(2000), "a.sas7bdat"))


def test_repeated_rows_of_an_ods_count_towards_the_limit(written):
    content = """<document-content><body><spreadsheet><table name="PK">
        <table-row number-rows-repeated="9000000"><table-cell value="1"/></table-row>
        </table></spreadsheet></body></document-content>"""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", content)
    with pytest.raises(be.StudyError, match="over the limit of 5,000,000 rows"):
        be.read_study(written(stream.getvalue(), "a.ods"))


def test_limits_of_bytes(tmp_path, monkeypatch, metrics):
    path = save(tmp_path / "a.xlsx", {"PK": rows_of(metrics)})
    monkeypatch.setattr(package, "MOST_UNPACKED_BYTES", 5_000)
    with pytest.raises(be.StudyError, match="when unpacked"):
        be.read_study(path)
    monkeypatch.setattr(loading, "MOST_FILE_BYTES", 1_000)
    with pytest.raises(be.StudyError, match=r"a.xlsx: over the limit of \d+ MB\."):
        be.read_study(path)


def test_limits_that_text_is_held_to_before_it_is_parsed(written, monkeypatch, metrics):
    content = metrics.to_csv(index=False)
    with pytest.raises(be.StudyError, match="a row is over the limit of 10 MB"):
        be.read_study(written(content + "1," * 8_000_000))
    monkeypatch.setattr(text, "MOST_CELLS", 300)
    with pytest.raises(be.StudyError, match="over the limit of 40,000,000 cells"):
        be.read_study(written(content))


def test_a_header_too_far_down(tmp_path, written, metrics):
    titles = [["Remark"]] * 101
    for path in (
        written("Remark\n" * 101 + metrics.to_csv(index=False, sep=";")),
        write_workbook(tmp_path / "a.xlsx", [*titles, *rows_of(metrics)]),
    ):
        with pytest.raises(be.StudyError, match=r"row 102: .* limit of 100 rows above the header"):
            be.read_study(path)


def test_limits_of_the_table(written, metrics):
    long = pd.DataFrame({"subject": 1, "time": np.arange(5001), "conc": 1})
    for data, message in [
        (written("subject\n" + "1\n" * 5_000_001), "5,000,000 rows"),
        (written("subject,period," * 1001, "wide.csv"), "2,000 columns"),
        (metrics.assign(treatment=metrics.subject), "26 treatments"),
        (metrics.assign(period=53), "limit of 52"),
        (long, "5,000 samples"),
    ]:
        with pytest.raises(be.StudyError, match=message):
            be.read_study(data)
