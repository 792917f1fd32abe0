"""One analyte of a study, or one part of it: its design and its typed data."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._base.errors import StudyError
from .._base.facade import CacheOwner, cached_on_owner
from .._base.lazy import pd
from .._base.problems import column_option, option
from .._base.wording import quoted, suggestion
from .._rules.model.comparison import Observations
from .._rules.model.dataset import (
    Dataset,
    Excluded,
    TypedColumn,
    excluding,
    included,
    typed_column,
    with_columns,
)
from .._rules.model.design import Layout
from .._rules.model.metrics import metric_key
from ..numerics import FloatArray, IntArray
from .columns.roles import FACTORS, MISSING, Columns
from .file.exclusions import Keys
from .file.schema import StudyFile
from .file.source import StudySource
from .reading_log import ReadingLog
from .samples import Samples
from .values.cells import encode, number_column, read_labels


@attrs.frozen(eq=False, kw_only=True)
class StudyPart:
    """One analyte, one reference and one selection of rows. The default is the whole study.

    Attributes
    ----------
    scope
        What tells it from the other parts, in words, such as `valsartan, Food = Fed`.
    tests
        The test products that the study file compares here; empty means all.
    periods
        If rows were selected, the study's number for each period of the layout.
    positions
        If rows were selected, the position of each among all rows of the analyte.
    """

    scope: str = ""
    analyte: str | None = None
    where: Mapping[str, Any] = attrs.field(factory=dict)
    tests: tuple[str, ...] = ()
    periods: tuple[int, ...] = ()
    positions: IntArray | None = None


@attrs.frozen(eq=False)
class Rows:
    """Who received what and when, in the table's own row order."""

    subject_names: tuple[str, ...]
    subject: IntArray
    sequence: IntArray
    period: IntArray
    treatment: NDArray[np.str_]

    @cached_property
    def by_subject(self) -> dict[str, IntArray]:
        order = np.argsort(self.subject, kind="stable")
        ends = np.cumsum(np.bincount(self.subject))[:-1]
        return dict(zip(self.subject_names, np.split(order, ends), strict=True))

    def first_of_each_subject(self) -> IntArray:
        return np.unique(self.subject, return_index=True)[1]


