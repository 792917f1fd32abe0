"""From parsed TOML to attrs classes, strictly: no value is coerced and no key ignored."""

import inspect
import math
from collections.abc import Callable, Iterator
from types import GenericAlias, NoneType, UnionType
from typing import Any, Literal, NewType, TypeAlias, Union, get_args, get_origin, get_type_hints

import attrs
import cattrs
import cattrs.cols
import cattrs.gen

from .wording import quoted, suggestion

Hook: TypeAlias = Callable[[Any, Any], Any]
# Text, which may also be written as a bare whole number.
Label = NewType("Label", str)

TABLE = "a table of keys and values"


def first_fault(error: cattrs.BaseValidationError) -> tuple[str, str]:
    """Return the dotted key of the fault to report, and the problem in words."""
    # A misspelt key is also a missing one, and the spelling is what the user must hear.
    key, fault = min(_faults(error, ""), key=lambda found: type(found[1]) is KeyError)
    return key, _explain(fault)


def strict_converter() -> cattrs.Converter:
    converter = cattrs.Converter(forbid_extra_keys=True)
    scalars: list[tuple[Any, Any, str, Hook]] = [
        (str, str, "text in quotes", _unchanged),
        (bool, bool, "true or false", _unchanged),
        (int, int, "a whole number", _unchanged),
        (float, (int, float), "a number", _finite),
        (Label, (int, str), "text in quotes", lambda value, _: str(value).strip()),
    ]
    for type_, kind, words, hook in scalars:
        # By class: cattrs' own coercing hooks for these would win over one by predicate.
        converter.register_structure_hook(type_, expecting(kind, words, hook))
    converter.register_structure_hook_func(is_generic(Literal), _choice)
    converter.register_structure_hook_func(
        lambda t: is_generic(tuple)(t) and get_args(t)[-1] is ...,
        lambda value, t: tuple(converter.structure(value, _list_of(get_args(t)[0]))),
    )
    containers: list[tuple[Callable[[Any], bool], type, str, Callable[..., Hook]]] = [
        (attrs.has, dict, TABLE, cattrs.gen.make_dict_structure_fn),
        (is_generic(dict), dict, TABLE, cattrs.cols.mapping_structure_factory),
        (is_generic(list), list, "a list", cattrs.cols.list_structure_factory),
    ]
    for applies, kind, words, factory in containers:
        converter.register_structure_hook_factory(applies, _guarded(kind, words, factory))
    return converter


def is_exactly(wanted: object) -> Callable[[Any], bool]:
    return lambda type_: type_ is wanted


def is_generic(origin: object) -> Callable[[Any], bool]:
    return lambda type_: get_origin(type_) is origin


def _list_of(item: type) -> Any:
    return GenericAlias(list, item)


def _guarded(kind: type, words: str, factory: Callable[..., Hook]) -> Callable[[Any, Any], Hook]:
    return lambda type_, converter: expecting(kind, words, factory(type_, converter))


def expecting(kind: type | tuple[type, ...], words: str, hook: Hook) -> Hook:
    def structure(value: object, type_: object) -> Any:
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise ValueError(f"must be {words}, not {quoted(value)}.")
        return hook(value, type_)

    return structure


def _unchanged(value: object, _: object) -> object:
    return value


def _finite(value: float, _: object) -> float:
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}.")
    return float(value)


def _choice(value: object, type_: object) -> object:
    choices = get_args(type_)
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        spelled = [str(c).lower() if isinstance(c, bool) else str(c) for c in choices]
        if value in spelled:
            raise ValueError(f"write {value} without quotes.")
        raise ValueError(f"cannot be {quoted(value)}. {suggestion(str(value), spelled)}")
    return value


def _faults(error: BaseException, key: str) -> Iterator[tuple[str, BaseException]]:
    """Yield each single error with its dotted key. Items of lists are counted from 1."""
    if not isinstance(error, cattrs.BaseValidationError):
        yield key, error
        return
    for inner in error.exceptions:
        step = ""
        for note in getattr(inner, "__notes__", ()):
            if isinstance(note, cattrs.AttributeValidationNote):
                step = f".{note.name}"
            elif isinstance(note, cattrs.IterableValidationNote):
                step = f"[{note.index + 1}]" if isinstance(note.index, int) else f".{note.index}"
        yield from _faults(inner, (key + step).removeprefix("."))


def _explain(fault: BaseException) -> str:
    if isinstance(fault, cattrs.ForbiddenExtraKeysError):
        unknown = min(fault.extra_fields)
        return f"unknown key {quoted(unknown)}. {suggestion(unknown, attrs.fields_dict(fault.cl))}"
    if type(fault) is KeyError:
        return "missing. Add it."
    return str(fault.args[0] if fault.args else fault)


Schema = dict[str, Any]

_SCALARS: dict[object, Any] = {
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    Label: ["string", "integer"],
}


class SchemaBuilder:
    """Describes types, and collects a definition for each class that it meets."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}

    def of(self, type_: Any) -> Schema:
        origin, arguments = get_origin(type_), get_args(type_)
        if origin in (Union, UnionType):  # TOML has no null, so the other member is the type.
            return self.of(next(each for each in arguments if each is not NoneType))
        if origin is Literal:
            return {"enum": list(arguments)}
        if origin is tuple:
            return {"type": "array", "items": self.of(arguments[0])}
        if origin is dict:
            return {"type": "object", "additionalProperties": self.of(arguments[1])}
        if type_ in _SCALARS:
            return {"type": _SCALARS[type_]}
        # Any other kind of value is left to the engine to check.
        return self.named(type_) if attrs.has(type_) else {}

    def named(self, cls: Any) -> Schema:
        if cls.__name__ not in self.definitions:
            self.definitions[cls.__name__] = {}
            self.definitions[cls.__name__] = self.definition(cls)
        return {"$ref": f"#/definitions/{cls.__name__}"}

    def definition(self, cls: Any) -> Schema:
        return self.table(cls)

    def table(self, cls: Any) -> Schema:
        types, properties = get_type_hints(cls), {}
        for field in attrs.fields(cls):
            properties[field.name] = self.of(
                Label if field.name == "subject" else types[field.name]
            )
            if isinstance(field.default, str | int | float):
                properties[field.name] |= {"default": field.default}
        return {
            "type": "object",
            "description": (cls.__doc__ and inspect.cleandoc(cls.__doc__)) or "",
            "properties": properties,
            "required": [
                field.name for field in attrs.fields(cls) if field.default is attrs.NOTHING
            ],
            "additionalProperties": False,
        }

    def document(self, title: str, schema: Schema) -> Schema:
        draft = {"$schema": "http://json-schema.org/draft-07/schema#", "title": title}
        return draft | schema | {"definitions": self.definitions}
