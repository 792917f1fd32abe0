"""A loaded ruleset."""

from collections.abc import Iterator
from typing import Any

import attrs

from ..._base.facade import Facade, Record, cached_on_owner
from ..._base.problems import advice
from ..._base.render.blocks import Document, Heading, Table
from ..._base.render.data import plain
from ..judging.study_types import PK
from ..model.design import Design, Layout
from ..registry import PluginIndex
from .checksums import whole_sha256
from .contents import Contents
from .file.schema import FORMAT, Drug, Status
from .plain_words import Departure, describe
from .rule_merging import Link

DRUGS: dict[Drug, str] = {"standard": "Standard", "hvd": "Highly variable", "nti": "Narrow index"}
REVISION_FINDING = "ruleset-revision"

_CAUTIONS = {
    "superseded": "has been superseded{by}. Use it for historical studies only.",
    "provisional": "is provisional. Confirm its values against the regulation.",
    "research": "is a research method. No agency's current rules adopt it.",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RulesetRecord(Record):
    """A ruleset with `extends` resolved and its components built: the record behind `Ruleset`."""

    id: str
    title: str
    status: Status
    extends: tuple[str, ...]  # The nearest first.
    is_installed: bool
    compared_with: str | None  # The nearest installed ancestor, or else the root.
    departures: tuple[Departure, ...]
    contents: Contents
    plugins: PluginIndex
    chain: tuple[Link, ...]  # The root first.
    scheme_as_given: str | None = None  # The text of --two-stage, if that changed the scheme.

    @property
    def revision(self) -> int:
        return self.chain[-1].file.revision

    @property
    def superseded_by(self) -> str | None:
        return self.chain[-1].file.superseded_by

    @property
    def agency(self) -> str | None:
        return next(filter(None, (link.file.agency for link in reversed(self.chain))), None)

    @property
    def drug(self) -> Drug:
        return next(filter(None, (link.file.drug for link in reversed(self.chain))), "standard")

    @property
    def name(self) -> str:
        """The id, with the revision if that is an earlier one."""
        return f"{self.id}@{self.revision}" if self._is_earlier(self.chain[-1]) else self.id

    def revisions(self) -> dict[str, int]:
        """Return the revision of each installed ruleset that it is or extends."""
        return {link.file.id: link.file.revision for link in self.chain if link.is_installed}

    def earlier_revision(self) -> str | None:
        """Return the nearest ruleset in the chain that has been revised since, as `ID@N`."""
        files = (link.file for link in reversed(self.chain) if self._is_earlier(link))
        return next((f"{file.id}@{file.revision}" for file in files), None)

    def _is_earlier(self, link: Link) -> bool:
        return link.is_installed and link.file.revision in self.plugins.revisions(link.file.id)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq rulesets ID --format json` prints."""
        return {
            "format": FORMAT,
            **self.summary(),
            **self.contents.to_dict(),
            "sha256": self.sha256(),
        }

    def summary(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "title": self.title,
            "status": self.status,
            "revision": self.revision,
            "superseded_by": self.superseded_by,
            "agency": self.agency,
            "drug": self.drug,
            "study_type": self.contents.study_type,
            "claim": self.contents.claim,
            "installed": self.is_installed,
            "extends": list(self.extends),
            "compared_with": self.compared_with,
            "departures": plain(self.departures),
        }

    def cautions(self) -> Iterator[tuple[str, str]]:
        """Yield what a user must know before relying on it, each with a finding's code."""
        # A study's plan has no status of its own, so it gets that of the ruleset that it extends.
        installed = [link.file for link in self.chain if link.is_installed]
        file = installed[-1] if installed and self.status == "custom" else self.chain[-1].file
        if file.status in _CAUTIONS:
            by = f" by {file.superseded_by}" if file.superseded_by else ""
            yield "ruleset-status", f"The ruleset {file.id} {_CAUTIONS[file.status].format(by=by)}"
        for warning in self.contents.warnings:
            yield "ruleset-status", warning
        if earlier := self.earlier_revision():
            message = f"{earlier} is an earlier revision, which has since been corrected." + advice(
                " Use it only to repeat earlier work; "
                f"the current one is {earlier.partition('@')[0]}."
            )
            yield REVISION_FINDING, message

    def caution(self) -> str | None:
        return " ".join(message for _, message in self.cautions()) or None

    @cached_on_owner
    def sha256(self) -> str:
        """Return a checksum of what the ruleset says, however its files are laid out."""
        return whole_sha256(self.id, self.status, self.contents)

    def _revision_words(self) -> str:
        kept = self.plugins.revisions(self.id) if self.is_installed else []
        others = [f"{self.id}@{number}" for number in kept if number != self.revision]
        return f"revision {self.revision}" + (f" (earlier: {', '.join(others)})" if others else "")

    def design_for(self, layout: Layout) -> Design | None:
        """Return the design of a layout, if one of the ruleset's own designs recognises it."""
        if not self.contents.design_conditions.met_by(layout):
            return None
        return next(
            (Design(m, layout) for m in self.contents.designs if m.recognises(layout)), None
        )

    def departures_document(self) -> Document:
        rows = [("-", f"{departure}.") for departure in self.departures]
        return [Heading(f"Departures from {self.compared_with}"), Table(rows)] if rows else []

    def document(self) -> Document:
        successor = f" by {self.superseded_by}" if self.superseded_by else ""
        kind = self.contents.study_type
        rows = [
            ("Ruleset", f"{self.name}: {self.title}"),
            ("Status", f"{self.status}{successor}; {self._revision_words()}"),
            ("Agency", self.agency or "none"),
            ("Drug", DRUGS[self.drug].lower()) if kind == PK else ("Study type", kind),
            ("Extends", ", which extends ".join(self.extends) or "nothing"),
            ("Designs", self.contents.designs_in_words()),
        ]
        return [Table(rows), *describe(self.contents), *self.departures_document()]


class Ruleset(Facade[RulesetRecord]):
    """A ruleset with `extends` resolved and its components built, made by `load_ruleset`."""

    @property
    def id(self) -> str:
        return self._record.id

    @property
    def title(self) -> str:
        return self._record.title

    @property
    def status(self) -> Status:
        return self._record.status

    @property
    def revision(self) -> int:
        return self._record.revision

    @property
    def agency(self) -> str | None:
        return self._record.agency

    @property
    def drug(self) -> Drug:
        return self._record.drug

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq rulesets ID --format json` prints."""
        return self._record.to_dict()
