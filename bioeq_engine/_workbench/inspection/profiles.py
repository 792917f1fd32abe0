"""A study's profiles with their terminal fits, the study file's marks and the NCA's findings."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from ..._analysis.opening import open_study, source_ruleset
from ..._base.errors import StudyError
from ..._base.facade import facade_for, record_of
from ..._pk.nca.profiling import analyse_samples
from ..._pk.nca.protocol import nca_settings
from ..._pk.reading.steps import NO_DESIGN
from ..._rules.model.finding import Doubt, Finding
from ..._rules.model.profiles import Profiles
from ..._study.file.doubts import open_doubts, split_doubts
from ..._study.file.exclusions import UNMATCHED
from ..._study.file.schema import ManualRange, StudyExclusion
from ..._study.file.source import source_of
from ..._study.formats.loading import FileContent
from ..._study.reading_log import ReadingLog
from ..._study.record import StudyRecord
from ..._study.samples import Samples
from ..._study.whole import Study
from ...numerics import FloatArray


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
    reference: str
    profiles: Profiles
    findings: tuple[Finding, ...]
    _samples: Samples
    _log: ReadingLog

    @property
    def level(self) -> str:
        """What the plotted values are, with their unit."""
        settings, unit = self.profiles.settings, self.profiles.units["concentration"]
        words = "Rate of excretion" if settings.specimen == "urine" else "Concentration"
        words += " less baseline" if settings.baseline != "none" else ""
        return f"{words} ({unit})" if unit else words

    def open_doubts(self) -> list[Doubt]:
        found = [*self._log.findings(), *self.findings]
        return open_doubts(split_doubts(found)[0], self._log.source.file)

    def marks(self, index: int) -> list[Mark]:
        return list(_marks(self._log, self.profiles.subject[index], self.profiles.period[index]))

    def fingerprint(self, index: int) -> str:
        """Return a text that changes with a profile's samples or its fit."""
        profiles, own = self.profiles, self.profiles.samples(index)
        name = (self.analyte, str(profiles.subject[index]), int(profiles.period[index]))
        values = (each.tolist() for each in (own.time, own.used, own.in_lambda_z))
        return hashlib.sha256(repr((name, *values)).encode()).hexdigest()[:16]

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
    every = record_of(study).analytes
    return _review(next((each for each in every if each.part.analyte == analyte), every[0]))


def review_without_design(study_file: Path, text: str, *, is_confined: bool) -> Review | None:
    study = read_without_design(study_file, text, is_confined=is_confined)
    return None if study is None else review(study)


def read_without_design(study_file: Path, text: str, *, is_confined: bool) -> Study | None:
    """Read concentrations that compare no treatments, as blinded data do.

    `text` is that of the study file. If it `is_confined`, it may name only files in its folder.
    For any other data, return None.
    """
    folder = study_file.parent if is_confined else None
    try:
        source = source_of(FileContent(str(study_file), text.encode()), folder)
        # Comparisons and corrections need the treatments, which blinded data lack.
        file = attrs.evolve(
            source.file, comparisons=(), potency_correction=None, dose_normalization=None
        )
        whole = open_study(attrs.evolve(source, file=file), profiles_only=True)
    except StudyError as error:
        if error.code == UNMATCHED:
            raise
        return None
    if len(set(whole.analytes[0].rows.treatment)) > 1:
        return None
    return facade_for(Study, whole)


def doubts_about_data(study: Study) -> list[Doubt]:
    """Return the open doubts of the reader and the NCA. No verdict is computed for them."""
    record, found = record_of(study), list[Finding]()
    for each in record.analytes:
        found += each.log.findings()
        found += own.findings if (own := _review(each)) else ()
    return open_doubts(split_doubts(found)[0], record.file)


def _review(study: StudyRecord) -> Review | None:
    if (samples := study.samples) is None:
        return None
    rules = source_ruleset(study.source)
    period = None if study.layout is NO_DESIGN else study.rows.period
    settings = nca_settings(study, rules)
    found = analyse_samples(samples, settings, period, rules.plugins if rules else None)
    return Review(
        study.part.analyte, study.reference, found.profiles, found.findings, samples, study.log
    )


def _marks(log: ReadingLog, subject: str, period: int) -> Iterator[Mark]:
    """Yield a profile's marks. Without a column of periods, its period is 0 and counts as 1."""
    file = log.source.file
    for edit in (each for each in log.own_edits() if each.concerns(subject, period or 1)):
        entry = edit.entry
        entries: Sequence[StudyExclusion | ManualRange]
        if isinstance(entry, ManualRange):
            table, entries = "lambda_z_ranges", file.lambda_z_ranges
            words, of_fit, whole = f"Range {entry.start:g} to {entry.end:g} h", True, False
        else:
            table, entries = "exclusions", file.exclusions
            words = f"Excluded: {entry.sample_or_metric() or entry.describe()}"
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
