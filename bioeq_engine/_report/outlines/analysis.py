"""The sections of the report of one analysis, in order."""

from collections.abc import Sequence

from ..._analysis.record import AnalysisRecord
from ..._render.footnotes import Footnotes
from ..blocks import Block, Blocks, TableOfContents
from ..data import ReportData
from ..facts import Facts
from ..patient_risk import is_scaled, risks
from ..sections.concentrations import concentrations, individual
from ..sections.diagnostics import diagnostics
from ..sections.estimates import estimates
from ..sections.identity import identity
from ..sections.listings import listings
from ..sections.methods import methods
from ..sections.metrics import metrics
from ..sections.provenance import origin
from ..sections.scaling import ScaledResult, cautions, scaling
from ..sections.stages import stages
from ..sections.subjects import subjects
from ..sections.summary import summary


def of_analysis(
    analysis: AnalysisRecord, facts: Facts | None = None, closing: Sequence[Block] = ()
) -> Blocks:
    """Yield the report. A submission gives its own `facts`, and blocks to end the main part."""
    data = ReportData(analysis, facts or Facts(analysis.study.file))
    assessments = [each for each in analysis.assessments if is_scaled(each)]
    scaled = [
        ScaledResult(data.name(each.result), data.key("limits", each.result), each, risk)
        for each, risk in zip(assessments, risks(assessments), strict=True)
    ]
    yield from summary(data, list(cautions(scaled)))
    yield TableOfContents()
    yield from identity(data, data.treatments)
    yield from methods(data, Footnotes())
    yield from descriptions(data)
    yield from stages(data)
    yield from estimates(data)
    yield from scaling(scaled)
    yield from diagnostics(data)
    yield from origin(analysis.study, [analysis])
    yield from closing
    yield from appendices(data)


def descriptions(data: ReportData) -> Blocks:
    yield from subjects(data)
    if profiles := data.analysis.profiles:
        yield from concentrations(data, profiles)
    yield from metrics(data)


def appendices(data: ReportData) -> Blocks:
    yield from listings(data)
    if profiles := data.analysis.profiles:
        yield from individual(data, profiles)
