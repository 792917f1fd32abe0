"""Results that are one table, for pandas or as CSV or xlsx. Text never becomes a formula."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

from ..errors import OutputError
from ..files import TABLE_SUFFIXES, check_output, write_whole
from ..lazy import pd
from .readable import Readable

# The first row is the header. None and NaN are empty cells.
Cell: TypeAlias = str | float | None
Rows: TypeAlias = Iterable[Sequence[Cell]]

# Also after a semicolon or a tab, at which a spreadsheet of another locale would split the text.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_MOST_SHEET_ROWS = 1_048_576
_WIDEST_COLUMN = 100
# A fixed date makes the same table give the same bytes.
CREATED = datetime(2000, 1, 1)


def csv_bytes(rows: Rows) -> bytes:
    """Write rows as CSV in UTF-8, with the mark that Excel needs if any letter is not ASCII."""
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_csv_cell, row) for row in rows)
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def xlsx_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """Write a workbook with a sheet for each name. Excel must allow the names."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        bold = book.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            widths: dict[int, int] = {}
            for number, row in enumerate(rows):
                if number >= _MOST_SHEET_ROWS:
                    raise OutputError("The table has more rows than a sheet. Write it as CSV.")
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(
                            number, column, encodable(cell), None if number else bold
                        )
                        widths[column] = max(widths.get(column, 10), len(cell))
                    elif cell is not None and math.isfinite(cell):
                        sheet.write_number(number, column, cell)
            for column, width in widths.items():
                sheet.set_column(column, column, min(width, _WIDEST_COLUMN) + 2)
    return stream.getvalue()


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return _FORMULA_START.sub(r"\1'", cell)
    return cell if cell is not None and math.isfinite(cell) else None


def encodable(text: str) -> str:
    """Make text safe for xlsxwriter, which takes text between <r> tags for its own markup."""
    text = text.encode("utf-8", "backslashreplace").decode()
    return f" {text}" if text.startswith("<r>") and text.endswith("</r>") else text


def json_bytes(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"


class Tabular(Readable):
    __slots__ = ()

    @abstractmethod
    def _table(self) -> Sequence[Sequence[Cell]]:
        """Return the header, then the rows."""

    @abstractmethod
    def _about(self) -> dict[str, Any]:
        """Return what JSON holds beside the rows."""

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--format json`."""
        header, *rows = self._table()
        records = [dict(zip(header, row, strict=True)) for row in rows]
        return {"format": 1, **self._about(), "rows": records}

    def to_frame(self) -> pd.DataFrame:
        """Return the table."""
        header, *rows = self._table()
        return pd.DataFrame(rows, columns=list(header))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv, .xlsx or .json file."""
        target = check_output(path, TABLE_SUFFIXES)
        if target.suffix.lower() == ".json":
            content = json_bytes(self.to_dict())
        elif target.suffix.lower() == ".csv":
            content = csv_bytes(self._table())
        else:
            about = [
                (key, v if isinstance(v, str) else json.dumps(v))
                for key, v in self._about().items()
            ]
            content = xlsx_bytes({"Table": self._table(), "About": [("Key", "Value"), *about]})
        write_whole(target, content)
