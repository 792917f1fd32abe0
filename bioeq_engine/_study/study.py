"""The public class `Study`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._base.facade import Facade
from .record import StudyRecord

if TYPE_CHECKING:
    import pandas as pd


class Study(Facade[StudyRecord]):
    """Metrics or a concentration profile for each subject and period, made by `read_study`.

    Subjects, sequences, periods and treatments have been validated. A metric's values are
    validated when it is analysed, so columns that play no part may hold anything.
    """

    @property
    def subjects(self) -> tuple[str, ...]:
        return self._record.subjects

    @property
    def sequences(self) -> tuple[str, ...]:
        return self._record.sequences

    @property
    def reference(self) -> str:
        return self._record.reference

    @property
    def tests(self) -> tuple[str, ...]:
        """The treatments other than the reference that have rows."""
        return self._record.tests

    @property
    def metrics(self) -> tuple[str, ...]:
        """Every column without a role, under its usual name where it has one."""
        return self._record.metrics

    def to_dict(self) -> dict[str, Any]:
        """Return a summary of what was read; `to_frame` has the data."""
        return self._record.to_dict()

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as read. A column of anything but numbers stays text; BLQ is 0."""
        return self._record.to_frame()
