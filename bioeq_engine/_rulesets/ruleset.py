"""A loaded ruleset."""

import hashlib
import json
from typing import Any

import attrs

from .._model.design import Design, Layout
from .._registry import Registry
from .._render.blocks import Document, Heading, Table
from .._render.data import plain
from .._render.readable import Readable
from .contents import Contents
from .plain_words import Departure, describe
from .schema import FORMAT, Status

_CAUTIONS = {
    "superseded": "has been superseded. Use it for historical studies only.",
    "provisional": "is provisional. Confirm its values against the regulation.",
    "research": "is a research method. No agency's current rules adopt it.",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ruleset(Readable):
    """A ruleset with `extends` resolved and its components built, made by `load_ruleset`."""

    id: str
    title: str
    status: Status
    _extends: tuple[str, ...]  # The nearest first.
    _is_installed: bool
    _compared_with: str | None  # The nearest installed ancestor, or else the root.
    _departures: tuple[Departure, ...]
    _contents: Contents
    _registry: Registry

    def to_dict(self) -> dict[str, Any]:
        """What `bioeq rulesets ID --format json` prints."""
        return {
            "format": FORMAT,
            **self._summary(),
            **self._contents.to_dict(),
            "sha256": self._sha256(),
        }

    def _summary(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "title": self.title,
            "status": self.status,
            "claim": self._contents.claim,
            "installed": self._is_installed,
            "extends": list(self._extends),
            "compared_with": self._compared_with,
            "departures": plain(self._departures),
        }

    def _caution(self) -> str | None:
        return (
            f"The ruleset {self.id} {_CAUTIONS[self.status]}" if self.status in _CAUTIONS else None
        )

    def _sha256(self) -> str:
        """Of what the ruleset says, however its files are laid out and wherever they lie."""
        said = {"id": self.id, "status": self.status, **self._contents.to_dict()}
        return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()

    def _design_for(self, layout: Layout) -> Design | None:
        """Only the designs that the ruleset names are asked, so other plugins have no say."""
        if not self._contents.design_conditions.met_by(layout):
            return None
        return next(
            (Design(m, layout) for m in self._contents.designs if m.recognises(layout)), None
        )

    def _departures_document(self) -> Document:
        rows = [("-", f"{departure}.") for departure in self._departures]
        return [Heading(f"Departures from {self._compared_with}"), Table(rows)] if rows else []

    def _document(self) -> Document:
        rows = [
            ("Ruleset", f"{self.id}: {self.title}"),
            ("Status", self.status),
            ("Extends", ", which extends ".join(self._extends) or "nothing"),
            ("Designs", self._contents.designs_in_words()),
        ]
        return [Table(rows), *describe(self._contents), *self._departures_document()]
