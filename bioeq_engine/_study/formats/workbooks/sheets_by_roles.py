"""Choosing and joining the sheets of a study type that declares its roles."""

from collections.abc import Sequence
from itertools import chain, combinations, islice

import attrs

from ...._base.problems import option
from ...._base.wording import listing, quoted
from ...columns.roles import has_values
from ...shapes.of_roles.headings import cells_by_role, role_named, with_labels_of_names
from ...shapes.of_roles.summaries import has_only_summaries
from ...table import RawTable
from ...values.numerals import looks_numeric
from ..wide_by_roles import ROWS_SEARCHED, fits_roles
from .sheet import Sheet, cells_of

_CHOOSE = "Give " + option("reading.sheet", hint="NAME") + " for each sheet that you want."


def sheets_with_roles(empty_table: RawTable, sheets: Sequence[Sheet]) -> list[Sheet]:
    """Return the sheets whose headers fit the roles. None may hold data and be passed over."""
    chosen = [sheet for sheet in sheets if empty_table.roles and _fits(empty_table, sheet)]
    if hidden := [quoted(sheet.name) for sheet in chosen if sheet.hidden]:
        problem = f"a hidden sheet is read only if you name it, and {listing(hidden)} has data. "
        raise empty_table.error("hidden-sheet", problem + _CHOOSE)
    fewest = min(map(_count_numbers, chosen), default=0)
    others = (sheet for sheet in sheets if chosen and sheet not in chosen and not sheet.hidden)
    if unclear := [quoted(sheet.name) for sheet in others if 2 * _count_numbers(sheet) > fewest]:
        problem = (
            f"{listing(unclear)} may hold a part of the study, but has other headers than "
            f"{quoted(chosen[0].name)}. Correct them, or choose. "
        )
        raise empty_table.error("several-tables", problem + _CHOOSE)
    return chosen


def _fits(empty_table: RawTable, sheet: Sheet) -> bool:
    opening = list(islice(cells_of(empty_table, sheet).records(), ROWS_SEARCHED))
    return fits_roles(empty_table, opening)


def _count_numbers(sheet: Sheet) -> int:
    return sum(map(looks_numeric, chain(*(row.values() for row in sheet.rows.values()))))


def labelled_sheets(tables: Sequence[RawTable]) -> list[RawTable]:
    """Give each sheet the labels of its name. One of summaries gives way to the others."""
    tables = list(map(_with_named_roles, tables))
    if kept := [table for table in tables if not has_only_summaries(table)]:
        others = [quoted(table.origin.sheet) for table in tables if table not in kept]
        notes = [f"Not read, having only summaries: {listing(others)}."] if others else []
        tables = [kept[0].noting(*notes), *kept[1:]]
    tables = with_labels_of_names(tables, [str(table.origin.sheet) for table in tables])
    keys = {table: _keys(table) for table in tables}
    for one, other in combinations(tables, 2):
        if keys[one] & keys[other]:
            names = listing(quoted(each.origin.sheet) for each in (one, other))
            roles = (r.name for r in one.roles if r.kind == "label" and r.name != "subject")
            problem = (
                f"the sheets {names} have the same labels. Add a column that tells them apart, "
                f"such as the {listing(roles, last='or')}. Or choose. "
            )
            raise one.error("several-tables", problem + _CHOOSE)
    return tables


def _with_named_roles(table: RawTable) -> RawTable:
    """Give a role to each column that alone has a header for it."""
    named = (has_values(table, at) and role_named(h, table) for at, h in enumerate(table.header))
    names = [role.name if role else None for role in named]
    return table.having(
        attrs.evolve(field, role=field.role or name) if names.count(name) == 1 else field
        for field, name in zip(table.fields, names, strict=True)
    )


def _keys(table: RawTable) -> set[tuple[str, ...]]:
    columns = cells_by_role(table)
    names = [r.name for r in table.roles if r.name in columns and (r.kind == "label" or r.divides)]
    return set(zip(*(columns[name] for name in names), strict=True))
