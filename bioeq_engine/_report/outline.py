"""The sections of the report of one analysis, in order."""

from .._analysis.result import Analysis
from .._render.footnotes import Footnotes
from .concentrations import concentrations, individual
from .data import Data
from .diagnostics import diagnostics
from .estimates import estimates
from .front import summary
from .listings import listings
from .methods import methods
from .metrics import metrics
from .model import Blocks, Contents
from .origin import origin
from .risk import is_scaled, risks
from .scaling import Scaled, cautions, scaling
from .subjects import subjects


def of_analysis(analysis: Analysis) -> Blocks:
    data = Data(analysis)
    assessments = [each for each in analysis._assessments if is_scaled(each)]
    scaled = [
        Scaled(data.name(each.result), data.key("limits", each.result), each, risk)
        for each, risk in zip(assessments, risks(assessments), strict=True)
    ]
    yield from summary(data, list(cautions(scaled)))
    yield Contents()
    yield from methods(data, Footnotes())
    yield from descriptions(data)
    yield from estimates(data)
    yield from scaling(scaled)
    yield from diagnostics(data)
    yield from origin(analysis.study, [analysis])
    yield from appendices(data)


def descriptions(data: Data) -> Blocks:
    yield from subjects(data)
    if profiles := data.analysis._profiles:
        yield from concentrations(data, profiles)
    yield from metrics(data)


def appendices(data: Data) -> Blocks:
    yield from listings(data)
    if profiles := data.analysis._profiles:
        yield from individual(data, profiles)
