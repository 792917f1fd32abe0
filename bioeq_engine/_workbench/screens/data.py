"""The Data screen: the files, and each refusal or doubt with the controls that settle it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import bioeq_engine as be
from bioeq_engine import BioeqError, RulesetError
from bioeq_engine.plugin import Doubt

from ..._base.render.blocks import Table
from ..inspection.profiles import doubts_about_data
from ..inspection.settings import read_as_if
from ..inspection.tables import KNOWN_METRICS, ROLES
from ..study.edits import LISTS
from ..study.fields import Field, read_number, value_at, with_entry
from ..study.paths import Named, named_files
from .controls import DOSING, Answer, advice, by_key, distinct, reading_fields
from .opened import Opened

_MINUTES_IN_AN_HOUR = 60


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
    is_about_the_ruleset: bool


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


def remedies(opened: Opened, error: BioeqError) -> Remedies:
    workspace, place = opened.workspace, error.place
    rows, advised = opened.tables.rows_at(place), advice(error.message, opened)
    table, _, rest = (place.key or "").partition("[")
    entries = [(table, int(rest.partition("]")[0]) - 1)] if table in LISTS and rest else []
    uploads = [
        (Field(named.keys, named.base_name), named)
        for named in workspace.not_uploaded(opened.keys)
        if named.base_name in workspace.neighbours()
    ]
    lacks_design = any(each.role in ("treatment", "period") for each in error.remedies)
    return Remedies(
        message=advised.message,
        rows=rows,
        fields=distinct([*advised.fields, *_further_fields(error, opened)]),
        answers=advised.answers,
        entries=entries,
        uploads=uploads,
        exclusion=None if entries or advised.answers else _exclusion(opened, error, rows),
        may_be_blinded=lacks_design and "randomization" not in opened.keys,
        is_about_a_file=Path(place.file or "").name
        in [each.base_name for each in named_files(opened.keys) if each.keys[0] != "ruleset"],
        is_about_the_ruleset=isinstance(error, RulesetError) or error.code == "missing-metric",
    )


def _further_fields(error: BioeqError, opened: Opened) -> list[Field]:
    """Return the controls of the key at fault, and of the sheet if a column is missing."""
    known, table = by_key(opened), (error.place.key or "").partition(".")[0]
    keys = [key for key in known if key.partition(".")[0] == table != "reading"]
    if any(each.name == "columns" for each in error.remedies) and len(opened.tables.sheets) > 1:
        keys.append("reading.sheet")
    return [known[key] for key in keys]


def _exclusion(opened: Opened, refusal: BioeqError, rows: Table | None) -> dict[str, Any] | None:
    """Return the narrowest exclusion of the row at fault that was tried and helps.

    Unless the refusal offers one, it must make the whole study readable: a fault in many rows
    is not mended by excluding them one by one.
    """
    is_advised = any(each.key == "exclusions" for each in refusal.remedies)
    for entry in _covering(opened.tables.by_role(rows)) if rows and rows.rows else ():
        try:
            text = with_entry(opened.text, "exclusions", entry | {"reason": "A trial"})
            read_as_if(opened.workspace.checked_file(), text)
        except BioeqError as error:
            other = opened.tables.rows_at(error.place)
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
    needs_reason |= "leave_out" in proposed.get("reading", ())
    message, named, _ = advice(doubt.message, opened)
    further = [each for each in named if each not in fields]
    return Question(doubt, message, fields, further, proposed, needs_reason)


_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xpt", ".sas7bdat")


class File(NamedTuple):
    """A file and its `use`. For data, `index` and `entry` are those of the study file's list."""

    name: str
    use: str
    position: int = 0
    entry: Mapping[str, Any] = {}


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    shown: dict[str, Any] = {"problem": None, "questions": [], "summary": None}
    try:
        shown["summary"] = opened.study.to_dict()
        shown["questions"] = [question(opened, each) for each in doubts_about_data(opened.study)]
    except be.BioeqError as error:
        shown |= refusal(opened, error)
    chosen = opened.value("reading", "columns")
    return shown | {
        "files": list(_files(opened)),
        "roles": [*ROLES, *KNOWN_METRICS],
        "chosen": {str(h): role for role, h in chosen.items()} if isinstance(chosen, dict) else {},
        "reading": reading_fields(opened.tables),
    }


def refusal(opened: Opened, error: be.BioeqError) -> dict[str, Any]:
    """Return what any screen shows in place of its content if the engine refuses the study."""
    return {"problem": remedies(opened, error)}


def _files(opened: Opened) -> Iterator[File]:
    named = []
    for position, own in enumerate(opened.data_entries):
        named.append(File(str(own.get("file")), "data", position, own))
    if listed := opened.keys.get("randomization"):
        named.append(File(str(value_at(listed, ["file"]) or listed), "randomization"))
    yield from named
    is_upload = opened.workspace.is_confined
    for name in opened.workspace.neighbours():
        is_table = name.lower().endswith(_TABLE_SUFFIXES) or (
            is_upload and not name.endswith(".toml")
        )
        if is_table and name not in (each.name for each in named):
            yield File(name, "")
