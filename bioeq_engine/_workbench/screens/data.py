"""The Data screen: the files, and each refusal or doubt with the controls that settle it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import bioeq_engine as be
from bioeq_engine import BioeqError, RulesetError
from bioeq_engine.plugin import Doubt

from ..._base.render.blocks import Table
from ..inspection.results import open_doubts_of, reading_notes
from ..inspection.rulesets import with_titles
from ..inspection.settings import read_as_if
from ..inspection.tables import ROWS_PER_PAGE
from ..study.arrivals import USES
from ..study.binding import LEFT_OUT, as_list, left_out_in
from ..study.entries import LISTS, describe
from ..study.fields import Field, doubt_in_words, read_number, value_at, with_entry
from ..study.paths import Named, is_toml, named_files
from .controls import (
    DOSING,
    Answer,
    about_a_control,
    advice,
    by_key,
    distinct,
    reading_fields,
    study_type_field,
)
from .links import Link, doubt_anchor, links_of_remedies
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
    links: list[Link]
    n_comparisons: int
    is_in_the_text: bool


class Question(NamedTuple):
    """An open doubt. `fields` let the user fill in or check what the other way would set.

    `further` are the controls for any third way that the message names.
    """

    doubt: Doubt
    title: str
    anchor: str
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
    pairs = next((each.value for each in error.remedies if each.key == "comparisons"), None) or []
    keys = [each.key for each in error.remedies if each.key not in by_key(opened) and not each.role]
    if isinstance(error, RulesetError) or error.code == "missing-metric":
        keys.append("ruleset")
    links = links_of_remedies([*keys, table.partition(".")[0]], opened)
    message = advised.message
    if entries and isinstance(entry := value_at(opened.keys, entries[0]), dict):
        about = f"{LISTS[table].capitalize()} {describe(entry, in_hours=opened.is_of_blood_levels)}"
        message = f"{about}: {about_a_control(error, opened)}"
    return Remedies(
        message=with_titles(message, is_about_rules=isinstance(error, RulesetError)),
        rows=rows,
        fields=[] if pairs else distinct([*advised.fields, *_further_fields(error, opened)]),
        answers=advised.answers,
        entries=entries,
        uploads=uploads,
        exclusion=None if entries or advised.answers else _exclusion(opened, error, rows),
        may_be_blinded=lacks_design
        and opened.is_of_blood_levels
        and "randomization" not in opened.keys,
        is_about_a_file=Path(place.file or "").name
        in [each.base_name for each in named_files(opened.keys) if each.keys[0] != "ruleset"],
        links=[each for each in links if not pairs],
        n_comparisons=len(pairs),
        is_in_the_text=not opened.keys or (place.file == str(workspace.path) and not entries),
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
    return Question(
        doubt,
        doubt_in_words(doubt.name),
        doubt_anchor(doubt),
        message,
        fields,
        further,
        proposed,
        needs_reason,
    )


_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xpt", ".sas7bdat")


class File(NamedTuple):
    """A file and its `use`. For data, `index` and `entry` are those of the study file's list."""

    name: str
    use: str
    position: int = 0
    entry: Mapping[str, Any] = {}


def screen(opened: Opened, _: Mapping[str, str]) -> dict[str, Any]:
    shown: dict[str, Any] = {"problem": None, "questions": [], "summary": None, "notes": []}
    try:
        shown["summary"] = opened.study.to_dict()
        shown["notes"] = [advice(each, opened).message for each in reading_notes(opened.study)]
        shown["questions"] = [question(opened, each) for each in open_doubts_of(opened.study)]
    except be.BioeqError as error:
        shown |= refusal(opened, error)
    chosen = opened.value("reading", "columns")
    return shown | {
        "files": list(_files(opened)),
        "noun": opened.kind.declared.subject_noun,
        "uses": _uses(opened),
        "roles": opened.kind.role_names,
        "study_type": study_type_field(),
        "left_out": _left_out(opened),
        "chosen": {str(h): role for role, h in chosen.items()} if isinstance(chosen, dict) else {},
        "reading": reading_fields(opened),
    }


def _left_out(opened: Opened) -> dict[str, str]:
    """Return each doubt whose rows are left out, with the last reason that the history has."""
    reasons = dict.fromkeys(left_out_in(opened.keys), "")
    with suppress(BioeqError):  # The History screen says what is wrong with its file.
        for change in opened.workspace.history() if reasons else ():
            old, new = (value_at(change.keys, [".".join(LEFT_OUT), k]) for k in ("old", "new"))
            came = (name for name in reasons if name in as_list(new) and name not in as_list(old))
            reasons |= dict.fromkeys(came, change.why) if change.why else {}
    return reasons


def rows(opened: Opened, query: Mapping[str, str]) -> dict[str, Any]:
    """Return a page of the rows of one table: that which has the `row`, if one is asked for."""
    tables = opened.tables.previews
    number, first = (
        int(query[k]) if query.get(k, "").isdecimal() else 0 for k in ("table", "first")
    )
    if number >= len(tables):
        return {"table": None}
    table = tables[number]
    first = table.position_of(query["row"]) if "row" in query else first
    first -= first % ROWS_PER_PAGE
    return {"table": table, "number": number, "first": first, "step": ROWS_PER_PAGE}


def _uses(opened: Opened) -> dict[str, str]:
    keys = ("data", "randomization", "subjects") if opened.is_of_blood_levels else ("data",)
    return {key: USES[key].removeprefix("the ").capitalize() for key in keys} | {"": "Not used"}


def refusal(opened: Opened, error: be.BioeqError) -> dict[str, Any]:
    """Return what any screen shows in place of its content if the engine refuses the study."""
    return {"problem": remedies(opened, error)}


def _files(opened: Opened) -> Iterator[File]:
    named = []
    for position, own in enumerate(opened.data_entries):
        named.append(File(str(own.get("file")), "data", position, own))
    for key in ("randomization", "subjects"):
        if listed := opened.keys.get(key):
            named.append(File(str(value_at(listed, ["file"]) or listed), key))
    yield from named
    is_upload = opened.workspace.is_confined
    for name in opened.workspace.neighbours():
        is_table = name.lower().endswith(_TABLE_SUFFIXES) or (is_upload and not is_toml(name))
        if is_table and name not in (each.name for each in named):
            yield File(name, "")
