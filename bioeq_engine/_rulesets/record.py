"""A loaded ruleset."""

import hashlib
import json
from typing import Any

import attrs

from .._facade import Record
from .._model.design import Design, Layout
from .._registry import PluginIndex
from .._render.blocks import Document, Heading, Table
from .._render.data import plain
from .contents import Contents
from .plain_words import Departure, describe
from .schema import FORMAT, Status

_CAUTIONS = {
    "superseded": "has been superseded. Use it for historical studies only.",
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
            "claim": self.contents.claim,
            "installed": self.is_installed,
            "extends": list(self.extends),
            "compared_with": self.compared_with,
            "departures": plain(self.departures),
        }

    def caution(self) -> str | None:
        return (
            f"The ruleset {self.id} {_CAUTIONS[self.status]}" if self.status in _CAUTIONS else None
        )

    def sha256(self) -> str:
        """Return a checksum of what the ruleset says, however its files are laid out."""
        said = {"id": self.id, "status": self.status, **self.contents.to_dict()}
        return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()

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
        rows = [
            ("Ruleset", f"{self.id}: {self.title}"),
            ("Status", self.status),
            ("Extends", ", which extends ".join(self.extends) or "nothing"),
            ("Designs", self.contents.designs_in_words()),
        ]
        return [Table(rows), *describe(self.contents), *self.departures_document()]
