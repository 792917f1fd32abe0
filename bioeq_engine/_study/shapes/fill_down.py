"""Labels that are written once and hold for the rows below, as in a printed table."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, combinations

import attrs

from ..._base.wording import listing, quoted
from ..columns.headers import read_header
from ..columns.roles import DESIGN_ROLES
from ..table import RawTable

_DITTO = frozenset({'"', "''", "”", "〃", "同上"})
_NOT_WRITTEN = _DITTO | {""}
# Two rows for each subject leave half the cells empty, and dropouts make that fewer.
_MOST_WRITTEN = 0.7


def with_labels_filled_down(table: RawTable) -> RawTable:
    """Fill the label columns that are written once throughout. Any other gap stays an error."""
    roles = {
        column: role
        for column, role in enumerate(column_meanings(table))
        if role in DESIGN_ROLES and not _NOT_WRITTEN.isdisjoint(table.fields[column].cells)
    }
    written = {column: _written_rows(table.fields[column].cells) for column in roles}
    count = len(table.row_labels)
    sparse = {c: r for c, r in written.items() if 0 in r and len(r) <= _MOST_WRITTEN * count}
    subjects = next((rows for c, rows in sparse.items() if roles[c] == "subject"), set())
    sparse = {c: r for c, r in sparse.items() if _is_once(table.fields[c].cells, r, subjects)}
    if not sparse:
        return table
    for outer, inner in combinations(sorted(sparse, key=lambda column: len(sparse[column])), 2):
        _check_nested(table, sparse, outer, inner)
    for column in sparse:
        cells = accumulate(table.fields[column].cells, _own_or_above)
        table = table.rewriting(column, list(cells))
    headers = listing(quoted(table.header[column]) for column in sparse)
    note = f"In {headers}, each label was read as holding for the rows below it."
    return attrs.evolve(table.noting(note), is_filled_down=True)


def column_meanings(table: RawTable) -> list[str]:
    """Return the role or metric that each header names, or that the user gave it."""
    chosen = {header.casefold(): key.casefold() for key, header in table.options.columns.items()}
    return [read_header(chosen.get(name.casefold(), name)).name for name in table.header]


def _own_or_above(above: str, own: str) -> str:
    return above if own in _NOT_WRITTEN else own


def _written_rows(cells: Sequence[str]) -> set[int]:
    return {row for row, cell in enumerate(cells) if cell not in _NOT_WRITTEN}


def _is_once(cells: Sequence[str], rows: set[int], subjects: set[int]) -> bool:
    """Say whether no label is written again right below itself, unless for a new subject."""
    return not any(row and cells[row] == cells[row - 1] for row in rows - subjects)


def _check_nested(table: RawTable, written: Mapping[int, set[int]], outer: int, inner: int) -> None:
    """Check that one column divides the other's blocks. If they nearly agree, a label is lost."""
    lost = dict.fromkeys(written[outer] - written[inner], inner)
    if len(written[outer]) > _MOST_WRITTEN * len(written[inner]):
        lost |= dict.fromkeys(written[inner] - written[outer], outer)
    if lost:
        raise table.error(
            "missing-label",
            "a block of rows starts here, and this label is missing. Fill it in.",
            min(lost),
            column=lost[min(lost)],
        )
