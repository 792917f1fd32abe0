"""A report as a Word file. A house template can redefine each of its styles by name."""

import io
from datetime import datetime
from typing import NamedTuple

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph as WordParagraph

from ...._base.progress import tracked
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._base.toml import data_file
from ...._base.wording import printable
from ..blocks import MARGIN, PAPERS, Banner, Report, TableOfContents
from ..plots.rendering import Image, images
from .word_tables import TableLook, table_elements

_FONT = "Arial"

# python-docx offers its XML elements only under names with an underscore, hence each `noqa`.


def word_bytes(report: Report, now: datetime) -> bytes:
    document = docx.Document()
    set_styles(document)
    _set_page(document, report)
    set_properties(document, f"{report.title}: {report.study}", now)
    document.add_paragraph(report.title, "Title")
    document.add_paragraph(report.byline, "Subtitle")
    drawn = images(report, ".png")
    room = PAPERS[report.paper][0] - 2 * MARGIN
    places = []
    for index, block in enumerate(report.blocks):
        match block:
            case Section():
                heading = _add_heading(document, block, index)
                follows_contents = TableOfContents() in report.blocks[max(index - 1, 0) : index]
                heading.paragraph_format.page_break_before = follows_contents or None
            case Paragraph(text):
                paragraph = document.add_paragraph(printable(text))
                paragraph.paragraph_format.keep_with_next = report.introduces(index) or None
            case Banner(text):
                document.add_paragraph(printable(text), "Verdict")
            case TableOfContents():
                _add_contents(document, report, room)
            case Table():
                places.append((_add_caption_and_note(document, block), block))
            case Plot():
                _add_figure(document, block, drawn[block.number])
    # The tables come last, since python-docx searches the whole document for each picture.
    for after, table in tracked(places, len(places), "Tables"):
        for element in table_elements(table, room, TableLook(_FONT, _LOOKS["Table Text"].size)):
            after._p.addprevious(element)  # noqa: SLF001
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def add_styled(document: Document, text: str, style_id: str) -> WordParagraph:
    """Add a paragraph. Naming its style by id spares python-docx a search of all styles."""
    paragraph = document.add_paragraph(printable(text))
    paragraph._p.style = style_id  # noqa: SLF001
    return paragraph


def _set_page(document: Document, report: Report) -> None:
    section = document.sections[0]
    section.page_width, section.page_height = map(Pt, PAPERS[report.paper])
    section.left_margin = section.right_margin = section.top_margin = Pt(MARGIN)
    section.bottom_margin, section.footer_distance = Pt(MARGIN), Mm(10)
    footer = section.footer.paragraphs[0]
    document.styles["Footer"].paragraph_format.tab_stops.clear_all()
    right = Pt(PAPERS[report.paper][0] - 2 * MARGIN)
    footer.paragraph_format.tab_stops.add_tab_stop(right, WD_TAB_ALIGNMENT.RIGHT)
    footer.add_run(report.footer + "\tPage ")
    add_field(footer, "PAGE", "1")
    footer.add_run(" of ")
    add_field(footer, "NUMPAGES", "1")


def set_properties(document: Document, title: str, now: datetime) -> None:
    properties = document.core_properties
    properties.title = printable(title)[:255]
    properties.author = properties.last_modified_by = "bioeq-engine"
    properties.comments = ""
    properties.created = properties.modified = now


def _mark(paragraph: WordParagraph, kind: str) -> None:
    paragraph.add_run()._r.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): kind}))  # noqa: SLF001


def _open_field(paragraph: WordParagraph, instruction: str) -> None:
    _mark(paragraph, "begin")
    code = OxmlElement("w:instrText", {qn("xml:space"): "preserve"})
    code.text = f" {instruction} "
    paragraph.add_run()._r.append(code)  # noqa: SLF001
    _mark(paragraph, "separate")


def add_field(paragraph: WordParagraph, instruction: str, shown: str) -> None:
    _open_field(paragraph, instruction)
    paragraph.add_run(shown)
    _mark(paragraph, "end")


def _bookmark(section: Section) -> str:
    return "_Section_" + section.number.replace(".", "_")


def _add_heading(document: Document, section: Section, index: int) -> WordParagraph:
    heading = add_styled(document, f"{section.number}  {section.title}", f"Heading{section.level}")
    own = {qn("w:id"): str(index)}
    start = OxmlElement("w:bookmarkStart", own | {qn("w:name"): _bookmark(section)})
    heading._p.insert(1, start)  # noqa: SLF001
    heading._p.append(OxmlElement("w:bookmarkEnd", own))  # noqa: SLF001
    return heading


