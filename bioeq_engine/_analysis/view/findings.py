"""The findings and the verdict of an analysis, and the figure that decided it, in words."""

import math
from collections.abc import Sequence

from ..._base.problems import abridged
from ..._base.render.blocks import Table
from ..._base.wording import listing
from ..._rules.model.finding import Finding
from ..._rules.model.results import CriterionResult, MetricResult
from ...numerics import percent
from .cells import short_span
from .result_view import ResultView
from .stages import continue_sentence

OTHER_INTERPRETATION = "other-reading"
COMPARISON_LEFT_OUT = "comparison-left-out"
# The findings that make a study incomplete.
CHECKS_NOT_RUN = "checks-not-run"
PART_ABSENT = "part-absent"
LACKING = ("required-metric-absent", COMPARISON_LEFT_OUT, PART_ABSENT)
_MOST_NAMED = 3


def brief_findings(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """Leave out the other readings that agree with the verdict. They belong to the details."""
    return tuple(f for f in findings if (f.code, f.severity) != (OTHER_INTERPRETATION, "note"))


def comparison_name(
    metric: str, test: str | None, results: Sequence[MetricResult], scope: str = ""
) -> str:
    """Name the metric, with the test product and the part where there are several."""
    name = f"{metric} of {test}" if test and len({r.test for r in results}) > 1 else metric
    if test and name != metric and test.isdecimal() and any(r.scale == "index" for r in results):
        name = f"{metric} of product {test}"  # A bare number would look like its value.
    return f"{name} ({scope})" if scope and len({r.scope for r in results}) > 1 else name


def is_programme(results: Sequence[MetricResult]) -> bool:
    """Say whether the results are too many of one index to be named one by one."""
    return len(results) > _MOST_NAMED and any(each.scale == "index" for each in results)


def findings_table(
    findings: Sequence[Finding], results: Sequence[MetricResult], *, short: bool = False
) -> Table:
    """List the findings. One that is the same for several metrics takes one row."""
    concerned: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for finding in findings:
        message = abridged(finding.message) if short else finding.message
        names = concerned.setdefault((finding.severity, message, finding.subjects), [])
        if finding.metric:
            names.append(comparison_name(finding.metric, finding.test, results, finding.scope))
        elif finding.scope:
            names.append(finding.scope)
    return Table(
        [
            (
                severity.upper() if severity == "block" else severity,
                f"{_with_separators(names)}: " + message if names else message,
            )
            for (severity, message, _), names in concerned.items()
        ]
    )


def _with_separators(names: Sequence[str]) -> str:
    return ("; " if any(", " in name for name in names) else ", ").join(names)


def lacking(findings: Sequence[Finding], results: Sequence[MetricResult]) -> list[str]:
    """Name the required metrics, the comparisons and the facts that the analysis lacks."""
    facts = [
        comparison_name(each.label or each.name, result.test, results, result.scope)
        for result in results
        if result.required and result.verdict == "incomplete"
        for each in result.criteria
        if each.pending
    ]
    return facts + [
        comparison_name(f.metric, None, results, f.scope) if f.metric else f.figures["comparison"]
        for f in findings
        if f.code in LACKING
    ]


def verdict_sentence(
    verdict: str, claim: str, results: Sequence[MetricResult], findings: Sequence[Finding]
) -> str:
    def named(wanted: str) -> str:
        chosen = (r for r in results if r.required and r.verdict == wanted)
        names = [comparison_name(r.metric, r.test, results, r.scope) for r in chosen]
        if len(names) == len(results) and is_programme(results):
            return f"all {len(names)} comparisons"
        return listing(names)

    if verdict in ("pass", "fail"):
        shown = "was shown" if verdict == "pass" else "was not shown"
        line = f"Verdict: {verdict.upper()}. {claim} {shown} for {named(verdict)}."
        unmade = (n for f in findings if f.code == CHECKS_NOT_RUN for n in f.figures["deciding"])
        if names := list(dict.fromkeys(unmade)):
            line += f" Not checked, for lack of data: {listing(names)}."
        return line
    absent = lacking(findings, results)
    if verdict == "continue" and not any(each.interim for each in results):
        return f"Verdict: CONTINUE. {claim} needs a second stage for {named(verdict)}."
    if verdict == "continue":
        return continue_sentence(claim, named("continue"), results, absent)
    if verdict == "incomplete":
        return f"Verdict: INCOMPLETE. {claim} cannot be concluded without {listing(absent)}."
    return f"Verdict: NOT EVALUABLE. {claim} cannot be concluded: see BLOCK under Findings."


def with_scope(message: str, finding: Finding) -> str:
    return f"{finding.scope}: " + message if finding.scope else message


# Enough to tell an end from its limit where two decimals show them as equal.
_FINE_DECIMALS = 4


def reason(result: MetricResult) -> str:
    """Say why a result failed, what let it pass, or why there is none."""
    view = ResultView(result)
    if view.unmet:
        return ", and ".join(_unmet(view, label) for label in view.unmet)
    if result.reason or view.deciding is None:
        return result.reason or "no criterion was applied"
    return _met(view, view.deciding)


def _unmet(view: ResultView, label: str) -> str:
    criterion = view.criteria[label]
    ratio = (criterion.own_estimate or view.result).gmr
    if criterion.bound is not None:
        return f"the bound is {criterion.bound:.4g}, above 0"
    if criterion.interval == (-math.inf, math.inf):
        return "the interval has no bounds"
    what, verbs = (
        ("interval", ("starts at", "ends at")) if criterion.interval else ("ratio", ("is", "is"))
    )
    ends = criterion.interval or (ratio and (ratio, ratio))
    if (
        view.is_ratio
        and ends
        and criterion.limits
        and (sides := _outside(ends, criterion.limits, verbs))
    ):
        return f"the {what} {sides}"
    return f"{label} is not met ({view.explain(criterion)})"


def _outside(ends: tuple[float, float], limits: tuple[float, float], verbs: tuple[str, str]) -> str:
    """Name each end that lies beyond its limit, with that limit."""
    sides = []
    if ends[0] < limits[0]:
        sides.append(f"{verbs[0]} {_beyond(ends[0], 'below', limits[0])}")
    if ends[1] > limits[1]:
        sides.append(f"{verbs[1]} {_beyond(ends[1], 'above', limits[1])}")
    return " and ".join(sides)


def _beyond(end: float, side: str, limit: float) -> str:
    decimals = _FINE_DECIMALS if percent(end) == percent(limit) else 2
    return f"{percent(end, decimals)}, {side} {percent(limit, decimals)}"


def _met(view: ResultView, criterion: CriterionResult) -> str:
    if criterion.bound is not None:
        return f"the bound is {criterion.bound:.4g}, not above 0"
    if criterion.limits is None or criterion.in_own_units or view.ratio is None:
        return f"{criterion.label or criterion.name} is met ({view.explain(criterion)})"
    limits = short_span(criterion.limits)
    where = limits if criterion.limits[1] == math.inf else f"within {limits}"
    if criterion.interval:
        return f"the interval {short_span(criterion.interval)} is {where}"
    return f"the ratio {percent(view.ratio)} is {where}"
