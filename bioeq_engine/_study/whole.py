"""A whole study with its analytes and parts, and the public class `Study`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs

from .._base.facade import Facade, Record, cached_on_owner
from .._base.lazy import pd
from .._base.render.blocks import Document, Table
from .._base.render.data import plain
from .._base.wording import listing
from .._rules.judging.study_types import BuiltInType, StudyType
from .file.schema import StudyFile
from .file.source import StudySource
from .parts import parts_of, with_derived
from .reading_log import ReadingLog
from .record import StudyRecord, subjects_in_words
from .shapes.of_roles.completing import HIGHEST_LEVEL
from .values.cells import encode


@attrs.frozen(eq=False, repr=False)
class WholeStudy(Record):
    """All that was read of a study: the record behind `Study`. It has one analyte or more."""

    source: StudySource
    study_type: StudyType
    settings: Any
    analytes: tuple[StudyRecord, ...]

    @cached_on_owner
    def parts(self) -> tuple[StudyRecord, ...]:
        """Return the parts that are judged alone. A study that is not divided is its one part."""
        return tuple(p for each in self.analytes for p in parts_of(each, self.study_type.roles))

    @property
    def is_divided(self) -> bool:
        return bool(self.file.comparisons or self.parts()[0].part.scope)

    @property
    def file(self) -> StudyFile:
        return self.source.file

    @property
    def log(self) -> ReadingLog:
        """How the files were read: for the analyte that the options name, or else the first."""
        asked = self.source.options().analyte
        return next((e for e in self.analytes if e.part.analyte == asked), self.analytes[0]).log

    @property
    def name(self) -> str:
        return listing(dict.fromkeys(each.name for each in self.analytes))

    @property
    def reference(self) -> str:
        return self.analytes[0].reference

    @property
    def subjects(self) -> tuple[str, ...]:
        return encode([name for each in self.analytes for name in each.subjects])[0]

    @property
    def tests(self) -> tuple[str, ...]:
        return tuple(sorted({label for each in self.analytes for label in each.tests}))

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.analytes for name in each.metrics))

    def counts(self) -> dict[str, int]:
        """Count the subjects of each sequence who have a row for any analyte."""
        pairs = {
            (subject, each.sequences[code])
            for each in self.analytes
            for subject, code in zip(
                each.subjects, each.sequence_by_subject().tolist(), strict=True
            )
        }
        return dict(sorted(Counter(sequence for _, sequence in pairs).items()))

    def design(self) -> dict[str, Any]:
        """Return the sequences of the whole study, as JSON has them."""
        others = {label for each in self.analytes for label in each.layout.treatments[1:]}
        return {
            "sequences": list(counts := self.counts()),
            "counts": list(counts.values()),
            "periods": max(each.layout.periods for each in self.analytes),
            "treatments": [self.reference, *sorted(others)],
        }

    def with_metrics_of(self, parts: Sequence[StudyRecord]) -> WholeStudy:
        """Return the study with the metrics that these parts derived from concentrations."""
        analytes = (
            with_derived(each, [part for part in parts if part.part.analyte == each.part.analyte])
            for each in self.analytes
        )
        return attrs.evolve(self, analytes=tuple(analytes))

    @property
    def is_of_plugin_type(self) -> bool:
        """Whether it is read by the roles of a plugin's study type, and not as blood levels."""
        return not isinstance(self.study_type, BuiltInType)

    @property
    def subjects_heading(self) -> str:
        """`Subjects`, or what the study type calls them, such as `Units`."""
        return f"{self.study_type.subject_noun.capitalize()}s"

    def subjects_in_words(self) -> str:
        return subjects_in_words(self.counts())

    def treatments_row(self) -> list[tuple[str, str]]:
        words = f"{listing(self.tests)} against {self.reference}"
        return [("Treatments", words)] if self.tests else []

    def provenance(self) -> dict[str, Any]:
        """Return the input's name and SHA-256, and the keywords of `read_study` that read it so."""
        log = attrs.evolve(self.log, source=self.source)
        is_in_doubt = any(each.code == HIGHEST_LEVEL for each in log.doubts)
        is_chosen = self.tests and not is_in_doubt
        return log.provenance() | ({"reference": self.reference} if is_chosen else {})

    def to_dict(self) -> dict[str, Any]:
        return {
            "subjects": len(self.subjects),
            "sequences": self.counts(),
            "reference": self.reference,
            "tests": list(self.tests),
            "metrics": list(self.metrics),
            "reading": plain(self.log.to_dict()),
        }

    def to_frame(self) -> pd.DataFrame:
        if len(self.analytes) == 1:
            return self.analytes[0].to_frame()
        frames = (each.to_frame().assign(analyte=each.part.analyte) for each in self.analytes)
        return pd.concat(frames, ignore_index=True)

    def document(self) -> Document:
        samples = sum(len(each.samples.time) for each in self.analytes if each.samples)
        others = dict.fromkeys(
            n for each in self.analytes for n in (*each.columns.metrics, *each.metrics)
        )
        counts = ", ".join(f"{sequence} {n}" for sequence, n in self.counts().items() if sequence)
        rows = [
            ("Study", self.name),
            (self.subjects_heading, f"{len(self.subjects)}: {counts}".removesuffix(": ")),
            *self.treatments_row(),
            ("Columns", self.log.column_summary()),
            ("Samples", str(samples)) if samples else ("Other columns", listing(others)),
            *(("Note", sentence) for sentence in self.log.sentences()),
        ]
        return [Table(rows)]


class Study(Facade[WholeStudy]):
    """Metrics or a concentration profile for each subject and period, made by `read_study`.

    Subjects, sequences, periods and treatments have been validated. A metric's values are
    validated when it is analysed, so columns that play no part may hold anything.
    """

    @property
    def subjects(self) -> tuple[str, ...]:
        return self._record.subjects

    @property
    def sequences(self) -> tuple[str, ...]:
        return tuple(self._record.counts())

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
        """Return the rows as read. A column of anything but numbers stays text; BLQ is 0.

        With several analytes, a column `analyte` tells their rows apart.
        """
        return self._record.to_frame()
