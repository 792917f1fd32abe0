"""Reading the data of a study type that declares its roles."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._base.errors import StudyError, extended
from .._base.problems import column_option, offering, option
from .._base.wording import listing, quoted, suggestion
from .._rules.judging.study_types import Role, StudyType
from .._rules.model.dataset import TypedColumn, new_dataset
from .._rules.model.design import Layout
from .columns.headers import MetricUnit, is_unit, role_of, split_bracket, without_logarithm
from .columns.roles import Columns, column_headed, has_values
from .columns.vocabulary import HOURS_IN, NO_WORDS, ROLE_HEADERS, YES_WORDS, folded, simplified
from .design_labels import choose_reference, only_label
from .editing import check_facts, with_entries
from .file.joining import joined_files, load_tables
from .file.parsing import key_error
from .file.setting_aside import Step, without_misfits
from .file.source import StudySource
from .reading_log import ReadingLog
from .record import Rows, StudyRecord, design_columns
from .screening.unknown import with_doubts_about_marks
from .shapes.of_roles.completing import (
    as_series,
    with_levels_compared,
    with_one_spelling,
    with_plain_percentages,
)
from .shapes.of_roles.headings import folded_names, series_of, with_labels_of_names
from .shapes.of_roles.side_by_side import stacked
from .table import RawTable
from .values.cells import encode, is_missing, metric_column, number_column, read_labels
from .values.concentrations import concentration_unit, doubts_about_results, read_concentrations
from .values.labels import tidy_labels

_ZERO_DECIMALS = re.compile(r"(?<=^[01])[.,]0+$")
_OF_TIME_HEADERS = " If each time has its own column, head those like '15 min' or '1 h'."
# These keys of a study file have a meaning only for blood levels.
OF_BLOOD_LEVELS = (
    *("randomization", "analytes", "covariates", "potency_correction", "dose_normalization"),
    *("dosing", "comparisons", "lambda_z_ranges", "two_stage", "protocol", "analysis_order"),
    *("nca", "subjects"),
    *(f"reading.{key}" for key in ("analyte", "blq", "lloq", "log_scale", "subjects_within")),
)
# Some of them also serve any type that has a role of this kind.
_KEYS_OF_KIND = {
    "concentration": ("reading.blq", "reading.lloq"),
    "positive": ("reading.log_scale",),
}
# These columns say which concentrations are BLQ.
_BESIDE_CONCENTRATIONS = tuple(
    Role(name, tuple(chain(*ROLE_HEADERS[name])), kind="number", required=False)
    for name in ("blq", "lloq")
)


def read_by_roles(
    source: StudySource, study_type: StudyType, roles: tuple[Role, ...]
) -> StudyRecord:
    """Take the steps of reading, in order."""
    check_keys(source, study_type.name, foreign_keys(roles))
    again = partial(read_by_roles, study_type=study_type, roles=roles)
    if any(role.kind == "concentration" for role in roles):
        roles += _BESIDE_CONCENTRATIONS
    found = columns_by_roles(source, roles)
    found, unreadable = without_misfits(found, source, Step(tidy_labels))
    found = found if found.table.is_further else _with_nested_subjects(found, roles)
    study, misfits = without_misfits(found, source, Step(partial(_as_study, source, roles)))
    check_facts(study)
    return with_entries(study, misfits | unreadable, again)


def foreign_keys(roles: Sequence[Role]) -> list[str]:
    """Return the keys of a study file that have no meaning for data with these roles."""
    served = {key for role in roles for key in _KEYS_OF_KIND.get(role.kind, ())}
    return [key for key in OF_BLOOD_LEVELS if key not in served]


def columns_by_roles(source: StudySource, roles: tuple[Role, ...]) -> Columns:
    return _by_role(_whole_table(source, roles), roles)


def typed_columns(found: Columns, roles: Sequence[Role]) -> dict[str, TypedColumn]:
    return {role.name: _column(found, role) for role in roles if role.name in found.roles}


def check_keys(
    source: StudySource, study_type: str, foreign: Sequence[str] = OF_BLOOD_LEVELS
) -> None:
    keys = source.keys()
    given = {*keys, *(f"reading.{key}" for key in keys.get("reading", ()))}
    if key := next((key for key in foreign if key in given), None):
        problem = f"it has no meaning for a study of the type {study_type}. Leave it out."
        raise key_error(source.name, key, problem + offering(key), "wrong-study-type")


def _whole_table(source: StudySource, roles: tuple[Role, ...]) -> RawTable:
    """Make one long table of all the files, with a role for each column that has one."""
    # A file's name may give the product, and a table of means has no subjects.
    later = ("treatment", "subject") if series_of(roles) else ()
    sought = [attrs.evolve(role, required=False) if role.name in later else role for role in roles]
    named = (_with_roles(stacked(table), sought) for table in load_tables(source, roles))
    tables = [as_series(with_plain_percentages(table)) for table in named]
    if len(tables) > 1:
        tables = with_labels_of_names(tables, [Path(table.name).stem for table in tables])
    return with_levels_compared(with_one_spelling(joined_files(list(map(_with_doubts, tables)))))


def _with_roles(table: RawTable, roles: Sequence[Role]) -> RawTable:
    """Give each role its column: the one that the user names, or else by its header."""
    chosen, fields = {}, list(table.fields)
    for key, header in table.options.columns.items():
        own = [role for role in roles if folded(key) in folded_names(role)]
        if not own:
            advice = suggestion(key, (role.name for role in roles))
            problem = f" names {quoted(key)}, which is no role. {advice}"
            raise table.error("invalid-option", option("reading.columns") + problem)
        if any(field.role == own[0].name and field.how for field in fields):
            continue  # A wide table was read with it.
        if (at := column_headed(table, header)) is None:
            problem = f" names no column. {suggestion(header, table.header)}"
            raise table.error("no-such-column", column_option(key, header) + problem)
        chosen[own[0].name] = at
    for role in sorted(roles, key=lambda role: role.name not in chosen):
        at = chosen[role.name] if role.name in chosen else _find_column(table.having(fields), role)
        if at is not None and fields[at].role not in (None, role.name):
            problem = f" makes it both {fields[at].role} and {role.name}. Choose one."
            raise table.error("invalid-option", option("reading.columns") + problem, column=at)
        if at is not None:
            how = "as named" if role.name in chosen else "by its header"
            fields[at] = attrs.evolve(fields[at], role=role.name, how=fields[at].how or how)
    return table.having(fields)


def _find_column(table: RawTable, role: Role) -> int | None:
    """Return the free column with the role's best header. Two with that header are refused."""
    stems = {
        at: folded(field.role or split_bracket(field.header)[0])
        for at, field in enumerate(table.fields)
        if field.role in (None, role.name) and (role.required or has_values(table, at))
    }
    logged = {at: folded(without_logarithm(table.header[at])) for at in stems}
    ways = [stems, logged] if role.kind == "positive" else [stems]
    for way, header in product(ways, folded_names(role)):
        if matches := [at for at, stem in way.items() if stem == header]:
            return Columns(table, {role.name: matches}, {}).role(role.name)
    try:
        return Columns(table, {}, {}).role(role.name) if role.required else None
    except StudyError as error:
        is_of_series = (series := series_of(table.roles)) and series[0].name == role.name
        raise extended(error, after=_OF_TIME_HEADERS if is_of_series else "") from None


