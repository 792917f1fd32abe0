"""From the keys of a study file to the schema's classes, and the schema for editors."""

import functools
import json
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import attrs
import cattrs

from ..._base.errors import StudyError
from ..._base.strict import TABLE, Schema, SchemaBuilder, first_fault, strict_converter
from ..._base.wording import listing, quoted, suggestion
from ..._rules.judging.study_types import PK, StudyType
from ..._rules.registry import default_index
from ..options import Options, ReadOptions
from ..values.labels import treatment_label
from .dosing import with_dosing_in_one_table
from .schema import FORMAT, DataFile, StudyFile

_LISTS_OF_TABLES = (
    *("exclusions", "lambda_z_ranges", "accepted"),
    *("comparisons", "dropouts", "deviations"),
)
# No table has these keys. Written under one's heading, they would belong to it.
_TOP_KEYS = (
    *("data", "ruleset", "randomization", "facts", "analytes", "covariates"),
    *("potency_correction", "dose_normalization", "title", "sponsor", "sites"),
    *("two_stage", "adjust", "study_type"),
)
# Each type of a reading option: its name in a JSON Schema, and in a message.
_KINDS: dict[type, tuple[str, str]] = {
    str: ("string", "text in quotes"),
    int: ("integer", "a whole number"),
    float: ("number", "a number"),
    bool: ("boolean", "true or false"),
    list: ("array", "a list"),
    dict: ("object", "a table"),
}


def key_error(file: str, key: str, problem: str, code: str = "invalid-key") -> StudyError:
    return StudyError.at_key(file, key, problem, code)


def structure(content: Mapping[str, Any], name: str) -> StudyFile:
    """Check the keys of the study file `name`, and return them as classes."""
    _check_placement(content, name)
    content = with_usual_places(content, name)
    whole = {key: value for key, value in content.items() if key not in type_tables(content)}
    if isinstance(products := whole.get("products"), Mapping):
        # The data's `Test` is read as T, so that of the study file is too.
        usual = {treatment_label(label): each for label, each in products.items()}
        whole["products"] = usual if len(usual) == len(products) else products
    if "data" in whole:
        several = whole["data"] if isinstance(whole["data"], list) else [whole["data"]]
        whole["data"] = list(map(_as_data_file, several))
    for key in filter(whole.__contains__, ("randomization", "subjects")):
        whole[key] = _as_data_file(whole[key])
    if isinstance(scheme := whole.get("two_stage"), Mapping):
        whole["two_stage"] = _scheme_as_text(scheme, name)
    try:
        return _converter().structure(whole, StudyFile)
    except cattrs.BaseValidationError as error:
        raise key_error(name, *first_fault(error)) from None


def with_usual_places(content: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the keys of a study file, with those that have two places in their usual one."""
    try:
        return with_dosing_in_one_table(content)
    except ValueError as error:
        raise key_error(name, "nca", str(error)) from None


def type_tables(content: Mapping[str, Any]) -> list[str]:
    """Return the keys that hold a study type's own settings. The type checks them."""
    if not (others := [key for key in content if key not in attrs.fields_dict(StudyFile)]):
        return []
    types = [*default_index().names("study_types"), content.get("study_type")]
    return [key for key in others if key in types and key != PK]


def type_settings(content: Mapping[str, Any], study_type: StudyType, name: str) -> Any:
    """Return a study type's table of the study file `name`, as the type's own class."""
    if others := [key for key in type_tables(content) if key != study_type.name]:
        problem = f"the study's type is {study_type.name}. Remove this table."
        raise key_error(name, others[0], problem)
    if not isinstance(table := content.get(study_type.name, {}), Mapping):
        raise key_error(name, study_type.name, f"must be {TABLE}.")
    try:
        return _converter().structure(dict(table), study_type.Settings)
    except cattrs.BaseValidationError as error:
        key, problem = first_fault(error)
        raise key_error(name, f"{study_type.name}.{key}".rstrip("."), problem) from None


def _scheme_as_text(table: Mapping[str, Any], name: str) -> str:
    """Turn a scheme that is written as in a ruleset into the text that the option takes."""
    if not isinstance(use := table.get("use"), str):
        raise key_error(name, "two_stage", 'name the scheme, as in { use = "potvin-b" }.')
    settings = (
        f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
        for key, value in table.items()
        if key != "use"
    )
    return ",".join([use, *settings])


def _check_placement(content: Mapping[str, Any], name: str) -> None:
    """Name the two usual faults with TOML's tables, whose own errors would mislead."""
    for table, value in content.items():
        if table in _LISTS_OF_TABLES and isinstance(value, Mapping):
            raise key_error(name, table, f"head each entry with double brackets: [[{table}]].")
        if table == "products" and isinstance(value, Mapping):
            value = list(value.values())
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, Mapping) and (key := next(filter(entry.get, _TOP_KEYS), None)):
                problem = f"{key} stands under this table's heading. Move it above all [headings]."
                raise key_error(name, table, problem)


