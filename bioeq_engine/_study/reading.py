"""From a file or DataFrame to a validated study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from .._errors import StudyError
from .._facade import facade_for, record_of
from .._model.design import Layout
from .._wording import listing, quoted, suggestion
from .columns.roles import DESIGN_ROLES, Columns, assign_columns
from .design.consistency import check_rows
from .design.rows import Rows
from .design.sequences import Dosing, read_schedule
from .file.source import StudySource, open_source
from .formats.loading import Data, load_table
from .layouts.cdisc import from_cdisc
from .layouts.implied import with_implied_columns
from .layouts.stacked import metrics_side_by_side, one_analyte
from .layouts.wide import from_wide
from .options import Options, ReadOptions, as_list
from .reading_log import ReadingLog
from .record import StudyRecord
from .samples import Samples, check_only_roles_are_named, holds_samples, read_samples
from .study import Study
from .values.cells import encode
from .values.labels import tidy_labels, treatment_label

__all__ = ["Data", "ReadOptions", "as_list", "as_samples", "as_study", "read_study"]


def as_study(data: Data | Study, options: ReadOptions) -> StudyRecord:
    source = as_source(data, options)
    return record_of(data) if isinstance(data, Study) else read_source(source)


def as_source(data: Data | Study, options: ReadOptions) -> StudySource:
    """Return what a study is read from, without reading its tables."""
    if not isinstance(data, Study):
        return open_source(data, options)
    if options:
        raise StudyError(f"The study has been read. Give {listing(options)} to read_study instead.")
    return record_of(data).source


def read_source(source: StudySource) -> StudyRecord:
    return _as_designed(source, *_read_columns(source, prefer_samples=False))


def as_samples(data: Data | Study, options: ReadOptions) -> tuple[Samples, ReadingLog]:
    """Read concentrations, which need not be those of a bioequivalence study."""
    if isinstance(data, Study):
        study = as_study(data, options)
        found, samples = study.columns, study.samples
        if samples:
            return samples, study.log
    else:
        found, samples = _read_columns(as_source(data, options), prefer_samples=True)
        if samples:
            return samples, ReadingLog.of(found, samples.labels)
    check_only_roles_are_named(found)
    raise found.table.error(
        f"no concentrations over time among {found.headers()}. Name the columns with --column "
        "time=HEADER and --column concentration=HEADER; for a file of metrics, use `analyze`."
    )


def read_study(
    data: Data,
    *,
    columns: Mapping[str, str] | None = None,
    reference: str | None = None,
    subjects_within: str | Iterable[str] = (),
    sheet: str | int | None = None,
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
        The name of a workbook's sheet, or its number from 1.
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


def _read_columns(source: StudySource, *, prefer_samples: bool) -> tuple[Columns, Samples | None]:
    data, options = source.inputs[0], source.options()
    table = metrics_side_by_side(one_analyte(from_cdisc(load_table(data, options))))
    table = with_implied_columns(from_wide(table, prefer_samples))
    found = _with_values_as_concentrations(assign_columns(table, final=True))
    if holds_samples(found):
        found = tidy_labels(found)
        return found, read_samples(found)
    if options.lloq or options.blq:
        raise table.error("--lloq and --blq are for concentrations, not metrics. Omit them.")
    return tidy_labels(assign_columns(table, (*DESIGN_ROLES, "analyte", "specimen"))), None


def _with_values_as_concentrations(found: Columns) -> Columns:
    """Take a column headed `value` or `result` as the concentration, if there is a time."""
    if "concentration" in found.roles or not found.present("time", "nominal_time"):
        return found
    roles = {"concentration" if role == "value" else role: at for role, at in found.roles.items()}
    return attrs.evolve(found, roles=roles)


def _as_designed(source: StudySource, whole: Columns, samples: Samples | None) -> StudyRecord:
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
    log = ReadingLog.of(whole, found, schedule.derived)
    return StudyRecord(found, rows, layout, log, samples, source=source)


def _choose_reference(found: Columns, treatments: tuple[str, ...]) -> str:
    chosen = found.table.options.reference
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
        problem = (
            f"none of the treatments {labels} is labelled R. Say which is the reference with "
            "--reference LABEL."
        )
    else:
        problem = f"the reference {quoted(chosen)} is not there. {suggestion(chosen, treatments)}"
    raise found.table.error(problem, column=found.role("treatment"))
