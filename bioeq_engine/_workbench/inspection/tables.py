"""The first rows of a study's tables with each column's role, also if the study is refused."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from ..._base.errors import StudyError
from ..._base.facade import record_of
from ..._base.problems import Place
from ..._base.render.blocks import Table
from ..._rules.judging.study_types import Role
from ..._study.columns.headers import split_bracket
from ..._study.columns.roles import DESIGN_ROLES, Columns, assign_columns
from ..._study.columns.vocabulary import folded
from ..._study.file.source import StudySource, open_source
from ..._study.formats.loading import FileContent, load_table
from ..._study.formats.workbooks.reading import sheet_names
from ..._study.limits import MOST_FILE_BYTES
from ..._study.options import Options
from ..._study.shapes.of_roles.headings import folded_names
from ..._study.subjects import facts_in_table
from ..._study.table import RawTable
from ..._study.values.cells import period_number
from ..._study.whole import Study
from .study_types import PK, Kind, study_type_in

__all__ = ["MOST_FILE_BYTES", "ColumnPreview", "TablePreview", "Tables"]

_ROWS_SHOWN = 6
ROWS_PER_PAGE = 200
_MOST_VALUES = 30
_AS_WRITTEN = ("as named", "by its header")  # How a column of the file got a declared role.
# A randomisation list may also have a number and a date, or the like.
_MOST_OTHER_COLUMNS = 2


@attrs.frozen
class ColumnPreview:
    """A column's first cells and first distinct `values`.

    `role` is a role or a metric's name. A column that `is_made` was assembled by the reader.
    """

    header: str
    role: str | None
    is_made: bool
    cells: tuple[str, ...]
    values: tuple[str, ...]


@attrs.frozen
class TablePreview:
    name: str
    sheet: str | None
    n_rows: int
    columns: tuple[ColumnPreview, ...]
    _whole: RawTable

    def page(self, first: int) -> Table:
        """Return a page of rows, from this position."""
        table, part = self._whole, slice(first, first + ROWS_PER_PAGE)
        rows = zip(map(str, table.row_labels[part]), *(c[part] for c in table.columns), strict=True)
        return Table(list(rows), (table.row_noun.capitalize(), *table.header))

    def position_of(self, label: str) -> int:
        return next((at for at, own in enumerate(self._whole.row_labels) if str(own) == label), 0)


@attrs.frozen
class Tables:
    """A study's tables, and for each sheet of its workbooks whether it is hidden."""

    previews: tuple[TablePreview, ...] = ()
    sheets: Mapping[str, bool] = attrs.field(factory=dict)
    _as_written: tuple[RawTable, ...] = ()

    def rows_at(self, place: Place) -> Table | None:
        """Return the rows of a problem's place, as the file has them."""
        for table in self._as_written:
            if place.rows and (table.name, table.origin.sheet) == (place.file, place.sheet):
                rows = [
                    (str(label), *(cells[row] for cells in table.columns))
                    for row, label in enumerate(table.row_labels)
                    if label in place.rows
                ]
                return Table(rows[:_ROWS_SHOWN], (table.row_noun.capitalize(), *table.header))
        return None

    def by_role(self, rows: Table) -> dict[str, str]:
        """Return the cells of the first row that `rows_at` gave, by their columns' roles."""
        roles = {c.header: c.role for table in self.previews for c in table.columns}
        cells = zip(rows.header[1:], rows.rows[0][1:], strict=True)
        return {role: str(cell) for header, cell in cells if (role := roles.get(header))}

    def headers(self) -> list[str]:
        every = (column for table in self.previews for column in table.columns)
        return list(dict.fromkeys(c.header for c in every if c.header and not c.is_made))

    def values_of(self, role: str) -> list[str]:
        columns = (c for table in self.previews for c in table.columns if c.role == role)
        return list(dict.fromkeys(value for column in columns for value in column.values))


