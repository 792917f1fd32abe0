"""The controls that settle a refusal or a doubt.

A refusal of the engine names the options or the key that would mend it. Each becomes a control.
"""

import re
from typing import Any, NamedTuple

from bioeq_engine.plugin import Doubt

from ..._inspection.settings import DOSING_CHOICES
from ..._inspection.tables import Tables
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
    fields: list[Field]
    leave_out: list[str]
    entries: list[tuple[str, int]]
    uploads: list[tuple[Field, Named]]
    may_exclude: bool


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
    message, tables, workspace = str(error), opened.tables, opened.workspace
    by_option = reading_fields(tables) | {"analyte": analytes_field(opened)}
    by_option |= {key.replace("_", "-"): field for key, field in DOSING.items()}
    names = [*_OPTION.findall(message), *re.findall(r"\b(last_dose_at|tau)\b", message)]
    names += DOSING if "key dosing" in message else []
    names += ["reference"] if "the reference '" in message else []
    names += ["sheet"] if "no sheet '" in message else []
    leave_out = list(dict.fromkeys(a or b for a, b in _LEAVE_OUT.findall(message)))
    options = dict.fromkeys(name.replace("_", "-") for name in names)
    fields = [
        Field(
            ["reading", "columns", role],
            f"Column of the {role}",
            "text",
            tables.headers(),
            "Choose",
        )
        for role in dict.fromkeys(_COLUMN.findall(message))
    ]
    fields += [
        by_option[n] for n in options if n in by_option and (n != "leave-out" or not leave_out)
    ]
    uploads = [
        (Field(named.keys, named.base_name), named)
        for named in workspace.not_uploaded(opened.keys)
        if named.base_name in workspace.neighbours()
    ]
    entries = [(table, int(number) - 1) for table, number in _ENTRY.findall(message)]
    may_exclude = not entries and bool(re.search(r"exclu|, rows? \d|subject \S+ ", message))
    return Remedies(message, fields, leave_out, entries, uploads, may_exclude)


def question(doubt: Doubt, message: str | None = None) -> Question:
    proposed = dict(doubt.settings)
    fields = [DOSING[key] for key in proposed.get("dosing", ()) if key in DOSING]
    for field in fields:  # A word in place of a number only shows which key to set.
        if field.kind == "number" and isinstance(proposed["dosing"][field.keys[-1]], str):
            proposed["dosing"] = proposed["dosing"] | {field.keys[-1]: None}
    needs_reason = any(key in proposed for key in ("exclusions", "lambda_z_ranges"))
    return Question(doubt, message or doubt.message, fields, proposed, needs_reason)
