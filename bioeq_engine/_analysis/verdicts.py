"""From results and findings to the verdict of a study, and of each of its comparisons."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from .._rules.model.finding import DOUBT, Finding, most_severe_first
from .._rules.model.results import MetricResult
from .._study.shapes.of_roles.completing import HIGHEST_LEVEL
from .view.findings import LACKING, PART_ABSENT

Verdict: TypeAlias = Literal["pass", "fail", "not_evaluable", "incomplete", "continue"]

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "not_evaluable", "continue", "incomplete", "pass")


def worst_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=_WORST_FIRST.index)


def verdict_of(results: Iterable[MetricResult], found: Sequence[Finding]) -> Verdict:
    verdicts: list[Verdict] = ["pass", *(each.verdict for each in results if each.required)]
    if any(finding.severity == "block" for finding in found):
        verdicts.append("not_evaluable")
    if any(finding.code in LACKING for finding in found):
        verdicts.append("incomplete")
    return worst_verdict(verdicts)


def verdict_of_pair(results: Sequence[MetricResult], found: Iterable[Finding]) -> Verdict:
    """Return the verdict that one test product's results would give by themselves."""
    first = results[0]
    own = [f for f in found if f.scope in ("", first.scope) and f.test in (None, first.test)]
    doubts = (finding for finding in own if DOUBT in finding.figures)
    if any(each.severity == "block" or turns_pair(each.figures[DOUBT], results) for each in doubts):
        return "not_evaluable"
    return verdict_of(results, [each for each in own if each.code != PART_ABSENT])


def turns_pair(doubt: Mapping[str, Any], results: Sequence[MetricResult]) -> bool:
    """Say whether a doubt turns one comparison. The study may fail either way, for another."""
    # With another reference, the other way has other comparisons.
    if not doubt.get("second") or doubt.get("name") == HIGHEST_LEVEL:
        return False
    own = {(r.metric, r.test, r.scope): r.verdict for r in results if r.required}
    other = {(r["metric"], r["test"], r["scope"]): r["verdict"] for r in doubt["second"]["results"]}
    # The other way may divide the study differently, and then has no result to set beside this.
    second = [other.get(key, verdict) for key, verdict in own.items()]
    return bool(own) and worst_verdict(second) != worst_verdict(own.values())


def by_severity(found: Iterable[Finding], results: Sequence[MetricResult]) -> list[Finding]:
    """Sort findings, after lowering those about a metric that decides nothing by one step.

    If such a finding only repeats what blocks a deciding metric, it is dropped.
    """
    deciding = {None, *(each.metric for each in results if each.required)}
    analysed = {each.metric for each in results}

    def lowered(finding: Finding) -> Finding:
        if finding.metric in deciding or finding.code == "required-metric-absent":
            return finding
        if finding.severity == "block":
            return (
                attrs.evolve(finding, severity="warning") if finding.metric in analysed else finding
            )
        return finding if finding.excludes else attrs.evolve(finding, severity="note")

    every = list(found)
    blocks = {(f.code, f.test) for f in every if f.severity == "block" and f.metric in deciding}

    def repeats(finding: Finding) -> bool:
        is_optional = finding.metric in analysed - deciding and not finding.excludes
        is_plain_block = finding.severity == "block" and DOUBT not in finding.figures
        return is_optional and is_plain_block and (finding.code, finding.test) in blocks

    return list(most_severe_first(lowered(each) for each in every if not repeats(each)))
