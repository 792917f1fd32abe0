"""A table whose one number stands in several columns, headed like `10 mg` or `Reference`."""

from ...._rules.judging.study_types import Role
from ...table import Column, RawTable, pick
from .headings import labels_in, role_named

_ABSENT = ("", "-", "\u2013", "\u2014")


def _number_without_column(table: RawTable) -> Role | None:
    """Return the one number that a further table needs, if no header names it."""
    needed = [role for role in table.roles if role.required and role.kind == "number"]
    named = [role_named(header, table) for header in table.header]
    return needed[0] if table.is_further and len(needed) == 1 and needed[0] not in named else None


def stacked(table: RawTable) -> RawTable:
    """Give each value a row, with the labels of its header. An empty cell or a dash gives none."""
    if (role := _number_without_column(table)) is None:
        return table
    found = {at: labels_in(header, table) for at, header in enumerate(table.header)}
    labels = {at: own for at, (own, rest) in found.items() if own and set(rest) <= {role.unit}}
    if len({tuple(sorted(own)) for own in labels.values()}) != 1:
        return table
    cells = [
        (at, row, cell)
        for at in labels
        for row, cell in enumerate(table.fields[at].cells)
        if cell not in _ABSENT
    ]
    if not cells:
        return table
    columns, rows, values = zip(*cells, strict=True)
    how, headers = "from the headers", pick(table.header, columns)
    added = [Column(n, [labels[at][n] for at in columns], n, how) for n in labels[columns[0]]]
    added.append(Column(role.name, values, role.name, "from several columns", headers=headers))
    kept = table.having(each for at, each in enumerate(table.fields) if at not in labels).take(rows)
    return kept.having([*kept.fields, *added])
