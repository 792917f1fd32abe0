"""From a path, standard input or a DataFrame to a table. The content decides the format."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..._base.lazy import pd
from ..._base.problems import Place, option
from ..._base.wording import os_reason, quoted
from ..._rules.judging.study_types import Role
from ..limits import MOST_FILE_BYTES, too_large
from ..options import Options
from ..shapes.captions import blocks_stacked
from ..shapes.fill_down import with_labels_filled_down
from ..table import Column, FileOrigin, RawTable, as_text
from .sas import SAS7BDAT_SIGNATURE, XPORT_SIGNATURE, table_from_sas
from .tall_headers import header_of_levels
from .text import table_from_text
from .wide_by_roles import is_wide, table_from_wide
from .workbooks.reading import XLS_SIGNATURE, ZIP_SIGNATURE, table_from_workbook

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@attrs.frozen(eq=False)
class FileContent:
    """A file as it was when it was read, so that it can be parsed again."""

    name: str
    content: bytes = attrs.field(repr=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> FileContent:
        name = "standard input" if path == "-" else str(Path(path))
        return cls(name, _read_bytes(path, name))

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def load_table(
    data: Data | FileContent, options: Options, roles: tuple[Role, ...] = ()
) -> RawTable:
    if isinstance(data, str | os.PathLike):
        data = FileContent.read(data)
    if isinstance(data, FileContent):
        table = _table_from_file(data, options, roles)
    else:
        if not isinstance(data, pd.DataFrame):
            kind = type(data).__name__
            raise StudyError(
                f"Give a study as a path or a DataFrame, not as {kind}.", code="unknown-format"
            )
        table = _unless_wide(attrs.evolve(table_from_frame(data, options), roles=roles))
    if options.sheet and table.origin.sheet is None:
        raise table.error(
            "no-such-sheet",
            "this is not a workbook, so it has no sheets. Omit " + option("reading.sheet") + ".",
        )
    if (options.cells or options.header) and not (table.origin.sheet or table.origin.delimiter):
        given = option("reading.cells" if options.cells else "reading.header")
        raise table.error("invalid-option", given + " is for text files and workbooks. Omit it.")
    return _without_missing_marks(table) if options.missing else table


def _unless_wide(table: RawTable) -> RawTable:
    """Turn a frame into a row for each value, if its study type's roles show that it is wide."""
    if not is_wide(table, [(None, table.header)]):
        return table
    rows = zip(table.row_labels, zip(*table.columns, strict=True), strict=True)
    return table_from_wide(table, [("header", table.header), *rows])


def _table_from_file(file: FileContent, options: Options, roles: tuple[Role, ...]) -> RawTable:
    content = file.content
    empty_table = RawTable(file.name, file.sha256, options, FileOrigin("text"), roles=roles)
    if content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        return _guarded(table_from_workbook, "a workbook", empty_table, content)
    if content.startswith((XPORT_SIGNATURE, SAS7BDAT_SIGNATURE)):
        return _guarded(table_from_sas, "a SAS data set", empty_table, content)
    return table_from_text(empty_table, content)


def _read_bytes(path: str | os.PathLike[str], name: str) -> bytes:
    try:
        if path == "-":
            content = sys.stdin.buffer.read(MOST_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as stream:
                # A pipe has no size, so the limit also bounds the reading.
                size = os.fstat(stream.fileno()).st_size
                content = stream.read(
                    size + 1 if 0 < size <= MOST_FILE_BYTES else MOST_FILE_BYTES + 1
                )
    except (OSError, ValueError, AttributeError) as error:
        raise StudyError(
            f"{name}: cannot be read ({os_reason(error)}). Check the path.",
            code="unreadable-file",
            place=Place(file=name),
        ) from error
    if len(content) > MOST_FILE_BYTES:
        raise StudyError(
            f"{name}: over the limit of {MOST_FILE_BYTES // 10**6} MB. Keep only one "
            "study's table.",
            code="too-large",
            place=Place(file=name),
        )
    return content


def _guarded(
    read: Callable[[RawTable, bytes], RawTable], kind: str, empty_table: RawTable, content: bytes
) -> RawTable:
    """Run a reader, and turn any failure into one message.

    On a damaged file the libraries raise anything, even a Rust panic, which is no Exception.
    """
    try:
        return read(empty_table, content)
    except (StudyError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise empty_table.error(
            "unreadable-file",
            f"cannot be read as {kind} ({quoted(str(error))}). If it is damaged or has a password, "
            "save the table again, as CSV or xlsx.",
        ) from error


def _without_missing_marks(table: RawTable) -> RawTable:
    marks = {mark.strip().casefold() for mark in table.options.missing}
    return table.having(
        attrs.evolve(field, cells=["" if c.casefold() in marks else c for c in field.cells])
        for field in table.fields
    )


def table_from_frame(frame: pd.DataFrame, options: Options) -> RawTable:
    empty_table = RawTable(
        "DataFrame", "", options, FileOrigin("DataFrame"), row_noun="index label"
    )
    if frame.empty:
        raise empty_table.error("no-data", "no data. Give a row for each sample or period.")
    if problem := too_large(*frame.shape):
        raise empty_table.error("too-large", problem)
    labels = frame.index.tolist()
    if named_levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(named_levels)
    header = tuple(str(name).strip() for name in frame.columns)
    levels = header_of_levels(empty_table, _levels(frame) or [list(header)])
    columns = tuple(_as_cells(frame.iloc[:, index]) for index in range(len(header)))
    sha256 = hashlib.sha256(json.dumps([header, columns]).encode()).hexdigest()
    fields = (
        Column(name, cells, unit=unit)
        for name, cells, unit in zip(levels.names, columns, levels.units, strict=True)
    )
    table = attrs.evolve(empty_table.having(fields), sha256=sha256, row_labels=labels)
    return blocks_stacked(with_labels_filled_down(table), levels.captions)


def _levels(frame: pd.DataFrame) -> list[list[str]]:
    """Return the rows of a header that has several. pandas calls an empty cell `Unnamed`."""
    if not isinstance(frame.columns, pd.MultiIndex):
        return []
    rows = (map(as_text, level) for level in zip(*frame.columns, strict=True))
    return [["" if name.startswith("Unnamed: ") else name for name in row] for row in rows]


def _as_cells(column: pd.Series) -> list[str]:
    if column.dtype == object:
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["" if missing else as_text(cell) for cell, missing in pairs]
    codes, distinct = column.factorize()
    texts = np.empty(len(distinct) + 1, dtype=object)
    # pandas gives a date the time 00:00, which nobody recorded.
    are_dates = isinstance(distinct, pd.DatetimeIndex) and distinct.is_normalized
    values = [each.date() for each in distinct] if are_dates else distinct.tolist()
    texts[:] = [*map(as_text, values), ""]  # A missing value has the code -1.
    cells: list[str] = texts[codes].tolist()
    return cells
