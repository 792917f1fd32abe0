"""The XML of xlsx and ods files, as other programs write it (ECMA-376 and OpenDocument)."""

import pytest
import xlsxwriter
from workbooks import Cell, rewritten, rows_of, write_workbook

import bioeq_engine as be
from bioeq_engine._study.formats.loading import load_table
from bioeq_engine._study.options import Options

SHEET, STYLES, STRINGS = "sheet1.xml", "styles.xml", "sharedStrings.xml"
TWO_FORMS = "<AlternateContent><Choice>{0}</Choice><Fallback>{0}</Fallback></AlternateContent>"


def doubts(path):
    return {each.code: each.message for each in be.read_study(path)._record.log.doubts}


@pytest.fixture
def plain(tmp_path, metrics):
    return write_workbook(tmp_path / "study.xlsx", rows_of(metrics))


@pytest.fixture
def styled(tmp_path, samples):
    """Write the samples, and let a function add to the sheet."""

    def write(change):
        with xlsxwriter.Workbook(path := tmp_path / "study.xlsx") as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows_of(samples)):
                sheet.write_row(number, 0, row)
            change(book, sheet)
        return path

    return write


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        (SHEET, r' r="\w+"', ""),
        (SHEET, r'<row r="\d+"', "<row"),
        (SHEET, r'<c r="F(\d+)"', r'</row><row r="\1"><c r="F\1"'),
        (SHEET, "</row>", "<c><v> </v></c></row>"),
        (SHEET, r"^<\?", "\n<?"),
        (SHEET, r'<c r="F1" t="s"><v>\d+', '<c r="F1"><v>Cmax'),
        (SHEET, r'<c r="F1" t="s"><v>\d+</v>', '<c r="F1" t="inlineStr"><is><t>Cmax</t></is>'),
        (
            SHEET,
            "schemas.openxmlformats.org/spreadsheetml/2006",
            "purl.oclc.org/ooxml/spreadsheetml",
        ),
        (STRINGS, "</t></si>", '</t><rPh sb="0" eb="1"><t>kana</t></rPh></si>'),
        (STRINGS, "UTF-8", "GBK"),
        (STYLES, 'numFmtId="0"', 'numFmtId=""'),
        ("workbook.xml.rels", "<Relationship [^>]*sharedStrings[^>]*>", ""),
        ("workbook.xml.rels", "sheet1", "sheet%31"),
    ],
)
def test_untidy_xml_is_read(plain, assert_same, metrics, part, old, new):
    assert_same(rewritten(plain, part, old, new), metrics)


def test_names_with_backslashes(plain, assert_same, metrics):
    assert_same(rewritten(plain, SHEET, "^", "", lambda name: name.replace("/", "\\")), metrics)


@pytest.mark.parametrize(
    ("part", "old", "message"),
    [(SHEET, '<row r="30".*', "no element found"), (STRINGS, "<si><t>RT</t></si>", "texts are")],
)
def test_a_damaged_workbook_is_not_read_in_part(plain, part, old, message):
    with pytest.raises(be.StudyError, match=message):
        be.read_study(rewritten(plain, part, old, ""))


def test_an_archive_is_named(plain):
    with pytest.raises(be.StudyError, match="a zip archive or a document, not a workbook"):
        be.read_study(rewritten(plain, SHEET, "^", "", "folder/{}".format))


def test_a_font_in_two_forms_counts_once(tmp_path, metrics):
    rows = rows_of(metrics)
    rows[3][5] = Cell(rows[3][5], struck=True)
    path = write_workbook(tmp_path / "study.xlsx", rows)
    rewritten(path, STYLES, "<font>.*?</font>", lambda font: TWO_FORMS.format(font[0]))
    assert doubts(path)["struck-through"].endswith(": F4.")


@pytest.mark.parametrize(
    ("cell", "seen"),
    [
        (Cell(1.25, "G/通用格式"), "1.25"),
        (Cell(1.25, "Standard"), "1.25"),
        (Cell(830, r"00\:00"), "8:30"),
    ],
)
def test_rarer_number_formats(tmp_path, cell, seen):
    path = write_workbook(tmp_path / "study.xlsx", [["Subject", "Period", "Value"], [1, 1, cell]])
    assert list(load_table(path, Options()).columns[2]) == [seen]


