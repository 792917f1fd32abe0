"""Filling in a layout's tables."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs

from ...._analysis.view.cells import ABSENT
from ...._base.errors import EstimationError
from ...._base.render.blocks import Table
from ...._base.wording import printable
from ...._rules.model.metrics import metric_key
from ...report.context import conditions
from ...report.writers.columns import Lines
from ..forms.schema import Form, FormColumn, FormTable
from ..forms.templates import Filled
from .fields import Position
from .notes import own_notes
from .results import Pair
from .rows import ROWS

# A table of these says "None" if it has no rows. Any other is then left out.
_LISTS = ("dropouts", "deviations", "outliers")
_FIGURE = re.compile(r":\.\d|[{.](n|n_analysed|df|term_df|time)}")


@attrs.frozen(kw_only=True)
class FilledTable:
    """A finished table. Its texts are safe to print, and may have several lines."""

    form: FormTable
    about: str
    number: str
    title: str
    above: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[Filled]]
    text_columns: Sequence[int]
    notes: Sequence[str]

    def caption(self, form: Form, *, whole: bool = True) -> str:
        own = f"{printable(form.words['table'])} {self.number}. {self.title}"
        return f"{own} [{self.about}]" if whole else own

    def block(self) -> Table:
        return Table(
            [[Lines(cell.text) for cell in row] for row in self.rows],
            list(map(Lines, self.header)),
            text_columns=self.text_columns,
            note=" ".join(self.notes),
            tall=self.form.tall,
        )


@attrs.frozen
class TableSet:
    """The tables of one comparison."""

    heading: str
    tables: Sequence[FilledTable]


@attrs.frozen(kw_only=True)
class FilledTables:
    """The whole document. `absent` says which of the layout's tables a comparison lacks."""

    form: Form
    heading: str
    footer: str
    opening: Sequence[str]
    sets: Sequence[TableSet]
    absent: Sequence[str]


def filled_tables(pairs: Sequence[Pair]) -> FilledTables:
    form, first = pairs[0].form, Position(pairs[0])
    sets, absent = [], []
    for pair in pairs:
        heading, tables = _heading(pair), list[FilledTable]()
        for table in form.tables:
            tables += (own := list(_tables(pair, table)))
            if not own:
                absent.append(f"{table.number} ({heading})" if len(pairs) > 1 else table.number)
        sets.append(TableSet(heading, tables))
    opening = [first.word("verdict")]
    if pairs[0].verdict not in ("pass", "fail"):
        opening.append(first.word("no_verdict"))
    is_draft = form.self_contained and pairs[0].data.facts.file.status == "draft"
    return FilledTables(
        form=form,
        heading=first.text(form.heading),
        footer=(f"{first.word('draft')} \u2013 " if is_draft else "") + first.text(form.footer),
        opening=[" ".join(opening), *map(printable, () if form.self_contained else form.cautions)],
        sets=sets,
        absent=list(dict.fromkeys(absent)),
    )


def _heading(pair: Pair) -> str:
    """Say what a set of tables is about. Each caption repeats it."""
    own = "; ".join(
        filter(None, [pair.data.subset, *conditions(pair.data.analysis, pair.form.words)])
    )
    return ": ".join(filter(None, [printable(own), Position(pair).word("comparison")]))


def _tables(pair: Pair, table: FormTable) -> Iterator[FilledTable]:
    metrics: Sequence[str | None] = pair.metrics(table) if table.each_metric else [None]
    if table.only == "scaling" and pair.form.self_contained:
        pair = attrs.evolve(pair, of_bound=True)
    found: list[FilledTable] = []
    for metric in metrics:
        with suppress(EstimationError):  # Such as residuals, in a study too small for them.
            found += filter(None, [_table(Position(pair, table, metric), table)])
    for count, each in enumerate(found, 1):
        yield attrs.evolve(each, number=f"{each.number}.{count}") if len(found) > 1 else each


def _table(place: Position, table: FormTable) -> FilledTable | None:
    columns = [
        (column, metric)
        for column in table.columns
        for metric in (place.pair.metrics(table) if column.each_metric else [None])
    ]
    if table.rows == "lines":
        rows = [[place.cell(template) for template in line] for line in table.lines]
    else:
        rows = [[_in_column(row, *column) for column in columns] for row in ROWS[table.rows](place)]
    if not rows and table.rows not in _LISTS:
        return None
    kept = [
        at
        for at, (column, _) in enumerate(columns)
        if not column.optional or any(row[at].text != ABSENT for row in rows)
    ] or [0]
    columns, rows = [columns[at] for at in kept], [[row[at] for at in kept] for row in rows]
    rows = rows or [[place.cell(place.pair.word("none")), *[Filled("")] * (len(columns) - 1)]]
    return FilledTable(
        form=table,
        about=_heading(place.pair),
        number=printable(table.number),
        title=place.text(table.title),
        above=[place.text(line) for line in table.above],
        header=[_about(place, metric).text(column.heading) for column, metric in columns],
        rows=rows,
        text_columns=[at for at, (column, _) in enumerate(columns) if _is_text(table, column)],
        notes=[*(place.text(note) for note in table.notes), *own_notes(place, table)],
    )


def _about(place: Position, metric: str | None) -> Position:
    return attrs.evolve(place, metric=metric) if metric else place


def _in_column(row: Position, column: FormColumn, metric: str | None) -> Filled:
    place = _about(row, metric)
    special = {metric_key(name): cell for name, cell in column.cell_for.items()}
    return place.cell(special.get(metric_key(place.metric or ""), column.cell))


def _is_text(table: FormTable, column: FormColumn) -> bool:
    """Say whether a column aligns left. Fields with digits, and counts, align right."""
    if column.align:
        return column.align == "left"
    return table.rows == "lines" or not _FIGURE.search(column.cell)
