"""A column called `group` that only repeats the sequence."""

import attrs

from ..._base.problems import column_option
from ..._base.wording import quoted
from ..columns.roles import Columns, assign_columns
from ..columns.vocabulary import simplified
from ..table import RawTable
from ..values.labels import spelled_sequences, treatment_label
from .rows import Rows


def with_group_as_sequence(table: RawTable) -> RawTable:
    """Read the group as the sequence, if it holds labels such as TR and no other column does."""
    found = assign_columns(table)
    if "sequence" in found.roles or not _is_ours_to_judge(found):
        return table
    labels = map(
        treatment_label, set(found.cells("treatment")) if "treatment" in found.roles else "TR"
    )
    spellings = {simplified(label): label for label in labels}
    spelled = spelled_sequences(found.cells("group"), spellings)
    if not spelled or not all(
        len(each) > 1 and set(each) <= set(spellings.values()) for each in spelled.values()
    ):
        return table
    column = found.role("group")
    field = attrs.evolve(table.fields[column], role="sequence", how="its labels spell sequences")
    return table.having([*table.fields[:column], field, *table.fields[column + 1 :]]).noting(
        f"The column {quoted(field.header)} holds sequences, so it was not read as a group."
    )


def repeats_sequence(found: Columns, rows: Rows) -> bool:
    """Say whether each group is exactly one sequence, and each sequence one group."""
    if len(found.roles.get("group", ())) != 1:
        return False
    groups, sequences = found.cells("group"), rows.sequence.tolist()
    pairs = set(zip(groups, sequences, strict=True))
    return 1 < len(pairs) == len(set(groups)) == len(set(sequences))


def without_group(found: Columns) -> Columns:
    """Drop a group that repeats the sequence, unless the user named it."""
    if not _is_ours_to_judge(found):
        return found
    header = quoted(found.table.header[found.role("group")])
    table = found.table.noting(
        f"The column {header} only repeats the sequence, so it was not read as a group. If "
        "the sequences were really dosed apart, give " + column_option("group", header) + "."
    )
    roles = {role: columns for role, columns in found.roles.items() if role != "group"}
    return attrs.evolve(found, table=table, roles=roles)


def _is_ours_to_judge(found: Columns) -> bool:
    options = found.table.options
    is_named = "group" in map(str.casefold, [*options.columns, *options.subjects_within])
    return len(found.roles.get("group", ())) == 1 and not is_named
