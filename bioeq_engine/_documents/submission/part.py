"""One part of a study, with its metrics by row for tables and data sets."""

from collections.abc import Collection
from functools import cached_property
from itertools import compress

import attrs
import numpy as np

from ..._study.record import StudyRecord
from ..._study.values.labels import label_key
from ...numerics import FloatArray
from ..report.data import ReportData, is_usual
from ..report.sections.study_data.subjects import attended


@attrs.frozen(eq=False)
class PartData(ReportData):
    """`everyone` has the subjects of the whole study."""

    everyone: Collection[str] = attrs.field(kw_only=True)

    @property
    def as_read(self) -> StudyRecord:
        return self.analysis.as_read

    @property
    def analyte(self) -> str | None:
        return self.study.part.analyte or self.study.source.options().analyte

    @property
    def subset(self) -> str:
        """The part's analyte and rows, in no language; empty for a whole study."""
        part = self.study.part
        conditions = (
            f"{header} = {'/'.join(map(str, wanted)) if isinstance(wanted, list) else wanted}"
            for header, wanted in part.where.items()
        )
        return ", ".join(filter(None, [part.analyte, *conditions]))

    def subject_is_unknown(self, label: str) -> bool:
        """Say whether a subject has no row in any part."""
        return label_key(label) not in map(label_key, self.everyone)

    @cached_property
    def unknown_dropouts(self) -> list[str]:
        return list(filter(self.subject_is_unknown, self.subjects_without_rows))

    @cached_property
    def n_enrolled(self) -> int:
        """The subjects with rows, and those whom only the study file names.

        A subset has only the former, since nothing says whether the others belong to it.
        """
        set_aside = (name for edit in self.study.log.edits for name in edit.subjects)
        others = filter(self.subject_is_unknown, [*self.subjects_without_rows, *set_aside])
        count = 0 if self.study.part.where else len(set(map(label_key, others)))
        return len(self.study.subjects) + count

    @cached_property
    def n_completed(self) -> int:
        """The subjects with data in every period, unless the study file says that they left."""
        complete = compress(self.study.subjects, map(all, attended(self)))
        return len([name for name in complete if self.facts.dropout(name) is None])

    @property
    def is_corrected(self) -> bool:
        file = self.study.file
        return bool(file.potency_correction or file.dose_normalization)

    @cached_property
    def measured(self) -> dict[str, FloatArray]:
        """The analysed and the other usual metrics: uncorrected, and NaN where excluded."""
        known = [name for name in self.study.metrics if name in self.analysed or is_usual(name)]
        single = (name for name in known if len(self.study.columns.metrics.get(name, ())) < 2)
        return {
            name: np.where(self.included(name), self.as_given(name), np.nan)
            for name in dict.fromkeys([*self.analysed, *single])
        }

    def as_given(self, metric: str) -> FloatArray:
        """Return a metric's values, excluded ones too. A cell that is no number is NaN."""
        return self.study.metric(metric).values
