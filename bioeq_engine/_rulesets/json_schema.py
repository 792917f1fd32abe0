"""A JSON Schema for ruleset files, made from the classes that read them."""

import inspect
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import attrs

from .._judging.checks import StudyCheck
from .._judging.rule import Criterion, Setting
from .._model.design import DesignModel
from .._model.nca_settings import NcaSettings
from .._model.source import Source
from .._registry import PROTOCOLS, Kind, PluginIndex
from .schema import FORMAT, CriterionExtras, Label, NcaTable, RulesetFile

Schema = dict[str, Any]

_SCALARS: dict[object, Any] = {
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    Label: ["string", "integer"],
}


class _Builder:
    def __init__(self, plugins: PluginIndex) -> None:
        self._plugins = plugins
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
        if type_ is DesignModel:
            return {"enum": self._plugins.names("design_models")}
        if type_ in _SCALARS:
            return {"type": _SCALARS[type_]}
        return self._named(arguments[0] if origin is Setting else type_)

    def _named(self, cls: Any) -> Schema:
        if not (attrs.has(cls) or cls in PROTOCOLS.values()):
            return {}  # A plugin's own kind of parameter is left to the engine to check.
        if cls.__name__ not in self.definitions:
            self.definitions[cls.__name__] = {}
            self.definitions[cls.__name__] = self._definition(cls)
        return {"$ref": f"#/definitions/{cls.__name__}"}

    def _definition(self, cls: Any) -> Schema:
        if cls is Criterion:
            return self._components("decision_rules", self.table(CriterionExtras)["properties"])
        if cls is NcaTable:
            table = self.table(NcaSettings)
            return table | {"properties": table["properties"] | {"source": self.of(Source)}}
        kind = next((kind for kind, protocol in PROTOCOLS.items() if protocol is cls), None)
        return self._components(kind, {}) if kind else self.table(cls)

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

    def component(self, kind: Kind, name: str, more: Schema) -> Schema:
        table = self.table(self._plugins.find(kind, name))
        extra = {"use": {"const": name}, "source": self.of(Source), **more}
        return table | {"title": name, "properties": table["properties"] | extra}

    def _components(self, kind: Kind, more: Schema) -> Schema:
        names = self._plugins.names(kind)
        return {
            "type": "object",
            "properties": {"use": {"enum": names}},
            "required": ["use"],
            "oneOf": [self.component(kind, name, more) for name in names],
        }


def json_schema(plugins: PluginIndex) -> Schema:
    """Build the JSON Schema of ruleset files, with the installed plugins' components.

    Ranges of values are checked only on loading.
    """
    builder = _Builder(plugins)
    schema, switch = builder.table(RulesetFile), {"type": "boolean"}
    by_name = {
        name: {"anyOf": [builder.component("study_checks", name, {}), switch]}
        for name in plugins.names("study_checks")
    }
    others = {"anyOf": [builder.of(StudyCheck), switch]}
    schema["properties"] |= {
        "format": {"const": FORMAT},
        "extends": {"type": "string", "examples": plugins.names("rulesets")},
        "checks": {"type": "object", "properties": by_name, "additionalProperties": others},
    }
    draft = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A bioeq-engine ruleset",
    }
    return draft | schema | {"definitions": builder.definitions}
