"""The edits of a study file that the page can ask for. Each is applied to the file as it is now.

To add one, write a function that returns a `TextEdit`, and list it in `_ON_TEXT`. It is then
checked, saved, put into the history with the form's `reason`, and can be undone. What bears on
no result goes into `Workspace.remember` instead, by a function in `_ON_WORKSPACE`.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import zip_longest
from typing import Any

from ..._base.wording import counted
from ..errors import RefusedError
from ..inspection.rulesets import DRUGS_IN_WORDS, has_tables, offered_rulesets, ruleset_titles
from ..inspection.settings import NEED_A_REASON, scheme_table
from ..inspection.study_types import PK, study_type_in, study_types
from .arrivals import USES, with_use
from .binding import LEFT_OUT, as_list, bound_edits, data_entries, left_out_in, without_bound_edits
from .checking import TextEdit, check_data, check_edit, check_version
from .entries import LISTS, describe
from .fields import Keys, doubt_in_words, in_words, keys_of, value_at, with_entry, with_value
from .form import Form
from .workspace import Workspace


def apply(workspace: Workspace, form: Form) -> str:
    """Carry out what a form asks, and say what was done."""
    action = form["action"]
    if action in _DEPEND_ON_THE_SCREEN:
        check_version(workspace, form)
    if action in _ON_WORKSPACE:
        return _ON_WORKSPACE[action](workspace, form)
    if action not in _ON_TEXT:
        raise RefusedError("The workbench does not know this edit. Reload the page.")
    edit = _ON_TEXT[action](workspace.text(), form)
    if edit.overwrites:
        check_version(workspace, form)
    if action != "set":
        check_data(workspace, form)
    check_edit(workspace, edit)
    if any(name not in _left_out(workspace.text()) for name in _left_out(edit.text)):
        form.reason()  # The study file has no place for it, so only the history holds it.
    workspace.save(edit.text, edit.words, form["reason"].strip())
    return f"{edit.words}."


def drafted(text: str, form: Form) -> str:
    """Return the study file as an edit would leave it. Nothing is saved."""
    return _ON_TEXT[form["action"]](text, form).text


def _left_out(text: str) -> list[str]:
    with suppress(RefusedError):
        return left_out_in(keys_of(text))
    return []


def _set(text: str, form: Form) -> TextEdit:
    settings, old = form.settings(), keys_of(text)
    if any(keys[0] == "two_stage" and len(keys) > 1 for keys, _ in settings):
        text = with_value(text, ["two_stage"], scheme_table(old.get("two_stage")))
    for keys, value in settings:
        text = with_value(text, keys, value)
    # The page knows each control's label, and the words of the choice that was made.
    named = "; ".join(f"{in_words(keys[-1])}: {value}" for keys, value in settings)
    words = form["words"] or named or "Nothing was changed"
    return TextEdit(text, words, overwrites=any(value_at(old, k) is not None for k, _ in settings))


def _role(text: str, form: Form) -> TextEdit:
    header, role = form["header"], form["role"]
    for old, named in (value_at(keys_of(text), ["reading", "columns"]) or {}).items():
        if named == header or old.casefold() == role.casefold():
            text = with_value(text, ["reading", "columns", old], None)
    if not role:
        return TextEdit(text, f"The column {header} is read by its header")
    words = f"The column {header} is the {role.replace('_', ' ')}"
    return TextEdit(with_value(text, ["reading", "columns", role], header), words)


def _study_type(text: str, form: Form) -> TextEdit:
    """Choose another type. The ruleset, the settings and the roles were those of the old one."""
    old, new = study_type_in(keys_of(text)), form["study_type"]
    if new not in (kinds := study_types()):
        raise RefusedError("That study type is not installed. Reload the page.")
    for keys in (["ruleset"], [old], ["reading", "columns"]) if new != old else ():
        text = with_value(text, keys, None)
    words = f"Study type: {kinds[new].title}"
    return TextEdit(with_value(text, ["study_type"], new), words, overwrites=True)


def _choose_rules(workspace: Workspace, form: Form) -> str:
    """Set the agency and the kind of drug, and the ruleset if that leaves no choice."""
    check_version(workspace, form)
    text, agency, drug = workspace.text(), form["agency"], form["drug"]
    offered = [each.id for each in offered_rulesets(form["study_type"], agency, drug)]
    kept = [each for each in offered if each == keys_of(text).get("ruleset")] or offered
    ruleset = form["ruleset"] or (kept[0] if len(kept) == 1 else None)
    text = with_value(text, ["ruleset"], ruleset)
    # A submission is refused if the study file names an agency that has no tables.
    text = with_value(text, ["agency"], agency if has_tables(agency) else None)
    words = "; ".join(filter(None, [agency, DRUGS_IN_WORDS.get(drug)]))
    words = f"Rules: {ruleset_titles().get(ruleset, ruleset) if ruleset else 'none yet'}" + (
        words and f" ({words})"
    )
    check_edit(workspace, TextEdit(text, words))
    workspace.save(text, words)
    workspace.remember(agency=agency, drug=drug)
    return f"{words}."


def _exclude(text: str, form: Form) -> TextEdit:
    roles = form.entry(*(name for name in form.values if name.startswith("where.")))
    labels = {name.removeprefix("where."): each for name, each in roles.items()}
    where = {"where": labels} if labels else {}
    entry = form.entry("subject", "period", "time", "metric", "analyte") | where | form.reason()
    words = f"Excluded {describe(entry, in_hours=_in_hours(text))}"
    return TextEdit(with_entry(text, "exclusions", entry), words, tried=True)


def _in_hours(text: str) -> bool:
    """Say whether a study's times are hours. Other study types have units of their own."""
    return study_type_in(keys_of(text)) == PK


