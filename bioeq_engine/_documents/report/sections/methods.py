"""What was done, in the words of the components that did it."""

from collections.abc import Iterator

import attrs

from ...._analysis.record import PartAnalysis
from ...._analysis.view.findings import findings_table
from ...._analysis.view.result_view import ResultView
from ...._base.render.blocks import Footnotes, Paragraph, Section, Table
from ...._base.wording import counted, listing
from ...._rules.judging.assessment import Assessment
from ...._rules.judging.study_types import PK
from ...._rules.model.profiles import Profiles
from ...._rules.model.results import MethodUsed, MetricResult
from ..blocks import Blocks
from ..data import ReportData
from .summary import products

_SENTENCES = {
    "swR and swT": "The within-subject SDs swR and swT were estimated by {words}",
    "switch": "The reference's variability chose the procedure: {words}",
    "estimator": "The {scale} was estimated by {words}",
    "limits": "The limits were {words}",
    "criterion": "The criterion \u201c{name}\u201d is met if {words}",
    "alpha": "Alpha was {words}",
}
_EVIDENCE = (
    "The evidence is primary if the ruleset's author read the document itself, secondary if a "
    "report of it, and unverified if neither."
)


def methods(data: ReportData, notes: Footnotes) -> Blocks:
    analysis = data.analysis
    yield Section("Methods")
    yield Section("Study and ruleset", 2)
    yield Paragraph(_study_sentences(analysis))
    if analysis.profiles:
        yield Section("Derivation of the metrics", 2)
        yield from derivation(analysis, analysis.profiles, notes)
    yield Section("Statistical analysis", 2)
    yield from analysis_sentences(data, notes)
    if analysis.ruleset.contents.checks:
        yield Section("Checks", 2)
        yield _checks(analysis, notes)
    yield Section("Departures from the agency's ruleset", 2)
    yield from departures(analysis) or [Paragraph(_no_departures(analysis))]
    if others := [finding for finding in analysis.findings if finding.severity == "note"]:
        yield Section("Notes", 2)
        yield from (Paragraph(text) for _, text in findings_table(others, analysis.results).rows)
    yield from sources(notes, 2)


def sources(notes: Footnotes, level: int) -> Blocks:
    for block in notes.document():
        if isinstance(block, Table):
            yield Section("Sources", level)
            yield attrs.evolve(block, note=_EVIDENCE)


def _study_sentences(analysis: PartAnalysis) -> str:
    study, ruleset = analysis.study, analysis.ruleset
    periods = counted(study.layout.periods, "period")
    parents = f", which extends {listing(ruleset.extends)}" if ruleset.extends else ""
    required = dict.fromkeys(result.metric for result in analysis.results if result.required)
    decisive = (
        f"Of the metrics analysed, a pass needs every criterion to be met for {listing(required)}."
        if required
        else "None of the metrics analysed is one that the ruleset requires."
    )
    kind = "sequence" if study.layout.periods > 1 else "group"
    if len(study.sequences) > 1:
        kind += "s"
    given = "concentrations" if analysis.profiles else "metrics derived elsewhere"
    given = f" The data were given as {given}." if ruleset.contents.study_type == PK else ""
    subjects = counted(len(study.subjects), analysis.subject_noun)
    judged = f"was judged under the ruleset {ruleset.id} ({ruleset.title}){parents}. {decisive}"
    if not study.has_design:
        return f"The study {judged}"
    compares = f"The study compares {products(analysis)} in {subjects}"
    if analysis.assessments[0].comparison.dataset is not None:  # Its treatments have no periods.
        return f"{compares}, with {analysis.design.model.describe()}. It {judged}"
    return (
        f"{compares}. The design ({analysis.design.model.describe()}) has {periods} and the {kind} "
        f"{listing(study.sequences)}.{given} It {judged}"
    )


def derivation(analysis: PartAnalysis, profiles: Profiles, notes: Footnotes) -> Blocks:
    sources, own = analysis.ruleset.contents.nca_sources, list(analysis.study.source.nca())
    cited = [notes.cite(key, source) for key, source in sources.items() if key not in own]
    setters = [f"The ruleset sets {listing(cited, len(cited))}"] if cited else []
    if own:
        setters.append(f"The study file sets {listing(own, len(own))}")
    origin = (
        f"{'. '.join(setters)}; the rest are the engine's defaults."
        if setters
        else "The ruleset sets none of these rules: they are the engine's defaults."
    )
    yield Paragraph(f"The metrics were derived by non-compartmental analysis. {origin}")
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
        yield f"The ruleset prescribes {'; or '.join(prescribed)}."
    for method in assessment.result.methods:
        yield f"{notes.cite(_sentence(method, assessment.result), method.source)}."
    if own := ResultView(assessment.result).own_estimate:
        yield f"The ratio and interval shown are those that decided, by {own.estimator}."


def _sentence(method: MethodUsed, result: MetricResult) -> str:
    template = _SENTENCES.get(method.part, "As the {part}, it used {words}")
    if result.scale == "none" and method.part == "estimator":
        template = "It was judged by {words}"
    scale = result.scale.removeprefix("log-")
    return template.format(
        scale=scale, part=method.part, name=method.name, words=method.description
    )


def _checks(analysis: PartAnalysis, notes: Footnotes) -> Table:
    rows = [
        (
            name,
            notes.cite(check.component.describe(), check.source),
            "not run: needs concentrations"
            if check.component.needs_profiles and not analysis.profiles
            else "",
        )
        for name, check in analysis.ruleset.contents.checks.items()
    ]
    note = (
        "Whatever a check found is among the findings in the Summary, or among the Notes. A check "
        "of a metric that the study lacks finds nothing."
    )
    table = Table(rows, ("Check", "Rule", "Remark"), caption="The ruleset's checks", note=note)
    return table.without_empty_columns()


def departures(analysis: PartAnalysis) -> list[Paragraph | Table]:
    """List the departures of the study's own ruleset, then those that the options made."""
    ruleset, options = analysis.ruleset, analysis.options
    found: list[Paragraph | Table] = []
    if ruleset.departures and not ruleset.is_installed:
        rows = [(d.what, d.parent or "none", d.now or "none") for d in ruleset.departures]
        header = ("What", f"In {ruleset.compared_with}", "In this analysis")
        found.append(Table(rows, header, caption=f"Departures from {ruleset.compared_with}"))
    asked = [
        options["adjust"] and f"Alpha was adjusted on request, by the method {options['adjust']}.",
        options["metrics"] and f"The metrics were chosen by name: {listing(options['metrics'])}.",
        options["tests"] and f"The test products were chosen by name: {listing(options['tests'])}.",
    ]
    return found + [Paragraph(text) for text in asked if text]


def _no_departures(analysis: PartAnalysis) -> str:
    ruleset = analysis.ruleset
    if ruleset.status == "research":
        return f"The ruleset {ruleset.id} is a research method, and no agency's."
    if ruleset.is_installed:
        return f"None. The installed ruleset {ruleset.id} was applied unchanged."
    if ruleset.compared_with:
        return f"None. The ruleset's rules are those of {ruleset.compared_with}."
    return "The ruleset extends no other, so it has not been compared with an agency's."
