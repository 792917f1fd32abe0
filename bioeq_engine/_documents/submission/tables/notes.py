"""The notes that keep a table's figures from misleading, whatever its layout says."""

import re
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from ...._base.wording import printable
from ...._rules.model.results import MetricResult
from ..forms.schema import FormTable
from ..forms.templates import fill
from .fields import Position
from .results import Pair, is_widened, levels, with_commas

_RESULT = re.compile(r"[{|](ratio|lower|upper|bound)\b")
_SUMMARY = re.compile(r"\.(mean|geometric_mean|median|coverage)\b")
_LIMITS = "{limit_lower:.2p}\u2013{limit_upper:.2p}%"


def shows_results(table: FormTable) -> bool:
    return any(map(_RESULT.search, _cells(table)))


def _cells(table: FormTable) -> Iterator[str]:
    return (cell for column in table.columns for cell in (column.cell, *column.cell_for.values()))


def _shows(table: FormTable, field: str) -> bool:
    return any(re.search(rf"[{{|]{re.escape(field)}\b", cell) for cell in _cells(table))


def own_notes(place: Position, table: FormTable) -> Iterator[str]:
    pair, has_results = place.pair, shows_results(table)
    names: list[str | None] = [place.metric] if place.metric else [*pair.metrics(table)]
    analysed = [name for name in names if name and name in pair.assessments]
    if any(map(_SUMMARY.search, _cells(table))):
        yield from _about_summaries(place, names if table.has_metrics else [None])
        if not has_results and any(_ignores_stage_2(a.result) for a in pair.assessments.values()):
            yield from _about_stages(place, analysed or pair.assessments)
    if pair.form.self_contained and (has_results or table.rows == "anova"):
        yield from _about_subjects(place, table, analysed)
        yield from _about_exclusions(place, analysed)
    profiles = pair.data.analysis.profiles
    if profiles and profiles.settings.baseline != "none" and (table.metrics or has_results):
        yield place.word("baseline")
    if has_results:
        yield from _about_methods(place, table, analysed)
        yield from _about_criteria(place, table, analysed)
    # A metric's own "Pass" must not be read as the verdict.
    if has_results and pair.verdict not in ("pass", "fail"):
        yield f"{place.word('verdict')} {place.word('no_verdict')}"


def _note(place: Position, word: str, texts: Iterable[tuple[str | None, str]]) -> Iterator[str]:
    """Yield a note with each metric's text. Metrics are named only if their texts differ."""
    alike: dict[str, list[str]] = {}
    for metric, text in texts:
        alike.setdefault(text, []).append(place.pair.metric_name(metric or ""))
    said = [
        f"{with_commas(names)}: {text}" if len(alike) > 1 else text
        for text, names in alike.items()
        if text
    ]
    if said:
        yield f"{place.word(word)} {printable('; '.join(said))}."


def _about_summaries(place: Position, metrics: list[str | None]) -> Iterator[str]:
    pair = place.pair
    if pair.form.self_contained:
        yield from _note(place, "summarised", ((name, _sizes(pair, name)) for name in metrics))
        if pair.repeats_a_product:
            yield place.word("repeated")
    results = [each.result for each in pair.assessments.values()]
    for word, is_evaluable in (("without_dropouts", False), ("incomplete_subjects", True)):
        texts = []
        for name in metrics:
            own = [each for each in results if each.metric == name] or results
            if is_evaluable and all(map(_ignores_stage_2, own)):
                texts.append((name, ""))  # Their data are complete, and stage 1 decided.
                continue
            evaluable = {subject for each in own for subject in each.subjects["evaluable"]}
            others = pair.data.not_summarised(name, pair.test)
            named = (
                f"{pair.word('subject')} {s}" for s in others if (s in evaluable) == is_evaluable
            )
            texts.append((name, with_commas(named)))
        yield from _note(place, word, texts)


def _sizes(pair: Pair, metric: str | None) -> str:
    """Count the subjects behind the summaries: once, or for each product if they differ."""
    subjects = {role: pair.subjects(role, metric) for role in ("test", "reference")}
    if np.array_equal(subjects["test"], subjects["reference"]):
        return str(len(subjects["test"]))
    return ", ".join(f"{pair.word(role)} {len(own)}" for role, own in subjects.items())


def _about_subjects(place: Position, table: FormTable, metrics: list[str]) -> Iterator[str]:
    if not _shows(table, "n"):
        sizes = ((name, attrs.evolve(place, metric=name).value("n")) for name in metrics)
        yield from _note(place, "in_analysis", ((name, str(n or "")) for name, n in sizes))
    if shows_results(table):
        yield from _note(place, "in_swr", ((n, _others_in_swr(place.pair, n)) for n in metrics))
    models = ((name, place.pair.view(name)) for name in metrics)
    if any(each.own_estimate for name in metrics for each in place.pair.view(name).result.criteria):
        yield from _note(place, "model", ((name, view.estimator or "") for name, view in models))


