"""From a layout and a study to tables of finished cells."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs

from ...._base.errors import EstimationError
from ...._base.wording import printable
from ...._rules.model.metrics import metric_key
from ..forms.schema import LayoutColumn, SubmissionLayout, TableLayout
from ..forms.templates import Filled, fill
from .fields import Position
from .notes import own_notes
from .pair import Pair
from .rows import ROWS

# A table of these says "None" if it has no rows. Any other is then left out.
_LISTS = ("dropouts", "deviations", "outliers")
_FIGURE = re.compile(r":\.\d|[{.](n|n_analysed|df|term_df|time)}")


@attrs.frozen(kw_only=True)
class FilledTable:
    """A finished table. Its texts are safe to print, and may have several lines."""

    layout: TableLayout
    number: str
    title: str
    above: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[Filled]]
    text_columns: Sequence[int]
    notes: Sequence[str]


@attrs.frozen
class TableSet:
    """The tables of one comparison."""

    heading: str
    tables: Sequence[FilledTable]


@attrs.frozen(kw_only=True)
class FilledTables:
    """The whole document. `absent` says which of the layout's tables a comparison lacks."""

    layout: SubmissionLayout
    heading: str
    footer: str
    opening: Sequence[str]
    sets: Sequence[TableSet]
    absent: Sequence[str]


def filled_tables(pairs: Sequence[Pair]) -> FilledTables:
    layout, first = pairs[0].layout, Position(pairs[0])
    sets, absent = [], []
    for pair in pairs:
        heading = _text(layout.words["comparison"], Position(pair))
        heading = ": ".join(filter(None, [printable(pair.data.subset), heading]))
        tables = []
        for table in layout.tables:
            tables += (own := list(_tables(pair, table)))
            if not own:
                absent.append(f"{table.number} ({heading})" if len(pairs) > 1 else table.number)
        sets.append(TableSet(heading, tables))
    opening = [_text(layout.words["verdict"], first)]
    if pairs[0].verdict not in ("pass", "fail"):
        opening.append(_text(layout.words["no_verdict"], first))
    return FilledTables(
        layout=layout,
        heading=_text(layout.heading, first),
        footer=_text(layout.footer, first),
        opening=[" ".join(opening), *map(printable, layout.cautions)],
        sets=sets,
        absent=absent,
    )


def _cell(template: str, place: Position) -> Filled:
    return fill(template, place.value, place.pair.layout.numbers)


def _text(template: str, place: Position) -> str:
    return _cell(template, place).text


def _tables(pair: Pair, table: TableLayout) -> Iterator[FilledTable]:
    metrics: Sequence[str | None] = pair.metrics(table) if table.each_metric else [None]
    found: list[FilledTable] = []
    for metric in metrics:
        with suppress(EstimationError):  # Such as residuals, in a study too small for them.
            found += filter(None, [_table(Position(pair, table, metric), table)])
    for count, each in enumerate(found, 1):
        yield attrs.evolve(each, number=f"{each.number}.{count}") if len(found) > 1 else each


def _table(place: Position, table: TableLayout) -> FilledTable | None:
    columns = [
        (column, metric)
        for column in table.columns
        for metric in (place.pair.metrics(table) if column.each_metric else [None])
    ]
    if table.rows == "lines":
        rows = [[_cell(template, place) for template in line] for line in table.lines]
    else:
        rows = [[_in_column(row, *column) for column in columns] for row in ROWS[table.rows](place)]
    if not rows and table.rows not in _LISTS:
        return None
    rows = rows or [[_cell(place.pair.word("none"), place), *[Filled("")] * (len(columns) - 1)]]
    return FilledTable(
        layout=table,
        number=printable(table.number),
        title=_text(table.title, place),
        above=[_text(line, place) for line in table.above],
        header=[_text(column.heading, _about(place, metric)) for column, metric in columns],
        rows=rows,
        text_columns=[at for at, (column, _) in enumerate(columns) if _is_text(table, column)],
        notes=[*(_text(note, place) for note in table.notes), *own_notes(place, table)],
    )


def _about(place: Position, metric: str | None) -> Position:
    return attrs.evolve(place, metric=metric) if metric else place


def _in_column(row: Position, column: LayoutColumn, metric: str | None) -> Filled:
    place = _about(row, metric)
    special = {metric_key(name): cell for name, cell in column.cell_for.items()}
    return _cell(special.get(metric_key(place.metric or ""), column.cell), place)


def _is_text(table: TableLayout, column: LayoutColumn) -> bool:
    """Say whether a column aligns left. Fields with digits, and counts, align right."""
    if column.align:
        return column.align == "left"
    return table.rows == "lines" or not _FIGURE.search(column.cell)
