"""Wording a problem for the page: each remedy becomes a control, and the message names it."""

from typing import NamedTuple

from ..._base.problems import Mention, Remedy, in_terminal, remedies_in, worded
from ..study.fields import Field
from .controls import by_key
from .opened import Opened

_MEANINGS = {"reading.missing": "a missing value", "reading.blq": "BLQ"}


class Answer(NamedTuple):
    """A button that adds `value` to the list `key` of the study file's `[reading]`."""

    label: str
    key: str
    value: str


class Advice(NamedTuple):
    message: str
    fields: list[Field]
    answers: list[Answer]


def advice(message: str, opened: Opened) -> Advice:
    if not (remedies := remedies_in(message)):
        return Advice(message, [], [])
    known = by_key(opened)

    def field_for(remedy: Remedy) -> Field | None:
        if remedy.role is None:
            return known.get(remedy.key)
        keys, label = ["reading", "columns", remedy.role], f"Column of the {remedy.role}"
        return Field(keys, label, "text", opened.tables.headers(), "Choose")

    def on_page(mention: Mention) -> str:
        remedy = mention.remedy
        # The page has its own buttons to accept a doubt, or to take the other way.
        if mention.words == "" or remedy.key == "accepted":
            return ""
        if answer := _answer(remedy):
            return f"the answer \u201c{answer.label}\u201d"
        if not (field := field_for(remedy)):
            return in_terminal(mention)
        return f"\u201c{field.label}\u201d" + ("" if remedy.value is None else f" = {remedy.value}")

    fields = (field_for(each) for each in remedies if not _answer(each))
    answers = list(filter(None, map(_answer, remedies)))
    return Advice(worded(message, on_page).strip(), distinct([*filter(None, fields)]), answers)


def _answer(remedy: Remedy) -> Answer | None:
    """Return a button for a remedy whose value is known."""
    if remedy.value and remedy.key == "reading.leave_out":
        return Answer(f"Leave out {remedy.value}", remedy.name, remedy.value)
    if remedy.value and remedy.key in _MEANINGS:
        return Answer(f"Read {remedy.value} as {_MEANINGS[remedy.key]}", remedy.name, remedy.value)
    return None


def distinct(fields: list[Field]) -> list[Field]:
    return list({field.name: field for field in fields}.values())
