"""The font of each letter in a PDF file, and the order of scripts that run from the right.

Matplotlib's fonts come first, so that every installation embeds the same. Only a letter that they
lack, such as a Chinese one, is looked for in the fonts of the system.
"""

from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from unicodedata import bidirectional, normalize

import matplotlib
from arabic_reshaper import ArabicReshaper
from bidi import get_display
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ...._base.wording import printable

# Regular and bold. The first is like Times; the second has more letters.
_FAMILIES = (("STIXGeneral", "STIXGeneralBol"), ("DejaVuSans", "DejaVuSans-Bold"))
_CODE = "[U+"


@cache
def font(family: int, bold: bool) -> Any:
    name = _FAMILIES[family][bold]
    return _loaded(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), "bioeq")


@cache
def _loaded(file: Path, origin: str) -> Any:
    pdfmetrics.registerFont(loaded := TTFont(f"{origin}-{file.stem}", str(file)))
    return loaded


def _own_font(letter: str, bold: bool) -> Any:
    fonts = (font(family, bold) for family in range(len(_FAMILIES)))
    return next((each for each in fonts if ord(letter) in each.face.charToGlyph), None)


@cache
def _system_files() -> list[Path]:
    # A font of last resort claims every letter, and draws a box.
    return [Path(each) for each in sorted(findSystemFonts()) if "lastresort" not in each.lower()]


@lru_cache(maxsize=4096)
def _system_font(letter: str) -> Any:
    for file in _system_files():
        # A font may be damaged, forbid embedding, or have outlines that ReportLab cannot use.
        with suppress(Exception):
            if FT2Font(str(file)).get_char_index(ord(letter)):
                return _loaded(file, "system")
    return None


@lru_cache(maxsize=4096)
def font_of(letter: str, bold: bool) -> Any:
    """Return the first font that has a letter, or None."""
    return _own_font(letter, bold) or (_system_font(letter) if letter.isprintable() else None)


def showable(text: str, bold: bool = False) -> str:
    """Replace each letter that no font has by its code, as in [U+4E2D], so that none is lost."""
    if text.isascii():
        return text
    return "".join(
        letter if letter == "\n" or font_of(letter, bold) else f"{_CODE}{ord(letter):04X}]"
        for letter in normalize("NFC", text)
    )


def missing_letters(text: str) -> list[str]:
    letters = dict.fromkeys(printable(normalize("NFC", text)))
    return [each for each in letters if font_of(each, False) is None]


def needs_system_font(text: str) -> bool:
    """Say whether the text of a PDF has a letter, or a letter's code, that our own fonts lack."""
    return _CODE in text or not all(e.isspace() or _own_font(e, False) for e in set(text))


def runs_from_right(text: str) -> bool:
    return not text.isascii() and any(bidirectional(letter) in ("R", "AL") for letter in text)


def as_drawn(line: str) -> str:
    """Return a line's letters from left to right, and Arabic ones in their joined forms."""
    return (
        str(get_display(_shaper().reshape(line), base_dir="L")) if runs_from_right(line) else line
    )


@cache
def _shaper() -> Any:
    return ArabicReshaper({"delete_harakat": False})
