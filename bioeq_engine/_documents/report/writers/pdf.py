"""A report as a PDF file, with bookmarks, linked contents and embedded fonts."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from reportlab.platypus import PageBreak, Spacer

from ...._base.progress import tracked
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ..blocks import MARGIN, Banner, Report, TableOfContents, fits_a_page, texts_of
from ..plots.rendering import Image, images
from .pdf_fonts import missing_letters
from .pdf_pages import ContentsLine, Pages, bookmarked, pdf_file, together
from .pdf_pictures import Picture
from .pdf_tables import grids
from .pdf_text import ACCENT, MUTED, SHADE, Style, paragraph

_TEXT, _NOTE, _CAPTION = Style(10.5, 0, 6), Style(9, 3, 0, colour=MUTED), Style(10, 5, 4)
_TITLE, _BYLINE = Style(22, 0, 2, True, ACCENT), Style(10, 0, 10, colour=MUTED)
_HEADINGS = (Style(14, 16, 6, True, ACCENT), Style(11.5, 11, 4, True, ACCENT))
_BANNER = Style(12, 10, 14, bold=True)
_BOX: dict[str, Any] = {"backColor": SHADE, "borderPadding": 5, "leftIndent": 5, "rightIndent": 5}
_TABLE_SIZE, _DENSE_SIZE = 9.5, 9
_CODES = (
    "No font was at hand for some letters. Each is shown by its Unicode number, in square "
    "brackets. Word and HTML show the letters."
)
_POINTS = 72  # In an inch.


def pdf_bytes(report: Report, now: datetime) -> bytes:
    pages = Pages(report.paper, MARGIN, MARGIN, report.footer)
    story = [paragraph(report.title, _TITLE), paragraph(report.byline, _BYLINE)]
    if missing_letters("".join(texts_of(report.blocks))):
        story.append(paragraph(_CODES, _BYLINE))
    story += _story(report, pages, images(report, ".png"))
    return pdf_file(story, pages, f"{report.title}: {report.study}", now)


def _story(report: Report, pages: Pages, drawn: Mapping[str, Image]) -> Iterator[Any]:
    lead: list[Any] = []  # What must not end a page.
    for index, block in enumerate(tracked(report.blocks, len(report.blocks), "Tables and text")):
        match block:
            case Section():
                lead.append(_heading(block, report))
                continue
            case Paragraph(text) if report.introduces(index):
                lead.append(paragraph(text, _TEXT))
                continue
            case Paragraph(text):
                yield from together(lead, [paragraph(text, _TEXT)], pages, whole=bool(lead))
            case Banner(text):
                yield from together(lead, [paragraph(text, _BANNER, **_BOX)], pages, whole=True)
            case TableOfContents():
                yield from (*lead, *_contents(report))
            case Table():
                yield from _table(block, lead, pages)
            case Plot():
                yield from together(lead, _figure(block, drawn[block.number], pages), pages, True)
        lead = []
    yield from lead


def _heading(section: Section, report: Report) -> Any:
    title = f"{section.number}\u00a0 {section.title}"
    text = paragraph(title, _HEADINGS[section.level > 1])
    if section not in report.contents:
        return text
    return bookmarked(text, section.number, f"{section.number} {section.title}", section.level - 1)


def _contents(report: Report) -> Iterator[Any]:
    yield PageBreak()
    yield paragraph("Contents", _HEADINGS[0])
    for each in report.contents:
        look, indent = Style(10, bold=each.level == 1), 14 * (each.level - 1)
        text = paragraph(f"{each.number}\u00a0 {each.title}", look, leftIndent=indent)
        yield ContentsLine(text, each.number)
    yield PageBreak()


def _table(table: Table, lead: list[Any], pages: Pages) -> list[Any]:
    caption = (
        [paragraph(table.caption, _CAPTION, f"Table {table.number}. ")] if table.number else []
    )
    body = list(grids(table, pages.room(), _DENSE_SIZE if table.dense else _TABLE_SIZE))
    body += [paragraph(table.note, _NOTE)] if table.note else []
    return [*together([*lead, *caption], body, pages, fits_a_page(table)), Spacer(0, 8)]


def _figure(plot: Plot, image: Image, pages: Pages) -> list[Any]:
    """Return a picture and its caption. One that is larger than the page is made smaller."""
    tallest = 0.88 * (pages.size()[1] - 2 * pages.margin)
    scale = min(_POINTS, pages.room() / image.width, tallest / image.height)
    size = (scale * image.width, scale * image.height)
    caption = paragraph(plot.caption, _CAPTION._replace(after=10), f"Figure {plot.number}. ")
    return [Picture(f"figure-{plot.number}", image.content, *size), caption]
