"""The result of `compare`."""

from __future__ import annotations

from typing import Any

import attrs

from ..._base.facade import Record
from ..._base.lazy import pd
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.wording import counted, listing
from ..._study.record import StudyRecord
from ..._study.whole import WholeStudy
from ..record import AnalysisRecord, Judged, PartAnalysis
from ..view.findings import LACKING, comparison_name, lacking
from ..view.kinds import pair_name
from ..view.result_view import VERDICT_WORDS, ResultView, estimate_header
from .by_type import side_by_side
from .overview import overview
from .reasons import Disagreement, RulesetEntry, decided_by, disagreements, scaling

CAUTION = (
    "A submission's ruleset must be chosen beforehand, in the protocol. Picking one after seeing "
    "this table raises the patient's risk."
)


@attrs.frozen(eq=False)
class PartComparison:
    """One part of a study under each ruleset, with the rulesets' names."""

    analyses: tuple[PartAnalysis, ...]
    names: tuple[str, ...]

    @property
    def study(self) -> StudyRecord:
        return self.analyses[0].study

    def entries(self) -> dict[tuple[str, str], list[RulesetEntry]]:
        """Return each ruleset's assessment, by metric and test product."""
        entries: dict[tuple[str, str], list[RulesetEntry]] = {}
        for name, analysis in zip(self.names, self.analyses, strict=True):
            for each in analysis.assessments:
                key = (each.result.metric, each.result.test)
                entries.setdefault(key, []).append(RulesetEntry(name, each))
        return entries


