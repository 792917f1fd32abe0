"""Results that are one table, to be saved or handed to pandas."""

from __future__ import annotations

import json
import os
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..files import TABLE_SUFFIXES, check_output, write_whole
from .readable import Readable
from .spreadsheet import Cell, csv_bytes, xlsx_bytes

if TYPE_CHECKING:
    import pandas as pd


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
        import pandas as pd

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
