"""One table from several that hold parts of a study: files, sheets, or blocks of a sheet."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TypeAlias

import attrs

from ..._base.problems import sentences
from ..._base.wording import quoted
from ..._rules.model.finding import Doubt
from ..columns.headers import read_header, same_unit
from ..columns.vocabulary import HOURS_IN, folded
from ..limits import too_large
from ..table import Column, JoinedRow, RawTable
from ..values.numerals import hours_of, looks_numeric, to_number

# What a column holds, and how many earlier columns of its table hold the same.
_Key: TypeAlias = tuple[tuple[object, ...], int]


def joined_tables(tables: Sequence[RawTable], names: Sequence[str]) -> RawTable:
    """Put the tables' rows under each other. Columns are matched by what their headers mean.

    `names` says what to call each table in a message.
    """
    if len(tables) == 1:
        return tables[0]
    keyed = [_by_meaning(table) for table in tables]
    keys = list(dict.fromkeys(chain(*keyed)))
    labels = list(chain(*(table.row_labels for table in tables)))
    if problem := too_large(len(labels), len(keys)):
        raise tables[0].error("too-large", problem)
    fields = [_column(tables, names, [each.get(key) for each in keyed]) for key in keys]
    return attrs.evolve(
        tables[0].having(fields),
        row_labels=labels,
        notes=tuple(dict.fromkeys(chain(*(table.notes for table in tables)))),
        doubts=tuple(_merged(list(chain(*(table.doubts for table in tables))))),
        doubted_lines=_doubted_lines(tables),
        left_out=tuple(chain(*(table.left_out for table in tables))),
    )


def with_rows_named(table: RawTable, name: str) -> RawTable:
    """Call each row like `7 of NAME`, so that it can still be found after joining."""
    origin = table.place()

    def named(label: object) -> JoinedRow:
        own = JoinedRow(f"{label} of {name}")
        own.row, own.origin = (
            (label.row, label.origin) if isinstance(label, JoinedRow) else (label, origin)
        )
        return own

    fields = (
        attrs.evolve(each, rows=each.rows and [*map(named, each.rows)]) for each in table.fields
    )
    lines = {key: own and frozenset(map(named, own)) for key, own in table.doubted_lines.items()}
    labels = list(map(named, table.row_labels))
    return attrs.evolve(table.having(fields), row_labels=labels, doubted_lines=lines)


def _by_meaning(table: RawTable) -> dict[_Key, Column]:
    seen: Counter[tuple[object, ...]] = Counter()
    fields: dict[_Key, Column] = {}
    for field in table.fields:
        meaning = read_header(field.role or field.header)
        key = (meaning.name, meaning.rank, meaning.log)
        what = key if meaning.known else (field.role or _spelling(field),)
        fields[what, seen[what]] = field
        seen[what] += 1
    return fields


def _spelling(field: Column) -> float | str:
    """Return a header in a form to compare, so that `0.50` and `30 min` are one column."""
    hours = hours_of(field.header)
    if hours is None and looks_numeric(field.header) and "," not in field.header:
        hours = to_number(field.header, ".") * HOURS_IN.get(folded(field.unit or ""), 1)
    return field.header.casefold() if hours is None or hours != hours else round(hours, 9)


def _column(
    tables: Sequence[RawTable], names: Sequence[str], fields: Sequence[Column | None]
) -> Column:
    first, owner = next((f, name) for f, name in zip(fields, names, strict=True) if f)
    chosen = {header.casefold() for header in tables[0].options.columns.values()}
    is_needed = read_header(first.header).known or first.header.casefold() in chosen
    cells: list[str] = []
    for table, name, field in zip(tables, names, fields, strict=True):
        if field is None and is_needed and any(first.cells):
            raise table.error(
                "unlike-tables",
                f"{name} has no column like {quoted(first.header)} in {owner}. To be read as one "
                "table, the parts need the same columns.",
            )
        if field and not _units_agree(_unit(first), _unit(field)):
            raise table.error(
                "mixed-units",
                f"the column {quoted(field.header)} of {name} is in {_unit(field) or 'no unit'}, "
                f"and that of {owner} in {_unit(first) or 'no unit'}. Give both in one unit.",
            )
        cells += field.cells if field else [""] * len(table.row_labels)
    if not any(field and (field.rows or field.headers) for field in fields):
        return attrs.evolve(first, cells=cells)
    # A column that was assembled from others knows each cell's own place.
    rows: list[object] = []
    headers: list[str] = []
    for table, field in zip(tables, fields, strict=True):
        rows += (field and field.rows) or table.row_labels
        headers += (field and field.headers) or [(field or first).header] * len(table.row_labels)
    return attrs.evolve(first, cells=cells, rows=rows, headers=headers)


def _unit(field: Column) -> str | None:
    return field.unit or read_header(field.header).unit


def _units_agree(one: str | None, other: str | None) -> bool:
    hours = [HOURS_IN.get(folded(unit or "")) for unit in (one, other)]
    if any(hours):
        return (hours[0] or 1) == (hours[1] or 1)
    return not (one and other) or same_unit(one, other)


def _merged(doubts: list[Doubt]) -> Iterator[Doubt]:
    """Make one doubt of those that one setting settles."""
    for name in dict.fromkeys(each.name for each in doubts):
        own = [each for each in doubts if each.name == name]
        yield attrs.evolve(own[0], message=sentences(dict.fromkeys(e.message for e in own)))


def _doubted_lines(tables: Sequence[RawTable]) -> dict[str, frozenset[object] | None]:
    """Join each doubt's rows. Blocks that stood side by side share their labels, and get None."""
    lines: dict[str, frozenset[object] | None] = {}
    for table in tables:
        others = (label for other in tables if other is not table for label in other.row_labels)
        shared = set(others) if table.doubts else set()
        for name in (doubt.name for doubt in table.doubts):
            own, known = table.doubted_lines.get(name), lines.get(name, frozenset())
            lines[name] = None if own is None or known is None or own & shared else known | own
    return lines
