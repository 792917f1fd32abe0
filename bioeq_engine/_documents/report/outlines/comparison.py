"""The sections of the report of `bioeq compare`, in order."""

from collections.abc import Sequence
from itertools import chain

from ...._analysis.compare.reasons import disagreements
from ...._analysis.compare.record import CAUTION, ComparisonRecord, PartComparison
from ...._analysis.record import PartAnalysis
from ...._analysis.view.findings import comparison_name, findings_table
from ...._analysis.view.kinds import pair_name
from ...._analysis.view.result_view import VERDICT_WORDS
from ...._analysis.view.tables import criterion_rows, other_figures_table, results_by_row
from ...._base.render.blocks import Footnotes, Paragraph, Section, Table
from ...._base.wording import counted, listing
from ...._rules.judging.study_types import PK
from ...._rules.model.results import MetricResult
from ...._study.whole import WholeStudy
from ..blocks import Banner, Blocks, TableOfContents, within
from ..data import ReportData
from ..patient_risk import is_scaled, risks
from ..sections.by_roles import own_chapters
from ..sections.diagnostics import diagnostics
from ..sections.estimates import corrections
from ..sections.identity import inputs
from ..sections.methods import analysis_sentences, departures, derivation, sources
from ..sections.scaling import ScaledResult, scaling
from ..sections.study_data.subjects import exclusions
from ..sections.summary import forest_plots, study_facts
from .verdicts import appendices, descriptions

_MOST_INTERVALS_IN_SUMMARY = 12


def of_comparison(comparison: ComparisonRecord) -> Blocks:
    analyses = comparison.analyses
    yield from _summary(comparison)
    if not analyses:
        yield from _provenance(comparison)
        return
    yield TableOfContents()
    for part in comparison.parts():
        yield from within(part.study.part.scope, _compared_chapters(comparison.study, part))
    yield from _provenance(comparison)
    for part in comparison.parts():
        fullest = _fullest(part)
        first, *rest = appendices(comparison.study, fullest)
        yield from within(part.study.part.scope, (first, _basis(fullest, part.analyses), *rest))


def _provenance(comparison: ComparisonRecord) -> Blocks:
    yield Section("Provenance")
    yield from inputs(comparison.study, comparison.analyses)


def _fullest(comparison: PartComparison) -> ReportData:
    return ReportData(max(comparison.analyses, key=lambda analysis: len(analysis.results)))


def _compared_chapters(study: WholeStudy, comparison: PartComparison) -> Blocks:
    fullest, notes = _fullest(comparison), Footnotes()
    yield from _by_metric(comparison)
    yield from scaling(_scaled_rules(comparison))
    yield Section("Methods and findings by ruleset")
    for analysis in comparison.analyses:
        yield from _one_ruleset(ReportData(analysis), fullest.analysis, notes)
    yield from sources(notes, 2)
    chapters = chain(descriptions(fullest), corrections(fullest), diagnostics(fullest))
    own = fullest.analysis
    for block in chapters if study.study_type.name == PK else own_chapters(study, fullest, own, []):
        yield block
        if isinstance(block, Section) and block.level == 1:
            yield _basis(fullest, comparison.analyses)


def _summary(comparison: ComparisonRecord) -> Blocks:
    analyses = comparison.analyses
    yield Section("Summary")
    if analyses:
        yield Table(study_facts(analyses[0]))
    counts = [
        f"{count} {words.lower()}"
        for verdict, words in VERDICT_WORDS.items()
        if (count := sum(analysis.verdict == verdict for analysis in analyses))
    ]
    answer = f"Verdicts under {counted(len(analyses), 'ruleset')}: {listing(counts)}."
    yield Banner(answer if analyses else "None of the rulesets applies to the study.", "mixed")
    yield Paragraph(CAUTION)
    rows = comparison.verdict_rows()
    header = ("Ruleset", "Verdict", "Remarks")
    table = Table(
        rows, header, caption="The study's verdict under each ruleset", dense=len(rows) > 12
    )
    yield table.without_empty_columns()
    for part in filter(_is_small, comparison.parts()):
        for metric, test in part.entries():
            yield from within(part.study.part.scope, _forest(part, metric, test))


