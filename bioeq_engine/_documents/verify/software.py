"""What it means for a saved result that the software has changed since."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs

from ..._analysis.findings.about_ruleset import STAGES_WITHOUT_PLAN
from ..._analysis.joining import with_settled_parts
from ..._analysis.record import AnalysisRecord
from ..._analysis.verdicts import verdict_of
from ..._analysis.view.findings import OTHER_READING
from ..._rules.model.finding import DOUBT, Finding
from ..._rules.rulesets.record import REVISION_FINDING

# These findings are about the rules, so they cannot explain a figure that changed.
_ABOUT_RULES = (REVISION_FINDING, OTHER_READING, "ruleset-note", "ruleset-status")
# Many different notes on how the file was read share this code.
_READING = "reading"


def is_from_first_release(saved: Any) -> bool:
    """Say whether release 0.1.0 saved an analysis. It recorded no revisions."""
    return "revisions" not in saved["provenance"]["ruleset"]


def later_blocks(saved: Any, analysis: AnalysisRecord) -> list[Finding]:
    """Return the blocks that the software which saved an analysis did not have.

    They withhold a verdict and change no figure, so the analysis can be repeated without them.
    """
    if not is_from_first_release(saved):
        return []
    blocks = (each for each in analysis.findings if each.severity == "block")
    later = [each for each in blocks if DOUBT in each.figures or each.code == STAGES_WITHOUT_PLAN]
    # Otherwise a verdict would be shown that neither version gives.
    return later if without(analysis, later).verdict == saved["verdict"] else []


def without(analysis: AnalysisRecord, blocks: list[Finding]) -> AnalysisRecord:
    if not blocks:
        return analysis
    kept = tuple(each for each in analysis.findings if each not in blocks)
    verdict = verdict_of(analysis.results, kept)
    return with_settled_parts(attrs.evolve(analysis, findings=kept, verdict=verdict))


def changed_findings(saved: Any, now: Any) -> Iterator[str]:
    """Yield what only one of two versions says of a study. That shows what was corrected."""
    old, new = (_first_of_each_kind(each["findings"]) for each in (saved, now))
    for kind, finding in new.items():
        if kind not in old:
            yield f"Only this version says: {finding['message']}"
    for kind, finding in old.items():
        if kind not in new and finding["severity"] != "note":
            yield f"Only the saved result says: {finding.get('message', kind)}"


def _first_of_each_kind(findings: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in (each for each in findings if each["code"] not in _ABOUT_RULES):
        kind = str(each.get("message")) if each["code"] == _READING else each["code"]
        found.setdefault(kind, each)
    return found
