"""Each comparison's estimate, criteria, ANOVA and variances, and what the kind of study adds."""

import math

import attrs

from ...._analysis.view.cells import ABSENT, figure, fixed, share
from ...._analysis.view.kinds import steady_state_table, uncorrected_table
from ...._analysis.view.result_view import ResultView
from ...._analysis.view.stages import path_table, stages_table
from ...._analysis.view.tables import anova_table, figure_rows, results_by_column
from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import counted, listing
from ...._rules.judging.assessment import Assessment
from ...._rules.model.estimate import Estimate
from ..blocks import Blocks
from ..data import ReportData
from ..presenting import title_of


def estimates(data: ReportData) -> Blocks:
    yield Section("Statistical results")
    for table in results_by_column(data.analysis.results):
        if table.header:  # The others explain criteria, as each comparison's own table does.
            pair = f", {table.header[0]}" if len(data.treatments) > 2 else ""
            yield attrs.evolve(table, caption=f"Evaluation of {listing(table.header[1:])}{pair}")
    for each in data.analysis.assessments:
        result = each.result
        yield Section(f"{result.metric}: {result.test} against {result.reference}", 2)
        yield from _one(data, each)


def _one(data: ReportData, assessment: Assessment) -> Blocks:
    result, estimate, name = assessment.result, assessment.estimate, data.name(assessment.result)
    size = len(result.subjects["comparison"])
    whom = f"Of the {counted(size, 'subject')} in the model." if size else ""
    if result.reason:
        yield Paragraph(f"Not evaluable: {result.reason}.")
    rows = list(figure_rows(result, rounded=True))
    if estimate and (ratio := ResultView(result).ratio):
        rows.append(("log of the ratio", figure(math.log(ratio), 6)))
    yield Table(rows, caption=f"{name}: criteria and estimates", note=whom)
    yield attrs.evolve(anova_table(result, f"{name}: type III ANOVA of natural logs"), note=whom)
    if estimate:
        yield _variances(data, assessment, estimate)


def _variances(data: ReportData, assessment: Assessment, estimate: Estimate) -> Table:
    result = assessment.result
    components = {
        "Within subjects": estimate.within,
        "Within subjects, reference": estimate.within_reference,
        "Within subjects, test": estimate.within_test,
        "Between subjects": estimate.between,
        ResultView(result).total_name: estimate.total,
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
    own, plugins = assessment.rule.variance_estimator, data.analysis.ruleset.plugins
    if own and (by := title_of(plugins, "estimators", own.component.name)) != result.estimator:
        note = (
            f"Those of the reference and the test are by {by}, and "
            "need not equal those of the model that gave the interval."
        )
    return Table(
        rows,
        header,
        caption=f"{data.name(result)}: variance components of natural logs",
        text_columns=(0,),
        note=note,
    )


def degrees(df: float | None) -> str:
    return ABSENT if df is None else fixed(df, 2).removesuffix(".00")


def corrections(data: ReportData) -> Blocks:
    analysis = data.analysis
    named = [(data.name(result), result) for result in analysis.results if result.uncorrected]
    if not named:
        return
    yield Section("Results with and without correction")
    for finding in analysis.findings:
        if finding.code in ("potency-correction", "dose-correction", "corrected-already"):
            yield Paragraph(f"{finding.message} The listings have the values as measured.")
    yield uncorrected_table(named, "Each result beside the same without a correction")


def steady_state(data: ReportData) -> Blocks:
    analysis = data.analysis
    table = steady_state_table(analysis.study, analysis.results, "Parameters at steady state")
    said = [finding.message for finding in analysis.findings if finding.code == "steady-state"]
    if table.rows or said:
        yield Section("Steady state")
        yield from map(Paragraph, said)
        own = (r.subjects["evaluable"] for r in analysis.results if r.metric == "AUCtau")
        whom = counted(len(set[str]().union(*own)), "subject")
        yield attrs.evolve(table, note=f"Of the {whom} whose AUCtau is evaluable.")


def stages(data: ReportData) -> Blocks:
    scheme, results = data.analysis.ruleset.contents.two_stage, data.analysis.results
    if scheme is None or not any(each.interim for each in results):
        return
    yield Section("Stages")
    yield Paragraph(f"The scheme is {scheme.component.describe()}.")
    yield Paragraph(
        "The interim decision is made from the data of stage 1 alone, for each metric. A metric "
        "that passed or failed there keeps that result. Any other is judged on both stages."
    )
    yield attrs.evolve(stages_table(results), caption="Results at each stage")
    yield attrs.evolve(path_table(results), caption="The path through the scheme")
