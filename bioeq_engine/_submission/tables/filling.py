"""From a layout and a study to tables of finished cells."""

import re
from collections.abc import Iterator, Sequence

import attrs

from ..._model.metric_names import metric_key
from ..._view.result_view import ResultView
from ..._wording import printable
from ..layouts.schema import Column, Layout, TableLayout
from ..layouts.templates import Filled, fill
from .fields import Place
from .pair import Pair, joined
from .results import levels
from .rows import ROWS

# A table of these says "None" if it has no rows. Any other is then left out.
_LISTS = ("dropouts", "deviations")
_RESULT = re.compile(r"[{|](ratio|lower|upper|bound)\b")
_SUMMARY = re.compile(r"\.(mean|geometric_mean|median|coverage)\b")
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
class Tables:
    """The whole document. `absent` says which of the layout's tables a comparison lacks."""

    layout: Layout
    heading: str
    footer: str
    opening: Sequence[str]
    sets: Sequence[TableSet]
    absent: Sequence[str]


def filled_tables(pairs: Sequence[Pair]) -> Tables:
    layout, first = pairs[0].layout, Place(pairs[0])
    sets, absent = [], []
    for pair in pairs:
        heading = _text(layout.words["comparison"], Place(pair))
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
    return Tables(
        layout=layout,
        heading=_text(layout.heading, first),
        footer=_text(layout.footer, first),
        opening=[" ".join(opening), *map(printable, layout.cautions)],
        sets=sets,
        absent=absent,
    )


def _cell(template: str, place: Place) -> Filled:
    return fill(template, place.value, place.pair.layout.numbers)


def _text(template: str, place: Place) -> str:
    return _cell(template, place).text


def _tables(pair: Pair, table: TableLayout) -> Iterator[FilledTable]:
    metrics: Sequence[str | None] = pair.metrics(table) if table.each_metric else [None]
    found = [each for m in metrics if (each := _table(Place(pair, table, m), table))]
    for count, each in enumerate(found, 1):
        yield attrs.evolve(each, number=f"{each.number}.{count}") if len(found) > 1 else each


def _table(place: Place, table: TableLayout) -> FilledTable | None:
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
        notes=[*(_text(note, place) for note in table.notes), *_own_notes(place, table)],
    )


def _about(place: Place, metric: str | None) -> Place:
    return attrs.evolve(place, metric=metric) if metric else place


def _in_column(row: Place, column: Column, metric: str | None) -> Filled:
    place = _about(row, metric)
    special = {metric_key(name): cell for name, cell in column.cell_for.items()}
    return _cell(special.get(metric_key(place.metric or ""), column.cell), place)


def _is_text(table: TableLayout, column: Column) -> bool:
    """Columns of figures align right. They are those whose fields have digits or are counts."""
    if column.align:
        return column.align == "left"
    return table.rows == "lines" or not _FIGURE.search(column.cell)


def _own_notes(place: Place, table: TableLayout) -> Iterator[str]:
    """Yield what a reader must know of the figures, whatever the layout says."""
    pair, cells = place.pair, " ".join(column.cell for column in table.columns)
    has_results, has_summaries = _RESULT.search(cells), _SUMMARY.search(cells)
    profiles = pair.data.analysis.profiles
    if has_summaries and pair.data.dropouts:
        names = printable(joined(f"{pair.word('subject')} {name}" for name in pair.data.dropouts))
        yield f"{_text(pair.word('without_dropouts'), place)} {names}."
    if profiles and profiles.settings.baseline != "none" and (table.metrics or has_results):
        yield _text(pair.word("baseline"), place)
    if has_results:
        yield from _result_notes(place, table)


def _uncorrected(pair: Pair, table: TableLayout) -> Iterator[str]:
    """Yield each ratio with its interval, without a correction. Of several, say which."""
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        others = pair.assessments[name].result.uncorrected
        for each in others:
            figures = dict(zip("rlu", (each.gmr, *(each.ci or (None, None))), strict=True))
            which = f" [{each.without}]" if len(others) > 1 else ""
            shown = fill("{r:.2p}% ({l:.2p}\u2013{u:.2p}%)", figures.get, pair.layout.numbers)
            yield f"{pair.metric_name(name)}{which} {shown.text}"


def _result_notes(place: Place, table: TableLayout) -> Iterator[str]:
    pair, found = place.pair, levels(place.pair, table)
    if len(set(found.values())) > 1:
        each = "; ".join(f"{pair.metric_name(name)} {level}%" for name, level in found.items())
        yield f"{_text(pair.word('levels'), place)} {printable(each)}."
    if pair.data.is_corrected:
        yield _text(pair.word("corrected"), place)
    if uncorrected := "; ".join(_uncorrected(pair, table)):
        yield f"{_text(pair.word('uncorrected'), place)} {printable(uncorrected)}."
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        view = ResultView(pair.assessments[name].result)
        for label, criterion in view.criteria.items():
            # A failure that no cell of the row shows would look like a mistake.
            if not criterion.passed and label in view.other_figures():
                words = f"{pair.metric_name(name)}, {label}: {view.explain(criterion)}."
                yield printable(words)
