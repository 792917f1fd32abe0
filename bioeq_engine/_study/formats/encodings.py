"""Finding out a text file's encoding."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from ..columns.vocabulary import REFERENCE_WORDS, TEST_WORDS, folded

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp850", "mac-roman", "koi8-r", "cp866")
# For each East Asian encoding, the byte pairs of its signs, kana and common characters.
_COMMON_PAIRS = {
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "euc-jp": rb"[\xa1-\xa6\xb0-\xcf][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
}
_EAST_ASIAN_WORD = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}")
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")
_FOREIGN_WORD = re.compile(r"[^\x00-\x7f]{2,}")
_JIS_SHIFT = b"\x1b$B"
_OPENING = 200_000
_LEAST_COMMON_SHARE = 0.9


def evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if content.startswith(mark):
            return encoding
    opening = content[:400]
    for encoding, high_bytes in (("utf-16-le", opening[1::2]), ("utf-16-be", opening[::2])):
        if high_bytes.count(0) > len(high_bytes) / 4:
            return encoding
    if _JIS_SHIFT in opening:
        return "iso2022_jp"
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    return None


def likeliest_code_page(content: bytes, header_score: Callable[[str], int]) -> str:
    """Return the code page in which most headers and labels are known.

    Digits are the same in all, so a wrong choice changes no number.
    """
    opening = content[:_OPENING]
    pages = ("cp1251", *_CODE_PAGES) if _CYRILLIC_WORD.search(opening) else _CODE_PAGES

    def merit(page: str) -> tuple[int, int, bool]:
        text = opening.decode(page, "ignore")
        words = set(map(folded, set(_FOREIGN_WORD.findall(text))))
        known = len(words & (TEST_WORDS | REFERENCE_WORDS))
        return header_score(text), known, _is_east_asian(text, page)

    return max((page for page in (*pages, *_COMMON_PAIRS) if _fits(content, page)), key=merit)


def _fits(content: bytes, page: str) -> bool:
    with suppress(UnicodeDecodeError):
        content.decode(page)
        return True
    return False


def _is_east_asian(text: str, page: str) -> bool:
    """Say whether the text has such words. Other text decodes to rare characters, if at all."""
    if page not in _COMMON_PAIRS or not _EAST_ASIAN_WORD.search(text):
        return False
    chars = [char.encode(page, "replace") for char in set(text) if not char.isascii()]
    common = [char for char in chars if re.fullmatch(_COMMON_PAIRS[page], char)]
    return len(common) >= _LEAST_COMMON_SHARE * len(chars)
