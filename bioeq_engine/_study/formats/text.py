"""Delimited text, whatever its encoding and delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import attrs

from ..._wording import quoted
from ..limits import MOST_ROWS, MOST_ROWS_ABOVE_HEADER, too_large
from ..table import FileOrigin, RawTable
from .grid import Record, find_header, table_from_records

_DELIMITERS = ",;\t|"
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp850", "mac-roman", "koi8-r", "cp866")
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")
_OPENING = 200_000
_INVISIBLE = ("\ufeff", "\u200b", "\x1a")


def table_from_text(empty_table: RawTable, content: bytes) -> RawTable:
    encoding = empty_table.options.encoding or _evident_encoding(content)
    if encoding is None:
        encoding = _likeliest_code_page(empty_table, content)
        empty_table = empty_table.noting(
            f"The file is not UTF-8 and was read as {encoding}. If a label looks wrong, name the "
            "code page with --encoding."
        )
    text = _decoded(empty_table, content, encoding)
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS + 1:
        raise empty_table.error(str(too_large(MOST_ROWS + 1, 1)))
    _, delimiter, start, above = _dialect(empty_table, text[:_OPENING])
    empty_table = attrs.evolve(
        empty_table, origin=FileOrigin("text", encoding=encoding, delimiter=delimiter)
    )
    lines = islice(io.StringIO(text, newline=""), start - 1, None)
    return table_from_records(
        empty_table, _strict_records(empty_table, lines, delimiter, start), above
    )


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if content.startswith(mark):
            return encoding
    opening = content[:400]
    for encoding, high_bytes in (("utf-16-le", opening[1::2]), ("utf-16-be", opening[::2])):
        if high_bytes.count(0) > len(high_bytes) / 4:
            return encoding
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    return None


def _likeliest_code_page(empty_table: RawTable, content: bytes) -> str:
    """Return the code page in which most headers are known. Digits are the same in all."""
    opening = content[:_OPENING]
    pages = ("cp1251", *_CODE_PAGES) if _CYRILLIC_WORD.search(opening) else _CODE_PAGES
    possible = [page for page in pages if "\ufffd" not in content.decode(page, "replace")]
    return max(possible, key=lambda page: _dialect(empty_table, opening.decode(page))[0])


def _decoded(empty_table: RawTable, content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise empty_table.line_error(
            content.count(b"\n", 0, error.start) + 1,
            f"not {encoding} text. Save it as CSV UTF-8, or name its encoding with --encoding.",
        ) from error
    except (LookupError, ValueError) as error:
        problem = f"--encoding {quoted(encoding)} is not known. Give one such as cp1252 or cp1251."
        raise empty_table.error(problem) from error
    if "\0" in text:
        raise empty_table.error(
            "neither text, a workbook nor a SAS data set. Save the table as CSV."
        )
    for char in _INVISIBLE:
        text = text.replace(char, "")
    return text


def _dialect(empty_table: RawTable, opening: str) -> tuple[int, str, int, list[int]]:
    """Return the header's score, the delimiter, the header's line, and the lines above it."""
    candidates = []
    for delimiter in _DELIMITERS + " ":
        records: list[Record] = []
        with suppress(csv.Error):
            lines = io.StringIO(opening, newline="")
            records.extend(islice(_records(lines, delimiter, 1), MOST_ROWS_ABOVE_HEADER + 1))
        position, score = find_header(records, empty_table.options)
        line, header = records[position] if records else (1, [])
        # A title is words with spaces, so spaces count only where nothing else makes a header.
        rank = (score > 1 and delimiter != " " and len(header) > 1, score, delimiter != " ")
        above = [number for number, _ in records[:position]]
        candidates.append(((*rank, len(header)), (score, delimiter, line, above)))
    return max(candidates, key=lambda candidate: candidate[0])[1]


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
        raise empty_table.line_error(line, problem) from error
