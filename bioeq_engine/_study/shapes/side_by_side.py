"""Blocks of columns side by side, each under the heading of a period or a treatment."""

from collections.abc import Sequence

from ..._base.wording import listing, quoted
from ..columns.headers import read_header
from ..columns.roles import DESIGN_ROLES, assign_columns
from ..table import Column, RawTable, pick
from ..values.numerals import looks_numeric
from .captions import Caption, with_captions
from .fill_down import column_meanings
from .joining import joined_tables
from .restacking import kept_columns, name_headers

_FEWEST_COLUMNS = 3


def blocks_stacked(table: RawTable, captions: Sequence[Caption]) -> RawTable:
    """Put the blocks under each other. `captions` has the heading above each column, if any."""
    blocks: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for index, caption in enumerate(captions):
        blocks.setdefault(tuple(caption.items()), []).append(index)
    shared = blocks.pop((), [])
    if not blocks or not table.row_labels:
        return table
    names = [", ".join(f"{role} {label}" for role, label in key) for key in blocks]
    # A heading reaches to the end of the row, so the last block may have taken in more columns.
    *others, last = blocks.values()
    shared += last[len(others[0]) :]
    del last[len(others[0]) :]
    _check_alike(table, list(blocks.values()), names)
    found = assign_columns(table.having(pick(table.fields, shared)))
    remarks = [i for i in kept_columns(found, covariates=True) if _may_mark(found.table.fields[i])]
    kept = pick(shared, sorted({*kept_columns(found), *remarks}))
    rows = len(table.row_labels)
    parts = [
        with_captions(
            table.having(pick(table.fields, [*kept, *columns])),
            [dict(key)] * rows,
            "from the upper row of the header",
        )
        for key, columns in blocks.items()
    ]
    if not any(read_header(table.header[index]).name == "subject" for index in kept):
        pairs = zip(parts, blocks.values(), strict=True)
        parts = [part.take(_filled_rows(table, columns)) for part, columns in pairs]
    stacked = joined_tables(parts, names)
    if unused := [index for index in shared if index not in kept and table.header[index]]:
        return stacked.noting(f"Left out, as under no heading: {name_headers(table, unused)}.")
    return stacked


def tables_stacked(table: RawTable) -> RawTable:
    """Put whole tables that stand side by side, with the same header, under each other."""
    named = [index for index, name in enumerate(table.header) if name]
    names = pick(table.header, named)
    count = names.count(names[0]) if names else 0
    width = len(names) // max(count, 1)
    if count < 2 or width < _FEWEST_COLUMNS or names != names[:width] * count:
        return table
    groups = [named[start : start + width] for start in range(0, len(named), width)]
    parts = [table.having(pick(table.fields, own)).take(_filled_rows(table, own)) for own in groups]
    stacked = joined_tables(parts, [f"the table at column {own[0] + 1}" for own in groups])
    return stacked.noting(f"The {count} tables that stand side by side were read as one.")


def without_side_table(table: RawTable) -> RawTable:
    """Blank a short table to the right, such as one of means, if it repeats a label's header."""
    if "" not in table.header or not table.row_labels:
        return table
    meanings = column_meanings(table)
    for gap, field in enumerate(table.fields):
        left, right = set(meanings[:gap]), range(gap + 1, len(table.fields))
        if field.header or any(field.cells) or "subject" not in left:
            continue
        repeats = left.intersection(meanings[gap:], DESIGN_ROLES)
        is_short = 2 * len(_filled_rows(table, list(right))) < len(table.row_labels)
        if repeats and is_short and pick(table.header, right) != list(table.header[: len(right)]):
            empty = [Column("", field.cells)] * len(right)
            note = f"Not read, being another table: {name_headers(table, right)}."
            return table.having([*table.fields[: gap + 1], *empty]).noting(note)
    return table


def _may_mark(field: Column) -> bool:
    """Say whether a column is a flag or a remark. A result must not be repeated for each block."""
    return not any(map(looks_numeric, set(field.cells) - {"0", "1"}))


def _filled_rows(table: RawTable, columns: list[int]) -> list[int]:
    rows = zip(*pick(table.columns, columns), strict=True)
    return [row for row, cells in enumerate(rows) if any(cells)]


def _check_alike(table: RawTable, blocks: list[list[int]], names: list[str]) -> None:
    """Refuse blocks that differ, since a heading may then stand above the wrong columns."""
    headers = [pick(table.header, columns) for columns in blocks]
    for own, name in zip(headers, names, strict=True):
        if sorted(map(str.casefold, own)) != sorted(map(str.casefold, headers[0])):
            raise table.error(
                "unlike-tables",
                f"{names[0]} stands above {listing(map(quoted, headers[0]), most=6)}, but {name} "
                f"above {listing(map(quoted, own), most=6)}. Give each the same columns, with the "
                "heading above the first.",
            )
