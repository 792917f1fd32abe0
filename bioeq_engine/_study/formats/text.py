"""Delimited text, whatever its encoding and delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice

import attrs

from ..._base.problems import option
from ..._base.wording import quoted
from ..columns.vocabulary import REFERENCE_WORDS, TEST_WORDS, folded
from ..limits import (
    MOST_CELLS,
    MOST_ROW_BYTES,
    MOST_ROWS,
    MOST_ROWS_ABOVE_HEADER,
    ROW_TOO_LONG,
    TOO_MANY_CELLS,
    too_large,
)
from ..table import FileOrigin, RawTable
from .grid import table_from_records
from .header_rows import LIKELY_SCORE, Record, check_no_later_header, find_header
from .wide_by_roles import fits_roles
from .workbooks.chosen_cells import chosen_records, noting_range, within_range

_DELIMITERS = ",;\t|\uff0c"
_OPENING = 200_000
_INVISIBLE = ("\ufeff", "\u200b", "\x1a")
# Some laboratory systems export HTML or XML under the name of an xls file. A header such as
# `<ID>` is none, because no tag closes it.
_MARKUP = re.compile(
    r"\s*(?:<(?:[?!]|(?:html|table|meta)\b|[a-z].*</\w+>)|MIME-Version:)", re.IGNORECASE | re.DOTALL
)


def table_from_text(empty_table: RawTable, content: bytes) -> RawTable:
    encoding = empty_table.options.encoding or evident_encoding(content)
    if encoding is None:
        encoding = likeliest_code_page(
            content, lambda text: _dialect(empty_table, text[:_OPENING])[0]
        )
        empty_table = empty_table.noting(
            f"The file is not UTF-8 and was read as {encoding}. If a label looks wrong, "
            "name the code page with " + option("reading.encoding") + "."
        )
    text = _decoded(empty_table, content, encoding)
    if _MARKUP.match(text, 0, _OPENING):
        raise empty_table.error(
            "unknown-format",
            "this is HTML or XML, whatever its name says. Open it in Excel or LibreOffice, and "
            "save it as xlsx.",
        )
    score, delimiter, start, above = _dialect(empty_table, text[:_OPENING])
    if score < LIKELY_SCORE and not empty_table.options.cells:
        for each in _DELIMITERS:
            check_no_later_header(empty_table, _lenient(text[:_OPENING], each))
    _check_size(empty_table, text, delimiter)
    empty_table = attrs.evolve(
        empty_table, origin=FileOrigin("text", encoding=encoding, delimiter=delimiter)
    )
    lines = islice(_lines(text), start - 1, None)
    records = chosen_records(empty_table, _strict_records(empty_table, lines, delimiter, start))
    table = table_from_records(empty_table, records, above)
    return noting_range(table, _strict_records(empty_table, _lines(text), delimiter, 1))


def _check_size(empty_table: RawTable, text: str, delimiter: str) -> None:
    """Refuse a table that is too large before its cells take up memory."""
    rows = max(text.count("\n"), text.count("\r"))
    if rows > MOST_ROWS + 1:
        raise empty_table.error("too-large", str(too_large(rows, 1)))
    for start in range(0, len(text) - MOST_ROW_BYTES, MOST_ROW_BYTES // 2):
        piece = text[start : start + MOST_ROW_BYTES]
        if "\n" not in piece and "\r" not in piece:
            raise empty_table.error("too-large", ROW_TOO_LONG)
    if len(text) > MOST_CELLS and _count_cells(text, delimiter) + rows > MOST_CELLS:
        raise empty_table.error("too-large", TOO_MANY_CELLS)


def _count_cells(text: str, delimiter: str) -> int:
    """Count the cells that end in a delimiter. Spaces may also be padding."""
    if delimiter != " ":
        return text.count(delimiter)
    return sum(max(len(line.split()) - 1, 0) for line in _lines(text))


def _lines(text: str) -> Iterator[str]:
    """Yield the lines. A StringIO of the whole text would take four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _OPENING) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _decoded(empty_table: RawTable, content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise empty_table.line_error(
            "wrong-encoding",
            content.count(b"\n", 0, error.start) + 1,
            f"not {encoding} text. Save it as CSV UTF-8, or name its encoding with "
            + option("reading.encoding")
            + ".",
        ) from error
    except (LookupError, ValueError) as error:
        problem = (
            option("reading.encoding")
            + f" {quoted(encoding)} is not known. Give one such as cp1252 or gbk."
        )
        raise empty_table.error("wrong-encoding", problem) from error
    if "\0" in text:
        raise empty_table.error(
            "unknown-format", "neither text, a workbook nor a SAS data set. Save the table as CSV."
        )
    for char in _INVISIBLE:
        text = text.replace(char, "")
    return text


def _dialect(empty_table: RawTable, opening: str) -> tuple[int, str, int, list[Record]]:
    """Return the header's score, the delimiter, the header's line, and the rows above it."""
    candidates: list[tuple[tuple[int, ...], tuple[int, str, int, list[Record]]]] = []
    # All the delimiters that the text lacks give the same rows, so one of them is enough.
    absent = [delimiter for delimiter in _DELIMITERS if delimiter not in opening]
    for delimiter in [*(each for each in _DELIMITERS if each not in absent), *absent[:1], " "]:
        # Neither can do better than a delimiter that has made a header.
        if delimiter in (*absent, " ") and any(rank[0] for rank, _ in candidates):
            break
        rows = within_range(_lenient(opening, delimiter), empty_table.options)
        records = list(islice(rows, MOST_ROWS_ABOVE_HEADER + 1))
        position, score = find_header(records, empty_table)
        line, header = records[position] if records else (1, [])
        # A title is words with spaces, so spaces count only where nothing else makes a header.
        splits = len(header) > 1
        fits = delimiter != " " and fits_roles(empty_table, records)
        is_header = fits or (score > 1 and delimiter != " " and splits)
        rank = (is_header, fits, score, splits, delimiter != " ")
        candidates.append(((*rank, len(header)), (score, delimiter, line, records[:position])))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _lenient(opening: str, delimiter: str) -> Iterator[Record]:
    with suppress(csv.Error):
        yield from _records(io.StringIO(opening, newline=""), delimiter, 1)


def _records(
    lines: Iterable[str], delimiter: str, start: int, *, strict: bool = False
) -> Iterator[Record]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = start
    try:
        for record in reader:
            if "".join(record).strip():
                yield line, record
            line = reader.line_num + start
    except csv.Error as error:
        raise csv.Error(str(error), line) from error


def _strict_records(
    empty_table: RawTable, lines: Iterable[str], delimiter: str, start: int
) -> Iterator[Record]:
    """Yield the rows, and refuse an unclosed quote, which would swallow every row after it."""
    try:
        yield from _records(lines, delimiter, start, strict=True)
    except csv.Error as error:
        reason, line = error.args
        problem = f"not valid CSV ({reason}). Check its quotation marks."
        raise empty_table.line_error("unreadable-file", line, problem) from error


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
    return "utf-8" if _fits(content, "utf-8") else None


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
