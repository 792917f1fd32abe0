"""A JSON Schema for ruleset files, made from the classes that read them."""

from typing import Any, get_args, get_origin

from ...._base.strict import Schema, SchemaBuilder
from ...judging.checks import StudyCheck
from ...judging.rule import Criterion, Setting
from ...model.component import Source
from ...model.design import DesignModel
from ...model.nca_settings import NcaSettings
from ...registry import PROTOCOLS, Kind, PluginIndex
from .criteria_tables import CriterionExtras, Drop, DropTable, GroupTable
from .schema import FORMAT, NcaTable, Reading, RulesetFile


class _Builder(SchemaBuilder):
    def __init__(self, plugins: PluginIndex) -> None:
        super().__init__()
        self._plugins = plugins

    def of(self, type_: Any) -> Schema:
        if type_ is DesignModel:
            return {"enum": self._plugins.names("design_models")}
        if type_ is Criterion:
            return {"anyOf": [self.named(Criterion), self.named(GroupTable)]}
        if type_ is Drop:
            return {"anyOf": [self.of(str), self.named(DropTable)]}
        cls = get_args(type_)[0] if get_origin(type_) is Setting else type_
        return self.named(cls) if cls in PROTOCOLS.values() else super().of(cls)

    def definition(self, cls: Any) -> Schema:
        if cls is Criterion:
            return self._components("decision_rules", self.table(CriterionExtras)["properties"])
        if cls is NcaTable:
            table = self.table(NcaSettings)
            return table | {"properties": table["properties"] | {"source": self.of(Source)}}
        kind = next((kind for kind, protocol in PROTOCOLS.items() if protocol is cls), None)
        return self._components(kind, {}) if kind else self.table(cls)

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
        "readings": {
            "type": "object",
            "additionalProperties": {"anyOf": [builder.of(Reading), {"const": False}]},
        },
        "checks": {"type": "object", "properties": by_name, "additionalProperties": others},
    }
    return builder.document("A bioeq-engine ruleset", schema)
