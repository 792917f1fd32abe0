"""The report of one study under several rulesets."""

from collections.abc import Sequence

from .._analysis.details import figure_rows
from .._analysis.result import Analysis
from .._analysis.summary import VERDICT_WORDS, comparison_name, findings_table
from .._compare.reasons import disagreements
from .._compare.result import CAUTION, RulesetComparison
from .._render.blocks import Paragraph
from .._render.footnotes import Footnotes
from .._wording import counted, listing
from .data import Data
from .diagnostics import diagnostics
from .front import forest_plots, results_grid, study_facts, verdict
from .methods import analysis_sentences, departures, derivation, sources
from .model import Banner, Blocks, Contents, Grid, Section
from .origin import origin
from .outline import appendices, descriptions
from .risk import is_scaled, risks
from .scaling import Scaled, scaling
from .subjects import exclusions

_MOST_INTERVALS_IN_SUMMARY = 12


def of_comparison(comparison: RulesetComparison) -> Blocks:
    analyses = comparison.analyses
    yield from _summary(comparison)
    if not analyses:
        yield from origin(comparison.study, analyses)
        return
    fullest = Data(max(analyses, key=lambda analysis: len(analysis.results)))
    notes = Footnotes()
    yield Contents()
    yield from _by_metric(comparison)
    yield from scaling(_scaled(comparison))
    yield Section("Methods and findings by ruleset")
    for analysis in analyses:
        yield from _one_ruleset(Data(analysis), fullest.analysis, notes)
    yield from sources(notes, 2)
    for block in (*descriptions(fullest), *diagnostics(fullest)):
        yield block
        if isinstance(block, Section) and block.level == 1:
            yield _basis(fullest, analyses)
    yield from origin(comparison.study, analyses)
    first, *rest = appendices(fullest)
    yield from (first, _basis(fullest, analyses), *rest)


def _summary(comparison: RulesetComparison) -> Blocks:
    analyses = comparison.analyses
    yield Section("Summary")
    if analyses:
        yield Grid("", (), study_facts(analyses[0]), None)
    counts = [
        f"{count} {words.lower()}"
        for verdict, words in VERDICT_WORDS.items()
        if (count := sum(analysis.verdict == verdict for analysis in analyses))
    ]
    answer = f"Verdicts under {counted(len(analyses), 'ruleset')}: {listing(counts)}."
    yield Banner(answer if analyses else "None of the rulesets applies to the study.", "mixed")
    yield Paragraph(CAUTION)
    rows = comparison._verdict_rows()
    header = ("Ruleset", "Verdict", "Remarks")
    grid = Grid("The study's verdict under each ruleset", header, rows, None, dense=len(rows) > 12)
    yield grid.without_empty_columns()
    if _is_small(comparison):
        for metric, test in comparison._entries():
            yield from _forest(comparison, metric, test)


def _is_small(comparison: RulesetComparison) -> bool:
    """Whether its forest plots have room on page one."""
    entries = comparison._entries().values()
    return len(entries) <= 3 and sum(map(len, entries)) <= _MOST_INTERVALS_IN_SUMMARY


def _forest(comparison: RulesetComparison, metric: str, test: str) -> Blocks:
    rows = [(each.ruleset, each.assessment.result) for each in comparison._entries()[metric, test]]
    caption = f"{metric}: {test} against {comparison.study.reference}, with each ruleset's limits"
    yield from forest_plots(_key(comparison, "forest", metric, test), caption, rows)


def _key(comparison: RulesetComparison, kind: str, metric: str, test: str) -> str:
    several = len({test for _, test in comparison._entries()}) > 1
    return f"{kind}-{metric}" + (f"-{test}" if several else "")


def _by_metric(comparison: RulesetComparison) -> Blocks:
    yield Section("Results by metric")
    for (metric, test), entries in comparison._entries().items():
        title = f"{metric}: {test} against {comparison.study.reference}"
        rows = [(entry.ruleset, entry.assessment.result) for entry in entries]
        yield Section(title, 2)
        yield results_grid(f"{title}, under each ruleset", "Ruleset", rows)
        if not _is_small(comparison):
            yield from _forest(comparison, metric, test)
        causes = [(listing(each.failing, 30), each.message) for each in disagreements(entries)]
        caption = f"Why some rulesets fail {metric} while others pass"
        yield Grid(caption, ("Rulesets", "Cause"), causes, None)


def _scaled(comparison: RulesetComparison) -> list[Scaled]:
    entries = [e for own in comparison._entries().values() for e in own if is_scaled(e.assessment)]
    results = [result for analysis in comparison.analyses for result in analysis.results]
    found = []
    for (ruleset, each), risk in zip(entries, risks([e.assessment for e in entries]), strict=True):
        metric, test = each.result.metric, each.result.test
        name = f"{comparison_name(metric, test, results)}, {ruleset}"
        key = f"{_key(comparison, 'limits', metric, test)}-{ruleset}"
        found.append(Scaled(name, key, each, risk))
    return found


def _one_ruleset(data: Data, fullest: Analysis, notes: Footnotes) -> Blocks:
    analysis = data.analysis
    yield Section(f"{analysis.ruleset.id}: {analysis.ruleset.title}", 2)
    yield Banner(verdict(analysis), analysis.verdict)
    if analysis._profiles:
        yield from derivation(analysis, analysis._profiles, notes)
    yield from analysis_sentences(data, notes)
    yield from departures(analysis)
    criteria = [
        (data.name(result), *row)
        for result in analysis.results
        for row in list(figure_rows(result))[: len(result.criteria)]
    ]
    header = ("Metric", "Criterion", "Outcome")
    yield Grid(f"Criteria of {analysis.ruleset.id}", header, criteria, None, dense=True)
    found = findings_table(analysis.findings, analysis.results).rows
    yield Grid(f"Findings under {analysis.ruleset.id}", (), found, None, dense=True)
    if analysis is not fullest:
        yield exclusions(data)


def _basis(data: Data, analyses: Sequence[Analysis]) -> Paragraph:
    """Rulesets can exclude other values, or derive other ones."""

    def treatment_of_data(each: Data) -> object:
        profiles = each.analysis._profiles
        left_out = {(e.what.subject, e.what.period, e.metric) for e in each.left_out}
        return left_out, profiles.settings if profiles else None

    own = treatment_of_data(data)
    others = [a.ruleset.id for a in analyses if treatment_of_data(Data(a)) != own]
    differing = f" Other exclusions or derivations apply under {listing(others, 30)}."
    return Paragraph(
        f"This section follows the ruleset {data.analysis.ruleset.id}.{differing * bool(others)}"
    )
