"""Page one: the verdict, the figures behind it, and what needs attention."""

from collections.abc import Sequence
from functools import partial

from .._analysis.result import Analysis
from .._analysis.summary import (
    VERDICT_WORDS,
    figures_not_in_table,
    findings_table,
    limits_are_met_directly,
    shown,
    verdict_sentence,
)
from .._model.metric_result import MetricResult
from .._render.blocks import Paragraph
from .._wording import counted, listing
from ..numerics import percent
from .cells import in_parts, short_span
from .data import Data
from .model import Banner, Blocks, Grid, Plot, Section
from .plot_limits import forest, passing

_MOST_INTERVALS = 34


def summary(data: Data, cautions: Sequence[str]) -> Blocks:
    analysis = data.analysis
    ruleset = analysis.ruleset
    facts = study_facts(analysis)
    facts.insert(1, ("Ruleset", f"{ruleset.id}: {ruleset.title} ({ruleset.status})"))
    yield Section("Summary")
    yield Grid("", (), facts, None)
    yield Banner(verdict(analysis), analysis.verdict)
    rows = [(data.name(result), result) for result in analysis.results]
    yield results_grid(f"Results: {products(analysis)}", "Metric", rows)
    explained = [
        (f"{name}, {criterion}", words)
        for name, result in rows
        for criterion, words in figures_not_in_table(result)
    ]
    if explained:
        yield Grid("", (), explained, None)
    yield from forest_plots("forest", "Ratios and confidence intervals against the limits", rows)
    yield Section("Findings that need attention", 2)
    grave = [finding for finding in analysis.findings if finding.severity != "note"]
    told = [*findings_table(grave, analysis.results).rows]
    told += [("note", text) for text in (*_changes(data), *cautions)]
    yield Grid("", (), told, None) if told else Paragraph("None.")


def verdict(analysis: Analysis) -> str:
    claim = analysis.ruleset._contents.claim
    return verdict_sentence(analysis.verdict, claim, analysis.results, analysis.findings)


def study_facts(analysis: Analysis) -> list[tuple[str, str]]:
    """The file goes by its name alone, so that the report is the same from any folder."""
    opening = dict(analysis._opening())
    name = analysis.study._provenance()["name"]
    return [("Study", name), ("Design", opening["Design"]), ("Subjects", opening["Subjects"])]


def products(analysis: Analysis) -> str:
    tests = dict.fromkeys(result.test for result in analysis.results)
    return f"{listing(tests)} against the reference {analysis.study.reference}"


def _changes(data: Data) -> list[str]:
    ruleset, said = data.analysis.ruleset, []
    if ruleset._departures and not ruleset._is_installed:
        count = counted(len(ruleset._departures), "departure")
        said.append(f"The ruleset makes {count} from {ruleset._compared_with}: see Methods.")
    if names := list(dict.fromkeys(each.what.subject for each in data.left_out)):
        said.append(f"Values of {counted(len(names), 'subject')} were excluded: see Subjects.")
    for result in data.analysis.results:
        if nominal := result.nominal:
            said.append(
                f"{data.name(result)}: alpha was adjusted. At the nominal {nominal.alpha:g} the "
                f"result is: {VERDICT_WORDS[nominal.verdict]}."
            )
    return said


def forest_plots(name: str, caption: str, rows: Sequence[tuple[str, MetricResult]]) -> Blocks:
    if not any(result.gmr is not None for _, result in rows):
        return
    for index, (words, part) in enumerate(in_parts(rows, _MOST_INTERVALS), 1):
        key = name if index == 1 else f"{name}-{index}"
        yield Plot(key, f"{caption}{words}.", partial(forest, part))


def results_grid(caption: str, first: str, rows: Sequence[tuple[str, MetricResult]]) -> Grid:
    results = [result for _, result in rows]
    levels = {_level(result) for result in results if result.ci}
    level = levels.pop() if len(levels) == 1 else ""
    header = (
        *(first, "n", "Ratio", f"{level} CI".strip(), "Limits", "Bound"),
        *("CVw", "CVwR", "Total CV", "Result"),
    )
    cells = [(name, *_cells(result, with_level=not level)) for name, result in rows]
    grid = Grid(caption, header, cells, (0, 9), _key(results), dense=len(rows) > 8)
    return grid.without_empty_columns()


def _level(result: MetricResult) -> str:
    return shown(lambda alpha: f"{100 * (1 - 2 * alpha):.4g}%", result.alpha)


def _cells(result: MetricResult, with_level: bool) -> tuple[str, ...]:
    interval, limits = map(short_span, (result.ci, result.limits))
    unmet = ", ".join(each.name for each in result.criteria if not each.passed)
    outcome = passing(result) + (f": {unmet}" if unmet else "")
    return (
        str(len(result.subjects["comparison"]) or ""),
        shown(percent, result.gmr),
        f"{interval} ({_level(result)})" if with_level and interval else interval,
        limits if limits_are_met_directly(result) else f"({limits})",
        shown("{:.4g}".format, result.bound),
        shown(percent, result.cv_w),
        shown(percent, result.cv_wr),
        shown(percent, result.cv_total),
        outcome + ("" if result.required else " (not required)"),
    )


def _key(results: Sequence[MetricResult]) -> str:
    sentences = {
        "n: subjects in the confidence interval (CI).": lambda r: r.subjects["comparison"],
        "CVw: within-subject CV.": lambda r: r.cv_w is not None,
        "CVwR: within-subject CV of the reference.": lambda r: r.cv_wr is not None,
        "A bound passes at 0 or below.": lambda r: r.bound is not None,
        "Limits in brackets are only implied by the bound: the interval need not lie within "
        "them.": lambda r: not limits_are_met_directly(r),
    }
    return " ".join(text for text, applies in sentences.items() if any(map(applies, results)))
