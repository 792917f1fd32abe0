"""Comparing two files by what a reader sees in them, whatever day or machine wrote them."""

import html
import io
import math
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from itertools import zip_longest
from pathlib import Path, PurePosixPath
from typing import Any

from ..._study.limits import MOST_FILE_BYTES
from ..report.writers.pdf_fonts import needs_system_font
from .result import ABSOLUTE, RELATIVE

_TOKEN = re.compile(r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|[^\W\d]+|\S")
_TAG = re.compile(r"<[^>]*>")
_FONT = re.compile(rb"/BaseFont /\w+\+(\S+)")
_CONTEXT = 6  # Words and numbers on each side of a difference.
DOCUMENTS = (".docx", ".html", ".pdf")


def text_of(name: str, content: bytes) -> str:
    """Return a file's words and numbers. A file of an unknown kind is taken as text."""
    read = _READERS.get(PurePosixPath(name).suffix, _plain)
    try:
        return read(content)
    except Exception:  # Each library has errors of its own for a damaged file.
        return "(a file that cannot be read)"


def first_difference(saved: str, now: str) -> tuple[str, str] | None:
    """Return the first passage in which two texts differ. Numbers may differ as results may."""
    old, new = (list(_TOKEN.finditer(text)) for text in (saved, now))
    for at, (one, other) in enumerate(zip_longest(old, new)):
        if not (one and other and (one[0] == other[0] or _are_close(one[0], other[0]))):
            return _passage(old, at), _passage(new, at)
    return None


def numbers_in(text: str) -> Iterator[str]:
    return (each for each in _TOKEN.findall(text) if each[-1].isdigit())


def is_identical(name: str, saved: bytes, now: bytes) -> bool:
    """Say whether two files are the same, but for the dates within an Office file."""
    if saved == now or not name.endswith((".docx", ".xlsx")):
        return saved == now
    try:
        return _members(saved) == _members(now)
    except Exception:  # As in `text_of`.
        return False


def has_other_fonts(saved: bytes, now: bytes) -> bool:
    """Say whether a PDF needs fonts of the system, and was written with other ones."""
    differ = set(_FONT.findall(saved)) != set(_FONT.findall(now))
    return differ and needs_system_font(_of_pdf(now))


def _are_close(one: str, other: str) -> bool:
    if not (one[-1].isdigit() and other[-1].isdigit()) or (one.isdigit() and other.isdigit()):
        return False
    return math.isclose(float(one), float(other), rel_tol=RELATIVE, abs_tol=ABSOLUTE)


def _passage(tokens: list[re.Match[str]], at: int) -> str:
    near = tokens[max(at - _CONTEXT, 0) : at + _CONTEXT]
    return " ".join(near[0].string[near[0].start() : near[-1].end()].split()) if near else ""


def _plain(content: bytes) -> str:
    return content.decode("utf-8", "replace")


def _without_tags(content: bytes) -> str:
    return html.unescape(_TAG.sub(" ", _plain(content)))


def _members(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(each.file_size for each in archive.infolist()) > 10 * MOST_FILE_BYTES:
            raise ValueError("too large")
        return {name: archive.read(name) for name in sorted(archive.namelist())}


def _of_word(content: bytes) -> str:
    parts = _members(content).items()
    return " ".join(_without_tags(xml) for name, xml in parts if re.match(r"word/\w+\.xml", name))


def _of_workbook(content: bytes) -> str:
    from python_calamine import CalamineWorkbook

    _members(content)  # It refuses a file that would fill the memory.
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets: Iterator[list[Any]] = (
        [[name], *book.get_sheet_by_name(name).to_python()] for name in book.sheet_names
    )
    return "\n".join(" | ".join(map(str, row)) for rows in sheets for row in rows)


def _of_pdf(content: bytes) -> str:
    from pypdf import PdfReader

    pages = PdfReader(io.BytesIO(content), strict=True).pages
    return "\n".join(page.extract_text() for page in pages)


def _of_transport(content: bytes) -> str:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.xpt")).write_bytes(content)
        frame, about = pyreadstat.read_xport(path)
    return f"{about.table_name} {about.file_label} {about.column_labels} {frame.to_csv(sep='|')}"


_READERS: dict[str, Callable[[bytes], str]] = {
    ".docx": _of_word,
    ".html": _without_tags,
    ".pdf": _of_pdf,
    ".xlsx": _of_workbook,
    ".xpt": _of_transport,
}
