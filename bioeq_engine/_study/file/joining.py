"""Joining the tables of several files into one."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import attrs

from ..._wording import listing, quoted
from ..columns.headers import read_header, same_unit
from ..columns.roles import DESIGN_ROLES, Columns, assign_columns, has_values
from ..formats.loading import load_table
from ..limits import too_large
from ..skipped_rows import skipped_sentences
from ..table import Column, FileOrigin, RawTable
from ..values.cells import period_number
from ..values.labels import label_key, treatment_label
from .schema import DataFile
from .source import StudySource

# Without one of these, a file's rows would mean something else than the other files' rows.
_IN_EVERY_FILE = (
    *DESIGN_ROLES,
    *("time", "nominal_time", "time_unit", "concentration", "value", "unit", "analyte"),
)
# A column's role, metric or header, and how many columns before it have the same.
_Name = tuple[str, int]


def load_tables(source: StudySource) -> Iterator[RawTable]:
    """Load each file of data, with the columns that the study file supplies for it."""
    options = source.options()
    for entry, content in zip(source.file.data, source.inputs, strict=True):
        own = options if entry.sheet is None else attrs.evolve(options, sheet=entry.sheet)
        yield _with_constants(attrs.evolve(load_table(content, own), options=options), entry)


def with_chosen_analyte(tables: Sequence[RawTable]) -> Sequence[RawTable]:
    """Drop the files that hold only other analytes than the one asked for."""
    if len(tables) == 1 or not (wanted := tables[0].options.analyte):
        return tables

    def may_hold(table: RawTable) -> bool:
        found = assign_columns(table)
        names = set(map(str.upper, found.cells("analyte"))) if "analyte" in found.roles else None
        return names is None or bool({wanted.upper(), wanted.upper().rpartition("/")[0]} & names)

    return [table for table in tables if may_hold(table)] or tables


def joined(tables: Sequence[RawTable]) -> RawTable:
    """Put the rows of several tables one below the other. Columns are matched by their roles."""
    if len(tables) == 1:
        return tables[0]
    founds = [assign_columns(table) for table in tables]
    _check_same_roles(founds)
    places = [_positions(found) for found in founds]
    names = list(dict.fromkeys(chain.from_iterable(places)))
    labels = [label for table in tables for label in _labelled(table, table.row_labels)]
    whole = attrs.evolve(
        tables[0],
        name=listing(map(_short_name, tables)),
        sha256=hashlib.sha256("".join(table.sha256 for table in tables).encode()).hexdigest(),
        origin=_origin(tables),
        row_labels=labels,
        notes=tuple(note for table in tables for note in _notes(table)),
        doubts=tuple(
            attrs.evolve(doubt, message=f"{_short_name(table)}: {doubt.message}")
            for table in tables
            for doubt in table.doubts
        ),
        left_out=tuple(name for table in tables for name in table.left_out),
    )
    if problem := too_large(len(labels), len(names)):
        raise whole.error(problem)
    fields = [_column(founds, [place.get(name) for place in places]) for name in names]
    partial = [
        f.header for f, n in zip(fields, names, strict=True) if not all(n in p for p in places)
    ]
    if partial := [quoted(header) for header in partial if header]:
        whole = whole.noting(f"Only some of the files have the column {listing(partial)}.")
    return whole.having(fields)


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
                raise table.error(f"{quoted(cell)}, but {problem}", row, column=found.role(role))
    return table


def _meaning(role: str, label: str) -> object:
    if role == "period":
        return period_number(label)
    return label_key(treatment_label(label) if role == "treatment" else label)


def _check_same_roles(founds: Sequence[Columns]) -> None:
    for role in _IN_EVERY_FILE:
        having = [found for found in founds if role in found.roles]
        for found in founds if having else ():
            if role not in found.roles:
                raise found.table.error(
                    f"no {role.replace('_', ' ')} column among {found.headers()}, but "
                    f"{_short_name(having[0].table)} has one. Give the files the same columns."
                )


def _positions(found: Columns) -> dict[_Name, int]:
    meaning = {at: name for name, own in {**found.metrics, **found.roles}.items() for at in own}
    seen, positions = Counter[str](), {}
    for index, header in enumerate(found.table.header):
        if index in meaning or has_values(found.table, index):
            name = meaning.get(index, header).casefold()
            positions[name, seen[name]] = index
            seen[name] += 1
    return positions


def _column(founds: Sequence[Columns], positions: Sequence[int | None]) -> Column:
    there = [(found, at) for found, at in zip(founds, positions, strict=True) if at is not None]
    # The header that the user named must remain, so that the option still finds it.
    model, model_at = next(((f, at) for f, at in there if at in f.chosen), there[0])
    for found, at in there:
        _check_same_scale(model, model_at, found, at)
    cells: list[str] = []
    rows: list[object] = []
    headers: list[str] = []
    for found, position in zip(founds, positions, strict=True):
        table, count = found.table, len(found.table.row_labels)
        field = Column("", [""] * count) if position is None else table.fields[position]
        cells += field.cells
        rows += _labelled(table, field.rows or table.row_labels)
        headers += field.headers or [field.header or model.table.header[model_at]] * count
    return attrs.evolve(model.table.fields[model_at], cells=cells, rows=rows, headers=headers)


def _check_same_scale(model: Columns, model_at: int, found: Columns, at: int) -> None:
    ours, theirs = found.unit(at), model.unit(model_at)
    header, other = found.table.header[at], model.table.header[model_at]
    agree = ours == theirs or bool(ours and theirs and same_unit(ours, theirs))
    if not agree or read_header(header).log != read_header(other).log:
        raise found.table.error(
            f"its unit is {ours or 'not named'}, but {_short_name(model.table)} has {quoted(other)}"
            f", in {theirs or 'no named unit'}. Give the files the same units and scale.",
            column=at,
        )


def _short_name(table: RawTable) -> str:
    sheet = table.origin.sheet
    return Path(table.name).name + ("" if sheet is None else f" (sheet {sheet})")


def _labelled(table: RawTable, labels: Sequence[object]) -> list[str]:
    name = _short_name(table)
    return [f"{label} of {name}" for label in labels]


def _origin(tables: Sequence[RawTable]) -> FileOrigin:
    def common(key: str) -> str | None:
        values = {getattr(table.origin, key) for table in tables}
        return values.pop() if len(values) == 1 else None

    formats = listing(dict.fromkeys(table.origin.format for table in tables))
    return FileOrigin(formats, encoding=common("encoding"), delimiter=common("delimiter"))


def _notes(table: RawTable) -> list[str]:
    notes = [*skipped_sentences(table.origin), *table.notes]
    return [f"{_short_name(table)}: {note}" for note in notes]
