"""Reading files of reference cases."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from ..._base.errors import StudyError
from ..._base.toml import data_file, parse_toml, read_bytes
from ..._base.wording import quoted, suggestion
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import installed_rulesets
from ..._rules.rulesets.loading import as_ruleset, is_id
from ..._rules.rulesets.record import RulesetRecord
from ..._study.formats.loading import load_table
from ..._study.options import Options
from . import edges

SUFFIX = ".cases.toml"
EDGES_SOURCE = "The rulesets' edge cases, each stated from its ruleset's sources"
# They only compute: a case can write no file and reach no other machine.
FUNCTIONS = (
    *("analyze", "compare", "nca", "explore", "power", "sample_size", "type1_error"),
    *("adjust_alpha", "cv_from_ci", "ci_from_cv", "cv_interval", "cv_from_limits"),
)
REQUIREMENTS: dict[str, str] = data_file(__package__, "requirements")
_OF_EDGES = "R6"
_FORMAT = 1
_KINDS: dict[str, tuple[Any, str]] = {
    "name": (str, "text"),
    "source": (str, "text"),
    "function": (str, "text"),
    "arguments": (dict, "a table"),
    "expected": (dict, "a table"),
    "absolute": (int | float, "a number"),
    "relative": (int | float, "a number"),
}
_FIELD = re.compile(r"\{(\w+)\}")


@attrs.frozen(kw_only=True)
class ReferenceCase:
    """One case of a validation.

    `expected` maps paths in the result's JSON to numbers, text, true or false. `compute` gives
    that JSON for a case that has to build its study first.
    """

    name: str
    source: str
    function: str
    arguments: Mapping[str, Any]
    expected: Mapping[str, Any]
    absolute: float = 0.0
    relative: float = 0.0
    requirements: Mapping[str, str] = attrs.field(factory=dict)  # The text of each, by its id.
    compute: Callable[[], dict[str, Any]] | None = None


def read_folder(folder: Path) -> list[ReferenceCase]:
    if not (files := sorted(folder.glob(f"*{SUFFIX}"))):
        raise StudyError(f"{folder}: no file there ends in {SUFFIX}. Check the folder.")
    return [case for file in files for case in _read_file(file)]


def _read_file(file: Path) -> Iterator[ReferenceCase]:
    content = parse_toml(read_bytes(file, StudyError), file, _FORMAT, StudyError)
    place = ""
    try:
        _refuse_unknown(content, ("format", "values", "cases", "edges_of", "requirements"))
        known = _requirements(content.get("requirements", {}))
        if "edges_of" in content:
            yield from _edge_cases(content["edges_of"], file.parent)
            if "cases" not in content:
                return
        values = json.loads(_text(file, content["values"])) if "values" in content else {}
        tables = content.get("cases")
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise ValueError("it needs at least one table headed [[cases]].")
        for number, table in enumerate(tables, 1):
            place = f", case {number}"
            _refuse_unknown(table, (*_KINDS, "rows", "tests"))
            tested = _tested(table.pop("tests", []), known)
            for row in _rows(file, table.pop("rows", [{}])):
                case = _case(_filled(table, row), values, file.parent)
                yield attrs.evolve(case, requirements=tested)
    except (ValueError, RecursionError) as error:
        raise StudyError(f"{file}{place}: {error}") from None


def _requirements(own: object) -> dict[str, str]:
    """Return the engine's requirements, and those that a file of cases adds."""
    if not (isinstance(own, dict) and all(isinstance(text, str) for text in own.values())):
        raise ValueError('requirements must be a table of sentences, as in U1 = "Read our files."')
    if taken := [key for key in own if re.fullmatch(r"R\d+", key)]:
        raise ValueError(f"ids such as {taken[0]} are the engine's. Start yours otherwise: U1.")
    return REQUIREMENTS | own


def _tested(ids: object, known: Mapping[str, str]) -> dict[str, str]:
    if not (isinstance(ids, list) and all(isinstance(each, str) for each in ids)):
        raise ValueError('tests must be a list of requirements, such as ["R2"].')
    if unknown := [each for each in ids if each not in known]:
        raise ValueError(f"no requirement {quoted(unknown[0])}. {suggestion(unknown[0], known)}")
    return {each: known[each] for each in ids}


