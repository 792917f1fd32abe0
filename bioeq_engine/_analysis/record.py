"""The result of an analysis."""

from __future__ import annotations

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from itertools import groupby
from typing import Any

import attrs
import numpy as np
import scipy

from .._base.facade import Record, cached_on_owner
from .._base.lazy import pd
from .._base.render.blocks import Document, Heading, Paragraph, Table
from .._base.render.data import flat, plain
from .._base.render.readable import Page
from .._base.wording import listing
from .._rules.judging.assessment import Assessment
from .._rules.judging.study_types import PK, Assumption, JudgedPart, blaming
from .._rules.model.dataset import as_given
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.model.nca_settings import NcaSettings, describe_parts, plain_settings
from .._rules.model.profiles import Profiles
from .._rules.model.results import MetricResult
from .._rules.rulesets.checksums import rules_sha256
from .._rules.rulesets.record import RulesetRecord
from .._study.file.doubts import settling_lines
from .._study.record import StudyRecord
from .._study.whole import WholeStudy
from .verdicts import Verdict, verdict_of_pair
from .view.findings import brief_findings, findings_table, verdict_sentence
from .view.kinds import comparisons_table, steady_state_table
from .view.result_view import ResultView
from .view.sizes import second_stages, stage2_size
from .view.stages import interim_columns, stages_document
from .view.tables import details, results_by_column

