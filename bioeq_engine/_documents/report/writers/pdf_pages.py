"""The pages of a PDF file: paper, footer, bookmarks and the links of its contents."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from reportlab import rl_config
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    KeepTogether,
    PageTemplate,
)

from ...._base.progress import tracked
from ...._base.wording import printable
from ..blocks import PAPERS
from .pdf_fonts import font
from .pdf_text import MUTED, Pen, Style, paragraph, width

_FOOTER = Style(9, colour=MUTED)
_NUMBER_ROOM = 20.0  # For a page's number, which is known only at the end.
_FIRST_ROWS = 90.0  # What a long table needs of the page on which it starts.
_LAST = "last"


class Pages(NamedTuple):
    """The look of all pages. Margins are in points. `words` are those of `Page 1 of 2`."""

    paper: str
    margin: float
    side_margin: float
    footer: str
    words: tuple[str, str] = ("Page", "of")
    language: str = "en"

    def size(self, landscape: bool = False) -> tuple[float, float]:
        across, down = PAPERS[self.paper]
        return (down, across) if landscape else (across, down)

    def room(self, landscape: bool = False) -> float:
        return self.size(landscape)[0] - 2 * self.side_margin


def orientation(landscape: bool) -> str:
    """Return the name of a page template."""
    return "landscape" if landscape else "portrait"


def bookmarked(flowable: Any, key: str, title: str, level: int) -> Any:
    """Give a paragraph a bookmark, which is also the goal of a `ContentsLine` with that key."""
    flowable.bookmark = (key, printable(title), level)
    return flowable


def together(lead: Sequence[Any], body: Sequence[Any], pages: Pages, whole: bool) -> list[Any]:
    """Keep headings and a caption with what follows: with all of it, or with its first rows."""
    if whole:
        return [KeepTogether([*lead, *body])]
    heights = (each.wrap(pages.room(), 0)[1] + each.getSpaceBefore() for each in lead)
    return [CondPageBreak(sum(heights) + _FIRST_ROWS), *lead, *body]


def pdf_file(
    story: Sequence[Any], pages: Pages, title: str, now: datetime, landscape: bool = False
) -> bytes:
    """Lay out the story. `landscape` is the first page's. The same story gives the same bytes."""
    stream = io.BytesIO()
    document = _Document(
        stream,
        pageTemplates=[_template(pages, each) for each in (landscape, not landscape)],
        title=printable(title),
        author="",
        subject="",
        creator="bioeq-engine",
        lang=pages.language,
        invariant=True,
        pageCompression=True,
        initialFontName=font(0, False).fontName,  # Or else a font is named, and not embedded.
    )
    document.steps = iter(tracked(story, len(story), "Pages"))
    with _binary_streams():
        document.build(list(story), canvasmaker=partial(_Canvas, now=now))
    list(document.steps)
    return stream.getvalue()


@contextmanager
def _binary_streams() -> Iterator[None]:
    """Switch off ReportLab's encoding of streams as ASCII, which takes most of its time."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


def _template(pages: Pages, landscape: bool) -> Any:
    size = pages.size(landscape)
    bottom = max(pages.margin, 5 * _FOOTER.size)
    box = (pages.side_margin, bottom, pages.room(landscape), size[1] - pages.margin - bottom)
    frame = Frame(*box, leftPadding=0, bottomPadding=0, rightPadding=0, topPadding=0)
    footer = partial(_draw_footer, pages, pages.room(landscape), bottom - _FOOTER.size)
    return PageTemplate(orientation(landscape), [frame], onPageEnd=footer, pagesize=size)


def _draw_footer(pages: Pages, room: float, top: float, canvas: Any, _: object) -> None:
    page, of = map(printable, pages.words)
    count = f"{page} {canvas.getPageNumber()} {of} "
    right, y = pages.side_margin + room - _NUMBER_ROOM, top - _FOOTER.size
    left = right - width(count, False, _FOOTER.size)
    text = paragraph(pages.footer, _FOOTER)
    text.drawOn(canvas, pages.side_margin, top - text.wrap(left - pages.side_margin - 12, 0)[1])
    pen = Pen(canvas, _FOOTER.size, MUTED)
    pen.write(left, y, count)
    canvas.drawText(pen.text)
    canvas.draw_page_number(_LAST, right, y)


class _Canvas(Canvas):  # type: ignore[misc]
    """A canvas that can show the numbers of later pages. Each is a form that is filled in last."""

    def __init__(self, *arguments: Any, now: datetime, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords | {"pdfVersion": (1, 4)})
        self.setDateFormatter(lambda *_: f"{now:D:%Y%m%d%H%M%S}Z")
        self.page_of: dict[str, int] = {}

    def draw_page_number(self, key: str, x: float, y: float) -> None:
        self.saveState()
        self.translate(x, y)
        self.doForm(f"page-{key}")
        self.restoreState()

    def save(self) -> None:
        for key, page in {**self.page_of, _LAST: self.getPageNumber() - 1}.items():
            self.beginForm(f"page-{key}", -50, -10, 50, 20)
            self.setFont(font(0, False).fontName, _FOOTER.size if key == _LAST else 10)
            (self.drawString if key == _LAST else self.drawRightString)(0, 0, str(page))
            self.endForm()
        self.showOutline()
        super().save()


class _Document(BaseDocTemplate):  # type: ignore[misc]
    steps: Iterator[Any]

    def afterFlowable(self, flowable: Any) -> None:  # noqa: N802 (ReportLab's name)
        next(self.steps, None)
        if mark := getattr(flowable, "bookmark", None):
            key, title, level = mark
            self.canv.bookmarkPage(key)
            self.canv.addOutlineEntry(title, key, level)
            self.canv.page_of[key] = self.page


class ContentsLine(Flowable):  # type: ignore[misc]
    """A line of the contents: a link to a bookmark, with the number of its page."""

    def __init__(self, text: Any, key: str) -> None:
        super().__init__()
        self.text, self.key = text, key

    def wrap(self, room: float, _: float) -> tuple[float, float]:
        self.width, self.height = room, self.text.wrap(room - 2 * _NUMBER_ROOM, 0)[1] + 2
        return self.width, self.height

    def draw(self) -> None:
        self.text.drawOn(self.canv, 0, 0)
        self.canv.draw_page_number(self.key, self.width, 2)
        self.canv.linkRect("", self.key, (0, 0, self.width, self.height), relative=1, thickness=0)
        self.canv.setDash(0.6, 2.4)
        self.canv.setLineWidth(0.6)
        end = self.text.getActualLineWidths0()[-1] + 5
        self.canv.line(min(end, self.width - _NUMBER_ROOM), 2, self.width - _NUMBER_ROOM, 2)
