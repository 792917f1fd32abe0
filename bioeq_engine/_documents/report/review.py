"""What the sponsor should check before sending: all that the agency's copy leaves unsaid."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from ..._analysis.record import AnalysisRecord
from ..._analysis.view.findings import findings_table
from ..._base.problems import without_advice
from ..._base.render.blocks import Section, Table
from ..._base.wording import listing
from ..._rules.model.component import Source
from .blocks import Blocks, Facts
from .presenting import own_words
from .voice import has_advice

# Sentences, by their heading.
Points: TypeAlias = dict[str, Sequence[str]]

_EVIDENCE = {
    "unverified": "UNVERIFIED, from memory",
    "secondary": "From a report of the document, which was not read itself",
    "own-choice": "Left open by the guidance, and chosen by the ruleset's author",
    "primary": "From the document itself",
}


def points_to_check(analysis: AnalysisRecord, facts: Facts) -> Points:
    """Return the findings in full, and what the rules rest on. The report must be made first."""
    reasons = own_words(analysis)
    found = [f for f in analysis.findings if f.severity != "note" or has_advice(f.message, reasons)]
    rows = findings_table(found, analysis.results).rows
    explained = (each.explanation for result in analysis.results for each in result.criteria)
    others = dict.fromkeys([*filter(has_advice, explained), *facts.advice])
    return {
        "Findings": [*(f"{severity}: " + text for severity, text in rows), *others],
        "Sources of the rules": [*_about_sources(analysis), *_about_defaults(analysis)],
    }


def review_sections(points: Points, level: int) -> Blocks:
    for title, sentences in points.items():
        if sentences:
            yield Section(title, level)
            yield Table([(str(number), text) for number, text in enumerate(sentences, 1)])


def _about_sources(analysis: AnalysisRecord) -> Iterator[str]:
    uses: dict[Source | None, dict[str, None]] = {}
    for what, source in _sources(analysis):
        uses.setdefault(source, {})[what] = None
    for source, own in uses.items():
        what = listing(own, len(own))
        if source is None:
            yield f"No source is given for: {what}."
        elif source.evidence != "primary" or source.note:
            cited = without_advice(source.citation())
            yield f"{_EVIDENCE[source.evidence]}: {what} ({cited}). {source.note}".rstrip()


def _about_defaults(analysis: AnalysisRecord) -> Iterator[str]:
    if analysis.nca_settings():
        given = {**analysis.ruleset.contents.nca_sources, **analysis.study.source.nca()}
        rest = f", apart from {listing(given, len(given))}" if given else ""
        yield f"The settings of the NCA are the engine's defaults{rest}."


def _sources(analysis: AnalysisRecord) -> Iterator[tuple[str, Source | None]]:
    contents = analysis.ruleset.contents
    for method in (method for result in analysis.results for method in result.methods):
        is_named = method.part == "criterion"
        yield f"the {method.part}" + (f" {method.name}" if is_named else ""), method.source
    yield from ((f"the check {name}", check.source) for name, check in contents.checks.items())
    if analysis.nca_settings():
        yield from ((f"nca.{key}", source) for key, source in contents.nca_sources.items())
