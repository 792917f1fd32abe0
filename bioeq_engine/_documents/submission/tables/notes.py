"""The notes that a table gets whatever its layout says, lest its figures mislead."""

import re
from collections.abc import Iterator

import attrs

from ...._analysis.view.result_view import ResultView
from ...._base.wording import printable
from ..forms.schema import TableLayout
from ..forms.templates import fill
from .fields import Position
from .pair import Pair, joined
from .results import is_widened, levels

_RESULT = re.compile(r"[{|](ratio|lower|upper|bound)\b")
_SUMMARY = re.compile(r"\.(mean|geometric_mean|median|coverage)\b")
_LIMITS = re.compile(r"[{|]limit_lower\b")


def shows_results(table: TableLayout) -> bool:
    return _shows(table, _RESULT)


def _shows(table: TableLayout, fields: re.Pattern[str]) -> bool:
    cells = (cell for column in table.columns for cell in (column.cell, *column.cell_for.values()))
    return any(map(fields.search, cells))


def _text(template: str, place: Position) -> str:
    return fill(template, place.value, place.pair.layout.numbers).text


def own_notes(place: Position, table: TableLayout) -> Iterator[str]:
    """Yield what a reader must know of the figures, whatever the layout says."""
    pair, has_results, has_summaries = place.pair, shows_results(table), _shows(table, _SUMMARY)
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


def _widened(place: Position, table: TableLayout) -> Iterator[str]:
    """Yield the limits that were widened: an interval beyond the usual ones would seem to fail."""
    pair = place.pair
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        if is_widened(pair.assessments[name]):
            limits = "{metric} {limit_lower:.2p}\u2013{limit_upper:.2p}%"
            yield _text(limits, attrs.evolve(place, metric=name))


def _stages(place: Position, table: TableLayout) -> Iterator[str]:
    """Say which results of a two-stage study come from stage 1, and which from both stages."""
    pair = place.pair
    names: dict[str, list[str]] = {}
    for name in filter(pair.assessments.__contains__, pair.metrics(table)):
        if (result := pair.assessments[name].result).interim:
            word = "both_stages" if result.final and result.final.decides else "first_stage"
            names.setdefault(word, []).append(pair.metric_name(name))
    for word, metrics in names.items():
        yield f"{_text(pair.word(word), place)} {printable(', '.join(metrics))}."


def _result_notes(place: Position, table: TableLayout) -> Iterator[str]:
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
