"""The sections of the report of one analysis, in order."""

from collections.abc import Sequence

from ...._analysis.record import AnalysisRecord
from ...._base.render.blocks import Footnotes
from ...._rules.judging.study_types import PK
from ...._study.whole import WholeStudy
from ..blocks import Blocks, Facts, ReportBlock, TableOfContents, within
from ..data import ReportData
from ..patient_risk import is_scaled, risks
from ..sections.by_roles import own_chapters, rows_by_role
from ..sections.diagnostics import diagnostics
from ..sections.estimates import corrections, estimates, stages, steady_state
from ..sections.identity import identity, origin
from ..sections.methods import methods
from ..sections.metrics import metrics
from ..sections.scaling import ScaledResult, cautions, scaling
from ..sections.study_data.concentrations import concentrations, individual
from ..sections.study_data.listings import listings
from ..sections.study_data.subjects import subjects
from ..sections.summary import summary


def of_analysis(
    analysis: AnalysisRecord, facts: Facts | None = None, closing: Sequence[ReportBlock] = ()
) -> Blocks:
    """Yield the report. A submission gives its own `facts`, and blocks to end the main part."""
    study, facts = analysis.study, facts or Facts(analysis.study.file)
    parts = [ReportData(part, facts) for part in analysis.parts]
    scaled = [_scaled(part) for part in parts]
    told = [
        f"{part.study.part.scope}: {text}" if len(parts) > 1 else text
        for part, own in zip(parts, scaled, strict=True)
        for text in cautions(own)
    ]
    yield from summary(analysis, parts, told)
    yield TableOfContents()
    yield from identity(parts)
    for part, own in zip(parts, scaled, strict=True):
        yield from within(part.study.part.scope, _main_chapters(study, part, own))
    yield from origin(study, [analysis])
    yield from closing
    for part in parts:
        yield from within(part.study.part.scope, appendices(study, part))


def _scaled(data: ReportData) -> list[ScaledResult]:
    assessments = [each for each in data.analysis.assessments if is_scaled(each)]
    return [
        ScaledResult(data.name(each.result), data.key("limits", each.result), each, risk)
        for each, risk in zip(assessments, risks(assessments), strict=True)
    ]


def _main_chapters(study: WholeStudy, data: ReportData, scaled: list[ScaledResult]) -> Blocks:
    yield from methods(data, Footnotes())
    if study.study_type.name != PK:
        yield from own_chapters(study, data)
        return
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
