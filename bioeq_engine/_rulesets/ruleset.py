"""The public class `Ruleset`."""

from __future__ import annotations

from typing import Any

from .._facade import Facade
from .file.schema import Drug, Status
from .record import RulesetRecord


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
