"""Deciding whether the doubts about a study's data leave its verdict standing."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, groupby
from typing import Any, TypeAlias

import attrs

from ..._base.errors import BioeqError
from ..._base.problems import advice
from ..._base.wording import listing, quoted
from ..._rules.model.finding import Doubt, Finding, most_severe_first
from ..._study.file.doubts import (
    accepted_notes,
    doubt_finding,
    how_to_settle,
    open_doubts,
    split_doubts,
    with_reasons,
)
from ..._study.file.source import merged
from ..._study.whole import WholeStudy
from ..record import AnalysisRecord, Judged
from ..verdicts import turns_pair
from ..view.kinds import pair_name
from .rerun import Rerun

# Analyses the study again, with further keys of a study file.
RunWith: TypeAlias = Callable[[Mapping[str, Any]], AnalysisRecord]

# Up to this many doubts, every combination is tried: 26 of them.
_MOST_IN_ALL_COMBINATIONS = 5
_MOST_TRIED = 50
_AS_THEY_ARE = "with the data as they are"


def weigh_doubts(analysis: AnalysisRecord, run_with: RunWith) -> AnalysisRecord:
    """Analyse the study the other way for each open doubt, and report the outcomes."""
    file = analysis.study.file
    doubts, others = split_doubts(analysis.findings)
    if not doubts and not file.accepted:
        return analysis
    unsettled = open_doubts(doubts, file)
    reruns = [
        _rerun(analysis, [doubt], run_with) if index < _MOST_TRIED else _untried(analysis, doubt)
        for index, doubt in enumerate(unsettled)
    ]
    raised = [_finding(doubt, rerun) for doubt, rerun in zip(unsettled, reruns, strict=True)]
    if not any(finding.severity == "block" for finding in raised):
        for index, finding in _turning_together(analysis, unsettled, reruns, run_with):
            raised[index] = finding
    found = [*raised, *others, *accepted_notes(doubts, file), *_unused(analysis, doubts)]

    is_blocked = any(finding.severity == "block" for finding in raised)
    verdict = "not_evaluable" if is_blocked else analysis.verdict
    return attrs.evolve(analysis, verdict=verdict, findings=most_severe_first(found))


def find_doubt_behind(study: WholeStudy, run_with: RunWith) -> Doubt | None:
    """Find a doubt of the reader whose other way can be analysed, for a study that cannot."""
    raised = [doubt for analyte in study.analytes for doubt in analyte.log.doubts]
    for doubt in open_doubts(raised, study.file)[:_MOST_TRIED]:
        if doubt.computable and doubt.settings:
            with suppress(BioeqError):
                run_with(with_reasons(doubt.settings, doubt.name))
                return doubt
    return None


def _rerun(analysis: AnalysisRecord, doubts: Sequence[Doubt], run_with: RunWith) -> Rerun:
    other_way = doubts[0].other_way if len(doubts) == 1 else "with all of these the other way"
    if not all(doubt.computable for doubt in doubts):
        return Rerun(analysis, other_way, None)
    settings = functools.reduce(merged, (with_reasons(d.settings, d.name) for d in doubts))
    return Rerun.of(analysis, other_way, lambda: run_with(settings))


def _untried(analysis: AnalysisRecord, doubt: Doubt) -> Rerun:
    return Rerun(analysis, doubt.other_way, None, f"only {_MOST_TRIED} doubts are tried.")


def _finding(doubt: Doubt, rerun: Rerun) -> Finding:
    figures = rerun.figures()
    is_of_rows = doubt.code == "marked-rows" or "leave_out" in doubt.settings.get("reading", ())
    if is_of_rows and rerun.changes_nothing:
        # The rows are excluded already, or are those of a dropout whom no estimate uses.
        words = f"Every interval is the same {doubt.other_way}."
        return doubt_finding(doubt, "note", words, **figures)
    if rerun.agrees:
        words = "The verdict does not depend on it. " + rerun.describe(_AS_THEY_ARE)
        if turned := _pairs_turned(rerun.first, {**figures, "name": doubt.name}):
            words += f" But it leaves {listing(turned)} without a verdict. " + how_to_settle(doubt)
        return doubt_finding(doubt, "warning", words, **figures)
    if doubt.computable:
        outcome = "The verdict depends on it. " if rerun.second else ""
        words = outcome + rerun.describe(_AS_THEY_ARE) + " " + how_to_settle(doubt)
        return doubt_finding(doubt, "block", words, **figures)
    deciding = {result.metric for result in rerun.first.results if result.required}
    if doubt.metric is not None and doubt.metric not in deciding:
        return doubt_finding(doubt, "warning", "This metric decides nothing.", **figures)
    return doubt_finding(doubt, "block", how_to_settle(doubt), **figures)


def _pairs_turned(analysis: Judged, figures: Mapping[str, Any]) -> list[str]:
    """Name those of several comparisons whose own verdict is another the other way."""
    by_name = groupby(analysis.results, lambda r: pair_name(r.test, r.reference, r.scope))
    pairs = {name: list(results) for name, results in by_name}
    return [name for name, own in pairs.items() if len(pairs) > 1 and turns_pair(figures, own)]


def _turning_together(
    analysis: AnalysisRecord, doubts: Sequence[Doubt], reruns: Sequence[Rerun], run_with: RunWith
) -> Iterator[tuple[int, Finding]]:
    """Find doubts that turn the verdict only together, and yield a block for each by position."""
    computed = {index: rerun.second for index, rerun in enumerate(reruns) if rerun.second}
    for group in _groups(analysis, computed):
        rerun = _rerun(analysis, [doubts[index] for index in group], run_with)
        if rerun.agrees:
            continue
        names = [doubts[index].name for index in group]
        for index in group:
            words = (
                f"It does not turn the verdict alone, but {len(group)} doubts do together "
                f"({listing(dict.fromkeys(names))}). "
                + rerun.describe(_AS_THEY_ARE)
                + " "
                + how_to_settle(doubts[index])
            )
            yield (
                index,
                doubt_finding(doubts[index], "block", words, together=names, **rerun.figures()),
            )
        return


def _groups(first: AnalysisRecord, seconds: Mapping[int, Judged]) -> list[tuple[int, ...]]:
    """Choose the combinations to try, the smallest first.

    Of many doubts, these are all together, and those that move one figure the same way.
    """
    if len(seconds) <= _MOST_IN_ALL_COMBINATIONS:
        sizes = range(2, len(seconds) + 1)
        return [group for size in sizes for group in combinations(seconds, size)]
    groups, moved = {tuple(seconds)}, {index: _ends(second) for index, second in seconds.items()}
    for key, end in _ends(first).items():
        groups.add(tuple(index for index in moved if moved[index].get(key, end) < end))
        groups.add(tuple(index for index in moved if moved[index].get(key, end) > end))
    return sorted((group for group in groups if len(group) > 1), key=lambda g: (len(g), g))


def _ends(analysis: Judged) -> dict[tuple[int, int], float]:
    """Return the ends of each deciding interval, and each bound."""
    return {
        (index, which): value
        for index, result in enumerate(analysis.results)
        for which, value in enumerate((result.bound, *(result.ci or (result.estimate,))))
        if result.required and value is not None
    }


def _unused(analysis: AnalysisRecord, doubts: Sequence[Doubt]) -> Iterator[Finding]:
    names = {name for doubt in doubts for name in (doubt.code, doubt.name)}
    for each in analysis.study.file.accepted:
        if each.finding not in names:
            message = (
                f"The study file accepts {quoted(each.finding)}, but no doubt of that name was "
                "raised, so this changes nothing."
            )
            yield Finding("accepted-unused", "note", advice(message))
