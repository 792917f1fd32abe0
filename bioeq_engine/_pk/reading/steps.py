"""The steps from a study's files to its typed data, in order."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from ..._base.errors import StudyError
from ..._base.problems import column_option, option
from ..._base.wording import listing, quoted
from ..._rules.model.dataset import Mask, TypedColumn, new_dataset
from ..._rules.model.design import Layout
from ..._study.columns.roles import (
    DESIGN_ROLES,
    Columns,
    Meaning,
    assign_columns,
    further_column,
    holds_urine,
)
from ..._study.design_labels import choose_reference, with_periods_within_stages
from ..._study.editing import check_facts, with_entries
from ..._study.file.exclusions import NEAR_IN_HOURS, Keys
from ..._study.file.joining import joined_files, load_tables, with_chosen_analyte
from ..._study.file.schema import StudyFile, split_covariate
from ..._study.file.setting_aside import SetAside, Step, keys_of_rows, without_misfits
from ..._study.file.source import StudySource
from ..._study.reading_log import ReadingLog
from ..._study.record import Rows, StudyRecord, design_columns
from ..._study.screening.unknown import with_doubts_about_marks
from ..._study.shapes.wide.restack import from_wide
from ..._study.table import RawTable
from ..._study.values.cells import encode, metric_column
from ..._study.values.forms import with_usual_forms
from ..._study.values.labels import tidy_labels
from .cdisc import from_cdisc, tables_of_results
from .cdisc.exclusions import with_withheld_verdict
from .consistency import check_rows, doubts_about_sequences
from .events import without_events
from .implied import (
    with_analyte_from_headers,
    with_blq_flag,
    with_collection_ends,
    with_implied_columns,
)
from .lacking import MAY_HIDE_MORE, with_advice_on_range, with_all_that_lacks
from .randomization import with_randomization
from .samples import check_only_roles_are_named, holds_samples, read_samples
from .sequences import (
    Dosing,
    read_schedule,
    repeats_sequence,
    with_group_as_sequence,
    without_group,
)
from .split_times import with_times_joined
from .splits import with_doubts_about_periods
from .stacked import metrics_side_by_side, one_analyte
from .times.sample_times import read_times

# Profiles that are read only for their NCA need no treatments.
NO_DESIGN = Layout((("",),), "")


Relabel = Callable[[RawTable], RawTable]


def read(
    source: StudySource, *, profiles_only: bool = False, one_group: Relabel | None = None
) -> StudyRecord:
    """Read one analyte. With `profiles_only`, its concentrations need not form a design.

    Nor need the data of `one_group`, which gives each file the column that stands for treatments.
    """
    file = source.file
    declared = [*file.covariates, *(header for each in file.comparisons for header in each.where)]
    needs_design = file.comparisons or file.potency_correction or file.dose_normalization
    is_designed = bool(needs_design or not (profiles_only or one_group))
    table = _long_table(source, declared, profiles_only, one_group)

    def read_with(columns: Mapping[str, str]) -> RawTable:
        other = source.changed({"reading": {"columns": columns}})
        return _long_table(other, declared, profiles_only, one_group)

    try:
        study, set_aside = _study(table, source, declared, profiles_only, is_designed)
        again = partial(read, profiles_only=profiles_only, one_group=one_group)
        return with_entries(study, set_aside, again)
    except StudyError as error:
        refusal = with_advice_on_range(error, table)
        if error.code in MAY_HIDE_MORE:
            needs = is_designed and not file.randomization
            with suppress(StudyError):  # If a proposal meets another fault, the first one stands.
                refusal = with_all_that_lacks(refusal, table, read_with, needs_treatments=needs)
        raise refusal from None


def _long_table(
    source: StudySource, declared: list[str], profiles_only: bool, relabel: Relabel | None
) -> RawTable:
    """Decode each file, keep its records of this analyte, and make one long table of all."""
    file, is_urine = source.file, source.file.dosing.specimen == "urine"
    tables = [as_records(table) for table in tables_of_results(load_tables(source))]
    tables = [*map(relabel, tables)] if relabel else tables
    tables = [with_collection_ends(with_analyte_from_headers(t, file.analytes)) for t in tables]
    tables = [
        with_blq_flag(one_analyte(t, is_urine, file.analytes)) for t in with_chosen_analyte(tables)
    ]
    tables = [with_doubts_about_marks(t, [*declared, *_corrected_by(t, source)]) for t in tables]
    tables = [from_wide(metrics_side_by_side(table), profiles_only) for table in tables]
    table = joined_files(tables)
    if len(tables) > 1 and assign_columns(table).present("analyte", "specimen"):
        table = one_analyte(table, is_urine, file.analytes)  # Each file may have its own.
    return table


def _study(
    table: RawTable,
    source: StudySource,
    declared: list[str],
    profiles_only: bool,
    is_designed: bool,
) -> tuple[StudyRecord, SetAside]:
    """Complete the labels, and read the numbers and the design."""
    labelling = Step(lambda found: _labelled(found.table, source, declared))
    (found, has_samples), unreadable = without_misfits(assign_columns(table), source, labelling)
    if profiles_only and not has_samples:
        raise no_samples(found)
    typing = Step(partial(_typed, source, has_samples, is_designed), _sequences, _sample_at)
    study, misfits = without_misfits(found, source, typing)
    if is_designed:
        check_facts(study)
    return study, misfits | unreadable


def _labelled(table: RawTable, source: StudySource, declared: list[str]) -> tuple[Columns, bool]:
    """Complete the columns of the design, and give each label one spelling."""
    table = with_periods_within_stages(table)
    table = with_implied_columns(with_randomization(with_group_as_sequence(table), source))
    found = _with_values_as_concentrations(assign_columns(table, final=True))
    if not (has_samples := holds_samples(found)):
        if table.options.lloq or table.options.blq:
            raise table.error(
                "invalid-option",
                option("reading.lloq")
                + " and "
                + option("reading.blq")
                + " are for concentrations, not metrics. Omit them.",
            )
        found = assign_columns(table, (*DESIGN_ROLES, "analyte", "specimen"))
    normalized = bool(source.file.dose_normalization)
    found = with_doubts_about_periods(tidy_labels(found), declared, doses_may_differ=normalized)
    return _noting_unused_names(found), has_samples


def _corrected_by(table: RawTable, source: StudySource) -> set[str]:
    """Return the headers of the doses or potencies, if the study file corrects for them."""
    if not (source.file.dose_normalization or source.file.potency_correction):
        return set()
    return used_columns(assign_columns(table), source.file)


def _with_values_as_concentrations(found: Columns) -> Columns:
    """Take a column headed `value` or `result` as the concentration, if there is a time."""
    if "concentration" in found.roles or not found.present("time", "nominal_time"):
        return found
    roles = {"concentration" if role == "value" else role: at for role, at in found.roles.items()}
    return attrs.evolve(found, roles=roles)


def _noting_unused_names(found: Columns) -> Columns:
    """Note each name in `leave_out` that met no rows. If it is misspelt, the doubt still stands."""
    table = found.table
    if not (unused := [name for name in table.options.leave_out if name not in table.left_out]):
        return found
    note = f"No rows were left out for {listing(map(quoted, unused))}: no doubt has that name."
    return attrs.evolve(found, table=table.noting(note))


def no_samples(found: Columns) -> StudyError:
    check_only_roles_are_named(found)
    return found.table.error(
        "no-concentrations",
        f"no concentrations over time among {found.headers()}. Name the columns with "
        + column_option("time")
        + " and "
        + column_option("concentration")
        + "; for a file of metrics, use `analyze`.",
    )


def _typed(
    source: StudySource, has_samples: bool, is_designed: bool, whole: Columns
) -> StudyRecord:
    samples = read_samples(whole, used_columns(whole, source.file)) if has_samples else None
    found, derived = samples.labels if samples else whole, None
    if is_designed:
        whole.role("treatment")
        rows, layout, derived = read_design(found)
        found = without_group(found) if repeats_sequence(found, rows) else found
        doubts = doubts_about_sequences(rows, layout)
        found = attrs.evolve(found, table=found.table.doubting(*doubts))
    else:
        rows, layout = rows_without_design(found), NO_DESIGN
    metrics = {name: _metric(found, name) for name in found.metrics}
    data = new_dataset(design_columns(rows) | metrics, found.table, len(rows.subject))
    log = ReadingLog.of(source, whole, found, derived)
    return StudyRecord(found, rows, layout, log, data, tuple(metrics), samples, source=source)


def rows_without_design(found: Columns) -> Rows:
    keys = keys_of_rows(found)
    given = found.cells("treatment") if "treatment" in found.roles else [""] * len(keys.subject)
    return Rows(tuple(keys.names), keys.subject, 0 * keys.subject, keys.period, np.array(given))


def read_design(found: Columns) -> tuple[Rows, Layout, str | None]:
    """Return who received what, the sequences, and how these were derived if they were."""
    treatments, treatment = encode(found.cells("treatment"))
    reference = choose_reference(found, treatments)
    given = Dosing(*encode(found.cells("subject")), treatments, treatment, reference)
    schedule = read_schedule(found, given)
    layout = Layout(schedule.sequences, reference)
    labels = np.array(treatments)[treatment]
    rows = Rows(given.subjects, given.subject, schedule.sequence, schedule.period, labels)
    check_rows(found, rows, layout)
    return rows, layout, schedule.derived


def _metric(found: Columns, name: str) -> TypedColumn:
    """Read a column without a role. If several claim one name, each is a fault of every row."""
    columns = [metric_column(found.table, at, found.unit(at)) for at in found.metrics[name]]
    try:
        found.metric(name)
    except StudyError as error:
        tie, every = error, np.ones(len(found.table.row_labels), np.bool_)
        is_filled = every & any(each.has_values for each in columns)
        return TypedColumn(every * np.nan, is_text=is_filled).refusing(every, lambda _: tie)
    return columns[0]


def _sequences(study: StudyRecord) -> dict[str, int]:
    return dict(zip(study.subjects, study.sequence_by_subject().tolist(), strict=True))


def _sample_at(found: Columns, keys: Keys, rows: Mask, hours: float) -> Mask:
    if len(np.unique(keys.period[rows])) == 1:
        profile = np.unique([keys.subject, keys.period], axis=1, return_inverse=True)[1].ravel()
        with suppress(StudyError):
            read = read_times(found, profile, np.zeros_like(rows))
            for times in (read.nominal, read.time):
                if (near := rows & (np.abs(times - hours) < NEAR_IN_HOURS)).any():
                    return np.asarray(near)
    return np.zeros_like(rows)


def as_records(table: RawTable) -> RawTable:
    """Apply what the conventions of CDISC and NONMEM say about the rows, and join split times."""
    table = with_withheld_verdict(with_usual_forms(table))
    return with_times_joined(without_events(from_cdisc(table)))


def used_columns(found: Columns, file: StudyFile) -> set[str]:
    """Return the names of the columns without a role that the kind of study puts to use."""
    named = [split_covariate(term)[1] for term in file.covariates]
    named += [header for comparison in file.comparisons for header in comparison.where]
    wanted = {header.casefold() for header in named}
    has_samples = "concentration" in found.roles
    specimen = file.dosing.specimen
    is_urine = has_samples and (specimen == "urine" if specimen else holds_urine(found))
    meanings: dict[Meaning, bool | None] = {
        "route": has_samples,
        "volume": is_urine,
        "start": is_urine,
        "potency": file.potency_correction,
        "dose": file.dose_normalization,
    }
    columns = {further_column(found, meaning) for meaning, used in meanings.items() if used}
    with suppress(StudyError):  # No verdict needs the NCA's doses, so two columns are no fault.
        if has_samples:
            columns |= {further_column(found, "dose"), further_column(found, "dose_unit")}
    return {
        name
        for name, (index, *_) in found.metrics.items()
        if index in columns or {name.casefold(), found.table.header[index].casefold()} & wanted
    }
