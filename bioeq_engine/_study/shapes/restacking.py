"""Turning a wide table's columns into rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

from ..._base.wording import listing, quoted
from ..columns.headers import read_header
from ..columns.roles import DESIGN_ROLES, Columns
from ..columns.vocabulary import HOURS_IN, folded
from ..limits import too_large
from ..table import Column, RawTable, pick
from ..values.concentrations import is_blq_text
from ..values.numerals import hours_of, looks_numeric

# For each new column, the old columns that make it up, by period, treatment or time.
Groups: TypeAlias = Mapping[str, Mapping[str, int]]
_KEPT_ROLES = (*DESIGN_ROLES, "time", "nominal_time", "time_unit", "lloq", "dosed_at", "unit")


def free_columns(found: Columns) -> Iterator[tuple[int, str]]:
    """Yield the columns that have no role yet. A lone `T` or `C` may be a treatment's."""
    taken = {index for indices in found.roles.values() for index in indices}
    for index, header in enumerate(found.table.header):
        if header and len(header) < 80 and (index not in taken or len(header) == 1):
            yield index, header


def left_over(found: Columns, used: Iterable[int]) -> Iterator[tuple[int, str]]:
    """Yield the columns of measurements that would be lost, apart from known metrics."""
    table, taken = found.table, set(used)
    between = range(min(taken, default=0), max(taken, default=0))
    unnamed = [(index, "") for index in between if not table.fields[index].header]
    for index, header in chain(free_columns(found), unnamed):
        if index not in taken and not read_header(header).known:
            cells = set(table.fields[index].cells)
            if any(looks_numeric(cell) or is_blq_text(cell, table.options) for cell in cells):
                yield index, header


def columns_of(found: Columns, *roles: str) -> list[list[int]]:
    return [found.roles[role] for role in found.present(*roles)]


def kept_columns(found: Columns, *, covariates: bool = False) -> list[int]:
    """Return the columns to repeat on each new row: a repeated metric would make T equal R.

    Where each old row becomes one profile, unknown columns may stay as `covariates`.
    """
    kept = set(chain(*columns_of(found, *_KEPT_ROLES)))
    if covariates:
        kept |= {i for i, header in free_columns(found) if not read_header(header).known}
    return sorted(kept)


def restacked(found: Columns, role: str, groups: Groups, unit: str | None = None) -> RawTable:
    """Turn groups of columns into rows."""
    table = found.table
    levels = list(dict.fromkeys(chain(*groups.values())))
    used = {index for group in groups.values() for index in group.values()}
    of_samples = role in ("nominal_time", "sample")
    kept = [i for i in kept_columns(found, covariates=of_samples) if i not in used]
    if of_samples:
        kept = [i for i in kept if i not in chain(*columns_of(found, "time", "nominal_time"))]
    if problem := too_large(len(table.row_labels) * len(levels), len(kept) + len(groups) + 1):
        raise table.error("too-large", f"with a row for each value, the table is {problem}")
    rows = [row for row in range(len(table.row_labels)) for _ in levels]
    long = table.having(pick(table.fields, kept)).take(rows)
    marks = Column(role, levels * len(table.row_labels), role, "from the headers", unit)
    stacks = [_stack(found, name, [g.get(level) for level in levels]) for name, g in groups.items()]
    noun = "sampling time" if role == "nominal_time" else role
    notes = [f"The file has a column for each {noun}: {name_headers(table, sorted(used))}."]
    if unused := [i for i, name in enumerate(table.header) if name and i not in {*used, *kept}]:
        notes.append(f"Left out, as not belonging to one {noun}: {name_headers(table, unused)}.")
    return long.having([*long.fields, marks, *stacks]).noting(*notes)


def _stack(found: Columns, name: str, indices: Sequence[int | None]) -> Column:
    table, count = found.table, len(found.table.row_labels)
    fields = [Column(name, [""] * count) if i is None else table.fields[i] for i in indices]
    there = [index for index in indices if index is not None]
    units = {unit for index in there if (unit := found.unit(index))}
    if read_header(name).name == "concentration":
        units = {unit for unit in units if folded(unit) not in HOURS_IN and hours_of(unit) is None}
    if len(units) > 1 or (name.endswith("time") and _mixes_minutes(found, there)):
        raise table.error(
            "mixed-units",
            f"the columns {name_headers(table, there)} differ in unit. Convert the values to one.",
        )
    return Column(
        name,
        list(chain(*zip(*(field.cells for field in fields), strict=True))),
        how=f"from the columns {name_headers(table, there)}",
        unit=next(iter(units), None),
        headers=[field.header for field in fields] * count,
    )


def _mixes_minutes(found: Columns, columns: Iterable[int]) -> bool:
    return len({HOURS_IN.get(folded(found.unit(index) or ""), 1) for index in columns}) > 1


def name_headers(table: RawTable, indices: Iterable[int]) -> str:
    return listing(map(quoted, pick(table.header, indices)), most=6)
