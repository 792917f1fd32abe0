"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from .._model.assessment import Assessment
from .._model.design import Design
from .._model.finding import Finding
from .._model.metric_result import MetricResult
from .._model.profiles import Profiles
from .._render.blocks import Document, Heading, Paragraph, Table
from .._render.data import flat, plain
from .._render.readable import Page, Readable
from .._rulesets.ruleset import Ruleset
from .._study.study import Study
from .details import details
from .provenance import provenance
from .summary import findings_table, results_tables, verdict_sentence

if TYPE_CHECKING:
    import pandas as pd

Verdict: TypeAlias = Literal["pass", "fail", "not_evaluable", "incomplete"]

_FORMAT = 1
_PAIRS = {"ci": "ci", "limits": "limit", "p_values": "p"}
_NESTED = ("criteria", "nominal", "ls_means", "figures", "anova", "subjects", "methods")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Analysis(Readable):
    """A study's verdict under one ruleset, made by `analyze`. Print it for a summary.

    Attributes
    ----------
    verdict
        `fail` if a required metric fails, else `not_evaluable` if a check blocks the study or a
        fit fails, else `incomplete` if a required metric is absent, and only otherwise `pass`.
    results
        The figures for each test product and metric.
    findings
        Blocks, then warnings, then notes.
    study
        The metrics that were analysed, derived from the concentrations if those were given.
    """

    verdict: Verdict
    results: tuple[MetricResult, ...]
    findings: tuple[Finding, ...]
    study: Study
    ruleset: Ruleset
    _design: Design
    _assessments: tuple[Assessment, ...]
    _profiles: Profiles | None
    _options: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """What `bioeq analyze --format json` prints."""
        return {
            "format": _FORMAT,
            "verdict": self.verdict,
            "ruleset": self.ruleset._summary(),
            "design": {
                "name": self._design.name,
                "sequences": list(self.study.sequences),
                "counts": self.study._counts(),
                "periods": self._design.layout.periods,
                "treatments": list(self._design.layout.treatments),
            },
            "reading": self.study._reading(),
            "nca": plain(self._profiles.settings) if self._profiles else None,
            "results": plain(self.results),
            "findings": plain(self.findings),
            "provenance": plain(self._provenance()),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each test product and metric; pairs become `_lower` and `_upper` columns."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def details(self) -> Page:
        """The summary with the ANOVA tables, subjects, methods, sources and provenance."""
        return Page(self._document(details(self.results, self._provenance())))

    def _provenance(self) -> dict[str, Any]:
        return provenance(self.study, self.ruleset, self._options)

    def _rows(self) -> list[dict[str, Any]]:
        return [flat(result, _PAIRS, _NESTED) for result in self.results]

    def _opening(self) -> list[tuple[str, str]]:
        return [
            ("Study", self.study._columns.table.name),
            ("Ruleset", f"{self.ruleset.id}: {self.ruleset.title}"),
            ("Design", self._design.model.describe()),
            ("Subjects", self.study._subjects_in_words()),
            ("Columns", self.study._account.column_summary()),
            *(self._profiles.settings.describe() if self._profiles else ()),
        ]

    def _document(self, extra: Document | None = None) -> Document:
        document: Document = [Table(self._opening()), *results_tables(self.results)]
        if self.findings:
            document += [Heading("Findings"), findings_table(self.findings, self.results)]
        if not self.ruleset._is_installed:
            document += self.ruleset._departures_document()
        verdict = Paragraph(
            verdict_sentence(
                self.verdict, self.ruleset._contents.claim, self.results, self.findings
            )
        )
        return [*document, *(extra or []), verdict]
