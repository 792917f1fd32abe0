"""The PDF and the pages of Word: paper, type, contents, and cells that stay whole."""

import io
import re
from datetime import UTC, datetime

import docx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pypdf import PdfReader

import bioeq_engine as be
from bioeq_engine._documents.report.api import report_bytes
from bioeq_engine._documents.report.blocks import Report, TableOfContents, numbered
from bioeq_engine._documents.report.writers.columns import fitted
from bioeq_engine._documents.report.writers.pdf_fonts import as_drawn
from bioeq_engine.plugin import Paragraph, Plot, Section, Table

from support import ROOT, SIMULATED

NOW = datetime(2026, 1, 2, tzinfo=UTC)
MARKUP = '<b>x</b> &amp; <img src="/etc/passwd"/> (\\'
BLOCKS = [
    Section("Summary"),
    Paragraph(MARKUP),
    TableOfContents(),
    Section("Listing"),
    Table([(f"row{n}", "12.5") for n in range(120)], ("Name", "Value"), caption="Long"),
    Section(MARKUP, 2),
    Table([("Vi\u1ec7t \u0416", "word " * 3000), (MARKUP, "x" * 300)]),
]
REPORT = Report("Report", MARKUP, "Today", list(numbered(BLOCKS)), paper="letter")


@pytest.fixture(scope="module")
def pdf():
    return PdfReader(io.BytesIO(report_bytes(REPORT, ".pdf", NOW)))


def test_the_pdf_is_as_an_agency_takes_it(pdf):
    fonts = [f for page in pdf.pages for f in page["/Resources"]["/Font"].values()]
    assert (pdf.pdf_header, pdf.is_encrypted) == ("%PDF-1.4", False)
    assert {tuple(page.mediabox[2:]) for page in pdf.pages} == {(612, 792)}
    assert all("/FontFile2" in font.get_object()["/FontDescriptor"] for font in fonts)
    sizes = (re.findall(rb"([\d.]+) Tf", page.get_contents().get_data()) for page in pdf.pages)
    assert min(float(size) for own in sizes for size in own) == 9
    assert report_bytes(REPORT, ".pdf", NOW) == pdf.stream.getvalue()


def test_bookmarks_links_and_page_numbers_lead_to_their_headings(pdf):
    first, second, [third] = pdf.outline
    pages = [pdf.get_destination_page_number(each) for each in (first, second, third)]
    assert [each.title for each in (first, second)] == ["1 Summary", "2 Listing"]
    assert "Listing" in pdf.pages[pages[1]].extract_text()
    assert "2.1" in pdf.pages[pages[2]].extract_text()
    contents = pdf.pages[1]
    goals = [link.get_object()["/Dest"][0].get_object() for link in contents["/Annots"]]
    assert [pdf.get_page_number(each) for each in goals] == pages
    text = " ".join(contents.extract_text().split())
    assert re.search(rf"Summary ?1 2 Listing ?3 2\.1 .*\\ ?{pages[2] + 1} ", text)
    assert text.endswith(f"Page 2 of {len(pdf.pages)}")


def test_no_text_is_lost_or_read_as_markup(pdf):
    text = " ".join(" ".join(page.extract_text() for page in pdf.pages).split())
    assert text.count(MARKUP) >= 3 + len(pdf.pages)
    assert re.findall(r"row\d+", text) == [f"row{n}" for n in range(120)]
    assert text.count("Name Value") == text.count("Table 1, continued") + 1 > 1
    assert text.count("word") == 3000
    assert "Vi\u1ec7t\u0416" in text.replace(" ", "")


def pdf_of(*blocks):
    report = Report("Report", "Study", "Today", list(numbered(blocks)))
    return PdfReader(io.BytesIO(report_bytes(report, ".pdf", NOW)))


def test_a_letter_is_taken_from_a_font_of_the_system_or_else_explained(system_fonts):
    letter = "\u2314"  # A sector, which the fonts of our text lack.
    assert letter not in (text := pdf_of(Paragraph(letter)).pages[0].extract_text())
    assert "[U+2314]" in text
    assert "Unicode number" in text
    system_fonts()
    assert letter in (text := pdf_of(Paragraph(letter)).pages[0].extract_text())
    assert "Unicode number" not in text


