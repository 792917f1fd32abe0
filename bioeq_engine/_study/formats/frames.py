"""DataFrames."""

from __future__ import annotations

import hashlib
import json

import attrs
import numpy as np
import pandas as pd

from ..limits import too_large
from ..options import Options
from ..shapes.fill_down import with_labels_filled_down
from ..shapes.side_by_side import blocks_stacked
from ..table import Column, FileOrigin, RawTable, as_text
from .tall_headers import header_of_levels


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
