"""A validated study."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._base.errors import StudyError
from .._base.facade import Record
from .._base.problems import option
from .._base.render.blocks import Document, Table
from .._base.wording import listing, quoted
from .._rules.model.comparison import Observations
from .._rules.model.design import Layout
from ..numerics import FloatArray, IntArray
from .columns.roles import FACTORS, MISSING, Columns, has_values
from .design.rows import Rows
from .file.exclusions import Keys
from .file.schema import StudyFile
from .file.source import StudySource
from .part import StudyPart
from .reading_log import ReadingLog
from .samples import Samples
from .values.cells import encode, is_logged, read_labels, read_measurements, read_values

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, repr=False)
class StudyRecord(Record):
    """A validated study: the record behind `Study`."""

    columns: Columns
    rows: Rows
    layout: Layout
    log: ReadingLog
    samples: Samples | None = None  # Its profiles are in the order of the rows.
    # By metric and row, why a value that was derived from concentrations cannot be analysed.
    unusable: Mapping[str, Mapping[int, str]] = attrs.field(factory=dict)
    source: StudySource = attrs.field(kw_only=True)
    part: StudyPart = attrs.field(kw_only=True, factory=StudyPart)

    @property
    def period_numbers(self) -> tuple[int, ...]:
        """The study's number for each period of the layout. A part may start later than 1."""
        return self.part.periods or tuple(range(1, self.layout.periods + 1))

    @property
    def layout_period(self) -> IntArray:
        """Each row's period in the layout's sequences, counted from 1."""
        if not self.part.periods:
            return self.rows.period
        return np.searchsorted(self.part.periods, self.rows.period) + 1

    @property
    def file(self) -> StudyFile:
        """What the study file says. For bare data, it says nothing."""
        return self.source.file

    @property
    def keys(self) -> Keys:
        return Keys(self.subjects, self.rows.subject, self.rows.period)

    def included(self, metric: str | None = None) -> NDArray[np.bool_]:
        """Mark the rows that the study file does not exclude: for this metric, or else whole."""
        return self.keys.included(self.source.exclusions(), metric)

    @property
    def has_concentrations(self) -> bool:
        return self.samples is not None

    @property
    def factors(self) -> tuple[str, ...]:
        """Which of `group` and `stage` it has a column for."""
        return tuple(self.columns.present(*FACTORS))

    @property
    def subjects(self) -> tuple[str, ...]:
        return self.rows.subject_names

    @property
    def sequences(self) -> tuple[str, ...]:
        return self.layout.labels

    @property
    def reference(self) -> str:
        return self.layout.reference

    @property
    def tests(self) -> tuple[str, ...]:
        """The treatments other than the reference that have rows, or a part's own."""
        if self.part.tests:
            return self.part.tests
        return tuple(t for t in self.layout.treatments[1:] if (self.rows.treatment == t).any())

    @property
    def metrics(self) -> tuple[str, ...]:
        """Every column without a role, under its usual name where it has one."""
        return tuple(self.columns.metrics)

    def to_dict(self) -> dict[str, Any]:
        """Return a summary of what was read; `to_frame` has the data."""
        return {
            "subjects": len(self.subjects),
            "sequences": dict(zip(self.sequences, self.counts(), strict=True)),
            "reference": self.reference,
            "tests": list(self.tests),
            "metrics": list(self.metrics),
            "reading": self.reading(),
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as read.

        A column of anything but numbers stays text; BLQ is given as 0.
        """
        import pandas as pd

        frame = pd.DataFrame(
            {
                "subject": np.array(self.subjects)[self.rows.subject],
                "sequence": np.array(self.sequences)[self.rows.sequence],
                "period": self.rows.period,
                "treatment": self.rows.treatment,
            }
        )
        table = self.columns.table
        for name, indices in {**self.columns.roles, **self.columns.metrics}.items():
            for index in indices if name not in frame else ():
                label = name if len(indices) == 1 else table.header[index]
                frame.insert(frame.shape[1], label, self.column(name, index), True)
        return _by_sample(frame, self.samples) if self.samples else frame

    def column(self, name: str, index: int) -> FloatArray | list[str | None]:
        table = self.columns.table
        with suppress(StudyError):
            if name in self.metrics and is_logged(table, index):
                return read_measurements(table, index, np.ones(len(table.row_labels), np.bool_))
            return read_values(table, index)
        return [None if cell.lower() in MISSING else cell for cell in table.fields[index].cells]

    def document(self) -> Document:
        counts = zip(self.sequences, self.counts(), strict=True)
        rows = [
            ("Study", self.columns.table.name),
            ("Subjects", f"{len(self.subjects)}: " + ", ".join(f"{s} {n}" for s, n in counts)),
            ("Treatments", f"{listing(self.tests)} against {self.reference}"),
            ("Columns", self.log.column_summary()),
            ("Samples", str(len(self.samples.time)))
            if self.samples
            else ("Other columns", listing(self.metrics)),
            *(("Note", sentence) for sentence in self.reading_notes()),
        ]
        return [Table(rows)]

    def counts(self) -> list[int]:
        """Count the subjects in each sequence."""
        return [int(count) for count in np.bincount(self.sequence_by_subject())]

    def subjects_in_words(self) -> str:
        counts = zip(self.sequences, self.counts(), strict=True)
        return f"{len(self.subjects)}: " + ", ".join(f"{n} in {s}" for s, n in counts)

    def sequence_by_subject(self) -> IntArray:
        sequence = np.empty(len(self.subjects), dtype=np.intp)
        sequence[self.rows.subject] = self.rows.sequence
        return sequence

    def provenance(self) -> dict[str, Any]:
        """Return the input's name and SHA-256, and the keywords of `read_study` that read it so."""
        return self.log.provenance() | {"reference": self.reference}

    def reading(self) -> dict[str, Any]:
        return self.log.to_dict()

    def reading_notes(self) -> list[str]:
        return self.log.sentences()

    def unit(self, metric: str) -> str | None:
        name = self.columns.find_metric(metric)
        return self.columns.unit(self.columns.metrics[name][0]) if name else None

    def has_values(self, metric: str) -> bool:
        name = self.columns.find_metric(metric)
        candidates = self.columns.metrics[name] if name else []
        return any(has_values(self.columns.table, index) for index in candidates)

    def observations(self, metric: str, wanted: NDArray[np.bool_]) -> Observations:
        rows, wanted = self.rows, wanted & self.included(metric)
        for row, why in self.unusable.get(self.columns.find_metric(metric) or "", {}).items():
            if wanted[row]:
                raise self.columns.table.error("no-logarithm", why)
        values = read_measurements(self.columns.table, self.columns.metric(metric), wanted)
        # One order for any arrangement of the rows makes results identical to the last bit.
        order = np.lexsort((rows.period, rows.subject))
        order = order[~np.isnan(values[order])]
        return Observations(
            rows.subject[order],
            rows.sequence[order],
            self.layout_period[order],
            rows.treatment[order],
            values[order],
            self.layout.treatments,
            rows.subject_names,
            self._factor_by_subject,
        )

    def _factor_by_subject(self, role: str) -> IntArray:
        table, column = self.columns.table, self.columns.role(role)
        labels, codes = encode(read_labels(table, column, role))
        subject, first = self.rows.subject, self.rows.first_of_each_subject()
        if len(clashes := np.flatnonzero(codes != codes[first][subject])):
            row, earlier = int(clashes[0]), int(first[subject[clashes[0]]])
            raise table.error(
                "contradiction",
                f"subject {self.subjects[subject[row]]} is in {role}s "
                f"{quoted(labels[codes[earlier]])} and {quoted(labels[codes[row]])}. "
                f"Correct the {role}, or give "
                + option("reading.subjects_within", role)
                + " if these are different people.",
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
