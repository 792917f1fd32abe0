"""The figures, findings and verdict of an analysis, to be read at a glance."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from .._model.finding import Finding
from .._model.metric_result import MetricResult
from .._render.blocks import Table
from .._wording import listing
from ..numerics import percent

_METRICS_PER_TABLE = 3
VERDICT_WORDS = {
    "pass": "pass",
    "fail": "FAIL",
    "not_evaluable": "NOT EVALUABLE",
    "incomplete": "INCOMPLETE",
}


def results_tables(results: Sequence[MetricResult]) -> Iterator[Table]:
    """Metrics side by side, in a table for each test product."""
    for _, of_one_test in groupby(results, key=lambda result: result.test):
        columns = list(of_one_test)
        for start in range(0, len(columns), _METRICS_PER_TABLE):
            yield _results_table(columns[start : start + _METRICS_PER_TABLE])
        explained = [
            (f"{result.metric}, {criterion}", words)
            for result in columns
            for criterion, words in figures_not_in_table(result)
        ]
        if explained:
            yield Table(explained)


def figures_not_in_table(result: MetricResult) -> Iterator[tuple[str, str]]:
    """Each criterion that decides on more than the interval, ratio or bound, and its figures."""
    for criterion in result.criteria:
        if criterion.explanation and not {"bound", "upper_limit"} & set(criterion.figures):
            yield criterion.name, criterion.explanation


def _results_table(results: Sequence[MetricResult]) -> Table:
    columns = [dict(_cells(result)) for result in results]
    labels = sorted(
        dict.fromkeys(label for column in columns for label in column), key=lambda k: k[0]
    )
    rows = [
        (label[1], *(column.get(label) or "-" for column in columns))
        for label in labels
        if any(column.get(label) for column in columns)
    ]
    first = results[0]
    header = (f"{first.test} against {first.reference}", *(result.metric for result in results))
    return Table(rows, header, figures=True)


def _cells(result: MetricResult) -> Iterator[tuple[tuple[int, str], str]]:
    """Each cell under its row's rank and label; metrics may differ in the rows that they have."""
    level = "" if result.alpha is None else f"{100 * (1 - 2 * result.alpha):.4g}% "
    subjects = {key: str(len(names) or "") for key, names in result.subjects.items()}
    unknown = "" if result.cv_wr is None else "not estimable"
    rows = [
        [
            (
                "Ratio of geometric means" if math.isfinite(result.se or 0) else "Ratio",
                shown(percent, result.gmr),
            )
        ],
        [("Adjusted alpha", shown("{:.4g}".format, result.alpha) if result.nominal else "")],
        [(f"{level}confidence interval", span(result.ci))],
        [("Limits" if limits_are_met_directly(result) else "Implied limits", span(result.limits))],
        [("Upper bound (passes at 0 or below)", shown("{:.4g}".format, result.bound))],
        [
            ("Within-subject CV", shown(percent, result.cv_w)),
            ("CVwR, of the reference", shown(percent, result.cv_wr)),
            ("CVwT, of the test", shown(percent, result.cv_wt) or unknown),
            ("Between-subject CV", shown(percent, result.cv_b)),
            ("Total CV", shown(percent, result.cv_total)),
            ("Estimator", result.estimator or ""),
            ("Degrees of freedom", shown(lambda df: f"{round(df, 2):.10g}", result.df)),
            ("Subjects with values", str(result.n)),
            ("  evaluable", subjects["evaluable"] or "0"),
            ("  in the interval", subjects["comparison"]),
            ("  in CVwR", subjects["cv_wr"]),
            ("  in CVwT", subjects["cv_wt"]),
        ],
        list(_criteria_cells(result)),
        [
            (
                "Result",
                VERDICT_WORDS[result.verdict] + ("" if result.required else " (not required)"),
            )
        ],
        list(_nominal_cells(result)),
    ]
    return (((rank, label), cell) for rank, group in enumerate(rows) for label, cell in group)


def limits_are_met_directly(result: MetricResult) -> bool:
    """A bound judges the estimate against a curve, and its limits are only a guide."""
    uppers = (
        criterion.figures.get("upper_limit")
        for criterion in result.criteria
        if "upper" in criterion.figures
    )
    return result.bound is None or result.limits is None or result.limits[1] in uppers


def _nominal_cells(result: MetricResult) -> Iterator[tuple[str, str]]:
    if nominal := result.nominal:
        yield f"At the nominal alpha of {nominal.alpha:g}", VERDICT_WORDS[nominal.verdict]
        yield "  interval", span(nominal.ci)
        yield "  upper bound", shown("{:.4g}".format, nominal.bound)


def _criteria_cells(result: MetricResult) -> Iterator[tuple[str, str]]:
    names = [criterion.name for criterion in result.criteria]
    for index, criterion in enumerate(result.criteria):
        earlier = names[:index].count(criterion.name)
        label = f"Criterion: {criterion.name}" + (f" ({earlier + 1})" if earlier else "")
        yield label, "met" if criterion.passed else "NOT MET"


def shown(show: Callable[[float], str], value: float | None) -> str:
    return "" if value is None or math.isnan(value) else show(value)


def span(pair: tuple[float, float] | None) -> str:
    if pair is None:
        return ""
    return f"at least {percent(pair[0])}" if pair[1] == math.inf else " - ".join(map(percent, pair))


def comparison_name(metric: str, test: str | None, results: Sequence[MetricResult]) -> str:
    """The metric, with the test product where there are several."""
    return f"{metric} of {test}" if test and len({r.test for r in results}) > 1 else metric


def findings_table(findings: Sequence[Finding], results: Sequence[MetricResult]) -> Table:
    """A finding that is the same for several metrics takes one row."""
    concerned: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for finding in findings:
        names = concerned.setdefault((finding.severity, finding.message, finding.subjects), [])
        if finding.metric:
            names.append(comparison_name(finding.metric, finding.test, results))
    return Table(
        [
            (
                severity.upper() if severity == "block" else severity,
                f"{', '.join(names)}: " * bool(names) + message,
            )
            for (severity, message, _), names in concerned.items()
        ]
    )


def verdict_sentence(
    verdict: str, claim: str, results: Sequence[MetricResult], findings: Sequence[Finding]
) -> str:
    def named(wanted: str) -> str:
        chosen = (r for r in results if r.required and r.verdict == wanted)
        return listing(comparison_name(r.metric, r.test, results) for r in chosen)

    if verdict == "pass":
        return f"Verdict: PASS. {claim} was shown for {named('pass')}."
    if verdict == "fail":
        return f"Verdict: FAIL. {claim} was not shown for {named('fail')}."
    if verdict == "incomplete":
        absent = listing(f.metric for f in findings if f.code == "required-metric-absent")
        return f"Verdict: INCOMPLETE. {claim} cannot be concluded without {absent}."
    return f"Verdict: NOT EVALUABLE. {claim} cannot be concluded: see BLOCK under Findings."
