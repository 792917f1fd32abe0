"""Text in a PDF file. Its fonts come with Matplotlib, so every installation embeds the same."""

from functools import cache, lru_cache
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import bidirectional, normalize

import matplotlib
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from ...._base.wording import printable
from ..blocks import BLANK

INK, ACCENT, MUTED, SHADE, TO_FILL_IN = "#1b1f24", "#17405e", "#535c66", "#f0f2f4", "#fff3b0"
LEADING = 1.22
# Regular and bold. The first is like Times; the second has more letters.
_FAMILIES = (("STIXGeneral", "STIXGeneralBol"), ("DejaVuSans", "DejaVuSans-Bold"))


class Style(NamedTuple):
    """The look of a paragraph. Sizes are in points."""

    size: float
    before: float = 0
    after: float = 0
    bold: bool = False
    colour: str = INK


@cache
def font(family: int, bold: bool) -> Any:
    name = _FAMILIES[family][bold]
    file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
    pdfmetrics.registerFont(loaded := TTFont(f"bioeq-{name}", str(file)))
    return loaded


def _has(family: int, bold: bool, letter: str) -> bool:
    """Say whether a font can show a letter. Scripts that run from the right would be reversed."""
    is_known = ord(letter) in font(family, bold).face.charToGlyph
    return is_known and bidirectional(letter) not in ("R", "AL")


@lru_cache(maxsize=4096)
def _family(letter: str, bold: bool) -> int | None:
    return next((each for each in range(len(_FAMILIES)) if _has(each, bold, letter)), None)


def showable(text: str, bold: bool = False) -> str:
    """Replace each letter that no font has by its code, as in [U+4E2D], so that none is lost."""
    if text.isascii():
        return text
    return "".join(
        letter if letter == "\n" or _family(letter, bold) is not None else f"[U+{ord(letter):04X}]"
        for letter in normalize("NFC", text)
    )


def missing_letters(text: str) -> list[str]:
    letters = dict.fromkeys(printable(normalize("NFC", text)))
    return [each for each in letters if _family(each, False) is None]


def runs(text: str, bold: bool) -> list[tuple[Any, str]]:
    """Divide a text into pieces, each with its font."""
    if text.isascii():
        return [(font(0, bold), text)]
    found: list[tuple[Any, str]] = []
    for letter in showable(text, bold):
        own = font(_family(letter, bold) or 0, bold)
        if found and found[-1][0] is own:
            found[-1] = (own, found[-1][1] + letter)
        else:
            found.append((own, letter))
    return found


@lru_cache(maxsize=65536)
def width(text: str, bold: bool, size: float) -> float:
    return size * sum(_letter_width(letter, bold) for letter in showable(text, bold))


@lru_cache(maxsize=4096)
def _letter_width(letter: str, bold: bool) -> float:
    return float(font(_family(letter, bold) or 0, bold).stringWidth(letter, 1))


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
    pieces = [*runs(printable(label), True), *runs(printable(text), style.bold)]
    markup = "".join(f'<font name="{own.fontName}">{escape(t)}</font>' for own, t in pieces if t)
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
    return Paragraph(markup.replace(BLANK, f'<font backColor="{TO_FILL_IN}">{BLANK}</font>'), look)