_FORMAT = 1
_NAMING_A_COMPARISON = ("test", "reference", "analyte", "where", "scope")
_PAIRS = {"ci": "ci", "limits": "limit", "p_values": "p"}
_NESTED = ("criteria", "nominal", "ls_means", "figures", "anova", "subjects", "methods")
_NESTED_STAGES = ("interim", "final")
_NESTED_KINDS = ("where", "uncorrected")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Judged:
    """A verdict with what it rests on: that of a whole study, or of one part."""

    verdict: Verdict
    findings: tuple[Finding, ...]
    ruleset: RulesetRecord
    options: Mapping[str, Any]
    assessments: tuple[Assessment, ...]

    @property
    def results(self) -> tuple[MetricResult, ...]:
        return tuple([each.result for each in self.assessments])

    @property
    def n2(self) -> int | None:
        """The size of stage 2 that a scheme asks for: 0 if stage 1 ends the study.

        Of several sizes for different subjects, it is the largest that is still due.
        """
        return None if self.verdict == "not_evaluable" else stage2_size(self.results)

    def verdict_in_words(self) -> str:
        claim = self.ruleset.contents.claim
        return verdict_sentence(self.verdict, claim, self.results, self.findings)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PartAnalysis(Judged):
    """The analysis of one part. `study` has its metrics and all exclusions; `as_read` has not."""

    study: StudyRecord
    as_read: StudyRecord
    design: Design
    profiles: Profiles | None
    assumptions: tuple[Assumption, ...]
    subject_noun: str = "subject"

    def for_its_type(self, whole: WholeStudy) -> JudgedPart:
        kept = as_given(self.study.data, self.as_read.data).where(self.study.included())
        return JudgedPart(kept, whole.settings, self.assessments)

    def comparisons(self) -> Iterator[dict[str, Any]]:
        """Yield each test product against its reference, with its own design and verdict."""
        for results in (list(own) for _, own in groupby(self.results, lambda each: each.test)):
            yield {
                **{key: getattr(results[0], key) for key in _NAMING_A_COMPARISON},
                "design": self.design.name,
                "sequences": list(self.study.sequences),
                "verdict": verdict_of_pair(results, self.findings),
            }

    def to_dict(self) -> dict[str, Any]:
        study, layout = self.study, self.design.layout
        design: dict[str, Any] = {"sequences": list(study.sequences), "counts": study.counts()}
        design |= {"periods": layout.periods, "treatments": list(layout.treatments)}
        return {
            "scope": study.part.scope,
            "verdict": self.verdict,
            "design": {"name": self.design.name, **design},
            "nca": plain(self.profiles.settings) if self.profiles else None,
            "assumptions": [
                {
                    "words": e.words,
                    "basis": "doubt" if e.doubt else "declared" if e.declared else "shown",
                }
                for e in self.assumptions
                if e.words
            ],
        }


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AnalysisRecord(Judged, Record):
    """A study's verdict with all that led to it: the record behind `Analysis`.

    It has one part or more. `study` is the whole study, as it was read.
    """

    study: WholeStudy
    parts: tuple[PartAnalysis, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq analyze --format json` prints."""
        names = sorted({part.design.name for part in self.parts})
        settings = [own for _, own in self.nca_settings()]
        return {
            "format": _FORMAT,
            "verdict": self.verdict,
            "n2": self.n2,
            "study_type": self.study.study_type.name,
            "ruleset": self.ruleset.summary(),
            "design": {"name": listing(names), **self.study.design()},
            "reading": plain(self.study.log.to_dict()),
            "nca": plain_settings(settings) if settings else None,
            "parts": [part.to_dict() for part in self.parts],
            "comparisons": plain(self.comparisons()),
            "results": plain(self.results),
            "findings": plain(self.findings),
            "provenance": plain(self.provenance()),
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each test product and metric. A pair becomes `_lower` and `_upper`."""
        return pd.DataFrame(self.rows())

    def details(self) -> Page:
        """Return the summary with the ANOVA tables, subjects, methods, sources and provenance."""
        return Page(self.document(details(self.results, self.provenance())))

    @cached_on_owner
    def study_of_metrics(self) -> WholeStudy:
        if not any(part.profiles for part in self.parts):
            return self.study
        return self.study.with_metrics_of([part.study for part in self.parts])

    def nca_settings(self) -> list[tuple[str | None, NcaSettings]]:
        """Return the analyte and the settings of each part that has concentrations."""
        return [(p.study.part.analyte, p.profiles.settings) for p in self.parts if p.profiles]

    def provenance(self) -> dict[str, Any]:
        """Return what it takes to repeat the result."""
        ruleset = self.ruleset
        libraries = {"python": platform.python_version()}
        return {
            "input": {**self.study.provenance(), **self.options},
            "ruleset": {
                "sha256": ruleset.sha256(),
                "rules_sha256": rules_sha256(ruleset.contents),
                "revisions": ruleset.revisions(),
            },
            "engine": version("bioeq-engine"),
            "plugins": ruleset.plugins.versions(),
            "libraries": libraries | {"numpy": np.__version__, "scipy": scipy.__version__},
        }

    def comparisons(self) -> list[dict[str, Any]]:
        stages = () if self.n2 is None else second_stages(self.results)
        sizes = {scope: stage.n2 for stage in stages for scope in stage.scopes}
        every = (each for part in self.parts for each in part.comparisons())
        return [each | {"n2": sizes.get(each["scope"])} for each in every]

    def rows(self) -> list[dict[str, Any]]:
        return [
            flat(result, _PAIRS, (*_NESTED, *_NESTED_STAGES, *_NESTED_KINDS))
            | ResultView(result).deciding_columns()
            | interim_columns(result)
            for result in self.results
        ]

    def opening(self) -> list[tuple[str, str]]:
        scheme, study, parts = self.ruleset.contents.two_stage, self.study, self.parts
        designs = listing(dict.fromkeys(part.design.model.describe() for part in parts))
        if not parts[0].study.has_design:
            designs = study.study_type.describe()
        elif study.is_of_plugin_type:
            designs = f"{study.study_type.describe()}; {designs}"
        subjects = [(part.study.part.scope, part.study.subjects_in_words()) for part in parts]
        if study.is_of_plugin_type and len(study.counts()) == 1:
            subjects = [(part.study.part.scope, str(len(part.study.subjects))) for part in parts]
        if len({words for _, words in subjects}) == 1 and parts[0].study.subjects == study.subjects:
            subjects = [("", subjects[0][1])]
        elif len(parts) > 1 and study.is_of_plugin_type:
            subjects = [("", f"{len(study.subjects)} in {len(parts)} parts")]
        assumed = dict.fromkeys(
            each.words for part in parts for each in part.assumptions if each.words
        )
        counts = "; ".join(": ".join(filter(None, each)) for each in subjects)
        return [
            ("Study", study.source.title(study.name)),
            ("Ruleset", f"{self.ruleset.name}: {self.ruleset.title}"),
            ("Design", designs),
            *([("Scheme", scheme.component.describe())] if scheme else []),
            *([] if study.log.found.table.is_further else [(study.subjects_heading, counts)]),
            *([("Assumed", "; ".join(assumed))] if assumed else []),
            ("Columns", study.log.column_summary()),
            *(describe_parts(settings) if (settings := self.nca_settings()) else ()),
        ]

    @cached_on_owner
    def overview(self) -> list[Table]:
        """Return the study type's own tables of all its results, if it has any."""
        if (kind := self.study.study_type).name == PK:
            return []
        with blaming(kind):
            return list(kind.overview([part.for_its_type(self.study) for part in self.parts]))

    def tables(self) -> Document:
        """Return the figures of the results, of the stages and of steady state."""
        figures = self.overview() or results_by_column(self.results, self.study.subjects_heading)
        document: Document = [*figures, *stages_document(self.results)]
        for part in self.parts:
            if (table := steady_state_table(part.study, part.results)).rows:
                document += [Heading(scope), table] if (scope := part.study.part.scope) else [table]
        return document

    def document(self, extra: Document | None = None) -> Document:
        document: Document = [Table(self.opening()), *self.tables()]
        if shown := self.findings if extra else brief_findings(self.findings):
            document += [Heading("Findings"), findings_table(shown, self.results, short=not extra)]
            document += settling_lines(self.findings, self.study.source.origin is not None)
        if not self.ruleset.is_installed:
            document += self.ruleset.departures_document()
        pairs = [] if self.overview() else self.comparisons()
        own = [comparisons_table(pairs)] if len(pairs) > 1 else []
        return [*document, *(extra or []), *own, Paragraph(self.verdict_in_words())]
