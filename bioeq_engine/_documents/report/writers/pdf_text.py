"""Text in a PDF file: its width, its lines and its paragraphs."""

from functools import lru_cache
from html import escape
from typing import Any, NamedTuple

from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable, Paragraph

from ...._base.wording import printable
from ..blocks import BLANK
from .pdf_fonts import as_drawn, font, font_of, runs_from_right, showable

INK, ACCENT, MUTED, SHADE, TO_FILL_IN = "#1b1f24", "#17405e", "#535c66", "#f0f2f4", "#fff3b0"
LEADING = 1.22


class Style(NamedTuple):
    """The look of a paragraph. Sizes are in points."""

    size: float
    before: float = 0
    after: float = 0
    bold: bool = False
    colour: str = INK


def runs(text: str, bold: bool) -> list[tuple[Any, str]]:
    """Divide a line into pieces from left to right, each with its font."""
    if text.isascii():
        return [(font(0, bold), text)]
    found: list[tuple[Any, str]] = []
    for letter in showable(as_drawn(text), bold):
        own = font_of(letter, bold) or font(0, bold)
        if found and found[-1][0] is own:
            found[-1] = (own, found[-1][1] + letter)
        else:
            found.append((own, letter))
    return found


@lru_cache(maxsize=65536)
def width(text: str, bold: bool, size: float) -> float:
    return size * sum(_letter_width(letter, bold) for letter in showable(as_drawn(text), bold))


@lru_cache(maxsize=4096)
def _letter_width(letter: str, bold: bool) -> float:
    return float((font_of(letter, bold) or font(0, bold)).stringWidth(letter, 1))


def wrapped(text: str, room: float, size: float, bold: bool) -> list[str]:
    """Wrap a text at its spaces. Only a word that is wider than the room is broken."""
    if "\n" not in text and width(text, bold, size) <= room:
        return [text]
    lines: list[str] = []
    for given in showable(text, bold).split("\n"):
        lines.append("")
        for word in given.split():
            if lines[-1] and width(joined := f"{lines[-1]} {word}", bold, size) <= room:
                lines[-1] = joined
                continue
            if lines[-1]:
                lines.append("")
            for letter in [word] if width(word, bold, size) <= room else word:
                if lines[-1] and width(lines[-1] + letter, bold, size) > room:
                    lines.append("")
                lines[-1] += letter
    return lines


class Pen:
    """Writes lines of one size into a text object of a canvas."""

    def __init__(self, canvas: Any, size: float, colour: str = INK) -> None:
        self.text, self._size = canvas.beginText(), size
        self.text.setFillColor(colour)
        self._font: Any = None

    def write(self, x: float, y: float, line: str, bold: bool = False) -> None:
        if not line:
            return
        self.text.setTextOrigin(x, y)
        *pieces, last = runs(line, bold)
        for own, piece in pieces:
            self._choose(own).textOut(piece)
        self._choose(last[0]).textLine(last[1])  # Unlike `textOut`, it measures nothing.

    def _choose(self, wanted: Any) -> Any:
        if wanted is not self._font:
            self.text.setFont(wanted.fontName, self._size, 0)
            self._font = wanted
        return self.text


def paragraph(text: str, style: Style, label: str = "", **more: Any) -> Any:
    """Return running text, after a label in bold. Nothing in it is read as markup."""
    look = ParagraphStyle(
        "",
        fontName=font(0, style.bold).fontName,
        fontSize=style.size,
        leading=LEADING * style.size,
        spaceBefore=style.before,
        spaceAfter=style.after,
        textColor=style.colour,
        **more,
    )
    label, text = printable(label), printable(text)
    if runs_from_right(text):
        return _FromTheRight(label, text, style.bold, look)
    return Paragraph(_markup(label, True) + _markup(text, style.bold), look)


def _markup(line: str, bold: bool) -> str:
    markup = "".join(
        f'<font name="{f.fontName}">{escape(t)}</font>' for f, t in runs(line, bold) if t
    )
    return markup.replace(BLANK, f'<font backColor="{TO_FILL_IN}">{BLANK}</font>')


class _FromTheRight(Flowable):  # type: ignore[misc]
    """A paragraph with Arabic or Hebrew. It is wrapped first, and then each line is turned."""

    def __init__(self, label: str, text: str, bold: bool, style: Any) -> None:
        super().__init__()
        self.label, self.text, self.bold, self.style = label, text, bold, style

    def _laid_out(self, room: float) -> Any:
        look = self.style
        room -= look.leftIndent + look.rightIndent + width(self.label, True, look.fontSize)
        lines = (_markup(e, self.bold) for e in wrapped(self.text, room, look.fontSize, self.bold))
        return Paragraph(_markup(self.label, True) + "<br/>".join(lines), look)

    def wrap(self, room: float, height: float) -> tuple[float, float]:
        self.paragraph = self._laid_out(room)
        self.width, self.height = self.paragraph.wrap(room, height)
        return self.width, self.height

    def split(self, room: float, height: float) -> Any:
        return self._laid_out(room).split(room, height)

    def getActualLineWidths0(self) -> Any:  # noqa: N802
        return self.paragraph.getActualLineWidths0()

    def draw(self) -> None:
        self.paragraph.drawOn(self.canv, 0, 0)
