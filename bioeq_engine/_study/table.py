"""A file or DataFrame as columns of text, each cell traceable to where it came from."""

from __future__ import annotations

import codecs
import csv
import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from .._errors import StudyError
from .._wording import listing, quoted

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = ",;\t"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@attrs.frozen(eq=False)
class Table:
    """Cells are stripped of padding. `row_labels` are a file's line numbers or a frame's index."""

    name: str
    sha256: str
    header: tuple[str, ...]
    columns: tuple[Sequence[str], ...]
    row_labels: Sequence[object]
    row_noun: str = "row"
    delimiter: str = ","

    def rows_named(self, *rows: int) -> str:
        noun = self.row_noun + ("s" if len(rows) > 1 else "")
        return f"{noun} {listing(self.row_labels[row] for row in rows)}"

    def error(self, problem: str, *rows: int, column: int | None = None) -> StudyError:
        place = [self.name]
        if rows:
            place.append(self.rows_named(*rows))
        if column is not None:
            place.append(f"column {quoted(self.header[column])}")
        return StudyError(f"{', '.join(place)}: {problem}")


def table_from_file(path: Path) -> Table:
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StudyError(f"{path}: cannot be read ({reason}). Check the path.") from error
    text = _decode(content, path)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(_DELIMITERS, key=first_line.count)
    records = _records(text, delimiter, path)
    header = [cell.strip() for cell in next(records, (0, []))[1]]
    width = len(header)
    lines: list[int] = []
    cells: list[str] = []  # Flat: a list for each row would keep the garbage collector busy.
    for line, record in records:
        if len(record) != width and (len(record) < width or "".join(record[width:]).strip()):
            raise StudyError(
                f"{path}, row {line}: {len(record)} cells where the header has {width} "
                f"({listing(map(quoted, header))}). The first row must name the columns, and each "
                "row needs a cell, even if empty, for each. Write decimals with a point."
            )
        lines.append(line)
        cells += record[:width]
    if not lines:
        raise StudyError(f"{path}: no data. Give a header, then one row per subject and period.")
    columns = tuple(list(map(str.strip, cells[index::width])) for index in range(width))
    sha256 = hashlib.sha256(content).hexdigest()
    return Table(str(path), sha256, tuple(header), columns, lines, delimiter=delimiter)


def _decode(content: bytes, path: Path) -> str:
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise StudyError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise StudyError(f"{path}, row {line}: not UTF-8 text. Save it as CSV UTF-8.") from error
    if "\0" in text:
        raise StudyError(f"{path}: not UTF-8 text. Save it as CSV UTF-8.")
    return text


def _records(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number."""
    stream = io.StringIO(text, newline="")
    # Strict, because an unclosed quote would otherwise swallow every row after it.
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            if "".join(record).strip():
                yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise StudyError(
            f"{path}, row {line}: not valid CSV ({error}). Check its quotation marks."
        ) from error


def table_from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise StudyError("DataFrame: no data. Give one row per subject and period.")
    labels = frame.index.tolist()
    if named_levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(named_levels)
    header = tuple(str(name).strip() for name in frame.columns)
    columns = tuple(_as_text(frame.iloc[:, index]) for index in range(len(header)))
    sha256 = hashlib.sha256(json.dumps([header, columns]).encode()).hexdigest()
    return Table("DataFrame", sha256, header, columns, labels, row_noun="index label")


def _as_text(column: pd.Series) -> list[str]:
    """A float's text is exact; a whole one loses its `.0`, so that subject 7.0 is subject 7."""
    return [
        "" if missing else str(cell).removesuffix(".0" if isinstance(cell, float) else "").strip()
        for cell, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]
