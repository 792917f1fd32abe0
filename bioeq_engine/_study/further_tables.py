"""Reading the tables that a study type has beside its main one, each from files of its own."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import attrs

from .._base.errors import StudyError, extended
from .._base.wording import listing
from .._rules.judging.study_types import Role, StudyType
from .._rules.model.dataset import Dataset, new_dataset, with_tables
from .by_roles import columns_by_roles, read_by_roles, typed_columns
from .columns.roles import Columns
from .columns.vocabulary import folded
from .file.joining import load_tables
from .file.source import StudySource
from .reading_log import ReadingLog
from .record import StudyRecord
from .shapes.of_roles.headings import folded_names, role_named
from .values.labels import tidy_labels

_MAIN = ""


def read_with_tables(source: StudySource, study_type: StudyType) -> StudyRecord:
    """Read every table. Without the main one, the first of the others takes its place."""
    roles = {_MAIN: study_type.roles, **study_type.tables}
    kinds = [_table_in(source, at, study_type.tables) for at in range(len(source.inputs))]
    present = {name: roles[name] for name in roles if name in kinds}
    sources = {
        name: _narrowed(source, [at for at, kind in enumerate(kinds) if kind == name], columns)
        for name, columns in _columns_named(source, present).items()
    }
    first, *others = present
    try:
        study = read_by_roles(sources[first], study_type, present[first])
    except StudyError as error:
        if first != _MAIN or error.code != "missing-column":
            raise
        keys = listing((own[0].name for own in study_type.tables.values()), last="or")
        raise extended(error, after=f" If it is another table, it needs a column {keys}.") from None
    log, tables = attrs.evolve(study.log, source=source), dict[str, Dataset | None]({first: None})
    dividing = tuple(role.name for role in study_type.roles if role.divides == "study")
    for name in others:
        found = tidy_labels(columns_by_roles(sources[name], roles[name]))
        data = new_dataset(
            typed_columns(found, roles[name]), found.table, len(found.table.row_labels)
        )
        _check_parts(study.data, data, dividing)
        tables[name], log = data, _with_table(log, name, found)
    data = with_tables(study.data, tables, dividing)
    return attrs.evolve(study, data=data, log=log, source=source)


def _has_role(roles: Sequence[Role], key: str) -> bool:
    return any(folded(key) in folded_names(role) for role in roles)


def _narrowed(source: StudySource, files: list[int], columns: Mapping[str, str]) -> StudySource:
    """Return the source with only these files, and only these columns named."""
    data, reading = source.file.data, {**source.file.reading, "columns": columns}
    file = attrs.evolve(source.file, data=tuple(data[at] for at in files), reading=reading)
    return attrs.evolve(source, file=file, inputs=tuple(source.inputs[at] for at in files))


def _table_in(source: StudySource, at: int, tables: Mapping[str, tuple[Role, ...]]) -> str:
    """Name the table whose first role has a column in this file."""
    for name, roles in tables.items():
        columns = {k: v for k, v in source.options().columns.items() if _has_role(roles, k)}
        with suppress(StudyError):  # It is then read as the main table, which names its fault.
            [table] = load_tables(_narrowed(source, [at], columns), roles)
            if any(role_named(header, table) == roles[0] for header in table.header):
                return name
    return _MAIN


def _columns_named(
    source: StudySource, present: Mapping[str, tuple[Role, ...]]
) -> dict[str, dict[str, str]]:
    """Give each column that the user names to the first table that has its role."""
    named: dict[str, dict[str, str]] = {name: {} for name in present}
    for key, header in source.options().columns.items():
        owner = max(present, key=lambda name: _has_role(present[name], key))
        named[owner][key] = header
    return named


def _check_parts(main: Dataset, other: Dataset, dividing: Sequence[str]) -> None:
    """Refuse rows that belong to no part of the study, since nothing would judge them."""
    for role in (role for role in dividing if role in other):
        known = set(main[role].tolist()) if role in main else set()
        if unknown := sorted(set(other[role].tolist()) - known):
            problem = (
                f"{main.place().file} has no {role} {listing(unknown, last='or')}. Give the tables "
                "the same labels, or remove this column."
            )
            raise other.error("unlike-tables", problem, other[role] == unknown[0], role)


def _with_table(log: ReadingLog, name: str, found: Columns) -> ReadingLog:
    """Add a further table's notes and doubts, each with the name of its file."""
    own, file = ReadingLog.of(log.source, found, found), Path(found.table.name).name
    notes = [f"read as the table {name}, with {own.column_summary()}.", *own.sentences()]
    notes += [f"Columns not used: {listing(found.metrics)}."] if found.metrics else []
    doubts = (attrs.evolve(each, message=f"{file}: " + each.message) for each in own.doubts)
    return attrs.evolve(
        log,
        notes=(*log.notes, *(f"{file}: " + each for each in notes)),
        doubts=(*log.doubts, *doubts),
        further={**log.further, name: found.table},
    )
