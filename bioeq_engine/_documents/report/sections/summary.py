"""Page one: the verdict, the figures behind it, and what needs attention."""

from collections.abc import Sequence
from functools import partial

import attrs

from ...._analysis.record import AnalysisRecord, Judged
from ...._analysis.view.cells import in_chunks
from ...._analysis.view.findings import comparison_name, findings_table
from ...._analysis.view.kinds import comparisons_table
from ...._analysis.view.result_view import VERDICT_WORDS
from ...._analysis.view.tables import other_figures_table, results_by_row
from ...._base.render.blocks import Paragraph, Plot, Section, Table
from ...._base.wording import counted, listing
from ...._rules.model.results import MetricResult
from ...._rules.rulesets.record import RulesetRecord
from ..blocks import Banner, Blocks, ReportBlock
from ..data import ReportData
from ..plots.limits import forest
from ..presenting import rules_title

_MOST_INTERVALS = 34


def summary(
    analysis: AnalysisRecord,
    parts: Sequence[ReportData],
    overview: Sequence[ReportBlock],
    cautions: Sequence[str],
) -> Blocks:
    """Yield page one. `overview` has the study type's own tables of results, if any."""
    ruleset = analysis.ruleset
    facts = study_facts(analysis)
    facts.insert(1, ("Rules", rules_title(ruleset)))
    yield Section("Summary")
    yield Table(facts)
    yield Banner(analysis.verdict_in_words(), analysis.verdict)
    yield from overview or _results(analysis)
    yield Section("Findings", 2)
    grave = [finding for finding in analysis.findings if finding.severity != "note"]
    told = [*findings_table(grave, analysis.results).rows]
    told += [("note", text) for text in (*_changes(analysis, parts), *cautions)]
    yield Table(told) if told else Paragraph("None.")


def _results(analysis: AnalysisRecord) -> Blocks:
    if len(pairs := analysis.comparisons()) > 1:
        yield comparisons_table(pairs, "The verdict of each comparison")
    results = analysis.results
    rows = [(comparison_name(r.metric, r.test, results, r.scope), r) for r in results]
    yield results_by_row(rows, "Metric", f"Results: {products(analysis)}")
    yield attrs.evolve(other_figures_table(rows), caption="Other figures that decided")
    yield from forest_plots("forest", "Ratios and confidence intervals against the limits", rows)


def study_facts(analysis: AnalysisRecord) -> list[tuple[str, str]]:
    """Return the study's name, design and subjects. The name has no folder, so reports repeat."""
    opening = dict(analysis.opening())
    file = analysis.study.file
    name = ": ".join(filter(None, [file.id, file.title])) or analysis.study.provenance()["name"]
    keys = ("Design", analysis.study.subjects_heading, "Assumed")
    return [("Study", name), *((key, opening[key]) for key in keys if key in opening)]


def published_rules(ruleset: RulesetRecord) -> str:
    """Name the rules that a study's own were compared with."""
    files = (link.file for link in ruleset.chain if link.file.id == ruleset.compared_with)
    return next((f"\u201c{each.title}\u201d" for each in files if each.title), "its basis")


def products(analysis: Judged) -> str:
    tests = dict.fromkeys(result.test for result in analysis.results)
    references = dict.fromkeys(result.reference for result in analysis.results)
    if tests == references:
        return ", ".join(filter(None, tests)) or "all data"
    return f"{listing(tests)} against the reference {listing(references, last='or')}"


def _changes(analysis: AnalysisRecord, parts: Sequence[ReportData]) -> list[str]:
    ruleset, said = analysis.ruleset, []
    if ruleset.departures and not ruleset.is_installed:
        count = counted(len(ruleset.departures), "departure")
        said.append(f"The analysis makes {count} from {published_rules(ruleset)}: see Methods.")
    if names := {each.what.subject for part in parts for each in part.left_out}:
        count = counted(len(names), analysis.study.study_type.subject_noun)
        said.append(f"Values of {count} were excluded: see {analysis.study.subjects_heading}.")
    for result in analysis.results:
        name = comparison_name(result.metric, result.test, analysis.results, result.scope)
        said += [
            f"{name}: without {each.without} the result is: {VERDICT_WORDS[each.verdict]}."
            for each in result.uncorrected
        ]
        if nominal := result.nominal:
            said.append(
                f"{name}: alpha was adjusted. At the nominal {nominal.alpha:g} the "
                f"result is: {VERDICT_WORDS[nominal.verdict]}."
            )
    return said


def forest_plots(name: str, caption: str, rows: Sequence[tuple[str, MetricResult]]) -> Blocks:
    if not any(result.gmr is not None for _, result in rows):
        return
    for index, (words, part) in enumerate(in_chunks(rows, _MOST_INTERVALS), 1):
        key = name if index == 1 else f"{name}-{index}"
        yield Plot(key, f"{caption}{words}.", partial(forest, part))
