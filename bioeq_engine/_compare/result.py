"""The result of `compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

from .._analysis.result import Analysis
from .._analysis.summary import VERDICT_WORDS, limits_are_met_directly, shown
from .._render.blocks import Document, Heading, Paragraph, Table
from .._render.data import plain
from .._render.readable import Readable
from .._study.study import Study
from .._wording import counted, listing
from ..numerics import percent
from .reasons import Disagreement, Entry, decided_by, disagreements, scaling

if TYPE_CHECKING:
    import pandas as pd

CAUTION = (
    "A submission's ruleset must be chosen beforehand, in the protocol. Picking one after seeing "
    "this table raises the patient's risk."
)
_HEADER = ("Ruleset", "Ratio", "Interval/bound", "Limits", "CVwR", "Result, and what decided")


@attrs.frozen(eq=False, repr=False)
class RulesetComparison(Readable):
    """One study under several rulesets, made by `compare`. Print it for a table.

    Attributes
    ----------
    analyses
        What `analyze` gives for each ruleset that applies.
    not_applicable
        The id of each other ruleset, with the reason.
    """

    study: Study
    analyses: tuple[Analysis, ...]
    not_applicable: tuple[tuple[str, str], ...]

    def to_dict(self) -> dict[str, Any]:
        """What `bioeq compare --format json` prints."""
        return {
            "format": 1,
            "analyses": [analysis.to_dict() for analysis in self.analyses],
            "not_applicable": [{"ruleset": r, "reason": why} for r, why in self.not_applicable],
            "disagreements": plain(self._disagreements()),
            "note": CAUTION,
        }

    def to_frame(self) -> pd.DataFrame:
        """The rows of each analysis, with its ruleset, and a row for each that does not apply."""
        import pandas as pd

        rows = [
            {
                "ruleset": analysis.ruleset.id,
                "study_verdict": analysis.verdict,
                **row,
                "scaling": scaling(assessment),
                "decided_by": decided_by(assessment),
            }
            for analysis in self.analyses
            for row, assessment in zip(analysis._rows(), analysis._assessments, strict=True)
        ]
        rows += [{"ruleset": name, "reason": why} for name, why in self.not_applicable]
        return pd.DataFrame(rows)

    def _entries(self) -> dict[tuple[str, str], list[Entry]]:
        """By metric and test product."""
        entries: dict[tuple[str, str], list[Entry]] = {}
        for analysis in self.analyses:
            for each in analysis._assessments:
                key = (each.result.metric, each.result.test)
                entries.setdefault(key, []).append(Entry(analysis.ruleset.id, each))
        return entries

    def _disagreements(self) -> list[Disagreement]:
        return [found for entries in self._entries().values() for found in disagreements(entries)]

    def _verdict_rows(self) -> list[tuple[str, str, str]]:
        rows = [(a.ruleset.id, VERDICT_WORDS[a.verdict], _remarks_on(a)) for a in self.analyses]
        return rows + [(name, "does not apply", why) for name, why in self.not_applicable]

    def _document(self) -> Document:
        opening = self.analyses[0]._opening() if self.analyses else []
        document: Document = [
            Table([row for row in opening if row[0] in ("Study", "Design", "Subjects")])
        ]
        for (metric, test), entries in self._entries().items():
            document += [
                Heading(f"{metric}: {test} against {self.study.reference}"),
                Table([_cells(entry) for entry in entries], _HEADER),
            ]
            if found := disagreements(entries):
                rows = [("-", f"{listing(each.failing, 30)}: {each.message}") for each in found]
                document += [Heading(f"Why these fail {metric} while others pass"), Table(rows)]
        return [
            *document,
            Table(self._verdict_rows(), ("Ruleset", "Study", "Remarks")),
            Paragraph(
                "Figures other than bounds are percentages. A bound passes at 0 or below, and only "
                "implies the limits in brackets. `bioeq analyze` shows a ruleset's findings."
            ),
            Paragraph(CAUTION),
        ]


def _cells(entry: Entry) -> tuple[str, ...]:
    assessment, result = entry.assessment, entry.assessment.result
    basis, limits = _span(result.ci), _span(result.limits)
    if not limits_are_met_directly(result):
        basis, limits = shown("{:.4g}".format, result.bound), f"({limits})"
    remarks = [scaling(assessment), None if result.required else "not required"]
    outcome = f"{VERDICT_WORDS[result.verdict]}: {decided_by(assessment)}"
    return (
        entry.ruleset,
        shown(_figure, result.gmr),
        basis,
        limits,
        shown(_figure, result.cv_wr) if assessment.rule.scaled else "",
        "; ".join(filter(None, [outcome, *remarks])),
    )


def _figure(fraction: float) -> str:
    return percent(fraction).removesuffix("%")


def _span(pair: tuple[float, float] | None) -> str:
    return "-".join(map(_figure, pair or ()))


def _remarks_on(analysis: Analysis) -> str:
    status, codes = analysis.ruleset.status, [finding.code for finding in analysis.findings]
    failed = [r.metric for r in analysis.results if r.required and r.verdict == "fail"]
    absent = [f.metric for f in analysis.findings if f.code == "required-metric-absent"]
    told = {"required-metric-absent", "ruleset-status", "unverified-value"}
    warnings = {f.code for f in analysis.findings if f.severity == "warning"} - told
    remarks = [
        f"not shown for {listing(dict.fromkeys(failed))}" if failed else "",
        f"lacks {listing(absent)}" if absent else "",
        *dict.fromkeys(f.message.rstrip(".") for f in analysis.findings if f.severity == "block"),
        "" if status == "in-force" else status,
        "rests on unverified values" if "unverified-value" in codes else "",
        counted(len(warnings), "warning") if warnings else "",
    ]
    return "; ".join(filter(None, remarks))
