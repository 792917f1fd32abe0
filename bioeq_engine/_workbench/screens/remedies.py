"""The controls that settle a refusal or a doubt."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from bioeq_engine import BioeqError
from bioeq_engine.plugin import Doubt

from ..._base.render.blocks import Table
from ..._base.wording import quoted
from ..inspection.settings import read_as_if
from ..study.document import with_entry
from ..study.edits import LISTS
from ..study.fields import Field, read_number
from ..study.paths import Named, named_files
from .advice import advice, distinct
from .controls import DOSING, by_option
from .opened import Opened

_LEAVE_OUT = re.compile(r"--leave-out (?:'([^']+)'|([a-z][a-z-]+))")
_ENTRY = re.compile(rf"key ({'|'.join(LISTS)})\[(\d+)\]")
_MEANINGS = {"missing": "a missing value", "blq": "BLQ"}
_MINUTES_IN_AN_HOUR = 60


class Answer(NamedTuple):
    """A button that adds `value` to the list `key` of the study file's `[reading]`.

    `option` is the text with which the message advises the same.
    """

    label: str
    key: str
    value: str
    option: str


class Remedies(NamedTuple):
    """What a refusal offers.

    `uploads` are named with a folder, but were uploaded without. `exclusion` has the keys with
    which the form for one starts, and is None if an exclusion would not help.
    """

    message: str
    rows: Table | None
    fields: list[Field]
    answers: list[Answer]
    entries: list[tuple[str, int]]
    uploads: list[tuple[Field, Named]]
    exclusion: dict[str, Any] | None
    may_be_blinded: bool
    is_about_a_file: bool


class Question(NamedTuple):
    """An open doubt. `fields` let the user fill in or check what the other way would set.

    `further` are the controls for any third way that the message names.
    """

    doubt: Doubt
    message: str
    fields: list[Field]
    further: list[Field]
    proposed: dict[str, Any]
    needs_reason: bool


def remedies(opened: Opened, error: Exception) -> Remedies:
    message, workspace, tables = str(error), opened.workspace, opened.tables
    rows = tables.rows_named_in(message)
    answers = list(_answers(message, rows))
    advised = advice(_naming_buttons(message, answers), opened)
    entries = [(table, int(number) - 1) for table, number in _ENTRY.findall(message)]
    uploads = [
        (Field(named.keys, named.base_name), named)
        for named in workspace.not_uploaded(opened.keys)
        if named.base_name in workspace.neighbours()
    ]
    lacks_design = re.search(r"--column (?:treatment|period)=HEADER", message)
    return Remedies(
        message=advised.message,
        rows=rows,
        fields=distinct([*advised.fields, *_unnamed_fields(message, opened)]),
        answers=answers,
        entries=entries,
        uploads=uploads,
        exclusion=None if entries or answers else _exclusion(opened, message, rows),
        may_be_blinded=bool(lacks_design) and "randomization" not in opened.keys,
        is_about_a_file=any(
            each.keys[0] != "ruleset" and workspace.shown(message).startswith(each.path)
            for each in named_files(opened.keys)
        ),
    )


def _answers(message: str, rows: Table | None) -> Iterator[Answer]:
    """Yield a button for each option that the message gives with its value."""
    for name, option in {m[1] or m[2]: m[0] for m in _LEAVE_OUT.finditer(message)}.items():
        yield Answer(f"Leave out {name}", "leave_out", name, option)
    cells = dict.fromkeys(str(cell) for row in (rows.rows if rows else ()) for cell in row)
    for key, meaning in _MEANINGS.items():
        for cell in filter(None, cells):
            for option in (f"--{key} {cell}", f"--{key} {quoted(cell)}"):
                if f"{option}. " in f"{message} ":
                    yield Answer(f"Read {cell} as {meaning}", key, cell, option)


def _naming_buttons(message: str, answers: list[Answer]) -> str:
    for answer in answers:
        message = message.replace(f"give {answer.option}", f"press \u201c{answer.label}\u201d")
    return message


def _unnamed_fields(message: str, opened: Opened) -> list[Field]:
    """Return the controls that can help although the message names no option for them."""
    names = re.findall(r"\b(last_dose_at|tau)\b", message)
    if "the reference '" in message:
        names.append("reference")
    if "judged in two stages" in message:
        names += ["two-stage", "adjust"]
    # If a column is missing, the wrong sheet may have been read.
    if "no sheet '" in message or ("--column" in message and len(opened.tables.sheets) > 1):
        names.append("sheet")
    known = by_option(opened)
    return [field for name in names if (field := known.get(name.replace("_", "-")))]


def _exclusion(opened: Opened, message: str, rows: Table | None) -> dict[str, Any] | None:
    """Return the narrowest exclusion of the row at fault that was tried and helps.

    Unless the message advises one, it must make the whole study readable: a fault in many rows
    is not mended by excluding them one by one.
    """
    is_advised = bool(re.search(r"\bexclu(?:de|sion)\b", message))
    for entry in _covering(opened.tables.by_role(rows)) if rows and rows.rows else ():
        try:
            text = with_entry(opened.text, "exclusions", entry | {"reason": "A trial"})
            read_as_if(opened.workspace.checked_file(), text)
        except BioeqError as error:
            other = opened.tables.rows_named_in(str(error))
            if not (is_advised and other and other != rows):
                continue
        return entry
    return {} if is_advised else None


def _covering(row: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield the exclusions that may cover a row: its sample, its period and its subject."""
    if not (subject := row.get("subject")):
        return
    period: dict[str, Any] = {"subject": subject}
    with suppress(BioeqError):
        period["period"] = read_number(row.get("period", ""), "period")
    for role in ("nominal_time", "time"):
        with suppress(BioeqError):
            time = read_number(row.get(role, ""), role)
            yield period | {"time": time}
            yield period | {"time": round(time / _MINUTES_IN_AN_HOUR, 4)}
    # A whole profile is too much to propose for a fault in one of its samples.
    if "concentration" not in row and "value" not in row:
        yield period
        yield {"subject": subject}


def question(opened: Opened, doubt: Doubt) -> Question:
    proposed = dict(doubt.settings)
    fields = [DOSING[key] for key in proposed.get("dosing", ()) if key in DOSING]
    for field in fields:  # A word in place of a number only shows which key to set.
        if field.kind == "number" and isinstance(proposed["dosing"][field.keys[-1]], str):
            proposed["dosing"] = proposed["dosing"] | {field.keys[-1]: None}
    needs_reason = any(key in proposed for key in ("exclusions", "lambda_z_ranges"))
    message, named = advice(doubt.message, opened)
    further = [each for each in named if each not in fields]
    return Question(doubt, message, fields, further, proposed, needs_reason)
