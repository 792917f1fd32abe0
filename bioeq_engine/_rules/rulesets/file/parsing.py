"""From one TOML file to the schema's classes, strictly: no value is coerced and no key ignored."""

from collections.abc import Callable, Collection, Iterator
from importlib.resources.abc import Traversable
from typing import Any, get_args, get_origin

import attrs
import cattrs

from ...._base.errors import RulesetError
from ...._base.strict import (
    TABLE,
    Hook,
    Schema,
    SchemaBuilder,
    expecting,
    first_fault,
    is_exactly,
    is_generic,
    strict_converter,
)
from ...._base.toml import parse_toml, read_bytes
from ...._base.wording import suggestion
from ...judging.checks import StudyCheck
from ...judging.criteria import DecisionRule
from ...judging.rule import Criterion, Setting
from ...model.component import Component, Source
from ...model.design import DesignModel
from ...model.nca_settings import NcaSettings
from ...registry import PROTOCOLS, Kind, PluginIndex
from .criteria_tables import CriterionExtras, Drop, DropTable, GroupTable
from .schema import FORMAT, NcaTable, Reading, RulesetFile

_KINDS = {protocol: kind for kind, protocol in PROTOCOLS.items()}


@attrs.frozen
class _Citing:
    source: Source | None = None


class Parser:
    """A reader of ruleset files, with the components that some plugins offer.

    `installed` returns the file of a ruleset's id.
    """

    def __init__(self, plugins: PluginIndex, installed: Callable[[str], Traversable]) -> None:
        self._plugins, self._installed = plugins, installed
        self._parsed: dict[bytes, RulesetFile] = {}
        self._converter = converter = strict_converter()
        converter.register_structure_hook_func(
            is_generic(Setting), expecting(dict, 'a table such as { use = "NAME" }', self._setting)
        )
        named: list[tuple[object, type | tuple[type, ...], str, Hook]] = [
            (Drop, (str, dict), "a criterion's label or name in quotes", self._drop),
            (Criterion, dict, 'a table such as { use = "interval" }', self._criterion),
            (DesignModel, str, "a design's name in quotes", self._design),
            (NcaTable, dict, TABLE, self._nca),
        ]
        for cls, kind, words, hook in named:
            converter.register_structure_hook_func(is_exactly(cls), expecting(kind, words, hook))

    def parse(self, file: Traversable) -> RulesetFile:
        """Read one ruleset file. The same bytes give the same object."""
        content = read_bytes(file, RulesetError)
        if content not in self._parsed:
            self._parsed[content] = self._structure(
                parse_toml(content, file, FORMAT, RulesetError), file
            )
        return self._parsed[content]

    def setting(self, table: dict[str, Any], protocol: Any, option: str) -> Setting[Any]:
        """Build the component that an option names, from the table that a file would hold."""
        try:
            return self._setting(table, Setting[protocol])
        except cattrs.BaseValidationError as error:
            raise key_error(option, *first_fault(error)) from None
        except (LookupError, ValueError) as error:
            raise key_error(option, "", str(error)) from None

    def _structure(self, content: dict[str, Any], file: Traversable) -> RulesetFile:
        if isinstance(checks := content.get("checks"), dict):
            content["checks"] = {name: _as_setting(name, table) for name, table in checks.items()}
        if isinstance(readings := content.get("readings"), dict):
            content["readings"] = {k: None if v is False else v for k, v in readings.items()}
        try:
            return self._converter.structure(content, RulesetFile)
        except cattrs.BaseValidationError as error:
            raise key_error(file, *first_fault(error)) from None

    def _setting(self, table: dict[str, Any], type_: Any) -> Setting[Any]:
        kind = _KINDS[get_args(type_)[0]]
        parameters = dict(table)
        if not isinstance(name := parameters.pop("use", None), str):
            choices = suggestion("", self._plugins.names(kind))
            raise ValueError(f'needs use = "NAME". {choices}')
        source = self._take(parameters, _Citing).source
        cls = self._plugins.find(kind, name)
        for key, field in attrs.fields_dict(cls).items() if attrs.has(cls) else ():
            if _is_component(field.type) and isinstance(parameters.get(key), str):
                parameters[key] = self._parameters_in(parameters[key], field.type)
        component = self._converter.structure(parameters, cls)
        try:
            component.describe()
        except Exception as error:
            raise ValueError(
                f"the plugin's {name} cannot describe itself ({type(error).__name__}: {error}). "
                "Tell its author."
            ) from error
        return Setting(component, source)

    def _parameters_in(self, ruleset: str, component: Any) -> dict[str, Any]:
        """Return the parameters that an installed ruleset gives to a component."""
        file = self._installed(ruleset)
        content = parse_toml(read_bytes(file, RulesetError), file, FORMAT, RulesetError)
        tables = _tables_in([content.get("all_metrics"), content.get("metrics")])
        found = [table for table in tables if table.get("use") == component.name]
        if len(found) != 1 or "extends" in content:
            raise ValueError(
                f"{ruleset} cannot supply {component.name}. Name a ruleset that extends none and "
                "uses it once, or write its parameters as a table."
            )
        return {key: found[0][key] for key in attrs.fields_dict(component) if key in found[0]}

    def _criterion(self, table: dict[str, Any], _: object) -> Criterion | GroupTable:
        if "use" not in table and ("any" in table or "all" in table):
            return self._converter.structure(table, GroupTable)
        rest = dict(table)
        # A plugin's criterion that has a parameter of one of these names keeps it.
        own = {"when", "label"} & self._parameters(table.get("use"))
        extras = self._take(rest, CriterionExtras, but=own)
        rule = self._setting(rest, Setting[DecisionRule])
        return Criterion(rule, extras.estimator, extras.limits, extras.when, extras.label)

    def _parameters(self, criterion: object) -> set[str]:
        if not self._plugins.has("decision_rules", str(criterion)):
            return set()
        return set(attrs.fields_dict(self._plugins.find("decision_rules", str(criterion))))

    def _drop(self, given: str | dict[str, Any], _: object) -> Drop:
        if isinstance(given, str):
            return Drop(criterion=given)
        return Drop(**attrs.asdict(self._converter.structure(given, DropTable)))

    def _nca(self, table: dict[str, Any], _: object) -> NcaTable:
        given = dict(table)
        source = self._take(given, _Citing).source
        ranges = given.get("lambda_z_ranges")
        for each in ranges if isinstance(ranges, list) else ():
            if isinstance(each, dict) and type(each.get("subject")) is int:
                each["subject"] = str(each["subject"])
        settings = self._converter.structure(given, NcaSettings)
        return NcaTable({key: getattr(settings, key) for key in given}, source)

    def _design(self, name: str, _: object) -> Any:
        return self._plugins.find("design_models", name)()

    def _take(self, table: dict[str, Any], cls: Any, but: Collection[str] = ()) -> Any:
        """Move the keys that belong to `cls` out of the table, into an instance."""
        keys = [key for key in attrs.fields_dict(cls) if key in table and key not in but]
        taken = {key: table.pop(key) for key in keys}
        return self._converter.structure(taken, cls)


def key_error(file: object, key: str, problem: str) -> RulesetError:
    return RulesetError.at_key(file, key, problem)


def _is_component(type_: object) -> bool:
    """Say whether a parameter is itself one particular component, with parameters of its own."""
    return Component in getattr(type_, "__mro__", ()) and hasattr(type_, "name")


def _tables_in(value: object) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from _tables_in(each)


def _as_setting(name: str, table: object) -> object:
    """Expand a check's short form: its key names the component, and `false` switches it off."""
    if table is False:
        return None
    if table is True:
        return {"use": name}
    return {"use": name, **table} if isinstance(table, dict) else table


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
        if _is_component(type_):
            return {"anyOf": [self.of(str), super().of(type_)]}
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
