"""Each comparison's estimate, criteria, ANOVA and variance components."""

from .._analysis.details import figure_rows
from .._analysis.summary import results_tables
from .._model.assessment import Assessment
from .._model.estimate import Estimate
from .._model.metric_result import MetricResult
from .._render.blocks import Paragraph
from .._wording import listing
from .cells import ABSENT, figure, fixed, p_value, share
from .data import Data
from .model import Blocks, Grid, Section


def estimates(data: Data) -> Blocks:
    yield Section("Statistical results")
    for table in results_tables(data.analysis.results):
        if table.header:  # The others explain criteria, as each comparison's own table does.
            yield Grid.of(f"{table.header[0]}: {listing(table.header[1:])}", table)
    for each in data.analysis._assessments:
        result = each.result
        yield Section(f"{result.metric}: {result.test} against {result.reference}", 2)
        yield from _one(each, data.name(result))


def _one(assessment: Assessment, name: str) -> Blocks:
    result, estimate = assessment.result, assessment.estimate
    if result.reason:
        yield Paragraph(f"Not evaluable: {result.reason}.")
    rows = list(figure_rows(result))
    if estimate:
        rows.append(("log of the ratio", figure(float(estimate.effect), 6)))
    yield Grid(f"{name}: criteria and estimates", (), rows, None)
    yield _anova(result, name)
    if estimate:
        yield _variances(assessment, estimate, name)


def _anova(result: MetricResult, name: str) -> Grid:
    rows = [
        (
            row.term,
            str(row.df),
            *("" if value is None else fixed(value, 6) for value in (row.ss, row.ms)),
            "" if row.f is None else fixed(row.f, 4),
            "" if row.p is None else p_value(row.p),
            row.error_term or "",
        )
        for row in result.anova
    ]
    header = ("Source", "df", "Sum of squares", "Mean square", "F", "p", "Tested against")
    return Grid(f"{name}: type III ANOVA of natural logs", header, rows, (0, 6))


def _variances(assessment: Assessment, estimate: Estimate, name: str) -> Grid:
    components = {
        "Within subjects": estimate.within,
        "Within subjects, reference": estimate.within_reference,
        "Within subjects, test": estimate.within_test,
        "Between subjects": estimate.between,
        "Total": estimate.total,
    }
    rows = [
        (
            label,
            fixed(float(variance.value), 6),
            fixed(float(variance.sd), 5),
            share(float(variance.cv)),
            degrees(float(variance.df)),
        )
        for label, variance in components.items()
        if variance
    ]
    header = ("Component", "Variance", "SD", "CV", "df")
    note = ""
    if (
        own := assessment.rule.variance_estimator
    ) and own.component.name != assessment.result.estimator:
        note = (
            f"Those of the reference and the test are by the estimator {own.component.name}, and "
            "need not equal those of the model that gave the interval."
        )
    return Grid(f"{name}: variance components of natural logs", header, rows, note=note)


def degrees(df: float | None) -> str:
    return ABSENT if df is None else fixed(df, 2).removesuffix(".00")
