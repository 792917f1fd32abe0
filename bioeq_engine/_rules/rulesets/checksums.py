"""The two checksums of a ruleset. Saved results and checkpoints hold them, so they must not move.

`whole_sha256` covers all that a ruleset says, and `rules_sha256` only what decides a result. A
field that is added to the engine or to a component changes neither while it has its default.
"""

import functools
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import attrs

from ..._base.render.data import plain
from ..judging.logic import Group
from ..judging.rule import Branch, Criterion, Rule, Setting
from ..model.component import Source
from .contents import Contents, distinct_rules

# Fields that change no figure and no verdict.
_WORDING: Mapping[type, tuple[str, ...]] = {
    Contents: (
        *("claim", "notes", "warnings", "design_warnings", "recommended_sequences"),
        *("nca_sources", "readings", "submission"),
    ),
    Criterion: ("label",),
    Group: ("label",),
}


def rules_sha256(value: Contents | Rule) -> str:
    """Return a checksum of what decides a result. Notes, sources and defaults do not change it."""
    return _sha256(_essence(value))


def whole_sha256(name: str, status: str, contents: Contents) -> str:
    """Return a checksum of what a ruleset says, however its files are laid out."""
    said = _fields(contents)
    said.pop("submission", None)
    said["designs"] = [design.name for design in contents.designs]
    said["nca"] = _fields(contents.nca) | {"sources": said.pop("nca_sources")}
    said["other_metrics"] = {"rules": _rules(contents.other_metrics)}
    said["metrics"] = {}
    for metric in contents.metrics:
        fields = _fields(metric) | {"rules": _rules(metric.rules)}
        said["metrics"][fields.pop("name")] = fields
    return _sha256(_whole({"id": name, "status": status, **said}))


def _sha256(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _essence(value: Any) -> Any:
    """Convert to plain values, leaving out wording, sources and parameters at their defaults."""
    if attrs.has(cls := type(value)):
        own = ((field, getattr(value, field.name)) for field in attrs.fields(cls))
        given = {
            field.name: _essence(item)
            for field, item in own
            if field.name not in _WORDING.get(cls, ())
            and not (isinstance(item, Source) or _is_default(field, item))
        }
        component = getattr(cls, "name", None)
        return given | {"use": component} if isinstance(component, str) else given
    if isinstance(value, Mapping):
        return {str(key): _essence(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_essence(item) for item in value]
    return plain(value)


def _rules(rules: Mapping[str, Rule]) -> list[dict[str, Any]]:
    said = []
    for designs, rule in distinct_rules(rules):
        first = _fields(rule.branches[0])
        del first["switch"]
        later: tuple[Branch, ...] = rule.branches[1:]
        said.append({"designs": designs, **first, **_fields(rule), "branches": later})
    return said


def _whole(value: Any) -> Any:
    """Convert to plain values, with sources and wording."""
    if isinstance(value, Setting):
        component = value.component
        return _whole({"use": component.name, **_fields(component), "source": value.source})
    if isinstance(value, Criterion):
        fields = _whole(_fields(value))
        return fields.pop("rule") | fields
    if attrs.has(type(value)):
        return _whole(_fields(value))
    if isinstance(value, Mapping):
        return {str(key): _whole(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole(item) for item in value]
    return plain(value)


def _fields(record: Any) -> dict[str, Any]:
    """Return an object's fields, but not those added since the first release and left unset."""
    added = {name for cls in type(record).__mro__ for name in _added_to(cls)}
    own = ((field, getattr(record, field.name)) for field in attrs.fields(type(record)))
    return {f.name: item for f, item in own if not (f.name in added and _is_default(f, item))}


def _added_to(cls: type) -> set[str]:
    name = vars(cls).get("name")
    first = _first_fields().get(name if isinstance(name, str) else cls.__name__)
    if first is None or not attrs.has(cls):
        return set()
    return set(attrs.fields_dict(cls)).difference(first)


@functools.cache
def _first_fields() -> dict[str, list[str]]:
    """Return the fields that each class and component had in release 0.1.0. They never change."""
    return dict(json.loads((files(__package__) / "first_fields.json").read_bytes()))


def _is_default(field: "attrs.Attribute[Any]", value: object) -> bool:
    default: Any = field.default
    if hasattr(default, "factory"):
        default = attrs.NOTHING if default.takes_self else default.factory()
    return default is not attrs.NOTHING and bool(plain(value) == plain(default))
