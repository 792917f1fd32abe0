"""A column headed `group` that only repeats the sequence."""

import re
from collections.abc import Callable

import attrs

from ..._wording import quoted
from ..columns.roles import Columns, assign_columns
from ..table import RawTable
from ..values.labels import treatment_label

_SPELLED = re.compile(r"(?=.*T)(?=.*R)[TR](?:[\s\-/]*[TR])+")


def with_spelled_groups_as_sequences(table: RawTable) -> RawTable:
    """Read a group column that holds only labels like TR and RT as the sequence."""
    return _regrouped(table, _spells_sequences)


def without_sequence_groups(table: RawTable) -> RawTable:
    """Read a group column as the sequence, if each group is one and only one sequence."""
    return _regrouped(table, _repeats_sequence)


def _regrouped(table: RawTable, is_sequence: Callable[[Columns], bool]) -> RawTable:
    found = assign_columns(table)
    if len(found.roles.get("group", ())) != 1 or found.role("group") in found.chosen:
        return table
    if not is_sequence(found):
        return table
    index = found.role("group")
    field = table.fields[index]
    table = table.noting(
        f"The column {quoted(field.header)} only repeats the sequence, so it was not read as "
        "groups that were dosed apart."
    )
    is_parallel = "treatment" in found.roles and "period" not in found.roles
    if "sequence" in found.roles or (is_parallel and not _spells_sequences(found)):
        return table.having([*table.fields[:index], *table.fields[index + 1 :]])
    sequence = attrs.evolve(field, role="sequence", how="by its labels")
    return table.having([*table.fields[:index], sequence, *table.fields[index + 1 :]])


def _spells_sequences(found: Columns) -> bool:
    labels = set(map(str.upper, set(found.cells("group"))))
    return "sequence" not in found.roles and all(map(_SPELLED.fullmatch, labels))


def _repeats_sequence(found: Columns) -> bool:
    groups = list(map(str.casefold, found.cells("group")))
    count = len(set(groups))
    if "sequence" in found.roles:
        pairs = set(zip(groups, map(str.casefold, found.cells("sequence")), strict=True))
        return 1 < count == len(pairs) == len({sequence for _, sequence in pairs})
    if "treatment" not in found.roles:
        return False
    periods = found.cells("period") if "period" in found.roles else [""] * len(groups)
    orders: dict[str, dict[str, str]] = {}
    for group, period, cell in set(zip(groups, periods, found.cells("treatment"), strict=True)):
        treatment = treatment_label(cell)
        if orders.setdefault(group, {}).setdefault(period, treatment) != treatment:
            return False
    return 1 < count == len({frozenset(order.items()) for order in orders.values()})
