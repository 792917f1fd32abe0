"""The command behind a submission, for its manifest."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from ..._analysis.steps import Request
from ..._study.file.source import StudySource

_FLAGS = {"metrics": "metric", "tests": "test", "columns": "column"}


def command_of(
    study: str, source: StudySource, request: Request, ruleset: object, layout: object
) -> str:
    """Return the command with every option that was given, also from Python or the workbench.

    Its paths are those of the copies. So it runs in the folder, and names no place on a computer.
    """
    asked = {key: getattr(request, key) for key in ("metrics", "tests", "adjust", "two_stage")}
    options = {**asked, **source.changes.get("dosing", {}), **source.changes.get("reading", {})}
    options = {"ruleset": ruleset, "layout": layout, **options}
    words = [word for pair in options.items() for word in _option(*pair)]
    return shlex.join(["bioeq", "submit", study, "--output", "../NEW-FOLDER", *words])


def _option(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = [f"{role}={header}" for role, header in value.items()]
    if key == "header":
        value = ",".join(value)
    for each in value if isinstance(value, list | tuple) else [value]:
        if each is not None:
            yield from (f"--{_FLAGS.get(key, key).replace('_', '-')}", str(each))