def _edge_cases(names: object, folder: Path) -> Iterator[ReferenceCase]:
    """Yield the edge cases of the rulesets that are listed, or of the installed ones."""
    if names == "installed":
        installed = installed_rulesets(default_index(), None).rulesets
        rulesets = [each for each in installed if _edges_file(each).is_file()]
    elif isinstance(names, list) and names:
        rulesets = [as_ruleset(_located("ruleset", str(name), folder)) for name in names]
    else:
        raise ValueError('edges_of must be a list of rulesets, or "installed".')
    for ruleset in rulesets:
        file = _edges_file(ruleset)
        for number, row in enumerate(edges.read_rows(file), 1):
            try:
                edge = edges.Edge.of(row)
            except ValueError as error:
                raise StudyError(f"{file}, case {number}: {error.args[0]}") from None
            yield ReferenceCase(
                name=f"{ruleset.name}: {edge.case}",
                source=EDGES_SOURCE,
                function="analyze",
                arguments={},
                expected={"verdict": edge.verdict},
                requirements={_OF_EDGES: REQUIREMENTS[_OF_EDGES]},
                compute=partial(edge.result, ruleset, file.parent),
            )


def _edges_file(ruleset: RulesetRecord) -> Path:
    return Path(ruleset.chain[-1].name).with_suffix(edges.SUFFIX)


def _refuse_unknown(table: Mapping[str, Any], valid: tuple[str, ...]) -> None:
    for key in table:
        if key not in valid:
            raise ValueError(f"unknown key {quoted(key)}. {suggestion(key, valid)}")


def _text(file: Path, name: object) -> str:
    return read_bytes(file.parent / str(name), StudyError).decode("utf-8-sig")


def _rows(file: Path, rows: object) -> list[dict[str, Any]]:
    if isinstance(rows, str):
        table = load_table(file.parent / rows, Options())
        for line, why in table.origin.skipped:
            raise table.line_error(
                "invalid-case", line, f"this would make no case ({why}). Remove it."
            )
        records = zip(*table.columns, strict=True)
        rows = [dict(zip(table.header, map(_number_or_text, r), strict=True)) for r in records]
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise ValueError("rows must name a CSV file with data, or be a list of tables.")
    return rows


def _number_or_text(cell: object) -> object:
    try:
        number = float(str(cell))
    except ValueError:
        return cell
    return int(number) if number.is_integer() else number


def _filled(value: Any, row: Mapping[str, Any]) -> Any:
    """Replace each `{column}`. One that stands alone keeps the cell's type."""
    if isinstance(value, dict):
        return {str(_filled(key, row)): _filled(item, row) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, row) for item in value]
    if not isinstance(value, str):
        return value
    if unknown := [name for name in _FIELD.findall(value) if name not in row]:
        raise ValueError(
            f"rows has no column {unknown[0]!r}. {suggestion(unknown[0], map(str, row))}"
        )
    whole = _FIELD.fullmatch(value)
    return row[whole[1]] if whole else _FIELD.sub(lambda match: str(row[match[1]]), value)


def _case(table: dict[str, Any], values: Any, folder: Path) -> ReferenceCase:
    for key, (kind, words) in _KINDS.items():
        if not isinstance(table.get(key, 0), kind):
            raise ValueError(f"give it the key {key}, as {words}.")
    if table["function"] not in FUNCTIONS:
        raise ValueError(f"no function is named so. {suggestion(table['function'], FUNCTIONS)}")
    if not all(0 <= table.get(key, 0) < math.inf for key in ("absolute", "relative")):
        raise ValueError("a tolerance must be finite and not negative.")
    arguments = {key: _located(key, value, folder) for key, value in table["arguments"].items()}
    if not (expected := dict(_leaves("", table["expected"], values))):
        raise ValueError("expected is empty, so the case could not fail. Give a value.")
    table |= {"arguments": arguments, "expected": expected}
    return ReferenceCase(**table)


def _located(key: str, value: Any, folder: Path) -> Any:
    """Make an argument's path start from the case file's folder."""
    if key == "rulesets" and isinstance(value, list):
        return [_located("ruleset", each, folder) for each in value]
    is_path = key == "data" or (key == "ruleset" and not is_id(str(value)))
    return folder / str(value) if is_path else value


def _leaves(path: str, value: Any, values: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and list(value) == ["from"]:
        keys, value = value["from"], values
        for key in keys if isinstance(keys, list) else [keys]:
            if not (isinstance(value, dict) and str(key) in value):
                raise ValueError(f"the file of values has no key {quoted(key)} there.")
            value = value[str(key)]
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(f"{path}.{key}".removeprefix("."), item, values)
    elif isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        yield path, value
    else:
        raise ValueError(f"expected {path} must be a number, text, true or false.")
