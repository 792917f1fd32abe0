"""DataFrames."""

from __future__ import annotations

import hashlib
import json

import attrs
import numpy as np
import pandas as pd

from ..limits import too_large
from ..options import Options
from ..table import Column, FileOrigin, RawTable, as_text


def table_from_frame(frame: pd.DataFrame, options: Options) -> RawTable:
    empty_table = RawTable(
        "DataFrame", "", options, FileOrigin("DataFrame"), row_noun="index label"
    )
    if frame.empty:
        raise empty_table.error("no data. Give a row for each sample or period.")
    if problem := too_large(*frame.shape):
        raise empty_table.error(problem)
    labels = frame.index.tolist()
    if named_levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(named_levels)
    header = tuple(str(name).strip() for name in frame.columns)
    columns = tuple(_as_cells(frame.iloc[:, index]) for index in range(len(header)))
    sha256 = hashlib.sha256(json.dumps([header, columns]).encode()).hexdigest()
    return attrs.evolve(
        empty_table.having(map(Column, header, columns)), sha256=sha256, row_labels=labels
    )


def _as_cells(column: pd.Series) -> list[str]:
    if column.dtype == object:
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["" if missing else as_text(cell) for cell, missing in pairs]
    codes, distinct = column.factorize()
    texts = np.empty(len(distinct) + 1, dtype=object)
    texts[:] = [*map(as_text, distinct.tolist()), ""]  # A missing value has the code -1.
    cells: list[str] = texts[codes].tolist()
    return cells
