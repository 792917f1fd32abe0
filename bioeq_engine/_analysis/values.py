"""The values that are compared, with their corrections and covariates, and their assessment."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from .._rules.judging.assessment import Assessment, assess
from .._rules.judging.estimators import fit_to
from .._rules.judging.rule import Setting
from .._rules.judging.stages import TwoStageScheme
from .._rules.model.comparison import Comparison, Covariate, Observations
from .._rules.model.design import Design
from .._rules.model.results import MetricResult, UncorrectedResult
from .._study.columns.headers import MetricUnit
from .._study.record import StudyRecord
from .kinds.corrections import Correction
from .selection import ChosenMetric
from .shared_work import SharedWork
from .stages.analysing import assess_in_stages


@attrs.frozen(eq=False, kw_only=True)
class Judging:
    """All that an assessment needs but the values. `rows` marks what enters, for each metric."""

    design: Design
    tests: Sequence[str]
    metrics: Sequence[ChosenMetric]
    rows: Sequence[NDArray[np.bool_]]
    covariates: tuple[Covariate, ...]
    scheme: Setting[TwoStageScheme] | None
    shared: SharedWork

    def assessments(
        self, study: StudyRecord, corrections: Sequence[Correction], raw: StudyRecord | None
    ) -> tuple[Assessment, ...]:
        """Assess each test product and metric, and again without each correction.

        `raw` is the study without its baseline correction, if it has one.
        """
        ways = [
            (each.kind.words, study, [c for c in corrections if c is not each])
            for each in corrections
        ]
        if raw:
            ways.append(("baseline correction", raw, list(corrections)))
        found = self._assessed(study, corrections)
        for words, other, remaining in ways:
            pairs = zip(found, self._assessed(other, remaining), strict=True)
            found = [_with_uncorrected(each, plain, words) for each, plain in pairs]
        return tuple(found)

    def _assessed(self, study: StudyRecord, corrections: Sequence[Correction]) -> list[Assessment]:
        values = [
            _corrected(study.observations(metric.name, rows), metric.name, corrections)
            for metric, rows in zip(self.metrics, self.rows, strict=True)
        ]
        pairs = [
            (metric, self._comparison(study, test, metric.name, data))
            for test in self.tests
            for metric, data in zip(self.metrics, values, strict=True)
        ]
        if self.scheme:
            return [_of_part(each, study) for each in assess_in_stages(study, self.scheme, pairs)]
        count = study.part.n_comparisons or len(study.tests)
        found = (assess(each, m.rule, fit_to(each), m.required, count) for m, each in pairs)
        return [_of_part(each, study) for each in found]

    def _comparison(
        self, study: StudyRecord, test: str, metric: str, data: Observations
    ) -> Comparison:
        reference, factors, unit = study.reference, study.factors, MetricUnit(study.unit(metric))
        new = Comparison(metric, test, reference, self.design, data, factors, self.covariates, unit)
        return self.shared.comparison(new)


def _of_part(found: Assessment, study: StudyRecord) -> Assessment:
    """Say in the result which analyte and which rows it is about."""
    part = study.part
    analyte = part.analyte or study.columns.table.options.analyte
    if not (analyte or part.scope):
        return found
    result = attrs.evolve(found.result, analyte=analyte, where=part.where, scope=part.scope)
    return attrs.evolve(found, result=result)


def _corrected(data: Observations, metric: str, corrections: Sequence[Correction]) -> Observations:
    for correction in corrections:
        data = correction.applied(metric, data)
    return data


def _with_uncorrected(corrected: Assessment, plain: Assessment, without: str) -> Assessment:
    if np.array_equal(corrected.comparison.all_data.value, plain.comparison.all_data.value):
        return corrected
    results = (*corrected.result.uncorrected, _summary(plain.result, without))
    return attrs.evolve(corrected, result=attrs.evolve(corrected.result, uncorrected=results))


def _summary(result: MetricResult, without: str) -> UncorrectedResult:
    return UncorrectedResult(without, result.gmr, result.ci, result.bound, result.verdict)