def _others_in_swr(pair: Pair, metric: str) -> str:
    """Count the subjects behind the reference's variability, unless they are the interval's."""
    subjects = pair.view(metric).subjects
    own = subjects.get("cv_wr", ())
    return str(len(own)) if own and set(own) != set(subjects["comparison"]) else ""


def _about_exclusions(place: Position, metrics: list[str]) -> Iterator[str]:
    """Name the subjects who have values that were excluded."""
    data, subject = place.pair.data, place.word("subject")
    rows = data.study.rows
    compared = np.isin(rows.treatment, np.array([place.pair.test, place.pair.reference]))

    def named(metric: str) -> str:
        codes = np.unique(rows.subject[compared & ~data.included(metric)]).tolist()
        return with_commas(f"{subject} {data.study.subjects[code]}" for code in codes)

    return _note(place, "exclusions", ((name, named(name)) for name in metrics))


def _about_methods(place: Position, table: FormTable, metrics: list[str]) -> Iterator[str]:
    pair, found = place.pair, levels(place.pair, table)
    if len(set(found.values())) > 1:
        each = "; ".join(f"{pair.metric_name(name)} {level}%" for name, level in found.items())
        yield f"{place.word('levels')} {printable(each)}."
    yield from _about_stages(place, metrics)
    if pair.data.is_corrected:
        yield place.word("corrected")
    if uncorrected := "; ".join(_uncorrected(pair, metrics)):
        yield f"{place.word('uncorrected')} {printable(uncorrected)}."


def _about_stages(place: Position, metrics: Iterable[str]) -> Iterator[str]:
    pair, stages = place.pair, dict[str, list[str]]()
    for name in metrics:
        if (result := pair.assessments[name].result).interim:
            word = "both_stages" if result.final and result.final.decides else "first_stage"
            stages.setdefault(word, []).append(pair.metric_name(name))
    for word, names in stages.items():
        yield f"{place.word(word)} {printable(', '.join(names))}."


def _ignores_stage_2(result: MetricResult) -> bool:
    return result.final is not None and not result.final.decides


def _uncorrected(pair: Pair, metrics: list[str]) -> Iterator[str]:
    """Yield each ratio with its interval, without a correction. Of several, say which."""
    for name in metrics:
        others = pair.assessments[name].result.uncorrected
        for each in others:
            figures = dict(zip("rlu", (each.gmr, *(each.ci or (None, None))), strict=True))
            which = f" [{each.without}]" if len(others) > 1 else ""
            shown = fill("{r:.2p}% ({l:.2p}\u2013{u:.2p}%)", figures.get, pair.form.numbers)
            yield f"{pair.metric_name(name)}{which} {shown.text}"


def _about_criteria(place: Position, table: FormTable, metrics: list[str]) -> Iterator[str]:
    """Yield the limits, the outcomes and the figures that decided, as far as no cell has them."""
    pair, is_whole = place.pair, place.pair.form.self_contained
    at = {name: attrs.evolve(place, metric=name) for name in metrics}
    # An interval beyond the usual limits would seem to fail.
    widened = [name for name in metrics if is_widened(pair.assessments[name])]
    if widened and not _shows(table, "limit_lower"):
        limits = "; ".join(at[name].text("{metric} " + _LIMITS) for name in widened)
        yield f"{place.word('widened')}: {limits}."
    if is_whole:
        yield from _note(
            place, "limits", ((n, _limits(at[n], table, n in widened)) for n in metrics)
        )
    if is_whole and not _shows(table, "outcome"):
        yield from _note(place, "outcomes", ((n, at[n].text("{outcome}")) for n in metrics))
    for name in metrics:
        view = pair.view(name)
        for label, words in view.other_figures(with_bound=not _shows(table, "bound")).items():
            criterion = view.criteria[label]
            has_columns = _shows(table, f"criterion.{criterion.name.replace('-', '_')}")
            if not criterion.passed or (is_whole and not has_columns):
                outcome = pair.word("pass" if criterion.passed else "fail")
                yield printable(f"{pair.metric_name(name)}, {label} ({outcome}): {words}.")


def _limits(place: Position, table: FormTable, is_widened: bool) -> str:
    """Return a metric's limits, unless they are shown and are plainly those of the interval."""
    view = place.pair.view(place.metric or "")
    if view.deciding is None or place.value("limit_lower") is None:
        return ""
    if view.deciding.interval:
        return "" if is_widened or _shows(table, "limit_lower") else place.text(_LIMITS)
    is_plain = view.deciding.limits and view.bound is None
    return f"{place.text(_LIMITS)}, {place.word('ratio_only')}" if is_plain else ""