def test_hebrew_and_arabic_run_from_the_right_and_keep_their_figures():
    # By Unicode's bidirectional algorithm, and its table of Arabic presentation forms.
    assert as_drawn("Site \u05d0\u05d1 12 \u05d2.") == "Site \u05d2 12 \u05d1\u05d0."
    assert as_drawn("\u0628\u0628\u0628") == "\ufe90\ufe92\ufe91"
    words = "\u05d0\u05d1 " * 3000
    pages = pdf_of(
        TableOfContents(), Section("\u05d2"), Paragraph(words), Table([(words[:9],)])
    ).pages
    assert "".join(page.extract_text() for page in pages).count("\u05d0") == 3003


def test_word_has_the_paper_legible_tables_and_fields_for_page_numbers():
    document = docx.Document(io.BytesIO(report_bytes(REPORT, ".docx", NOW)))
    assert document.sections[0].page_width.inches == 8.5
    sizes = [document.styles[f"Table {name}"].font.size.pt for name in ("Text", "Small", "Note")]
    assert min(sizes) == 9
    marks = document.element.xpath("//w:bookmarkStart/@w:name")
    assert re.findall(r"PAGEREF (\w+)", document.element.xml) == marks
    assert document.element.xpath("//w:hyperlink/@w:anchor") == marks
    assert len(marks) == 3


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(1, 20), min_size=1, max_size=4), min_size=2, max_size=25))
def test_a_wide_table_is_divided_and_no_word_is_broken(lengths):
    cells = [" ".join("8" * length for length in words) for words in lengths]
    table = Table([cells], [f"c{at}" for at in range(len(cells))], text_columns=(0,))
    pieces = fitted(table, 400, lambda text, _: 5.0 * len(text))
    assert [h for each in pieces for h in each.table.header[1:]] == table.header[1:]
    for piece, widths in pieces:
        assert piece.header[0] == "c0"
        assert sum(widths) <= 400.001
        for cell, width in zip(piece.rows[0], widths, strict=True):
            assert 5 * max(map(len, cell.split())) + 6 <= width


@pytest.mark.slow
def test_the_command_writes_a_pdf_on_the_paper_of_the_rulesets_agency(bioeq, tmp_path):
    path = tmp_path / "report.pdf"
    run = bioeq("analyze", SIMULATED / "parallel.csv", "--ruleset", "fda-2026", "--report", path)
    first = PdfReader(path).pages[0]
    assert (run.status, run.err, first.mediabox.width) == (0, "", 612)
    assert "Verdict:" in first.extract_text()
    assert len(first.images[0].image.getcolors()) > 10


@pytest.mark.slow
def test_fdas_table_2_with_partial_areas_breaks_no_number(tmp_path, monkeypatch):
    monkeypatch.setattr("bioeq_engine._documents.submission.writing.report_bytes", lambda *_: b"")
    data = ROOT / "tests/submission/data"
    folder = be.submit(data / "dropout.csv", tmp_path / "out", data / "partial-areas.toml").folder
    printed = set(PdfReader(folder / "tables.pdf").pages[0].extract_text().split())
    table = docx.Document(folder / "tables.docx").tables[0]
    cells = [cell for row in table.rows for cell in row.cells]
    assert len(table.columns) == 14
    assert "4.322" in printed
    assert {word for cell in cells for word in cell.text.split()} <= printed
    [half_life] = [cell for cell in cells if cell.text.startswith("4.322")]
    assert half_life.width.pt - 6 >= 9 * (4 * 0.5 + 0.25)  # A digit of Times is half an em.


@pytest.mark.parametrize("kind", ["free", "twin", "polar"])
def test_a_plugins_figure_need_not_be_a_grid(kind):
    def draw():
        figure = Figure(figsize=(2, 2))
        if kind == "free":
            figure.add_axes((0.2, 0.2, 0.6, 0.6))
        elif kind == "twin":
            figure.subplots().twinx()
        else:
            figure.add_subplot(projection="polar")
        drawn.append(figure)
        return figure

    drawn = []
    report = Report("Report", "Study", "Today", list(numbered([Plot("own", "Own", draw)])))
    assert len(PdfReader(io.BytesIO(report_bytes(report, ".pdf", NOW))).pages[0].images) == 1
    assert all(axes.axison for axes in drawn[0].axes)
