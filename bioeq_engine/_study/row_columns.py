"""A further column of the file, with one value for each subject and period."""

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.wording import quoted, suggestion
from ..numerics import FloatArray, IntArray
from .columns.headers import role_of, split_bracket
from .columns.roles import MISSING, Columns, Meaning, further_column
from .columns.vocabulary import folded
from .file.parsing import key_error
from .record import StudyRecord
from .table import RawTable, pick
from .values.cells import read_values
from .values.numerals import read_numbers


@attrs.frozen(eq=False)
class RowColumn:
    """`cells` follow the study's rows. `places` has the position of each in `table`."""

    table: RawTable
    column: int
    places: IntArray
    cells: list[str]
    role: str | None

    @property
    def header(self) -> str:
        return self.table.header[self.column]

    def numbers(self) -> FloatArray:
        """Return the numbers, with NaN for anything else."""
        return read_numbers(self.table, self.column)[self.places]

    def amounts(self) -> FloatArray:
        """Return numbers that may all end in one unit, as `104%` and `20 mg` do. Refuse text."""
        cells = self.table.fields[self.column].cells
        units = {cell.lstrip("0123456789., ") for cell in cells if cell.lower() not in MISSING}
        table = self.table
        if len(units) == 1 and (unit := units.pop()):
            table = table.rewriting(self.column, [c.removesuffix(unit).strip() for c in cells])
        return read_values(table, self.column)[self.places]

    def error(self, code: str, problem: str, *rows: int) -> StudyError:
        return self.table.error(
            code, problem, *self.places[list(rows)].tolist(), column=self.column
        )


def column_by_row(study: StudyRecord, header: str, key: str) -> RowColumn:
    """Return the column that the study file names under `key`, by its header or its role."""
    found, wanted = _all_columns(study), header.strip().casefold()
    headers = [each.casefold() for each in found.table.header]
    matches = (
        [index for index, each in enumerate(headers) if each == wanted]
        or [index for index, each in enumerate(headers) if split_bracket(each)[0] == wanted]
        or found.roles.get(role_of(header) or "", [])
    )
    if len(matches) != 1:
        advice = suggestion(header, found.table.header)
        problem = f"{len(matches) or 'no'} columns are headed {quoted(header)}. {advice}"
        raise key_error(study.source.name, key, problem)
    return _by_row(study, found, matches[0])


def role_named(study: StudyRecord, header: str) -> str | None:
    """Return the role that a name stands for, unless it heads a column without that role."""
    found, role = _all_columns(study), role_of(header)
    headed = {i for i, each in enumerate(found.table.header) if folded(each) == folded(header)}
    return None if headed and headed.isdisjoint(found.roles.get(role or "", ())) else role


def meaning_by_row(study: StudyRecord, meaning: Meaning) -> RowColumn | None:
    found = _all_columns(study)
    column = further_column(found, meaning)
    # Files for modelling have the dose on one row of a profile, and 0 on the others.
    return None if column is None else _by_row(study, found, column, skip_zeros=meaning == "dose")


def _all_columns(study: StudyRecord) -> Columns:
    return study.samples.source if study.samples else study.columns


def _by_row(study: StudyRecord, found: Columns, column: int, skip_zeros: bool = False) -> RowColumn:
    cells = found.table.fields[column].cells
    places = _place_in_each_profile(study, found, column, skip_zeros)
    role = next((role for role, indices in found.roles.items() if column in indices), None)
    return RowColumn(found.table, column, places, pick(cells, places.tolist()), role)


def _place_in_each_profile(
    study: StudyRecord, found: Columns, column: int, skip_zeros: bool
) -> IntArray:
    """Return a row of the table for each of the study's. In a profile, one filled cell suffices."""
    if (samples := study.samples) is None:
        return np.arange(len(study.rows.subject))
    cells = np.array(found.table.fields[column].cells)
    filled = ~np.isin(np.char.lower(cells[samples.row]), list(MISSING))
    if skip_zeros:
        filled &= read_numbers(found.table, column)[samples.row] != 0
    places = np.empty(samples.count, dtype=np.intp)
    places[samples.profile] = samples.row
    places[samples.profile[filled]] = samples.row[filled]
    for at in np.flatnonzero(filled & (cells[samples.row] != cells[places][samples.profile])):
        rows = sorted([int(samples.row[at]), int(places[samples.profile[at]])])
        problem = "its value changes within one profile. Give one for each subject and period."
        raise found.table.error("contradiction", problem, *rows, column=column)
    return places