def tables_as_read(study: Study, kind: Kind) -> Tables:
    record = record_of(study)
    further = (_by_headers(own, kind.tables[name]) for name, own in record.log.further.items())
    return Tables(tuple(map(_preview, (record.log.found, *further))), _sheets(record.source))


def tables_as_written(study_file: Path, kind: Kind) -> Tables:
    """Return whatever can be loaded of a study that was refused."""
    try:
        source = open_source(study_file, {})
    except StudyError:
        return Tables()
    tables, options = [], source.options()
    for entry, content in zip(source.file.data, source.inputs, strict=True):
        with suppress(StudyError):
            own = attrs.evolve(options, sheet=entry.sheet or options.sheet)
            tables.append(load_table(content, own))
    found = (
        _with_roles(t) if kind.reads_blood_levels else _by_headers(t, _roles_for(t, kind))
        for t in tables
    )
    previews = tuple(map(_preview, found))
    return Tables(previews, _sheets(source), tuple(tables))


def use_of_table(path: Path, keys: Mapping[str, Any]) -> str:
    """Return the key of the study file that should name a new file. Refuse what is no table."""
    try:
        found = assign_columns(load_table(path, Options()))
    except StudyError as error:
        if error.code == "unknown-format":
            raise StudyError(error.message.replace(str(path), path.name), code=error.code) from None
        return "data"
    if study_type_in(keys) != PK or "subject" not in found.roles:
        return "data"
    if found.known_metrics() or not set(found.roles) <= set(DESIGN_ROLES):
        return "data"
    if _is_list(found):
        return "randomization"
    return "subjects" if len(facts_in_table(found.table)) > 1 else "data"


def _is_list(found: Columns) -> bool:
    """Say whether a table without measurements gives the subjects' sequences or treatments."""
    periods = [name for name in found.metrics if name[:1].isalpha() and period_number(name)]
    has_design = bool(periods or found.present("sequence", "treatment"))
    return has_design and len(found.metrics) - len(periods) <= _MOST_OTHER_COLUMNS


def _with_roles(table: RawTable) -> Columns:
    try:
        return assign_columns(table)
    except StudyError:  # The named columns contradict each other, so show what the headers say.
        return assign_columns(attrs.evolve(table, options=Options()))


def _roles_for(table: RawTable, kind: Kind) -> Sequence[Role]:
    """Return the roles of the further table whose first column is there, or else the main ones."""
    main, *further = kind.tables.values()
    return next((roles for roles in further if _by_headers(table, roles[:1]).roles), main)


def _by_headers(table: RawTable, roles: Sequence[Role]) -> Columns:
    """Find the roles that the user or the headers name, however many are still missing."""
    stems = [folded(split_bracket(header)[0]) for header in table.header]
    found = {}
    for role in roles:
        named = table.options.columns.get(role.name)
        if named in table.header:
            found[role.name] = [table.header.index(named)]
        elif usual := [name for name in folded_names(role) if name in stems]:
            found[role.name] = [stems.index(usual[0])]
    return Columns(table, found, {})


def _preview(found: Columns) -> TablePreview:
    table = found.table
    return TablePreview(
        Path(table.name).name,
        table.origin.sheet,
        len(table.row_labels),
        tuple(_columns(found)),
        table,
    )


def _columns(found: Columns) -> Iterator[ColumnPreview]:
    named = {**{name: found.metrics[name] for name in found.known_metrics()}, **found.roles}
    roles = {index: name for name, indices in named.items() for index in indices}
    for index, field in enumerate(found.table.fields):
        yield ColumnPreview(
            field.header,
            roles.get(index),
            bool(field.role) and field.how not in _AS_WRITTEN,
            tuple(field.cells[:_ROWS_SHOWN]),
            tuple(filter(None, dict.fromkeys(field.cells)))[:_MOST_VALUES],
        )


def _sheets(source: StudySource) -> dict[str, bool]:
    files = (each for each in source.inputs if isinstance(each, FileContent))
    return {name: hidden for file in files for name, hidden in sheet_names(file.content).items()}
