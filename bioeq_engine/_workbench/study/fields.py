"""Controls for the keys of a study file, and reading what was typed into them."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from ..._base.wording import quoted
from ..errors import RefusedError
from .document import Keys, value_at

# `list` is typed with semicolons between its items, and `several` is a set of boxes to tick.
Kind: TypeAlias = Literal["text", "number", "boolean", "list", "several"]

_SEPARATOR = ";"
_TRUTHS = {"true": True, "false": False}


@attrs.frozen
class Field:
    """A control. With `choices` it offers only those; `unset` says what an empty one means.

    `remarks` are shown in brackets after some of the choices.
    """

    keys: Keys
    label: str
    kind: Kind = "text"
    choices: Sequence[str] = ()
    unset: str = ""
    remarks: Mapping[str, str] = attrs.field(factory=dict)

    @property
    def name(self) -> str:
        return json.dumps([self.kind, *self.keys])

    def values(self, study: Mapping[str, Any]) -> list[str]:
        """Return what the study file holds, as text."""
        value = value_at(study, self.keys)
        items = value if isinstance(value, list) else [] if value is None else [value]
        return [str(each).lower() if isinstance(each, bool) else str(each) for each in items]

    def text(self, study: Mapping[str, Any]) -> str:
        return f"{_SEPARATOR} ".join(self.values(study))

    def options(self, study: Mapping[str, Any]) -> dict[str, str]:
        """Return each choice with its words. Whatever the study file holds is among them."""
        if self.kind == "boolean":
            return {"true": "Yes", "false": "No"}
        every = (*self.choices, *self.values(study)) if self.choices else ()
        return {c: f"{c} ({self.remarks[c]})" if c in self.remarks else c for c in every}


def read_field(name: str, texts: Sequence[str]) -> tuple[Keys, Any]:
    """Return the keys that a control stands for, and its value. None removes the key."""
    kind, *keys = json.loads(name)
    text = texts[0].strip() if texts else ""
    value: Any = text
    if kind == "several":
        value = list(filter(None, texts))
    elif kind == "list":
        value = [item.strip() for item in text.split(_SEPARATOR) if item.strip()]
    elif kind == "boolean":
        return keys, _TRUTHS.get(text)
    elif kind == "number" and text:
        return keys, read_number(text, keys[-1])
    return keys, value or None


def read_number(text: str, name: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise RefusedError(
            f"{name} cannot be {quoted(text)}. Write a number, with a decimal point."
        )
    return int(number) if number.is_integer() else number
