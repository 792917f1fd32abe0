"""Reading a saved result, which may come from anywhere, and the study that it names."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from ..._base.errors import StudyError
from ..._base.wording import os_reason, quoted
from ..._study.file.parsing import check_reading
from ..._study.file.source import StudySource, is_study_file, open_source
from ..._study.formats.loading import Data
from ..._study.limits import MOST_FILE_BYTES
from ..._study.options import ReadOptions

_FORMAT = 1
_TEXT, _NUMBER = (str, type(None)), (int, float, type(None))
# What format 1 always holds: a type, a list of one shape, or a table of shapes.
INPUT = {
    **dict.fromkeys(("reference", "analyte", "encoding", "decimal", "log_scale"), _TEXT),
    "sheet": (*_TEXT, list),
    **{key: [str] for key in ("subjects_within", "missing", "blq", "metrics", "tests")},
    "sha256": str,
    "columns": dict,
    "lloq": _NUMBER,
    "adjust": _TEXT,
}
_FILE = {"name": str, "sha256": str}
# What the input also holds if it was a study file.
_STUDY_FILE = {"study_file": _FILE, "files": [_FILE], "settings": dict}
_RESULT = {
    **dict.fromkeys(("metric", "test", "verdict"), str),
    **dict.fromkeys(("n", "gmr", "alpha", "bound"), _NUMBER),
    **dict.fromkeys(("ci", "limits"), (list, type(None))),
}
_ANALYSIS = {
    "verdict": str,
    "ruleset": {"id": str, "installed": bool},
    "results": [_RESULT],
    "findings": [{"code": str, "severity": str, "metric": _TEXT, "test": _TEXT}],
    "provenance": {
        "input": INPUT,
        "ruleset": {"sha256": str},
        "engine": str,
        "plugins": dict,
        "libraries": dict,
    },
}
_REMEDY = "Give the unchanged output of `bioeq analyze` or `bioeq compare` with --format json."


def read_saved(path: Path) -> Any:
    """Read a saved result. UTF-16, which PowerShell writes, and a byte-order mark are accepted."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise StudyError(f"{path}: cannot be read ({os_reason(error)}). Check the path.") from error
    try:
        if len(content) > MOST_FILE_BYTES:
            raise ValueError(f"it is over {MOST_FILE_BYTES // 10**6} MB")
        return json.loads(
            content, object_pairs_hook=_table, parse_constant=_finite, parse_float=_finite
        )
    except UnicodeError as error:
        raise StudyError(f"{path}: this is not text in UTF-8 or UTF-16. {_REMEDY}") from error
    except (ValueError, RecursionError) as error:
        raise StudyError(f"{path}: this is not valid JSON ({error}). {_REMEDY}") from error


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a key given twice: a person might see one value while the other is verified."""
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise ValueError(f"the key {quoted(key)} is given twice")
    return dict(pairs)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return number


def analyses_in(whole: Any, name: str) -> list[Any]:
    def refuse(problem: str) -> NoReturn:
        raise StudyError(f"{name}: {problem}. {_REMEDY}")

    if not isinstance(whole, Mapping) or not {"results", "analyses"} & set(whole):
        refuse("this is no saved analysis or comparison")
    if (found := whole.get("format")) != _FORMAT:
        refuse(f"its format is {quoted(found)}, and this version reads format {_FORMAT}")
    several = "analyses" in whole
    for problem in _misfits("", whole, {"analyses": [_ANALYSIS]} if several else _ANALYSIS):
        refuse(problem)
    if several and not whole["analyses"]:
        refuse("the comparison holds no analysis")
    analyses = list(whole["analyses"]) if several else [whole]
    for given in (analysis["provenance"]["input"] for analysis in analyses):
        keys = _STUDY_FILE if "study_file" in given else _STUDY_FILE.keys() & given.keys()
        for problem in _misfits("provenance.input", given, {key: _STUDY_FILE[key] for key in keys}):
            refuse(problem)
    return analyses


def not_applied(whole: Any, analyses: list[Any]) -> set[str]:
    """Return the ids of the rulesets that a saved comparison lists only as not applicable."""
    listed = whole.get("not_applicable")
    if any(_misfits("", listed, [{"ruleset": str}])):
        return set()
    return {each["ruleset"] for each in listed} - {each["ruleset"]["id"] for each in analyses}


def _misfits(where: str, value: Any, shape: Any) -> Iterator[str]:
    if not isinstance(value, type(shape) if isinstance(shape, dict | list) else shape):
        yield f"the key {where} cannot be {quoted(value)}"
    elif isinstance(shape, list):
        for index, item in enumerate(value):
            yield from _misfits(f"{where}[{index}]", item, shape[0])
    elif isinstance(shape, dict):
        for key, inner in shape.items():
            place = f"{where}.{key}".lstrip(".")
            if key not in value:
                yield f"the key {place} is missing"
            else:
                yield from _misfits(place, value[key], inner)


# The keys of a study file that a command's options can set. A saved result can add no other,
# so it cannot bring an exclusion that the study file lacks.
_FROM_OPTIONS = ("reading", "dosing")


def source_as_saved(given: Mapping[str, Any], data: Data, name: str) -> StudySource:
    """Open the study with the options in `given`, the provenance of the input of result `name`."""
    settings = _settings(given, name)
    if "study_file" not in given:
        reading = {key: given[key] for key in ReadOptions.__annotations__ if key in given}
        return open_source(data, reading).changed(settings)
    if not is_study_file(data):
        raise StudyError(f"{name}: this result came from a study file. Give that, not its data.")
    return open_source(data, {}).changed(settings)


def checksums(saved: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Yield the name, the saved and the present SHA-256 of the study file and its files."""
    if "study_file" in saved:
        yield "the study file", saved["study_file"]["sha256"], now["study_file"]["sha256"]
        for old, new in zip(saved["files"], now["files"], strict=False):
            yield new["name"], old["sha256"], new["sha256"]


def _settings(given: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    settings = given.get("settings", {})
    for key, table in settings.items():
        if key not in _FROM_OPTIONS or not isinstance(table, Mapping):
            raise StudyError(
                f"{name}: no option gives the setting {quoted(key)}. Give the unchanged result."
            )
    check_reading(settings.get("reading", {}), name)
    return dict(settings)
