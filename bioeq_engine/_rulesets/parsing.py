"""From one TOML file to the schema's classes, strictly: no value is coerced and no key ignored."""

import math
from collections.abc import Callable, Iterator
from importlib.resources.abc import Traversable
from types import GenericAlias
from typing import Any, Literal, TypeAlias, get_args, get_origin

import attrs
import cattrs
import cattrs.cols
import cattrs.gen

from .._errors import RulesetError
from .._judging.criteria import DecisionRule
from .._judging.rule import Criterion, Setting
from .._model.design import DesignModel
from .._model.nca_settings import NcaSettings
from .._model.source import Source
from .._registry import PROTOCOLS, PluginIndex
from .._toml import parse_toml, read_bytes
from .._wording import quoted, suggestion
from .schema import FORMAT, CriterionExtras, Label, NcaTable, RulesetFile

Hook: TypeAlias = Callable[[Any, Any], Any]

_KINDS = {protocol: kind for kind, protocol in PROTOCOLS.items()}
_TABLE = "a table of keys and values"


@attrs.frozen
class _Citing:
    source: Source | None = None


class Parser:
    """A reader of ruleset files, with the components that some plugins offer."""

    def __init__(self, plugins: PluginIndex) -> None:
        self._plugins = plugins
        self._parsed: dict[bytes, RulesetFile] = {}
        self._converter = converter = _strict_converter()
        converter.register_structure_hook_func(
            _is_generic(Setting),
            _expecting(dict, 'a table such as { use = "NAME" }', self._setting),
        )
        named: list[tuple[object, type, str, Hook]] = [
            (Criterion, dict, 'a table such as { use = "interval" }', self._criterion),
            (DesignModel, str, "a design's name in quotes", self._design),
            (NcaTable, dict, _TABLE, self._nca),
        ]
        for cls, kind, words, hook in named:
            converter.register_structure_hook_func(_is(cls), _expecting(kind, words, hook))

    def parse(self, file: Traversable) -> RulesetFile:
        """Read one ruleset file. The same bytes give the same object."""
        content = read_bytes(file, RulesetError)
        if content not in self._parsed:
            self._parsed[content] = self._structure(
                parse_toml(content, file, FORMAT, RulesetError), file
            )
        return self._parsed[content]

    def _structure(self, content: dict[str, Any], file: Traversable) -> RulesetFile:
        if isinstance(checks := content.get("checks"), dict):
            content["checks"] = {name: _as_setting(name, table) for name, table in checks.items()}
        try:
            return self._converter.structure(content, RulesetFile)
        except cattrs.BaseValidationError as error:
            # A misspelt key is also a missing one, and the spelling is what the user must hear.
            key, fault = min(_faults(error, ""), key=lambda found: type(found[1]) is KeyError)
            raise key_error(file, key, _explain(fault)) from None

    def _setting(self, table: dict[str, Any], type_: Any) -> Setting[Any]:
        kind = _KINDS[get_args(type_)[0]]
        parameters = dict(table)
        if not isinstance(name := parameters.pop("use", None), str):
            choices = suggestion("", self._plugins.names(kind))
            raise ValueError(f'needs use = "NAME". {choices}')
        source = self._take(parameters, _Citing).source
        component = self._converter.structure(parameters, self._plugins.find(kind, name))
        try:
            component.describe()
        except Exception as error:
            raise ValueError(
                f"the plugin's {name} cannot describe itself ({type(error).__name__}: {error}). "
                "Tell its author."
            ) from error
        return Setting(component, source)

    def _criterion(self, table: dict[str, Any], _: object) -> Criterion:
        rest = dict(table)
        extras = self._take(rest, CriterionExtras)
        rule = self._setting(rest, Setting[DecisionRule])
        return Criterion(rule, extras.estimator, extras.limits)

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

    def _take(self, table: dict[str, Any], cls: Any) -> Any:
        """Move the keys that belong to `cls` out of the table, into an instance."""
        taken = {key: table.pop(key) for key in attrs.fields_dict(cls) if key in table}
        return self._converter.structure(taken, cls)


def key_error(file: object, key: str, problem: str) -> RulesetError:
    return RulesetError(f"{file}, key {key}: {problem}" if key else f"{file}: {problem}")


def _as_setting(name: str, table: object) -> object:
    """Expand a check's short form: its key names the component, and `false` switches it off."""
    if table is False:
        return None
    if table is True:
        return {"use": name}
    return {"use": name, **table} if isinstance(table, dict) else table


def _strict_converter() -> cattrs.Converter:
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
        converter.register_structure_hook(type_, _expecting(kind, words, hook))
    converter.register_structure_hook_func(_is_generic(Literal), _choice)
    converter.register_structure_hook_func(
        lambda t: _is_generic(tuple)(t) and get_args(t)[-1] is ...,
        lambda value, t: tuple(converter.structure(value, _list_of(get_args(t)[0]))),
    )
    containers: list[tuple[Callable[[Any], bool], type, str, Callable[..., Hook]]] = [
        (attrs.has, dict, _TABLE, cattrs.gen.make_dict_structure_fn),
        (_is_generic(dict), dict, _TABLE, cattrs.cols.mapping_structure_factory),
        (_is_generic(list), list, "a list", cattrs.cols.list_structure_factory),
    ]
    for applies, kind, words, factory in containers:
        converter.register_structure_hook_factory(applies, _guarded(kind, words, factory))
    return converter


def _is(wanted: object) -> Callable[[Any], bool]:
    return lambda type_: type_ is wanted


def _is_generic(origin: object) -> Callable[[Any], bool]:
    return lambda type_: get_origin(type_) is origin


def _list_of(item: type) -> Any:
    return GenericAlias(list, item)


def _guarded(kind: type, words: str, factory: Callable[..., Hook]) -> Callable[[Any, Any], Hook]:
    return lambda type_, converter: _expecting(kind, words, factory(type_, converter))


def _expecting(kind: type | tuple[type, ...], words: str, hook: Hook) -> Hook:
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
