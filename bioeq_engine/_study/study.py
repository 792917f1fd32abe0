"""A validated study."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._errors import StudyError
from .._model.comparison import Observations
from .._model.design import Layout
from .._render.blocks import Document, Table
from .._render.readable import Readable
from .._wording import listing, quoted
from ..numerics import FloatArray, IntArray
from .account import Account
from .cells import encode, is_logged, read_labels, read_measurements, read_values
from .columns import FACTORS, MISSING, Columns, has_values
from .samples import Samples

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
    """Metrics or a concentration profile for each subject and period, made by `read_study`.

    Subjects, sequences, periods and treatments have been validated. A metric's values are
    validated when it is analysed, so columns that play no part may hold anything.
    """

    _columns: Columns
    _rows: Rows
    _layout: Layout
    _account: Account
    _samples: Samples | None = None  # Its profiles are in the order of the rows.
    # By metric and row, why a value that was derived from concentrations cannot be analysed.
    _unusable: Mapping[str, Mapping[int, str]] = attrs.field(factory=dict)

    @property
    def _has_concentrations(self) -> bool:
        return self._samples is not None

    @property
    def _factors(self) -> tuple[str, ...]:
        """Which of `group` and `stage` it has a column for."""
        return tuple(self._columns.present(*FACTORS))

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
            "reading": self._reading(),
        }

    def to_frame(self) -> pd.DataFrame:
        """The rows as read. A column of anything but numbers stays text; BLQ is given as 0."""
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
                label = name if len(indices) == 1 else table.header[index]
                frame.insert(frame.shape[1], label, self._column(name, index), True)
        return _by_sample(frame, self._samples) if self._samples else frame

    def _column(self, name: str, index: int) -> FloatArray | list[str | None]:
        table = self._columns.table
        with suppress(StudyError):
            if name in self.metrics and is_logged(table, index):
                return read_measurements(table, index, np.ones(len(table.row_labels), np.bool_))
            return read_values(table, index)
        return [None if cell.lower() in MISSING else cell for cell in table.fields[index].cells]

    def _document(self) -> Document:
        counts = zip(self.sequences, self._counts(), strict=True)
        rows = [
            ("Study", self._columns.table.name),
            ("Subjects", f"{len(self.subjects)}: " + ", ".join(f"{s} {n}" for s, n in counts)),
            ("Treatments", f"{listing(self.tests)} against {self.reference}"),
            ("Columns", self._account.column_summary()),
            ("Samples", str(len(self._samples.time)))
            if self._samples
            else ("Other columns", listing(self.metrics)),
            *(("Note", sentence) for sentence in self._reading_notes()),
        ]
        return [Table(rows)]

    def _counts(self) -> list[int]:
        """Subjects in each sequence."""
        return [int(count) for count in np.bincount(self._sequence_by_subject())]

    def _subjects_in_words(self) -> str:
        counts = zip(self.sequences, self._counts(), strict=True)
        return f"{len(self.subjects)}: " + ", ".join(f"{n} in {s}" for s, n in counts)

    def _sequence_by_subject(self) -> IntArray:
        sequence = np.empty(len(self.subjects), dtype=np.intp)
        sequence[self._rows.subject] = self._rows.sequence
        return sequence

    def _provenance(self) -> dict[str, Any]:
        """The input's name and SHA-256, and the keywords of `read_study` that read it so."""
        return self._account.provenance() | {"reference": self.reference}

    def _reading(self) -> dict[str, Any]:
        return self._account.to_dict()

    def _reading_notes(self) -> list[str]:
        return self._account.sentences()

    def _unit(self, metric: str) -> str | None:
        name = self._columns.find_metric(metric)
        return self._columns.unit(self._columns.metrics[name][0]) if name else None

    def _has_values(self, metric: str) -> bool:
        name = self._columns.find_metric(metric)
        candidates = self._columns.metrics[name] if name else []
        return any(has_values(self._columns.table, index) for index in candidates)

    def _observations(self, metric: str, wanted: NDArray[np.bool_]) -> Observations:
        rows = self._rows
        for row, why in self._unusable.get(self._columns.find_metric(metric) or "", {}).items():
            if wanted[row]:
                raise self._columns.table.error(why)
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


def _by_sample(profiles: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    frame = profiles.iloc[samples.profile].reset_index(drop=True)
    if not np.isnan(samples.nominal).all():
        frame["nominal_time"] = samples.nominal
    return frame.assign(time=samples.time, concentration=np.where(samples.blq, 0, samples.value))
