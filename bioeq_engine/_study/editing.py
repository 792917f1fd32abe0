"""Applying a study file's entries to a study that was read, and taking a doubt the other way."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.wording import suggestion
from .._rules.model.dataset import Mask
from .._rules.model.design import Layout
from .._rules.model.finding import Doubt, Finding, doubt_in
from .columns.roles import Columns
from .dividing import at_level
from .file.doubts import open_doubts
from .file.exclusions import UNMATCHED, Editor
from .file.parsing import key_error
from .file.schema import ManualRange, StudyExclusion
from .file.setting_aside import SetAside, adds_no_sequence
from .file.source import StudySource
from .options import as_list
from .record import Rows, StudyRecord
from .samples import samples_where
from .subset import ranges_within

Reader: TypeAlias = Callable[[StudySource], StudyRecord]
# Finds the design of a study's rows again, after some were dropped.
Designer: TypeAlias = Callable[[Columns], tuple[Rows, Layout]]


def with_entries(study: StudyRecord, set_aside: SetAside, read: Reader) -> StudyRecord:
    """Check what the study file says of a study, and mark what it excludes."""
    source = study.source
    planned = [each for each in set_aside if each not in source.file.exclusions]
    entries: list[StudyExclusion | ManualRange] = [*source.exclusions(), *planned]

    def may_miss() -> bool:
        return bool(study.log.found.table.left_out) and _match_with_all_rows(source, read)

    return _edited(study, [*entries, *source.manual_ranges()], set_aside, may_miss)


def check_facts(study: StudyRecord) -> None:
    """Refuse a product, dropout or deviation that the design does not have."""
    file, treatments, last = study.file, study.layout.treatments, study.layout.periods
    roles = (r.name for r in study.columns.table.roles if r.divides == "levels")
    levels = {level for name in roles if name in study.data for level in study.data[name].tolist()}
    known = {*treatments, *(at_level(label, level) for label in treatments for level in levels)}
    if unknown := [label for label in file.products if label not in known]:
        problem = f"the study has no such treatment. {suggestion(unknown[0], treatments)}"
        raise key_error(study.source.name, f"products.{unknown[0]}", problem, "no-such-treatment")
    where = " in each stage" if "stage" in study.log.found.roles else ""
    for key in ("dropouts", "deviations"):
        for number, entry in enumerate(getattr(file, key) or (), 1):
            if entry.period is not None and not 1 <= entry.period <= last:
                problem = (
                    f"the study's periods are 1 to {last}{where}. Correct it, or leave it out."
                )
                raise key_error(study.source.name, f"{key}[{number}].period", problem)


def _match_with_all_rows(source: StudySource, read: Reader) -> bool:
    """Read the study with the rows that were left out. An entry that misses then is a typo."""
    whole = attrs.evolve(source.file, reading={**source.file.reading, "leave_out": ()})
    try:
        read(attrs.evolve(source, file=whole))
    except StudyError as error:
        if error.code == UNMATCHED:
            raise
        return False  # Those rows cannot be read, so there is no telling.
    return True


def _edited(
    study: StudyRecord,
    entries: Iterable[StudyExclusion | ManualRange],
    set_aside: SetAside,
    may_miss: Callable[[], bool],
) -> StudyRecord:
    by_roles = study.data if study.columns.table.roles else None
    editor = Editor(study.source, study.keys, study.samples, set_aside, may_miss, by_roles)
    if not (edits := editor.apply(entries)):
        return study
    study = study.excluding(editor.marks(edits))
    samples = editor.samples and attrs.evolve(editor.samples, included=study.included())
    log = attrs.evolve(study.log, edits=(*study.log.edits, *edits))
    return attrs.evolve(study, samples=samples, log=log)


def masked(study: StudyRecord, settings: Mapping[str, Any], design: Designer) -> StudyRecord | None:
    """Return the study with further keys of a study file, if these only concern its rows.

    None means that its tables must be read again.
    """
    reading, table = settings.get("reading", {}), study.log.found.table
    marks = [table.rows_in_doubt(name) for name in as_list(reading.get("leave_out"))]
    of_rows = set(settings) <= {"reading", "exclusions"} and set(reading) <= {"leave_out"}
    if not of_rows or len(known := [each for each in marks if each is not None]) < len(marks):
        return None
    source, earlier = study.source.changed(settings), len(study.source.exclusions())
    study = attrs.evolve(study, source=source, log=attrs.evolve(study.log, source=source))
    study = _edited(study, source.exclusions()[earlier:], {}, lambda: True)
    if len(study.log.own_edits()) < len(source.exclusions()) + len(source.manual_ranges()):
        return None
    if known and (doubted := np.any(known, axis=0)).any():
        if doubted.all():
            return None
        study = _without_rows(study, doubted, design)
    sequences = dict(zip(study.subjects, study.sequence_by_subject().tolist(), strict=True))
    return study if adds_no_sequence(sequences, source.exclusions()) else None


def _without_rows(study: StudyRecord, doubted: Mask, design: Designer) -> StudyRecord:
    samples, kept = study.samples, np.flatnonzero(~doubted)
    if samples:
        samples, kept = samples_where(samples, ~doubted[samples.row])
        if len(kept) == len(study.data):
            return attrs.evolve(study, samples=samples)
    columns = attrs.evolve(study.columns, table=study.columns.table.take(kept.tolist()))
    rows, layout = design(columns)
    samples = samples and attrs.evolve(samples, fit_ranges=ranges_within(samples.fit_ranges, rows))
    data = study.data.where(kept)
    return attrs.evolve(
        study, columns=columns, rows=rows, layout=layout, data=data, samples=samples
    )


def reader_findings(study: StudyRecord) -> Iterator[Finding]:
    """Yield the reader's findings for work that gives no verdict.

    A doubt about rows becomes a note if the study file excludes all their values anyway.
    """
    for finding in study.log.findings():
        doubt = doubt_in(finding)
        if doubt and open_doubts([doubt], study.file) and _is_excluded(study, doubt):
            message = doubt.message + " Those rows are excluded already."
            yield attrs.evolve(finding, severity="note", message=message, figures={})
        else:
            yield finding


def _is_excluded(study: StudyRecord, doubt: Doubt) -> bool:
    if not study.log.edits or (doubted := study.log.found.table.rows_in_doubt(doubt.name)) is None:
        return False
    if samples := study.samples:
        counts = (samples.blq | ~np.isnan(samples.value)) & samples.included[samples.profile]
        return not doubted[samples.row[counts]].any()
    names = study.columns.known_metrics() or study.metrics
    return not any(study.metric(n).take(doubted & study.included(n)).has_values for n in names)
