"""From a study's files to one long table, with a role for each column."""

import attrs

from .._base.problems import option
from .._base.wording import listing, quoted
from .columns.roles import DESIGN_ROLES, Columns, assign_columns
from .design.groups import with_group_as_sequence
from .design.stages import with_periods_within_stages
from .file.joining import joined, load_tables, with_chosen_analyte
from .file.randomization import with_randomization
from .file.setting_aside import SetAside, without_unreadable
from .file.source import StudySource
from .samples import holds_samples
from .screening.preparing import as_records
from .screening.splits import with_doubts_about_periods
from .screening.unknown import with_doubts_about_marks
from .shapes.implied import with_analyte_from_headers, with_collection_ends, with_implied_columns
from .shapes.stacked import metrics_side_by_side, one_analyte
from .shapes.wide.restack import from_wide
from .table import RawTable
from .used_columns import used_columns
from .values.labels import tidy_labels


def read_columns(source: StudySource, *, prefer_samples: bool) -> tuple[Columns, bool, SetAside]:
    """Return the study's columns, whether they hold samples and not metrics, and excluded rows.

    Those rows are set aside here only if their labels cannot be read, or are not in the list.
    """
    conditions = (header for each in source.file.comparisons for header in each.where)
    declared = [*source.file.covariates, *conditions]
    tables = with_chosen_analyte([_as_samples(table, source) for table in load_tables(source)])
    is_urine = source.file.dosing.specimen == "urine"
    tables = [one_analyte(table, is_urine) for table in tables]
    table = joined(
        [
            _as_long(table, prefer_samples, [*declared, *_corrected_by(table, source)])
            for table in tables
        ]
    )
    if len(tables) > 1 and assign_columns(table).present("analyte", "specimen"):
        table = one_analyte(table, is_urine)  # Each file may have held a different one.
    (found, has_samples), set_aside = without_unreadable(
        table, source.exclusions(), lambda part: _labelled(part, source, declared)
    )
    return found, has_samples, set_aside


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


def _as_samples(table: RawTable, source: StudySource) -> RawTable:
    """Settle which column has the concentrations and which the times, where it is not plain."""
    return with_collection_ends(with_analyte_from_headers(as_records(table), source.file.analytes))


def _corrected_by(table: RawTable, source: StudySource) -> set[str]:
    """Return the headers of the doses or potencies, if the study file corrects for them."""
    if not (source.file.dose_normalization or source.file.potency_correction):
        return set()
    return used_columns(assign_columns(table), source.file)


def _as_long(table: RawTable, prefer_samples: bool, declared: list[str]) -> RawTable:
    """Give one file's table a row for each sample, or for each subject and period."""
    table = with_doubts_about_marks(table, declared)
    return from_wide(metrics_side_by_side(table), prefer_samples)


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
