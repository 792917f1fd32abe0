"""The result of an analysis."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from importlib.metadata import version
from itertools import groupby
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import scipy

from .._base.facade import Record
from .._base.render.blocks import Document, Heading, Paragraph, Table
from .._base.render.data import flat, plain
from .._base.render.readable import Page
from .._base.wording import listing
from .._rules.judging.assessment import Assessment
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.model.profiles import Profiles
from .._rules.model.results import MetricResult
from .._rules.rulesets.checksums import rules_sha256
from .._rules.rulesets.record import RulesetRecord
from .._study.file.doubts import settling_lines
from .._study.record import StudyRecord
from .verdicts import Verdict, verdict_of_pair
from .view.details import details
from .view.findings import brief_findings, findings_table, verdict_sentence
from .view.kinds import comparisons_table, steady_state_table
from .view.result_view import ResultView
from .view.stages import interim_columns, stage2_size, stages_document
from .view.tables import results_by_column

if TYPE_CHECKING:
    import pandas as pd


def provenance(
    study: StudyRecord, ruleset: RulesetRecord, options: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "input": {**study.provenance(), **options},
        "ruleset": {
            "sha256": ruleset.sha256(),
            "rules_sha256": rules_sha256(ruleset.contents),
            "revisions": ruleset.revisions(),
        },
        "engine": version("bioeq-engine"),
        "plugins": ruleset.plugins.versions(),
        "libraries": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }


__all__ = ["AnalysisRecord", "Verdict"]

_FORMAT = 1
_NAMING_A_COMPARISON = ("test", "reference", "analyte", "where", "scope")
_PAIRS = {"ci": "ci", "limits": "limit", "p_values": "p"}
_NESTED = ("criteria", "nominal", "ls_means", "figures", "anova", "subjects", "methods")
_NESTED_STAGES = ("interim", "final")
_NESTED_KINDS = ("where", "uncorrected")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AnalysisRecord(Record):
    """A study's verdict with all that led to it: the record behind `Analysis`.

    If the study file names analytes or comparisons, `parts` has the analysis of each, and `whole`
    the study as it was read. `study`, `design` and `profiles` are then those of the first part.
    """

    verdict: Verdict
    results: tuple[MetricResult, ...]
    findings: tuple[Finding, ...]
    study: StudyRecord
    ruleset: RulesetRecord
    design: Design
    assessments: tuple[Assessment, ...]
    profiles: Profiles | None
    options: Mapping[str, Any]
    parts: tuple[AnalysisRecord, ...] = ()
    whole: StudyRecord | None = None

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
            "comparisons": plain(self.comparisons()),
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
        return provenance(self.whole or self.study, self.ruleset, self.options)

    def comparisons(self) -> list[dict[str, Any]]:
        """Return each test product against its reference, with its own design and verdict."""
        return [
            {
                **{key: getattr(results[0], key) for key in _NAMING_A_COMPARISON},
                "design": part.design.name,
                "sequences": list(part.study.sequences),
                "verdict": verdict_of_pair(results, self.findings),
            }
            for part in self.parts or [self]
            for results in (list(own) for _, own in groupby(part.results, lambda each: each.test))
        ]

    def rows(self) -> list[dict[str, Any]]:
        return [
            flat(result, _PAIRS, (*_NESTED, *_NESTED_STAGES, *_NESTED_KINDS))
            | ResultView(result).deciding_columns()
            | interim_columns(result)
            for result in self.results
        ]

    def opening(self) -> list[tuple[str, str]]:
        scheme, parts = self.ruleset.contents.two_stage, self.parts or [self]
        designs = listing(dict.fromkeys(part.design.model.describe() for part in parts))
        subjects = [(part.study.part.scope, part.study.subjects_in_words()) for part in parts]
        if len({words for _, words in subjects}) == 1:
            subjects = [("", subjects[0][1])]
        return [
            ("Study", self.study.source.title(self.study.columns.table.name)),
            ("Ruleset", f"{self.ruleset.name}: {self.ruleset.title}"),
            ("Design", designs),
            *([("Scheme", scheme.component.describe())] if scheme else []),
            ("Subjects", "; ".join(f"{scope}: {n}" if scope else n for scope, n in subjects)),
            ("Columns", self.study.log.column_summary()),
            *(self.profiles.settings.describe() if self.profiles else ()),
        ]

    def document(self, extra: Document | None = None) -> Document:
        document: Document = [Table(self.opening()), *results_by_column(self.results)]
        document += stages_document(self.results)
        for part in self.parts or [self]:
            if (table := steady_state_table(part.study, part.results)).rows:
                document += [Heading(scope), table] if (scope := part.study.part.scope) else [table]
        if shown := self.findings if extra else brief_findings(self.findings):
            document += [Heading("Findings"), findings_table(shown, self.results, short=not extra)]
            document += settling_lines(self.findings, self.study.source.origin is not None)
        if not self.ruleset.is_installed:
            document += self.ruleset.departures_document()
        verdict = Paragraph(
            verdict_sentence(self.verdict, self.ruleset.contents.claim, self.results, self.findings)
        )
        own = [comparisons_table(pairs)] if len(pairs := self.comparisons()) > 1 else []
        return [*document, *(extra or []), *own, verdict]
