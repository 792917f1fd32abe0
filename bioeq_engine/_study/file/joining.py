"""Joining the tables of several files into one."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs

from ..._base.wording import listing, quoted
from ..._rules.judging.study_types import Role
from ..columns.roles import assign_columns
from ..formats.loading import load_table
from ..shapes.joining import joined_tables, with_rows_named
from ..table import Column, FileOrigin, RawTable, skipped_sentences
from ..values.cells import period_number
from ..values.labels import label_key, treatment_label
from .schema import DataFile
from .source import StudySource


def load_tables(source: StudySource, roles: tuple[Role, ...] = ()) -> Iterator[RawTable]:
    """Load each file of data, with the columns that the study file supplies for it."""
    options = source.options()
    for entry, content in zip(source.file.data, source.inputs, strict=True):
        # Neither the analyte nor the reference matters for decoding, so each file is decoded once.
        sheet, cells = entry.sheet or options.sheet, entry.cells or options.cells
        own = attrs.evolve(options, sheet=sheet, cells=cells, analyte=None, reference=None)
        if (key := (entry.file, repr(own), roles)) not in source.decoded:
            source.decoded[key] = load_table(content, own, roles)
        yield _with_constants(attrs.evolve(source.decoded[key], options=options), entry)


def with_chosen_analyte(tables: Sequence[RawTable]) -> Sequence[RawTable]:
    """Drop the files that hold only other analytes than the one asked for."""
    if len(tables) == 1 or not (wanted := tables[0].options.analyte):
        return tables

    def may_hold(table: RawTable) -> bool:
        found = assign_columns(table)
        names = set(map(str.upper, found.cells("analyte"))) if "analyte" in found.roles else None
        return names is None or bool({wanted.upper(), wanted.upper().rpartition("/")[0]} & names)

    return [table for table in tables if may_hold(table)] or tables


def joined_files(tables: Sequence[RawTable]) -> RawTable:
    """Put the rows of several files one below the other."""
    if len(tables) == 1:
        return tables[0]
    names = list(map(_short_name, tables))
    return attrs.evolve(
        joined_tables(list(map(_naming_its_file, tables)), names),
        name=listing(names),
        sha256=hashlib.sha256("".join(table.sha256 for table in tables).encode()).hexdigest(),
        origin=_origin(tables),
    )


def _naming_its_file(table: RawTable) -> RawTable:
    """Put the file's name into each row label, note and doubt."""
    name = _short_name(table)
    return attrs.evolve(
        with_rows_named(table, name),
        notes=tuple(f"{name}: " + n for n in (*skipped_sentences(table.origin), *table.notes)),
        doubts=tuple(attrs.evolve(d, message=f"{name}: " + d.message) for d in table.doubts),
    )


def _with_constants(table: RawTable, entry: DataFile) -> RawTable:
    for role, label in entry.constants().items():
        found = assign_columns(table)
        if role not in found.roles:
            cells = [label] * len(table.row_labels)
            table = table.having([*table.fields, Column(role, cells, role, "from the study file")])
            continue
        for row, cell in enumerate(found.cells(role)):
            if _meaning(role, cell) != _meaning(role, label):
                problem = f"the study file gives this file the {role} {label}. Correct one of them."
                raise table.error(
                    "contradiction", f"{quoted(cell)}, but {problem}", row, column=found.role(role)
                )
    return table


def _meaning(role: str, label: str) -> object:
    if role == "period":
        return period_number(label)
    return label_key(treatment_label(label) if role == "treatment" else label)


def _short_name(table: RawTable) -> str:
    sheet = table.origin.sheet
    return Path(table.name).name + ("" if sheet is None else f" (sheet {sheet})")


def _origin(tables: Sequence[RawTable]) -> FileOrigin:
    def common(key: str) -> str | None:
        values = {getattr(table.origin, key) for table in tables}
        return values.pop() if len(values) == 1 else None

    formats = listing(dict.fromkeys(table.origin.format for table in tables))
    return FileOrigin(formats, encoding=common("encoding"), delimiter=common("delimiter"))
