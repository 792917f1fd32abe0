"""An agency's tables as a Word file and as a PDF file."""

import io
from datetime import datetime
from functools import partial

import attrs
import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.section import Section
from docx.shared import Inches, Pt, RGBColor
from reportlab.platypus import NextPageTemplate, PageBreak

from ...._base.render.blocks import Table
from ...._base.wording import printable
from ...report.blocks import fits_a_page
from ...report.writers.columns import Measure, least_width
from ...report.writers.pdf_pages import Pages, bookmarked, orientation, pdf_file, together
from ...report.writers.pdf_tables import grids
from ...report.writers.pdf_text import Style, paragraph, width
from ...report.writers.word import add_field, add_styled, set_properties, set_styles
from ...report.writers.word_tables import TableLook, table_elements
from ..forms.schema import Form, PageSetup
from .filling import FilledTable, FilledTables

_SMALLEST = 9  # In points. Notes and wide tables are not made smaller than this.
_LEAST_MARGIN = 0.75  # In inches.
_POINTS = 72  # In an inch.
# Each style's size, in points above the layout's.
_SIZES = {
    "Normal": 0,
    "Title": 5,
    "Heading 1": 2,
    "Caption": 0,
    "Table Text": 0,
    "Table Small": -1,
    "Table Note": -1,
    "Footer": -1,
}

# python-docx offers its XML elements only under names with an underscore, hence each `noqa`.


def tables_as_word(tables: FilledTables, now: datetime) -> bytes:
    document, form = docx.Document(), tables.form
    _set_look(document, form)
    set_properties(document, tables.heading, now)
    first = [table for each in tables.sets for table in each.tables][:1]
    _set_page(document.sections[0], form.page, any(t.form.landscape for t in first))
    _add_footer(document, tables)
    add_styled(document, tables.heading, "Title")
    for line in tables.opening:
        document.add_paragraph(line)
    for each in tables.sets:
        for index, table in enumerate(each.tables):
            is_new_page = _turn_page(document, form.page, table.form.landscape)
            if index == 0:
                heading = add_styled(document, each.heading, "Heading1").paragraph_format
                heading.page_break_before = each is not tables.sets[0] and not is_new_page
            _add_table(document, table, form)
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def _set_look(document: Document, form: Form) -> None:
    set_styles(document)
    for name, larger in _SIZES.items():
        font = document.styles[name].font
        font.name, font.size = (
            form.page.font,
            Pt(form.page.font_size + larger if larger >= 0 else _note_size(form)),
        )
        font.color.rgb = RGBColor(0, 0, 0)
    caption = document.styles["Caption"]
    caption.font.bold, caption.paragraph_format.space_before = True, Pt(10)
    language = OxmlElement("w:lang", {qn("w:val"): form.language})
    document.styles["Normal"].element.rPr.append(language)


def _pages(page: PageSetup) -> Pages:
    return Pages(page.size, _POINTS * page.margin, _POINTS * page.side_margin, "")


def _set_page(section: Section, page: PageSetup, landscape: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = map(Pt, _pages(page).size(landscape))
    section.top_margin = section.bottom_margin = Inches(page.margin)
    section.left_margin = section.right_margin = Inches(page.side_margin)


def _turn_page(document: Document, page: PageSetup, landscape: bool) -> bool:
    """Start a new page if the table lies the other way, and say whether it did."""
    if turns := landscape != (document.sections[-1].orientation == WD_ORIENT.LANDSCAPE):
        _set_page(document.add_section(), page, landscape)
        # The break between sections is a paragraph. In full size it could fill a page of its own.
        document.paragraphs[-1].style = "Table End"
        document.paragraphs[-1].paragraph_format.line_spacing = Pt(1)
    return turns


def _add_footer(document: Document, tables: FilledTables) -> None:
    footer, words = document.sections[0].footer.paragraphs[0], tables.form.words
    footer.add_run(f"{tables.footer} \u2013 {printable(words['page'])} ")
    add_field(footer, "PAGE", "1")
    footer.add_run(f" {printable(words['page_of'])} ")
    add_field(footer, "NUMPAGES", "1")


def _add_table(document: Document, table: FilledTable, form: Form) -> None:
    add_styled(document, table.caption(form), "Caption").paragraph_format.keep_with_next = True
    for line in table.above:
        add_styled(document, line, "TableText").paragraph_format.keep_with_next = True
    after = [add_styled(document, note, "TableNote") for note in table.notes]
    for note in after[:-1]:
        note.paragraph_format.keep_with_next, note.paragraph_format.space_after = True, Pt(0)
    after = after or [add_styled(document, "", "TableEnd")]
    look = TableLook(form.page.font, 1, is_ruled=True)
    block, size, room = _sized(table, form, look.measure)
    for element in table_elements(block, room, look._replace(font_size=size)):
        after[0]._p.addprevious(element)  # noqa: SLF001


def tables_as_pdf(tables: FilledTables, now: datetime) -> bytes:
    form, size = tables.form, tables.form.page.font_size
    words = (form.words["page"], form.words["page_of"])
    pages = _pages(form.page)._replace(footer=tables.footer, words=words, language=form.language)
    story = [paragraph(tables.heading, Style(size + 5, after=4, bold=True))]
    story += [paragraph(line, Style(size, after=6)) for line in tables.opening]
    every = [(each, table) for each in tables.sets for table in each.tables]
    starts_across = is_across = any(table.form.landscape for _, table in every[:1])
    for index, (each, table) in enumerate(every):
        lead, is_first = [], table is each.tables[0]
        if table.form.landscape != is_across or (is_first and index):
            is_across = table.form.landscape
            story += [NextPageTemplate(orientation(is_across)), PageBreak()]
        if is_first:
            heading = paragraph(each.heading, Style(size + 2, 8, 2, bold=True))
            lead.append(bookmarked(heading, f"set-{index}", each.heading, 0))
        caption = paragraph(table.caption(form), Style(size, 12, 4, bold=True))
        lead.append(bookmarked(caption, f"table-{index}", table.caption(form, whole=False), 1))
        lead += [paragraph(line, Style(size, after=2)) for line in table.above]
        block, own_size, room = _sized(table, form, partial(width, size=1))
        body = list(grids(block, room, own_size, is_ruled=True))
        body += [paragraph(note, Style(_note_size(form), before=2)) for note in table.notes]
        story += together(lead, body, pages, fits_a_page(block))
    return pdf_file(story, pages, tables.heading, now, starts_across)


def _sized(table: FilledTable, form: Form, measure: Measure) -> tuple[Table, float, float]:
    """Return a table with its type size and width. `measure` is for type of one point.

    Before it is divided, a wide table takes smaller type, and then a part of the margins.
    """
    block, size = table.block(), form.page.font_size
    room = _pages(form.page).room(table.form.landscape)

    def needed(size: float) -> float:
        return least_width(block, lambda text, bold: size * measure(text, bold))

    if needed(size) <= room:
        return block, size, room
    size, spare = _note_size(form), 2 * _POINTS * max(form.page.side_margin - _LEAST_MARGIN, 0)
    return attrs.evolve(block, dense=True), size, room if needed(size) <= room else room + spare


def _note_size(form: Form) -> float:
    return max(form.page.font_size - 1, min(form.page.font_size, _SMALLEST))