def _is_small(comparison: PartComparison) -> bool:
    """Say whether the comparison's forest plots have room on page one."""
    entries = comparison.entries().values()
    return len(entries) <= 3 and sum(map(len, entries)) <= _MOST_INTERVALS_IN_SUMMARY


def _forest(comparison: PartComparison, metric: str, test: str) -> Blocks:
    rows = [(each.ruleset, each.assessment.result) for each in comparison.entries()[metric, test]]
    caption = f"{_title(rows[0][1])}, with each ruleset's limits"
    yield from forest_plots(_key(comparison, "forest", metric, test), caption, rows)


def _title(result: MetricResult) -> str:
    return f"{result.metric}: {pair_name(result.test, result.reference, '')}"


def _key(comparison: PartComparison, kind: str, metric: str, test: str) -> str:
    several = len({test for _, test in comparison.entries()}) > 1
    return f"{kind}-{metric}" + (f"-{test}" if several else "")


def _by_metric(comparison: PartComparison) -> Blocks:
    yield Section("Results by metric")
    for (metric, test), entries in comparison.entries().items():
        rows = [(entry.ruleset, entry.assessment.result) for entry in entries]
        title = _title(rows[0][1])
        yield Section(title, 2)
        yield results_by_row(rows, "Ruleset", f"{title}, under each ruleset")
        yield other_figures_table(rows)
        if not _is_small(comparison):
            yield from _forest(comparison, metric, test)
        causes = [(listing(each.failing, 30), each.message) for each in disagreements(entries)]
        caption = f"Why some rulesets fail {metric} while others pass"
        yield Table(causes, ("Rulesets", "Cause"), caption=caption)


def _scaled_rules(comparison: PartComparison) -> list[ScaledResult]:
    entries = [e for own in comparison.entries().values() for e in own if is_scaled(e.assessment)]
    results = [result for analysis in comparison.analyses for result in analysis.results]
    found = []
    for (ruleset, each), risk in zip(entries, risks([e.assessment for e in entries]), strict=True):
        metric, test = each.result.metric, each.result.test
        name = f"{comparison_name(metric, test, results)}, {ruleset}"
        key = f"{_key(comparison, 'limits', metric, test)}-{ruleset}"
        found.append(ScaledResult(name, key, each, risk))
    return found


def _one_ruleset(data: ReportData, fullest: PartAnalysis, notes: Footnotes) -> Blocks:
    analysis = data.analysis
    yield Section(f"{analysis.ruleset.id}: {analysis.ruleset.title}", 2)
    yield Banner(analysis.verdict_in_words(), analysis.verdict)
    yield from derivation(analysis, notes)
    yield from analysis_sentences(data, notes)
    yield from departures(analysis)
    criteria = [
        (data.name(result), *row) for result in analysis.results for row in criterion_rows(result)
    ]
    header = ("Metric", "Criterion", "Outcome")
    yield Table(criteria, header, caption=f"Criteria of {analysis.ruleset.id}", dense=True)
    found = findings_table(analysis.findings, analysis.results).rows
    yield Table(found, caption=f"Findings under {analysis.ruleset.id}", dense=True)
    if analysis is not fullest:
        yield exclusions(data, f"Exclusions under {analysis.ruleset.id}")


def _basis(data: ReportData, analyses: Sequence[PartAnalysis]) -> Paragraph:
    """Say which ruleset a section follows, and which others exclude or derive differently."""

    def treatment_of_data(each: ReportData) -> object:
        profiles = each.analysis.profiles
        left_out = {(e.what.subject, e.what.period, e.metric) for e in each.left_out}
        return left_out, profiles.settings if profiles else None

    own = treatment_of_data(data)
    others = [a.ruleset.id for a in analyses if treatment_of_data(ReportData(a)) != own]
    differing = (
        f" Other exclusions or derivations apply under {listing(others, 30)}." if others else ""
    )
    return Paragraph(f"This section follows the ruleset {data.analysis.ruleset.id}.{differing}")
