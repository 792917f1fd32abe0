"""An analysis as the page shows it: in words, and without what a doubt's other way would give."""

from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import attrs

from ..._analysis.api import Analysis
from ..._analysis.compare.api import RulesetComparison
from ..._analysis.compare.record import CAUTION
from ..._analysis.findings.about_rules import as_declared
from ..._analysis.opening import open_study, source_ruleset
from ..._analysis.pipeline import run_once
from ..._analysis.record import AnalysisRecord
from ..._analysis.steps import Request, SharedWork
from ..._analysis.view.findings import brief_findings
from ..._analysis.view.kinds import comparisons_table
from ..._base.errors import BioeqError
from ..._base.facade import facade_for, record_of
from ..._base.render.blocks import Block, Document, Heading, Paragraph, Plot, Table
from ..._documents.report.blocks import Report, numbered
from ..._documents.report.plots.rendering import images
from ..._documents.report.presenting import title_of, with_titles
from ..._documents.report.review import Points, review_sections
from ..._documents.report.writers.html import html_bytes
from ..._documents.submission.layouts import layout_for, load_form
from ..._documents.submission.result import Submission, review_of
from ..._documents.submission.review import in_order
from ..._pk.screen import result as screening
from ..._rules.judging.study_types import PK, blaming
from ..._rules.model.finding import Doubt, Finding, doubt_in
from ..._rules.registry import default_index
from ..._rules.rulesets.loading import is_id
from ..._rules.rulesets.overrides import with_scheme
from ..._study.file.doubts import open_doubts, split_doubts
from ..._study.whole import Study
from . import rulesets
from .profiles import doubts_about_data
from .rulesets import ruleset_titles, titled_tables, without_keys

_DEPENDS = "There is no verdict until this is settled."


class Picture(NamedTuple):
    """A plot as an image. `source` is an address that holds it."""

    caption: str
    source: str


def has_samples(study: Study) -> bool:
    return record_of(study).study_type.name == PK and any(
        each.samples is not None for each in record_of(study).analytes
    )


def first_period(study: Study, subject: str) -> int | None:
    rows = record_of(study).analytes[0].rows
    return int(rows.period[rows.by_subject[subject]].min()) if subject in rows.by_subject else None


def reading_notes(study: Study) -> list[str]:
    return list(record_of(study).log.to_dict()["notes"])


def open_doubts_of(study: Study) -> list[Doubt]:
    """Return the open doubts, with those that only an analysis raises. None is tried."""
    whole = record_of(study)
    with suppress(BioeqError), as_declared(Request([], []), whole.source) as request:
        if ruleset := source_ruleset(whole.source):
            ruleset = with_scheme(ruleset, request.two_stage, replace=False)
            own = open_study(whole.source, [ruleset], study)
            found = run_once(own, ruleset, request, SharedWork(), is_rerun=False).findings
            return open_doubts(split_doubts(found)[0], whole.file)
    return doubts_about_data(study)


def for_page(analysis: Analysis) -> AnalysisRecord:
    """Name the methods in words, and let each doubt say only what was seen."""
    record = record_of(analysis)
    has_doubts = any(map(doubt_in, record.findings))
    seen = open_doubts_of(facade_for(Study, record.study)) if has_doubts else []
    findings = tuple(_as_seen(each, seen) for each in brief_findings(record.findings))
    assessments = tuple(
        attrs.evolve(each, result=with_titles(each.result, record.ruleset.plugins))
        for each in record.assessments
    )
    return attrs.evolve(record, findings=findings, assessments=assessments)


def _as_seen(finding: Finding, seen: list[Doubt]) -> Finding:
    if finding.code == "ruleset-status":
        return attrs.evolve(
            finding, message=rulesets.with_titles(finding.message, is_about_rules=True)
        )
    if (doubt := doubt_in(finding)) is None:
        return finding
    own = (each for each in seen if (each.name, each.settings) == (doubt.name, doubt.settings))
    message = next((each.message + " " for each in own), "")
    ending = _DEPENDS if finding.severity == "block" else "The verdict does not depend on it."
    return attrs.evolve(finding, message=message + ending)


def result_tables(record: AnalysisRecord) -> Document:
    document = record.tables()
    if not record.overview() and len(pairs := record.comparisons()) > 1:
        document.append(comparisons_table(pairs))
    if not record.ruleset.is_installed:
        document += record.ruleset.departures_document()
    return without_keys(document, record.ruleset)


