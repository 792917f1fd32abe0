"""From a file or DataFrame to a validated study."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.facade import facade_for, record_of
from .._base.problems import column_option, offering
from .._base.wording import listing, quoted, suggestion
from .._rules.model.design import Layout
from .assembly import read_columns
from .columns.roles import Columns
from .design.consistency import check_rows, doubts_about_sequences
from .design.groups import repeats_sequence, without_group
from .design.rows import Rows
from .design.separate_pairs import advice_on_reference
from .design.sequences import Dosing, read_schedule
from .file.advice import advising_on_doubted_rows
from .file.events import check_periods_of_events
from .file.exclusions import Editor, UnmatchedError
from .file.parsing import key_error
from .file.schema import FORMAT, StudyFile
from .file.setting_aside import Builder, build_with_exclusions, keys_of_rows
from .file.source import StudySource, open_source
from .formats.loading import Data
from .options import Options, ReadOptions, as_list
from .reading_log import ReadingLog
from .record import StudyRecord
from .samples import Samples, check_only_roles_are_named, read_samples
from .study import Study
from .used_columns import used_columns
from .values.cells import encode
from .values.labels import treatment_label

__all__ = ["Data", "ReadOptions", "as_list", "as_samples", "as_study", "read_study"]


def as_study(data: Data | Study, options: ReadOptions) -> StudyRecord:
    source = as_source(data, options)
    return record_of(data) if isinstance(data, Study) else read_source(source)


def as_dosed_study(data: Data | Study, source: StudySource, **dosing: object) -> StudyRecord:
    """Read a study, with options that stand for keys of [dosing]. None means not given."""
    given = {key: value for key, value in dosing.items() if value is not None}
    if isinstance(data, Study) and not given:
        return record_of(data)
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
    return read_source(source.changed({"dosing": plain} if given else {}))


def as_source(data: Data | Study, options: ReadOptions) -> StudySource:
    """Return what a study is read from, without reading its tables."""
    if not isinstance(data, Study):
        return open_source(data, options)
    if options:
        raise StudyError(
            f"The study has been read. Give {listing(options)} to read_study instead.",
            code="invalid-option",
        )
    return record_of(data).source


def read_source(source: StudySource) -> StudyRecord:
    found, has_samples, unreadable = read_columns(source, prefer_samples=False)
    builder = Builder(lambda part: _as_designed(source, part, has_samples), _sequences)
    with advising_on_doubted_rows(found.table, source, read_source):
        study, set_aside = build_with_exclusions(found, source.exclusions(), builder)
    _check_products(study)
    check_periods_of_events(source, study.layout.periods, has_stages="stage" in found.roles)
    may_miss = _may_miss(source, found, read_source)
    samples, edits = Editor(
        source, study.keys, study.samples, set_aside | unreadable, may_miss
    ).apply()
    return attrs.evolve(study, samples=samples, log=attrs.evolve(study.log, edits=edits))


def as_samples(data: Data | Study, options: ReadOptions) -> tuple[Samples, ReadingLog]:
    """Read concentrations, which need not be those of a bioequivalence study."""
    if not isinstance(data, Study):
        return read_source_samples(as_source(data, options))
    study = as_study(data, options)
    if study.samples is None:
        raise _no_samples(study.columns)
    return study.samples, study.log


def read_source_samples(source: StudySource) -> tuple[Samples, ReadingLog]:
    found, has_samples, unreadable = read_columns(source, prefer_samples=True)
    if not has_samples:
        raise _no_samples(found)
    # Of the study file's keys, only the dosing puts a further column to use in an NCA.
    dosing = StudyFile(format=FORMAT, data=source.file.data, dosing=source.file.dosing)
    builder = Builder(lambda part: read_samples(part, used_columns(part, dosing)), lambda _: {})
    with advising_on_doubted_rows(found.table, source, read_source_samples):
        read, set_aside = build_with_exclusions(found, source.exclusions(), builder)
    keys = keys_of_rows(read.labels)
    may_miss = _may_miss(source, found, read_source_samples)
    samples, edits = Editor(source, keys, read, set_aside | unreadable, may_miss).apply()
    log = ReadingLog.of(source, read.source, read.labels)
    return samples or read, attrs.evolve(log, edits=edits)


def read_study(
    data: Data,
    *,
    columns: Mapping[str, str] | None = None,
    reference: str | None = None,
    subjects_within: str | Iterable[str] = (),
    sheet: str | int | Iterable[str | int] | None = None,
    analyte: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | Iterable[str] = (),
    blq: str | Iterable[str] = (),
    lloq: float | None = None,
    log_scale: str | None = None,
    time_unit: str | None = None,
    leave_out: str | Iterable[str] = (),
    confine_to: str | os.PathLike[str] | None = None,
) -> Study:
    """Read and validate a study: its metrics, or its concentrations.

    Parameters
    ----------
    data
        The path of a study file, text file, workbook or SAS data set; `-` for standard input; or
        a DataFrame. The other keywords take precedence over a study file's `[reading]`.
    columns
        Headers by role or metric, such as `{"subject": "ID", "cmax": "PK"}`.
    reference
        The reference treatment's label, if it is not `R` or `Reference`.
    subjects_within
        `sequence`, `group`, `stage` or `treatment`, if subject numbers start again in each.
    sheet
        The name of a workbook's sheet, or its number from 1; or several, read as one table.
    analyte
        The one to read, if the file has several.
    encoding
        That of a text file, such as `cp1251`, if it is not recognised.
    decimal
        `point` or `comma`, if the numbers do not show it.
    missing, blq
        Further texts that mean a missing value, or one below the limit of quantification.
    lloq
        Concentrations below it are BLQ.
    log_scale
        `ln` or `log10`, if the metrics are logarithms already.
    time_unit
        `h`, `min`, `s` or `days`, for sampling times whose file names no unit.
    leave_out
        Doubts about rows, such as `hidden-rows`, to settle by leaving those rows out.
    confine_to
        A folder. A study file may then name only files inside it.

    Raises
    ------
    StudyError
        With the row and column at fault, and what to do.
    """
    options = Options(
        columns=columns,
        reference=reference,
        subjects_within=subjects_within,
        sheet=sheet,
        analyte=analyte,
        encoding=encoding,
        decimal=decimal,
        missing=missing,
        blq=blq,
        lloq=lloq,
        log_scale=log_scale,
        time_unit=time_unit,
        leave_out=leave_out,
    )
    return facade_for(Study, read_source(open_source(data, options.to_dict(), confine_to)))


def _no_samples(found: Columns) -> StudyError:
    check_only_roles_are_named(found)
    return found.table.error(
        "no-concentrations",
        f"no concentrations over time among {found.headers()}. Name the columns with "
        + column_option("time")
        + " and "
        + column_option("concentration")
        + "; for a file of metrics, use `analyze`.",
    )


def _may_miss(source: StudySource, found: Columns, read: Callable[[StudySource], object]) -> bool:
    """Say whether an exclusion may match nothing, because doubted rows were left out.

    It must then match the data with those rows, or it is a typing error.
    """
    if not (found.table.left_out and (source.exclusions() or source.manual_ranges())):
        return False
    whole = attrs.evolve(source.file, reading={**source.file.reading, "leave_out": ()})
    try:
        read(attrs.evolve(source, file=whole))
    except UnmatchedError:
        raise
    except StudyError:  # The rows that were left out cannot be read, so there is no telling.
        return False
    return True


def _sequences(study: StudyRecord) -> dict[str, int]:
    return dict(zip(study.subjects, study.sequence_by_subject().tolist(), strict=True))


def _check_products(study: StudyRecord) -> None:
    treatments = study.layout.treatments
    for label in study.file.products:
        if label not in treatments:
            problem = f"the study has no such treatment. {suggestion(label, treatments)}"
            raise key_error(study.source.name, f"products.{label}", problem)


def _as_designed(source: StudySource, whole: Columns, has_samples: bool) -> StudyRecord:
    samples = read_samples(whole, used_columns(whole, source.file)) if has_samples else None
    found = samples.labels if samples else whole
    whole.role("treatment")
    treatments, treatment = encode(found.cells("treatment"))
    reference = _choose_reference(found, treatments)
    given = Dosing(*encode(found.cells("subject")), treatments, treatment, reference)
    schedule = read_schedule(found, given)
    layout = Layout(schedule.sequences, reference)
    labels = np.array(treatments)[treatment]
    rows = Rows(given.subjects, given.subject, schedule.sequence, schedule.period, labels)
    check_rows(found, rows, layout)
    if repeats_sequence(found, rows):
        found = without_group(found)
    found = attrs.evolve(found, table=found.table.doubting(*doubts_about_sequences(rows, layout)))
    log = ReadingLog.of(source, whole, found, schedule.derived)
    return StudyRecord(found, rows, layout, log, samples, source=source)


def _choose_reference(found: Columns, treatments: tuple[str, ...]) -> str:
    chosen = found.table.options.reference
    if chosen is None and "R" not in treatments:
        chosen = found.table.origin.references.get(found.table.header[found.role("treatment")])
    wanted = "R" if chosen is None else treatment_label(chosen)
    matching = [label for label in treatments if label.casefold() == wanted.casefold()]
    labels = listing(map(quoted, treatments))
    if len(treatments) < 2:
        problem = (
            f"a study needs at least 2 treatments, and this column holds {labels}. Check that it "
            "is the right column and complete."
        )
    elif matching:
        return matching[0]
    elif chosen is None:
        advice = advice_on_reference(found, treatments)
        problem = f"none of the treatments {labels} is labelled R. " + advice
    else:
        problem = f"the reference {quoted(chosen)} is not there. {suggestion(chosen, treatments)}"
        problem += offering("reading.reference")
    raise found.table.error("no-reference", problem, column=found.role("treatment"))
