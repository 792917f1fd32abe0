"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from .._facade import Record
from .._judging.assessment import Assessment
from .._model.design import Design
from .._model.finding import Finding
from .._model.metric_result import MetricResult
from .._model.profiles import Profiles
from .._render.blocks import Document, Heading, Paragraph, Table
from .._render.data import flat, plain
from .._render.readable import Page
from .._rulesets.record import RulesetRecord
from .._study.file.doubts import settling_lines
from .._study.record import StudyRecord
from .._view.details import details
from .._view.findings import brief_findings, findings_table, verdict_sentence
from .._view.result_view import ResultView
from .._view.stages import interim_columns, stage2_size, stages_document
from .._view.tables import results_by_column
from .provenance import provenance

if TYPE_CHECKING:
    import pandas as pd

Verdict: TypeAlias = Literal["pass", "fail", "not_evaluable", "incomplete", "continue"]

_FORMAT = 1
_PAIRS = {"ci": "ci", "limits": "limit", "p_values": "p"}
_NESTED = ("criteria", "nominal", "ls_means", "figures", "anova", "subjects", "methods")
_NESTED_STAGES = ("interim", "final")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AnalysisRecord(Record):
    """A study's verdict with all that led to it: the record behind `Analysis`."""

    verdict: Verdict
    results: tuple[MetricResult, ...]
    findings: tuple[Finding, ...]
    study: StudyRecord
    ruleset: RulesetRecord
    design: Design
    assessments: tuple[Assessment, ...]
    profiles: Profiles | None
    options: Mapping[str, Any]

    @property
    def n2(self) -> int | None:
        """The size of stage 2 that a scheme asks for: 0 if stage 1 ends the study."""
        return None if self.verdict == "not_evaluable" else stage2_size(self.results)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq analyze --format json` prints."""
        return {
            "format": _FORMAT,
            "verdict": self.verdict,
            "n2": self.n2,
            "ruleset": self.ruleset.summary(),
            "design": {
                "name": self.design.name,
                "sequences": list(self.study.sequences),
                "counts": self.study.counts(),
                "periods": self.design.layout.periods,
                "treatments": list(self.design.layout.treatments),
            },
            "reading": self.study.reading(),
            "nca": plain(self.profiles.settings) if self.profiles else None,
            "results": plain(self.results),
            "findings": plain(self.findings),
            "provenance": plain(self.provenance()),
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each test product and metric. A pair becomes `_lower` and `_upper`."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def details(self) -> Page:
        """Return the summary with the ANOVA tables, subjects, methods, sources and provenance."""
        return Page(self.document(details(self.results, self.provenance())))

    def provenance(self) -> dict[str, Any]:
        return provenance(self.study, self.ruleset, self.options)

    def rows(self) -> list[dict[str, Any]]:
        return [
            flat(result, _PAIRS, (*_NESTED, *_NESTED_STAGES))
            | ResultView(result).deciding_columns()
            | interim_columns(result)
            for result in self.results
        ]

    def opening(self) -> list[tuple[str, str]]:
        scheme = self.ruleset.contents.two_stage
        return [
            ("Study", self.study.source.title(self.study.columns.table.name)),
            ("Ruleset", f"{self.ruleset.name}: {self.ruleset.title}"),
            ("Design", self.design.model.describe()),
            *([("Scheme", scheme.component.describe())] if scheme else []),
            ("Subjects", self.study.subjects_in_words()),
            ("Columns", self.study.log.column_summary()),
            *(self.profiles.settings.describe() if self.profiles else ()),
        ]

    def document(self, extra: Document | None = None) -> Document:
        document: Document = [Table(self.opening()), *results_by_column(self.results)]
        document += stages_document(self.results)
        if shown := self.findings if extra else brief_findings(self.findings):
            document += [Heading("Findings"), findings_table(shown, self.results)]
            document += settling_lines(self.findings, self.study.source.origin is not None)
        if not self.ruleset.is_installed:
            document += self.ruleset.departures_document()
        verdict = Paragraph(
            verdict_sentence(self.verdict, self.ruleset.contents.claim, self.results, self.findings)
        )
        return [*document, *(extra or []), verdict]
