"""The sections of the report of one analysis, in order."""

from collections.abc import Iterable, Sequence

import attrs

from ...._analysis.record import AnalysisRecord
from ...._base.problems import without_advice
from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import listing
from ...._rules.judging.study_types import PK
from ...._study.whole import WholeStudy
from ..blocks import Blocks, Facts, ReportBlock, TableOfContents, about, within
from ..context import conditions
from ..data import ReportData
from ..patient_risk import is_scaled, risks
from ..presenting import presented
from ..review import Points, points_to_check, review_sections
from ..sections.by_roles import own_chapters, rows_by_role
from ..sections.diagnostics import diagnostics
from ..sections.estimates import corrections, estimates, stages, steady_state
from ..sections.identity import abbreviations, cover, how_read, identity, origin
from ..sections.methods import methods
from ..sections.metrics import metrics
from ..sections.scaling import ScaledResult, cautions, scaling
from ..sections.study_data.concentrations import concentrations, individual
from ..sections.study_data.listings import listings
from ..sections.study_data.subjects import subjects
from ..sections.summary import summary
from ..voice import facts_in, has_advice


def of_analysis(analysis: AnalysisRecord) -> Blocks:
    """Yield a report to work with. It ends with what a submission has on its review sheet."""
    facts = Facts(analysis.study.file)
    opening, body = _summary_and_body(analysis, facts, ())
    yield from (*opening, TableOfContents(), *body)
    yield Section("For the sponsor's review")
    yield from for_review(analysis, points_to_check(analysis, facts), 2)


def for_agency(analysis: AnalysisRecord, facts: Facts, closing: Sequence[ReportBlock]) -> Blocks:
    """Yield the report of a submission. `closing` ends its main part."""
    title_page = cover(facts)
    opening, body = _summary_and_body(analysis, facts, closing)
    yield from (title_page, TableOfContents(), *opening, *abbreviations(opening + body), *body)


def for_review(analysis: AnalysisRecord, points: Points, level: int) -> Blocks:
    yield from review_sections(points, level)
    yield Section("How the data were read", level)
    yield from how_read(analysis.study)


def _summary_and_body(
    given: AnalysisRecord, facts: Facts, closing: Sequence[ReportBlock]
) -> tuple[list[ReportBlock], list[ReportBlock]]:
    analysis, study = presented(given), given.study
    parts = [ReportData(part, facts, study) for part in analysis.parts]
    scaled = [_scaled(part) for part in parts]
    told = [
        f"{part.study.part.scope}: {text}" if len(parts) > 1 else text
        for part, own in zip(parts, scaled, strict=True)
        for text in cautions(own)
    ]
    shared = dict.fromkeys(each for part in analysis.parts for each in conditions(part))
    overview = list(_facts_only(given.overview(), facts))
    opening = list(about("; ".join(shared), summary(analysis, parts, overview, told)))
    body = [*identity(parts), *methods(analysis, parts)]
    tables_told: list[Table] = []
    for part, own, judged in zip(parts, scaled, given.parts, strict=True):
        of_type = _facts_only(own_chapters(study, part, judged, tables_told), facts)
        body += _captioned(part, _main_chapters(part, own) if part.is_pk else of_type)
    body += [*origin(given), *closing]
    for part in parts:
        body += _captioned(part, appendices(study, part))
    return opening, body


def _captioned(data: ReportData, blocks: Blocks) -> Blocks:
    *tests, reference = data.treatments
    pair = [f"{listing(tests)} against {reference}"] if tests != [reference] else []
    context = "; ".join([*conditions(data.analysis), *pair])
    return within(data.study.part.scope, about(context, blocks))


def _facts_only(blocks: Iterable[ReportBlock], facts: Facts) -> Blocks:
    """Move the advice in a plugin's sections to the review. In cells, it must be marked."""

    def prose(text: str) -> str:
        facts.advice.extend([text] if has_advice(text) else [])
        return facts_in(text)

    def row(cells: Sequence[str]) -> list[str]:
        kept = list(map(without_advice, cells))
        facts.advice.extend([" ".join(cells)] if kept != list(cells) else [])
        return kept

    for block in blocks:
        if isinstance(block, Table):
            rows = list(map(row, block.rows))
            yield attrs.evolve(block, rows=rows, note=prose(block.note))
        elif not isinstance(block, Paragraph):
            yield block
        elif text := prose(block.text):
            yield Paragraph(text)


def _scaled(data: ReportData) -> list[ScaledResult]:
    assessments = [each for each in data.analysis.assessments if is_scaled(each)]
    return [
        ScaledResult(data.name(each.result), data.key("limits", each.result), each, risk)
        for each, risk in zip(assessments, risks(assessments), strict=True)
    ]


def _main_chapters(data: ReportData, scaled: list[ScaledResult]) -> Blocks:
    yield from descriptions(data)
    yield from stages(data)
    yield from estimates(data)
    yield from corrections(data)
    yield from scaling(scaled)
    yield from diagnostics(data)


def descriptions(data: ReportData) -> Blocks:
    yield from subjects(data)
    if profiles := data.analysis.profiles:
        yield from concentrations(data, profiles)
    yield from metrics(data)
    yield from steady_state(data)


def appendices(study: WholeStudy, data: ReportData) -> Blocks:
    yield from listings(data) if study.study_type.name == PK else rows_by_role(data)
    if profiles := data.analysis.profiles:
        yield from individual(data, profiles)
