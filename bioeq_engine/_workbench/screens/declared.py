"""Controls for a study type's own settings, made from the class that declares them."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import attrs

import bioeq_engine as be
from bioeq_engine.plugin import Source

from ..inspection.rulesets import questions_of
from ..study.fields import Field, Kind, in_words
from .opened import Opened

_WITHIN = " \u203a "
_KINDS: dict[Any, Kind] = {bool: "boolean", int: "number", float: "number"}


def settings_groups(opened: Opened) -> dict[str, list[Field]]:
    """Return the controls by group. A group is a table within the type's; the first has no name."""
    groups: dict[str, list[Field]] = {}
    for field in settings_fields(opened):
        group, _, label = field.label.rpartition(_WITHIN)
        groups.setdefault(group, []).append(attrs.evolve(field, label=label))
    return dict(sorted(groups.items(), key=lambda each: bool(each[0])))


def settings_fields(opened: Opened) -> list[Field]:
    kind, questions = opened.kind.declared, {}
    if opened.is_of_blood_levels:
        return []
    with suppress(be.BioeqError):  # The Rules screen says what is wrong with the ruleset.
        questions = questions_of(ruleset) if (ruleset := opened.ruleset()) else {}
    return list(_fields(kind.Settings, [kind.name], "", questions))


def about_settings(opened: Opened) -> str:
    """Return what the class says of its fields, with their labels in place of their keys."""
    classes = (each for each in opened.kind.declared.Settings.__mro__ if attrs.has(each))
    paragraphs = (p for each in classes for p in inspect.cleandoc(each.__doc__ or "").split("\n\n"))
    text = " ".join(" ".join(each.split()) for each in paragraphs if re.search(r"`\w+`", each))
    labels = {each.keys[1]: each.label for each in settings_fields(opened) if len(each.keys) == 2}
    return re.sub(
        r"`(\w+)`", lambda key: f"\u201c{labels.get(key[1]) or in_words(key[1])}\u201d", text
    )


def default_in_words(default: object) -> str:
    if isinstance(default, bool):
        return f"Default: {'yes' if default else 'no'}"
    if isinstance(default, int | float):
        return f"Default: {default:g}"
    return f"Default: {in_words(default).lower()}" if default and isinstance(default, str) else ""


def _fields(
    declared: type, path: Sequence[str], prefix: str, questions: Mapping[str, str]
) -> Iterator[Field]:
    hints = get_type_hints(declared)
    for each in attrs.fields(declared):
        keys, hint = [*path, each.name], _without_none(hints[each.name])
        label = prefix + each.metadata.get("label", in_words(each.name))
        origin, items = get_origin(hint), get_args(hint)
        if hint is Source:  # A ruleset cites sources; the study follows its protocol.
            continue
        if attrs.has(hint):
            yield from _fields(hint, keys, label + _WITHIN, questions)
        elif origin in (dict, Mapping) and items[-1] is bool:
            for name, words in questions.items():
                yield Field(
                    [*keys, name], words[:1].upper() + words[1:], "boolean", unset="Not declared"
                )
        else:
            choices = [str(item) for item in items] if origin is Literal else []
            unset = default_in_words(each.default) or ("Not set" if choices or hint is bool else "")
            yield Field(keys, label, _kind(hint), choices, unset, {c: in_words(c) for c in choices})


def _without_none(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        return next(each for each in get_args(hint) if each is not NoneType)
    return hint


def _kind(hint: Any) -> Kind:
    origin, items = get_origin(hint), get_args(hint)
    if origin is Literal:
        return _KINDS.get(type(items[0]), "text")
    if origin in (tuple, list, Sequence):
        return "numbers" if _kind(items[0]) == "number" else "list"
    return "pairs" if origin in (dict, Mapping) else _KINDS.get(hint, "text")