@attrs.frozen(eq=False, repr=False)
class ComparisonRecord(Record):
    """One study under several rulesets: the record behind `RulesetComparison`.

    With `as_grid` it prints as an overview, which has superseded rulesets only `with_superseded`.
    """

    study: WholeStudy
    analyses: tuple[AnalysisRecord, ...]
    not_applicable: tuple[tuple[str, str], ...]
    as_grid: bool = False
    with_superseded: bool = False

    def name_of(self, analysis: Judged) -> str:
        """Return the ruleset's id, with its revision if another revision is compared too."""
        ruleset = analysis.ruleset
        is_shared = [each.ruleset.id for each in self.analyses].count(ruleset.id) > 1
        return ruleset.name if is_shared else ruleset.id

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq compare --format json` prints."""
        return {
            "format": 1,
            "analyses": [analysis.to_dict() for analysis in self.analyses],
            "not_applicable": [{"ruleset": r, "reason": why} for r, why in self.not_applicable],
            "disagreements": plain(self.disagreements()),
            "note": CAUTION,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the rows of each analysis, and a row for each ruleset that does not apply."""
        rows = [
            {
                "ruleset": self.name_of(analysis),
                "study_verdict": analysis.verdict,
                **row,
                "scaling": scaling(assessment),
                "decided_by": decided_by(assessment),
            }
            for analysis in self.analyses
            for row, assessment in zip(analysis.rows(), analysis.assessments, strict=True)
        ]
        rows += [{"ruleset": name, "reason": why} for name, why in self.not_applicable]
        return pd.DataFrame(rows)

    def parts(self) -> list[PartComparison]:
        by_part = zip(*(analysis.parts for analysis in self.analyses), strict=True)
        return [PartComparison(own, tuple(map(self.name_of, own))) for own in by_part]

    def disagreements(self) -> list[Disagreement]:
        groups = (entries for part in self.parts() for entries in part.entries().values())
        return [found for entries in groups for found in disagreements(entries)]

    def verdict_rows(self) -> list[tuple[str, str, str]]:
        rows = [(self.name_of(a), VERDICT_WORDS[a.verdict], _remarks_on(a)) for a in self.analyses]
        return rows + [(name, "does not apply", why) for name, why in self.not_applicable]

    def document(self) -> Document:
        if self.analyses and self.study.is_of_plugin_type:
            return self._of_other_type(with_all=False)
        if not (self.as_grid and self.analyses):
            return self.details()
        hidden = [each for each in self.analyses if each.ruleset.status == "superseded"]
        shows_all = self.with_superseded or len(hidden) in (0, len(self.analyses))
        more = "--details gives every ruleset's figures, and why they disagree."
        if not shows_all:
            more += f" --superseded adds {counted(len(hidden), 'superseded ruleset')}."
        misfits = [(name, f"does not apply: {why}") for name, why in self.not_applicable]
        return [
            self._opening(),
            *overview(self.analyses, shows_all),
            *([Table(misfits)] if misfits else []),
            Paragraph(f"{CAUTION} {more}"),
        ]

    def _of_other_type(self, *, with_all: bool) -> Document:
        named = [(self.name_of(each), each) for each in self.analyses]
        groups = (entries for part in self.parts() for entries in part.entries().values())
        misfits = [(name, f"does not apply: {why}") for name, why in self.not_applicable]
        return [
            self._opening(),
            *side_by_side(named, groups, with_all=with_all),
            *([Table(misfits)] if misfits else []),
            Paragraph(CAUTION),
        ]

    def _opening(self) -> Table:
        opening = self.analyses[0].opening() if self.analyses else []
        shown = ("Study", "Design", self.study.subjects_heading)
        rows = [row for row in opening if row[0] in shown]
        if adjust := self.analyses and self.analyses[0].options["adjust"]:
            rows.append(("Alpha", f"adjusted under every ruleset, by the method {adjust}"))
        schemes = (each.ruleset.contents.two_stage for each in self.analyses)
        if len(words := {each and each.component.describe() for each in schemes}) == 1:
            rows += [("Scheme", each) for each in words if each]
        return Table(rows)

    def details(self) -> Document:
        """Give every ruleset's figures for each metric, and the causes of their disagreements."""
        if self.analyses and self.study.is_of_plugin_type:
            return self._of_other_type(with_all=True)
        document: Document = [self._opening()]
        for entries in (entries for part in self.parts() for entries in part.entries().values()):
            result = entries[0].assessment.result
            metric = result.metric
            document += [
                Heading(f"{metric}: {pair_name(result.test, result.reference, result.scope)}"),
                Table([_cells(entry) for entry in entries], _header(entries)),
            ]
            if found := disagreements(entries):
                rows = [("-", f"{listing(each.failing, 30)}: {each.message}") for each in found]
                document += [Heading(f"Why these fail {metric} while others pass"), Table(rows)]
        return [
            *document,
            Table(self.verdict_rows(), ("Ruleset", "Study", "Remarks")),
            Paragraph(
                "Ratios, their limits and CVs are percentages. A bound passes at 0 or below, and "
                "only implies the limits in brackets. `bioeq analyze` shows a ruleset's findings."
            ),
            Paragraph(CAUTION),
        ]


def _header(entries: list[RulesetEntry]) -> tuple[str, ...]:
    name = estimate_header(entry.assessment.result for entry in entries)
    return ("Ruleset", name, "Interval/bound", "Limits", "CVwR", "Result, and what decided")


def _cells(entry: RulesetEntry) -> tuple[str, ...]:
    assessment, view = entry.assessment, ResultView(entry.assessment.result)
    cells = view.cells()
    figures = (
        cells["ratio"],
        cells["bound" if view.limits_are_implied else "interval"],
        cells["marked_limits"],
        cells["cv_wr"] if assessment.rule.scaled else "",
    )
    # A failure that this row's figures do not show brings its own.
    others = view.other_figures(with_bound=not view.limits_are_implied)
    is_unshown = view.ratio is None  # Such as a difference in the metric's own units.
    failures = [words for label, words in others.items() if label in view.unmet or is_unshown]
    outcome = f"{cells['verdict']}: {decided_by(assessment)}"
    if failures:
        outcome += f" ({'; '.join(failures)})"
    return (
        entry.ruleset,
        *(figure.replace("% - ", "-").replace("%", "") for figure in figures),
        "; ".join(filter(None, [outcome, scaling(assessment), cells["standing"]])),
    )


def _remarks_on(analysis: AnalysisRecord) -> str:
    status, codes = analysis.ruleset.status, [finding.code for finding in analysis.findings]
    failed = [
        comparison_name(r.metric, None, analysis.results, r.scope)
        for r in analysis.results
        if r.required and r.verdict == "fail"
    ]
    absent = lacking(analysis.findings, analysis.results)
    told = {*LACKING, "unverified-value"}
    if not analysis.ruleset.contents.warnings:
        told.add("ruleset-status")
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
