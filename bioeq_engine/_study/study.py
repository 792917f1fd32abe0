"""A validated study."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._model.comparison import Observations
from .._model.design import Layout
from .._render.blocks import Document, Table
from .._render.readable import Readable
from .._wording import listing, quoted
from ..numerics import IntArray
from .cells import MISSING, encode, has_values, read_labels, read_measurements
from .columns import Columns

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class Rows:
    """Who received what and when, in the table's own row order."""

    subject_names: tuple[str, ...]
    subject: IntArray
    sequence: IntArray
    period: IntArray
    treatment: NDArray[np.str_]

    def first_of_each_subject(self) -> IntArray:
        return np.unique(self.subject, return_index=True)[1]


@attrs.frozen(eq=False, repr=False)
class Study(Readable):
    """One row per subject and period, made by `read_study`.

    Subjects, sequences, periods and treatments have been validated. A metric's values are
    validated when it is analysed, so columns that play no part may hold anything.
    """

    _columns: Columns
    _rows: Rows
    _layout: Layout
    _options: Mapping[str, Any]

    @property
    def subjects(self) -> tuple[str, ...]:
        return self._rows.subject_names

    @property
    def sequences(self) -> tuple[str, ...]:
        return self._layout.labels

    @property
    def reference(self) -> str:
        return self._layout.reference

    @property
    def tests(self) -> tuple[str, ...]:
        """The treatments other than the reference that have rows."""
        return tuple(t for t in self._layout.treatments[1:] if (self._rows.treatment == t).any())

    @property
    def metrics(self) -> tuple[str, ...]:
        """Every column without a role, under its usual name where it has one."""
        return tuple(self._columns.metrics)

    def to_dict(self) -> dict[str, Any]:
        """A summary of what was read; `to_frame` has the data."""
        return {
            "subjects": len(self.subjects),
            "sequences": dict(zip(self.sequences, self._counts(), strict=True)),
            "reference": self.reference,
            "tests": list(self.tests),
            "metrics": list(self.metrics),
        }

    def to_frame(self) -> pd.DataFrame:
        """The rows as read. A column of anything but numbers stays text."""
        import pandas as pd

        frame = pd.DataFrame(
            {
                "subject": np.array(self.subjects)[self._rows.subject],
                "sequence": np.array(self.sequences)[self._rows.sequence],
                "period": self._rows.period,
                "treatment": self._rows.treatment,
            }
        )
        table = self._columns.table
        for name, indices in {**self._columns.roles, **self._columns.metrics}.items():
            for index in indices if name not in frame else ():
                cells = [None if cell.lower() in MISSING else cell for cell in table.columns[index]]
                label = name if len(indices) == 1 else table.header[index]
                frame.insert(frame.shape[1], label, _numeric_if_possible(cells), True)
        return frame

    def _document(self) -> Document:
        counts = zip(self.sequences, self._counts(), strict=True)
        rows = [
            ("Study", self._columns.table.name),
            ("Subjects", f"{len(self.subjects)}: " + ", ".join(f"{s} {n}" for s, n in counts)),
            ("Treatments", f"{listing(self.tests)} against {self.reference}"),
            ("Other columns", listing(self.metrics)),
        ]
        return [Table(rows)]

    def _counts(self) -> list[int]:
        """Subjects in each sequence."""
        return [int(count) for count in np.bincount(self._sequence_by_subject())]

    def _sequence_by_subject(self) -> IntArray:
        sequence = np.empty(len(self.subjects), dtype=np.intp)
        sequence[self._rows.subject] = self._rows.sequence
        return sequence

    def _provenance(self) -> dict[str, Any]:
        table = self._columns.table
        return {"name": Path(table.name).name, "sha256": table.sha256, **self._options}

    def _has_values(self, metric: str) -> bool:
        name = self._columns.find_metric(metric)
        candidates = self._columns.metrics[name] if name else []
        return any(has_values(self._columns.table, index) for index in candidates)

    def _observations(self, metric: str, wanted: NDArray[np.bool_]) -> Observations:
        rows = self._rows
        values = read_measurements(self._columns.table, self._columns.metric(metric), wanted)
        # One order for any arrangement of the rows makes results identical to the last bit.
        order = np.lexsort((rows.period, rows.subject))
        order = order[~np.isnan(values[order])]
        return Observations(
            rows.subject[order],
            rows.sequence[order],
            rows.period[order],
            rows.treatment[order],
            values[order],
            self._layout.treatments,
            rows.subject_names,
            self._factor_by_subject,
        )

    def _factor_by_subject(self, role: str) -> IntArray:
        table, column = self._columns.table, self._columns.role(role)
        labels, codes = encode(read_labels(table, column, role))
        subject, first = self._rows.subject, self._rows.first_of_each_subject()
        if len(clashes := np.flatnonzero(codes != codes[first][subject])):
            row, earlier = int(clashes[0]), int(first[subject[clashes[0]]])
            raise table.error(
                f"subject {self.subjects[subject[row]]} is in {role}s "
                f"{quoted(labels[codes[earlier]])} and {quoted(labels[codes[row]])}. Correct the "
                f"{role}, or give --subjects-within {role} if these are different people.",
                earlier,
                row,
                column=column,
            )
        return codes[first]


def _numeric_if_possible(cells: list[str | None]) -> pd.Series:
    import pandas as pd

    try:
        return pd.Series([np.nan if cell is None else float(cell) for cell in cells])
    except ValueError:
        return pd.Series(cells)
