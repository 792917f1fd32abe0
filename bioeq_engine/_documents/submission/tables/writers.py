"""An agency's tables as a Word file, and as a workbook with a sheet for each."""

import io
import re
from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import Any

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.section import Section
from docx.shared import Inches, Mm, Pt, RGBColor

from ...._base.render.blocks import Table
from ...._base.render.tabular import CREATED, encodable
from ...._base.wording import printable
from ...report.writers.columns import Lines
from ...report.writers.word import add_field, add_styled, set_properties, set_styles
from ...report.writers.word_tables import TableLook, table_elements
from ..forms.schema import Form, PageSetup
from ..forms.templates import Filled
from .filling import FilledTable, FilledTables

_PAGES = {"A4": (Mm(210), Mm(297)), "letter": (Inches(8.5), Inches(11))}
# Each style's size, in points above the layout's.
_SIZES = {
    "Normal": 0,
    "Title": 5,
    "Heading 1": 2,
    "Caption": 0,
    "Table Text": 0,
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
            _turn_page(document, form.page, table.form.landscape)
            if index == 0:
                add_styled(document, each.heading, "Heading1")
            _add_table(document, table, form)
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def _set_look(document: Document, form: Form) -> None:
    set_styles(document)
    for name, larger in _SIZES.items():
        font = document.styles[name].font
        font.name, font.size = form.page.font, Pt(form.page.font_size + larger)
        font.color.rgb = RGBColor(0, 0, 0)
    caption = document.styles["Caption"]
    caption.font.bold, caption.paragraph_format.space_before = True, Pt(10)
    language = OxmlElement("w:lang", {qn("w:val"): form.language})
    document.styles["Normal"].element.rPr.append(language)


def _set_page(section: Section, page: PageSetup, landscape: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = sorted(_PAGES[page.size], reverse=landscape)
    section.top_margin = section.bottom_margin = Inches(page.margin)
    section.left_margin = section.right_margin = Inches(page.side_margin)


def _turn_page(document: Document, page: PageSetup, landscape: bool) -> None:
    if landscape != (document.sections[-1].orientation == WD_ORIENT.LANDSCAPE):
        _set_page(document.add_section(), page, landscape)
        # The break between sections is a paragraph. In full size it could fill a page of its own.
        document.paragraphs[-1].style = "Table End"


def _add_footer(document: Document, tables: FilledTables) -> None:
    footer, words = document.sections[0].footer.paragraphs[0], tables.form.words
    footer.add_run(f"{tables.footer} \u2013 {printable(words['page'])} ")
    add_field(footer, "PAGE", "1")
    footer.add_run(f" {printable(words['page_of'])} ")
    add_field(footer, "NUMPAGES", "1")


def _add_table(document: Document, table: FilledTable, form: Form) -> None:
    caption = f"{form.words['table']} {table.number}. {table.title}"
    add_styled(document, caption, "Caption").paragraph_format.keep_with_next = True
    for line in table.above:
        add_styled(document, line, "TableText").paragraph_format.keep_with_next = True
    after = [add_styled(document, note, "TableNote") for note in table.notes]
    for note in after[:-1]:
        note.paragraph_format.keep_with_next, note.paragraph_format.space_after = True, Pt(0)
    after = after or [add_styled(document, "", "TableEnd")]
    block = Table(
        [[Lines(cell.text) for cell in row] for row in table.rows],
        list(map(Lines, table.header)),
        text_columns=table.text_columns,
        note=" ".join(table.notes),
        tall=table.form.tall,
    )
    page = form.page
    page_width = (max if table.form.landscape else min)(_PAGES[page.size])
    room, look = page_width.pt - 144 * page.side_margin, TableLook(page.font, page.font_size, True)
    for element in table_elements(block, room, look):
        after[0]._p.addprevious(element)  # noqa: SLF001


_LONGEST_NAME = 24  # Excel allows 31 characters, and a repeated name gets a number.
_NARROWEST, _WIDEST = 12, 50


def tables_as_workbook(tables: FilledTables) -> bytes:
    import xlsxwriter

    stream, names = io.BytesIO(), set[str]()
    word = printable(tables.form.words["table"])
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        style = cache(lambda **properties: book.add_format(properties))
        for each in tables.sets:
            for table in each.tables:
                sheet = book.add_worksheet(_sheet_name(f"{word} {table.number}", names))
                above = [f"{word} {table.number}. {table.title}", each.heading, *table.above]
                below = [*table.notes, "", tables.heading, *tables.opening]
                _write(sheet, style, table, above, below, bool(tables.form.numbers.thousands))
    return stream.getvalue()


def _sheet_name(wanted: str, taken: set[str]) -> str:
    name = first = re.sub(r"[\[\]:*?/\\']", " ", wanted)[:_LONGEST_NAME].strip() or "Table"
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{first} ({count})"
    taken.add(name.lower())
    return name


def _write(
    sheet: Any,
    style: Callable[..., Any],
    table: FilledTable,
    above: list[str],
    below: list[str],
    grouped: bool,
) -> None:
    for row, text in enumerate(above):
        sheet.write_string(row, 0, encodable(text), style(bold=row == 0))
    grid = [list(map(Filled, table.header)), *table.rows]
    for row, cells in enumerate(grid, len(above) + 1):
        for column, cell in enumerate(cells):
            align = "left" if column in table.text_columns else "right"
            look = {"border": 1, "valign": "top", "align": align, "bold": cells is grid[0]}
            if cell.number is None:
                sheet.write_string(row, column, encodable(cell.text), style(text_wrap=True, **look))
            else:
                form = ("#,##0" if grouped else "0") + f".{'0' * cell.decimals}".rstrip(".")
                sheet.write_number(row, column, cell.number, style(num_format=form, **look))
    for row, text in enumerate(below, len(above) + len(grid) + 2):
        sheet.write_string(row, 0, encodable(text))
    for column, cells in enumerate(zip(*table.rows, strict=True)):
        longest = max(len(line) for cell in cells for line in cell.text.split("\n"))
        heading = max(map(len, table.header[column].split()), default=0)
        sheet.set_column(column, column, min(max(longest, heading, _NARROWEST), _WIDEST) + 2)
