"""The controls that several screens offer, and a problem's remedies worded as those controls."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from bioeq_engine import BioeqError

from ..._base.errors import without_opening
from ..._base.problems import Mention, Remedy, remedies_in, worded
from ..inspection.rulesets import with_titles
from ..inspection.settings import (
    DOSING_CHOICES,
    alpha_adjusters,
    two_stage_schemes,
)
from ..inspection.study_types import study_types
from ..study.fields import Field, doubt_in_words, in_words
from .declared import settings_fields
from .labels import CONTROLS, label_of, with_page_labels
from .opened import Opened

_BY_RULESET = "As the ruleset says"


def fixed_fields(table: str) -> list[Field]:
    """Return the controls of one table of `controls.toml`."""
    return [Field([*key.split(".")], **own) for key, own in CONTROLS[table].items()]


def _named(choices: Sequence[str]) -> dict[str, Any]:
    return {"choices": choices, "words": {each: in_words(each) for each in choices}}


DOSING = {
    name: attrs.evolve(field, **_named(DOSING_CHOICES.get(name, ())))
    for field in fixed_fields("dosing")
    for name in [str(field.keys[-1])]
}


def study_type_field() -> Field:
    titles = {name: kind.title for name, kind in study_types().items()}
    return Field(["study_type"], "Study type", "text", list(titles), words=titles)


def reading_fields(opened: Opened) -> list[Field]:
    """Return a control for each option of reading that the study's type has."""
    tables = opened.tables
    labels, sheets = tables.values_of("treatment"), list(tables.sheets)
    hidden = {name: f"{name} (hidden)" for name, is_hidden in tables.sheets.items() if is_hidden}
    unset = "R" if "R" in labels or not labels else "Choose"
    sheet = Field(["reading", "sheet"], "Sheets to read", "several", sheets, words=hidden)
    reference = Field(["reading", "reference"], "Reference product", "text", labels, unset)
    fields = [*([sheet] if sheets else []), reference, *fixed_fields("reading")]
    return [f for f in fields if not opened.kind.lacks(_dotted(f))]


def _dotted(field: Field) -> str:
    return ".".join(map(str, field.keys))


def analytes_field(opened: Opened) -> Field:
    # A study that was read holds one analyte's rows, so the others are not known then.
    known = [] if opened.is_readable else opened.tables.values_of("analyte")
    return Field(["analytes"], "Analytes that must all pass", "several" if known else "list", known)


def scheme_field() -> Field:
    return Field(
        ["two_stage"], "Two-stage scheme", unset=_BY_RULESET, **_named(two_stage_schemes())
    )


def adjuster_field() -> Field:
    return Field(["adjust"], "Adjustment of alpha", unset=_BY_RULESET, **_named(alpha_adjusters()))


def by_key(opened: Opened) -> dict[str, Field]:
    """Return each control by the key of the remedies that it serves."""
    fields = [*reading_fields(opened), *DOSING.values(), scheme_field(), adjuster_field()]
    fields += [*fixed_fields("corrections")[1:], *settings_fields(opened)]
    known = {_dotted(field): field for field in fields}
    return known | {"reading.analyte": analytes_field(opened)}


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
        return Advice(with_page_labels(with_titles(message)), [], [])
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
            return _without_control(mention)
        value = field.words.get(str(remedy.value), remedy.value)
        return f"\u201c{field.label}\u201d" + ("" if value is None else f" ({value})")

    fields = (field_for(each) for each in remedies if not _answer(each))
    answers = list(filter(None, map(_answer, remedies)))
    words = with_page_labels(with_titles(worded(message, on_page).strip()))
    return Advice(words, distinct([*filter(None, fields)]), answers)


def about_a_control(error: BioeqError, opened: Opened) -> str:
    """Word a refusal that is shown beside its control, so it needs no file and no key."""
    place = error.place
    if not opened.exists or place.file not in (str(path := opened.workspace.file()), path.name):
        return advice(error.message, opened).message
    message = advice(without_opening(error), opened).message
    key, table = place.key or "", (place.key or "").partition(".")[0]
    labels = {_dotted(each): f"\u201c{each.label}\u201d" for each in settings_fields(opened)}
    first, _, rest = message.partition(" ")
    name = first.strip("'")  # Most refusals of a value start with its key.
    if words := labels.get(f"{key}.{name}") or label_of(name, table):
        return f"{words} {rest}"
    if error.code == "invalid-key" and name in ("must", "missing."):
        return f"{in_words(key.rpartition('.')[2])}: {message}"
    return message[:1].upper() + message[1:]


def _without_control(mention: Mention) -> str:
    """Word a remedy whose control is not shown beside the message."""
    remedy, words = mention.remedy, mention.words
    if does := CONTROLS["places"].get(remedy.key.partition(".")[0], {}).get("does"):
        return does[:1].upper() + does[1:] if (words or "")[:1].isupper() else str(does)
    return words if words and "`" not in words else f"\u201c{in_words(remedy.name)}\u201d"


def _answer(remedy: Remedy) -> Answer | None:
    """Return a button for a remedy whose value is known."""
    if remedy.value and remedy.key == "reading.leave_out":
        return Answer(f"Leave out: {doubt_in_words(remedy.value)}", remedy.name, remedy.value)
    if remedy.value and remedy.key in _MEANINGS:
        return Answer(f"Read {remedy.value} as {_MEANINGS[remedy.key]}", remedy.name, remedy.value)
    return None


def distinct(fields: list[Field]) -> list[Field]:
    return list({field.name: field for field in fields}.values())
