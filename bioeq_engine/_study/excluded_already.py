"""Doubts about rows that the study file excludes anyway, for commands that give no verdict."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from .._base.errors import StudyError
from .._rules.model.finding import Doubt, Finding, doubt_in
from .file.doubts import open_doubts
from .file.source import StudySource
from .reading import read_source, read_source_samples
from .samples import Samples
from .values.cells import is_missing

Values = set[tuple[object, ...]]


def noting_excluded_rows(
    findings: Iterable[Finding], source: StudySource, used: Callable[[StudySource], Values]
) -> Iterator[Finding]:
    """Make a note of each doubt about rows without which the same values are `used`."""
    for finding in findings:
        if (doubt := doubt_in(finding)) and _changes_nothing(doubt, source, used):
            message = f"{doubt.message} Those rows are excluded already."
            yield attrs.evolve(finding, severity="note", message=message, figures={})
        else:
            yield finding


def _changes_nothing(
    doubt: Doubt, source: StudySource, used: Callable[[StudySource], Values]
) -> bool:
    is_of_rows = "leave_out" in doubt.settings.get("reading", ())
    if not (is_of_rows and source.exclusions() and open_doubts([doubt], source.file)):
        return False
    try:
        return used(source.changed(doubt.settings)) == used(source)
    except StudyError:
        return False


def samples_used(source: StudySource) -> Values:
    return _measured(read_source_samples(source)[0])


def values_used(source: StudySource) -> Values:
    """Return a study's samples, or else its metrics, without those that are excluded."""
    study = read_source(source)
    if study.samples is not None:
        return _measured(study.samples)
    rows, values = study.rows, Values()
    for metric, columns in study.columns.metrics.items():
        cells = study.columns.table.fields[columns[0]].cells
        values.update(
            (study.subjects[rows.subject[row]], int(rows.period[row]), metric, cells[row])
            for row in np.flatnonzero(study.included(metric)).tolist()
            if not is_missing(cells[row])
        )
    return values


def _measured(samples: Samples) -> Values:
    roles = samples.labels.present("subject", "period", "treatment")
    profiles = list(zip(*map(samples.labels.cells, roles), strict=True))
    counts = samples.blq | ~np.isnan(samples.value)
    if samples.included is not None:
        counts &= samples.included[samples.profile]
    return {
        (profiles[samples.profile[at]], repr(samples.time[at]), repr(samples.value[at]))
        for at in np.flatnonzero(counts).tolist()
    }
