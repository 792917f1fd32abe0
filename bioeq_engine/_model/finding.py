"""Something the reader of a result should know."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, get_args

import attrs

from .source import Source

Severity: TypeAlias = Literal["block", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@attrs.frozen
class Omission:
    """A subject's period, or with None the whole subject."""

    subject: str
    period: int | None = None


@attrs.frozen
class Finding:
    """A note, a warning, or a reason why the study cannot pass.

    Attributes
    ----------
    code
        A stable name for programs, such as `minimum-subjects`.
    message
        Whole sentences for people. It need not name the metric.
    metric, test
        The comparison concerned, if the finding is about one.
    scope
        The part concerned, as in a result, if the study file divides the study.
    subjects
        Every subject concerned, even where the message lists only the first few.
    figures
        Whatever else supports the finding, as values that JSON can hold.
    excludes
        What a check's `screen` takes out of the analysis. The message must say so.
    source
        Filled in by the core, from the ruleset.
    """

    code: str
    severity: Severity = attrs.field(validator=attrs.validators.in_(SEVERITIES))
    message: str
    metric: str | None = attrs.field(default=None, kw_only=True)
    test: str | None = attrs.field(default=None, kw_only=True)
    scope: str = attrs.field(default="", kw_only=True)
    subjects: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    figures: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    excludes: tuple[Omission, ...] = attrs.field(default=(), kw_only=True)
    source: Source | None = attrs.field(default=None, kw_only=True)


def most_severe_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Sort blocks before warnings before notes, and otherwise keep the order."""
    return tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)))
