"""What `verify` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ..._base.lazy import pd
from ..._base.render.blocks import Document, Heading, Paragraph, Table
from ..._base.render.data import plain
from ..._base.render.readable import Readable
from ..._base.wording import counted, listing
from ..._rules.model.finding import Finding
from ..._rules.model.results import MetricResult

RELATIVE, ABSOLUTE = 1e-6, 1e-9


@attrs.frozen
class Difference:
    """A saved value and its new one. None stands for something absent."""

    what: str
    saved: Any
    now: Any


@attrs.frozen
class FilesChecked:
    """How far each file of a submission was compared with the repeated result."""

    compared: Sequence[str]
    in_part: Sequence[str]
    not_compared: Sequence[str]

    def agreement(self) -> str:
        """Say what it means that nothing differed."""
        if not (self.in_part or self.not_compared):
            return "the result follows from the inputs, and every document and data set from both."
        words = (
            f"the result follows from the inputs, and {counted(len(self.compared), 'file')} too."
        )
        if self.in_part:
            words += f" {len(self.in_part)} more could be compared only in part: see the notes."
        if self.not_compared:
            words += f" NOT COMPARED with the result: {listing(self.not_compared, 50)}."
        return words


@attrs.frozen(kw_only=True)
class CurrentResult:
    """What the current revision of a ruleset gives, where a saved result used an earlier one.

    It is also given if a check that was added since withholds the verdict.

    `verdict` is None if it refuses the study. `findings` are its new blocks and warnings.
    """

    ruleset: str
    saved_revisions: Mapping[str, int]
    revisions: Mapping[str, int]
    verdict: str | None
    same_verdict: bool
    results: tuple[MetricResult, ...] = attrs.field(repr=False)
    findings: tuple[Finding, ...] = attrs.field(repr=False)
    message: str


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Verification(Readable):
    """A saved result against its repetition, made by `verify`. Print it for a summary.

    Attributes
    ----------
    differences
        Each checksum, number or verdict that differs, with `what`, `saved` and `now`.
    versions
        Each change of software, in the same form. It is no disagreement.
    notes
        Other changes that are no disagreement.
    current
        For each ruleset that was revised since, what it gives now. That is no disagreement.
    causes
        Why they differ, if that is known: changed line ends, or what each version says of the data.
    """

    differences: tuple[Difference, ...]
    versions: tuple[Difference, ...]
    notes: tuple[str, ...]
    current: tuple[CurrentResult, ...] = ()
    causes: tuple[str, ...] = ()
    _numbers: int
    _has_one_cause: bool = False
    _files: FilesChecked | None = None

    @property
    def agrees(self) -> bool:
        """Whether the checksums, numbers and verdicts all agree."""
        return not self.differences

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq verify --format json` prints."""
        return {
            "format": 1,
            "agrees": self.agrees,
            "numbers_compared": self._numbers,
            "tolerance": {"relative": RELATIVE, "absolute": ABSOLUTE},
            "differences": plain(self.differences),
            "versions": plain(self.versions),
            "notes": list(self.notes),
            "current": plain(self.current),
            "causes": list(self.causes),
            "files": plain(self._files),
        }

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each difference."""
        return pd.DataFrame(plain(self.differences), columns=list(attrs.fields_dict(Difference)))

    def _document(self) -> Document:
        document: Document = []
        # One cause says more than all that follows from it.
        differences, notes = ((), ()) if self._has_one_cause else (self.differences, self.notes)
        for title, found in (("Differences", differences), ("Versions", self.versions)):
            rows = [("-", f"{d.what}: saved {_shown(d.saved)}, now {_shown(d.now)}") for d in found]
            document += [Heading(title), Table(rows)] if rows else []
        for title, sentences in (("Why they differ", self.causes), ("Notes", notes)):
            document += [Heading(title), Table([("-", s) for s in sentences])] if sentences else []
        if self.current:
            rows = [(each.ruleset, each.message) for each in self.current]
            document += [Heading("Under the current revision of the rules"), Table(rows)]
        compared = (
            f"{counted(self._numbers, 'number')} were compared, to a relative {RELATIVE:g} or an "
            f"absolute {ABSOLUTE:g}."
        )
        answer = (
            "AGREES: the checksums, numbers and verdicts are as saved."
            if self.agrees
            else f"DOES NOT AGREE: {counted(len(self.differences), 'difference')}."
        )
        if self._files and self.agrees:
            answer = f"AGREES: {self._files.agreement()}"
        if self._has_one_cause:
            answer += " The cause is above, and the JSON lists them."
        if changed := [each.ruleset for each in self.current if not each.same_verdict]:
            answer += f" The current rules give another verdict for {listing(changed)}: see above."
        return [*document, Paragraph(compared), Paragraph(answer)]


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "present"
    if isinstance(value, list):
        return listing(map(_shown, value))
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