def _range(text: str, form: Form) -> TextEdit:
    entry = form.entry("subject", "period", "start", "end", "analyte") | form.reason()
    earlier = [
        index
        for index, old in enumerate(keys_of(text).get("lambda_z_ranges", ()))
        if all(str(old.get(key)) == str(entry.get(key)) for key in ("subject", "period", "analyte"))
    ]
    for index in reversed(earlier):
        text = with_value(text, ["lambda_z_ranges", index], None)
    text, words = with_entry(text, "lambda_z_ranges", entry), f"Set the range of {describe(entry)}"
    return TextEdit(text, words, tried=True, overwrites=bool(earlier))


def _compare(text: str, form: Form) -> TextEdit:
    """Add a comparison for each pair of a test and a reference in the form."""
    values = [each.strip() for each in form["value"].split(";") if each.strip()]
    if bool(form["column"]) != bool(values):
        raise RefusedError("To compare in some rows only, give both the column and its value.")
    where = {"where": {form["column"]: values if values[1:] else values[0]}} if values else {}
    pairs = zip_longest(*(form.values.get(key, [""]) for key in ("test", "reference")))
    entries = [
        {key: label for key, label in (("test", test), ("reference", reference)) if label} | where
        for at, (test, reference) in enumerate(pairs)
        if test or reference or not at
    ]
    for entry in entries:
        text = with_entry(text, "comparisons", entry)
    return TextEdit(text, f"Added the comparison {'; '.join(map(describe, entries))}")


def _dropout(text: str, form: Form) -> TextEdit:
    entry = form.entry("subject", "period") | form.reason()
    words = f"Recorded the dropout of {describe(entry)}"
    return TextEdit(with_entry(text, "dropouts", entry), words, tried=True)


def _deviation(text: str, form: Form) -> TextEdit:
    entry = form.entry("subject", "period", "description")
    words = f"Recorded a deviation of {describe(entry)}: {entry.get('description')}"
    return TextEdit(with_entry(text, "deviations", entry), words, tried=True)


def _no_deviations(text: str, _: Form) -> TextEdit:
    words = "Declared that nobody deviated from the protocol"
    return TextEdit(with_value(text, ["deviations"], []), words, overwrites=True)


def _remove(text: str, form: Form) -> TextEdit:
    keys: Keys = [form["table"], int(form["index"])]
    if form["table"] not in LISTS or not isinstance(entry := value_at(keys_of(text), keys), dict):
        raise RefusedError("That entry is not in the study file. Reload the page.")
    words = f"Removed {LISTS[form['table']]} {describe(entry, in_hours=_in_hours(text))}"
    return TextEdit(with_value(text, keys, None), words)


