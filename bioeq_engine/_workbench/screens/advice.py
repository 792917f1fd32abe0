"""Turning a message of the engine into words and controls for the page.

The message names the options or the keys that would help. Each becomes a control, and the message
then names that control.
"""

import re
from typing import NamedTuple

from ..study.fields import Field
from .controls import DOSING, by_option
from .opened import Opened

_COLUMN = re.compile(r"--column ([^\s=]+)=(HEADER)?")
# An option with the capitals that stand for its value, or a key in backticks.
_OPTION_OR_KEY = re.compile(r"--([a-z][a-z-]*)(?: [A-Z]{4,}\b)?|`([a-z_]+)(?: = \"([^\"`]*)\")?`")
_SAME_AS_OPTION = re.compile(r" \(--[a-z][^()]*\)")
_FAULTY_KEY = re.compile(r", key (dosing|two_stage|adjust)\b")


class Advice(NamedTuple):
    message: str
    fields: list[Field]


def advice(message: str, opened: Opened) -> Advice:
    if not any(each.search(message) for each in (_OPTION_OR_KEY, _FAULTY_KEY)):
        return Advice(message, [])
    known, named = by_option(opened), list[Field]()

    def column(found: re.Match[str]) -> str:
        keys, label = ["reading", "columns", found[1]], f"Column of the {found[1]}"
        named.append(Field(keys, label, "text", opened.tables.headers(), "Choose"))
        return f"\u201c{label}\u201d{'' if found[2] else ' = '}"

    def option(found: re.Match[str]) -> str:
        if not (field := known.get((found[1] or found[2]).replace("_", "-"))):
            return found[0]
        named.append(field)
        return f"\u201c{field.label}\u201d{f' to {found[3]}' if found[3] else ''}"

    words = _OPTION_OR_KEY.sub(option, _COLUMN.sub(column, _SAME_AS_OPTION.sub("", message)))
    for key in _FAULTY_KEY.findall(message):
        named += DOSING.values() if key == "dosing" else [known[key.replace("_", "-")]]
    return Advice(words, distinct(named))


def distinct(fields: list[Field]) -> list[Field]:
    return list({field.name: field for field in fields}.values())
