"""Filling in a layout's tables, with the notes that keep their figures from misleading."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs

from ...._analysis.view.result_view import ResultView
from ...._base.errors import EstimationError
from ...._base.wording import printable
from ...._rules.model.metrics import metric_key
from ..forms.schema import Form, FormColumn, FormTable
from ..forms.templates import Filled, fill
from .fields import Position
from .results import Pair, is_widened, levels, with_commas
from .rows import ROWS

# A table of these says "None" if it has no rows. Any other is then left out.
_LISTS = ("dropouts", "deviations", "outliers")
_FIGURE = re.compile(r":\.\d|[{.](n|n_analysed|df|term_df|time)}")


@attrs.frozen(kw_only=True)
class FilledTable:
    """A finished table. Its texts are safe to print, and may have several lines."""

    form: FormTable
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
        heading = _text(form.words["comparison"], Position(pair))
        heading = ": ".join(filter(None, [printable(pair.data.subset), heading]))
        tables = []
        for table in form.tables:
            tables += (own := list(_tables(pair, table)))
            if not own:
                absent.append(f"{table.number} ({heading})" if len(pairs) > 1 else table.number)
        sets.append(TableSet(heading, tables))
    opening = [_text(form.words["verdict"], first)]
    if pairs[0].verdict not in ("pass", "fail"):
        opening.append(_text(form.words["no_verdict"], first))
    return FilledTables(
        form=form,
        heading=_text(form.heading, first),
        footer=_text(form.footer, first),
        opening=[" ".join(opening), *map(printable, form.cautions)],
        sets=sets,
        absent=absent,
    )


def _cell(template: str, place: Position) -> Filled:
    return fill(template, place.value, place.pair.form.numbers)


def _text(template: str, place: Position) -> str:
    return _cell(template, place).text


def _tables(pair: Pair, table: FormTable) -> Iterator[FilledTable]:
    metrics: Sequence[str | None] = pair.metrics(table) if table.each_metric else [None]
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
        rows = [[_cell(template, place) for template in line] for line in table.lines]
    else:
        rows = [[_in_column(row, *column) for column in columns] for row in ROWS[table.rows](place)]
    if not rows and table.rows not in _LISTS:
        return None
    rows = rows or [[_cell(place.pair.word("none"), place), *[Filled("")] * (len(columns) - 1)]]
    return FilledTable(
        form=table,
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


def _in_column(row: Position, column: FormColumn, metric: str | None) -> Filled:
    place = _about(row, metric)
    special = {metric_key(name): cell for name, cell in column.cell_for.items()}
    return _cell(special.get(metric_key(place.metric or ""), column.cell), place)


def _is_text(table: FormTable, column: FormColumn) -> bool:
    """Say whether a column aligns left. Fields with digits, and counts, align right."""
    if column.align:
        return column.align == "left"
    return table.rows == "lines" or not _FIGURE.search(column.cell)


_RESULT = re.compile(r"[{|](ratio|lower|upper|bound)\b")
_SUMMARY = re.compile(r"\.(mean|geometric_mean|median|coverage)\b")
_LIMITS = re.compile(r"[{|]limit_lower\b")


def shows_results(table: FormTable) -> bool:
    return _shows(table, _RESULT)


def _shows(table: FormTable, fields: re.Pattern[str]) -> bool:
    cells = (cell for column in table.columns for cell in (column.cell, *column.cell_for.values()))
    return any(map(fields.search, cells))


def own_notes(place: Position, table: FormTable) -> Iterator[str]:
    """Yield what a reader must know of the figures, whatever the layout says."""
    pair, has_results, has_summaries = place.pair, shows_results(table), _shows(table, _SUMMARY)
    profiles = pair.data.analysis.profiles
    if has_summaries and pair.data.dropouts:
        names = printable(
            with_commas(f"{pair.word('subject')} {name}" for name in pair.data.dropouts)
        )
        yield f"{_text(pair.word('without_dropouts'), place)} {names}."
    if profiles and profiles.settings.baseline != "none" and (table.metrics or has_results):
        yield _text(pair.word("baseline"), place)
    if has_results:
        yield from _result_notes(place, table)


def _uncorrected(pair: Pair, table: FormTable) -> Iterator[str]:
    """Yield each ratio with its interval, without a correction. Of several, say which."""
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        others = pair.assessments[name].result.uncorrected
        for each in others:
            figures = dict(zip("rlu", (each.gmr, *(each.ci or (None, None))), strict=True))
            which = f" [{each.without}]" if len(others) > 1 else ""
            shown = fill("{r:.2p}% ({l:.2p}\u2013{u:.2p}%)", figures.get, pair.form.numbers)
            yield f"{pair.metric_name(name)}{which} {shown.text}"


def _widened(place: Position, table: FormTable) -> Iterator[str]:
    """Yield the limits that were widened: an interval beyond the usual ones would seem to fail."""
    pair = place.pair
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        if is_widened(pair.assessments[name]):
            limits = "{metric} {limit_lower:.2p}\u2013{limit_upper:.2p}%"
            yield _text(limits, attrs.evolve(place, metric=name))


def _stages(place: Position, table: FormTable) -> Iterator[str]:
    """Say which results of a two-stage study come from stage 1, and which from both stages."""
    pair = place.pair
    names: dict[str, list[str]] = {}
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        if (result := pair.assessments[name].result).interim:
            word = "both_stages" if result.final and result.final.decides else "first_stage"
            names.setdefault(word, []).append(pair.metric_name(name))
    for word, metrics in names.items():
        yield f"{_text(pair.word(word), place)} {printable(', '.join(metrics))}."


def _result_notes(place: Position, table: FormTable) -> Iterator[str]:
    pair, found = place.pair, levels(place.pair, table)
    if len(set(found.values())) > 1:
        each = "; ".join(f"{pair.metric_name(name)} {level}%" for name, level in found.items())
        yield f"{_text(pair.word('levels'), place)} {printable(each)}."
    yield from _stages(place, table)
    if not _shows(table, _LIMITS) and (widened := "; ".join(_widened(place, table))):
        yield f"{_text(pair.word('widened'), place)}: {widened}."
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
