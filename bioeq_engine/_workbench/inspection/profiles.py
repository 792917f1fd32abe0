"""A study's profiles with their terminal fits, the study file's marks and the NCA's findings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from ..._analysis.kinds.parts import analytes_of
from ..._base.errors import StudyError
from ..._base.facade import record_of
from ..._pk.nca.profiling import analyse_samples
from ..._pk.nca.protocol import source_ruleset, with_dosing
from ..._rules.model.finding import Doubt, Finding
from ..._rules.model.nca_settings import NcaSettings
from ..._rules.model.profiles import Profiles
from ..._study.assembly import read_columns
from ..._study.file.doubts import open_doubts, split_doubts
from ..._study.file.schema import ManualRange, StudyExclusion
from ..._study.file.source import source_of
from ..._study.formats.loading import FileContent
from ..._study.reading import read_source_samples
from ..._study.reading_log import ReadingLog
from ..._study.record import StudyRecord
from ..._study.samples import Samples
from ..._study.study import Study
from ...numerics import FloatArray, IntArray


@attrs.frozen
class Mark:
    """An entry of the study file that concerns a profile: number `index` of its `table`.

    For one sample, `position` is its place in the profile and `value` what was measured.
    """

    table: str
    index: int
    words: str
    reason: str
    is_of_fit: bool
    is_of_profile: bool
    position: int | None
    value: str | None


@attrs.frozen(eq=False)
class Review:
    """One analyte's profiles. `analyte` is set only if the study file lists analytes."""

    analyte: str | None
    profiles: Profiles
    findings: tuple[Finding, ...]
    _samples: Samples
    _log: ReadingLog

    def marks(self, index: int) -> list[Mark]:
        return list(_marks(self._log, self.profiles.subject[index], self.profiles.period[index]))

    def sample_keys(self, index: int) -> list[float | None]:
        """Return the `time` by which an exclusion names each sample; None if it has none.

        That is the file's own time, which differs from the plotted one for urine and after
        several doses.
        """
        samples = self._samples
        own = samples.profile == index
        planned, actual = samples.planned[own], samples.time[own]
        return [_key(position, planned, actual) for position in range(len(actual))]


def review(study: Study, analyte: str | None = None) -> Review | None:
    """Derive the profiles of this analyte or else the first. A study of metrics has none."""
    record = record_of(study)
    if not record.has_concentrations:
        return None
    wanted = analyte if analyte in record.file.analytes else None
    return _review(next(p for p in analytes_of(record) if wanted in (None, p.part.analyte)))


def review_without_design(
    study_file: Path, text: str, *, is_confined: bool, analyte: str | None = None
) -> Review | None:
    """Derive the profiles of concentrations that compare no treatments, as blinded data do.

    `text` is that of the study file. If it `is_confined`, it may name only files in its folder.
    For any other data, return None.
    """
    folder = study_file.parent if is_confined else None
    try:
        source = source_of(FileContent(str(study_file), text.encode()), folder)
        if analyte in source.file.analytes:
            source = source.changed({"reading": {"analyte": analyte}})
        found, has_samples, _ = read_columns(source, prefer_samples=True)
    except StudyError:
        return None
    if not has_samples or ("treatment" in found.roles and len(set(found.cells("treatment"))) > 1):
        return None
    return _review_samples(*read_source_samples(source))


def doubts_about_data(study: Study) -> list[Doubt]:
    """Return the open doubts of the reader and the NCA. No verdict is computed for them."""
    record, found = record_of(study), list[Finding]()
    for part in analytes_of(record):
        found += part.log.findings()
        found += own.findings if (own := _review(part)) else ()
    return open_doubts(split_doubts(found)[0], record.file)


def _review(study: StudyRecord) -> Review | None:
    if study.samples is None:
        return None
    return _review_samples(study.samples, study.log, study.rows.period)


def _review_samples(samples: Samples, log: ReadingLog, period: IntArray | None = None) -> Review:
    source = log.source
    rules = source_ruleset(source)
    settings = with_dosing(rules.contents.nca if rules else NcaSettings(), source)
    found = analyse_samples(samples, settings, period, rules.plugins if rules else None)
    analyte = source.options().analyte if source.file.analytes else None
    return Review(analyte, found.profiles, found.findings, samples, log)


def _marks(log: ReadingLog, subject: str, period: int) -> Iterator[Mark]:
    """Yield a profile's marks. Without a column of periods, its period is 0 and counts as 1."""
    file = log.source.file
    for edit in (each for each in log.edits if each.concerns(subject, period or 1)):
        entry = edit.entry
        entries: Sequence[StudyExclusion | ManualRange]
        if isinstance(entry, ManualRange):
            table, entries = "lambda_z_ranges", file.lambda_z_ranges
            words, of_fit, whole = f"Range {entry.start:g} to {entry.end:g} h", True, False
        else:
            table, entries = "exclusions", file.exclusions
            words = f"Excluded: {entry.part() or entry.describe()}"
            of_fit, whole = entry.is_of_fit, entry.is_of_profiles
        index = entries.index(entry)
        yield Mark(table, index, words, entry.reason, of_fit, whole, edit.position, edit.value)


def _key(position: int, planned: FloatArray, actual: FloatArray) -> float | None:
    """Return a time that matches only this sample. The planned times are matched first."""
    for time in (planned[position], actual[position]):
        matches = (np.flatnonzero(times == time) for times in (planned, actual))
        if next((found[0] for found in matches if len(found) == 1), None) == position:
            return float(time)
    return None
