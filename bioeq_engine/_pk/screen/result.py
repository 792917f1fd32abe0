"""The result of `screen`, and the tables that its text and its report share."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

import attrs

from ..._analysis.view.cells import ABSENT
from ..._analysis.view.findings import with_scope
from ..._base.facade import record_of
from ..._base.lazy import pd
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.wording import counted
from ..._rules.judging.integrity import Inspection, IntegrityCheck
from ..._rules.model.finding import Finding, for_python
from ..._study.whole import Study
from ...numerics import percent

NO_VERDICT = (
    "This is no verdict. A flag is a reason to look at the laboratory's records, and does not show "
    "that anyone did wrong. The absence of flags does not show that the data are sound."
)
RATIOS = "Ratios and 90% intervals, for information"
RATIOS_NOTE = (
    "They come from the subjects with a value in every period, without terms for groups, stages "
    "or covariates, and without a ruleset's checks. A flag is no reason to exclude a subject. If "
    "the least favourable subjects were copied, leaving out both of each pair flatters the product."
)
_SUBJECTS = {None: "All", "flagged": "Without the flagged", "later": "Without the later of a pair"}
REQUESTS, CAUTIONS = "What to ask the laboratory for, after a flag", "What the checks can show"


@attrs.frozen
class CheckResult:
    """If the check did not run, the summary of its inspection is the reason."""

    check: IntegrityCheck
    inspection: Inspection
    ran: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.check.name,
            "description": self.check.describe(),
            "ran": self.ran,
            "summary": self.inspection.summary,
            "figures": plain(self.inspection.figures),
            "source": plain(self.check.source),
        }


@attrs.frozen
class Ratio:
    """The figures are None if the subjects give no estimate."""

    metric: str
    test: str
    without: str | None
    n: int | None = None
    gmr: float | None = None
    lower: float | None = None
    upper: float | None = None


@attrs.frozen(kw_only=True)
class ScreenedPart:
    scope: str
    order: tuple[str, ...]
    ordered_by: str
    checks: tuple[CheckResult, ...]
    flags: tuple[Finding, ...]
    flagged_subjects: tuple[str, ...]
    ratios: tuple[Ratio, ...]


@attrs.frozen(eq=False, repr=False)
class ScreenResult(Readable):
    """What `screen` saw in a study. It is no verdict. Print it, or give it to `report`.

    Attributes
    ----------
    findings
        What the checks flag, and then the doubts about the data and the study file's exclusions.
    """

    study: Study
    _parts: tuple[ScreenedPart, ...]
    _about_data: tuple[Finding, ...]

    @property
    def flagged(self) -> bool:
        """Whether any check flags something."""
        return any(part.flags for part in self._parts)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return for_python([*_flags(self), *self._about_data])

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq screen --format json` prints."""
        study = record_of(self.study)
        parts = [
            {
                "scope": part.scope,
                "order": list(part.order),
                "order_is_assumed": study.file.analysis_order is None,
                "checks": [each.to_dict() for each in part.checks],
                "flagged_subjects": list(part.flagged_subjects),
                "ratios": plain(part.ratios),
            }
            for part in self._parts
        ]
        return {
            "format": 1,
            "note": NO_VERDICT,
            "flagged": self.flagged,
            "design": study.design(),
            "parts": parts,
            "findings": plain([*_flags(self), *self._about_data]),
            "requests": advice(self)[REQUESTS],
            "cautions": advice(self)[CAUTIONS],
            "provenance": {"input": plain(study.provenance()), "engine": version("bioeq-engine")},
        }

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each flag."""
        columns = ["code", "scope", "subjects", "message"]
        rows = [[getattr(each, name) for name in columns] for each in _flags(self)]
        return pd.DataFrame(rows, columns=columns)

    def _document(self) -> Document:
        blocks: Document = [Table(opening(self, record_of(self.study).name))]
        blocks.append(Paragraph(f"{outcome(self)} {NO_VERDICT}"))
        for part in self._parts:
            prefix = f"{part.scope}: " if part.scope else ""
            blocks += [Heading(f"{prefix}Checks"), checks_table(part)]
            blocks += [Heading(f"{prefix}Flags"), flags_table(part)] if part.flags else []
            blocks += [Heading(prefix + RATIOS), ratios_table(part), Paragraph(RATIOS_NOTE)]
        for title, lines in advice(self).items():
            blocks += [Heading(title), Table([("-", line) for line in lines])] if lines else []
        return blocks


# The engine's own access to a result.
# ruff: noqa: SLF001


def screened_parts(result: ScreenResult) -> tuple[ScreenedPart, ...]:
    return result._parts


def _flags(result: ScreenResult) -> list[Finding]:
    return [each for part in result._parts for each in part.flags]


def outcome(result: ScreenResult) -> str:
    count = len(_flags(result))
    words = f"The checks raised {counted(count, 'flag') if count else 'no flag'}"
    missed = sum(not each.ran for part in result._parts for each in part.checks)
    return words + (f", but {missed} of them could not run." if missed else ".")


def opening(result: ScreenResult, name: str) -> list[tuple[str, str]]:
    return [
        ("Study", name),
        ("Subjects", record_of(result.study).subjects_in_words()),
        ("Order of analysis", result._parts[0].ordered_by),
        *((f.severity.capitalize(), with_scope(f.message, f)) for f in result._about_data),
    ]


def advice(result: ScreenResult) -> dict[str, list[str]]:
    """Return the sentences of the checks that ran, each once, under their headings."""
    checks = [each.check for part in result._parts for each in part.checks if each.ran]
    cautions = [line for check in checks for line in check.cautions]
    if len(result._parts) > 1:
        cautions.append("Each part is screened alone, so several parts give more false alarms.")
    requests = (line for check in checks for line in check.requests)
    return {REQUESTS: list(dict.fromkeys(requests)), CAUTIONS: list(dict.fromkeys(cautions))}


def checks_table(part: ScreenedPart) -> Table:
    rows = [
        (each.check.name, ("" if each.ran else "Not run. ") + each.inspection.summary)
        for each in part.checks
    ]
    return Table(rows, ("Check", "Result"))


def flags_table(part: ScreenedPart) -> Table:
    return Table([(each.code, each.message) for each in part.flags], ("Check", "What it saw"))


def ratios_table(part: ScreenedPart) -> Table:
    rows = [
        (
            each.metric,
            each.test,
            _SUBJECTS[each.without],
            str(each.n or ABSENT),
            *(ABSENT if x is None else percent(x) for x in (each.gmr, each.lower, each.upper)),
        )
        for each in part.ratios
    ]
    header = ("Metric", "Test", "Subjects", "n", "Ratio", "Lower", "Upper")
    return Table(rows, header, text_columns=(0, 1, 2))
