"""The result of an analysis from summary figures."""

from collections.abc import Iterator
from typing import Any

import attrs

from ..._analysis.verdicts import Verdict
from ..._analysis.view.findings import findings_table, verdict_sentence
from ..._analysis.view.sizes import stage2_size
from ..._analysis.view.stages import interim_columns, stages_document
from ..._base.lazy import pd
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import flat, plain
from ..._base.render.readable import Readable
from ..._rules.model.finding import Finding, for_python
from ..._rules.model.results import (
    CriterionResult,
    FinalResult,
    InterimResult,
    MetricResult,
    MetricVerdict,
)


@attrs.frozen(kw_only=True)
class SummaryResult:
    """The part of a metric's result that follows from summary figures."""

    metric: str
    required: bool
    verdict: MetricVerdict
    reason: str | None
    gmr: float | None
    ci: tuple[float, float] | None
    alpha: float | None
    limits: tuple[float, float] | None
    criteria: tuple[CriterionResult, ...]
    interim: InterimResult | None
    final: FinalResult | None


@attrs.frozen(repr=False, kw_only=True)
class SummaryAnalysis(Readable):
    """A study in two stages, judged from its summary figures.

    `verdict`, `n2`, `results` and `findings` mean what they do in an `Analysis`.
    """

    verdict: Verdict
    ruleset: str
    scheme: str
    sequences: tuple[str, ...]
    _claim: str
    _results: tuple[MetricResult, ...]
    _findings: tuple[Finding, ...]

    @property
    def n2(self) -> int | None:
        """The size of stage 2: 0 if stage 1 ends the study, and None without a verdict."""
        return None if self.verdict == "not_evaluable" else stage2_size(self._results)

    @property
    def results(self) -> tuple[SummaryResult, ...]:
        """Each metric's interim decision and final analysis."""
        names = attrs.fields_dict(SummaryResult)
        return tuple(SummaryResult(**{n: getattr(r, n) for n in names}) for r in self._results)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Notes, warnings, and reasons why the study cannot pass."""
        return for_python(self._findings)

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--format json`."""
        names = ("verdict", "n2", "ruleset", "scheme", "sequences", "results")
        own = {name: getattr(self, name) for name in names}
        return {"format": 1, **plain(own | {"findings": self._findings})}

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each metric."""
        pairs, nested = {"ci": "ci", "limits": "limit"}, ("criteria", "interim", "final")
        both = zip(self.results, self._results, strict=True)
        return pd.DataFrame(
            [flat(own, pairs, nested) | interim_columns(all_) for own, all_ in both]
        )

    def _document(self) -> Document:
        return [
            Table(list(self._about())),
            *stages_document(self._results),
            Heading("Findings"),
            findings_table(self._findings, self._results),
            Paragraph(verdict_sentence(self.verdict, self._claim, self._results, self._findings)),
        ]

    def _about(self) -> Iterator[tuple[str, str]]:
        yield "Ruleset", self.ruleset
        yield "Design", "/".join(self.sequences)
        yield "Scheme", self.scheme
        for each in self._results:
            met = (
                f"{c.label or c.name}, {c.explanation}: {'met' if c.passed else 'not met'}"
                for c in each.criteria
            )
            yield each.metric, "; ".join(met) or "no result"