def _add_contents(document: Document, report: Report, room: float) -> None:
    """Add the contents. Their page numbers are fields, which Word fills in on opening the file."""
    document.add_paragraph("Contents", "TOC Heading").paragraph_format.page_break_before = True
    for name in ("toc 1", "toc 2"):
        stops = document.styles[name].paragraph_format.tab_stops
        stops.add_tab_stop(Pt(room), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    for section in report.contents:
        entry = add_styled(document, f"{section.number}  {section.title}", f"toc{section.level}")
        entry.add_run("\t")
        add_field(entry, f"PAGEREF {_bookmark(section)}", "")
        link = OxmlElement("w:hyperlink", {qn("w:anchor"): _bookmark(section)})
        link.extend(entry._p.r_lst)  # noqa: SLF001
        entry._p.append(link)  # noqa: SLF001
    update = OxmlElement("w:updateFields", {qn("w:val"): "true"})
    document.settings.element.find(qn("w:compat")).addprevious(update)


def _add_caption(document: Document, kind: str, block: Table | Plot) -> WordParagraph:
    """Add a numbered caption.

    The number is a field, so that it follows the document that it is pasted into.
    """
    caption = add_styled(document, f"{kind} ", "Caption")
    add_field(caption, rf"SEQ {kind} \* ARABIC", block.number)
    caption.add_run(". ")
    for run in caption.runs:
        run.bold = True
    caption.add_run(printable(block.caption))
    return caption


def _add_caption_and_note(document: Document, table: Table) -> WordParagraph:
    """Add what stands around a table, and return the paragraph that is to follow it."""
    if table.number:
        _add_caption(document, "Table", table).paragraph_format.keep_with_next = True
    return add_styled(document, table.note, "TableNote" if table.note else "TableEnd")


def _add_figure(document: Document, plot: Plot, image: Image) -> None:
    run = add_styled(document, "", "Figure").add_run()
    picture = run.add_picture(io.BytesIO(image.content), Inches(image.width))
    picture._inline.docPr.set("descr", printable(plot.caption))  # noqa: SLF001
    _add_caption(document, "Figure", plot).paragraph_format.space_after = Mm(4)


class _StyleLook(NamedTuple):
    """The look of one style. Sizes are in points."""

    size: float
    before: float
    after: float
    colour: str = "1B1F24"
    bold: bool = False


_LOOKS = {name: _StyleLook(**own) for name, own in data_file(__package__, "word_styles").items()}
_VERDICT_BOX = (
    '<w:pBdr {w}><w:left w:val="single" w:sz="36" w:space="6" w:color="17405E"/>'
    '<w:bottom w:val="single" w:sz="36" w:space="0" w:color="F0F2F4"/></w:pBdr>',
    '<w:shd {w} w:val="clear" w:color="auto" w:fill="F0F2F4"/>',
)
_TABLE_STYLE = """<w:style {w} w:type="table" w:customStyle="1" w:styleId="ReportTable">
<w:name w:val="Report Table"/><w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders>
<w:top w:val="single" w:sz="6" w:space="0" w:color="1B1F24"/>
<w:bottom w:val="single" w:sz="6" w:space="0" w:color="1B1F24"/>
<w:insideH w:val="single" w:sz="2" w:space="0" w:color="D3D9DF"/></w:tblBorders>
<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>
</w:tblPr></w:style>"""


def set_styles(document: Document) -> None:
    styles = document.styles
    for name, look in _LOOKS.items():
        if name not in styles:
            builtin = name.startswith("toc ")
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin).base_style = styles["Normal"]
        style = styles[name]
        # The default template's theme fonts, letter spacing and rules would win over ours.
        for tag in ("w:rPr", "w:pPr/w:pBdr", "w:pPr/w:numPr"):
            for element in style.element.xpath(tag):
                element.getparent().remove(element)
        style.font.name, style.font.size, style.font.bold = _FONT, Pt(look.size), look.bold
        style.font.color.rgb = RGBColor.from_string(look.colour)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(look.before), Pt(look.after)
        spacing.line_spacing = 1.1 if name == "Normal" else 1.0
    styles["toc 2"].paragraph_format.left_indent = Pt(14)
    styles["Figure"].paragraph_format.keep_with_next = True
    styles["Verdict"].paragraph_format.left_indent = Pt(10)
    anchor = styles["Verdict"].element.pPr.find(qn("w:spacing"))
    for markup in _VERDICT_BOX:
        anchor.addprevious(parse_xml(markup.format(w=nsdecls("w"))))
    styles.element.append(parse_xml(_TABLE_STYLE.format(w=nsdecls("w"))))