def test_a_date_in_iso_form_gets_no_midnight(tmp_path):
    rows = [["Subject", "Period", "Value"], [1, 1, Cell(7, "yyyy-mm-dd")]]
    path = write_workbook(tmp_path / "study.xlsx", rows)
    rewritten(path, SHEET, "><v>7<", ' t="d"><v>2025-03-01T00:00:00<')
    assert list(load_table(path, Options()).columns[2]) == ["2025-03-01"]


def test_zero_is_a_result_where_other_formulas_have_one(styled, assert_same, samples):
    def calculated(_, sheet):
        for row, time in enumerate(samples.time, 1):
            sheet.write_formula(row, 4, f"={time * 60}/60", None, time or 0)

    assert_same(styled(calculated), samples)


def test_a_row_too_flat_to_read_is_hidden(styled):
    assert "row 4 is hidden" in doubts(styled(lambda _, s: s.set_row(3, 0.75)))["hidden-rows"]


def conditional(cells, look, **rule):
    return lambda book, s: s.conditional_format(cells, rule | {"format": book.add_format(look)})


def test_a_conditional_format_that_shows_blq(styled, assert_same, samples):
    rule = conditional("F2:F999", {"num_format": '"BLQ"'}, type="cell", criteria="<", value=60)
    shown = samples.concentration.mask(samples.concentration < 60, 0)
    assert (shown != samples.concentration).sum() > 10
    assert_same(styled(rule), samples.assign(concentration=shown))


def test_conditional_formats_that_strike_through(styled, samples):
    def struck(formula, look="font_strikeout"):
        return doubts(styled(conditional("A2:F999", {look: 1}, type="formula", criteria=formula)))

    assert f"rows 2-{(samples.subject == 1).sum() + 1}." in struck("=$A2=1")["struck-through"]
    assert list(struck("=OR($A2=1,$A2=2)")) == ["conditional-format"]
    assert not struck("=OR($A2=1,$A2=2)", look="bold")


def test_only_a_comment_that_speaks_of_trouble_is_doubted(styled):
    def commented(text):
        return styled(lambda _, sheet: sheet.write_comment("F4", text))

    assert "on F4 say 'Haemolysed'" in doubts(commented("Haemolysed"))["commented-cells"]
    assert not doubts(path := commented("Diluted twice"))
    assert "comments were not used: F4" in str(be.read_study(path))


def test_conditions_and_comments_in_ods(tmp_path, metrics):
    # A style is saved only if a cell has it.
    path = write_workbook(tmp_path / "study.ods", [*rows_of(metrics), [Cell("Draft", struck=True)]])
    rule = (
        '<conditional-formats><conditional-format target-range-address="Data.A2:Data.F99">'
        '<condition apply-style-name="cross" value="formula-is([.$A2]=2)" '
        'base-cell-address="Data.A2"/></conditional-format></conditional-formats></table:table>'
    )
    rewritten(path, "content.xml", "</table:table>", rule)
    first = f"<text:p>{metrics.Cmax[0]}<"
    rewritten(path, "content.xml", first, f"<annotation><p>Exclude</p></annotation>{first}")
    found = doubts(path)
    assert found["struck-through"].endswith("rows 4-5.")
    assert "on F2 say 'Exclude'" in found["commented-cells"]


def test_the_limit_on_cells_holds_for_all_sheets_together(tmp_path, monkeypatch, metrics):
    monkeypatch.setattr("bioeq_engine._study.formats.workbooks.sheet.MOST_WORKBOOK_CELLS", 300)
    sheets = {f"P{period}": rows_of(part) for period, part in metrics.groupby("period")}
    with pytest.raises(be.StudyError, match="over the limit of 10,000,000 cells"):
        be.read_study(write_workbook(tmp_path / "study.ods", sheets))