def _take_back(text: str, form: Form) -> TextEdit:
    """Analyse rows again that were left out in answer to a doubt."""
    others = [name for name in _left_out(text) if name != form["doubt"]]
    words = f"Took back the rows that were left out: {doubt_in_words(form['doubt'])}"
    return TextEdit(with_value(text, LEFT_OUT, others or None), words)


def _settle(text: str, form: Form) -> TextEdit:
    """Add the keys of a doubt's answer. The form's own fields replace their placeholders."""
    for key, value in json.loads(form["settings"]).items():
        if isinstance(value, list):
            for entry in value:
                reason = form.reason() if key in NEED_A_REASON else {}
                text = with_entry(text, key, entry | reason)
        else:
            text = _merged(text, [key], value)
    return TextEdit(_set(text, form).text, form["answer"] or "Settled a doubt")


def _merged(text: str, keys: Keys, value: Any) -> str:
    """Set nested keys. A list is added to the one that is there."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            text = _merged(text, [*keys, key], inner)
        return text
    if isinstance(value, list) and keys[-1] != "sheet":
        old = value_at(keys_of(text), keys) or []
        value = list(dict.fromkeys([*([old] if isinstance(old, str) else old), *value]))
    return with_value(text, keys, value)


def _use_file(text: str, form: Form) -> TextEdit:
    """Give a file one of the `USES`, or none."""
    name, use, keys = form["file"], form["use"], keys_of(text)
    entries = as_list(keys.get("data"))
    kept = [each for each in entries if name not in (each, value_at(each, ["file"]))]
    if kept != entries:
        text = with_value(text, ["data"], kept[0] if len(kept) == 1 else kept)
    for key in USES.keys() - {"data"}:
        if name in (keys.get(key), value_at(keys, [key, "file"])):
            text = with_value(text, [key], None)
    if use in USES:
        return TextEdit(with_use(text, name, use), f"Used {name} as {USES[use]}")
    return TextEdit(text, f"{name} is not used")


def _describe_file(text: str, form: Form) -> TextEdit:
    """Set what holds for all rows of one data file."""
    keys, index = keys_of(text), int(form["index"])
    old = data_entries(keys)[index]
    names = ("sheet", "period", "treatment", "analyte")
    entry = {key: value for key, value in old.items() if key not in names} | form.entry(*names)
    place: Keys = ["data", index] if isinstance(keys["data"], list) else ["data"]
    return TextEdit(with_value(text, place, entry), f"Described {entry['file']}")


def _whole_text(_: str, form: Form) -> TextEdit:
    return TextEdit(form["text"].replace("\r\n", "\n"), "Edited the text of the study file")


def _drop_edits(text: str, _: Form) -> TextEdit:
    edits = counted(len(bound_edits(keys_of(text))), "edit")
    return TextEdit(without_bound_edits(text), f"Removed {edits} of other data", overwrites=True)


def _keep_edits(workspace: Workspace, form: Form) -> str:
    words = f"Kept {counted(len(bound_edits(workspace.keys())), 'edit')} for the changed data"
    workspace.save(workspace.text(), words, form.reason()["reason"], confirms=True)
    return f"{words}."


_ON_TEXT: dict[str, Callable[[str, Form], TextEdit]] = {
    "set": _set,
    "role": _role,
    "exclude": _exclude,
    "range": _range,
    "compare": _compare,
    "dropout": _dropout,
    "deviation": _deviation,
    "no-deviations": _no_deviations,
    "remove": _remove,
    "take-back": _take_back,
    "study-type": _study_type,
    "settle": _settle,
    "use-file": _use_file,
    "describe-file": _describe_file,
    "drop-edits": _drop_edits,
    "text": _whole_text,
}
_ON_WORKSPACE: dict[str, Callable[[Workspace, Form], str]] = {
    "undo": lambda workspace, _: f"{workspace.undo()}.",
    "redo": lambda workspace, _: f"{workspace.redo()}.",
    "keep-edits": _keep_edits,
    "choose-rules": _choose_rules,
}
# These refer to something on the screen, which another tab may have changed.
_DEPEND_ON_THE_SCREEN = (
    *("undo", "redo", "remove", "role", "use-file", "describe-file", "keep-edits", "text"),
)
