"""What a form of the page sends, and what it gets back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from ..errors import RefusedError
from .fields import Keys, read_field, read_number

_NUMBERS = ("period", "time", "start", "end")


@attrs.frozen
class Form:
    """Each control's values by its name."""

    values: Mapping[str, Sequence[str]]

    def __getitem__(self, name: str) -> str:
        return next(iter(self.values.get(name, ())), "")

    def settings(self) -> list[tuple[Keys, Any]]:
        """Return the keys and the value of each control that is a `Field`."""
        return [read_field(n, texts) for n, texts in self.values.items() if n.startswith("[")]

    def entry(self, *names: str) -> dict[str, Any]:
        given = {name: text for name in names if (text := self[name].strip())}
        return {n: read_number(text, n) if n in _NUMBERS else text for n, text in given.items()}

    def reason(self) -> dict[str, str]:
        if not self["reason"].strip():
            raise RefusedError("Give a reason. It is kept with the study.", code="no-reason")
        return self.entry("reason")


class Done(NamedTuple):
    """What the page says next. It may `go` to another address, or `ask` with a dialog's id."""

    said: str
    go: str | None = None
    ask: str | None = None
