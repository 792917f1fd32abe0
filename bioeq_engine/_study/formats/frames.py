"""DataFrames."""

from __future__ import annotations

import hashlib
import json

import attrs
import numpy as np
import pandas as pd

from ..limits import too_large
from ..options import Options
from ..table import Column, Origin, Table, as_text


def table_from_frame(frame: pd.DataFrame, options: Options) -> Table:
    blank = Table("DataFrame", "", options, Origin("DataFrame"), row_noun="index label")
    if frame.empty:
        raise blank.error("no data. Give a row for each sample or period.")
    if problem := too_large(*frame.shape):
        raise blank.error(problem)
    labels = frame.index.tolist()
    if named_levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(named_levels)
    header = tuple(str(name).strip() for name in frame.columns)
    columns = tuple(_as_cells(frame.iloc[:, index]) for index in range(len(header)))
    sha256 = hashlib.sha256(json.dumps([header, columns]).encode()).hexdigest()
    return attrs.evolve(
        blank.having(map(Column, header, columns)), sha256=sha256, row_labels=labels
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
