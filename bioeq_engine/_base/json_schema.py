"""A JSON Schema for editors, made from the attrs classes that read a TOML file."""

import inspect
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import attrs

from .strict import Label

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