@attrs.frozen(eq=False, repr=False)
class StudyRecord(CacheOwner):
    """One analyte of a study, or one part of it.

    `data` has the typed values and the exclusions of the `rows`. Of its columns, the `metrics` can
    be judged. `columns` has the same rows as text.
    """

    columns: Columns
    rows: Rows
    layout: Layout
    log: ReadingLog
    data: Dataset
    metrics: tuple[str, ...]
    samples: Samples | None = None  # Its profiles are in the order of the rows.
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

    def included(self, metric: str | None = None, by: str | None = None) -> NDArray[np.bool_]:
        """Mark the rows that nobody excludes, or that `by` does not: for a metric, or whole."""
        return included(self.data, metric, by)

    def excluding(self, marks: Iterable[tuple[IntArray, Excluded]]) -> StudyRecord:
        marks = list(marks)
        return attrs.evolve(self, data=excluding(self.data, marks)) if marks else self

    def with_metrics(self, columns: Mapping[str, TypedColumn]) -> StudyRecord:
        """Return the study with these metrics added or replaced."""
        names = tuple(dict.fromkeys([*self.metrics, *columns]))
        return attrs.evolve(self, data=with_columns(self.data, columns), metrics=names)

    @property
    def name(self) -> str:
        return self.columns.table.name

    def error(self, code: str, problem: str) -> StudyError:
        return self.columns.table.error(code, problem)

    @property
    def has_design(self) -> bool:
        """Whether its subjects had a test or a reference."""
        return not (self.layout.is_one_group or self.columns.table.is_further)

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

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as read.

        A column of anything but numbers stays text; BLQ is given as 0.
        """
        frame = pd.DataFrame(
            {
                "subject": np.array(self.subjects)[self.rows.subject],
                "sequence": np.array(self.sequences)[self.rows.sequence],
                "period": self.rows.period,
                "treatment": self.rows.treatment,
            }
        )
        for name, indices in self.columns.roles.items():
            for index in indices if name not in frame else ():
                label = name if len(indices) == 1 else self.columns.table.header[index]
                frame.insert(frame.shape[1], label, self._as_listed(index), True)
        for name, values in self.other_columns().items():
            frame.insert(frame.shape[1], name, values, True)
        return _by_sample(frame, self.samples) if self.samples else frame

    def other_columns(self) -> dict[str, FloatArray | list[str | None]]:
        """Return each column without a role, and each derived metric: as numbers, or else text."""
        found, columns = self.columns, dict[str, FloatArray | list[str | None]]()
        for name in dict.fromkeys([*found.metrics, *self.metrics]):
            if len(indices := found.metrics.get(name, [])) > 1 or name not in self.metrics:
                columns |= {found.table.header[at]: self._as_listed(at) for at in indices}
            else:
                typed = self.metric(name)
                columns[name] = typed.values if typed.is_numeric else self._as_text(indices[0])
        return columns

    def _as_listed(self, index: int) -> FloatArray | list[str | None]:
        typed = number_column(self.columns.table, index)
        return typed.values if typed.is_numeric else self._as_text(index)

    def _as_text(self, index: int) -> list[str | None]:
        cells = self.columns.table.fields[index].cells
        return [None if cell.lower() in MISSING else cell for cell in cells]

    def counts(self) -> list[int]:
        """Count the subjects in each sequence."""
        return [int(count) for count in np.bincount(self.sequence_by_subject())]

    def subjects_in_words(self) -> str:
        return subjects_in_words(dict(zip(self.sequences, self.counts(), strict=True)))

    def sequence_by_subject(self) -> IntArray:
        sequence = np.empty(len(self.subjects), dtype=np.intp)
        sequence[self.rows.subject] = self.rows.sequence
        return sequence

    def find_metric(self, spelling: str) -> str | None:
        return _by_key(self.metrics).get(metric_key(spelling))

    def metric(self, spelling: str) -> TypedColumn:
        if (name := self.find_metric(spelling)) is None:
            raise self.error(
                "missing-column",
                f"no column for the metric {quoted(spelling)}. {suggestion(spelling, self.metrics)}"
                " To read it from another column, give " + column_option(spelling) + ".",
            )
        return typed_column(self.data, name)

    def unit(self, metric: str) -> str | None:
        return self.metric(metric).unit if self.find_metric(metric) else None

    def has_values(self, metric: str) -> bool:
        return self.find_metric(metric) is not None and self.metric(metric).has_values

    def observations(self, metric: str) -> Observations:
        """Return a metric's values that are not excluded. One that cannot be used is refused."""
        rows, wanted, typed = self.rows, self.included(metric), self.metric(metric)
        typed.check(wanted)
        values = np.where(wanted, typed.values, np.nan)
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

    @cached_on_owner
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


@functools.lru_cache(maxsize=64)
def _by_key(metrics: tuple[str, ...]) -> dict[str, str]:
    return {metric_key(name): name for name in reversed(metrics)}


def design_columns(rows: Rows) -> dict[str, TypedColumn]:
    """Return the roles that every study type has."""
    subjects = np.array(rows.subject_names)[rows.subject]
    return {"subject": TypedColumn(subjects), "treatment": TypedColumn(rows.treatment)}


def _by_sample(profiles: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    frame = profiles.iloc[samples.profile].reset_index(drop=True)
    if not np.isnan(samples.nominal).all():
        frame["nominal_time"] = samples.nominal
    return frame.assign(time=samples.time, concentration=np.where(samples.blq, 0, samples.value))


def subjects_in_words(counts: Mapping[str, int]) -> str:
    if list(counts) == [""]:
        return str(counts[""])
    return f"{sum(counts.values())}: " + ", ".join(f"{n} in {s}" for s, n in counts.items())
