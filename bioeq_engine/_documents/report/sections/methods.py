"""What was done, in the words of the components that did it."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs

from ...._analysis.record import AnalysisRecord, Judged, PartAnalysis
from ...._analysis.view.findings import findings_table
from ...._analysis.view.result_view import ResultView
from ...._base.problems import without_advice
from ...._base.render.blocks import Footnotes, Paragraph, Section, Table
from ...._base.wording import counted, listing
from ...._rules.judging.assessment import Assessment
from ...._rules.judging.study_types import PK
from ...._rules.model.component import Source
from ...._rules.model.results import MethodUsed, MetricResult
from ..blocks import Blocks, ReportBlock
from ..data import ReportData
from ..presenting import rules_title, title_of
from ..voice import in_plain_words
from .summary import products, published_rules

_SENTENCES = {
    "swR and swT": "The within-subject SDs swR and swT were estimated by {words}",
    "switch": "The reference's variability chose the procedure: {words}",
    "estimator": "The {scale} was estimated by {words}",
    "limits": "The limits were {words}",
    "limits for": "The {part} were {words}",
    "estimator for": "The {part} was {words}",
    "criterion": "The criterion \u201c{name}\u201d is met if {words}",
    "alpha": "Alpha was {words}",
}
_NCA_DEPARTS = ("nca-departs-from-ruleset", "warning")
_EVIDENCE = (
    "The evidence is primary if the ruleset's author read the document itself, secondary if a "
    "report of it, and unverified if neither."
)


class Citations(Footnotes):
    """Footnotes that name a document and its clause. The review sheet says how sure each is."""

    def cite(self, text: str, source: object | None) -> str:
        if not isinstance(source, Source) or source.evidence == "own-choice":
            return text
        return super().cite(text, without_advice(source.citation()))


def methods(whole: AnalysisRecord, parts: Sequence[ReportData]) -> Blocks:
    """Describe the methods of all parts. What they share is said once."""
    notes = Citations()
    yield Section("Methods")
    yield Section("Design and rules", 2)
    yield from _once(parts, lambda data: [Paragraph(_study_sentences(data.analysis))])
    if derived := [part for part in parts if part.analysis.profiles]:
        yield Section("Derivation of the metrics", 2)
        yield from _once(derived, lambda data: derivation(data.analysis, notes))
    yield Section("Statistical analysis", 2)
    yield from _once(parts, lambda data: analysis_sentences(data, notes))
    if whole.ruleset.contents.checks:
        yield Section("Checks", 2)
        yield from _once(parts, lambda data: [_checks(data.analysis, notes)])
    yield Section("Departures from the published rules", 2)
    yield from departures(whole) or [Paragraph(_no_departures(whole))]
    if others := [finding for finding in whole.findings if finding.severity == "note"]:
        yield Section("Notes", 2)
        yield from (Paragraph(text) for _, text in findings_table(others, whole.results).rows)
    yield from sources(notes, 2)


def _once(
    parts: Sequence[ReportData], make: Callable[[ReportData], Iterable[ReportBlock]]
) -> Blocks:
    """Yield the blocks of each part, and those that several parts have only once."""
    made = [(part.study.part.scope, list(make(part))) for part in parts]
    for at, (_, blocks) in enumerate(made):
        if all(blocks != earlier for _, earlier in made[:at]):
            alike = [scope for scope, own in made if own == blocks]
            yield from [Paragraph(f"For {'; '.join(alike)}:")] if len(alike) < len(made) else []
            yield from blocks


def sources(notes: Footnotes, level: int) -> Blocks:
    for block in notes.document():
        if isinstance(block, Table):
            yield Section("Sources", level)
            yield block if isinstance(notes, Citations) else attrs.evolve(block, note=_EVIDENCE)


def _study_sentences(analysis: PartAnalysis) -> str:
    study, ruleset = analysis.study, analysis.ruleset
    periods = counted(study.layout.periods, "period")
    required = dict.fromkeys(result.metric for result in analysis.results if result.required)
    decisive = (
        f"Of the metrics analysed, a pass needs every criterion to be met for {listing(required)}."
        if required
        else "None of the metrics analysed is one that the rules require."
    )
    kind = "sequence" if study.layout.periods > 1 else "group"
    if len(study.sequences) > 1:
        kind += "s"
    given = "concentrations" if analysis.profiles else "metrics derived elsewhere"
    given = f" The data were given as {given}." if ruleset.contents.study_type == PK else ""
    subjects = counted(len(study.subjects), analysis.subject_noun)
    judged = f"was judged under \u201c{rules_title(ruleset)}\u201d. {decisive}"
    if not study.has_design:
        return f"The study {judged}"
    compares = f"The study compares {products(analysis)} in {subjects}"
    if analysis.assessments[0].comparison.dataset is not None:  # Its treatments have no periods.
        return f"{compares}, with {analysis.design.model.describe()}. It {judged}"
    return (
        f"{compares}. The design ({analysis.design.model.describe()}) has {periods} and the {kind} "
        f"{listing(study.sequences)}.{given} It {judged}"
    )


def derivation(analysis: PartAnalysis, notes: Footnotes) -> Blocks:
    if (profiles := analysis.profiles) is None:
        return
    every, own = analysis.ruleset.contents.nca_sources, analysis.study.source.nca()
    sources = dict.fromkeys(source for key, source in every.items() if key not in own)
    cited = "".join(notes.cite("", source) for source in sources)
    yield Paragraph(f"The metrics were derived by non-compartmental analysis, as follows{cited}.")
    yield Table(profiles.settings.describe())


def analysis_sentences(data: ReportData, notes: Footnotes) -> Blocks:
    """Describe the analysis of each comparison. Those analysed alike share a paragraph."""
    names_by_text: dict[str, list[str]] = {}
    for each in data.analysis.assessments:
        text = " ".join(_sentences(each, notes))
        names_by_text.setdefault(text, []).append(data.name(each.result))
    for text, names in names_by_text.items():
        yield Paragraph(f"{listing(names, len(names))}. {text}")


def _sentences(assessment: Assessment, notes: Footnotes) -> Iterator[str]:
    if reason := assessment.result.reason:
        yield f"The analysis stopped without a result: {reason}."
        prescribed = dict.fromkeys(
            notes.cite(branch.estimator.component.describe(), branch.estimator.source)
            for branch in assessment.rule.branches
        )
        yield f"The rules prescribe {'; or '.join(prescribed)}."
    for method in assessment.result.methods:
        yield f"{notes.cite(_sentence(method, assessment.result), method.source)}."
    if own := ResultView(assessment.result).own_estimate:
        yield f"The ratio and interval shown are those that decided, by {own.estimator}."


def _sentence(method: MethodUsed, result: MetricResult) -> str:
    kind = "".join(method.part.partition(" for")[:2])
    template = _SENTENCES.get(kind, "The {part} was given by {words}")
    if result.scale == "none" and method.part == "estimator":
        template = "It was judged by {words}"
    scale = result.scale.removeprefix("log-")
    return template.format(
        scale=scale,
        part=method.part.replace(" for ", " for the "),
        name=method.name,
        words=method.description,
    )


def _checks(analysis: PartAnalysis, notes: Footnotes) -> Table:
    rows = [
        (
            title_of(analysis.ruleset.plugins, "study_checks", name).capitalize(),
            notes.cite(in_plain_words(check.component.describe()), check.source),
            "not made, for lack of concentrations"
            if check.component.needs_profiles and not analysis.profiles
            else "",
        )
        for name, check in analysis.ruleset.contents.checks.items()
    ]
    note = (
        "Whatever a check found is among the findings in the Summary, or among the Notes. A check "
        "of a metric that the study lacks finds nothing."
    )
    table = Table(rows, ("Check", "Rule", "Remark"), caption="Checks of the data", note=note)
    return table.without_empty_columns()


def departures(analysis: Judged) -> list[Paragraph | Table]:
    """List the departures of the study's own ruleset, then those that the options made."""
    ruleset, options = analysis.ruleset, analysis.options
    found: list[Paragraph | Table] = []
    if ruleset.departures and not ruleset.is_installed:
        rows = [(d.what, d.parent or "none", d.now or "none") for d in ruleset.departures]
        header = ("What", "As published", "In this analysis")
        found.append(Table(rows, header, caption=f"Departures from {published_rules(ruleset)}"))
    asked = [
        options["adjust"] and "Alpha was adjusted, as the statistical analysis describes.",
        options["metrics"]
        and f"The analysis was limited to the metrics {listing(options['metrics'])}.",
        options["tests"]
        and f"The analysis was limited to the test products {listing(options['tests'])}.",
    ]
    asked += [f.message for f in analysis.findings if (f.code, f.severity) == _NCA_DEPARTS]
    return found + [Paragraph(text) for text in asked if text]


def _no_departures(analysis: Judged) -> str:
    ruleset = analysis.ruleset
    if ruleset.status == "research":
        return "The method is one of the literature, and no agency's rule."
    if ruleset.is_installed or ruleset.compared_with:
        return "None."
    return "The rules were written for this study, and were not compared with an agency's."
