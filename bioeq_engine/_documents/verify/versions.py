"""What it means for a saved result that its rulesets or the software have changed since."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from ..._analysis.findings.about_rules import STAGES_WITHOUT_PLAN
from ..._analysis.joining import with_settled_parts
from ..._analysis.record import AnalysisRecord
from ..._analysis.reruns.rerun import Rerun
from ..._analysis.verdicts import verdict_of
from ..._analysis.view.findings import OTHER_INTERPRETATION
from ..._base.errors import RulesetError, StudyError
from ..._base.problems import option
from ..._base.wording import listing, quoted
from ..._rules.model.finding import DOUBT, Finding
from ..._rules.registry import default_index
from ..._rules.rulesets.loading import as_it_was, as_ruleset, read_ruleset
from ..._rules.rulesets.record import REVISION_FINDING, RulesetRecord
from .result import CurrentResult


def rulesets_used(
    records: Sequence[Any], given: list[RulesetRecord], own: RulesetRecord | None
) -> list[RulesetRecord]:
    """Return each saved analysis's ruleset as it was then. `own` is the study file's."""
    if len(records) == len(given) == 1:
        only, saved = given[0], records[0]
        return [_as_saved(only, saved) if only.id == saved["ruleset"]["id"] else only]
    ids = [record["ruleset"]["id"] for record in records]
    for unused in (ruleset.id for ruleset in given if ruleset.id not in ids):
        raise RulesetError(f"The saved result does not use the ruleset {unused}. Leave it out.")
    return [_ruleset(record, [*given, own] if own else given) for record in records]


def _ruleset(record: Any, given: list[RulesetRecord]) -> RulesetRecord:
    name, sha256 = record["ruleset"]["id"], record["provenance"]["ruleset"]["sha256"]
    candidates = [ruleset for ruleset in given if ruleset.id == name]
    # Only a name that the registry has is loaded: anything else could be a path.
    if record["ruleset"]["installed"] and name in default_index(look_again=True).names("rulesets"):
        candidates.append(as_ruleset(name))
    if not candidates:
        raise RulesetError(
            f"The saved result used the ruleset {quoted(name)}, which is not an installed "
            "one. Give its file with " + option("rulesets", hint="PATH") + "."
        )
    candidates = [_as_saved(each, record) for each in candidates]
    return next((each for each in candidates if each.sha256() == sha256), candidates[0])


def _as_saved(ruleset: RulesetRecord, record: Any) -> RulesetRecord:
    revisions = record["provenance"]["ruleset"].get("revisions")
    is_valid = isinstance(revisions, Mapping) and all(type(n) is int for n in revisions.values())
    if not (revisions is None or is_valid):
        raise StudyError(
            f"In the saved result, the key provenance.ruleset.revisions cannot be "
            f"{quoted(revisions)}. Give the result unchanged."
        )
    return as_it_was(ruleset, revisions)


def current_result(
    analysis: AnalysisRecord,
    today: AnalysisRecord,
    run_under: Callable[[RulesetRecord], AnalysisRecord],
) -> CurrentResult | None:
    """Return what the current revisions and checks give, if they are not those of the analysis.

    `today` has the same revisions as the analysis, and the checks that were added since.
    """
    ruleset, then = analysis.ruleset, analysis.ruleset.revisions()
    if (earlier := ruleset.earlier_revision()) is None and today is analysis:
        return None
    now = {name: read_ruleset(name, ruleset.plugins).revision for name in then}
    if earlier:
        words = f"under revision {now[earlier.partition('@')[0]]}"
        rerun = Rerun.of(analysis, words, lambda: run_under(as_it_was(ruleset, now)))
    else:
        rerun = Rerun(analysis, "with this version's checks", today)
    known = {(finding.code, finding.severity) for finding in analysis.findings}
    found = rerun.second.findings if rerun.second else ()
    new = [f for f in found if f.severity != "note" and (f.code, f.severity) not in known]
    message = rerun.describe(f"under {earlier}" if earlier else "as saved")
    if codes := dict.fromkeys(finding.code for finding in new):
        message += f" New findings, which `bioeq analyze` shows: {listing(codes)}."
    return CurrentResult(
        ruleset=ruleset.id,
        saved_revisions=then,
        revisions=now,
        verdict=rerun.second.verdict if rerun.second else None,
        same_verdict=rerun.agrees,
        results=rerun.second.results if rerun.second else (),
        findings=tuple(new),
        message=message,
    )


# These findings are about the rules, so they cannot explain a figure that changed.
_ABOUT_RULES = (REVISION_FINDING, OTHER_INTERPRETATION, "ruleset-note", "ruleset-status")
# Many different notes on how the file was read share this code.
_READING = "reading"


def is_from_first_release(saved: Any) -> bool:
    """Say whether release 0.1.0 saved an analysis. It recorded no revisions."""
    return "revisions" not in saved["provenance"]["ruleset"]


def later_blocks(saved: Any, analysis: AnalysisRecord) -> list[Finding]:
    """Return the blocks that the software which saved an analysis did not have.

    They withhold a verdict and change no figure, so the analysis can be repeated without them.
    """
    blocks = [each for each in analysis.findings if each.severity == "block"]
    if is_from_first_release(saved):
        later = [f for f in blocks if DOUBT in f.figures or f.code == STAGES_WITHOUT_PLAN]
    else:  # Release 0.2.0 saved no parts, and tested no assumptions.
        assumed = {a.doubt.code for part in analysis.parts for a in part.assumptions if a.doubt}
        later = [f for f in blocks if f.code in assumed and "parts" not in saved]
    # Otherwise a verdict would be shown that neither version gives.
    return later if without(analysis, later).verdict == saved["verdict"] else []


def without(analysis: AnalysisRecord, blocks: list[Finding]) -> AnalysisRecord:
    if not blocks:
        return analysis
    kept = tuple(each for each in analysis.findings if each not in blocks)
    verdict = verdict_of(analysis.results, kept)
    return with_settled_parts(attrs.evolve(analysis, findings=kept, verdict=verdict))


# A block that asks for one of these doubts that the study is a single dose in plasma.
_KINDS = {
    "dosing.tau": "steady state",
    "dosing.baseline": "an endogenous substance",
    "dosing.specimen": "urine",
}


def changed_kind(saved: Any, now: Any) -> str | None:
    """Say that release 0.1.0 did not know this kind of study, if that is so."""
    blocks = (each for each in now["findings"] if each["severity"] == "block")
    keys = {remedy["key"] for each in blocks for remedy in each["remedies"]}
    if (now["nca"] or {}).get("specimen") == "urine":
        keys.add("dosing.specimen")
    kinds = [kind for key, kind in _KINDS.items() if key in keys]
    if not (kinds and is_from_first_release(saved)):
        return None
    return (
        "Release 0.1.0 took every study for a single dose of a drug in plasma, but these data "
        f"point to {listing(kinds, last='or')}: do not rely on that result, and analyse them again."
    )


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
