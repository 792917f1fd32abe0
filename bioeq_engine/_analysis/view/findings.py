"""The findings and the verdict of an analysis, in words."""

from collections.abc import Sequence

from ..._base.problems import abridged
from ..._base.render.blocks import Table
from ..._base.wording import listing
from ..._rules.model.finding import Finding
from ..._rules.model.results import MetricResult
from .stages import continue_sentence

OTHER_READING = "other-reading"
COMPARISON_LEFT_OUT = "comparison-left-out"
# The findings that make a study incomplete.
LACKING = ("required-metric-absent", COMPARISON_LEFT_OUT)


def brief_findings(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """Leave out the other readings that agree with the verdict. They belong to the details."""
    return tuple(f for f in findings if (f.code, f.severity) != (OTHER_READING, "note"))


def comparison_name(
    metric: str, test: str | None, results: Sequence[MetricResult], scope: str = ""
) -> str:
    """Name the metric, with the test product and the part where there are several."""
    name = f"{metric} of {test}" if test and len({r.test for r in results}) > 1 else metric
    return f"{name} ({scope})" if scope and len({r.scope for r in results}) > 1 else name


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
                f"{', '.join(names)}: " + message if names else message,
            )
            for (severity, message, _), names in concerned.items()
        ]
    )


def lacking(findings: Sequence[Finding], results: Sequence[MetricResult]) -> list[str]:
    """Name the required metrics and the comparisons that the analysis does not cover."""
    return [
        comparison_name(f.metric, None, results, f.scope) if f.metric else f.figures["comparison"]
        for f in findings
        if f.code in LACKING
    ]


def verdict_sentence(
    verdict: str, claim: str, results: Sequence[MetricResult], findings: Sequence[Finding]
) -> str:
    def named(wanted: str) -> str:
        chosen = (r for r in results if r.required and r.verdict == wanted)
        return listing(comparison_name(r.metric, r.test, results, r.scope) for r in chosen)

    if verdict == "pass":
        return f"Verdict: PASS. {claim} was shown for {named('pass')}."
    if verdict == "fail":
        return f"Verdict: FAIL. {claim} was not shown for {named('fail')}."
    absent = lacking(findings, results)
    if verdict == "continue":
        return continue_sentence(claim, named("continue"), results, absent)
    if verdict == "incomplete":
        return f"Verdict: INCOMPLETE. {claim} cannot be concluded without {listing(absent)}."
    return f"Verdict: NOT EVALUABLE. {claim} cannot be concluded: see BLOCK under Findings."


def with_scope(message: str, finding: Finding) -> str:
    return f"{finding.scope}: " + message if finding.scope else message