def check_reading(reading: Mapping[str, Any], name: str) -> None:
    """Check the table `[reading]` against the keywords of `read_study`."""
    hints = get_type_hints(ReadOptions)
    for key, value in reading.items():
        if key not in hints:
            raise key_error(name, "reading", f"unknown key {quoted(key)}. {suggestion(key, hints)}")
        if problem := _misfit(value, hints[key]):
            raise key_error(name, f"reading.{key}", problem)
    try:
        Options(**reading)
    except StudyError as error:
        raise key_error(name, "reading", error.message) from None


def json_schema() -> Schema:
    """Build the JSON Schema of study files. Ranges of values are checked only on loading."""
    builder = SchemaBuilder()
    schema = builder.table(StudyFile)
    file = {"anyOf": [{"type": "string"}, builder.of(DataFile)]}
    options = {key: _schema(hint) for key, hint in get_type_hints(ReadOptions).items()}
    builder.definitions[DataFile.__name__]["properties"]["sheet"] = options["sheet"]
    plugins = default_index()
    types = {name: plugins.find("study_types", name) for name in plugins.names("study_types")}
    schema["properties"] |= {
        **{name: builder.table(each.Settings) for name, each in types.items() if name != PK},
        "format": {"const": FORMAT},
        "data": {"anyOf": [file, {"type": "array", "items": file, "minItems": 1}]},
        "randomization": file,
        "subjects": file,
        "two_stage": {"type": ["string", "object"], "required": ["use"]},
        "reading": {"type": "object", "properties": options, "additionalProperties": False},
    }
    return builder.document("A bioeq-engine study file", schema)


@functools.cache
def _converter() -> cattrs.Converter:
    return strict_converter()


def _as_data_file(entry: object) -> object:
    if isinstance(entry, Mapping) and not isinstance(entry.get("sheet", []), list):
        return {**entry, "sheet": [entry["sheet"]]}
    return {"file": entry} if isinstance(entry, str) else entry


def _toml_types(hint: Any) -> dict[type, Any]:
    """Return the types that TOML may give for a hint; for a list or table, with its items' hint."""
    types: dict[type, Any] = {}
    for each in get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]:
        if origin := get_origin(each):
            types[dict if issubclass(origin, Mapping) else list] = get_args(each)[-1]
        elif each is not NoneType:
            types[each] = None
    return types


def _misfit(value: Any, hint: Any) -> str | None:
    types = _toml_types(hint)
    if type(value) is int and float in types:
        return None
    if type(value) not in types:
        return f"must be {listing((_KINDS[t][1] for t in types), last='or')}, not {quoted(value)}."
    if (inner := types[type(value)]) is None:
        return None
    items: Iterable[object] = value.values() if isinstance(value, dict) else value
    return next((f"each item {why}" for item in items if (why := _misfit(item, inner))), None)


def _schema(hint: Any) -> Schema:
    types = _toml_types(hint)
    schema: Schema = {"type": [_KINDS[each][0] for each in types]}
    for container, key in ((list, "items"), (dict, "additionalProperties")):
        if container in types:
            schema[key] = _schema(types[container])
    return schema
