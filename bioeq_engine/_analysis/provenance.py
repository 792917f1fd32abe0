"""What it takes to repeat a result."""

import hashlib
import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import attrs
import numpy as np
import scipy

from .._model.source import Source
from .._render.data import plain
from .._rulesets.contents import Contents
from .._rulesets.record import RulesetRecord
from .._study.record import StudyRecord

_WORDING = ("claim", "notes", "design_warnings", "recommended_sequences", "nca_sources")


def provenance(
    study: StudyRecord, ruleset: RulesetRecord, options: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "input": {**study.provenance(), **options},
        "ruleset": {"sha256": ruleset.sha256(), "rules_sha256": rules_sha256(ruleset.contents)},
        "engine": version("bioeq-engine"),
        "plugins": ruleset.plugins.versions(),
        "libraries": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }


def rules_sha256(contents: Contents) -> str:
    """Return a checksum of what decides a result. Notes, sources and defaults do not change it."""
    rules = {key: value for key, value in _essence(contents).items() if key not in _WORDING}
    return hashlib.sha256(json.dumps(rules, sort_keys=True).encode()).hexdigest()


def _essence(value: Any) -> Any:
    """Convert to plain values, leaving out sources and parameters at their defaults."""
    if attrs.has(type(value)):
        own = ((field, getattr(value, field.name)) for field in attrs.fields(type(value)))
        given = {
            field.name: _essence(item)
            for field, item in own
            if not isinstance(item, Source) and not _is_default(field, item)
        }
        component = getattr(type(value), "name", None)
        return given | {"use": component} if isinstance(component, str) else given
    if isinstance(value, Mapping):
        return {str(key): _essence(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_essence(item) for item in value]
    return plain(value)


def _is_default(field: "attrs.Attribute[Any]", value: object) -> bool:
    default: Any = field.default
    if hasattr(default, "factory"):
        default = attrs.NOTHING if default.takes_self else default.factory()
    return default is not attrs.NOTHING and bool(plain(value) == plain(default))