def _with_doubts(table: RawTable) -> RawTable:
    return with_doubts_about_marks(table, [field.header for field in table.fields if field.role])


def _by_role(table: RawTable, roles: Sequence[Role]) -> Columns:
    names = {role.name for role in roles}
    own = {f.role: [at] for at, f in enumerate(table.fields) if f.role in names and f.role}
    others = {
        f.header: [at] for at, f in enumerate(table.fields) if f.header and f.role not in names
    }
    return Columns(table, own, others)


def _with_nested_subjects(found: Columns, roles: Sequence[Role]) -> Columns:
    """Call a subject like `T/3`, if its number is used again under another label."""
    table, subjects = found.table, found.cells("subject")
    outer = [r.name for r in roles if r.divides not in (None, "rows") and r.name in found.roles]
    labels: list[Sequence[str]] = []
    for cells in (read_labels(table, found.role(name), name) for name in outer):
        # A label that follows from the earlier ones would only make the name longer.
        if len(set(zip(*labels, cells, strict=True))) > max(len(set(zip(*labels, strict=True))), 1):
            labels.append(cells)
    names = list(map("/".join, zip(*labels, subjects, strict=True)))
    if len(set(names)) == len(set(subjects)):
        return found
    return attrs.evolve(found, table=table.rewriting(found.role("subject"), names))


def design_by_roles(found: Columns, roles: Sequence[Role]) -> tuple[Rows, Layout]:
    """Return parallel groups; or if a subject has rows for each treatment, paired data."""
    numbers = list(map(str, range(len(found.table.row_labels))))
    names, subject = encode(numbers if found.table.is_further else found.cells("subject"))
    given = found.cells("treatment") if "treatment" in found.roles else [""] * len(subject)
    treatments, treatment = encode(given)
    is_needed = any(role.name == "treatment" and role.required for role in roles)
    is_compared = is_needed or len(treatments) > 1
    reference = choose_reference(found, treatments) if is_compared else only_label(found, given[0])
    labels = np.array(treatments)[treatment]
    if any(role.name == "treatment" and role.divides == "rows" for role in roles):
        rows = Rows(names, subject, np.zeros_like(subject), treatment + 1, labels)
        return rows, Layout((treatments,), reference)
    layout = Layout(tuple((t,) for t in treatments), reference)
    rows = Rows(names, subject, treatment, np.ones_like(subject), labels)
    first = rows.first_of_each_subject()[subject]
    if (differs := treatment != treatment[first]).any():
        row = int(differs.argmax())
        problem = f"subject {names[subject[row]]} has two treatments. Correct one of the labels."
        raise found.table.error("contradiction", problem, int(first[row]), row)
    return rows, layout