def own_sections(analysis: Analysis) -> list[list[Block | Heading | Picture]]:
    """Return what the study type adds to the report, for each part, with its plots first."""
    record = record_of(analysis)
    kind, sections = record.study.study_type, []
    for part in record.parts if kind.name != PK else ():
        with blaming(kind):
            blocks = list(kind.sections(part.for_its_type(record.study)))
            plots = [each for each in blocks if isinstance(each, Plot)]
            own: list[Block | Heading | Picture] = [*map(_picture, plots)]
        own += [each for each in blocks if not isinstance(each, Plot)]
        scope = part.study.part.scope
        sections += [[Heading(scope), *own] if scope else own] if own else []
    return sections


def _picture(plot: Plot) -> Picture:
    (image,) = images(Report("", "", "", [plot]), ".svg").values()
    return Picture(plot.caption, f"data:image/svg+xml;base64,{b64encode(image.content).decode()}")


def overview_and_details(comparison: RulesetComparison) -> tuple[Document, Document, str]:
    """Return the regulators' verdicts, every ruleset's figures, and the caution above them."""
    record = record_of(comparison)
    analyses = tuple(
        attrs.evolve(each, findings=tuple(map(_as_a_doubt, each.findings)))
        for each in record.analyses
    )
    record = attrs.evolve(record, analyses=analyses)
    # The paragraphs name options of the command.
    overview, details = (
        [block for block in own[1:] if not isinstance(block, Paragraph)]
        for own in (record.document(), record.details())
    )

    def in_words(document: Document) -> Document:
        titled = titled_tables(document, ruleset_titles(), is_about_rules=True)
        return without_keys(titled, *(each.ruleset for each in analyses))

    return in_words([*overview]), in_words([*details]), CAUTION


def _as_a_doubt(finding: Finding) -> Finding:
    words = "A doubt about the data is open, on the Data screen."
    return attrs.evolve(finding, message=words) if doubt_in(finding) else finding


def agency_tables(record: AnalysisRecord, folder: Path) -> str:
    """Return the title of the layout that a submission would fill in, if any."""
    source, name = record.study.source, record.study.file.ruleset or ""
    with suppress(BioeqError):  # Writing the submission says what is wrong.
        if record.study.study_type.name == PK:
            layout = layout_for(source, record.ruleset, None if is_id(name) else folder / name)
            return load_form(layout, record.ruleset.plugins).title
    return ""


def review_page(submission: Submission, blanks: list[str], worded: Callable[[str], str]) -> bytes:
    """Return the points of the review sheet as a page, each as `worded` puts it."""
    verdict, points = review_of(submission)
    own: Points = {title: [*map(worded, each)] for title, each in in_order(points).items()}
    blocks = [Paragraph(verdict), *review_sections(own | {"Blanks": blanks}, 1)]
    return html_bytes(Report("Review sheet", "", "For the sponsor only.", list(numbered(blocks))))


class Screened(NamedTuple):
    """What screening saw in one part of a study."""

    scope: str
    ordered_by: str
    checks: Table
    flags: tuple[Finding, ...]
    blocks: list[Block | Heading | Picture]


def screened(result: screening.ScreenResult) -> tuple[str, list[Screened], Mapping[str, list[str]]]:
    """Return the outcome in a sentence, each part's checks, and the checks' advice."""
    parts = [
        Screened(part.scope, part.ordered_by, _checks(part), part.flags, list(_evidence(part)))
        for part in screening.screened_parts(result)
    ]
    return f"{screening.outcome(result)} {screening.NO_VERDICT}", parts, screening.advice(result)


def _check_title(name: str) -> str:
    return title_of(default_index(), "integrity_checks", name).capitalize()


def _checks(part: screening.ScreenedPart) -> Table:
    names = {each.check.name: _check_title(each.check.name) for each in part.checks}
    table = screening.checks_table(part)
    return attrs.evolve(table, rows=[(names[name], words) for name, words in table.rows])


def _evidence(part: screening.ScreenedPart) -> Iterator[Block | Heading | Picture]:
    """Yield the checks' plots. The ratios without flagged subjects would invite an exclusion."""
    for each in (each for each in part.checks if each.ran):
        yield from (_picture(b) for b in each.inspection.blocks if isinstance(b, Plot))
