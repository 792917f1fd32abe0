"""Controls for the keys of a study file, and changing its text so that its comments stay."""

import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import attrs
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from ..._base.wording import quoted
from ..errors import RefusedError

Keys = Sequence[str | int]

# Strings are matched too, so that a # within one is not taken for a comment.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|(#[^\n]*)',
    re.DOTALL,
)
_FORMAT_LINE = re.compile(r"^format *=.*\n", re.MULTILINE)
_LARGEST_WHOLE = 2**53


def keys_of(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise RefusedError(f"The study file is not valid TOML: {error}. Correct it.") from None


def value_at(keys: Any, path: Keys) -> Any:
    """Return the value of a nested key, or None."""
    for key in path:
        try:
            keys = keys[key]
        except (LookupError, TypeError):
            return None
    return keys


def with_value(text: str, path: Keys, value: Any) -> str:
    """Set a key or an item of a list. None removes it, and any table that is then empty."""
    if value_at(keys_of(text), path) == value:
        return text
    if len(path) == 1 and value is not None and (added := _below_format(text, str(path[0]), value)):
        return added
    document = _parsed(text)
    if value is None:
        _remove(document, path)
    else:
        holder: Any = document
        for depth, key in enumerate(path[:-1], 1):
            if value_at(holder, [key]) is None:
                holder[key] = _new_table(holder, holds_tables=depth < len(path) - 1)
            holder = holder[key]
        holder[path[-1]] = _item(value)
    return _tidied(text, document.as_string())


def with_entry(text: str, table: str, entry: Mapping[str, Any]) -> str:
    """Add an entry to a list of tables, such as `[[exclusions]]`, unless it is there already."""
    if entry in (value_at(keys_of(text), [table]) or ()):
        return text
    document = _parsed(text)
    entries = document.get(table)
    lines = tomlkit.table()
    lines.update({key: _item(value) for key, value in entry.items()})
    if entries is None:
        return f"{text.rstrip()}\n\n[[{table}]]\n{lines.as_string()}"
    if not isinstance(entries, list):
        raise RefusedError(f"In the study file, {table} is no list. Correct it there.")
    entries.append(lines if isinstance(entries, AoT) else _item(entry))
    return _tidied(text, document.as_string())


def _below_format(text: str, key: str, value: Any) -> str | None:
    """Add a new key below `format`. Further down, it might land among a table's comments."""
    old = keys_of(text)
    if key in old or not (line := _FORMAT_LINE.search(text)):
        return None
    new = text[: line.end()] + tomlkit.dumps({key: _item(value)}) + text[line.end() :]
    return new if keys_of(new) == old | {key: value} else None


def _parsed(text: str) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(text if text.endswith("\n") else text + "\n")
    except TOMLKitError as error:
        raise RefusedError(f"The study file cannot be edited here: {error}.") from None


def _new_table(holder: Any, holds_tables: bool) -> Any:
    if isinstance(holder, InlineTable):
        return tomlkit.inline_table()
    return tomlkit.table(is_super_table=holds_tables)


def _item(value: Any) -> Any:
    """Write tables within values on one line, and 4.0 as 4."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _item(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE
    return int(value) if is_whole else value


def _remove(document: tomlkit.TOMLDocument, path: Keys) -> None:
    del value_at(document, path[:-1])[path[-1]]
    if len(path) > 1 and value_at(document, path[:-1]) in ({}, []):
        _remove(document, path[:-1])


def _comments(text: str) -> list[str]:
    return [found.rstrip() for found in _STRING_OR_COMMENT.findall(text) if found]


def _tidied(old: str, new: str) -> str:
    """Mend what tomlkit does to comments, which it counts to the table above them.

    It deletes them with that table, and it puts new keys between a comment and the next table.
    """
    before, after = (text.rstrip().split("\n") for text in (old, new))
    start = _shared_lines(before, after)
    end = len(after) - _shared_lines(before[start:][::-1], after[start:][::-1])
    head, changed, tail = after[:start], after[start:end], after[end:]
    lost = list((Counter(_comments(old)) - Counter(_comments(new))).elements())
    is_insertion = len(head) + len(tail) == len(before)
    heading: list[str] = []
    while is_insertion and tail and tail[0].startswith("[") and head and head[-1].startswith("#"):
        heading.insert(0, head.pop())
    if lost and not changed and head and head[-1].startswith("["):
        tail.insert(0, head.pop())  # The next entry has the same header as the one removed.
    if changed and changed[-1] and tail and tail[0].startswith("["):
        changed.append("")
    if changed and changed[0].startswith("[") and head and head[-1]:
        changed.insert(0, "")
    mended = "\n".join([*head, *lost, *changed, *heading, *tail]).rstrip() + "\n"
    with suppress(ValueError):  # The lines that moved may have been part of a long string.
        if tomllib.loads(mended) == keys_of(new):
            return mended
    return "\n".join([new.rstrip(), *lost]) + "\n"


def _shared_lines(one: list[str], other: list[str]) -> int:
    unequal = (index for index, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(unequal, min(len(one), len(other)))


# `list`, `numbers` and `pairs` are typed with semicolons between their items. A pair is a name and
# a number, as in `Buffer A = 4.5`. `several` is a set of boxes to tick. `spans` are intervals of
# hours, as in `0-2; 2-t`.
Kind: TypeAlias = Literal[
    "text", "number", "boolean", "list", "numbers", "pairs", "spans", "several"
]

_SEPARATOR = ";"
_TRUTHS = {"true": True, "false": False}


@attrs.frozen
class Field:
    """A control. With `choices` it offers only those; `unset` says what an empty one means.

    `words` are shown in place of some of the choices.
    """

    keys: Keys
    label: str
    kind: Kind = "text"
    choices: Sequence[str] = ()
    unset: str = ""
    words: Mapping[str, str] = attrs.field(factory=dict)

    @property
    def name(self) -> str:
        return json.dumps([self.kind, *self.keys])

    def values(self, study: Mapping[str, Any]) -> list[str]:
        """Return what the study file holds, as text."""
        value = value_at(study, self.keys)
        if isinstance(value, Mapping):
            return [f"{name} = {each}" for name, each in value.items()]
        items = value if isinstance(value, list) else [] if value is None else [value]
        if self.kind == "spans":
            return [f"{value_at(e, ['start'])}-{value_at(e, ['end']) or 't'}" for e in items]
        return [str(each).lower() if isinstance(each, bool) else str(each) for each in items]

    def text(self, study: Mapping[str, Any]) -> str:
        return f"{_SEPARATOR} ".join(self.values(study))

    def options(self, study: Mapping[str, Any]) -> dict[str, str]:
        """Return each choice with its words. Whatever the study file holds is among them."""
        if self.kind == "boolean":
            return {"true": "Yes", "false": "No"}
        every = (*self.choices, *self.values(study)) if self.choices else ()
        return {each: self.words.get(each, each) for each in every}


def in_words(key: object) -> str:
    """Return a key or a name such as `hidden-rows` as words."""
    words = re.sub(r"[-_]", " ", str(key))
    return words[:1].upper() + words[1:]


def doubt_in_words(name: object) -> str:
    """Turn a doubt's name, such as `marked-rows:Comment`, into `Marked rows (Comment)`."""
    code, _, about = str(name).partition(":")
    return in_words(code) + (f" ({about})" if about else "")


def read_field(name: str, texts: Sequence[str]) -> tuple[Keys, Any]:
    """Return the keys that a control stands for, and its value. None removes the key."""
    kind, *keys = json.loads(name)
    text = texts[0].strip() if texts else ""
    value: Any = text
    items = [item.strip() for item in text.split(_SEPARATOR) if item.strip()]
    if kind == "several":
        value = list(filter(None, texts))
    elif kind == "list":
        value = items
    elif kind == "numbers":
        value = [read_number(item, keys[-1]) for item in items]
    elif kind == "pairs":
        pairs = (item.rpartition("=") for item in items)
        value = {name.strip(): read_number(number, keys[-1]) for name, _, number in pairs}
    elif kind == "spans":
        value = [_read_span(item, keys[-1]) for item in items]
    elif kind == "boolean":
        return keys, _TRUTHS.get(text)
    elif kind == "number" and text:
        return keys, read_number(text, keys[-1])
    return keys, value or None


def _read_span(text: str, name: str) -> dict[str, float]:
    ends = re.fullmatch(r"([\d.]+) *(?:-|\u2013|to) *([\d.]+|t)", text)
    given = zip(("start", "end"), ends.groups() if ends else (), strict=False)
    span = {key: read_number(hours, name) for key, hours in given if hours != "t"}
    if not span or span["start"] >= span.get("end", math.inf):
        problem = f"{in_words(name)} cannot be {quoted(text)}. Write hours, as in 0-2; 2-t."
        raise RefusedError(problem, code="not-an-interval")
    return span


def read_number(text: str, name: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise RefusedError(
            f"{in_words(name)} cannot be {quoted(text)}. Write a number, with a decimal point.",
            code="not-a-number",
        )
    return int(number) if number.is_integer() else number
