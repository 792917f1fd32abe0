"""The values that are compared, with their corrections and covariates, and their assessment."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain

import attrs
import numpy as np

from .._rules.judging.assessment import Assessment, assess
from .._rules.judging.estimators import fit_to
from .._rules.judging.study_types import PK, Endpoint
from .._rules.model.comparison import Comparison, Covariate, Observations
from .._rules.model.dataset import as_given
from .._rules.model.design import Design
from .._rules.model.results import MetricResult, UncorrectedResult
from .._rules.rulesets.overrides import with_adjuster
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.headers import MetricUnit
from .._study.record import StudyRecord
from .._study.whole import WholeStudy
from .covariates import read_covariates, with_covariates
from .selection import ChosenMetric, choose_tests
from .stages.analysing import assess_in_stages
from .steps import Request, SharedWork, without_sources


@attrs.frozen(eq=False)
class Judging:
    """All that the assessments of one part need but the values."""

    whole: WholeStudy
    as_read: StudyRecord
    ruleset: RulesetRecord
    design: Design
    request: Request
    shared: SharedWork
    endpoints: Mapping[str, Endpoint]
    is_rerun: bool

    def assessments(
        self, variants: Sequence[tuple[str, StudyRecord]], metrics: Sequence[ChosenMetric]
    ) -> tuple[Assessment, ...]:
        """Assess each test product and metric in the first variant, and again in each other."""
        (_, study), *others = variants
        if (name := self.request.adjust) is not None:
            plugins = self.ruleset.plugins
            metrics = [attrs.evolve(m, rule=with_adjuster(m.rule, name, plugins)) for m in metrics]
        covariates: tuple[Covariate, ...] = ()
        if study.file.covariates:
            needed = np.concatenate([study.observations(m.name).subject for m in metrics])
            covariates = read_covariates(
                self.as_read, self.design, np.isin(study.rows.subject, needed)
            )
            metrics = [attrs.evolve(m, rule=with_covariates(m.rule, self.ruleset)) for m in metrics]
        found = self._assessed(study, metrics, covariates)
        for words, other in others:
            pairs = zip(found, self._assessed(other, metrics, covariates), strict=True)
            found = [_with_uncorrected(each, plain, words) for each, plain in pairs]
        return tuple(found)

    def _assessed(
        self, study: StudyRecord, metrics: Sequence[ChosenMetric], covariates: tuple[Covariate, ...]
    ) -> list[Assessment]:
        values = [self.shared.observations(study, m.name) for m in metrics]
        named = [_tests_of(self.endpoints[metric.name], study) for metric in metrics]
        if not (tests := list(dict.fromkeys(chain(*named)))):
            problem = f"no test product is left to compare with {study.reference}. Check the rows."
            raise study.error("no-such-treatment", problem)
        pairs = [
            (metric, self._comparison(study, test, metric.name, data, covariates))
            for test in choose_tests(study, self.request.tests, tests)
            for metric, data, own in zip(metrics, values, named, strict=True)
            if test in own
        ]
        if scheme := self.ruleset.contents.two_stage:
            staged = assess_in_stages(study, scheme, self.ruleset.contents.checks, pairs)
            return [_of_part(each, study) for each in staged]
        parts = self.whole.parts() if study.file.comparisons else ()
        count = len({test for part in parts for test in part.tests} or tests)
        return [_of_part(self._assess(each, metric, count), study) for metric, each in pairs]

    def _assess(self, comparison: Comparison, metric: ChosenMetric, count: int) -> Assessment:
        rule, required = metric.rule, metric.required
        compute = partial(assess, comparison, rule, fit_to(comparison), required, count)
        # A rerun cites no sources, so rulesets that state the same rule share its result.
        key = (comparison, without_sources(rule), required, count)
        return self.shared.once(key, compute) if self.is_rerun else compute()

    def _comparison(
        self,
        study: StudyRecord,
        test: str,
        metric: str,
        data: Observations,
        covariates: tuple[Covariate, ...],
    ) -> Comparison:
        """Return the one shared object for these values, so that rulesets share its fits."""
        reference = self.endpoints[metric].reference or study.reference

        def build() -> Comparison:
            rest = (study.factors, covariates, MetricUnit(study.unit(metric)))
            new = Comparison(metric, test, reference, self.design, data, *rest)
            if rows is None:
                return new
            dataset = as_given(study.data, self.as_read.data).where(study.included(metric))
            return attrs.evolve(new, dataset=dataset, settings=self.whole.settings)

        rows = None if self.whole.study_type.name == PK else study.included(metric).tobytes()
        return self.shared.once((data, study.columns.table, metric, test, self.design, rows), build)


def _tests_of(endpoint: Endpoint, study: StudyRecord) -> Sequence[str]:
    """Return what is compared with the reference. One group may be judged by itself."""
    if endpoint.reference or study.layout.is_one_group:
        return endpoint.tests or [study.reference]
    return [label for label in endpoint.tests or study.tests if label in study.tests]


def _of_part(found: Assessment, study: StudyRecord) -> Assessment:
    """Say in the result which analyte and which rows it is about."""
    part = study.part
    analyte = part.analyte or study.columns.table.options.analyte
    if not (analyte or part.scope):
        return found
    result = attrs.evolve(found.result, analyte=analyte, where=part.where, scope=part.scope)
    return attrs.evolve(found, result=result)


def _with_uncorrected(corrected: Assessment, plain: Assessment, without: str) -> Assessment:
    if np.array_equal(corrected.comparison.all_data.value, plain.comparison.all_data.value):
        return corrected
    results = (*corrected.result.uncorrected, _summary(plain.result, without))
    return attrs.evolve(corrected, result=attrs.evolve(corrected.result, uncorrected=results))


def _summary(result: MetricResult, without: str) -> UncorrectedResult:
    return UncorrectedResult(without, result.gmr, result.ci, result.bound, result.verdict)