def _as_study(source: StudySource, roles: Sequence[Role], found: Columns) -> StudyRecord:
    rows, layout = design_by_roles(found, roles)
    columns = typed_columns(found, roles)
    columns.setdefault("subject", design_columns(rows)["subject"])
    keys = ["subject", *(r.name for r in roles if r.divides == "rows" and r.name in columns)]
    first: dict[tuple[Any, ...], int] = {}
    for row, key in enumerate(zip(*(columns[name].values.tolist() for name in keys), strict=True)):
        if first.setdefault(key, row) != row:
            raise _duplicate_rows(found, keys, first[key], row)
    for role in (role for role in roles if role.kind == "concentration" and role.name in columns):
        doubts = doubts_about_results(_as_concentrations(found, role), columns[role.name].values)
        found = attrs.evolve(found, table=found.table.doubting(*doubts))
    data = new_dataset(columns, found.table, len(rows.subject))
    logged = tuple(name for name, column in columns.items() if column.is_logged)
    if found.table.options.log_scale and not logged:
        problem = " applies to none of the columns that are read. Leave it out."
        raise found.table.error("invalid-option", option("reading.log_scale") + problem)
    log = attrs.evolve(ReadingLog.of(source, found, found), logged=logged)
    return StudyRecord(found, rows, layout, log, data, (), source=source)


def _duplicate_rows(found: Columns, keys: Sequence[str], one: int, other: int) -> StudyError:
    """Refuse two rows for one value, and name the unread columns that tell them apart."""
    unread = (field for field in found.table.fields if field.header and not field.role)
    apart = [quoted(field.header) for field in unread if field.cells[one] != field.cells[other]]
    advice = "Correct one, or remove it."
    if apart:
        advice = (
            f"They differ in {listing(apart)}, which is not read. If both rows are right, give "
            "that column a role, or analyse each of its values in a file of its own."
        )
    problem = f"two rows have the same {listing(keys)}. {advice}"
    return found.table.error("duplicate-rows", problem, one, other)


def _as_concentrations(found: Columns, role: Role) -> Columns:
    return attrs.evolve(found, roles={**found.roles, "concentration": [found.role(role.name)]})


def _column(found: Columns, role: Role) -> TypedColumn:
    table, at = found.table, found.role(role.name)
    cells = table.fields[at].cells
    if role.kind == "label":
        return TypedColumn(np.array(read_labels(table, at, role.name), np.str_), position=at)
    if role.kind == "flag":
        answers = dict.fromkeys(YES_WORDS, 1.0) | dict.fromkeys(NO_WORDS, 0.0)
        # Only case and accents are dropped, so that -1 and 0.1 are neither yes nor no.
        words = (_ZERO_DECIMALS.sub("", simplified(cell)) for cell in cells)
        values = np.array([answers.get(word, np.nan) for word in words])
        unclear = np.isnan(values) & [not is_missing(cell) for cell in cells]

        def refusal(row: int) -> StudyError:
            problem = f"{quoted(cells[row])} is neither yes nor no. Write Y or N, or 1 or 0."
            return table.error("unclear-flag", problem, row, column=at)

        return TypedColumn(values, position=at, is_text=unclear).refusing(unclear, refusal)
    units = _stated_units(table, at, role)
    factors = {MetricUnit(unit).factor_to(role.unit or units[0]) for unit in units} or {1}
    if (factor := factors.pop()) is None or factors:
        wanted = f"Give them in {role.unit or 'one unit'}."
        problem = f"its values are said to be in {listing(map(quoted, units))}. {wanted}"
        raise table.error("mixed-units", problem, column=at)
    unit = (role.unit or units[0]) if units else None
    if role.kind == "concentration":
        values, is_blq, _ = read_concentrations(own := _as_concentrations(found, role))
        unit = unit or concentration_unit(own)
        return TypedColumn(np.where(is_blq, 0.0, values * factor), unit, at)
    typed = (metric_column if role.kind == "positive" else number_column)(table, at, unit)
    # Rounded, so that 0.25 h is exactly the time that 15 min is.
    return typed if factor == 1 else attrs.evolve(typed, values=(typed.values * factor).round(9))


def _stated_units(table: RawTable, at: int, role: Role) -> list[str]:
    """Return what the header, a column of units and the options say of a column's unit."""
    field, is_time = table.fields[at], role.unit in HOURS_IN
    stem, bracket = split_bracket(field.header)
    units = [field.unit, bracket, table.options.time_unit if is_time else None]
    if role.unit:
        said = re.findall(r"%|[^\W\d_]+", stem)
        if "/" in role.unit and folded(stem).endswith(folded(role.unit)):  # As in `level_mg_ml`.
            units, said = [*units, role.unit], []
        beside = "time_unit" if is_time else "unit"
        others = (each for each in table.fields if not each.role and role_of(each.header) == beside)
        said += [cell for each in others for cell in set(each.cells)]
        units += sorted(w for w in said if is_unit(w) and (folded(w) in HOURS_IN) == is_time)
    return list(dict.fromkeys(filter(None, units)))
