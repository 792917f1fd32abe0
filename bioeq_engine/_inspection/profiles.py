"""A study's profiles with their terminal fits, the study file's marks and the NCA's findings."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._analysis.kinds.parts import analytes_of
from .._facade import record_of
from .._model.doubt import Doubt
from .._model.finding import Finding
from .._model.nca_settings import NcaSettings
from .._model.profiles import Profiles
from .._nca.derivation import derive
from .._nca.protocol import source_ruleset, with_dosing
from .._study.file.doubts import open_doubts, split_doubts
from .._study.file.schema import ManualRange, StudyExclusion
from .._study.record import StudyRecord
from .._study.study import Study
from ..numerics import FloatArray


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
    _study: StudyRecord

    def marks(self, index: int) -> list[Mark]:
        return list(_marks(self._study, self.profiles.subject[index], self.profiles.period[index]))

    def sample_keys(self, index: int) -> list[float | None]:
        """Return the `time` by which an exclusion names each sample; None if it has none.

        That is the file's own time, which differs from the plotted one for urine and after
        several doses.
        """
        if (samples := self._study.samples) is None:
            return []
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


def doubts_about_data(study: Study) -> list[Doubt]:
    """Return the open doubts of the reader and the NCA. No verdict is computed for them."""
    record, found = record_of(study), list[Finding]()
    for part in analytes_of(record):
        found += part.log.findings()
        found += _review(part).findings if part.has_concentrations else ()
    return open_doubts(split_doubts(found)[0], record.file)


def _review(study: StudyRecord) -> Review:
    rules = source_ruleset(study.source)
    settings = with_dosing(rules.contents.nca if rules else NcaSettings(), study.source)
    _, profiles, findings = derive(study, settings, rules.plugins if rules else None)
    return Review(study.part.analyte or None, profiles, findings, study)


def _marks(study: StudyRecord, subject: str, period: int) -> Iterator[Mark]:
    for edit in (each for each in study.log.edits if each.concerns(subject, period)):
        entry = edit.entry
        entries: Sequence[StudyExclusion | ManualRange]
        if isinstance(entry, ManualRange):
            table, entries = "lambda_z_ranges", study.file.lambda_z_ranges
            words, of_fit, whole = f"Range {entry.start:g} to {entry.end:g} h", True, False
        else:
            table, entries = "exclusions", study.file.exclusions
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
