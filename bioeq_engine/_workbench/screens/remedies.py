"""The controls that settle a refusal or a doubt.

A refusal of the engine names the options or the key that would mend it. Each becomes a control.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from bioeq_engine.plugin import Doubt

from ..._inspection.settings import DOSING_CHOICES
from ..._inspection.tables import Tables
from ..._render.blocks import Table
from ..study.edits import LISTS
from ..study.fields import Field
from ..study.paths import Named
from .opened import Opened

DOSING = {
    "route": Field(
        ["dosing", "route"], "Route", "text", DOSING_CHOICES["route"], "As the data say"
    ),
    "duration": Field(["dosing", "duration"], "Length of an infusion (h)", "number"),
    "tau": Field(["dosing", "tau"], "Dosing interval at steady state (h)", "number"),
    "last_dose_at": Field(["dosing", "last_dose_at"], "Time of the last dose (h)", "number"),
    "baseline": Field(
        ["dosing", "baseline"],
        "Baseline",
        "text",
        DOSING_CHOICES["baseline"],
        "As the ruleset says",
    ),
    "specimen": Field(
        ["dosing", "specimen"], "Specimen", "text", DOSING_CHOICES["specimen"], "As the data say"
    ),
}
_OPTION = re.compile(r"--([a-z][a-z-]*)")
_COLUMN = re.compile(r"--column ([^\s=]+)=")
_LEAVE_OUT = re.compile(r"--leave-out (?:'([^']+)'|([a-z][a-z-]+))")
_ENTRY = re.compile(rf"key ({'|'.join(LISTS)})\[(\d+)\]")
_BY_FILE = "As the file shows"
_FACTORS = ("sequence", "group", "stage", "treatment")


class Remedies(NamedTuple):
    """What a refusal offers. `uploads` are named with a folder, but were uploaded without."""

    message: str
    rows: Table | None
    fields: list[Field]
    leave_out: list[str]
    entries: list[tuple[str, int]]
    uploads: list[tuple[Field, Named]]
    may_exclude: bool
    may_be_blinded: bool


class Question(NamedTuple):
    """An open doubt. `fields` let the user fill in or check what the other way would set."""

    doubt: Doubt
    message: str
    fields: list[Field]
    proposed: dict[str, Any]
    needs_reason: bool


def reading_fields(tables: Tables) -> dict[str, Field]:
    """Return a control for each option of reading, by the name that the commands give it."""
    fields = [
        Field(["reading", "sheet"], "Sheets to read", "several", tables.sheets),
        Field(
            ["reading", "reference"],
            "Reference product",
            "text",
            tables.values_of("treatment"),
            "R",
        ),
        Field(["reading", "lloq"], "Limit of quantification", "number"),
        Field(["reading", "blq"], "Other texts for BLQ", "list"),
        Field(["reading", "missing"], "Other texts for a missing value", "list"),
        Field(
            ["reading", "time_unit"], "Unit of time", "text", ("h", "min", "s", "days"), _BY_FILE
        ),
        Field(["reading", "decimal"], "Decimal mark", "text", ("point", "comma"), _BY_FILE),
        Field(["reading", "log_scale"], "Metrics are logarithms", "text", ("ln", "log10"), "No"),
        Field(["reading", "encoding"], "Encoding of a text file"),
        Field(["reading", "leave_out"], "Doubted rows to leave out", "list"),
        Field(
            ["reading", "subjects_within"],
            "Subject numbers start again in each",
            "several",
            _FACTORS,
        ),
    ]
    named = {str(field.keys[-1]).replace("_", "-"): field for field in fields}
    return {name: f for name, f in named.items() if f.kind != "several" or f.choices}


def analytes_field(opened: Opened) -> Field:
    # A study that was read holds one analyte's rows, so the others are not known then.
    known = [] if opened.is_readable else opened.tables.values_of("analyte")
    return Field(["analytes"], "Analytes that must all pass", "several" if known else "list", known)


def remedies(opened: Opened, error: Exception) -> Remedies:
    message, workspace = str(error), opened.workspace
    leave_out = list(dict.fromkeys(quoted or bare for quoted, bare in _LEAVE_OUT.findall(message)))
    fields = [*_column_fields(message, opened.tables), *_option_fields(message, opened)]
    entries = [(table, int(number) - 1) for table, number in _ENTRY.findall(message)]
    uploads = [
        (Field(named.keys, named.base_name), named)
        for named in workspace.not_uploaded(opened.keys)
        if named.base_name in workspace.neighbours()
    ]
    return Remedies(
        message=message,
        rows=opened.tables.rows_named_in(message),
        fields=[each for each in fields if not (leave_out and each.keys[-1] == "leave_out")],
        leave_out=leave_out,
        entries=entries,
        uploads=uploads,
        may_exclude=not entries and bool(re.search(r"\bexclu(?:de|sion)\b", message)),
        may_be_blinded="--column treatment=" in message and "randomization" not in opened.keys,
    )


def _column_fields(message: str, tables: Tables) -> Iterator[Field]:
    for role in dict.fromkeys(_COLUMN.findall(message)):
        label = f"Column of the {role}"
        yield Field(["reading", "columns", role], label, "text", tables.headers(), "Choose")


def _option_fields(message: str, opened: Opened) -> list[Field]:
    by_option = reading_fields(opened.tables) | {"analyte": analytes_field(opened)}
    by_option |= {key.replace("_", "-"): field for key, field in DOSING.items()}
    names = [*_OPTION.findall(message), *re.findall(r"\b(last_dose_at|tau)\b", message)]
    if "key dosing" in message:
        names += DOSING
    if "the reference '" in message:
        names.append("reference")
    # If a column is missing, the wrong sheet may have been read.
    if "no sheet '" in message or (_COLUMN.search(message) and len(opened.tables.sheets) > 1):
        names.append("sheet")
    options = dict.fromkeys(name.replace("_", "-") for name in names)
    return [by_option[name] for name in options if name in by_option]


def question(doubt: Doubt, message: str | None = None) -> Question:
    proposed = dict(doubt.settings)
    fields = [DOSING[key] for key in proposed.get("dosing", ()) if key in DOSING]
    for field in fields:  # A word in place of a number only shows which key to set.
        if field.kind == "number" and isinstance(proposed["dosing"][field.keys[-1]], str):
            proposed["dosing"] = proposed["dosing"] | {field.keys[-1]: None}
    needs_reason = any(key in proposed for key in ("exclusions", "lambda_z_ranges"))
    return Question(doubt, message or doubt.message, fields, proposed, needs_reason)
